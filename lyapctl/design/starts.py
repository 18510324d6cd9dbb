"""Starts for GRAPE from Lyapunov feedback: the config's own first, and then variations on it.

Feedback plays u_k = bias_k + gain_k · signal_k, which is held constant in each time slot. A kick is
a small pulse that is added if the signal starts at zero. Each attempt at a design has one start.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.waveform import Design, Waveform
from lyapctl.dynamics.problem import Feedback, Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import attempt_seed

# Each attempt in turn multiplies the gain by one of these. Gentle feedback leads to the same few
# local maxima whatever its bias, so the gain must vary too. The values are a choice from trials.
_GAIN_FACTORS = (1, 5, 0.2, 25)
# Feedback that overshoots would start the search at vast fields, which are slow to propagate. So if
# lyapctl chose the gain, a field may add only this many radians a slot to those of its bias.
_GENTLE_PHASE = 0.5


class Start(NamedTuple):
    """A pulse for GRAPE to start from, and where it came from."""

    pulse: Playback
    # If true, the pulse is the field that should reach the system, so any low-pass filter must be
    # undone. Otherwise it is the commands, which are the filter's input.
    is_field: bool = False
    feedback: Feedback | None = None  # the feedback that played it, if any did
    kicked: bool = False
    history: Sequence[float] = ()  # the entanglement after each iteration that led to it

    @classmethod
    def from_design(cls, design: Design) -> "Start":
        return cls(Playback(design.pulse.edges, design.commands))

    def on(self, edges: Reals) -> "Start":
        """Return it stretched to other slots, each of which takes the value at its middle."""
        own = self.pulse.edges
        middles = (edges[:-1] + edges[1:]) / 2 * (own[-1] / edges[-1])
        return self._replace(
            pulse=Playback(edges, self.pulse.amplitudes[own.searchsorted(middles) - 1])
        )


# A start is made only when it is needed, since feedback takes time. It is None if that fails.
StartMaker = Callable[[Waveform], Start | None]


def ready_made(start: Start) -> StartMaker:
    return lambda waveform: start


@dataclass(frozen=True)
class FeedbackStarts:
    """Makes the starts. Feedback runs on the nominal system, even for an ensemble's pulse."""

    problem: Problem
    own: Feedback  # for attempt 0; its bias and kick are yet to be drawn
    varied: Feedback  # for later attempts, which draw theirs too
    seed: int

    def start(self, number: int, edges: Reals, watch: Watch) -> Start | None:
        """Return the fields that an attempt's feedback plays, or None if its solver gives up."""
        feedback = self._feedback(number, edges)
        problem = self.problem.for_its_end().driven_by(feedback)
        if feedback.tuned:
            problem = _with_gentle_limits(problem, feedback.bias, edges[1])
        solution = solve(problem, watch)
        if solution.amplitudes is None or np.isnan(solution.entanglement[0, -1]):
            return None
        kicked = bool(solution.totals.kicked[0])
        return Start(Playback(edges, solution.amplitudes[0]), feedback=feedback, kicked=kicked)

    def _feedback(self, number: int, edges: Reals) -> Feedback:
        """Return an attempt's feedback. On the slots of a shorter pulse, it is faster to match."""
        feedback = self.own if number == 0 else self.varied
        speed = feedback.horizon[0] / edges[-1]
        feedback = replace(
            feedback,
            edges=edges,
            horizon=edges[-1:],
            gain=feedback.gain * _GAIN_FACTORS[number % len(_GAIN_FACTORS)] * speed,
            kick=feedback.kick * speed,
            kick_time=feedback.kick_time / speed,
        )
        return feedback.drawn(attempt_seed(self.seed, number))


def _with_gentle_limits(problem: Problem, bias: Reals, slot: float) -> Problem:
    """Narrow the limits to |u_k − bias_k| · s(H_k) · slot ≤ _GENTLE_PHASE.

    The spread s is the standard deviation of an operator's eigenvalues. Column 0 is the drift's.
    """
    limits = problem.limits
    phase_per_field = problem.system.hamiltonians.spreads[:, 1:] * slot
    room = _GENTLE_PHASE / np.where(phase_per_field > 0, phase_per_field, np.inf)
    lower = np.clip(bias - room, limits.lower, limits.upper)
    upper = np.clip(bias + room, limits.lower, limits.upper)
    return replace(problem, limits=replace(limits, lower=lower, upper=upper))
