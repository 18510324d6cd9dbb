"""Checksums of what a result holds.

Arrays carry HDF5's own Fletcher-32, which any reader checks. That leaves out scalars, text and
attributes, and passes a chunk that is zeroed whole; so each dataset, and the root's attributes,
also carry a CRC-32 of their values.
"""

import io
import struct
import zlib
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

ATTRIBUTE = "crc32"
_BLOCK_BYTES = 2**23  # read at a time, so that a dataset need not fit in memory
_HEAP_SIGNATURE = b"GCOL\1\0\0\0"  # how HDF5 begins a global heap, of version 1
_LARGEST_HEAP = 2**30  # bytes to read, should the heap's own size be damaged
_HEAP_ITEM = struct.Struct("<H6xQ")  # an item's index and size; a heap starts with its own size


class Damage(ValueError):
    """A checksum does not match."""


def datasets_in(file: h5py.File) -> list[h5py.Dataset]:
    """Found in stored order, since HDF5 1.14 crashes when it sorts the names of a damaged group."""
    names: list[bytes] = []
    h5py.h5o.visit(file.id, names.append, order=h5py.h5.ITER_NATIVE)
    items = (file[name] for name in sorted(names))
    return [item for item in items if isinstance(item, h5py.Dataset)]


def seal(file: h5py.File) -> None:
    """Give every dataset, and the root's attributes, their checksums."""
    for dataset in datasets_in(file):
        dataset.attrs[ATTRIBUTE] = _of_dataset(dataset)
    file.attrs["sealed"] = " ".join(file.attrs)  # so that users may add attributes of their own
    file.attrs[ATTRIBUTE] = _of_attributes(file)


def check_attributes(file: h5py.File) -> None:
    if file.attrs["format_version"] > 1 and file.attrs[ATTRIBUTE] != _of_attributes(file):
        raise Damage("its attributes, such as the config, fail their checksum")


def check(dataset: h5py.Dataset) -> None:
    """One of format 1, or one that a user has added, has no checksum."""
    try:
        sound = ATTRIBUTE not in dataset.attrs or dataset.attrs[ATTRIBUTE] == _of_dataset(dataset)
    except OSError:
        sound = False
    if not sound:
        raise Damage(f"the dataset {dataset.name[1:]} fails its checksum")


def _of_attributes(file: h5py.File) -> int:
    return _crc(np.asarray(file.attrs[name]) for name in file.attrs["sealed"].split())


def _of_dataset(dataset: h5py.Dataset) -> int:
    if not dataset.shape or not dataset.size:
        return _crc([np.asarray(dataset[()])])
    step = max(1, _BLOCK_BYTES * len(dataset) // dataset.nbytes)
    return _crc(dataset[start : start + step] for start in range(0, len(dataset), step))


def _crc(arrays: Iterable[np.ndarray[Any, Any]]) -> int:
    """Of the bytes of numbers, and of text in UTF-8 with a zero byte after each item."""
    total = 0
    for array in arrays:
        if array.dtype.kind in "OU":
            items = (each if isinstance(each, bytes) else each.encode() for each in array.flat)
            total = zlib.crc32(b"".join(item + b"\0" for item in items), total)
        else:
            total = zlib.crc32(array.tobytes(), total)
    return total


class GuardedFile(io.FileIO):
    """A file for HDF5 to read. HDF5 keeps text in heaps that have no checksum, and loops for ever
    on one that has been zeroed, so each heap is walked here first."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if count >= _HEAP_ITEM.size and bytes(memoryview(buffer)[:8]) == _HEAP_SIGNATURE:
            _, heap_size = _HEAP_ITEM.unpack_from(buffer)
            self.seek(start)
            heap = self.read(min(heap_size, _LARGEST_HEAP))
            self.seek(start + count)
            _check_heap(heap)
        return count


def _check_heap(heap: bytes) -> None:
    """Step from item to item as HDF5 does, and refuse a step of length zero."""
    place = _HEAP_ITEM.size
    while place + _HEAP_ITEM.size <= len(heap):
        index, size = _HEAP_ITEM.unpack_from(heap, place)
        if index > 0:
            padding = -size % 8
            place += _HEAP_ITEM.size + size + padding
        elif size > 0:  # item 0 is the free space, whose size includes its own heading
            place += size
        else:
            raise Damage("its text is corrupt")
