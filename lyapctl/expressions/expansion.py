"""Unrolls loops, and works out computed sites and repeated kets."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import (
    CONSTANTS,
    Node,
    Parameter,
    Range,
    is_word,
    mentions,
    walk,
    whole_number,
)
from lyapctl.expressions.scalars import Parameters, Scalars, is_whole
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import indices_in, names_in, parameters_in

Bindings = dict[str, int]  # the value of each loop's index
_MOST_SITES = 10**6


def tree_of(text: str, parameters: Parameters) -> Node:
    """The expression with no loops left, and a plain number for each site and level."""
    used = tuple((name, parameters[name]) for name in parameters_in(text, parameters))
    return _tree_of(text, used)


@lru_cache(maxsize=256)
def _tree_of(text: str, used: tuple[tuple[str, Parameter], ...]) -> Node:
    return _Expander(dict(used), indices_in(text)).expand(parse(text, dict(used)).node, {})


def value_of(node: Node, parameters: Parameters, bound: Bindings | None = None) -> int | None:
    """A site or the end of a range; None if it needs an index that has no value here."""
    try:
        return _Expander(parameters).whole(node, bound or {}, within=node, least=-_MOST_SITES)
    except InputError:
        return None


class Instance(NamedTuple):
    """One item of `X(k) for k=0..2`."""

    label: str  # the values of the indices, as in 0_1
    text: str


def instances(text: str, parameters: Parameters) -> list[Instance] | None:
    """The items that `X(k) for k=0..2` stands for; None if the text is not such a list."""
    if "for" not in names_in(text):
        return None
    node = parse(text, parameters).node
    if node.kind != "each":
        return None
    found = []
    for bound in _Expander(parameters).bindings(node, {}):
        label = "_".join(map(str, bound.values()))
        ranges = "".join(f" for {index}={value}..{value}" for index, value in bound.items())
        found.append(Instance(label, node.body.text + ranges))
    return found


def labels_of(ket: Node) -> list[str]:
    inside = ket.text[1:-1].replace(" ", "")
    return inside.removesuffix(",").split(",") if "," in inside else list(inside)


class _Expander:
    def __init__(self, parameters: Parameters, indices: frozenset[str] = frozenset()) -> None:
        self.parameters = parameters
        self.indices = indices  # of every loop in the text, in scope or not
        self.symbols_written = 0

    def expand(self, node: Node, bound: Bindings) -> Node:
        self.spend(1)
        if node.kind == "name" and node.text in bound:
            return whole_number(bound[node.text])
        if node.kind == "name" and node.text in self.indices and not self.has_other_meaning(node):
            raise InputError(
                f"uses {node.text} outside the loop that defines it. An index holds in what comes "
                "before its for, within the same sum(...), and in the ranges after it."
            )
        if node.kind in ("loop", "each"):
            return self.unrolled(node, bound)
        if node.kind in ("site", "transition", "item"):
            numbers = (self.whole(part, bound, within=node) for part in node.parts)
            return node._replace(parts=tuple(map(whole_number, numbers)))
        if node.kind == "levels":
            levels = [str(self.whole(each, bound, within=node)) for each in node.parts]
            return Node("ket", f"|{','.join(levels)},>")
        parts = tuple(self.expand(part, bound) for part in node.parts)
        if node.kind == "tensor_power":
            return self.tensor_power(node._replace(parts=parts))
        if node.kind == "power":
            base, exponent = parts
            if holds_ket(base, self.parameters):
                return self.repeated(node, base, self.whole(exponent, {}, within=node))
        return node._replace(parts=parts) if parts else node

    def has_other_meaning(self, name: Node) -> bool:
        return self.is_taken(name.text) or name.text in CONSTANTS or not name.numeric

    def is_taken(self, name: str) -> bool:
        return name in self.parameters and not is_word(self.parameters[name])

    def tensor_power(self, node: Node) -> Node:
        base, exponent = node.parts
        if any(each.kind in ("site", "transition") for each in walk(base)):
            raise InputError(
                f"has {quoted(node.text)}, but an operator that names its site has no tensor "
                "power. Write Z^⊗2 or Z0*Z1 for two sites, or Z0^2 for the square."
            )
        return self.repeated(node, base, self.whole(exponent, {}, within=node))

    def unrolled(self, node: Node, bound: Bindings) -> Node:
        terms = tuple(self.expand(node.body, each) for each in self.bindings(node, bound))
        if node.kind == "each" and len(terms) != 1:
            raise InputError(
                f"must be one value, not the list {quoted(node.text)}. Add it up with sum(...)."
            )
        if not terms:
            return whole_number(0)
        if len(terms) == 1:
            return terms[0]
        return Node("sum", node.text, terms, ("+",) * len(terms), node.numeric)

    def bindings(self, loop: Node, bound: Bindings, level: int = 0) -> Iterator[Bindings]:
        """Every combination of the values of the loop's indices, from this level inwards."""
        if level == len(loop.symbols):
            yield bound
            return
        span = loop.ranges[level]
        if self.is_taken(span.name) or span.name in bound or level > caps.EXPRESSION_DEPTH:
            raise InputError(
                f"loops over {span.name}, which has a value already. Use another name."
            )
        first = self.whole(span.first, bound, within=loop, least=-_MOST_SITES)
        last = self.whole(span.last, bound, within=loop, least=-_MOST_SITES)
        if last < first - 1 and _is_fixed(span, bound):
            raise InputError(
                f"loops over {span.name}={span.first.text}..{span.last.text}, which has no terms: "
                f"a range counts upwards. Write {span.name}={span.last.text}..{span.first.text}."
            )
        self.spend(max(0, last + 1 - first))
        for value in range(first, last + 1):
            yield from self.bindings(loop, bound | {span.name: value}, level + 1)

    def repeated(self, node: Node, base: Node, times: int) -> Node:
        """The tensor product of a ket or an operator with itself."""
        self.spend(times * (len(base.text) + sum(1 for _ in walk(base))))
        if times == 0:
            return whole_number(1)
        if base.kind == "ket":
            return Node("ket", f"|{','.join(labels_of(base) * times)},>")
        if times == 1:  # the ⊗ shows that a lone I is the identity
            return Node("product", node.text, (base, whole_number(1)), ("*", "⊗"))
        return Node("product", node.text, (base,) * times, ("*",) + ("⊗",) * (times - 1))

    def whole(self, node: Node, bound: Bindings, within: Node, least: int = 0) -> int:
        value = Scalars(self.parameters).evaluate(self.expand(node, bound))
        nearest: int = round(value.real)
        if not is_whole(value) or not least <= nearest <= _MOST_SITES:
            where = "".join(f", with {name} = {number}" for name, number in bound.items())
            if value.imag:
                raise InputError(
                    f"has {quoted(within.text)}, in which {quoted(node.text)} is not a whole "
                    "number but imaginary. Outside a loop over them, i and j are the imaginary "
                    "unit; and 2i is always imaginary, unlike 2*i."
                )
            raise InputError(
                f"has {quoted(within.text)}, in which {quoted(node.text)} is {value:g}{where}. It "
                f"must be a whole number from {least:,} to the limit of {_MOST_SITES:,}."
            )
        return nearest

    def spend(self, symbols: int) -> None:
        self.symbols_written += symbols
        if self.symbols_written > caps.EXPANDED_TOKENS:
            raise InputError(
                f"passes the limit of {caps.EXPANDED_TOKENS:,} symbols, once its loops are "
                "written out."
            )


def _is_fixed(span: Range, bound: Bindings) -> bool:
    """Whether it ends at a plain number, and starts where no outer loop moves it.

    Other ranges may rightly be empty, as k=2..N-2 is on a short chain.
    """
    return span.last.kind == "number" and not mentions(span.first, bound)


def is_ket(node: Node, parameters: Parameters) -> bool:
    named = node.kind == "name" and node.text not in parameters
    return node.kind == "ket" or (named and node.text.lower().startswith("bell"))


def holds_ket(node: Node, parameters: Parameters) -> bool:
    return any(is_ket(each, parameters) for each in walk(node))
