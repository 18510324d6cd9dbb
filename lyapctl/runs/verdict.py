"""The one place that gives an outcome its status, and picks the words that explain it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lyapctl.design.finer import MODEL_ONLY_LOSS
from lyapctl.dynamics.problem import Feedback
from lyapctl.runs import advice, finer_notes
from lyapctl.runs.diagnosis import signal_died_out
from lyapctl.runs.outcome import Outcome


class Ending(NamedTuple):
    """One way in which a run can end."""

    status: str
    applies: NDArray[np.bool_] | bool  # to each point, or to all alike
    explain: Callable[[Outcome, int], str]  # why a point ended so, and what to try


def endings(outcome: Outcome) -> list[Ending]:
    """In order: a point takes the first that applies to it, and the last applies to all."""
    goal = outcome.problem.goal
    final = outcome.solution.entanglement[:, -1]
    objective = outcome.solution.objective[:, -1]
    exploits_model = outcome.finer_loss > MODEL_ONLY_LOSS
    return [
        Ending("failed", np.isnan(final), advice.failed),
        Ending("unfinished", outcome.interrupted, advice.interrupted),
        Ending("model_only", goal.is_reached(final) & exploits_model, finer_notes.model_only),
        Ending("converged", goal.is_reached(final), advice.converged),
        Ending("frame_only", goal.is_reached(objective), advice.frame_only),
        *_short_of_the_target(outcome),
    ]


def _short_of_the_target(outcome: Outcome) -> list[Ending]:
    no_bound = np.isnan(outcome.problem.goal.bound)
    if outcome.attempt:
        exhausted = outcome.attempt.climb.exhausted
        feedback = outcome.attempt.feedback
        gain_is_given = feedback is not None and not feedback.tuned
        return [
            # Configs for 1.0.0 give a gain, and are promised the status that they had there.
            Ending("stalled", no_bound & (exhausted and gain_is_given), advice.out_of_iterations),
            Ending("unfinished", exhausted, advice.out_of_iterations),
            Ending("stalled", True, advice.stopped_improving),
        ]
    # With no bound, nothing shows that more time would reach anything.
    if isinstance(outcome.problem.drive, Feedback):
        died_out = signal_died_out(outcome.problem, outcome.solution)
        return [
            Ending("stalled", died_out, advice.died_out),
            Ending("stalled", no_bound, advice.out_of_time),
            Ending("unfinished", True, advice.out_of_time),
        ]
    return [
        Ending("stalled", no_bound, advice.pulse_ended),
        Ending("unfinished", True, advice.pulse_ended),
    ]


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome

    @cached_property
    def statuses(self) -> NDArray[np.bytes_]:
        """One word per point, as bytes."""
        words = np.array([ending.status.encode() for ending in self._endings])
        return words[self._chosen]

    def reason(self, point: int) -> str:
        """In a batch of several points, only failures can be explained."""
        ending = self._endings[int(self._chosen[point])]
        return ending.explain(self.outcome, point)

    @cached_property
    def _endings(self) -> list[Ending]:
        return endings(self.outcome)

    @cached_property
    def _chosen(self) -> NDArray[np.intp]:
        """For each point, the position of the first ending that applies."""
        points = len(self.outcome.solution.time)
        applies = [np.broadcast_to(ending.applies, points) for ending in self._endings]
        return np.asarray(np.argmax(applies, axis=0))
