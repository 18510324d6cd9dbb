"""Unrolls loops, and works out computed sites and repeated kets."""

from collections.abc import Iterator
from functools import lru_cache

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import Node, walk, whole_number
from lyapctl.expressions.scalars import Parameters, Scalars
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import names_in

Bindings = dict[str, int]
_MOST_SITES = 10**6


def tree_of(text: str, parameters: Parameters) -> Node:
    """The expression with no loops left, and a plain number for each site and level."""
    return _tree_of(
        text, tuple((name, parameters[name]) for name in names_in(text) if name in parameters)
    )


@lru_cache(maxsize=256)
def _tree_of(text: str, used: tuple[tuple[str, complex], ...]) -> Node:
    return _Expander(dict(used)).expand(parse(text, dict(used)).node, {})


def instances(text: str, parameters: Parameters) -> list[tuple[str, str]] | None:
    """For `X(k) for k=0..2`, a label and an expression for each k; None with no such loop."""
    if "for" not in names_in(text) or (node := parse(text, parameters).node).kind != "each":
        return None
    body = node.parts[0].text
    return [
        (
            "_".join(map(str, each.values())),
            body + "".join(f" for {k}={v}..{v}" for k, v in each.items()),
        )
        for each in _Expander(parameters).bindings(node, {})
    ]


def labels_of(ket: Node) -> list[str]:
    inside = ket.text[1:-1].replace(" ", "")
    return inside.removesuffix(",").split(",") if "," in inside else list(inside)


class _Expander:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.spent = parameters, 0

    def expand(self, node: Node, bound: Bindings) -> Node:
        self.spend(1)
        if node.kind == "name" and node.text in bound:
            return whole_number(bound[node.text])
        if node.kind in ("loop", "each"):
            return self.unrolled(node, bound)
        if node.kind in ("site", "transition"):
            numbers = (self.whole(part, bound, 0, node) for part in node.parts)
            return node._replace(parts=tuple(map(whole_number, numbers)))
        if node.kind == "levels":
            levels = [str(self.whole(each, bound, 0, node)) for each in node.parts]
            return Node("ket", f"|{','.join(levels)},>")
        parts = tuple(self.expand(part, bound) for part in node.parts)
        if node.kind == "power" and any(is_ket(each, self.parameters) for each in walk(parts[0])):
            return self.repeated(node, parts[0], self.whole(parts[1], {}, 0, node))
        return node._replace(parts=parts) if parts else node

    def unrolled(self, node: Node, bound: Bindings) -> Node:
        terms = tuple(self.expand(node.parts[0], each) for each in self.bindings(node, bound))
        if node.kind == "each" and len(terms) != 1:
            raise InputError(
                f"must be one value, not the list {quoted(node.text)}. Add it up with sum(...)."
            )
        if len(terms) <= 1:
            return terms[0] if terms else whole_number(0)
        return Node("sum", node.text, terms, ("+",) * len(terms), node.numeric)

    def bindings(self, loop: Node, bound: Bindings, level: int = 0) -> Iterator[Bindings]:
        if level == len(loop.symbols):
            yield bound
            return
        name, ends = loop.symbols[level], loop.parts[1 + 2 * level : 3 + 2 * level]
        if name in self.parameters or name in bound or level > caps.EXPRESSION_DEPTH:
            raise InputError(f"loops over {name}, which has a value already. Use another name.")
        first, last = (self.whole(end, bound, -_MOST_SITES, loop) for end in ends)
        self.spend(max(0, last + 1 - first))
        for value in range(first, last + 1):
            yield from self.bindings(loop, bound | {name: value}, level + 1)

    def repeated(self, node: Node, ket: Node, times: int) -> Node:
        self.spend(times * (len(ket.text) + sum(1 for _ in walk(ket))))
        if not times:
            return whole_number(1)
        if ket.kind == "ket":
            return Node("ket", f"|{','.join(labels_of(ket) * times)},>")
        return Node("product", node.text, (ket,) * times, ("*",) + ("⊗",) * (times - 1))

    def whole(self, node: Node, bound: Bindings, least: int, within: Node) -> int:
        value = Scalars(self.parameters).evaluate(self.expand(node, bound))
        if (
            abs(value - round(value.real)) > 1e-9
            or value.real < least - 0.5
            or abs(value) > _MOST_SITES
        ):
            where = "".join(f", with {name} = {number}" for name, number in bound.items())
            raise InputError(
                f"has {quoted(within.text)}, in which {quoted(node.text)} is {value:g}{where}. It "
                f"must be a whole number from {least:,} to the limit of {_MOST_SITES:,}."
            )
        return round(value.real)  # type: ignore[no-any-return]

    def spend(self, symbols: int) -> None:
        self.spent += symbols
        if self.spent > caps.EXPANDED_TOKENS:
            raise InputError(
                f"passes the limit of {caps.EXPANDED_TOKENS:,} symbols, once its loops are "
                "written out."
            )


def is_ket(node: Node, parameters: Parameters) -> bool:
    named = node.kind == "name" and node.text not in parameters
    return node.kind == "ket" or (named and node.text.lower().startswith("bell"))
