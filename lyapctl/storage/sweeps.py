"""The result of a sweep, and its file."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lyapctl.errors import InputError
from lyapctl.storage import checksums
from lyapctl.storage.hdf5 import (
    Header,
    checked_values,
    create,
    creating,
    read_header,
    reading,
    store,
    texts,
    values_of,
)
from lyapctl.storage.rows import Array, Rows, fitted, gap_in, row_types

_BLOCK = 2**18  # rows to handle at a time, so that a column takes a few MB however long it is


@dataclass(frozen=True, eq=False, repr=False)
class StoredSweep(Header):
    """A sweep's file, whose columns are read as they are asked for."""

    points: int
    repeats: int
    axes: dict[str, Array]  # the values of each axis, as numbers or text
    statuses: dict[str, int]
    columns: tuple[str, ...]
    has_trajectories: bool
    output: Path
    _checked_datasets: set[str] = field(default_factory=set, kw_only=True)

    def __getitem__(self, column: str) -> Array:
        if column not in (*self.columns, "gap"):
            raise KeyError(f"{column!r} is not one of: {', '.join(self.columns)}")
        return self.column(column)

    def column(self, name: str, rows: slice = slice(None)) -> Array:
        if name == "gap":
            return np.asarray(gap_in(lambda figure: self.column(figure, rows)))
        return self.read(f"points/{name}", rows)

    def read(self, dataset: str, rows: int | slice = slice(None)) -> Array:
        """Some rows of any dataset, such as `trajectories/controls` or `failures/reason`."""
        if not isinstance(rows, int | np.integer | slice):
            raise TypeError("rows must be one index or a slice")
        with reading(self.output) as file:
            if file.attrs["config"] != self.config:
                raise InputError(
                    f"{self.output}: this now holds the result of another config. "
                    "Open it again with load_result."
                )
            if dataset not in file:
                raise InputError(f"{self.output}: this has no dataset {dataset}.")
            if dataset not in self._checked_datasets:
                checksums.check(file[dataset])
                self._checked_datasets.add(dataset)
            return np.asarray(values_of(file[dataset], rows))

    def __repr__(self) -> str:
        return f"<SweepResult {self.name!r}: {self.points} points, {self.statuses}>"


def write_sweep(
    path: Path, header: Header, axes: dict[str, Array], repeats: int, batches: Iterable[Rows]
) -> None:
    """`batches` is read twice, and is never held in memory whole."""
    lengths = [len(values) for values in axes.values()]
    points = math.prod(lengths) * repeats
    types = row_types(batches)
    del types["point"], types["reason"]  # kept only for the points that fail
    with creating(path, "sweep", header) as file:
        file.attrs.update(axes=texts(axes), repeats=repeats)
        datasets = {
            name: create(file, name, (points, *shape), dtype, **_filled_with_nan(dtype))
            for name, (shape, dtype) in types.items()
        }
        for name, dtype in (("point", np.int64), ("reason", h5py.string_dtype())):
            file.create_dataset(f"failures/{name}", (0,), dtype, maxshape=(None,), chunks=(1024,))
        for rows in batches:
            span = slice(rows["point"][0], rows["point"][-1] + 1)
            for name in rows.keys() & datasets.keys():
                datasets[name][span] = fitted(rows[name], types[name].shape)
            failed = rows["reason"] != b""
            if failed.any():
                _extend(file["failures/point"], rows["point"][failed])
                _extend(file["failures/reason"], texts(map(bytes.decode, rows["reason"][failed])))
        for position, (key, values) in enumerate(axes.items()):
            stride = repeats * math.prod(lengths[position + 1 :])
            _write_axis(file, position, key, values, stride)


def _filled_with_nan(dtype: Any) -> dict[str, Any]:
    """A point that could not even be set up has no numbers at all."""
    return {"fillvalue": np.array(np.nan, dtype)} if dtype.kind in "fc" else {}


def _extend(dataset: h5py.Dataset, values: Array) -> None:
    dataset.resize((len(dataset) + len(values),))
    dataset[-len(values) :] = values


def _write_axis(file: h5py.File, position: int, key: str, values: Array, stride: int) -> None:
    """The axis's own values, and its value at each point. It steps on every `stride` points."""
    if values.dtype.kind == "U":
        values = texts(values.tolist())
    store(file, {f"axes/{position}": values})
    name = key.replace("/", "_")
    if name in file["points"]:  # as `seed` and `initial_state` are
        name = f"axis.{name}"
    column = create(file["points"], name, file["points/seed"].shape, values.dtype)
    for start in range(0, len(column), _BLOCK):
        points = np.arange(start, min(start + _BLOCK, len(column)))
        column[start : start + len(points)] = values[points // stride % len(values)]


def read_sweep(path: Path) -> StoredSweep:
    with reading(path) as file:
        checksums.datasets_in(file)  # meets a damaged group safely, before one is listed below
        status = file["points/status"]
        checksums.check(status)
        counts: Counter[str] = Counter()
        for start in range(0, len(status), _BLOCK):
            words, numbers = np.unique(status[start : start + _BLOCK], return_counts=True)
            counts.update(dict(zip(map(bytes.decode, words), numbers.tolist(), strict=True)))
        return StoredSweep(
            **read_header(file),
            points=len(status),
            repeats=int(file.attrs["repeats"]),
            axes={
                key: checked_values(file[f"axes/{i}"]) for i, key in enumerate(file.attrs["axes"])
            },
            statuses=dict(counts.most_common()),
            columns=tuple(file["points"]),
            has_trajectories="trajectories" in file,
            output=path,
        )
