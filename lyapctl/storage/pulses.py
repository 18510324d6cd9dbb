"""Pulse files: piecewise-constant fields, as CSV or NPZ."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Reals
from lyapctl.errors import InputError, quoted
from lyapctl.storage.files import csv_text, read_bytes, read_text, write_file

TIME_KEYS = ("tstart", "tend")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True, eq=False)
class Pulse:
    """Field k is amplitudes[s, k] from edges[s] to edges[s + 1]."""

    edges: Reals
    amplitudes: Reals
    names: tuple[str, ...]

    def as_csv(self) -> str:
        table = np.column_stack([self.edges[:-1], self.edges[1:], self.amplitudes])
        return csv_text([["t_start", "t_end", *self.names], *table.tolist()])

    def for_controls(self, names: Sequence[str]) -> Reals:
        """The amplitudes, in the order of these names."""
        found, wanted = list(map(column_key, self.names)), list(map(column_key, names))
        if sorted(found) != sorted(wanted):
            raise InputError(
                f"has the columns {', '.join(self.names)}, but the controls are {', '.join(names)}."
            )
        return np.ascontiguousarray(self.amplitudes[:, [found.index(key) for key in wanted]])


def column_key(name: str) -> str:
    """A column's name without the case, spacing and quoting that editing it may change."""
    return (
        re.sub(r"[\s_\u200b]+", "", name.strip().lstrip("'").casefold())
        .replace("−", "-")
        .replace("t-", "t")
    )


def write_pulse(pulse: Pulse, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        write_file(path, pulse.as_csv())
        return
    archive = io.BytesIO()
    np.savez(archive, edges=pulse.edges, amplitudes=pulse.amplitudes, names=np.array(pulse.names))
    write_file(path, archive.getvalue())


def read_pulse(path: Path) -> Pulse:
    if path.suffix.lower() != ".npz":
        return parse_csv(read_text(path), str(path))
    content = io.BytesIO(read_bytes(path))
    try:
        if sum(item.file_size for item in zipfile.ZipFile(content).infolist()) > limits.FILE_BYTES:
            raise ValueError(f"unpacked, it passes the limit of {limits.FILE_BYTES >> 20} MiB")
        content.seek(0)
        with np.load(content, allow_pickle=False) as archive:
            edges, amplitudes = (
                archive[key].astype(float, casting="safe") for key in ("edges", "amplitudes")
            )
            names = tuple(map(str, archive["names"]))
        if edges.ndim != 1 or amplitudes.shape != (len(edges) - 1, len(names)):
            raise ValueError("the shapes of edges, amplitudes and names do not agree")
    except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds
        raise InputError(f"{path}: this is not a pulse archive: {error}.") from None
    table = np.column_stack([edges[:-1], edges[1:], amplitudes])
    return _checked(table, names, str(path), [f" slot {slot}" for slot in range(len(table))])


def parse_csv(text: str, name: str) -> Pulse:
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, name)
    keys = [column_key(cell) for cell in header]
    named = [column for column, key in enumerate(keys) if key]
    if len({keys[column] for column in named}) < len(named):
        raise InputError(f"{name}:{start + 1}: a column is named twice.")
    rows = dict(islice(_rows(lines, start, delimiter), limits.SLOTS + 1))
    for number, cells in rows.items():
        if any(cells[named[-1] + 1 :]):
            raise InputError(
                f"{name}:{number}: {len(cells)} cells stand under {named[-1] + 1} headings. "
                "Decimal commas need semicolons or tabs between the cells."
            )
        cells += [""] * (len(header) - len(cells))
    controls = [  # a column with no number in it holds remarks
        column
        for column in named
        if keys[column] not in TIME_KEYS and _has_number(cells[column] for cells in rows.values())
    ]
    columns = {column: header[column] for column in (*map(keys.index, TIME_KEYS), *controls)}
    names = tuple(header[column].removeprefix("'") for column in controls)
    return _checked(_numbers(rows, columns, name), names, name, list(map(str, rows)))


def _rows(lines: list[str], header: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells, without blank rows, comments or a row of units under the header."""
    for number, line in enumerate(lines[header + 1 :], header + 2):
        cells = _cells(line.replace("\N{MINUS SIGN}", "-"), delimiter)
        # A spreadsheet's #REF! at the start of a row of numbers does not make it a comment.
        if _has_number(cells) or (any(cells) and number > header + 2 and cells[0][:1] != "#"):
            yield number, cells


def _has_number(cells: Iterable[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


def _numbers(rows: dict[int, list[str]], columns: dict[int, str], name: str) -> Reals:
    table, marks = [], set()
    for number, cells in rows.items():
        for column, heading in columns.items():
            if not _NUMBER.fullmatch(cell := cells[column]):
                raise InputError(
                    f"{name}:{number}: {heading} must be a number, not {quoted(cell)}."
                )
            marks |= {".", ","}.intersection(cell)
        if len(marks) > 1:
            raise InputError(
                f"{name}:{number}: numbers use both . and , here. Use one decimal mark."
            )
        table.append([float(cells[column].replace(",", ".")) for column in columns])
    return np.array(table)


def _find_header(lines: list[str], name: str) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            header = _cells(line.lstrip("# ") if line.startswith("#") else line, delimiter)
            if set(TIME_KEYS) <= set(map(column_key, header)):
                return index, delimiter, header
    raise InputError(f"{name}: no header with t_start, t_end and the control names was found.")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip(" ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _checked(table: Reals, names: tuple[str, ...], name: str, places: list[str]) -> Pulse:
    """`table` has a row per slot: its start, its end and its fields."""
    if not 0 < len(table) <= limits.SLOTS:
        raise InputError(f"{name}: a pulse needs from 1 slot to the limit of {limits.SLOTS:,}.")
    for row in np.flatnonzero(~(abs(table) <= limits.MAGNITUDE).all(axis=1))[:1]:
        raise InputError(f"{name}:{places[row]}: a number is not finite, or is too large.")
    starts, edges = table[:, 0], np.concatenate([[0.0], table[:, 1]])
    durations = np.diff(edges)
    for row in np.flatnonzero(abs(starts - edges[:-1]) > 1e-6 * abs(durations))[:1]:
        raise InputError(
            f"{name}:{places[row]}: this slot starts at {starts[row]:.12g}, but should at "
            f"{edges[row]:.12g}. Slots run from 0 without gaps; idle with a row of zeros."
        )
    for row in np.flatnonzero(durations < 1 / limits.MAGNITUDE)[:1]:
        raise InputError(f"{name}:{places[row]}: t_end must come after t_start.")
    return Pulse(edges, table[:, 2:], names)
