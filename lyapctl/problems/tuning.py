"""The scales of a problem, and the gain, bias, kick and slots that follow from them.

Each is a ratio of the problem's own rates, so the units of time and of each field do not matter.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Limits
from lyapctl.measures.base import Measure
from lyapctl.physics import operators
from lyapctl.physics.operators import OperatorStack

_KICK_ANGLE = 0.3  # the most that kick amplitude × duration may be; it turns the state by half that
_KICK_SHARE = 1 / 20  # the most of the horizon that the kick may take
_FEWEST_SLOTS, _MOST_SLOTS = 40, 1000


@dataclass(frozen=True)
class Scales:
    hamiltonians: OperatorStack
    limits: Limits
    measure: Measure
    horizon: float

    @cached_property
    def rate(self) -> float:
        """The drift's, for each bond."""
        spread = self.hamiltonians.spreads[0, 0] / math.sqrt(len(self.measure.space.dims) - 1)
        return float(spread or 1 / (_KICK_SHARE * self.horizon))

    @cached_property
    def unit_fields(self) -> Reals:
        """(1, m) fields that turn the state at a rate of 1; 0 for a control that does nothing."""
        spreads = self.hamiltonians.spreads[:, 1:]
        return np.asarray(np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 0))

    def gain(self, slot: float | None) -> Reals:
        """Feedback that acts a few times faster than the drift, but not so fast as to overshoot."""
        pace = np.clip(5 * self.rate, 20 / self.horizon, 5000 / self.horizon)
        return np.asarray(min(pace, 0.25 / slot if slot else np.inf) * self.unit_gains)

    @property
    def unit_gains(self) -> Reals:
        """Those at which feedback acts at a rate of about 1."""
        return self.unit_fields**2 / self.measure.unit

    def bias(self) -> tuple[Reals, Reals]:
        """The middle and the half-width of the range that a bias is drawn from."""
        limits = self.limits
        half = np.minimum(self.rate * self.unit_fields, (limits.upper - limits.lower) / 4)
        for disc, radius in zip(limits.discs, limits.radii[0], strict=True):
            half[0, disc] = np.minimum(half[0, disc], radius / (3 * math.sqrt(len(disc))))
        return np.clip(0, limits.lower + 2 * half, limits.upper - 2 * half), half

    def kick(self, slot: float | None) -> tuple[Reals, float]:
        """Its amplitudes, and how long it lasts."""
        time = max(min(1 / self.rate, _KICK_SHARE * self.horizon), min(slot or 0, self.horizon))
        return self.unit_fields * _KICK_ANGLE / time, time

    def slots(self) -> int:
        """Enough to follow the transitions that are driven, and to steer every amplitude."""
        wanted = self._transition_rate() * self.horizon / 0.7
        freedom = 2 * self.measure.space.dimension / (len(self.hamiltonians) - 1)
        count = min(max(wanted, freedom, _FEWEST_SLOTS), _MOST_SLOTS)
        return 10 * math.ceil(count / 10 - 1e-6)

    def _transition_rate(self) -> float:
        """The root-mean-square frequency of the drift's transitions, for the fastest control."""
        drift, *controls = self.hamiltonians.matrices()
        rates = [
            operators.frobenius(drift @ control - control @ drift)
            * unit
            / math.sqrt(drift.shape[0])
            for control, unit in zip(controls, self.unit_fields[0], strict=True)
        ]
        return float(max(rates))
