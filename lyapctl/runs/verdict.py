"""The one place that judges an outcome. Status, reason and advice all follow from one ladder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lyapctl.dynamics.problem import Feedback
from lyapctl.runs import advice
from lyapctl.runs.outcome import Outcome


class Ending(NamedTuple):
    status: bytes
    reached: Any  # whether each point ended so
    explain: Callable[[Outcome, int], str]  # why a point did, and what to try


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome

    @cached_property
    def statuses(self) -> np.ndarray[Any, Any]:
        """One word per point, as bytes."""
        return np.take([ending.status for ending in self._ladder], self._rungs)

    def reason(self, point: int) -> str:
        """In a batch of several points, only failures can be explained."""
        return self._ladder[int(self._rungs[point])].explain(self.outcome, point)

    @cached_property
    def _rungs(self) -> np.ndarray[Any, Any]:
        """The first ending that fits each point."""
        none = np.zeros(len(self.outcome.solution.time), bool)
        return np.asarray(np.argmax([ending.reached | none for ending in self._ladder], axis=0))

    @cached_property
    def _ladder(self) -> list[Ending]:
        outcome, goal, attempt = self.outcome, self.outcome.problem.goal, self.outcome.attempt
        final = outcome.solution.entanglement[:, -1]
        objective = outcome.solution.objective[:, -1]
        gap = goal.target - objective
        short: list[tuple[Any, bool, Callable[[Outcome], str]]]  # reached, is over, advice
        if attempt:
            short = [
                (attempt.climb.exhausted, False, advice.out_of_iterations),
                (True, True, advice.summit),
            ]
        elif isinstance(outcome.problem.drive, Feedback):
            short = [
                (_died_out(outcome, gap), True, advice.died_out),
                (True, False, advice.out_of_time),
            ]
        else:
            short = [(True, False, advice.pulse_ended)]
        # With no bound, nothing shows that going on would reach anything.
        unknown = np.isnan(goal.bound)
        return [
            Ending(b"failed", np.isnan(final), advice.failed),
            Ending(b"unfinished", outcome.interrupted, advice.interrupted),
            Ending(b"converged", goal.is_reached(final), advice.converged),
            Ending(b"frame_only", goal.is_reached(objective), advice.frame_only),
            *(
                Ending(status, reached & applies, advice.falling_short(explain))
                for reached, is_over, explain in short
                for status, applies in ((b"stalled", unknown | is_over), (b"unfinished", True))
            ),
        ]


def _died_out(outcome: Outcome, gap: Any) -> Any:
    problem, solution = outcome.problem, outcome.solution
    # A slow start moves little beside its gap, and a slow finish little beside its rise.
    still = solution.late_change <= np.minimum(0.01 * gap, 0.05 * solution.change) + 1e-13
    # Until the drift has turned the controls once round, a lull proves nothing.
    turn = problem.system.hamiltonians.spreads[:, 0] * problem.drive.horizon
    return still & ((turn >= 2 * np.pi) | (turn == 0) | (solution.change <= 1e-13))
