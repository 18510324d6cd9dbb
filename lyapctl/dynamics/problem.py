"""What the dynamics take and what they give back, for a batch of points."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.measures.base import Measure
from lyapctl.physics.operators import OperatorStack


class Feedback(IntEnum):
    LINEAR = 0
    TANH = 1
    BANG_BANG = 2


@dataclass(frozen=True)
class Problem:
    """Points that differ in their numbers but not in their structure.

    The first axis of each per-point array runs over the n points, or has length 1 if they agree.
    There are m controls, and s slots if the fields are piecewise constant.
    """

    measure: Measure
    hamiltonians: OperatorStack  # the drift, then the controls
    dissipator: OperatorStack | None  # one superoperator
    feedback: Feedback
    readout: bool  # whether the rotating frame meets the laboratory's at the horizon, or at 0
    stop_early: bool
    samples: int
    max_steps: int
    edges: Reals | None  # (s + 1,)
    pulse: Reals | None  # (s, m) fields to play instead of feedback

    initial: Complexes  # (n, d, r) factors
    least_eigenvalue: Reals  # (n,) that the state can ever have
    bound: Reals  # (n,) NaN if unknown
    max_gap: Reals  # (n,)
    horizon: Reals  # (n,)
    tolerance: Reals  # (n,)
    gain: Reals  # (n, m)
    limit: Reals  # (n, m) infinite if there is none
    bias: Reals  # (n, m)
    kick: Reals  # (n, m) amplitudes, used only if the signal starts at zero
    kick_time: Reals  # (n,)


PER_POINT = (
    "least_eigenvalue",
    "bound",
    "max_gap",
    "horizon",
    "tolerance",
    "gain",
    "limit",
    "bias",
    "kick",
    "kick_time",
)


@dataclass(frozen=True)
class Solution:
    """Per point, the stored samples and totals over the run. Samples not reached are NaN."""

    time: Reals  # (n, samples)
    state: Complexes  # (n, samples, d) or (n, samples, d, d), in the laboratory frame
    controls: Reals  # (n, samples, m)
    entanglement: Reals  # (n, samples)
    objective: Reals  # (n, samples)
    final_steered_state: Complexes  # in the rotating frame
    amplitudes: Reals | None  # (n, s, m)

    time_reached: Reals
    steps: Reals
    kicked: Reals
    peak_amplitude: Reals
    pulse_energy: Reals  # ∫ Σ u_k² dt
    time_to_goal: Reals  # from when the objective stayed within max_gap of the bound, or NaN
    objective_fall: Reals  # the most that it dropped below an earlier value, after any kick
    change: Reals  # how far it moved, up or down, after any kick
    late_change: Reals  # the same in the last quarter of the run
    norm_drift: Reals
    spectrum_drift: Reals  # NaN under noise


class Watch:
    """Memory shared with running kernels: they report progress in it, and stop when told."""

    PROGRESS, CANCELLED = 0, 1

    def __init__(self) -> None:
        self.cells = np.zeros(2)
        self.activity = "Integrating"

    @property
    def progress(self) -> float:
        return float(self.cells[self.PROGRESS])

    @property
    def cancelled(self) -> bool:
        return bool(self.cells[self.CANCELLED])

    def report(self, activity: str, progress: float) -> None:
        self.activity = activity
        self.cells[self.PROGRESS] = progress

    def cancel(self) -> None:
        self.cells[self.CANCELLED] = 1
