"""Units of time and of frequency, and what kind of quantity an expression stands for.

A unit is a name for a number: with time in µs, ns is 0.001 and MHz is 1. Nothing is multiplied by
2π. So that no 2π is lost either, each term of an expression is followed for its dimension, its
cycles and its factors of π. A number with no unit is in the config's own, and may be of any kind.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import Node, Parameters, Unit
from lyapctl.expressions.scalars import Scalars
from lyapctl.expressions.syntax import parse

TIME_UNITS = {"s": 0, "ms": -3, "us": -6, "ns": -9}  # as powers of ten
_TIMES = TIME_UNITS | {"μs": -6}
_FREQUENCIES = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}
UNIT_NAMES = {*_TIMES, *_FREQUENCIES, "rad"}
_MOST_TERMS = 64  # of different kinds in one expression; a right one has a few


def units_in(time_unit: str | None) -> dict[str, Unit]:
    if time_unit is None:
        return {}
    own = TIME_UNITS[time_unit]
    times = {name: Unit(10.0 ** (power - own)) for name, power in _TIMES.items()}
    frequencies = {name: Unit(10.0 ** (power + own)) for name, power in _FREQUENCIES.items()}
    return times | frequencies | {"rad": Unit(1.0)}


@dataclass(frozen=True)
class Dimension:
    """Of one term. Its power of time is known only within a range, if a factor has no unit."""

    least_power: float = 0
    most_power: float = 0
    cycles: float = 0  # the power of Hz
    pis: float = 0  # of π
    radians: float = 0
    has_unit: bool = False
    written: str = field(default="", compare=False)  # a quantity in it to quote, such as 5 MHz

    def times(self, other: "Dimension") -> "Dimension":
        quotable = other if abs(other.cycles) > abs(self.cycles) or not self.written else self
        return Dimension(
            self.least_power + other.least_power,
            self.most_power + other.most_power,
            self.cycles + other.cycles,
            self.pis + other.pis,
            self.radians + other.radians,
            self.has_unit or other.has_unit,
            quotable.written,
        )

    def to_the(self, power: float) -> "Dimension":
        least, most = sorted((power * self.least_power, power * self.most_power))
        return replace(
            self,
            least_power=least,
            most_power=most,
            cycles=power * self.cycles,
            pis=power * self.pis,
            radians=power * self.radians,
        )


Terms = tuple[Dimension, ...]  # of a sum, with none twice
PLAIN: Terms = (Dimension(),)
UNSTATED: Terms = (Dimension(-1, 1),)  # a bare number that may be a rate, a time or neither
ELAPSED: Terms = (Dimension(0, 1),)  # t, which a bare number beside it may divide


class Kind(NamedTuple):
    """What a place takes."""

    words: str
    power: int  # of time
    is_angular: bool  # so that a frequency needs its 2π


DURATION = Kind("a time, such as 20 ns", 1, is_angular=False)
RATE = Kind("a rate, such as 2*pi*5 MHz or 31.4 rad/us", -1, is_angular=True)
FREQUENCY = Kind("a frequency in cycles, such as 5 MHz", -1, is_angular=False)
NUMBER = Kind("a plain number", 0, is_angular=False)
PHASE = Kind("a plain number or an angle", 0, is_angular=True)


def product(first: Terms, second: Terms) -> Terms:
    return _distinct(one.times(other) for one in first for other in second)


def either(choices: Iterable[Terms]) -> Terms:
    """The terms of a sum. Beside one that has a unit, one that has none is of the same kind."""
    terms = _distinct(term for choice in choices for term in choice)
    if not any(term.has_unit for term in terms):
        return terms
    return unstated(terms)


def unstated(terms: Terms) -> Terms:
    """With each term that has no unit free to be a rate, a time or neither."""
    return _distinct(
        term if term.has_unit else replace(term, least_power=-1, most_power=1) for term in terms
    )


def _distinct(terms: Iterable[Dimension]) -> Terms:
    return tuple(dict.fromkeys(terms))[:_MOST_TERMS]


def check_kind(terms: Terms, kind: Kind, opening: str = "") -> None:
    for term in terms:
        if term.has_unit and not term.least_power - 1e-9 <= kind.power <= term.most_power + 1e-9:
            raise InputError(
                f"{opening}has a unit of the wrong kind, in {quoted(term.written)}: it must come "
                f"to {kind.words}."
            )
        if kind.is_angular and term.cycles > 0 and term.pis <= 0:
            raise InputError(f"{opening}{_lost_two_pi(term.written)}")
        if kind == FREQUENCY and term.pis + term.radians > 0:
            raise InputError(
                f"{opening}is in cycles, so it takes no π and no rad. Write 5 MHz, not 2*pi*5 MHz."
            )


def _lost_two_pi(written: str) -> str:
    number, _, unit = written.rpartition(" ")
    per_time = dict(zip(_FREQUENCIES, TIME_UNITS, strict=True)).get(unit)
    if per_time is None:  # the frequency is a divisor's divisor
        return _lost_two_pi(f"1 {written.rpartition('/')[-1]}")
    try:
        in_radians = f"{2 * math.pi * float(number):.6g}"
    except ValueError:  # it is a name, or a bracket
        in_radians = f"2*pi*{number}"
    return (
        f"has {written} with no π. Hz counts cycles, and radians are needed here: write "
        f"2*pi*{written}, or {in_radians} rad/{per_time}. If no 2π is meant, write "
        f"{number}/{per_time}."
    )


class Dimensions:
    """Finds the terms of expressions. `known` has those of the parameters, the fields and t."""

    def __init__(self, names: Parameters, known: Mapping[str, Terms]) -> None:
        self.names = names
        self.known = known

    def of_text(self, text: str) -> Terms:
        """Also checks what goes into each function."""
        try:
            tree = parse(text, self.names).node
        except InputError:  # not all text is an expression, and a faulty one is refused elsewhere
            return UNSTATED
        return self._of(tree, frozenset())

    def _of(self, node: Node, indices: frozenset[str]) -> Terms:
        match node.kind:
            case "name":
                return PLAIN if node.text in indices else self._of_name(node.text)
            case "item":
                return self._of_name(node.name)
            case "loop" | "each":
                return self._of(node.body, indices.union(node.symbols))
            case "sum" | "adjoint":
                return either(self._of(each, indices) for each in node.parts if each.kind != "hc")
            case "product":
                return self._of_product(node, indices)
            case "power" | "tensor_power":
                return self._of_power(node, indices)
            case "call":
                return self._of_call(node, indices)
        return PLAIN

    def _of_name(self, name: str) -> Terms:
        if name in ("pi", "π"):
            return (Dimension(pis=1),)
        if not isinstance(self.names.get(name), Unit):
            return self.known.get(name, PLAIN)
        unit = Dimension(has_unit=True, written=f"1 {name}")
        if name in _FREQUENCIES:
            return (replace(unit, least_power=-1, most_power=-1, cycles=1),)
        if name in _TIMES:
            return (replace(unit, least_power=1, most_power=1),)
        return (replace(unit, radians=1),)

    def _of_product(self, node: Node, indices: frozenset[str]) -> Terms:
        total = PLAIN
        for place, (symbol, part) in enumerate(zip(node.symbols, node.parts, strict=True)):
            terms = self._of(part, indices)
            if place and part.kind == "name" and isinstance(self.names.get(part.text), Unit):
                number = node.parts[place - 1].unsigned.as_written
                written = f"{number}{'/' if symbol == '/' else ' '}{part.text}"
                terms = tuple(replace(term, written=written) for term in terms)
            total = product(total, raised(terms, -1) if symbol == "/" else terms)
        return total

    def _of_power(self, node: Node, indices: frozenset[str]) -> Terms:
        base, exponent = node.parts
        kind = PHASE if base.text == "e" else NUMBER
        check_kind(self._of(exponent, indices), kind, f"in {quoted(node.text)}, ")
        terms = self._of(base, indices)
        try:
            return raised(terms, Scalars(self.names).evaluate(exponent).real)
        except InputError:  # the exponent varies
            return PLAIN if terms == PLAIN else UNSTATED

    def _of_call(self, node: Node, indices: frozenset[str]) -> Terms:
        terms = self._of(node.parts[0], indices)
        if node.name in ("sqrt", "abs"):
            return raised(terms, 0.5 if node.name == "sqrt" else 1)
        kind = PHASE if node.name in ("sin", "cos", "tan", "exp") else NUMBER
        check_kind(terms, kind, f"in {quoted(node.text)}, ")
        return PLAIN


def raised(terms: Terms, power: float) -> Terms:
    return _distinct(term.to_the(power) for term in terms)
