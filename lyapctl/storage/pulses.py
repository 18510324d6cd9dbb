"""Piecewise-constant fields, and tables of them whose times are yet to be understood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.storage.files import csv_text

TIME_KEYS = ("tstart", "tend")
GRID_HEADING = "grid"  # in a file, this says that the times are grid points
ONE_TIME = ("t", "time", "times", "tlist", GRID_HEADING)
UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")  # at the end of a heading
_PRINTED = 2e-5  # the relative error in times that were printed to six digits
_OFF_AN_EVEN_GRID = 1 / 8  # of a slot: more than printing explains, and midpoints are not ends
_GAP = 1e-6  # of a slot: how far its start may be from the last one's end


@dataclass(frozen=True, eq=False)
class Pulse:
    """Field k is amplitudes[s, k] from edges[s] to edges[s + 1]."""

    edges: Reals
    amplitudes: Reals
    names: tuple[str, ...]

    def as_csv(self) -> str:
        table = np.column_stack([self.edges[:-1], self.edges[1:], self.amplitudes])
        return csv_text([["t_start", "t_end", *self.names], *table.tolist()])

    def for_controls(
        self, names: Sequence[str], horizon: float | None, notes: list[str]
    ) -> "Pulse":
        """With its columns in the order of these names."""
        order = _matched(self.names, names, notes)
        if order is None:
            raise InputError(
                f"has the columns {', '.join(self.names)}, but the controls are {', '.join(names)}."
            )
        return Pulse(self.edges, np.ascontiguousarray(self.amplitudes[:, order]), tuple(names))

    def averaged(self, edges: Reals) -> Reals:
        """The mean fields over other slots."""
        if len(edges) == len(self.edges) and np.allclose(edges, self.edges, rtol=1e-12, atol=0):
            return self.amplitudes
        areas = np.cumsum(np.diff(self.edges)[:, None] * self.amplitudes, axis=0)
        areas_at_edges = [np.interp(edges, self.edges, np.append(0, each)) for each in areas.T]
        return np.asarray(np.diff(areas_at_edges).T / np.diff(edges)[:, None])


@dataclass(frozen=True, eq=False)
class PulseTable:
    """As other tools save a pulse: with one column of times, or none, and perhaps no header."""

    values: Reals
    headings: tuple[str, ...]  # one for each column, or none
    on_grid: bool = False  # whether the first column is known to hold grid points

    def as_csv(self) -> str:
        if not self.headings:
            return csv_text(self.values.tolist())
        first = GRID_HEADING if self.on_grid else self.headings[0]
        return csv_text([[first, *self.headings[1:]], *self.values.tolist()])

    def for_controls(self, names: Sequence[str], horizon: float | None, notes: list[str]) -> Pulse:
        values = self.values
        headings = self.headings
        if headings and not headings[0]:  # a data frame's row numbers
            values = values[:, 1:]
            headings = headings[1:]
        columns = values.shape[1]
        time_columns = columns - len(names)
        order = _matched(headings[max(time_columns, 0) :], names, notes)
        keys = [column_key(UNIT.sub("", each)) for each in headings]
        partly_named = order is None and any(column_key(name) in keys for name in names)
        lacks_a_field = bool(keys) and keys[0] in ONE_TIME and time_columns < 1
        if partly_named or lacks_a_field:
            raise InputError(
                f"has the columns {', '.join(headings)}, but the controls are {', '.join(names)}."
            )
        if time_columns not in (0, 1, 2) or (time_columns == 0 and not horizon):
            count = "1 column" if columns == 1 else f"{columns} columns"
            raise InputError(
                f"has {count} and no header with t_start and t_end, for the controls "
                f"{', '.join(names)}. It needs a column of times and one for each control; with no "
                "times, the config needs a horizon."
            )
        edges, how = _slots(values[:, :time_columns], horizon, self.on_grid)
        fields = values[: len(edges) - 1, time_columns:]
        if order is not None:
            fields = fields[:, order]
        elif len(names) > 1:
            how += f", and its fields in the order {', '.join(names)}"
        notes.append(f"The pulse's times were read {how}. It lasts {edges[-1]:.6g}.")
        return Pulse(edges, np.ascontiguousarray(fields), tuple(names))


PulseFile: TypeAlias = Pulse | PulseTable


class _Slots(NamedTuple):
    edges: Reals
    how: str  # the times were read, in words


def _slots(times: Reals, horizon: float | None, on_grid: bool) -> _Slots:
    """From no, one or two columns of times."""
    if times.shape[1] == 0:
        return _Slots(np.linspace(0, horizon or 0, len(times) + 1), "from the horizon")
    if times.shape[1] == 1:
        return _from_one_column(times[:, 0], horizon, on_grid)
    places = [f" row {row + 1}" for row in range(len(times))]
    pulse = checked(times, (), "is read as t_start, t_end and the fields", places)
    return _Slots(pulse.edges, "as each slot's start and end")


def _from_one_column(times: Reals, horizon: float | None, on_grid: bool) -> _Slots:
    count = len(times)
    last = times[-1]
    if (np.diff(times) < 1 / caps.MAGNITUDE).any() or times[0] < 0:
        raise InputError("must have times that rise from 0, in its first column.")
    for offset, how in ((0.5, "as the slots' midpoints"), (1, "as the slots' ends")):
        slot = last / (count - 1 + offset)
        misfit = abs(times - slot * (np.arange(count) + offset)).max()
        if slot > 0 and misfit <= min(_PRINTED * last, _OFF_AN_EVEN_GRID * slot):
            return _Slots(slot * np.arange(count + 1), how)
    if times[0] != 0:
        raise InputError(
            f"starts at {times[0]:.6g}, which is neither 0 nor the middle of an even slot."
        )
    ends_at_horizon = horizon is not None and abs(last - horizon) <= _PRINTED * last
    if count > 1 and (on_grid or ends_at_horizon):
        how = "as grid points: each value is held until the next, and the last is not played"
        return _Slots(times, how)
    how = f"as the slots' starts (if the last row only marks the end, set horizon: {last:.12g})"
    return _Slots(np.append(times, _end_after(times, horizon)), how)


def _end_after(starts: Reals, horizon: float | None) -> float:
    """When the last slot ends: on even slots, a slot later; else at the horizon, if it can."""
    last = float(starts[-1])
    if len(starts) > 1:
        mean_slot = last / (len(starts) - 1)
        if abs(np.diff(starts) - mean_slot).max() <= _PRINTED * last:
            return last + mean_slot
    if horizon and horizon > last:
        return horizon
    if len(starts) == 1:
        raise InputError("has one row, which does not say when it ends. Give the config a horizon.")
    return 2 * last - float(starts[-2])


def _matched(found: Sequence[str], wanted: Sequence[str], notes: list[str]) -> list[int] | None:
    """Where each wanted name is. Failing that, units in the headings are set aside."""
    keys = list(map(column_key, wanted))
    for headings in (list(found), [UNIT.sub("", name) for name in found]):
        own = list(map(column_key, headings))
        if sorted(own) == sorted(keys):
            if headings != list(found):
                notes.append(
                    "The units in the pulse's header were not used: its numbers are taken as they "
                    "are."
                )
            return [own.index(key) for key in keys]
    return None


def column_key(name: str) -> str:
    """A column's name without the case, spacing and quoting that editing it may change."""
    return (
        re.sub(r"[\s_\u200b]+", "", name.strip().lstrip("'").casefold())
        .replace("−", "-")
        .replace("t-", "t")
    )


def checked(table: Reals, names: tuple[str, ...], name: str, places: list[str]) -> Pulse:
    """`table` has a row per slot: its start, its end and its fields."""
    if not 0 < len(table) <= caps.SLOTS:
        raise InputError(f"{name}: a pulse needs from 1 slot to the limit of {caps.SLOTS:,}.")
    in_range = (abs(table) <= caps.MAGNITUDE).all(axis=1)
    if not in_range.all():
        row = in_range.argmin()
        raise InputError(f"{name}:{places[row]}: a number is not finite, or is too large.")
    starts = table[:, 0]
    edges = np.append(0.0, table[:, 1])
    durations = np.diff(edges)
    has_gap = abs(starts - edges[:-1]) > _GAP * abs(durations)
    if has_gap.any():
        row = has_gap.argmax()
        raise InputError(
            f"{name}:{places[row]}: this slot starts at {starts[row]:.12g}, but should at "
            f"{edges[row]:.12g}. Slots run from 0 without gaps; idle with a row of zeros."
        )
    is_empty = durations < 1 / caps.MAGNITUDE
    if is_empty.any():
        raise InputError(f"{name}:{places[is_empty.argmax()]}: t_end must come after t_start.")
    return Pulse(edges, table[:, 2:], names)
