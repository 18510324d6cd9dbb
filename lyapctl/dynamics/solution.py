"""What the dynamics give back, for a batch of points."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.states import from_factors


class Totals(NamedTuple):
    """Per point. Result files store each under its name."""

    time_reached: Reals
    steps: Reals
    kicked: Reals
    peak_amplitude: Reals
    pulse_energy: Reals  # ∫ Σ u_k² dt
    time_to_goal: Reals  # from when the objective stayed within max_gap of the bound, or NaN
    objective_fall: Reals  # the most that it dropped below an earlier value, after any kick
    norm_drift: Reals
    spectrum_drift: Reals  # NaN under noise, and for an ensemble


@dataclass(frozen=True)
class Solution:
    """Per point, the stored samples and totals over the run. Samples not reached are NaN."""

    time: Reals  # (n, samples)
    factors: Complexes  # (n, samples, d, r), in the laboratory frame
    controls: Reals  # (n, samples, m)
    entanglement: Reals  # (n, samples)
    objective: Reals  # (n, samples)
    final_steered_state: Complexes  # in the rotating frame
    amplitudes: Reals | None  # (n, s, m)

    totals: Totals
    change: Reals  # how far the objective moved, up or down, after any kick
    late_change: Reals  # the same in the last quarter of the run

    @classmethod
    def joined(cls, solutions: list["Solution"]) -> "Solution":
        """Of points with held fields, one after another."""
        parts: dict[str, Any] = {}
        for field in fields(cls):
            values = [getattr(each, field.name) for each in solutions]
            if field.name == "totals":
                parts[field.name] = Totals(*map(np.concatenate, zip(*values, strict=True)))
            else:
                parts[field.name] = np.concatenate(values)
        return cls(**parts)

    @property
    def state(self) -> Complexes:
        """(n, samples, d) kets or (n, samples, d, d) density matrices."""
        return from_factors(self.factors)
