"""The finished points of an unfinished sweep.

HDF5 does not survive being killed, so batches are appended to a plain log, each with a checksum,
and the result file is written from the log at the end. Whatever follows the last whole batch is
dropped on resuming.
"""

import json
import logging
import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from lyapctl.storage.files import writing
from lyapctl.storage.rows import Rows
from lyapctl.version import __version__

_FRAME = struct.Struct("<QI")  # length, checksum
_SYNC_SECONDS = 5  # the work that a power cut may lose; syncing each batch would slow quick sweeps
_log = logging.getLogger(__name__)


def journal_path(output: Path) -> Path:
    return output.with_name(output.name + ".partial")


def holds_another(output: Path, config: str) -> bool:
    """Whether the output has an unfinished sweep of some other config."""
    if not journal_path(output).is_file():
        return False
    with journal_path(output).open("rb") as file:
        heading = next(_records(file), None)
    if heading is None:
        return False
    _version, _, its_config = heading.decode().partition("\n")
    return its_config != config


class Journal:
    """The log: a heading with the version and the config, then a record for each batch."""

    def __init__(self, output: Path, config: str) -> None:
        self.path = journal_path(output)
        self.points = 0
        self._synced = time.monotonic()
        self._file = self.path.open("a+b")
        self._file.seek(0)
        heading = f"{__version__}\n{config}".encode()
        found = next(_records(self._file), None)
        if found == heading:
            self._resume()
            return
        if found is not None:
            _log.warning("%s is from another version of lyapctl. Starting afresh.", self.path)
        self._file.truncate(0)
        self._write(heading)

    def _resume(self) -> None:
        """Count the points of the whole, consecutive batches, and cut off whatever follows."""
        end = self._file.tell()
        for rows in map(_decode, _records(self._file)):
            if rows["point"][0] != self.points:
                break
            self.points += len(rows["point"])
            end = self._file.tell()
        self._file.truncate(end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        with suppress(OSError):  # only what a failed write left in the buffer is at stake
            self._file.close()

    def remove(self) -> None:
        self._file.close()  # Windows cannot remove an open file
        self.path.unlink()

    def append(self, rows: Rows) -> None:
        self._write(_encode(rows))
        self.points += len(rows["point"])

    def __iter__(self) -> Iterator[Rows]:
        self._file.seek(0)
        records = _records(self._file)
        next(records)  # the heading
        return map(_decode, records)

    def _write(self, record: bytes) -> None:
        with writing(self.path):
            self._file.write(_FRAME.pack(len(record), zlib.crc32(record)) + record)
            self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


def _records(file: BinaryIO) -> Iterator[bytes]:
    """From where the file stands, up to the first record that is cut short or damaged."""
    size = os.fstat(file.fileno()).st_size
    while True:
        frame = file.read(_FRAME.size)
        if len(frame) < _FRAME.size:
            return
        length, checksum = _FRAME.unpack(frame)
        if not 0 < length <= size - file.tell():
            return
        record = file.read(length)
        if zlib.crc32(record) != checksum:
            return
        yield record


def _encode(rows: Rows) -> bytes:
    """A line of JSON with each array's name, type and shape; then the arrays' bytes."""
    layout = [(name, array.dtype.str, array.shape) for name, array in rows.items()]
    contents = [array.tobytes() for array in rows.values()]
    return b"".join([json.dumps(layout).encode(), b"\n", *contents])


def _decode(record: bytes) -> Rows:
    offset = record.index(b"\n") + 1
    rows = {}
    for name, dtype, shape in json.loads(record[:offset]):
        rows[name] = np.frombuffer(record, dtype, int(np.prod(shape)), offset).reshape(shape)
        offset += rows[name].nbytes
    return rows
