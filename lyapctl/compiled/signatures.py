"""The types of a kernel's data and arguments, described without numba.

A kernel is compiled once for each set of types, so these descriptions are part of its key in
`cache`. They are plain tuples because importing numba takes longer than most runs. Only when a
kernel must be compiled does `compiler` turn them into numba's types.
"""

from typing import Any, NamedTuple


class Element(NamedTuple):
    """The type of a number in a kernel. Width 1 is a plain number."""

    kind: str  # "real", "complex", "integer", or "mask" for a truth value
    width: int  # the number of vector (SIMD) lanes, each with a value of its own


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

    cls: Any  # the NamedTuple's class, which has the names of the fields
    fields: tuple[Any, ...]  # the type of each, as one of the four descriptions in this module


INTEGER = Element("integer", 1)
FLAG = Element("mask", 1)
