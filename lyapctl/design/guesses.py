"""Starts for a pulse with few knots: slow sweeps, and random knots from weak to strong.

A weak start leaves the least behind in the finished pulse, and keeps the state low on a ladder.
A strong one can find a resonance that is far away. A sweep is the adiabatic passage that suits a
register of many atoms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.design.links import through
from lyapctl.design.starts import Start
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.physics.seeds import Purpose, attempt_seed, uniform

_STRENGTHS = (0.1, 1.0, 0.3)  # shares of the strongest useful field, in turn
# That field's rate, over the drift's own and one turn in the horizon. It must be able to bring any
# transition into resonance, and a spread is less than the widest of them.
_OVER_THE_DRIFT = 1.5
_SWEEP_STRENGTH = 0.7  # which leaves the climb room to go either way


@dataclass(frozen=True)
class Guesses:
    problem: Problem
    seed: int

    def random(self, waveform: Waveform, number: int, turn: int) -> Start:
        """`number` picks the random numbers, and `turn` the strength."""
        least, greatest = self._range(waveform, _STRENGTHS[turn % len(_STRENGTHS)])
        draws = uniform(attempt_seed(self.seed, number), Purpose.GUESS, waveform.free.size)
        knots = (least + (greatest - least) * draws.reshape(waveform.free.shape)) * waveform.free
        return self._start(waveform, through(waveform.to_commands, knots).values)

    @property
    def can_sweep(self) -> bool:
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
        spreads = self.problem.system.hamiltonians.spreads[0]
        rate = _OVER_THE_DRIFT * (spreads[0] + 2 * np.pi / duration)
        return np.asarray(rate / np.where(spreads[1:] > 0, spreads[1:], np.inf))

    def _start(self, waveform: Waveform, commands: Reals) -> Start:
        return Start(Playback(waveform.edges, self.problem.limits.held(commands)))

    def _range(self, waveform: Waveform, strength: float) -> tuple[Reals, Reals]:
        """The least and the greatest of each field, at a share of its useful strength."""
        useful = self.useful(waveform.edges[-1])
        lower = self.problem.limits.lower[0]
        upper = self.problem.limits.upper[0]
        nearest_zero = np.clip(0, lower, upper)
        # A range without zero has no weak end. It is a setting to be found, such as a frequency.
        share = np.where(nearest_zero == 0, strength, 1.0)
        below = np.minimum(nearest_zero - lower, useful)
        above = np.minimum(upper - nearest_zero, useful)
        return nearest_zero - share * below, nearest_zero + share * above

    @cached_property
    def _is_detuning(self) -> NDArray[np.bool_]:
        """For each control, whether it is diagonal."""
        stack = self.problem.system.hamiltonians
        off_diagonal = np.bincount(stack.owners, stack.rows != stack.columns, len(stack))
        return np.asarray(off_diagonal[1:] == 0)
