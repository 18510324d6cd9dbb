"""A kernel bound to its data, like `functools.partial`, and callable from Python or from a kernel.

It is a closure made of two addresses: the machine code, from `cache`, and a C-style struct of the
data. Python calls it through ctypes. Routines call each other through those function pointers, so
each is compiled and cached alone: a new measure does not recompile the stepper, nor the other way
round.
"""

import ctypes
import struct
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from lyapctl.compiled import cache
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.signatures import INTEGER, Element, RecordOf, Signature

_REAL = Element("real", 1)
# The C type of every kernel: int entry(result, error, record, arguments), all four being pointers.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)


class NoData(NamedTuple):
    """The data of a kernel that needs none."""

    unused: int = 0


class Routine:
    """`function(data, *arguments)` as machine code.

    `data` is a NamedTuple of buffers, ints, floats, other routines and such tuples. `signature`
    gives the types of the other arguments and of the result; by default there are none.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        data: tuple[Any, ...],
        signature: Signature | None = None,
    ) -> None:
        self.type = signature or Signature()
        self._data = data  # owns the memory that the record points to
        words: list[int] = []
        data_type = _flatten(data, words)
        self._code_address = cache.load(function, data_type, self.type)
        self._record = array("q", words)  # of 64-bit integers
        self._record_address, _ = self._record.buffer_info()
        self.words = (self._code_address, self._record_address)  # as a field of another's data

    def run(self) -> None:
        """Call a routine that takes and returns nothing, with the GIL released."""
        unused = ctypes.byref(ctypes.c_void_p())
        _ENTRY(self._code_address)(unused, unused, self._record_address, unused)

    if TYPE_CHECKING:

        def __call__(self, *arguments: Any) -> Any: ...


class Callback(Routine):
    """A Python function that a kernel can call, with no arguments and no result.

    It works on the arrays behind shared buffers, and must not raise. The call costs a microsecond
    and takes the GIL, so it is for dense algebra that is large enough for LAPACK to do faster.
    """

    def __init__(self, function: Callable[[], None]) -> None:
        def entry(*unused: int) -> int:
            function()
            return 0

        self.type = Signature()
        self._entry = _ENTRY(entry)  # owns the code
        self._code_address = ctypes.cast(self._entry, ctypes.c_void_p).value or 0
        self._record_address = 0
        self.words = (self._code_address, self._record_address)


_POINTERS = Buffer, Routine


def _flatten(record: tuple[Any, ...], words: list[int]) -> RecordOf:
    """Append the 64-bit words that stand for a record, and return its type."""
    kinds: list[Any] = []
    for value in record:
        if isinstance(value, _POINTERS):
            words += value.words
            kinds.append(value.type)
        elif isinstance(value, tuple):
            kinds.append(_flatten(value, words))
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))  # the same bits, as an integer
            kinds.append(_REAL)
        else:
            words.append(int(value))
            kinds.append(INTEGER)
    return RecordOf(type(record), tuple(kinds))
