"""Pulses in text, as spreadsheets and other tools save them.

This finds the header and the rows of numbers. Whatever else the file holds is quoted in a note,
or refused; only blank lines and comments in words go unmentioned. What the columns of a table
mean is left to `pulse_tables.py`.
"""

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
from lyapctl.storage.pulse_tables import QUANDARY_HEADINGS, PulseTable
from lyapctl.storage.pulse_times import GRID_HEADING, TIME_HEADINGS
from lyapctl.storage.pulses import (
    NOTE_MARK,
    TIME_KEYS,
    UNIT,
    PulseFile,
    check_numbers,
    column_key,
    key_without_unit,
    listed,
    pulse_of_slots,
    time_unit_in,
)

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_SHEET_ERROR = r"#(?:[A-Z/0]+[!?]|N/A)"  # such as #REF! and #DIV/0!
_MISSING = re.compile(rf"(?i:[+-]?(nan|inf|infinity)|n/a|null|none)|<?NA>?|{_SHEET_ERROR}")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_UNIT_CELL = re.compile(r"[\[(].*[\])]|[kMGmunpµμ]?(s|Hz|V)|(rad|1)/.*|rad|a\.u\.|-|")
_COMMENT = re.compile(rf"\s*\"?(?!{_SHEET_ERROR}|##+[,;\t])#")  # a narrow cell shows as ####
_SPACED_HEADING = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*")  # as in: t (ns) x [GHz]
_QUANDARY = re.compile(r"p\(t\).*q\(t\)")
_DELIMITERS = ",;\t| "
_PREAMBLE = 100  # lines within which the header, or the first row, must come
_BEFORE_THE_ROWS = 50  # lines within which the first row must follow the header
_LONGEST_HEADER = 10_000  # characters; the search for spaced headings is quadratic in them

_Rows = dict[int, list[str]]  # the cells of each line, by its number from 1


class _Header(NamedTuple):
    number: int  # of its line, from 1
    cells: list[str]
    delimiter: str


def parse_text(text: str, name: str) -> PulseFile:
    reader = _Reader(text, name)
    pulse = reader.read()
    return replace(pulse, notes=tuple(reader.notes))


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._lines = text.split("\n")
        self.notes: list[str] = []
        for index, line in enumerate(self._lines):
            if not (line.startswith(NOTE_MARK) and line.isprintable()):
                break
            self.notes.append(line.removeprefix(NOTE_MARK))
            self._lines[index] = ""

    def read(self) -> PulseFile:
        header = self._header_with_times()
        if header is not None:
            return self._read_by_headings(header)
        for number, line in enumerate(self._lines[:_PREAMBLE], 1):
            delimiter = _delimiter_of_numbers(line)
            if delimiter is not None:
                return self._read_by_position(number, delimiter)
        raise InputError(
            f"{self._name}: no header with t_start, t_end and the control names was found, nor "
            "rows of numbers."
        )

    # A file whose header names its times

    def _header_with_times(self) -> _Header | None:
        """The first with t_start and t_end; failing that, the last with one time."""
        with_one_time = None
        for number, line in enumerate(self._lines[:_PREAMBLE], 1):
            for delimiter in _DELIMITERS:
                header = _Header(number, _headings(line, delimiter), delimiter)
                times = _time_columns(header.cells)
                if len(times) == 2:
                    return header
                could_be = len(times) == 1 and len(header.cells) > 1 and "p(t)" not in line
                if could_be and self._fits(header, self._delimiter_under(header)):
                    with_one_time = header
        return with_one_time

    def _delimiter_under(self, header: _Header) -> str:
        """The header's own, unless it is a comment and the rows use another, as NumPy's may."""
        if self._lines[header.number - 1].startswith(("#", "%")):
            for delimiter in header.delimiter + _DELIMITERS:
                if self._fits(header, delimiter):
                    return delimiter
        return header.delimiter

    def _fits(self, header: _Header, delimiter: str) -> bool:
        for _, cells in islice(self._each_row(header.number + 1, delimiter), _BEFORE_THE_ROWS):
            if _has_value(cells):
                return len(cells) == len(header.cells)
        return False

    def _read_by_headings(self, header: _Header) -> PulseFile:
        headings = [cell.removeprefix("'") for cell in header.cells]
        named = [column for column, heading in enumerate(headings) if column_key(heading)]
        if len({column_key(headings[column]) for column in named}) < len(named):
            raise InputError(f"{self._name}:{header.number}: a column is named twice.")
        times = _time_columns(headings)
        time_units = {tuple(UNIT.findall(headings[column])) for column in times} - {()}
        if len(time_units) > 1:
            raise InputError(
                f"{self._name}:{header.number}: t_start and t_end must be in one unit."
            )

        delimiter = self._delimiter_under(header)
        width = named[-1] + 1
        rows = self._rows(header.number + 1, delimiter)
        for number, cells in rows.items():
            if any(cells[width:]):
                raise InputError(
                    f"{self._name}:{number}: {len(cells)} cells stand under {width} headings. "
                    "Decimal commas need semicolons or tabs between the cells."
                )
            cells += [""] * (width - len(cells))
        fields = [
            column
            for column in named
            if column not in times and _has_number(cells[column] for cells in rows.values())
        ]
        table = self._numbers(rows, {column: headings[column] for column in (*times, *fields)})
        places = [str(number) for number in rows]
        check_numbers(table, self._name, places)

        self._note_other_lines(rows, delimiter, header.number, header_is_sure=True)
        self._note_other_columns(rows, headings[:width], [*times, *fields])
        names = tuple(headings[column] for column in fields)
        unit = time_unit_in(headings[column] for column in times)
        if len(times) == 2:
            return replace(pulse_of_slots(table, names, self._name, places), time_unit=unit)
        return PulseTable(table, (headings[times[0]], *names), time_unit=unit)

    # Any other file

    def _read_by_position(self, first: int, delimiter: str) -> PulseTable:
        """`first` is the number of the first line of numbers."""
        first_cells = _cells(self._lines[first - 1], delimiter)
        if first_cells[0] == "" and _are_column_numbers(first_cells[1:]):
            first += 1  # the header of a data frame that has an index and no names
        rows = self._rows(first, delimiter)
        width = len(_without_empty_tail(first_cells))
        if _are_column_numbers(first_cells[:width]):
            self.notes.append(
                f"Line {first} of the pulse file, {quoted(self._lines[first - 1].strip())}, was "
                "read as a row of the pulse. If it only numbers the columns, as pandas does, "
                "delete it or put the controls' names there."
            )
        for number, line in enumerate(self._lines[: first - 1], 1):
            if width in (3, 4) and _QUANDARY.search(line):
                table = self._table(rows, width, range(width))
                self._note_other_lines(rows, delimiter, number, header_is_sure=True)
                return PulseTable(table[:, :3], QUANDARY_HEADINGS)

        header = self._header_above(first, first_cells, delimiter)
        if header is None:
            table = self._table(rows, width, range(width))
            self._note_other_lines(rows, delimiter, None, header_is_sure=False)
            return PulseTable(table, ())
        headings = [cell.removeprefix("'") for cell in header.cells]
        if self._lines[header.number - 1].startswith("# ;") and delimiter == "\t":
            headings[0] = GRID_HEADING
            self.notes.append(
                f"The pulse file's header, {quoted(self._lines[header.number - 1])}, has "
                "qutip-qip's form, so its unnamed first column was taken for grid points."
            )
        for cells in rows.values():
            cells += [""] * (len(headings) - len(cells))
        columns = [
            column
            for column in range(len(headings))
            if _has_value([cells[column] for cells in rows.values()])
        ]
        table = self._table(rows, len(headings), columns)
        self._note_other_lines(rows, delimiter, header.number, header_is_sure=False)
        self._note_other_columns(rows, headings, columns)
        return PulseTable(table, tuple(headings[column] for column in columns))

    def _table(self, rows: _Rows, width: int, columns: Iterable[int]) -> Reals:
        """These columns, from rows that must all have one width."""
        for number, cells in rows.items():
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"{self._name}:{number}: this row has {len(cells)} cells, and the first has "
                    f"{width}."
                )
        table = self._numbers(rows, {column: f"column {column + 1}" for column in columns})
        check_numbers(table, self._name, [str(number) for number in rows])
        return table

    def _header_above(self, first: int, first_cells: list[str], delimiter: str) -> _Header | None:
        """The line above the rows, if it has a cell for each column; or the one above its units."""
        lines = enumerate(self._lines[: first - 1], 1)
        written = [(number, line) for number, line in lines if line.strip(_DELIMITERS)]
        header = None
        for number, line in reversed(written):
            cells = _as_headings(line, first_cells, delimiter)
            if cells is None:
                break
            header = _Header(number, cells, delimiter)
            if not all(map(_UNIT_CELL.fullmatch, cells)):
                break
        return header

    # Rows, and what is not among them

    def _each_row(self, first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The number and cells of each line that is neither empty nor a comment."""
        for number in range(first, len(self._lines) + 1):
            line = self._lines[number - 1]
            if not _COMMENT.match(line):
                cells = _cells(line.replace("−", "-"), delimiter)
                if any(cells):
                    yield number, cells

    def _rows(self, first: int, delimiter: str) -> _Rows:
        """Without a row of units. Any later row of words stays in, to be refused."""
        rows = dict(islice(self._each_row(first, delimiter), caps.SLOTS + 2))
        if rows and not _has_value(rows[min(rows)]):
            del rows[min(rows)]
        return rows

    def _numbers(self, rows: _Rows, columns: dict[int, str]) -> Reals:
        """`columns` says what to call each column that is wanted."""
        table = []
        marks = set()
        with_commas = []
        for number, cells in rows.items():
            for column, heading in columns.items():
                cell = cells[column]
                if not _NUMBER.fullmatch(cell):
                    raise InputError(
                        f"{self._name}:{number}: {heading} must be a number, not {quoted(cell)}."
                    )
                marks |= {".", ","}.intersection(cell)
                if "," in cell:
                    with_commas.append(cell)
            if len(marks) > 1:
                raise InputError(
                    f"{self._name}:{number}: numbers use both . and , here. Use one decimal mark."
                )
            table.append([float(cells[column].replace(",", ".")) for column in columns])
        if with_commas and all(map(_MAYBE_THOUSANDS.fullmatch, with_commas)):
            self.notes.append(
                f"The commas in the pulse's numbers, such as {quoted(with_commas[0])}, were read "
                "as decimal marks, and not as marks of thousands."
            )
        return np.array(table)

    def _note_other_lines(
        self, rows: _Rows, delimiter: str, header: int | None, header_is_sure: bool
    ) -> None:
        """`header` is the number of the header's line."""
        first = min(rows)
        last = max(rows)
        width = len(rows[first])
        skipped = []
        for number, line in enumerate(self._lines, 1):
            if number in rows or number == header:
                continue
            if _COMMENT.match(line):
                could_be_the_header = number < first and not header_is_sure
                matters = could_be_the_header or _is_a_row_made_comment(line, delimiter, width)
            elif line.strip(" "):
                matters = True
            else:
                matters = width == 1 and first < number < last  # which is then an empty cell
            if matters:
                skipped.append(f"line {number}, {quoted(line.strip(' '))}")
        if skipped:
            self.notes.append(f"These lines of the pulse file were not read: {listed(skipped)}.")

    def _note_other_columns(self, rows: _Rows, headings: list[str], read: list[int]) -> None:
        for column, heading in enumerate(headings):
            if column in read:
                continue
            filled = [cells[column] for cells in rows.values() if cells[column]]
            if column_key(heading):
                self.notes.append(
                    f"The pulse file's column {quoted(heading)} holds no numbers, and was not read."
                )
            elif filled:
                self.notes.append(
                    f"Column {column + 1} of the pulse file, which begins {quoted(filled[0])}, has "
                    "no heading, and was not read."
                )


def _delimiter_of_numbers(line: str) -> str | None:
    """What separates this line's cells, if it is a row of numbers and not a title."""
    if _COMMENT.match(line):
        return None
    for delimiter in ";\t| ,":  # commas come last: beside any other, they are decimal marks
        cells = _cells(line.replace("−", "-"), delimiter)
        splits = delimiter == "," or (len(cells) > 1 and not cells[0].endswith(","))
        mostly_values = 2 * sum(_has_value([cell]) for cell in cells) > len(cells)
        if splits and (mostly_values or _has_number(cells[:1])):
            return delimiter
    return None


def _headings(line: str, delimiter: str) -> list[str]:
    """A header's cells, without the mark that makes it a comment to NumPy or MATLAB."""
    if line.startswith(("#", "%")):
        line = line.lstrip("#% ")
    if delimiter == " " and re.search(r"[\[(]", line):
        return _SPACED_HEADING.findall(line[:_LONGEST_HEADER])
    return _cells(line, delimiter)


def _as_headings(line: str, row: list[str], delimiter: str) -> list[str] | None:
    """Its cells, if it has one for each of the row's, and they could not be taken for a row."""
    filled = len(_without_empty_tail(row))
    for each in delimiter + _DELIMITERS:
        cells = _headings(line.lstrip(" "), each)
        named = len(_without_empty_tail(cells))
        if named == 0 or len(cells) < filled or named > len(row):
            continue
        cells = cells[: max(filled, named)]
        heads_a_frame = cells[0] == "" and _are_column_numbers(cells[1:])
        if heads_a_frame or _delimiter_of_numbers(",".join(cells)) is None:
            return cells
    return None


def _without_empty_tail(cells: list[str]) -> list[str]:
    filled = [column for column, cell in enumerate(cells, 1) if cell]
    return cells[: max(filled, default=0)]


def _time_columns(headings: list[str]) -> list[int]:
    """Those of t_start and t_end; or else the first with some other name for a time."""
    keys = [key_without_unit(heading) for heading in headings]
    if set(TIME_KEYS) <= set(keys):
        return [keys.index(key) for key in TIME_KEYS]
    for column, key in enumerate(keys):
        if key in TIME_HEADINGS:
            return [column]
    return []


def _are_column_numbers(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2…, as pandas writes them, or else two or more of 1, 2, 3…"""
    counted = [str(column) for column in range(len(cells) + 1)]
    return (len(cells) > 0 and cells == counted[:-1]) or (len(cells) > 1 and cells == counted[1:])


def _is_a_row_made_comment(line: str, delimiter: str, width: int) -> bool:
    cells = _cells(line.lstrip('# "'), delimiter)
    return len(cells) == width and 2 * sum(map(_is_number, cells)) >= width


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _has_number(cells: Iterable[str]) -> bool:
    return any(map(_is_number, cells))


def _has_value(cells: list[str]) -> bool:
    """A number, or what a program writes in place of one, such as nan."""
    return _has_number(cells) or any(map(_MISSING.fullmatch, cells))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]
