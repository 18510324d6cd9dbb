"""The slots' edges, from whichever times another tool saved."""

from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.storage.pulses import key_without_unit, pulse_of_slots

# Headings, as `key_without_unit` spells them.
GRID_HEADING = "grid"
TIME_HEADINGS = ("t", "time", "times", "tlist", GRID_HEADING)
_END_HEADINGS = ("tend", "end", "ends", "endtime", "stop", "tstop", "until")
_DURATION_HEADINGS = (
    *("duration", "durations", "dur", "length", "lengths", "width", "widths"),
    *("dt", "dts", "δt", "deltat", "timestep", "slotlength", "slotduration"),
)

_PRINTED = 2e-5  # the relative error in times that were printed to six digits
_OFF_AN_EVEN_GRID = 1 / 8  # of a slot: well below the half that tells midpoints from ends
_SHORTEST = 1 / caps.MAGNITUDE


class Times(NamedTuple):
    """A column that is not a field."""

    values: Reals
    heading: str  # empty if it has none
    label: str  # what a message calls the column

    @property
    def are_headed_as_times(self) -> bool:
        key = key_without_unit(self.heading)
        return key in (*TIME_HEADINGS, *_END_HEADINGS, *_DURATION_HEADINGS)

    @property
    def are_durations(self) -> bool:
        """Under such a heading, numbers that rise from 0 can only be the time elapsed."""
        return key_without_unit(self.heading) in _DURATION_HEADINGS and self.values[0] != 0


class Slots(NamedTuple):
    edges: Reals
    how: str  # they were found, to follow "The pulse's times were read"


def slots_of(columns: list[Times], rows: int, horizon: float | None) -> Slots:
    """From two columns of times, from one, or from the horizon alone."""
    if len(columns) == 2:
        return _from_two_columns(*columns)
    if len(columns) == 1:
        edges, how = _from_one_column(columns[0], horizon)
        return Slots(edges, f"from {columns[0].label}, as {how}")
    if horizon is None:
        raise InputError("has no column of times, so the config needs a horizon.")
    return Slots(
        np.linspace(0, horizon, rows + 1), "from the horizon, as equal slots, one to a row"
    )


def same_time(first: float, second: float) -> bool:
    return abs(first - second) <= _PRINTED * first


def _from_two_columns(starts: Times, second: Times) -> Slots:
    if starts.are_durations and not second.are_durations:
        starts, second = second, starts
    if second.are_durations:
        ends = starts.values + second.values
        meaning = "each slot's start and duration"
    else:
        ends = second.values
        meaning = "each slot's start and end"
    how = f"from {starts.label} and {second.label}, as {meaning}"
    places = [f" row {row + 1}" for row in range(len(ends))]
    table = np.column_stack([starts.values, ends])
    return Slots(pulse_of_slots(table, (), f"has its times read {how}", places).edges, how)


def _from_one_column(column: Times, horizon: float | None) -> Slots:
    """The heading decides, if it can. Failing that, the first and last times do."""
    times = column.values
    key = key_without_unit(column.heading)
    if column.are_durations:
        edges = np.append(0.0, np.cumsum(times))
        if (np.diff(edges) < _SHORTEST).any():
            raise InputError(f"must have positive durations in {column.label}.")
        return Slots(edges, "the slots' durations")
    if (np.diff(times) < _SHORTEST).any() or times[0] < 0:
        raise InputError(
            f"must have times that rise from 0, in {column.label}.{_if_durations(times)}"
        )
    if times[0] == 0:
        return _from_zero(times, horizon, on_grid=key == GRID_HEADING)
    if key in _END_HEADINGS and times[0] >= _SHORTEST:
        return Slots(np.append(0.0, times), "the slots' ends")
    return _from_even_slots(column, horizon)


def _if_durations(values: Reals) -> str:
    if (values > 0).all():
        return " If these are the slots' lengths, head the column 'duration'."
    return ""


def _from_even_slots(column: Times, horizon: float | None) -> Slots:
    """Times that do not start at 0 must be the midpoints, or the ends, of equal slots."""
    times = column.values
    count = len(times)
    for offset, how in ((0.5, "the slots' midpoints"), (1, "the slots' ends")):
        slot = times[-1] / (count - 1 + offset)
        misfit = abs(times - slot * (np.arange(count) + offset)).max()
        if misfit > min(_PRINTED * times[-1], _OFF_AN_EVEN_GRID * slot):
            continue
        if horizon and same_time(horizon, times.sum()):
            how += " (they add up to the horizon: if they are lengths, head them 'duration')"
        return Slots(slot * np.arange(count + 1), how)
    raise InputError(
        f"starts at {times[0]:.6g} in {column.label}, which is neither 0 nor the middle of an even "
        "slot. Head the column 't_end' if it holds the slots' ends, or 'duration' if their lengths."
    )


def _from_zero(times: Reals, horizon: float | None, on_grid: bool) -> Slots:
    last = times[-1]
    ends_at_horizon = horizon is not None and same_time(last, horizon)
    if len(times) > 1 and (on_grid or ends_at_horizon):
        how = "grid points: each value is held until the next, and the last is not played"
        if not on_grid:
            how += ", since its time is the horizon"
        return Slots(times, how)
    how = "the slots' starts"
    if len(times) > 1:
        how += f" (if the last row only marks the end, set horizon: {last:.12g})"
    return Slots(np.append(times, _end_after(times, horizon)), how)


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
