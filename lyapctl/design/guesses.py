"""Starts for a pulse with few knots: slow sweeps, and random knots from weak to strong.

A weak start leaves the least behind in the finished pulse, and keeps the state low on a ladder.
A strong one can find a resonance that is far away. A sweep is the adiabatic passage that suits a
register of many atoms. A frequency has a narrow resonance and no gradient away from it, so it is
scanned.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.design.links import through
from lyapctl.design.ranges import Ranges, ranges_of, useful_fields
from lyapctl.design.scorers import scorer_for
from lyapctl.design.starts import Start
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.physics.seeds import Purpose, attempt_seed, uniform

_STRENGTHS = (0.1, 1.0, 0.3)  # shares of the strongest useful field, in turn
_SWEEP_STRENGTH = 0.7  # which leaves the climb room to go either way
# A resonance is 1/T wide, so a scan has about two points to a width, up to a climb's worth of them.
_SCAN_POINTS_PER_RADIAN = 0.7
_MOST_SCAN_POINTS = 200
# The least height at which a start may lie, in turn, as a share of the scan's highest. The very
# peak is the surest, but it leads every start to the same maximum, so the rest take the flanks too.
_LEAST_HEIGHTS = (1.0, 0.05, 0.05)


@dataclass(frozen=True)
class Guesses:
    problem: Problem
    seed: int

    def random(self, waveform: Waveform, number: int, turn: int) -> Start:
        """`number` picks the random numbers, and `turn` the strength or the least height."""
        ranges = ranges_of(self.problem, float(waveform.edges[-1]))
        has_frequency = ranges.is_frequency.any()
        # A weak drive shows no resonance to a scan, or not where a useful one has shifted it.
        strength = 1.0 if has_frequency else _STRENGTHS[turn % len(_STRENGTHS)]
        least, greatest = self._range(waveform, strength)
        size = waveform.free.size
        seed = attempt_seed(self.seed, number)
        draws = uniform(seed, Purpose.GUESS, size + 2 * len(least))[0]
        shares = draws[:size].reshape(waveform.free.shape)
        knots = (least + (greatest - least) * shares) * waveform.free
        commands = through(waveform.to_commands, knots).values
        if has_frequency:
            commands = self._tuned(waveform, ranges, commands, draws[size:].reshape(-1, 2), turn)
        return self._start(waveform, commands)

    @property
    def can_sweep(self) -> bool:
        if self.problem.depends_on_time:  # a diagonal term may then be a drive, or its frequency
            return False
        return bool(self._is_detuning.any() and not self._is_detuning.all())

    def sweep(self, waveform: Waveform, rising: bool) -> Start:
        """The detunings cross their range, while the other fields rise and fall."""
        least, greatest = self._range(waveform, _SWEEP_STRENGTH)
        edges = waveform.edges
        progress = ((edges[:-1] + edges[1:]) / (2 * edges[-1]))[:, None]
        ramps = least + (greatest - least) * (progress if rising else 1 - progress)
        peak = np.where(greatest >= -least, greatest, least)
        bumps = peak * np.sin(np.pi * progress)
        return self._start(waveform, np.where(self._is_detuning, ramps, bumps))

    def useful(self, duration: float) -> Reals:
        """The strongest field that is of use for each control, whatever its limits."""
        return useful_fields(self.problem, duration)

    def _start(self, waveform: Waveform, commands: Reals) -> Start:
        return Start(Playback(waveform.edges, self.problem.limits.held(commands)))

    def _range(self, waveform: Waveform, strength: float) -> tuple[Reals, Reals]:
        """The least and the greatest of each field, at a share of its useful strength."""
        ranges = ranges_of(self.problem, float(waveform.edges[-1]))
        weakest = ranges.weakest
        # A range without zero has no weak end. It is a setting to be found, such as a frequency.
        share = np.where(weakest == 0, strength, 1.0)
        below = weakest - ranges.least
        above = ranges.greatest - weakest
        return weakest - share * below, weakest + share * above

    def _tuned(
        self, waveform: Waveform, ranges: Ranges, commands: Reals, draws: Reals, turn: int
    ) -> Reals:
        """With each frequency in turn held at a point of a scan. Each field has two draws."""
        least_height = _LEAST_HEIGHTS[turn % len(_LEAST_HEIGHTS)]
        scorer = scorer_for(self.problem, waveform.edges, abs(commands), None)
        commands = np.where(ranges.is_frequency, commands.mean(axis=0), commands)
        for field in np.flatnonzero(ranges.is_frequency).tolist():
            offset, choice = draws[field]
            scan = _scan(ranges, field, offset)
            figures = []
            for frequency in scan:
                commands[:, field] = frequency
                figures.append(scorer(commands).value)
            commands[:, field] = scan[_near_a_peak(np.array(figures), least_height, choice)]
        return commands

    @cached_property
    def _is_detuning(self) -> NDArray[np.bool_]:
        """For each control, whether it is diagonal."""
        stack = self.problem.system.hamiltonians
        off_diagonal = np.bincount(stack.owners, stack.rows != stack.columns, len(stack))
        return np.asarray(off_diagonal[1:] == 0)


def _scan(ranges: Ranges, field: int, offset: float) -> Reals:
    points = min(math.ceil(_SCAN_POINTS_PER_RADIAN * ranges.radians[field]), _MOST_SCAN_POINTS)
    shares = (np.arange(points) + offset) / points
    return np.asarray(ranges.least[field] + (ranges.greatest - ranges.least)[field] * shares)


def _near_a_peak(figures: Reals, least_height: float, choice: float) -> int:
    """One of the points that stand out from the background; `choice` is from 0 to 1."""
    heights = figures - np.median(figures)
    candidates = np.flatnonzero(heights >= least_height * heights.max())
    return int(candidates[int(choice * len(candidates))])
