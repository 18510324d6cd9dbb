"""Arrays as kernels see them. Kernels cannot allocate, so a `Layout` makes all their arrays first.

An array is either shared by all the vector lanes, or has a value in each. In the second case the
lane is the fastest axis, so that one instruction loads an element for every trajectory: in NumPy's
terms a real array is (*shape, lanes), and a complex one (*shape, 2, lanes), real parts first.

Working space comes from an arena by bump allocation: each request takes the next stretch of a
block, and nothing is freed singly. That keeps the many small arrays close together and aligned.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lyapctl.compiled.signatures import ArrayOf, Element

_BYTES = 8  # of a double. The next two sizes are in doubles.
_CACHE_LINE = 8  # 64 bytes. A vector that straddles two lines takes two loads.
_BLOCK = 2048  # 16 kB: room for many small arrays, yet quick to zero

_LANES = 8  # doubles in the widest vector register, of 512 bits
_MAX_DIMENSION_IN_LANES = 16  # beyond it, eight trajectories' arrays outgrow the processor's cache
_SPECIALISED_DIMENSION = 4  # two qubits are swept most, and their loops are short enough to unroll

_KINDS = {"f": "real", "c": "complex", "i": "integer"}


class Buffer:
    """An array for a kernel, which indexes it by whole numbers and reads `shape` and `flat`.

    Python code reads it through `memory`. `words` is what a kernel is handed: address and shape.
    """

    __slots__ = ("memory", "shape", "type", "words")

    def __init__(
        self, memory: NDArray[Any], address: int, shape: tuple[int, ...], kind: ArrayOf
    ) -> None:
        self.memory = memory
        self.shape = shape
        self.type = kind
        self.words = (address, *shape)

    def as_array(self) -> NDArray[Any]:
        """A view in its own shape and type, if it has one lane."""
        is_complex = self.type.element.kind == "complex"
        return (self.memory.view(complex) if is_complex else self.memory).reshape(self.shape)

    if TYPE_CHECKING:

        def __getitem__(self, index: int | tuple[int, ...]) -> Any: ...
        def __setitem__(self, index: int | tuple[int, ...], value: Any) -> None: ...
        def __len__(self) -> int: ...
        @property
        def flat(self) -> "Buffer": ...


class _Arena:
    """Hands out zeroed memory that starts on a cache line. Small requests share one allocation."""

    def __init__(self) -> None:
        self._block: NDArray[np.float64] | None = None
        self._address = 0
        self._used = 0

    def take(self, size: int) -> tuple[NDArray[np.float64], int]:
        """`size` doubles, and the address of the first."""
        if self._block is None or self._used + size > len(self._block):
            self._block = np.zeros(max(size, _BLOCK) + _CACHE_LINE)
            self._address = self._block.ctypes.data
            self._used = _padding(self._address // _BYTES)
        start = self._used
        self._used += size + _padding(size)
        return self._block[start : start + size], self._address + _BYTES * start


def _padding(doubles: int) -> int:
    """How many more doubles would make a whole number of cache lines."""
    return -doubles % _CACHE_LINE


class Varying(NamedTuple):
    """An input that differs between points, and so is loaded whenever a lane takes a new point."""

    rows: NDArray[np.float64]  # one for each point
    buffer: Buffer


@dataclass(frozen=True)
class Layout:
    """Makes the buffers for a batch.

    With `specialised`, array shapes become constants of the machine code, so that loops unroll.
    Pass `fixed=False` for an array whose shape should not force a compilation of its own.
    """

    width: int  # the number of lanes
    specialised: bool
    varying: list[Varying] = field(default_factory=list)
    _arena: _Arena = field(default_factory=_Arena)

    @classmethod
    def single(cls) -> "Layout":
        """One trajectory at a time, at any size."""
        return cls(width=1, specialised=False)

    @classmethod
    def suiting(cls, dimension: int) -> "Layout":
        """Depends on the system alone, so a point gives the same bits in a run and in a sweep.

        Larger systems fill the vector units from within one state, and would outgrow the cache.
        """
        width = _LANES if dimension <= _MAX_DIMENSION_IN_LANES else 1
        return cls(width, specialised=dimension == _SPECIALISED_DIMENSION)

    @property
    def real(self) -> Element:
        return Element("real", self.width)

    @property
    def mask(self) -> Element:
        return Element("mask", self.width)

    def shared(self, values: ArrayLike, *, fixed: bool = True) -> Buffer:
        """Plain numbers, the same in every lane. Kernels may write to a contiguous array."""
        array = np.ascontiguousarray(values)
        kind = _type_of(array.dtype, 1, array.shape, fixed, self.specialised)
        return Buffer(array, array.ctypes.data, array.shape, kind)

    def scratch(self, *shape: int, dtype: type = complex, fixed: bool = True) -> Buffer:
        """Working space, with a value in each lane. `memory` is flat, with the lanes fastest."""
        kind = _type_of(dtype, self.width, shape, fixed, self.specialised)
        doubles_each = 2 if dtype is complex else 1
        memory, address = self._arena.take(math.prod(shape) * doubles_each * self.width)
        return Buffer(memory, address, shape, kind)

    def per_point(self, values: NDArray[Any], *, fixed: bool = True) -> Buffer:
        """Each lane holds the row of (points, ...) `values` for the point that it carries.

        A single row serves every point. One number per point becomes an array of length 1.
        """
        dtype = complex if values.dtype.kind == "c" else float
        array = np.ascontiguousarray(values, dtype)
        shape = array.shape[1:] if array.ndim > 1 else (1,)
        buffer = self.scratch(*shape, dtype=dtype, fixed=fixed)
        rows = array.reshape(len(array), array.size // len(array)).view(float)
        # Every lane starts with the first point.
        buffer.memory.reshape(-1, self.width)[:] = rows[0, :, None]
        if len(rows) > 1:
            self.varying.append(Varying(rows, buffer))
        return buffer


@lru_cache(maxsize=1024)
def _type_of(
    dtype: Any, width: int, shape: tuple[int, ...], fixed: bool, specialised: bool
) -> ArrayOf:
    """An array's type, which says which of its axes have their lengths compiled in."""
    if np.dtype(dtype) not in (np.int64, np.float64, np.complex128):
        raise TypeError(f"kernels take 64-bit numbers, not {dtype}")
    element = Element(_KINDS[np.dtype(dtype).kind], width)
    axes: tuple[int | None, ...] = shape if fixed and specialised else (None,) * len(shape)
    if fixed and element.kind == "complex" and shape[-1] == 1:
        axes = (*axes[:-1], 1)  # a ket is known to be contiguous, at any size
    return ArrayOf(element, axes)
