"""Starts for GRAPE from Lyapunov feedback: the config's own first, and then variations on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.waveform import Design
from lyapctl.dynamics.problem import Feedback, Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import attempt_seed

# Factors on the gain, for each attempt in turn. Gentle feedback leads to the same few traps
# whatever its bias, so the gain must vary too.
_GAIN_FACTORS = (1, 5, 0.2, 25)
# In radians a slot. Feedback that overshoots would start the search at vast fields, which are slow
# to propagate, so at a chosen gain it stays this close to its bias.
_GENTLE_TURN = 0.5


class Start(NamedTuple):
    pulse: Playback
    # If so, the pulse is wanted as it is, so a filter must be undone. Else it is taken as commands.
    is_field: bool = False
    feedback: Feedback | None = None  # that played it
    kicked: bool = False
    history: Sequence[float] = ()  # of the climbs that led to it

    @classmethod
    def from_design(cls, design: Design) -> "Start":
        return cls(Playback(design.pulse.edges, design.commands))

    def on(self, edges: Reals) -> "Start":
        """Stretched to other slots, each of which takes the value at its middle."""
        own = self.pulse.edges
        middles = (edges[:-1] + edges[1:]) / 2 * (own[-1] / edges[-1])
        return self._replace(
            pulse=Playback(edges, self.pulse.amplitudes[own.searchsorted(middles) - 1])
        )


@dataclass(frozen=True)
class FeedbackStarts:
    """Feedback runs on the nominal system, even when the pulse is for an ensemble."""

    problem: Problem
    own: Feedback  # for attempt 0; its bias and kick are yet to be drawn
    varied: Feedback  # the same for later attempts
    seed: int

    def start(self, number: int, edges: Reals, watch: Watch) -> Start | None:
        """The fields that an attempt's feedback plays, or None if its solver gives up."""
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
        """The slots may be those of a shorter pulse, and the feedback is then faster to match."""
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
    limits = problem.limits
    turn_per_field = problem.system.hamiltonians.spreads[:, 1:] * slot
    room = _GENTLE_TURN / np.where(turn_per_field > 0, turn_per_field, np.inf)
    lower = np.clip(bias - room, limits.lower, limits.upper)
    upper = np.clip(bias + room, limits.lower, limits.upper)
    return replace(problem, limits=replace(limits, lower=lower, upper=upper))
