"""The one place that judges an outcome. Status, reason and advice all follow from one ladder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lyapctl import limits
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.runs.outcome import Outcome

UNENTANGLEABLE = "No unitary can entangle a state with this spectrum: its bound is 0."


class Ending(NamedTuple):
    status: bytes
    reached: Any  # whether each point ended so
    explain: Callable[[int], str]  # why a point did, and what to try


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome

    @cached_property
    def statuses(self) -> np.ndarray[Any, Any]:
        """One word per point, as bytes."""
        return np.take([ending.status for ending in self._ladder], self._rungs)

    def reason(self, point: int) -> str:
        return self._ladder[int(self._rungs[point])].explain(point)

    @cached_property
    def _rungs(self) -> np.ndarray[Any, Any]:
        """The first ending that fits each point."""
        none = np.zeros(len(self.outcome.solution.time), bool)
        return np.asarray(np.argmax([ending.reached | none for ending in self._ladder], axis=0))

    @cached_property
    def _ladder(self) -> list[Ending]:
        outcome, problem, solution = self.outcome, self.outcome.problem, self.outcome.solution
        goal, final = problem.goal, solution.entanglement[:, -1]
        gap = goal.bound - solution.objective[:, -1]

        def saying(text: str) -> Callable[[int], str]:
            return lambda point: text

        def short(explain: Callable[[Outcome], str]) -> Callable[[int], str]:
            return lambda point: uncoupled(problem) or explain(outcome)

        return [
            Ending(b"failed", np.isnan(final), lambda point: _failure(outcome, point)),
            Ending(
                b"converged",
                abs(goal.bound - final) <= goal.max_gap,
                saying(UNENTANGLEABLE * bool(goal.bound[0] == 0)),
            ),
            Ending(
                b"frame_only",
                abs(gap) <= goal.max_gap,
                saying(
                    "Only the rotating-frame state is maximal, not the laboratory's. "
                    "Use frame: readout."
                ),
            ),
            Ending(b"stalled", np.isnan(gap), short(_unbounded)),
            Ending(b"stalled", _died_out(outcome, gap), short(_stalled)),
            Ending(b"unfinished", True, short(_unfinished)),
        ]


def _died_out(outcome: Outcome, gap: Any) -> Any:
    problem, solution = outcome.problem, outcome.solution
    if not isinstance(problem.drive, Feedback):
        return outcome.refined is not None and not outcome.refined.exhausted
    # A slow start moves little beside its gap, and a slow finish little beside its rise.
    still = solution.late_change <= np.minimum(0.01 * gap, 0.05 * solution.change) + 1e-13
    # Until the drift has turned the controls once round, a lull proves nothing.
    turn = problem.system.hamiltonians.spreads[:, 0] * problem.drive.horizon
    return still & ((turn >= 2 * np.pi) | (turn == 0) | (solution.change <= 1e-13))


def _unbounded(outcome: Outcome) -> str:
    problem = outcome.problem
    if problem.system.noisy:
        return (
            "Under noise no bound is known, and the measure may fall as well as rise. "
            "A shorter horizon with refine often does better."
        )
    steered = isinstance(problem.drive, Feedback)
    moving = steered and outcome.solution.late_change[0] > problem.goal.max_gap[0]
    trend = "It was still moving; try a longer horizon." if moving else "Compare other seeds."
    return f"No bound is known for this case, so the result cannot be called maximal. {trend}"


def _stalled(outcome: Outcome) -> str:
    problem = outcome.problem
    if not isinstance(problem.drive, Feedback):
        return (
            "Refinement found a local optimum short of the bound. Try a longer horizon, "
            "more slots or another seed; or loosen any amplitude limit or penalty."
        )
    if overshoot := _overshoot(outcome):
        return overshoot
    idle = outcome.solution.totals.pulse_energy[0] == 0
    if idle and problem.system.hamiltonians.spreads[0, 1:].any():
        return "The signal is zero from the start, as at any product state. Use kick: auto."
    remedy = "another seed or more controls" if problem.drive.biased else "bias: auto"
    return f"The signal died out short of the bound. Try {remedy}, a longer horizon, or refine."


def _unfinished(outcome: Outcome) -> str:
    drive = outcome.problem.drive
    if outcome.refined:
        return "Refinement ran out of iterations. Raise refine.max_iterations."
    if not isinstance(drive, Feedback):
        return "The pulse ends short of the bound. Design it for this system, with slot and refine."
    extra = "" if drive.biased else ", or bias: auto"
    return (
        _overshoot(outcome)
        or f"The horizon came first. Try a longer horizon or a different gain{extra}."
    )


def _overshoot(outcome: Outcome) -> str:
    problem, fall = outcome.problem, outcome.solution.totals.objective_fall[0]
    if problem.drive.edges is None or fall <= problem.goal.max_gap[0]:
        return ""
    return "The held fields overshoot: the slot is too coarse. Shorten it, or use refine."


def uncoupled(problem: Problem) -> str:
    dims = problem.goal.measure.space.dims
    apart = [
        cut
        for cut in problem.goal.measure.cuts
        if not problem.system.hamiltonians.couples(dims, cut)
    ]
    sites = ", ".join(str(site) for cut in apart for site in cut)
    return sites and (
        f"These Hamiltonians cannot entangle site{'s' * (',' in sites)} {sites} with the rest: "
        "every term is local. Add a coupling, such as Z0*Z1, to the drift."
    )


def _failure(outcome: Outcome, point: int) -> str:
    problem, solution = outcome.problem, outcome.solution
    horizon, steps = solution.time[point, -1], solution.totals.steps[point]
    stopped = (
        f"The solver stopped at t = {solution.totals.time_reached[point]:.6g} of {horizon:.6g}"
    )
    if not problem.solver.max_steps:
        return (
            f"{stopped}: the drift turns through more than {limits.PHASE:g} radians, "
            "which leaves too few digits for its phase. Work in a rotating frame."
        )
    if steps >= problem.solver.max_steps:
        cause = f"it spent its budget of {problem.solver.max_steps:,} steps"
    else:
        cause = (
            f"its steps are too short to finish within the budget of {problem.solver.max_steps:,}"
        )
    return (
        f"{stopped}: {cause}. The fields or the drift are too stiff for this horizon; "
        "lower them, or raise solver.max_steps."
    )
