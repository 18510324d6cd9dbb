"""Notes on names that have two meanings.

The rule: a name is a loop's index within that loop, or else a parameter or a field, or else a
word of the language, such as i, e, n, ZZ, t or ns. But n(k) stays an operator in a loop over n, and
a function's name before a bracket is always the function. Wherever the meaning that lost would have
made sense too, a note gives both.

Whether it would have made sense depends on the place. In Z(i) only a whole number fits, so an
index called i draws no note; in exp(i*phi) the imaginary unit fits as well, so it does.
"""

import cmath
from enum import Enum, auto
from typing import NamedTuple

from lyapctl.errors import quoted
from lyapctl.expressions.expansion import value_of
from lyapctl.expressions.nodes import (
    CONSTANTS,
    IMAGINARY_UNITS,
    PAULI_STRING,
    SITE_OPERATORS,
    SPIN_OPERATORS,
    Node,
    Parameters,
    Range,
    Unit,
    Variable,
    is_word,
    mentions,
    spins_in,
    walk,
)
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import SITE_OPERATOR, indices_in, names_in, subscripted
from lyapctl.expressions.units import UNIT_NAMES

_SAME_CONSTANT = 1e-3  # relative: a parameter pi = 3.14 is the constant, and hides nothing


class Wanted(NamedTuple):
    """What a key of the config takes."""

    operator: bool
    real: bool  # a real number, or a Hermitian operator
    timed: bool = False  # whether t may be the time


class _Place(Enum):
    WHOLE = auto()  # a site, a level or the end of a range
    COUNT = auto()  # where a count is usual, and the imaginary unit is not: (-1)^i, cos(i), i^2
    REAL = auto()  # in a term that one stray imaginary unit would get refused
    COMPLEX = auto()  # where either fits
    PHASE = auto()  # in exp(...), where either fits, but the imaginary unit only once


Scope = dict[str, Range]  # the loops around a node, by their indices


def remarks_on_names(text: str, parameters: Parameters, wanted: Wanted) -> list[str]:
    tree = parse(text, parameters).node
    survey = _Survey(parameters, wanted, indices_in(text), bool(spins_in(tree)))
    survey.visit(tree, _Place.REAL if wanted.real else _Place.COMPLEX, {}, context=tree)
    return list(survey.remarks.values())


class _Survey:
    def __init__(
        self, parameters: Parameters, wanted: Wanted, indices: frozenset[str], has_spins: bool
    ) -> None:
        self.parameters = parameters
        self.wanted = wanted
        self.indices = indices  # of every loop in the text, in scope or not
        self.has_spins = has_spins
        self.remarks: dict[str, str] = {}  # the first on each name

    def visit(self, node: Node, place: _Place, scope: Scope, context: Node) -> bool:
        """Note what is doubtful in a node. `context` is what a note on a bare name should quote.

        Returns whether a note was held back because the place is REAL. It is due after all if two
        such factors multiply, since i*i is real.
        """
        match node.kind:
            case "name":
                return self.name(node, place, scope, context)
            case "number":
                return self.imaginary_number(node, place, scope, context)
            case "loop" | "each":
                return self.loop(node, place, scope)
            case "site" | "transition" | "levels" | "item":
                self.subscripted(node, scope)
                place = _Place.WHOLE
            case "call":
                self.function(node, scope)
                self.time(node, scope)
                place = _within(place, _Place.PHASE if node.name == "exp" else _Place.COUNT)
            case "power" | "tensor_power":
                return self.power(node, place, scope)
            case "product":
                return self.product(node, place, scope)
            case "adjoint":
                place = _complex_if_real(place)
            case "sum":
                if any(part.kind == "hc" for part in node.parts):
                    place = _complex_if_real(place)
                if len({part.text for part in node.parts} & scope.keys()) > 1:  # as in j - i
                    place = _within(place, _Place.COUNT)
        held_back = [self.visit(part, place, scope, context=node) for part in node.parts]
        return any(held_back)

    def loop(self, node: Node, place: _Place, scope: Scope) -> bool:
        for span in node.ranges:
            for end in (span.first, span.last):
                self.visit(end, _Place.WHOLE, scope, context=node)
            self.empty_range(span, scope)
            scope = scope | {span.name: span}
        if node.kind == "each" and node.body.numeric and not self.wanted.operator:
            place = _within(place, _Place.REAL)  # [0.1*i for i=0..3] is a ramp
        return self.visit(node.body, place, scope, context=node.body)

    def power(self, node: Node, place: _Place, scope: Scope) -> bool:
        base, exponent = node.parts
        if base.text == "e" and self.is_defined("e", scope) and exponent.kind != "number":
            self.hidden(node, "e", scope, "the base of the exponential, which is exp(...)")
        if not base.numeric:
            self.visit(exponent, _Place.WHOLE, scope, context=node)
            if node.kind == "tensor_power":
                self.pauli_factor(base, node, scope)
            return self.visit(base, _complex_if_real(place), scope, context=node)
        exponent_place = _Place.PHASE if base.text == "e" else _Place.COUNT
        self.visit(exponent, _within(place, exponent_place), scope, context=node)
        if base.kind == "name" and exponent.kind == "number":
            place = _within(place, _Place.COUNT)
        elif mentions(exponent, scope):  # the phase i^k
            place = _within(place, _Place.COMPLEX)
        return self.visit(base, place, scope, context=node)

    def product(self, node: Node, place: _Place, scope: Scope) -> bool:
        factors = [part.unsigned for part in node.parts]
        has_unit = place == _Place.PHASE and any(
            self.is_plainly_imaginary(each, factors, scope) for each in factors
        )
        held_back = []
        for at, factor in enumerate(factors):
            if at and not node.symbols[at] and factors[at - 1].kind == "number":
                self.unit_of_measure(factor.text, node, scope)
            if "⊗" in node.symbols:
                self.pauli_factor(factor, node, scope)
            if "%" in node.symbols[at:]:
                self.visit(factor, _Place.WHOLE, scope, context=node)
            elif has_unit and self.could_be_unit(factor, scope):
                continue  # exp(1j*i*phi) has its imaginary unit already
            elif has_unit and factor.kind == "sum" and _is_arithmetic(factor):  # 1j*(i + 1)
                self.visit(factor, _within(place, _Place.COUNT), scope, context=node)
            elif self.visit(factor, place, scope, context=node):
                held_back.append(factor)
        if len(held_back) > 1:
            for factor in held_back:
                self.visit(factor, _Place.COMPLEX, scope, context=node)
        return len(held_back) == 1

    # The imaginary unit

    def could_be_unit(self, node: Node, scope: Scope) -> bool:
        """Whether it is i, j or 2j, and the user has also defined that letter."""
        if node.kind == "number":
            return node.text not in ("1i", "1j") and self.has_defined_suffix(node, scope)
        return node.text in ("i", "j") and self.is_defined(node.text, scope)

    def has_defined_suffix(self, number: Node, scope: Scope) -> bool:
        return number.text.endswith(("i", "j")) and self.is_defined(number.text[-1], scope)

    def is_plainly_imaginary(self, factor: Node, factors: list[Node], scope: Scope) -> bool:
        if factor.kind == "name":
            return factor.text in ("i", "j") and not self.is_defined(factor.text, scope)
        if factor.kind != "number" or not factor.text.endswith(("i", "j")):
            return False
        is_fourier_phase = {"pi", factor.text[-1]} <= {each.text for each in factors}  # 2j*pi*j/N
        return is_fourier_phase or not self.could_be_unit(factor, scope)

    def imaginary_number(self, node: Node, place: _Place, scope: Scope, context: Node) -> bool:
        if not self.could_be_unit(node, scope) or place == _Place.WHOLE:
            return False
        digits = node.text[:-1]
        letter = node.text[-1]
        if place == _Place.REAL and not self.may_be_zero(letter, scope):
            return True
        self.remarks.setdefault(
            node.text,
            f"In {quoted(context.text)}, {node.text} was read as an imaginary number, not as "
            f"{digits} times {self.meaning(letter, scope)} {letter}. Write {digits}*1j for the "
            f"first, or {digits}*{letter} for the second.",
        )
        return False

    def unit(self, name: str, place: _Place, scope: Scope, context: Node) -> bool:
        if self.is_defined(name, scope):
            if place == _Place.REAL and not self.may_be_zero(name, scope):
                return True
            if place != _Place.COUNT:
                self.hidden(context, name, scope, "the imaginary unit, which is 1j")
        elif name in self.indices or (scope and place == _Place.COUNT):
            self.remarks.setdefault(
                f"{name} as the unit",
                f"In {quoted(context.text)}, {name} was read as the imaginary unit, not as a "
                f"loop's index: it is in no loop over {name}. Write 1j if that is meant.",
            )
        return False

    def may_be_zero(self, name: str, scope: Scope) -> bool:
        """Always zero, so that a term would vanish where otherwise it is refused."""
        if name not in scope:
            return self.parameters[name] == 0
        span = scope[name]
        return not (value_of(span.first, self.parameters) or value_of(span.last, self.parameters))

    # Other words

    def name(self, node: Node, place: _Place, scope: Scope, context: Node) -> bool:
        name = node.text
        if node.bracket_after:
            self.before_bracket(node, scope)
        if place == _Place.WHOLE or self.equals_its_constant(name):
            return False
        if name == "I" and name in scope and self.wanted.operator and place != _Place.COUNT:
            self.hidden(context, name, scope, "the identity or the imaginary unit")
        elif name in IMAGINARY_UNITS:
            return self.unit(name, place, scope, context)
        elif not self.is_defined(name, scope):
            return False
        elif name in ("pi", "π"):
            self.hidden(context, name, scope, "the number 3.14159…")
        elif self.could_be_operator(name) and self.spells_an_operator(name, scope):
            self.hidden(context, name, scope, "an operator")
        return False

    def could_be_operator(self, name: str) -> bool:
        """Jx is as often a coupling as a spin, so it is in doubt only beside a spin operator."""
        return self.wanted.operator and (self.has_spins or not name.startswith(SPIN_OPERATORS))

    def spells_an_operator(self, name: str, scope: Scope) -> bool:
        """Such as X0X1, n_0 or n_k. A parameter X0 or ZZ that fits the sites is refused."""
        if PAULI_STRING.fullmatch(name):
            return name in scope and len(name) > 1
        if SITE_OPERATOR.fullmatch(name):
            return "_" in name or name.startswith(("I", "J"))
        if not SITE_OPERATOR.sub("", name):
            return True
        return not name.endswith("_") and bool(subscripted(name, frozenset(scope) - {name}))

    def before_bracket(self, node: Node, scope: Scope) -> None:
        """A name times a bracket that could have been its subscript."""
        name = node.text
        bracket = str(node.bracket_after)
        written = quoted(name + bracket)
        dagger = "†" if bracket.startswith("†") else ""
        inside = bracket.removeprefix("†").strip()[1:-1]
        opening = f"{written} was read as {self.meaning(name, scope)} {name} times ({inside})"
        product = f"{name}*({inside})"
        if name in SITE_OPERATORS and self.could_be_operator(name):
            self.remarks.setdefault(
                f"{name} times",
                f"{opening}, not as the operator {name} on that site. Write {name}_({inside})"
                f"{dagger} for the operator, or {product} for the product.",
            )
            return
        is_square = bracket.endswith("]")
        has_index = any(index in names_in(inside) for index in scope)
        is_subscript = is_square or (name != "pi" and (has_index or inside.strip().isdigit()))
        if is_subscript and name not in scope:
            self.remarks.setdefault(
                f"{name} times",
                f"{opening}, not as an item of a list. Define a list, as in parameters: "
                f"{{{name}: [0.3, -0.5]}}, or write {product} for the product.",
            )

    def subscripted(self, node: Node, scope: Scope) -> None:
        if (
            node.kind == "item"
            and node.name in SITE_OPERATORS
            and self.could_be_operator(node.name)
        ):
            self.remarks.setdefault(
                node.name,
                f"{quoted(node.text)} was read as an item of the list {node.name}, not as the "
                f"operator {node.name} on that site. Give the list another name.",
            )
        if node.kind == "site" and node.name in SPIN_OPERATORS and node.name in self.parameters:
            self.remarks.setdefault(
                f"{node.name} as an operator",
                f"{quoted(node.text)} was read as a spin operator, not as an item of the parameter "
                f"{node.name}. Give the parameter another name.",
            )
        if node.kind != "site" or not node.text.removeprefix(node.name).lstrip().startswith("("):
            return
        site = node.site.text
        if node.name in scope:
            self.remarks.setdefault(
                f"{node.name} as an operator",
                f"{quoted(node.text)} was read as the operator {node.name} on site {site}, not as "
                f"the loop's index {node.name} times ({site}). Write {node.name}*({site}) for the "
                "product, or give the index another name.",
            )

    def function(self, node: Node, scope: Scope) -> None:
        if self.is_defined(node.name, scope) and node.text.startswith(node.name):
            self.remarks.setdefault(
                node.name,
                f"In {quoted(node.text)}, {node.name} was read as the function, not as "
                f"{self.meaning(node.name, scope)}. Give that another name.",
            )

    def time(self, call: Node, scope: Scope) -> None:
        """A hopping t is common, so only one that goes into a function is in doubt."""
        is_hidden = "t" in self.parameters and not is_word(self.parameters["t"])
        if self.wanted.timed and is_hidden and mentions(call, {"t"}):
            self.hidden(call, "t", scope, "the time")

    def unit_of_measure(self, name: str, product: Node, scope: Scope) -> None:
        has_units = any(isinstance(each, Unit) for each in self.parameters.values())
        is_hidden = name in scope or not is_word(self.parameters.get(name))
        if has_units and name in UNIT_NAMES and is_hidden:
            self.hidden(product, name, scope, "the unit")

    def pauli_factor(self, node: Node, product: Node, scope: Scope) -> None:
        """In a tensor product, a bare X or ZZ is an operator."""
        if PAULI_STRING.fullmatch(node.text) and self.is_defined(node.text, scope):
            self.hidden(product, node.text, scope, "a Pauli operator")

    def empty_range(self, span: Range, scope: Scope) -> None:
        """One that seems to count downwards. That k=1..N-2 is empty on two sites needs no note."""
        first = value_of(span.first, self.parameters)
        last = value_of(span.last, self.parameters)
        if mentions(span.first, scope):
            counts_down = span.last.text == "0"
        elif first is None or last is None or mentions(span.last, scope):
            counts_down = False
        else:
            counts_up = span.first.kind == "number" and span.last.kind != "number"
            counts_down = last < first and not counts_up
        if counts_down:
            written = f"{span.name}={span.first.text}..{span.last.text}"
            self.remarks.setdefault(
                written,
                f"A range counts upwards, so {quoted(written)} has no terms where it starts above "
                f"its end. Was {span.name}={span.last.text}..{span.first.text} meant?",
            )

    # What the user has defined

    def is_defined(self, name: str, scope: Scope) -> bool:
        return name in scope or name in self.parameters

    def equals_its_constant(self, name: str) -> bool:
        value = self.parameters.get(name)
        if name not in CONSTANTS or not isinstance(value, int | float | complex):
            return False
        return cmath.isclose(value, CONSTANTS[name], rel_tol=_SAME_CONSTANT)

    def meaning(self, name: str, scope: Scope) -> str:
        if name in scope:
            return "the loop's index"
        if name not in self.parameters or is_word(self.parameters[name]):
            return "the time" if name == "t" else "the constant"
        return "the field" if isinstance(self.parameters[name], Variable) else "the parameter"

    def hidden(self, context: Node, name: str, scope: Scope, word: str) -> None:
        *_, owner = self.meaning(name, scope).split()
        self.remarks.setdefault(
            name,
            f"In {quoted(context.text)}, {name} was read as {self.meaning(name, scope)}, not as "
            f"{word}. Give the {owner} another name.",
        )


def _is_arithmetic(node: Node) -> bool:
    return node.numeric and all(each.kind != "call" for each in walk(node))


def _within(outer: _Place, inner: _Place) -> _Place:
    """All that goes into a site is a plain number, whatever is done with it."""
    return outer if outer == _Place.WHOLE else inner


def _complex_if_real(place: _Place) -> _Place:
    return _Place.COMPLEX if place == _Place.REAL else place
