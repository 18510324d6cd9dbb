"""The types of a kernel's data and arguments, described without numba."""

from typing import Any, NamedTuple


class Element(NamedTuple):
    """The type of a number in a kernel. Width 1 is a plain number."""

    kind: str
    width: int


class ArrayOf(NamedTuple):
    """The type of an array in a kernel. An axis of known length is compiled in; None is not."""

    element: Element
    axes: tuple[int | None, ...]


class Signature(NamedTuple):
    """The types that a routine takes after its data, and the type it returns."""

    arguments: tuple[Any, ...] = ()
    returns: Any = None


class RecordOf(NamedTuple):
    """The type of a NamedTuple in a kernel."""

    cls: Any
    fields: tuple[Any, ...]


INTEGER = Element("integer", 1)
FLAG = Element("mask", 1)
