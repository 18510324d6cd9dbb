"""Starting pulses for GRAPE that need no feedback: slow sweeps, and random knots.

Knots are the coefficients of the spline that a field follows. A weak random start leaves the least
behind in the finished pulse, and keeps an oscillator in its low levels. A strong one can find a
resonance that is far away. A sweep is the adiabatic passage that suits a register of many atoms.

A field that is a frequency has a narrow resonance and no gradient away from it. So it is scanned:
the entanglement of the final state is computed across its range, and it starts near a peak.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.design.links import through
from lyapctl.design.ranges import Ranges, ranges_of
from lyapctl.design.scorers import scorer_for
from lyapctl.design.starts import Start
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.physics.seeds import Purpose, attempt_seed, uniform

# Random starts take these shares of the strongest useful field in turn; a choice from trials.
_STRENGTHS = (0.1, 1.0, 0.3)
_SWEEP_STRENGTH = 0.7  # this share of it leaves GRAPE room to go stronger or weaker
# A scan over a range Δu has this many samples for each radian of Δu·T, for a duration T. That is
# about two to the width of a resonance.
_SCAN_POINTS_PER_RADIAN = 0.7
_MOST_SCAN_POINTS = 200  # this many cost about as much as optimising one start
# Each start in turn must lie at least this high, as a share of the scan's highest peak. The very
# peak is the surest, but it leads every start to the same maximum, so the rest take the flanks too.
_LEAST_HEIGHTS = (1.0, 0.05, 0.05)


@dataclass(frozen=True)
class Guesses:
    problem: Problem
    seed: int

    def random(self, waveform: Waveform, number: int, place: int) -> Start:
        """Return a start with random knots.

        `number` counts the random starts of the whole search, and picks the random numbers. `place`
        counts those with this many knots, and picks the strength or the least height.
        """
        ranges = ranges_of(self.problem, float(waveform.edges[-1]))
        has_frequency = ranges.is_frequency.any()
        # A scan needs the full strength. A weak drive shows no resonance, or shows it without
        # the shift that a useful drive causes.
        strength = 1.0 if has_frequency else _STRENGTHS[place % len(_STRENGTHS)]
        least, greatest = self._range(waveform, strength)
        size = waveform.free.size
        seed = attempt_seed(self.seed, number)
        draws = uniform(seed, Purpose.GUESS, size + 2 * len(least))[0]
        shares = draws[:size].reshape(waveform.free.shape)
        knots = (least + (greatest - least) * shares) * waveform.free
        commands = through(waveform.to_commands, knots).values
        if has_frequency:
            scan_draws = draws[size:].reshape(-1, 2)
            commands = self._with_frequencies_scanned(waveform, ranges, commands, scan_draws, place)
        return self._start(waveform, commands)

    def sweep(self, waveform: Waveform, rising: bool) -> Start:
        """Return a start whose detunings cross their range, while the others rise and fall."""
        least, greatest = self._range(waveform, _SWEEP_STRENGTH)
        edges = waveform.edges
        progress = ((edges[:-1] + edges[1:]) / (2 * edges[-1]))[:, None]
        ramps = least + (greatest - least) * (progress if rising else 1 - progress)
        peak = np.where(greatest >= -least, greatest, least)
        bumps = peak * np.sin(np.pi * progress)
        return self._start(waveform, np.where(_is_detuning(self.problem), ramps, bumps))

    def _start(self, waveform: Waveform, commands: Reals) -> Start:
        """Return these values on the slots as a start, clipped to the limits."""
        return Start(Playback(waveform.edges, self.problem.limits.held(commands)))

    def _range(self, waveform: Waveform, strength: float) -> tuple[Reals, Reals]:
        """Return the least and the greatest of each field, at a share of its useful strength."""
        ranges = ranges_of(self.problem, float(waveform.edges[-1]))
        weakest = ranges.weakest
        # A range without zero has no weak end. It is a setting to be found, such as a frequency.
        share = np.where(weakest == 0, strength, 1.0)
        below = weakest - ranges.least
        above = ranges.greatest - weakest
        return weakest - share * below, weakest + share * above

    def _with_frequencies_scanned(
        self, waveform: Waveform, ranges: Ranges, commands: Reals, draws: Reals, place: int
    ) -> Reals:
        """Return the commands with each frequency in turn scanned, and fixed near a peak.

        Each field has two random `draws`: one shifts the scan's grid, and one picks among its
        peaks.
        """
        least_height = _LEAST_HEIGHTS[place % len(_LEAST_HEIGHTS)]
        scorer = scorer_for(self.problem, waveform.edges, abs(commands), None)
        commands = np.where(ranges.is_frequency, commands.mean(axis=0), commands)
        for field in np.flatnonzero(ranges.is_frequency).tolist():
            offset, choice = draws[field]
            scan = _scan(ranges, field, offset)
            values = []
            for frequency in scan:
                commands[:, field] = frequency
                values.append(scorer(commands).value)
            commands[:, field] = scan[_near_a_peak(np.array(values), least_height, choice)]
        return commands


def can_sweep(problem: Problem) -> bool:
    """Whether there is both a detuning to sweep and another field to drive with."""
    if problem.depends_on_time:  # a diagonal term may then be a drive, or its frequency
        return False
    is_detuning = _is_detuning(problem)
    return bool(is_detuning.any() and not is_detuning.all())


def _is_detuning(problem: Problem) -> NDArray[np.bool_]:
    """For each control, whether it is diagonal."""
    stack = problem.system.hamiltonians
    controls = map(slice, stack.starts[1:-1], stack.starts[2:])
    return np.array([np.array_equal(stack.rows[own], stack.columns[own]) for own in controls])


def _scan(ranges: Ranges, field: int, offset: float) -> Reals:
    """Return equally spaced values across a field's range, shifted by `offset` of a spacing."""
    points = min(math.ceil(_SCAN_POINTS_PER_RADIAN * ranges.radians[field]), _MOST_SCAN_POINTS)
    shares = (np.arange(points) + offset) / points
    return np.asarray(ranges.least[field] + (ranges.greatest - ranges.least)[field] * shares)


def _near_a_peak(values: Reals, least_height: float, choice: float) -> int:
    """Return the index of a value that stands out from the median; `choice` is in [0, 1)."""
    heights = values - np.median(values)
    candidates = np.flatnonzero(heights >= least_height * heights.max())
    return int(candidates[int(choice * len(candidates))])
