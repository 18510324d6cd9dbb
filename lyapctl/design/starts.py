"""Where each attempt at a pulse starts: the config's own feedback first, and then variations."""

from dataclasses import dataclass, replace

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import attempt_seed

# Gentle feedback leads to the same few traps whatever its bias, so the gain varies too.
_GAINS = (1, 5, 0.2, 25)
_GENTLE_TURN = 0.5  # radians in a slot


@dataclass(frozen=True)
class Starts:
    """Feedback runs on the nominal system, even when the pulse is for an ensemble."""

    problem: Problem
    own: Feedback  # these two are yet to be drawn
    varied: Feedback
    seed: int

    def feedback(self, number: int, edges: Reals) -> Feedback:
        """Of one attempt, on slots that may be for a shorter pulse."""
        drive = self.varied if number else self.own
        speed = drive.horizon[0] / edges[-1]
        drive = replace(
            drive,
            edges=edges,
            horizon=edges[-1:],
            gain=drive.gain * _GAINS[number % len(_GAINS)] * speed,
            kick=drive.kick * speed,
            kick_time=drive.kick_time / speed,
        )
        return drive.drawn(attempt_seed(self.seed, number))

    def fields(self, feedback: Feedback, watch: Watch) -> tuple[Reals | None, bool]:
        """What the feedback plays, or None if its solver gives up; and whether it was kicked."""
        problem = self.problem.sampled(2).driven_by(feedback)
        solution = solve(_gentle(problem, feedback) if feedback.tuned else problem, watch)
        assert solution.amplitudes is not None
        whole = not np.isnan(solution.entanglement[0, -1])
        return solution.amplitudes[0] if whole else None, bool(solution.totals.kicked[0])


def _gentle(problem: Problem, feedback: Feedback) -> Problem:
    """Feedback that overshoots would start the search at vast fields, which are slow to play."""
    assert feedback.edges is not None
    limits, turns = problem.limits, problem.system.hamiltonians.spreads[:, 1:] * feedback.edges[1]
    room = _GENTLE_TURN / np.where(turns > 0, turns, np.inf)
    lower, upper = (
        np.clip(feedback.bias + side, limits.lower, limits.upper) for side in (-room, room)
    )
    return replace(problem, limits=replace(limits, lower=lower, upper=upper))
