"""Which sites an expression reaches by stepping past the end of a loop, as Z(k + 1) does."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lyapctl.expressions.expansion import value_of
from lyapctl.expressions.nodes import Node, Parameters, Range, mentions, walk
from lyapctl.expressions.syntax import parse


class Reach(NamedTuple):
    """A site operator at k + step, in a loop that takes k up to `last`."""

    operator: Node
    loop: str
    span: Range
    last: int
    step: int


def overrun(texts: Iterable[str], parameters: Parameters, top: int) -> Reach | None:
    """An operator that reaches the `top` site, where the loops suggest that there is no such site.

    They do so if one runs from 0 to N - 1 or N, with N = top; or if one stops short of the top
    site, and another with the same range steps on to it.
    """
    trees = [parse(text, parameters).node for text in texts]
    sites = (node.site for tree in trees for node in walk(tree) if _is_on_site(node))
    if any(value_of(site, parameters) == top for site in sites):
        return None  # it is named outright
    reaches = [reach for tree in trees for reach in _reaches(tree, parameters)]
    at_top = [reach for reach in reaches if reach.last + reach.step == top]
    counts = {name for name, value in parameters.items() if value == top}
    for reach in at_top:
        if value_of(reach.span.first, parameters) == 0 and mentions(reach.span.last, counts):
            return reach
    if any(reach.step <= 0 for reach in at_top):
        return None
    stepping = {reach.loop for reach in reaches if reach.step > 0}
    ends = {reach.last for reach in reaches if reach.loop not in stepping}
    return next((reach for reach in at_top if reach.last in ends), None)


def _is_on_site(node: Node) -> bool:
    return node.kind in ("site", "transition")


def _reaches(tree: Node, parameters: Parameters) -> Iterator[Reach]:
    loops = (node for node in walk(tree) if node.kind in ("loop", "each"))
    for loop in loops:
        for span in loop.ranges:
            last = value_of(span.last, parameters)
            if last is None:
                continue
            for node in filter(_is_on_site, walk(loop.body)):
                site = value_of(node.site, parameters, {span.name: last})
                before = value_of(node.site, parameters, {span.name: last - 1})
                if site is not None and before == site - 1:
                    yield Reach(node, loop.text, span, last, step=site - last)
