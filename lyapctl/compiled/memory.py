"""Arrays as kernels see them. A batch's points take turns in the vector lanes."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lyapctl.compiled.signatures import ArrayOf, Element

_CACHE_LINE = 64
_KINDS = {"f": "real", "c": "complex", "i": "integer"}


@dataclass(frozen=True)
class Buffer:
    """An array for a kernel, which indexes it by whole numbers and reads `shape` and `flat`."""

    memory: NDArray[Any]
    shape: tuple[int, ...]
    type: ArrayOf

    if TYPE_CHECKING:

        def __getitem__(self, index: int | tuple[int, ...]) -> Any: ...
        def __setitem__(self, index: int | tuple[int, ...], value: Any) -> None: ...
        def __len__(self) -> int: ...
        @property
        def flat(self) -> "Buffer": ...


@dataclass(frozen=True)
class Layout:
    """Makes the buffers for a batch.

    With `specialised`, array shapes become constants of the machine code, so that loops unroll.
    Pass `fixed=False` for an array whose shape should not force a compilation of its own.
    """

    width: int
    specialised: bool
    varying: list[tuple[NDArray[np.float64], Buffer]] = field(default_factory=list)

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
        if array.dtype not in (np.int64, np.float64, np.complex128):
            raise TypeError(f"kernels take 64-bit numbers, not {array.dtype}")
        return self._buffer(array, array.shape, Element(_KINDS[array.dtype.kind], 1), fixed)

    def scratch(self, *shape: int, dtype: type = complex, fixed: bool = True) -> Buffer:
        """Working space, with a value in each lane."""
        full_shape = (*shape, 2 if dtype is complex else 1, self.width)
        size = math.prod(full_shape)
        raw = np.zeros(size + _CACHE_LINE // 8)
        start = -raw.ctypes.data % _CACHE_LINE // 8
        element = Element(_KINDS[np.dtype(dtype).kind], self.width)
        return self._buffer(raw[start : start + size].reshape(full_shape), shape, element, fixed)

    def per_point(self, values: ArrayLike, *, fixed: bool = True) -> Buffer:
        """Each lane holds the row of (points, ...) `values` for the point that it carries.

        A single row serves every point. One number per point becomes an array of length 1.
        """
        dtype = complex if np.iscomplexobj(values) else float
        array = np.ascontiguousarray(values, dtype)
        buffer = self.scratch(*array.shape[1:] or (1,), dtype=dtype, fixed=fixed)
        rows = array.reshape(len(array), array[0].size).view(float)
        buffer.memory.reshape(-1, self.width)[:] = rows[0, :, None]
        if len(rows) > 1:
            self.varying.append((rows, buffer))
        return buffer

    def _buffer(
        self, memory: NDArray[Any], shape: tuple[int, ...], element: Element, fixed: bool
    ) -> Buffer:
        axes: tuple[int | None, ...] = shape if fixed and self.specialised else (None,) * len(shape)
        if fixed and element.kind == "complex" and shape[-1] == 1:
            axes = (*axes[:-1], 1)  # a ket is known to be contiguous, at any size
        return Buffer(memory, shape, ArrayOf(element, axes))
