"""The scales of a problem, and the gain, bias, kick and slots that follow from them.

With s(H) the standard deviation of an operator's eigenvalues, the drift acts at the rate
ω = s(H₀)/√(sites − 1) for each bond, and a field of 1/s(H_k) acts at the rate 1. Every choice is
a ratio of such rates, so the units of time and of each field do not matter.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Limits
from lyapctl.measures.base import Measure
from lyapctl.physics import operators
from lyapctl.physics.operators import OperatorStack

# Feedback acts a few times faster than the drift, so that it catches each signal as it passes.
_FASTER_THAN_DRIFT = 5
# Its rate times the horizon. Closing a gap to 1e-6 takes about 14 time constants, and far more than
# the second makes the equation stiff for no gain.
_FEWEST_TIME_CONSTANTS = 20
_MOST_TIME_CONSTANTS = 5000
_STABLE_STEP = 0.25  # its rate times the slot; held feedback overshoots from about twice this

_KICK_ANGLE = 0.3  # the most that kick amplitude × duration may be; it turns the state by half that
_KICK_SHARE = 1 / 20  # the most of the horizon that the kick may take

_RADIANS_PER_SLOT = 0.7  # of a driven transition: nine slots to a cycle lose 2% of a resonant drive
_RADIANS_PER_STEP = 0.1  # of a ramp: a resonance that it crosses is then not stepped over
_RAMP_OVER_DRIFT = 6  # no ramp need cross more than the drift's spectrum, about ±3 spreads wide
# Fewer slots than the first save no time. More than the second are rarely needed, and are slow.
_FEWEST_SLOTS = 40
_MOST_SLOTS = 1000


class BiasRange(NamedTuple):
    middle: Reals  # (1, m)
    half_width: Reals


class Kick(NamedTuple):
    amplitudes: Reals  # (1, m)
    duration: float


@dataclass(frozen=True)
class Scales:
    hamiltonians: OperatorStack
    limits: Limits
    measure: Measure
    horizon: float

    @cached_property
    def rate(self) -> float:
        """ω. With no drift, the kick's time sets it."""
        bonds = max(1, len(self.measure.space.dims) - 1)
        spread = self.hamiltonians.spreads[0, 0]
        if spread == 0:
            return 1 / (_KICK_SHARE * self.horizon)
        return float(spread / math.sqrt(bonds))

    @cached_property
    def unit_fields(self) -> Reals:
        """(1, m) fields that turn the state at a rate of 1; 0 for a control that does nothing."""
        spreads = self.hamiltonians.spreads[:, 1:]
        return np.asarray(np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 0))

    @property
    def unit_gains(self) -> Reals:
        """Those at which feedback acts at a rate of about 1."""
        return self.unit_fields**2 / self.measure.unit

    def gain(self, slot: float | None) -> Reals:
        rate = np.clip(
            _FASTER_THAN_DRIFT * self.rate,
            _FEWEST_TIME_CONSTANTS / self.horizon,
            _MOST_TIME_CONSTANTS / self.horizon,
        )
        if slot is not None:
            rate = min(rate, _STABLE_STEP / slot)
        return np.asarray(rate * self.unit_gains)

    def bias(self) -> BiasRange:
        """As strong as the drift, but leaving feedback half of each range and ⅔ of each modulus."""
        limits = self.limits
        half = np.minimum(self.rate * self.unit_fields, (limits.upper - limits.lower) / 4)
        for disc, radius in zip(limits.discs, limits.radii[0], strict=True):
            half[0, disc] = np.minimum(half[0, disc], radius / (3 * math.sqrt(len(disc))))
        return BiasRange(np.clip(0, limits.lower + 2 * half, limits.upper - 2 * half), half)

    def kick(self, slot: float | None) -> Kick:
        duration = min(1 / self.rate, _KICK_SHARE * self.horizon)
        if slot is not None:  # it must last for a whole slot
            duration = max(duration, min(slot, self.horizon))
        return Kick(self.unit_fields * _KICK_ANGLE / duration, duration)

    def slots(self, are_free: bool) -> int:
        """Enough to follow the driven transitions, and to steer every amplitude. In whole tens."""
        to_follow = self.transition_rates.max() * self.horizon / _RADIANS_PER_SLOT
        controls = len(self.hamiltonians) - 1
        to_steer = 2 * self.measure.space.dimension / controls  # an amplitude is two numbers
        if to_steer > _MOST_SLOTS and not are_free:  # no count would do, so a few knots must serve
            to_steer = 0
        count = min(max(to_follow, to_steer, _FEWEST_SLOTS), _MOST_SLOTS)
        return 10 * math.ceil(count / 10 - 1e-6)

    def slots_for_ramps(self) -> float:
        """Enough for the steps of a ramp across a field's useful range to pass for the ramp.

        With N slots, each step differs from the last by an angle of 2 s(H_k) Δu T/N².
        """
        spreads = self.hamiltonians.spreads[0]
        rates = (
            2
            * spreads[1:]
            * np.minimum(self.limits.upper[0] - self.limits.lower[0], caps.MAGNITUDE)
        )
        rate = min(rates.max(), _RAMP_OVER_DRIFT * spreads[0])
        return min(math.sqrt(rate * self.horizon / _RADIANS_PER_STEP), _MOST_SLOTS)

    @cached_property
    def transition_rates(self) -> Reals:
        """The root-mean-square frequency of the transitions that each control drives.

        That is ‖[H₀, H_k]‖/(s(H_k) √d), in the Frobenius norm.
        """
        drift, *controls = self.hamiltonians.matrices()
        commutators = [operators.commutator_norm(drift, each) for each in controls]
        return np.asarray(np.array(commutators) * self.unit_fields[0] / math.sqrt(drift.shape[0]))
