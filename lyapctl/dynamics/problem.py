"""What the dynamics take: a batch of n points, with m controls and s slots, in dimension d.

Each point has H(t) = H₀ + Σ u_k(t) H_k with ħ = 1, and perhaps a constant Lindblad dissipator.
A *modulated* system has a more general H(u, t), as `modulation.py` describes.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.batching import Batched, PointReals, point_of
from lyapctl.compiled.memory import Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.modulation import Modulation
from lyapctl.measures.base import Measure, Smoothing
from lyapctl.physics.noise import Dissipator
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.seeds import Purpose, uniform

_WEAKEST_KICK = 0.5  # of its range: a kick drawn near zero would leave its control idle


@dataclass(frozen=True)
class System(Batched):
    hamiltonians: OperatorStack  # the drift, then the controls
    dissipator: Dissipator | None
    # If given, this is the Hamiltonian, and `hamiltonians` only stands in for its scales: the drift
    # is H at t = 0 with no field, and each control is a typical ∂H/∂u_k within the limits.
    modulation: Modulation | None = None

    @property
    def controls(self) -> int:
        return len(self.hamiltonians) - 1

    @property
    def operators(self) -> OperatorStack:
        """Those that H is really a sum of, the constant one first. Never a stand-in."""
        return self.modulation.operators if self.modulation else self.hamiltonians


@dataclass(frozen=True, eq=False)
class Limits(Batched):
    """What the hardware can play."""

    lower: PointReals  # (n, m), infinite where there is no limit
    upper: PointReals
    discs: tuple[tuple[int, ...], ...]  # groups of controls whose modulus is limited
    radii: PointReals  # (n, discs)

    def moduli(self, fields: Reals) -> Reals:
        """(..., m) fields as (..., discs) moduli."""
        moduli = [np.sqrt((fields[..., disc] ** 2).sum(axis=-1)) for disc in self.discs]
        return np.stack(moduli, axis=-1) if moduli else fields[..., :0]

    def held(self, fields: Reals) -> Reals:
        """The first point's limits, imposed on (s, m) fields."""
        fields = np.clip(fields, self.lower[0], self.upper[0])
        for disc, radius, moduli in zip(
            self.discs, self.radii[0], self.moduli(fields).T, strict=True
        ):
            fields[:, disc] *= (radius / np.maximum(moduli, radius))[:, None]
        return np.asarray(fields)


@dataclass(frozen=True, eq=False)
class Goal(Batched):
    measure: Measure
    least_eigenvalue: PointReals  # that the state can ever have
    bound: PointReals  # NaN if unknown
    max_gap: PointReals

    @cached_property
    def target(self) -> Reals:
        """What a result is judged against: the bound or, failing that, the ceiling."""
        return np.where(np.isnan(self.bound), self.measure.ceiling, self.bound)

    def is_reached(self, value: Reals | float) -> NDArray[np.bool_]:
        """For each point, whether this value of the measure counts as converged."""
        return np.asarray(within_gap(value, self.target, self.max_gap))

    def measure_routine(self, layout: Layout, softness: float = 1.0) -> Routine:
        return self.measure.routine(layout, Smoothing(softness, self.least_eigenvalue))

    def value_routine(self, layout: Layout) -> Routine:
        """The same, for a caller that reads no gradient."""
        smoothing = Smoothing(1.0, self.least_eigenvalue, wants_gradient=False)
        return self.measure.routine(layout, smoothing)


@dataclass(frozen=True, eq=False)
class Solver(Batched):
    samples: int
    max_steps: int
    phase_too_large: bool  # the drift turns so far that its phase has no digits left
    tolerance: PointReals
    # If not, only the samples are wanted: held fields may skip the totals that need the measure.
    follows_objective: bool = True


class Response(IntEnum):
    LINEAR = 0
    TANH = 1
    BANG_BANG = 2


@dataclass(frozen=True, eq=False)
class Feedback(Batched):
    """Fields that the law computes from the state."""

    response: Response
    readout: bool  # whether the rotating frame meets the laboratory's at the horizon, or at 0
    stop_early: bool
    tuned: bool  # whether the gain is only a first guess, to be improved by trials
    edges: Reals | None  # (s + 1,), if the fields are held
    horizon: PointReals
    gain: PointReals  # (n, m)
    bias: PointReals  # (n, m)
    bias_range: PointReals  # (n, m) within which a seed draws a bias
    kick: PointReals  # (n, m) amplitudes, used only if the signal starts at zero
    kick_time: PointReals

    @property
    def biased(self) -> bool:
        return bool(self.bias.any() or self.bias_range.any())

    def drawn(self, seeds: Integers) -> "Feedback":
        """With each seed's own bias and kick."""

        def within(ranges: Reals, purpose: Purpose, least: float) -> Reals:
            """Of either sign, and from `least` to 1 times the range in size."""
            if not ranges.any():
                return ranges
            draws = 2 * uniform(seeds, purpose, ranges.shape[1]) - 1
            return np.asarray(ranges * (least * np.sign(draws) + (1 - least) * draws))

        bias = self.bias + within(self.bias_range, Purpose.BIAS, least=0)
        return replace(self, bias=bias, kick=within(self.kick, Purpose.KICK, least=_WEAKEST_KICK))


@dataclass(frozen=True, eq=False)
class Playback(Batched):
    """Fields that are known beforehand."""

    edges: Reals  # (s + 1,)
    amplitudes: Reals  # (s, m)

    @property
    def horizon(self) -> Reals:
        return self.edges[-1:]


Drive = Feedback | Playback


@dataclass(frozen=True, eq=False)
class Problem(Batched):
    system: System
    limits: Limits
    goal: Goal
    drive: Drive
    solver: Solver
    initial: Complexes  # (n, d, r) factors; n = 0 until seeds have drawn them
    # Of an ensemble. Each takes the place of `system` for an equal share of the factor's columns.
    members: tuple[System, ...] = ()

    @property
    def systems(self) -> tuple[System, ...]:
        return self.members or (self.system,)

    @property
    def noisy(self) -> bool:
        return any(system.dissipator is not None for system in self.systems)

    @property
    def modulated(self) -> bool:
        return any(system.modulation is not None for system in self.systems)

    @property
    def depends_on_time(self) -> bool:
        """Whether H changes within a slot."""
        return any(each.modulation and each.modulation.depends_on_time for each in self.systems)

    @property
    def allows_feedback(self) -> bool:
        """Whether the Lyapunov law is defined for it."""
        if self.goal.measure.reads_gate:
            return False
        return not self.modulated

    def layout(self) -> Layout:
        """Continuous fields take vector lanes, and held ones fill them from within one state.

        Two qubits are too few for that, so their held feedback takes lanes too. A design's start
        does not, since it is alone and can share the design's kernels.
        """
        if self.drive.edges is not None:
            is_swept = isinstance(self.drive, Feedback) and self.solver.follows_objective
            if self.noisy or not is_swept or self.goal.measure.space.dims != (2, 2):
                return Layout.single()
        return Layout.suiting(self.system.hamiltonians.size)

    def point(self, index: int) -> "Problem":
        return replace(point_of(self, index), initial=self.initial[index : index + 1])

    def driven_by(self, drive: Drive) -> "Problem":
        return replace(self, drive=drive)

    def sampled(self, samples: int) -> "Problem":
        return replace(self, solver=replace(self.solver, samples=samples))

    def for_its_end(self) -> "Problem":
        """For when only the fields and the last sample are wanted, and none of the totals."""
        return replace(self, solver=replace(self.solver, samples=2, follows_objective=False))
