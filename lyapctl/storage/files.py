"""Reading files as people save them, and writing files whole or not at all."""

import codecs
import csv
import io
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, RunError

TEMPORARY: set[Path] = set()  # for a process that must leave at once to remove
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because one of its marks begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DOS_END_OF_FILE = "\x1a"
_FORMULA_STARTS = ("=", "+", "-", "@")  # to a spreadsheet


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
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: this is not valid {encoding} text.") from None
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # half of an ASCII character in UTF-16
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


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
    """The system's own words, such as "no space left on device", to go within a sentence."""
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


def check_lockable(path: Path) -> None:
    """Raise OSError if the system cannot lock a file beside `path`."""
    try:
        import fcntl
    except ImportError:  # as on Windows, whose own locks always work
        return
    with _draft(path) as draft, draft.open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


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
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_not_a_formula, row))
    return text.getvalue()


def _not_a_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def write_file(path: Path, content: str | bytes) -> None:
    check_writable(path)
    with atomic(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def discard_drafts(path: Path) -> None:
    """Remove what killed writers left behind. Only for the holder of the path's lock."""
    for file in path.parent.glob(".*.draft"):
        if re.fullmatch(rf"\.{re.escape(path.name)}\.\w+\.draft", file.name):
            file.unlink(missing_ok=True)


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """A file that is removed afterwards, even if the command has to leave at once."""
    TEMPORARY.add(path)
    try:
        yield path
    finally:
        TEMPORARY.discard(path)
        with suppress(OSError):  # it is gone, or it is a lock that Windows removes on release
            path.unlink()


def _draft(path: Path) -> AbstractContextManager[Path]:
    return temporary(path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft"))
