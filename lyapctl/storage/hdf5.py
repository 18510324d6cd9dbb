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

FORMAT_VERSION = 3
_CHUNK_BYTES = 2**17  # a chunk is read whole to check it, so a small one keeps single rows quick
_LARGE_ROW_BYTES = 2**24  # a row of this size is itself split into chunks, as h5py sees fit
# From 1.8, HDF5 checksums its own records. A chunk cache would hide a full disk until too late.
_WRITING = {"libver": ("v108", "v108"), "rdcc_nbytes": 0}
_CONVENTIONS = (
    "hbar = 1; Hamiltonians in radians per unit time; H = drift + sum_k controls[k] * H_k, "
    "unless hamiltonians/ holds operators and their coefficients; "
    "site 0 is the leftmost tensor factor; Z|0> = +|0>; states are in the laboratory frame, "
    "and in the basis that the config names"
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

    @property
    def time_unit(self) -> str | None:
        """s, ms, us or ns, if the config names one."""
        named = re.search(r"^time_unit: (\w+)$", self.config, re.M)
        return named[1] if named else None


def read_header(file: h5py.File) -> dict[str, Any]:
    """The fields of a `Header`."""
    attributes = file.attrs
    return {
        "name": str(attributes["name"]),
        "description": str(attributes["description"]),
        "config": str(attributes["config"]),
        "measure": str(attributes["measure"]),
        "dims": _integers(attributes["dims"]),
        "control_names": tuple(map(str, attributes["control_names"])),
        "seed": int(attributes["seed"]),
        "reading": _measured_part(file),
    }


def _integers(values: Any) -> tuple[int, ...]:
    return tuple(map(int, values))


def _measured_part(file: h5py.File) -> MeasuredPart:
    if file.attrs["format_version"] == 1:
        return _measured_part_in_format_1(file)
    return MeasuredPart(
        sites=_integers(file.attrs["measure_sites"]),
        levels=_integers(file.attrs["measure_levels"]),
        cut=_integers(file.attrs["measure_cut"]),
    )


def _measured_part_in_format_1(file: h5py.File) -> MeasuredPart:
    """From the stored config. Only options that are plain numbers there can be known."""
    dims = _integers(file.attrs["dims"])
    section = re.search(r"^measure:.*\n( .*\n)*", file.attrs["config"], re.M)
    options = yaml.safe_load(section[0])["measure"] if section else {}
    levels = dims
    if isinstance(options.get("levels"), int):
        levels = tuple(min(each, options["levels"]) for each in dims)
    cut = options.get("cut", [0] if len(dims) == 2 else [])
    if not (isinstance(cut, list) and all(isinstance(site, int) for site in cut)):
        cut = []
    return MeasuredPart(sites=tuple(range(len(dims))), levels=levels, cut=tuple(cut))


@contextmanager
def creating(path: Path, kind: str, header: Header) -> Iterator[h5py.File]:
    """A new result with its root attributes. It is checksummed and put in place at the end."""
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
            measure_sites=np.array(header.reading.sites, np.int64),
            measure_levels=np.array(header.reading.levels, np.int64),
            measure_cut=np.array(header.reading.cut, np.int64),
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
            version = file.attrs["format_version"]
            if version not in range(1, FORMAT_VERSION + 1):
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
    is_scalar = not shape
    is_text = np.dtype(dtype).kind == "O"
    if not (is_scalar or is_text or 0 in shape):
        row_bytes = np.dtype(dtype).itemsize * math.prod(shape[1:])
        rows = min(shape[0], max(1, _CHUNK_BYTES // row_bytes))
        options["fletcher32"] = True
        options["chunks"] = (rows, *shape[1:]) if row_bytes < _LARGE_ROW_BYTES else True
    return group.create_dataset(name, shape, dtype, **options)


def store(group: h5py.Group, arrays: Mapping[str, Any]) -> None:
    for name, values in arrays.items():
        array = np.asarray(values)
        if array.dtype.kind == "U":
            array = texts(array.tolist())
        create(group, name, array.shape, array.dtype, data=array)


def checked_values(dataset: h5py.Dataset) -> Any:
    checksums.check(dataset)
    return values_of(dataset)


def values_of(dataset: h5py.Dataset, rows: Any = ()) -> Any:
    """A dataset's numbers, or its text as str."""
    if dataset.dtype.kind == "S":
        return dataset[rows].astype(str)
    if dataset.dtype.kind == "O":
        return dataset.asstr()[rows]
    return dataset[rows]
