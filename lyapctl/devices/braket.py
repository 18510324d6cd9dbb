"""A machine that plays straight lines between points, and Braket's analog Hamiltonian programs.

A program has its numbers in SI units, as decimal text, and each is a whole number of the machine's
steps. Braket's SDK does not hold a program to the machine's rules, so all of them are checked here.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.devices.machine import (
    CONTROLS,
    NS_PER_US,
    BrokenRule,
    Machine,
    Played,
    Program,
    on_nanoseconds,
)

_MICRO = -6  # the power of ten from µm to m, and from µs to s
_NANO = -9
_MEGA = 6  # from rad/µs to rad/s
_ROUNDING = 1e-9  # far below any step of a machine, and far above the error of a float


class Line(NamedTuple):
    """A field that runs straight from each point to the next."""

    times_ns: Reals
    values: Reals


class Ramps(NamedTuple):
    """What the machine asks of one field."""

    step: float
    slew: float  # in rad/µs²


@dataclass(frozen=True)
class BraketMachine(Machine):
    ramps: tuple[Ramps, Ramps]  # for each control
    min_interval_ns: int  # between the points of a field
    position_step: float
    width: float
    height: float
    row_distance: float  # between atoms that are not level

    def safe_interval_ns(self, control: int, span: float) -> int:
        """Between points, such that a field can cross a range this wide within its slew."""
        to_cross = NS_PER_US * span / self.ramps[control].slew
        return max(self.min_interval_ns, math.ceil(to_cross - _ROUNDING))

    def placed(self, positions: Reals) -> Reals:
        # Rounding before the shift keeps a ring's mirror lines, and the first keeps a row level.
        steps = np.rint(np.round(positions / self.position_step, 6))
        # But atoms that are whole steps apart stay so, even if they stand at half steps.
        apart = np.round((positions - positions.min(axis=0)) / self.position_step, 6)
        steps = np.where((apart == np.rint(apart)).all(axis=0), apart, steps)
        placed: Reals = (steps - steps.min(axis=0)) * self.position_step
        self._check_register(placed)
        return placed

    def program(self, positions: Reals, lines: list[Line], lower: Reals, upper: Reals) -> Program:
        """Values are rounded to the machine's steps, and never past the limits that are given."""
        series = []
        for line, ramps, least, greatest in zip(lines, self.ramps, lower, upper, strict=True):
            lowest = math.ceil(least / ramps.step - _ROUNDING)
            highest = math.floor(greatest / ramps.step + _ROUNDING)
            values = np.clip(line.values, lowest * ramps.step, highest * ramps.step)
            series.append(_series(line.times_ns, _in_si(values, ramps.step, _MEGA)))
        rabi, detuning = series
        phase = _series(lines[0].times_ns[[0, -1]], ["0", "0"])
        sites = [_in_si(each, self.position_step, _MICRO) for each in self.placed(positions)]
        return {
            "braketSchemaHeader": {"name": "braket.ir.ahs.program", "version": "1"},
            "setup": {"ahs_register": {"sites": sites, "filling": [1] * len(sites)}},
            "hamiltonian": {
                "drivingFields": [{"amplitude": rabi, "phase": phase, "detuning": detuning}],
                "localDetuning": [],
            },
        }

    def check(self, program: Program) -> None:
        self._check_register(_positions_in(program))
        rabi, detuning = _lines_in(program)
        self.check_ranges(rabi.values, detuning.values)
        if rabi.values[0] or rabi.values[-1]:
            raise BrokenRule("rabi must be 0 at both ends.")
        self.check_length(round(rabi.times_ns[-1]))
        for name, line, ramps in zip(CONTROLS, (rabi, detuning), self.ramps, strict=True):
            intervals_ns = np.diff(line.times_ns)
            if intervals_ns.min() < self.min_interval_ns:
                raise BrokenRule(f"the knots of {name} must be {self.min_interval_ns} ns apart.")
            allowed = ramps.slew * intervals_ns / NS_PER_US
            if (abs(np.diff(line.values)) > allowed + _ROUNDING).any():
                raise BrokenRule(f"{name} may change by at most {ramps.slew:g} rad/us in 1 us.")

    def played(self, program: Program) -> Played:
        lines = _lines_in(program)
        middles = np.arange(round(lines[0].times_ns[-1])) + 0.5
        rabi, detuning = (np.interp(middles, line.times_ns, line.values) for line in lines)
        return Played(_positions_in(program), on_nanoseconds(rabi, detuning))

    def _check_register(self, positions: Reals) -> None:
        self.check_atoms(positions, _ROUNDING)
        width, height = np.ptp(positions, axis=0)
        if width > self.width + _ROUNDING or height > self.height + _ROUNDING:
            raise BrokenRule(
                f"atoms must fit in {self.width:g} × {self.height:g} µm, and these take "
                f"{width:.6g} × {height:.6g} µm."
            )
        for first, second in combinations(range(len(positions)), 2):
            rise = abs(positions[first, 1] - positions[second, 1])
            if _ROUNDING < rise < self.row_distance - _ROUNDING:
                raise BrokenRule(
                    f"rows must be level or at least {self.row_distance:g} µm apart, and atoms "
                    f"{first} and {second} differ by {rise:.6g} µm in y."
                )


def _series(times_ns: Reals, values: list[str]) -> dict[str, Any]:
    times = _in_si(times_ns, 1, _NANO)
    return {"time_series": {"values": values, "times": times}, "pattern": "uniform"}


def _in_si(values: Reals, step: float, power: int) -> list[str]:
    """Each as the nearest whole number of steps, exactly."""
    unit = Decimal(str(step)).scaleb(power)
    return [f"{round(value / step) * unit:f}" for value in values.tolist()]


def _from_si(texts: list[str], power: int) -> Reals:
    return np.array([float(Decimal(text).scaleb(-power)) for text in texts])


def _positions_in(program: Program) -> Reals:
    return np.array([_from_si(site, _MICRO) for site in program["setup"]["ahs_register"]["sites"]])


def _lines_in(program: Program) -> list[Line]:
    (drive,) = program["hamiltonian"]["drivingFields"]
    both = (drive[key]["time_series"] for key in ("amplitude", "detuning"))
    return [Line(_from_si(each["times"], _NANO), _from_si(each["values"], _MEGA)) for each in both]
