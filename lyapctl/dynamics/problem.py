"""What the dynamics take: a batch of n points, with m controls and s slots, in dimension d."""

from dataclasses import dataclass, replace
from enum import IntEnum

from lyapctl.arrays import Complexes, Reals
from lyapctl.batching import Batched, PointReals
from lyapctl.measures.base import Measure
from lyapctl.physics.operators import OperatorStack


@dataclass(frozen=True, eq=False)
class System(Batched):
    hamiltonians: OperatorStack  # the drift, then the controls
    dissipator: OperatorStack | None  # one superoperator

    @property
    def controls(self) -> int:
        return len(self.hamiltonians) - 1

    @property
    def noisy(self) -> bool:
        return self.dissipator is not None


@dataclass(frozen=True, eq=False)
class Limits(Batched):
    """What the hardware can play."""

    upper: PointReals  # (n, m), infinite where there is none


@dataclass(frozen=True, eq=False)
class Goal(Batched):
    measure: Measure
    least_eigenvalue: PointReals  # that the state can ever have
    bound: PointReals  # NaN if unknown
    max_gap: PointReals


@dataclass(frozen=True, eq=False)
class Solver(Batched):
    samples: int
    max_steps: int
    tolerance: PointReals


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

    def driven_by(self, drive: Drive) -> "Problem":
        return replace(self, drive=drive)

    def sampled(self, samples: int) -> "Problem":
        return replace(self, solver=replace(self.solver, samples=samples))
