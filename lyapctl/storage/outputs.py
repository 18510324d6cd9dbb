"""Chooses where a result goes, and holds that place while it is computed."""

import contextlib
import glob
import itertools
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, get_args

from filelock import FileLock, Timeout

from lyapctl.errors import InputError
from lyapctl.storage.files import check_lockable, check_writable, discard_drafts, temporary
from lyapctl.storage.hdf5 import reading
from lyapctl.storage.journal import holds_another, journal_path

SideTag = Literal["interrupted", "continued"]

DEFAULT_FOLDER = Path("runs")
_OTHER_FILES = (".yaml", ".yml", ".csv", ".npy", ".npz", ".json", ".png", ".pdf", ".svg", ".html")
_LONGEST_STEM = 50  # characters; at four bytes each, they still fit a file name's 255
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def claim(
    output: Path | None,
    name: str,
    config: str,
    force: bool,
    continues: Callable[[Path], bool] | None = None,
) -> Iterator[Path]:
    """A path that can be written without losing the result of any other config.

    An `output` that is asked for by name may also hold a result that this config `continues`.
    """
    if output and output.suffix.lower() in _OTHER_FILES:
        raise InputError(f"{output}: a result is an HDF5 file. Give it a name that ends in .h5.")
    candidates = [output] if output else _default_paths(name)
    for path in candidates:
        check_writable(path)
        with _locked(path):
            obstacle = None if force else _obstacle(path, config, continues if output else None)
            if obstacle is None:
                if holds_another(path, config):
                    journal_path(path).unlink()
                yield path
                return
    raise InputError(f"{obstacle}. Choose another name, or replace it with --force.")


def _default_paths(name: str) -> Iterator[Path]:
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:_LONGEST_STEM] or "result"
    return numbered(DEFAULT_FOLDER / f"{stem}.h5")


def numbered(path: Path) -> Iterator[Path]:
    """NAME.h5, NAME-2.h5, NAME-3.h5 and so on, without end."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}-{number}")


def _obstacle(path: Path, config: str, continues: Callable[[Path], bool] | None) -> str | None:
    """What would be lost by writing this config's result to `path`."""
    if holds_another(path, config):
        return f"{journal_path(path)} holds an unfinished sweep of a different config"
    if is_empty(path):
        return None
    try:
        with reading(path) as file:
            same = file.attrs["config"] == config
    except InputError:
        return f"{path} exists, and is not a result that this version can read"
    if same or (continues and continues(path)):
        return None
    return f"{path} holds the result of a different config"


def set_aside(path: Path, tag: SideTag) -> Path:
    """A free name, such as NAME-interrupted.h5, for a result that must not replace NAME.h5."""
    return next(filter(is_empty, numbered(path.with_stem(f"{path.stem}-{tag}"))))


def side_results(path: Path) -> Iterator[Path]:
    """The results that were set aside from `path`."""
    for tag in get_args(SideTag):
        yield from path.parent.glob(f"{glob.escape(path.stem)}-{tag}*{glob.escape(path.suffix)}")


def is_empty(path: Path) -> bool:
    return not path.exists() or not path.stat().st_size


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    name = path.with_name(f".{path.name}.lock")
    lock = FileLock(name, thread_local=False)
    try:
        # Or filelock would make do with a marker file, which would outlive a killed command.
        check_lockable(path)
        lock.acquire(timeout=0)
        discard_drafts(path)
    except Timeout:
        raise InputError(f"{path} is being written by another lyapctl command.") from None
    except (OSError, NotImplementedError):
        _log.warning("%s has no file locks: aim only one command at this output.", path.parent)
    try:
        with temporary(name):  # removed while still held, so that nobody else's lock is
            yield
    finally:
        lock.release()
