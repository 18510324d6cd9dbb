"""Piecewise-constant fields, and what every form of pulse file has in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError, quoted
from lyapctl.storage.files import csv_text

TIME_KEYS = ("tstart", "tend")
UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")  # at the end of a heading
NOTE_MARK = "# lyapctl: "  # begins a line of CSV text that holds one of a file's notes
_GAP = 1e-6  # of a slot: how far its start may be from the last one's end
_LISTED = 8  # items that a message spells out, so that it stays a few lines long


@dataclass(frozen=True, eq=False)
class PulseFile(ABC):
    """A file's numbers, before the controls are known.

    `notes` say what its reader left out or doubted. A config keeps the numbers as CSV text, and
    the notes with them, so that each run of that config can repeat them.
    """

    notes: tuple[str, ...] = field(default=(), kw_only=True)
    time_unit: str | None = field(default=None, kw_only=True)  # if its source names one

    def as_csv(self, with_unit: bool = False) -> str:
        rows = self._rows()
        if with_unit and self.time_unit:
            rows[0] = [
                f"{heading} ({self.time_unit})" if heading in ("t_start", "t_end") else heading
                for heading in rows[0]
            ]
        return "".join(f"{NOTE_MARK}{note}\n" for note in self.notes) + csv_text(rows)

    def for_controls(
        self, names: Sequence[str], horizon: float | None, notes: list[str]
    ) -> "Pulse":
        """With a column for each of these names, in order. Each guess is added to `notes`."""
        try:
            pulse = self._for_controls(names, horizon, notes)
        except InputError as error:  # what was left out is often the cause
            raise InputError(" ".join([error.message, *self.notes])) from None
        notes += self.notes
        return pulse

    @abstractmethod
    def _rows(self) -> list[Sequence[object]]:
        """The header, if there is one, and the numbers."""

    @abstractmethod
    def _for_controls(
        self, names: Sequence[str], horizon: float | None, notes: list[str]
    ) -> "Pulse": ...


@dataclass(frozen=True, eq=False)
class Pulse(PulseFile):
    """Field k is amplitudes[s, k] from edges[s] to edges[s + 1]."""

    edges: Reals
    amplitudes: Reals
    names: tuple[str, ...]

    def averaged(self, edges: Reals) -> Reals:
        """The mean fields over other slots."""
        if len(edges) == len(self.edges) and np.allclose(edges, self.edges, rtol=1e-12, atol=0):
            return self.amplitudes
        areas = np.cumsum(np.diff(self.edges)[:, None] * self.amplitudes, axis=0)
        areas_at_edges = [np.interp(edges, self.edges, np.append(0, each)) for each in areas.T]
        return np.asarray(np.diff(areas_at_edges).T / np.diff(edges)[:, None])

    def _rows(self) -> list[Sequence[object]]:
        table = np.column_stack([self.edges[:-1], self.edges[1:], self.amplitudes])
        return [["t_start", "t_end", *self.names], *table.tolist()]

    def _for_controls(
        self, names: Sequence[str], horizon: float | None, notes: list[str]
    ) -> "Pulse":
        columns = named_columns(self.names, names, notes)
        if columns is None or len(self.names) > len(names):
            raise other_columns(self.names, names)
        return Pulse(self.edges, np.ascontiguousarray(self.amplitudes[:, columns]), tuple(names))


def column_key(name: str) -> str:
    """A column's name without the case, spacing and quoting that editing it may change."""
    return (
        re.sub(r"[\s_\u200b]+", "", name.strip().lstrip("'").casefold())
        .replace("−", "-")
        .replace("t-", "t")
    )


def time_unit_in(headings: Iterable[str]) -> str | None:
    """That of the first heading of times which ends in one."""
    for heading in headings:
        for unit in UNIT.findall(heading[: 2 * caps.NAME_LENGTH]):
            named = re.fullmatch("([fpnum]?)s(?:ec)?", re.sub("[µμ]", "u", unit.strip()))
            if named:
                return f"{named[1]}s"
    return None


def key_without_unit(heading: str) -> str:
    return column_key(UNIT.sub("", heading[: 2 * caps.NAME_LENGTH]))


def named_columns(
    headings: Sequence[str], names: Sequence[str], notes: list[str]
) -> list[int] | None:
    """The one column that each name heads, with or without a unit; None if any has none."""
    columns = []
    with_units = []
    exact = [column_key(heading) for heading in headings]
    bare = [key_without_unit(heading) for heading in headings]
    for key in map(column_key, names):
        if exact.count(key) == 1:
            columns.append(exact.index(key))
        elif bare.count(key) == 1:
            columns.append(bare.index(key))
            with_units.append(headings[columns[-1]])
        else:
            return None
    if len(set(columns)) < len(columns):
        return None
    if with_units:
        notes.append(
            f"The units in the pulse's header, {listed(map(quoted, with_units))}, were not used: "
            "its numbers are taken as they are."
        )
    return columns


def other_columns(headings: Sequence[str], names: Sequence[str]) -> InputError:
    found = ", ".join(heading or "(unnamed)" for heading in headings)
    if not found:
        return InputError(f"has no column of fields, but the controls are {', '.join(names)}.")
    return InputError(f"has the columns {found}, but the controls are {', '.join(names)}.")


def listed(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    if len(texts) > _LISTED:
        return f"{', '.join(texts[:_LISTED])} and {len(texts) - _LISTED:,} more"
    return ", ".join(texts)


def check_numbers(table: Reals, name: str, places: Sequence[str]) -> None:
    """`name` is the file's, and `places` says where in it each row is."""
    if not 0 < len(table) <= caps.SLOTS:
        raise InputError(f"{name}: a pulse needs from 1 slot to the limit of {caps.SLOTS:,}.")
    in_range = (abs(table) <= caps.MAGNITUDE).all(axis=1)
    if not in_range.all():
        row = int(in_range.argmin())
        raise InputError(f"{name}:{places[row]}: a number is not finite, or is too large.")


def pulse_of_slots(table: Reals, names: tuple[str, ...], name: str, places: Sequence[str]) -> Pulse:
    """`table` has a row per slot: its start, its end and its fields."""
    check_numbers(table, name, places)
    starts = table[:, 0]
    edges = np.append(0.0, table[:, 1])
    durations = np.diff(edges)
    has_gap = abs(starts - edges[:-1]) > _GAP * abs(durations)
    if has_gap.any():
        row = int(has_gap.argmax())
        raise InputError(
            f"{name}:{places[row]}: this slot starts at {starts[row]:.12g}, but should at "
            f"{edges[row]:.12g}. Slots run from 0 without gaps; idle with a row of zeros."
        )
    is_empty = durations < 1 / caps.MAGNITUDE
    if is_empty.any():
        row = int(is_empty.argmax())
        raise InputError(f"{name}:{places[row]}: t_end must come after t_start.")
    return Pulse(edges, table[:, 2:], names)
