"""Evaluates trees over numbers and parameters. Their loops must have been expanded."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions import hints
from lyapctl.expressions.nodes import CONSTANTS, FUNCTIONS, Node, Parameter, Unit, Variable
from lyapctl.expressions.nodes import Parameters as Parameters

_ARITHMETIC = {"+": np.add, "-": np.subtract, "/": np.divide, "**": np.power}
_ROUNDING = 1e-9  # how far a computed site, such as N/3*3, may be from a whole number
_UNIT = re.compile("(?i:[kmgt]?hz|rad|sec)|[fpnuμm]?s|[nuμm]?eV")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex)


def is_whole(value: Any) -> bool:
    return is_number(value) and abs(value - round(value.real)) <= _ROUNDING


class Scalars:
    """Subclasses add kinds of value by overriding `lookup` and `combine`."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def evaluate(self, node: Node) -> Any:
        match node.kind:
            case "number":
                if node.text.endswith(("i", "j")):
                    return self.checked(float(node.text[:-1]) * 1j, node)
                return self.checked(float(node.text), node)
            case "name" | "ket" | "site" | "transition":
                return self.lookup(node)
            case "item":
                return self.item(node)
            case "call":
                return self.call(FUNCTIONS[node.name], node, self.evaluate(node.parts[0]))
            case "adjoint":
                return self.adjoint(self.evaluate(node.parts[0]), node)
            case "power":
                base, exponent = map(self.evaluate, node.parts)
                return self.combine("**", base, exponent, node)
        return self.chain(node)

    def adjoint(self, value: Any, node: Node) -> Any:
        is_operator = getattr(value, "ndim", 0) == 2
        return value.conj().T if is_operator else self.call(np.conj, node, value)

    def chain(self, node: Node) -> Any:
        """A sum or a product, from left to right."""
        total = self.evaluate(node.parts[0])
        if node.symbols[0] == "-":
            total = -total
        for (before, symbol), part in zip(pairwise(node.symbols), node.parts[1:], strict=True):
            value = self.adjoint(total, node) if part.kind == "hc" else self.evaluate(part)
            if before in ("/", "%") and not symbol and self.is_scalar(value):  # as in 1/2pi
                raise InputError(
                    f"is ambiguous in {quoted(node.text)}: use brackets, or a * before {part.text}."
                )
            if symbol == "%":
                total = self.remainder(total, value, node)
            else:
                total = self.combine(symbol, total, value, node)
        return total

    def is_scalar(self, value: Any) -> bool:
        return is_number(value)

    def remainder(self, dividend: Any, divisor: Any, node: Node) -> Any:
        if not (is_whole(dividend) and is_whole(divisor)) or round(divisor.real) == 0:
            raise InputError(
                f"has {quoted(node.text)}, but % is the remainder of one whole number by another "
                "that is not 0, as in Z((k + 1) % N)."
            )
        return self.call(np.mod, node, float(round(dividend.real)), float(round(divisor.real)))

    def item(self, node: Node) -> Any:
        values = self.parameters[node.name]
        assert isinstance(values, tuple)  # the parser makes items of lists alone
        position = int(node.site.text)
        if position >= len(values):
            raise InputError(
                f"has {quoted(node.text)}, which is item {position}; but {node.name} has only "
                f"items 0 to {len(values) - 1}."
            )
        return self.value_of(values[position], node)

    def value_of(self, meaning: Parameter, node: Node) -> Any:
        if isinstance(meaning, Variable):
            return self.variable(meaning, node)
        return meaning.size if isinstance(meaning, Unit) else meaning

    def variable(self, variable: Variable, node: Node) -> Any:
        raise InputError(f"uses {node.text}, which varies, where only a constant will do.")

    def lookup(self, node: Node) -> Any:
        if isinstance(self.parameters.get(node.text), tuple):
            raise InputError(
                f"uses the list {node.text} as one number. Name an item, as in {node.text}[0]."
            )
        if node.text in self.parameters:
            return self.value_of(self.parameters[node.text], node)
        if node.text in CONSTANTS:
            return CONSTANTS[node.text]
        if node.text in FUNCTIONS:
            raise InputError(f"needs brackets after {node.text}, as in {node.text}(2).")
        if node.text == "mod":
            raise InputError(f"uses mod, which is not known here; {hints.REMAINDER}.")
        if _UNIT.fullmatch(node.text):
            if isinstance(self.parameters.get("rad"), Unit):  # so time_unit is given
                raise InputError(
                    f"has the unit {node.text}, which is not known. The units are s, ms, us, ns, "
                    "Hz, kHz, MHz, GHz and rad, in just those capitals."
                )
            raise InputError(
                f"has the unit {node.text}, but numbers carry none without time_unit; and with it, "
                "only s, ms, us, ns, Hz, kHz, MHz, GHz and rad. After time_unit: us, a rate is "
                "2*pi*5 MHz or 31.4 rad/us, and a time is 20 ns."
            )
        raise InputError(f"uses {quoted(node.text)}, which is not known here. {self.advice(node)}")

    def advice(self, node: Node) -> str:
        if node.kind in ("site", "transition"):
            return "Only a number will do, and no parameter can stand for an operator."
        if node.text in ("um", "µm", "μm", "nm"):
            return "Lengths carry no unit. Those of atoms are bare numbers in µm."
        otherwise = "Define it under parameters, or write a number."
        return suggestion(node.text, [*self.parameters, *FUNCTIONS, "pi"], otherwise)

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        return self.call(_ARITHMETIC.get(symbol, np.multiply), node, left, right)

    def call(self, function: Any, node: Node, *operands: Any) -> Any:
        if not all(map(is_number, operands)):
            raise InputError(f"has {quoted(node.text)}, which can be done only with numbers.")
        with np.errstate(all="ignore"):
            value = function(*operands)
            if np.isnan(value):  # such as the root of a negative number
                value = function(*map(complex, operands))
        return self.checked(value.item(), node)

    def checked(self, value: complex, node: Node) -> complex:
        if not abs(value.real) + abs(value.imag) <= caps.MAGNITUDE:
            raise self.too_large(node)
        return value if value.imag else value.real

    def too_large(self, node: Node) -> InputError:
        return InputError(
            f"has {quoted(node.text)}, which is undefined or above the limit of {caps.MAGNITUDE:g}."
        )
