"""Arrays as kernels see them. A batch's points take turns in the vector lanes."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lyapctl.compiled.signatures import ArrayOf, Element

_LINE, _BLOCK = 8, 2048  # in numbers
_KINDS = {"f": "real", "c": "complex", "i": "integer"}


class Buffer:
    """An array for a kernel, which indexes it by whole numbers and reads `shape` and `flat`."""

    __slots__ = ("memory", "shape", "type", "words")

    def __init__(
        self, memory: NDArray[Any], address: int, shape: tuple[int, ...], kind: ArrayOf
    ) -> None:
        self.memory, self.shape, self.type, self.words = memory, shape, kind, (address, *shape)

    if TYPE_CHECKING:

        def __getitem__(self, index: int | tuple[int, ...]) -> Any: ...
        def __setitem__(self, index: int | tuple[int, ...], value: Any) -> None: ...
        def __len__(self) -> int: ...
        @property
        def flat(self) -> "Buffer": ...


class _Arena:
    """Hands out zeroed memory that starts on a cache line. Small requests share one allocation."""

    def __init__(self) -> None:
        self._block, self._address, self._used = np.zeros(0), 0, 1

    def take(self, size: int) -> tuple[NDArray[np.float64], int]:
        if self._used + size > len(self._block):
            self._block = np.zeros(max(size, _BLOCK) + _LINE)
            self._address = self._block.ctypes.data
            self._used = -self._address // 8 % _LINE
        start = self._used
        self._used += size + -size % _LINE
        return self._block[start : start + size], self._address + 8 * start


@dataclass(frozen=True)
class Layout:
    """Makes the buffers for a batch.

    With `specialised`, array shapes become constants of the machine code, so that loops unroll.
    Pass `fixed=False` for an array whose shape should not force a compilation of its own.
    """

    width: int
    specialised: bool
    varying: list[tuple[NDArray[np.float64], Buffer]] = field(default_factory=list)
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
        return cls(width=8 if dimension <= 16 else 1, specialised=dimension == 4)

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
        size = math.prod(shape) * (1 + (dtype is complex)) * self.width
        return Buffer(*self._arena.take(size), shape, kind)

    def per_point(self, values: NDArray[Any], *, fixed: bool = True) -> Buffer:
        """Each lane holds the row of (points, ...) `values` for the point that it carries.

        A single row serves every point. One number per point becomes an array of length 1.
        """
        dtype = complex if values.dtype.kind == "c" else float
        array = np.ascontiguousarray(values, dtype)
        buffer = self.scratch(*array.shape[1:] or (1,), dtype=dtype, fixed=fixed)
        rows = array.reshape(len(array), array.size // len(array)).view(float)
        buffer.memory.reshape(-1, self.width)[:] = rows[0, :, None]
        if len(rows) > 1:
            self.varying.append((rows, buffer))
        return buffer


@lru_cache(maxsize=1024)
def _type_of(
    dtype: Any, width: int, shape: tuple[int, ...], fixed: bool, specialised: bool
) -> ArrayOf:
    if np.dtype(dtype) not in (np.int64, np.float64, np.complex128):
        raise TypeError(f"kernels take 64-bit numbers, not {dtype}")
    element = Element(_KINDS[np.dtype(dtype).kind], width)
    axes: tuple[int | None, ...] = shape if fixed and specialised else (None,) * len(shape)
    if fixed and element.kind == "complex" and shape[-1] == 1:
        axes = (*axes[:-1], 1)  # a ket is known to be contiguous, at any size
    return ArrayOf(element, axes)
