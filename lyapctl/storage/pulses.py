"""Piecewise-constant fields, and tables of them whose times are yet to be understood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.storage.files import csv_text

TIME_KEYS = ("tstart", "tend")
ONE_TIME = ("t", "time", "times", "tlist", "grid")
UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")  # at the end of a heading
_PRINTED = 2e-5  # the relative error in times that were printed to six digits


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
        if (order := _matched(self.names, names, notes)) is None:
            raise InputError(
                f"has the columns {', '.join(self.names)}, but the controls are {', '.join(names)}."
            )
        return Pulse(self.edges, np.ascontiguousarray(self.amplitudes[:, order]), tuple(names))

    def averaged(self, edges: Reals) -> Reals:
        """The mean fields over other slots."""
        if len(edges) == len(self.edges) and np.allclose(edges, self.edges, rtol=1e-12, atol=0):
            return self.amplitudes
        areas = np.cumsum(np.diff(self.edges)[:, None] * self.amplitudes, axis=0)
        until = [np.interp(edges, self.edges, np.append(0, each)) for each in areas.T]
        return np.asarray(np.diff(until).T / np.diff(edges)[:, None])


@dataclass(frozen=True, eq=False)
class PulseTable:
    """As other tools save a pulse: with one column of times, or none, and perhaps no header."""

    values: Reals
    headings: tuple[str, ...]  # one for each column, or none; a first of "grid" marks grid points

    def as_csv(self) -> str:
        return csv_text([*[self.headings] * bool(self.headings), *self.values.tolist()])

    def for_controls(self, names: Sequence[str], horizon: float | None, notes: list[str]) -> Pulse:
        values, headings = self.values, self.headings
        if headings and not headings[0]:  # a data frame's row numbers
            values, headings = values[:, 1:], headings[1:]
        timing, columns = values.shape[1] - len(names), values.shape[1]
        order = _matched(headings[max(timing, 0) :], names, notes)
        own = {column_key(UNIT.sub("", each)) for each in headings}
        timed = headings and column_key(UNIT.sub("", headings[0])) in ONE_TIME
        if (order is None and own & set(map(column_key, names))) or (timed and timing < 1):
            raise InputError(
                f"has the columns {', '.join(headings)}, but the controls are {', '.join(names)}."
            )
        if timing not in (0, 1, 2) or not (timing or horizon):
            raise InputError(
                f"has {columns} column{'s' * (columns > 1)} and no header with t_start and t_end, "
                f"for the controls {', '.join(names)}. It needs a column of times and one for each "
                "control; with no times, the config needs a horizon."
            )
        edges, how = _slots(values[:, :timing], horizon, headings[:1] == ("grid",))
        ordered = f", and its fields in the order {', '.join(names)}" * (
            order is None and len(names) > 1
        )
        notes.append(f"The pulse's times were read {how}{ordered}. It lasts {edges[-1]:.6g}.")
        fields = values[: len(edges) - 1, timing:][:, order or slice(None)]
        return Pulse(edges, np.ascontiguousarray(fields), tuple(names))


PulseFile: TypeAlias = Pulse | PulseTable


def _slots(times: Reals, horizon: float | None, on_grid: bool) -> tuple[Reals, str]:
    """The slots' edges from no, one or two columns of times, and how those were read."""
    if times.shape[1] == 1:
        return _edges(times[:, 0], horizon, on_grid)
    if not times.shape[1]:
        return np.linspace(0, horizon or 0, len(times) + 1), "from the horizon"
    places = [f" row {row + 1}" for row in range(len(times))]
    pulse = checked(times, (), "is read as t_start, t_end and the fields", places)
    return pulse.edges, "as each slot's start and end"


def _edges(times: Reals, horizon: float | None, on_grid: bool) -> tuple[Reals, str]:
    count, last = len(times), times[-1]
    if (np.diff(times) < 1 / caps.MAGNITUDE).any() or times[0] < 0:
        raise InputError("must have times that rise from 0, in its first column.")
    for offset, how in ((0.5, "as the slots' midpoints"), (1, "as the slots' ends")):
        slot = last / (count - 1 + offset)
        if slot and abs(times - slot * (np.arange(count) + offset)).max() <= min(
            _PRINTED * last, slot / 8
        ):
            return slot * np.arange(count + 1), how
    if times[0]:
        raise InputError(
            f"starts at {times[0]:.6g}, which is neither 0 nor the middle of an even slot."
        )
    if count > 1 and (on_grid or (horizon and abs(last - horizon) <= _PRINTED * last)):
        return (
            times,
            "as grid points: each value is held until the next, and the last is not played",
        )
    if count == 1 and not horizon:
        raise InputError("has one row, which does not say when it ends. Give the config a horizon.")
    end = last + (last / (count - 1) if count > 1 else horizon or 0)
    if count > 1 and abs(np.diff(times) - last / (count - 1)).max() > _PRINTED * last:
        end = horizon if horizon and horizon > last else 2 * last - times[-2]
    return np.append(
        times, end
    ), f"as the slots' starts (if the last row only marks the end, set horizon: {last:.12g})"


def _matched(found: Sequence[str], wanted: Sequence[str], notes: list[str]) -> list[int] | None:
    """Where each wanted name is. Failing that, units in the headings are set aside."""
    keys = list(map(column_key, wanted))
    for headings in (list(found), [UNIT.sub("", name) for name in found]):
        if sorted(own := list(map(column_key, headings))) == sorted(keys):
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
    for row in np.flatnonzero(~(abs(table) <= caps.MAGNITUDE).all(axis=1))[:1]:
        raise InputError(f"{name}:{places[row]}: a number is not finite, or is too large.")
    starts, edges = table[:, 0], np.concatenate([[0.0], table[:, 1]])
    durations = np.diff(edges)
    for row in np.flatnonzero(abs(starts - edges[:-1]) > 1e-6 * abs(durations))[:1]:
        raise InputError(
            f"{name}:{places[row]}: this slot starts at {starts[row]:.12g}, but should at "
            f"{edges[row]:.12g}. Slots run from 0 without gaps; idle with a row of zeros."
        )
    for row in np.flatnonzero(durations < 1 / caps.MAGNITUDE)[:1]:
        raise InputError(f"{name}:{places[row]}: t_end must come after t_start.")
    return Pulse(edges, table[:, 2:], names)
