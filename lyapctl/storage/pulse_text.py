"""Pulses in text, as spreadsheets and other tools save them."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError, quoted
from lyapctl.storage.pulses import (
    GRID_HEADING,
    ONE_TIME,
    TIME_KEYS,
    UNIT,
    PulseFile,
    PulseTable,
    checked,
    column_key,
)

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_DELIMITERS = ",;\t| "
_COMMENT = re.compile(r"\s*\"?#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")  # and not a spreadsheet's #REF!


class _Header(NamedTuple):
    line: int  # from 0
    cells: list[str]
    delimiter: str


def parse_text(text: str, name: str) -> PulseFile:
    lines = text.split("\n")
    header = _find_header(lines)
    if header is None:
        return _headerless(lines, name)
    keys = [column_key(cell) for cell in header.cells]
    named = [column for column, key in enumerate(keys) if key]
    if len({keys[column] for column in named}) < len(named):
        raise InputError(f"{name}:{header.line + 1}: a column is named twice.")
    rows = _rows(lines, header.line + 1, _delimiter_under(header, lines))
    for number, cells in rows.items():
        if any(cells[named[-1] + 1 :]):
            raise InputError(
                f"{name}:{number}: {len(cells)} cells stand under {named[-1] + 1} headings. "
                "Decimal commas need semicolons or tabs between the cells."
            )
        cells += [""] * (len(keys) - len(cells))
    times = _time_columns(header.cells)
    if len({tuple(UNIT.findall(header.cells[column])) for column in times} - {()}) > 1:
        raise InputError(f"{name}:{header.line + 1}: t_start and t_end must be in one unit.")
    controls = [  # a column with no number in it holds remarks
        column
        for column in named
        if column not in times and _has_number(cells[column] for cells in rows.values())
    ]
    table = _numbers(rows, {column: header.cells[column] for column in (*times, *controls)}, name)
    names = tuple(header.cells[column].removeprefix("'") for column in controls)
    if len(times) == 2:
        return checked(table, names, name, list(map(str, rows)))
    return _table(table, (header.cells[times[0]], *names), name)


def _headerless(lines: list[str], name: str) -> PulseTable:
    for index, line in enumerate(lines[:100]):
        if _COMMENT.match(line):
            continue
        # Commas come last, since beside any other delimiter they are decimal marks.
        for delimiter in ";\t| ,":
            cells = _cells(line.replace("−", "-"), delimiter)
            splits = delimiter == "," or (len(cells) > 1 and not cells[0].endswith(","))
            mostly = 2 * sum(_has_number([cell]) for cell in cells) > len(cells)
            if splits and (mostly or _has_number(cells[:1])):  # a title is neither
                return _numbered(lines, index, delimiter, name)
    raise InputError(
        f"{name}: no header with t_start, t_end and the control names was found, nor rows of "
        "numbers."
    )


def _numbered(lines: list[str], first: int, delimiter: str, name: str) -> PulseTable:
    above = "\n".join(lines[:first])
    rows = _rows(lines, first, delimiter)
    width = max(column for column, cell in enumerate(rows[first + 1], 1) if cell)
    for number, cells in rows.items():
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{name}:{number}: this row has {len(cells)} cells, and the first has {width}."
            )
    table = _numbers(rows, {column: f"column {column + 1}" for column in range(width)}, name)
    if width in (3, 4) and re.search(r"p\(t\).*q\(t\)", above):
        # Quandary's: two quadratures on a grid, and perhaps the field in the laboratory frame.
        return replace(_table(table[:, :3], ("time", "p", "q"), name), on_grid=True)
    heading = above.rstrip().rpartition("\n")[2].lstrip("# ")
    split = (_cells(heading, each) for each in delimiter + _DELIMITERS)
    headings = next((cells for cells in split if len(cells) == width and any(cells)), [])
    return _table(table, tuple(cell.removeprefix("'") for cell in headings), name)


def _table(values: Reals, headings: tuple[str, ...], name: str) -> PulseTable:
    if not 0 < len(values) <= caps.SLOTS:
        raise InputError(f"{name}: a pulse needs from 1 slot to the limit of {caps.SLOTS:,}.")
    if not (abs(values) <= caps.MAGNITUDE).all():
        raise InputError(f"{name}: a number is not finite, or is too large.")
    return PulseTable(values, headings, on_grid=headings[:1] == (GRID_HEADING,))


def _find_header(lines: list[str]) -> _Header | None:
    """One with t_start and t_end is taken before any with a single time."""
    found = []
    for index, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            text = line.lstrip("# ") if line.startswith("#") else line
            cells = (
                re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*", text[:10_000])
                if delimiter == " " and re.search(r"[\[(]", text)
                else _cells(text, delimiter)
            )
            header = _Header(index, cells, delimiter)
            times = _time_columns(cells)
            if len(times) == 2:
                return header
            if (
                times
                and len(cells) > 1
                and "p(t)" not in line
                and _fits(header, _delimiter_under(header, lines), lines)
            ):
                found.append(header)
    return found[-1] if found else None


def _time_columns(cells: list[str]) -> list[int]:
    keys = [column_key(UNIT.sub("", cell[:300])) for cell in cells]
    if set(TIME_KEYS) <= set(keys):
        return list(map(keys.index, TIME_KEYS))
    return [column for column, key in enumerate(keys) if key in ONE_TIME][:1]


def _delimiter_under(header: _Header, lines: list[str]) -> str:
    """The header's own, unless the rows use another, as under numpy.savetxt."""
    others = (each for each in header.delimiter + _DELIMITERS if _fits(header, each, lines))
    return (
        next(others, header.delimiter) if lines[header.line].startswith("#") else header.delimiter
    )


def _fits(header: _Header, delimiter: str, lines: list[str]) -> bool:
    _, cells = next(_each_row(lines[: header.line + 50], header.line + 1, delimiter), (0, []))
    return len(cells) == len(header.cells) and _has_number(cells)


def _rows(lines: list[str], first: int, delimiter: str) -> dict[int, list[str]]:
    return dict(islice(_each_row(lines, first, delimiter), caps.SLOTS + 1))


def _each_row(lines: list[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells, without blank rows, comments or a row of units under the header."""
    for number, line in enumerate(lines[first:], first + 1):
        cells = [] if _COMMENT.match(line) else _cells(line.replace("−", "-"), delimiter)
        if _has_number(cells) or (any(cells) and number > first + 1):
            yield number, cells


def _has_number(cells: Iterable[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


def _numbers(rows: dict[int, list[str]], columns: dict[int, str], name: str) -> Reals:
    table = []
    marks = set()
    for number, cells in rows.items():
        for column, heading in columns.items():
            cell = cells[column]
            if not _NUMBER.fullmatch(cell):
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


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip(" ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]
