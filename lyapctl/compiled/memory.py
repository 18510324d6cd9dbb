"""Arrays as kernels see them: a batch of points cut into packs, one point per vector lane."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

LANES = 8
_CACHE_LINE = 64
_KINDS = {"f": "real", "c": "complex", "i": "integer", "b": "mask"}


class Element(NamedTuple):
    """The type of a number in a kernel. Width 1 is a plain number."""

    kind: str
    width: int


class ArrayOf(NamedTuple):
    """The type of an array in a kernel. An axis of known length is compiled in; None is not."""

    element: Element
    axes: tuple[int | None, ...]


@dataclass(frozen=True)
class Buffer:
    """An array for a kernel, which indexes it by whole numbers and reads `shape` and `flat`.

    `memory` has one row per pack, or a single row that every pack shares.
    """

    memory: NDArray[Any]
    shape: tuple[int, ...]
    type: ArrayOf

    def addresses(self, packs: int) -> NDArray[np.int64] | int:
        start = self.memory.ctypes.data
        return start if len(self.memory) == 1 else start + self.memory.strides[0] * np.arange(packs)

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

    points: int
    width: int
    specialised: bool

    @classmethod
    def suiting(cls, points: int, dimension: int) -> "Layout":
        """Depends on the system alone, so a point gives the same bits in a run and in a sweep."""
        return cls(points, LANES if dimension <= 16 else 1, specialised=dimension == 4)

    @cached_property
    def packs(self) -> int:
        return -(-self.points // self.width)

    @property
    def real(self) -> Element:
        return Element("real", self.width)

    @property
    def mask(self) -> Element:
        return Element("mask", self.width)

    def shared(self, values: ArrayLike, *, fixed: bool = True) -> Buffer:
        """Plain numbers that are the same for every point. A contiguous array is not copied."""
        array = np.ascontiguousarray(values)
        return self._buffer(array[None], array.shape, array.dtype.kind, 1, fixed)

    def scratch(self, *shape: int, dtype: type = complex, fixed: bool = True) -> Buffer:
        """Working space, which each pack takes over as the one before left it."""
        return self._lanes(1, shape, np.dtype(dtype).kind, fixed)

    def per_point(self, values: ArrayLike, *, fixed: bool = True) -> Buffer:
        """Lay out (points, ...) values across the lanes; a single row serves every point.

        Spare lanes repeat the last point. One number per point becomes an array of length 1.
        """
        array = np.asarray(values)
        array = array[:, None] if array.ndim == 1 else array
        packs = 1 if len(array) == 1 else self.packs
        buffer = self._lanes(packs, array.shape[1:], "c" if np.iscomplexobj(array) else "f", fixed)
        if len(array) > 1:
            array = array[np.minimum(np.arange(packs * self.width), self.points - 1)]
            array = array.reshape(packs, self.width, *array.shape[1:])
        else:
            array = array[None]
        array = np.moveaxis(array, 1, -1)
        buffer.memory[..., 0, :] = array.real
        if np.iscomplexobj(array):
            buffer.memory[..., 1, :] = array.imag
        return buffer

    def gather(self, buffer: Buffer) -> NDArray[np.float64]:
        """The inverse of `per_point`, for real values."""
        by_lane = np.moveaxis(buffer.memory[..., 0, :], -1, 1)
        return by_lane.reshape(-1, *buffer.shape)[: self.points]

    def output(self, *shape: int, dtype: type = float) -> tuple[NDArray[Any], Buffer]:
        """A NaN-filled (points, ...) array, and its buffer, which kernels index by lane first.

        Kernels must write only to lanes that are `occupied`.
        """
        lanes = min(self.width, self.points)
        memory: NDArray[Any] = np.full((self.packs, lanes, *shape), np.nan, dtype)
        buffer = self._buffer(memory, (lanes, *shape), memory.dtype.kind, 1, fixed=False)
        return memory.reshape(-1, *shape)[: self.points], buffer

    def occupied(self) -> Buffer:
        """1 in the lanes that carry a point and 0 in the spare ones."""
        buffer = self._lanes(self.packs, (1,), "f", fixed=True)
        buffer.memory.reshape(-1)[: self.points] = 1
        return buffer

    def _lanes(self, packs: int, shape: tuple[int, ...], kind: str, fixed: bool) -> Buffer:
        full_shape = (packs, *shape, 2 if kind == "c" else 1, self.width)
        size = int(np.prod(full_shape))
        raw = np.zeros(size + _CACHE_LINE // 8)
        start = -raw.ctypes.data % _CACHE_LINE // 8
        memory = raw[start : start + size].reshape(full_shape)
        return self._buffer(memory, shape, kind, self.width, fixed)

    def _buffer(
        self, memory: NDArray[Any], shape: tuple[int, ...], kind: str, width: int, fixed: bool
    ) -> Buffer:
        if memory.itemsize != (16 if memory.dtype.kind == "c" else 8):
            raise TypeError(f"kernels take 64-bit numbers, not {memory.dtype}")
        axes: tuple[int | None, ...] = shape if fixed and self.specialised else (None,) * len(shape)
        if fixed and kind == "c" and shape[-1] == 1:
            axes = (*axes[:-1], 1)  # a ket is known to be contiguous, at any size
        return Buffer(memory, shape, ArrayOf(Element(_KINDS[kind], width), axes))
