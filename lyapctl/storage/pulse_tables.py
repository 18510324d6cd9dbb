"""Tables that other tools save, in which the meaning of each column has to be worked out.

The fields are found first: by their headings or, failing that, as the last columns. Of the columns
that are left, row numbers are set aside, and the rest are times. Each step that is a guess adds a
note, with the headings or numbers that it was made from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.errors import InputError, quoted
from lyapctl.storage.pulse_times import GRID_HEADING, TIME_HEADINGS, Times, same_time, slots_of
from lyapctl.storage.pulses import (
    TIME_KEYS,
    Pulse,
    PulseFile,
    column_key,
    key_without_unit,
    listed,
    named_columns,
    other_columns,
)

QUANDARY_HEADINGS = (GRID_HEADING, "p", "q")  # what is kept of a file under Quandary's header
_ROW_NUMBER_HEADINGS = ("index", "idx", "row", "unnamed:0")
_QUANDARY_NOTE = (
    "The pulse has Quandary's columns: p and q are played as they are, and any f(t) is not. "
    "Since March 2024 Quandary writes p/2π and q/2π. For such a file, put the 2π in the config's "
    "controls, as in p: 2*pi*(a0 + adag0) and q: 2*pi*1j*(a0 - adag0), unless it is there already."
)


@dataclass(frozen=True, eq=False)
class PulseTable(PulseFile):
    """A pulse without t_start and t_end, and perhaps with no header at all."""

    values: Reals
    headings: tuple[str, ...]  # one for each column, or none

    def _rows(self) -> list[Sequence[object]]:
        if self.headings:
            return [self.headings, *self.values.tolist()]
        return list(self.values.tolist())

    def _for_controls(self, names: Sequence[str], horizon: float | None, notes: list[str]) -> Pulse:
        guesses: list[str] = []
        fields = self._field_columns(names, guesses)
        others = [column for column in range(self.values.shape[1]) if column not in fields]
        for column in others:  # a figure saved beside the fields must not be taken for times
            if column > min(fields) and not self._as_times(column).are_headed_as_times:
                raise other_columns(self.headings, names)
        times = self._without_row_numbers(
            [self._as_times(column) for column in others], horizon, guesses
        )
        if len(times) > 2:
            raise self._wrong_width(names)
        try:
            edges, how = slots_of(times, len(self.values), horizon)
        except InputError as error:
            raise InputError(" ".join([error.message, *guesses])) from None
        lasts = f"It lasts {edges[-1]:.6g}"
        if horizon and not same_time(edges[-1], horizon):
            lasts += f", though the config's horizon is {horizon:.6g}"
            if len(times) == 1 and _could_be_row_numbers(times[0]):
                guesses.append(
                    f"The times in {times[0].label} may be row numbers. If so, head the column "
                    "'index', and the slots will fill the horizon."
                )
        if self.headings == QUANDARY_HEADINGS:
            guesses.append(_QUANDARY_NOTE)
        notes += [f"The pulse's times were read {how}. {lasts}.", *guesses]
        return Pulse(
            edges, np.ascontiguousarray(self.values[: len(edges) - 1, fields]), tuple(names)
        )

    def _heading(self, column: int) -> str:
        return self.headings[column] if self.headings else ""

    def _label(self, column: int) -> str:
        if self._heading(column) in ("", GRID_HEADING):  # the second may be ours, not the file's
            return f"column {column + 1}"
        return f"the column {quoted(self._heading(column))}"

    def _field_columns(self, names: Sequence[str], guesses: list[str]) -> list[int]:
        """The column of each control."""
        columns = named_columns(self.headings, names, guesses)
        if columns is not None:
            return columns
        keys = [key_without_unit(heading) for heading in self.headings]
        first = self.values.shape[1] - len(names)
        if any(column_key(name) in keys for name in names):
            raise other_columns(self.headings, names)
        if first < 0:
            raise self._wrong_width(names)
        if keys and self._cannot_be_a_field(first):
            raise other_columns(self.headings, names)
        columns = list(range(first, first + len(names)))
        basis = "in the order of the controls"
        alike = _order_of_alike(keys[first:], [column_key(name) for name in names])
        if alike is not None:
            columns = [columns[place] for place in alike]
            basis = "by their likeness to the controls' names"
        if self.headings or len(names) > 1:
            pairs = (f"{self._label(c)} as {name}" for c, name in zip(columns, names, strict=True))
            guesses.append(
                f"The pulse's fields were taken {basis}: {listed(pairs)}. A header with the "
                "controls' names would settle it."
            )
        if self._looks_like_times(first):
            guesses.append(
                f"The pulse's numbers in {self._label(first)} rise as times do, "
                f"{_first_few(self.values[:, first])}, but are played as a field. If they are "
                f"times, the file lacks a column for one of the controls {listed(names)}."
            )
        return columns

    def _cannot_be_a_field(self, column: int) -> bool:
        key = key_without_unit(self.headings[column])
        is_index = column == 0 and key in ("", *_ROW_NUMBER_HEADINGS)
        return is_index or key in (*TIME_HEADINGS, *TIME_KEYS)

    def _looks_like_times(self, column: int) -> bool:
        """Whether it could be the times: alone, after row numbers, or as the slots' ends."""
        values = self.values[:, column]
        if len(values) < 2 or values[0] < 0 or (np.diff(values) <= 0).any():
            return False
        if column == 0:
            return True
        before = self.values[:, column - 1]
        follows_row_numbers = _counts_rows(before) and values[0] == 0
        return bool(follows_row_numbers or np.array_equal(before[1:], values[:-1]))

    def _as_times(self, column: int) -> Times:
        return Times(self.values[:, column], self._heading(column), self._label(column))

    def _without_row_numbers(
        self, times: list[Times], horizon: float | None, guesses: list[str]
    ) -> list[Times]:
        for place, column in enumerate(times):
            others = times[:place] + times[place + 1 :]
            if self._are_row_numbers(column, others, horizon):
                note = (
                    f"The pulse's numbers in {column.label}, {_first_few(column.values)}, were "
                    "taken for row numbers, and not used."
                )
                if not others:
                    note += " If they are times, head the column 't'."
                guesses.append(note)
                return others
        if len(times) == 1 and self.headings and not times[0].heading:
            guesses.append(
                f"The pulse's {times[0].label} has no heading, and was taken for times because it "
                f"does not count in ones: {_first_few(times[0].values)}. If it holds row numbers, "
                "delete it."
            )
        return times

    def _are_row_numbers(self, column: Times, others: list[Times], horizon: float | None) -> bool:
        key = key_without_unit(column.heading)
        is_unnamed = len(self.headings) > 0 and key == ""
        is_index = is_unnamed or key in _ROW_NUMBER_HEADINGS  # of a data frame
        if others:
            return is_index or (
                _could_be_row_numbers(column) and not _are_start_and_end(column, others)
            )
        # Alone, an index may be the frame's times. A named one is, if nothing else could time it.
        if is_unnamed or (is_index and horizon is not None):
            return _counts_rows(column.values) or _repeats_rows(column.values)
        return False

    def _wrong_width(self, names: Sequence[str]) -> InputError:
        rows, columns = self.values.shape
        if self.headings:
            return other_columns(self.headings, names)
        count = "1 column" if columns == 1 else f"{columns} columns"
        advice = "It needs a column of times and one for each control, in that order."
        if rows - len(names) in (0, 1):
            advice += " If each control has a row instead, transpose it."
        return InputError(
            f"has {count} and no header, for the controls {', '.join(names)}. {advice}"
        )


def _could_be_row_numbers(column: Times) -> bool:
    return not column.are_headed_as_times and len(column.values) > 1 and _counts_rows(column.values)


def _counts_rows(values: Reals) -> bool:
    return bool(values[0] % 1 == 0 and (np.diff(values) == 1).all())


def _repeats_rows(values: Reals) -> bool:
    """Whole numbers that do not rise, as the index of frames that were joined or sorted."""
    return bool((values % 1 == 0).all() and (np.diff(values) <= 0).any())


def _are_start_and_end(column: Times, others: list[Times]) -> bool:
    """Slots of length 1 have starts and ends that look like row numbers."""
    if len(others) > 1 or others[0].are_durations:
        return False
    starts, ends = sorted([column.values, others[0].values], key=lambda values: values[0])
    return bool(starts[0] == 0 < ends[0] and np.array_equal(starts[1:], ends[:-1]))


def _order_of_alike(headings: list[str], names: list[str]) -> list[int] | None:
    """Each name's heading, if one text around each name makes the headings (omega_x and omega_y
    for x and y), or one text around each heading makes the names."""
    if len(headings) < 2:
        return None
    made = _within_one_text(names, headings)
    if made is not None:
        return [headings.index(each) for each in made]
    made = _within_one_text(headings, names)
    if made is not None:
        return [made.index(name) for name in names]
    return None


def _within_one_text(parts: list[str], wholes: list[str]) -> list[str] | None:
    """The wholes in the order of their parts, if all have the same text before and after."""
    for whole in wholes:
        for start in range(len(whole)):
            if whole.startswith(parts[0], start):
                before = whole[:start]
                after = whole[start + len(parts[0]) :]
                made = [before + part + after for part in parts]
                if sorted(made) == sorted(wholes):
                    return made
    return None


def _first_few(values: Reals) -> str:
    shown = ", ".join(f"{value:.6g}" for value in values[:3])
    return f"{shown}, …" if len(values) > 3 else shown
