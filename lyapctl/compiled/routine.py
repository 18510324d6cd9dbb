"""A kernel bound to its data, callable from Python or from another kernel.

Routines call each other through pointers, so each is compiled and cached alone: a new measure
does not recompile the stepper, nor the other way round.
"""

import ctypes
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lyapctl.compiled import cache
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.signatures import INTEGER, Element, RecordOf, Signature

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)


class NoData(NamedTuple):
    """The data of a kernel that needs none."""

    unused: int = 0


class Routine:
    """`function(data, *arguments)` as machine code.

    `data` is a NamedTuple of buffers, ints, floats, other routines and such tuples.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        data: tuple[Any, ...],
        signature: Signature | None = None,
    ) -> None:
        self.signature = signature or Signature()
        self._data = data  # owns the memory that the record points to
        words: list[int] = []
        self._address = cache.load(function, _flatten(data, words), self.signature)
        self._record = np.array(words, np.int64)

    def run(self) -> None:
        """Call a routine that takes and returns nothing, with the GIL released."""
        unused = ctypes.pointer(ctypes.c_void_p())
        _ENTRY(self._address)(unused, unused, self._record.ctypes.data, unused)

    if TYPE_CHECKING:

        def __call__(self, *arguments: Any) -> Any: ...


def _flatten(value: Any, words: list[int]) -> Any:
    """Append the 64-bit words that stand for `value` in a record, and return its type."""
    if isinstance(value, Buffer):
        words += [value.memory.ctypes.data, *value.shape]
        return value.type
    if isinstance(value, Routine):
        words += [value._address, value._record.ctypes.data]
        return value.signature
    if isinstance(value, tuple):
        return RecordOf(type(value), tuple(_flatten(field, words) for field in value))
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return Element("real", 1)
    words.append(int(value))
    return INTEGER
