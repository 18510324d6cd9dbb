"""What run files and sweep files share: the root attributes, and safe opening.

Files are opened through Python, so that HDF5 takes no lock of its own: many cluster disks refuse
one, and its `locking` option clashes with any handle that the user has open on the same file.
"""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import llvmlite
import numpy as np

from lyapctl.errors import InputError
from lyapctl.storage.files import atomic, reason_of
from lyapctl.storage.journal import journal_path
from lyapctl.version import __version__

FORMAT_VERSION = 1
_CONVENTIONS = (
    "hbar = 1; Hamiltonians in radians per unit time; H = drift + sum_k controls[k] * H_k; "
    "site 0 is the leftmost tensor factor; Z|0> = +|0>; states are in the laboratory frame"
)


@dataclass(frozen=True)
class Header:
    """What a result says about the experiment that it comes from."""

    name: str
    description: str
    config: str
    measure: str
    dims: tuple[int, ...]
    control_names: tuple[str, ...]
    seed: int


def read_header(file: h5py.File) -> dict[str, Any]:
    """The fields of a `Header`."""
    attributes = file.attrs
    return {key: str(attributes[key]) for key in ("name", "description", "config", "measure")} | {
        "dims": tuple(map(int, attributes["dims"])),
        "control_names": tuple(map(str, attributes["control_names"])),
        "seed": int(attributes["seed"]),
    }


@contextmanager
def creating(path: Path, kind: str, header: Header) -> Iterator[h5py.File]:
    with atomic(path) as stream, h5py.File(stream, "w") as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            kind=kind,
            **asdict(header) | {"control_names": texts(header.control_names)},
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            conventions=_CONVENTIONS,
            lyapctl_version=__version__,
            python_version=platform.python_version(),
            numpy_version=np.__version__,
            llvmlite_version=llvmlite.__version__,
            h5py_version=h5py.__version__,
        )
        yield file


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a result. Whatever is missing or damaged in it becomes an InputError."""
    try:
        path.open("rb").close()
    except OSError as error:
        if journal_path(path).exists():
            raise InputError(f"{path}: this sweep is unfinished. Rerun it to resume.") from None
        raise InputError(f"{path}: {reason_of(error)}.") from None
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: this is not an HDF5 file, so it is not a lyapctl result.")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if "format_version" not in file.attrs or file.attrs.get("kind") not in ("run", "sweep"):
                raise InputError(f"{path}: this HDF5 file is not a lyapctl result.")
            if (version := file.attrs["format_version"]) != FORMAT_VERSION:
                raise InputError(
                    f"{path}: this has format_version {version}, and lyapctl {__version__} reads "
                    f"version {FORMAT_VERSION}. Upgrade lyapctl."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: this file is truncated or damaged: {error}") from None


def texts(values: Any) -> np.ndarray[Any, Any]:
    return np.array(list(values), dtype=h5py.string_dtype())


def values_of(dataset: h5py.Dataset, rows: Any = ()) -> Any:
    """A dataset's numbers, or its text as str."""
    if dataset.dtype.kind == "S":
        return dataset[rows].astype(str)
    return dataset.asstr()[rows] if dataset.dtype.kind == "O" else dataset[rows]
