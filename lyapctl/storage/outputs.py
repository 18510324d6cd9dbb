"""Chooses where a result goes, and holds that place while it is computed."""

import contextlib
import fcntl
import itertools
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from lyapctl.errors import InputError
from lyapctl.storage.files import check_writable, discard_drafts, temporary
from lyapctl.storage.hdf5 import reading
from lyapctl.storage.journal import holds_another, journal_path

DEFAULT_FOLDER = Path("runs")
_OTHER_FILES = (".yaml", ".yml", ".csv", ".npy", ".npz", ".json", ".png", ".pdf", ".svg", ".html")
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def claim(output: Path | None, name: str, config: str, force: bool) -> Iterator[Path]:
    """A path that can be written without losing the result of any other config."""
    if output and output.suffix.lower() in _OTHER_FILES:
        raise InputError(f"{output}: a result is an HDF5 file. Give it a name that ends in .h5.")
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:50] or "result"
    for attempt in itertools.count(1):
        path = output or DEFAULT_FOLDER / (f"{stem}.h5" if attempt == 1 else f"{stem}-{attempt}.h5")
        check_writable(path)
        with _locked(path):
            if force or not (obstacle := _obstacle(path, config)):
                if holds_another(path, config):
                    journal_path(path).unlink()
                yield path
                return
        if output:
            raise InputError(f"{obstacle}. Choose another name, or replace it with --force.")


def _obstacle(path: Path, config: str) -> str | None:
    if holds_another(path, config):
        return f"{journal_path(path)} holds an unfinished sweep of a different config"
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        with reading(path) as file:
            same = file.attrs["config"] == config
    except InputError:
        return f"{path} exists, and is not a result that this version can read"
    return None if same else f"{path} holds the result of a different config"


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = path.with_name(f".{path.name}.lock")
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder removes the file, which we may have opened just before.
            if not os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                raise BlockingIOError
            discard_drafts(path)
        except (BlockingIOError, FileNotFoundError):
            raise InputError(f"{path} is being written by another lyapctl command.") from None
        except OSError:
            _log.warning("%s has no file locks: aim only one command at this output.", path.parent)
        with temporary(lock):
            yield
