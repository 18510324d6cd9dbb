"""Reading files as people save them, and writing files whole or not at all."""

import codecs
import csv
import io
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, RunError

TEMPORARY: set[Path] = set()  # for a process that must leave at once to remove
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(caps.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {reason_of(error)}.") from None
    if len(content) > caps.FILE_BYTES:
        raise InputError(f"{path}: this passes the limit of {caps.FILE_BYTES >> 20} MiB.")
    return content


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, or failing those Windows-1252; with plain line ends."""
    content = read_bytes(path)
    encoding = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: this is not valid {encoding} text.") from None
        text = content.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_npy(path: Path) -> np.ndarray[Any, Any]:
    """Numbers only. Mapping the file checks its header against its size before any allocation."""
    if not read_bytes(path).startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError(f"{path}: this is not a .npy file. Pickles are never loaded.")
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds
        raise InputError(
            f"{path}: this is damaged, or holds pickled objects, which are never loaded."
        ) from None
    if array.dtype.kind not in "iufc" or not array.ndim:
        raise InputError(f"{path}: this must hold an array of numbers, not {array.dtype}.")
    return np.array(array)


def reason_of(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower().rstrip(".")


def check_writable(path: Path) -> None:
    """Find out now, before any work is done, whether `path` can be written."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not an ordinary file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with _draft(path) as draft:
            draft.write_bytes(b"\0")
    except OSError as error:
        raise InputError(f"{path}: cannot write here: {reason_of(error)}.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in any failure to write it, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise RunError(f"{path}: could not be written: {reason_of(error)}.") from error


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Write under another name, and move to `path` only once all of it is on the disk."""
    with _draft(path) as draft, writing(path):
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue()


def write_file(path: Path, content: str | bytes) -> None:
    check_writable(path)
    with atomic(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def discard_drafts(path: Path) -> None:
    """Remove what killed writers left behind. Only for the holder of the path's lock."""
    for file in path.parent.glob(".*.draft"):
        if file.name.rsplit(".", 2)[0] == f".{path.name}":
            file.unlink(missing_ok=True)


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    TEMPORARY.add(path)
    try:
        yield path
    finally:
        TEMPORARY.discard(path)
        with suppress(OSError):  # it is gone, or it is a lock that Windows removes on release
            path.unlink()


def _draft(path: Path) -> AbstractContextManager[Path]:
    return temporary(path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft"))
