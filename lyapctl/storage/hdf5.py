"""What run files and sweep files share: the root attributes, and safe opening.

Files are opened through Python, so that HDF5 takes no lock of its own: many cluster disks refuse
one, and its `locking` option clashes with any handle that the user has open on the same file.
"""

import math
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import llvmlite
import numpy as np
import yaml

from lyapctl.errors import InputError
from lyapctl.storage import checksums
from lyapctl.storage.files import atomic, reason_of
from lyapctl.storage.journal import journal_path
from lyapctl.version import __version__

FORMAT_VERSION = 2
_CHUNK_BYTES = 2**17
# From 1.8, HDF5 checksums its own records. A chunk cache would hide a full disk until too late.
_WRITING = {"libver": ("v108", "v108"), "rdcc_nbytes": 0}
_CONVENTIONS = (
    "hbar = 1; Hamiltonians in radians per unit time; H = drift + sum_k controls[k] * H_k; "
    "site 0 is the leftmost tensor factor; Z|0> = +|0>; states are in the laboratory frame"
)


class MeasuredPart(NamedTuple):
    """What the measure reads."""

    sites: tuple[int, ...] = ()
    levels: tuple[int, ...] = ()  # of each of those sites
    cut: tuple[int, ...] = ()  # empty unless it compares two parts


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
    reading: MeasuredPart = field(default=MeasuredPart(), kw_only=True)


def read_header(file: h5py.File) -> dict[str, Any]:
    """The fields of a `Header`."""
    attributes = file.attrs
    return {key: str(attributes[key]) for key in ("name", "description", "config", "measure")} | {
        "dims": tuple(map(int, attributes["dims"])),
        "control_names": tuple(map(str, attributes["control_names"])),
        "seed": int(attributes["seed"]),
        "reading": MeasuredPart(
            *(tuple(map(int, attributes[f"measure_{key}"])) for key in MeasuredPart._fields)
        )
        if attributes["format_version"] > 1
        else _reading_in_format_1(file),
    }


def _reading_in_format_1(file: h5py.File) -> MeasuredPart:
    """From the stored config. Only options that are plain numbers there can be known."""
    dims, written = (
        list(map(int, file.attrs["dims"])),
        re.search(r"^measure:.*\n( .*\n)*", file.attrs["config"], re.M),
    )
    options = yaml.safe_load(written[0])["measure"] if written else {}
    levels, cut = options.get("levels"), options.get("cut", [0] * (len(dims) == 2))
    return MeasuredPart(
        sites=tuple(range(len(dims))),
        levels=tuple(min(each, levels) if isinstance(levels, int) else each for each in dims),
        cut=tuple(cut)
        if isinstance(cut, list) and all(isinstance(each, int) for each in cut)
        else (),
    )


@contextmanager
def creating(path: Path, kind: str, header: Header) -> Iterator[h5py.File]:
    with atomic(path) as stream, h5py.File(stream, "w", **_WRITING) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            kind=kind,
            name=header.name,
            description=header.description,
            config=header.config,
            measure=header.measure,
            dims=header.dims,
            control_names=texts(header.control_names),
            seed=header.seed if header.seed < 2**63 else str(header.seed),
            **{
                f"measure_{key}": np.array(each, np.int64)
                for key, each in header.reading._asdict().items()
            },
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            conventions=_CONVENTIONS,
            lyapctl_version=__version__,
            python_version=platform.python_version(),
            numpy_version=np.__version__,
            llvmlite_version=llvmlite.__version__,
            h5py_version=h5py.__version__,
        )
        yield file
        checksums.seal(file)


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
        with checksums.GuardedFile(path) as stream, h5py.File(stream, "r") as file:
            if "format_version" not in file.attrs or file.attrs.get("kind") not in ("run", "sweep"):
                raise InputError(f"{path}: this HDF5 file is not a lyapctl result.")
            if (version := file.attrs["format_version"]) not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{path}: this has format_version {version}, and lyapctl {__version__} reads "
                    f"versions 1 to {FORMAT_VERSION}. Upgrade lyapctl."
                )
            checksums.check_attributes(file)
            yield file
    except InputError:
        raise
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        RuntimeError,
        AttributeError,
        yaml.YAMLError,
    ) as error:
        raise InputError(f"{path}: this file is truncated or damaged: {error}") from None


def texts(values: Any) -> np.ndarray[Any, Any]:
    return np.array(list(values), dtype=h5py.string_dtype())


def create(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any, **options: Any) -> Any:
    """An empty dataset, with HDF5's checksum if it can have one."""
    if shape and all(shape) and np.dtype(dtype).kind != "O":
        row = np.dtype(dtype).itemsize * math.prod(shape[1:])
        chunk = (min(shape[0], max(1, _CHUNK_BYTES // row)), *shape[1:])
        options |= {"fletcher32": True, "chunks": chunk if row < 2**24 else True}
    return group.create_dataset(name, shape, dtype, **options)


def store(group: h5py.Group, arrays: Mapping[str, Any]) -> None:
    for name, values in arrays.items():
        array = np.asarray(values)
        array = texts(array.tolist()) if array.dtype.kind == "U" else array
        create(group, name, array.shape, array.dtype, data=array)


def checked_values(dataset: h5py.Dataset) -> Any:
    checksums.check(dataset)
    return values_of(dataset)


def values_of(dataset: h5py.Dataset, rows: Any = ()) -> Any:
    """A dataset's numbers, or its text as str."""
    if dataset.dtype.kind == "S":
        return dataset[rows].astype(str)
    return dataset.asstr()[rows] if dataset.dtype.kind == "O" else dataset[rows]
