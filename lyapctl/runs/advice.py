"""The words for each way that a run can end: why it did, and what would improve it.

A remedy is offered only where the run shows that it applies, and a test follows each one.
"""

from collections.abc import Callable

import numpy as np

from lyapctl import caps
from lyapctl.dynamics.problem import Feedback, Playback
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.runs.diagnosis import confined, overshoots, too_brief, uncoupled
from lyapctl.runs.outcome import Outcome

UNENTANGLEABLE = "No unitary can entangle a state with this spectrum: its bound is 0."
_STRETCH = 1e-4
_ROUGH = 0.3  # jumps between slots, as a share of the field, at which the slots hold a pulse back


def failed(outcome: Outcome, point: int) -> str:
    budget, solution = outcome.problem.solver.max_steps, outcome.solution
    reached, horizon = solution.totals.time_reached[point], solution.time[point, -1]
    stopped = f"The solver stopped at t = {reached:.6g} of {horizon:.6g}"
    if outcome.problem.solver.phase_too_large:
        return (
            f"{stopped}: the drift turns through more than {caps.PHASE:g} radians, "
            "which leaves too few digits for its phase. Work in a rotating frame."
        )
    if solution.totals.steps[point] >= budget:
        cause = f"it spent its budget of {budget:,} steps"
    else:
        cause = f"its steps are too short to finish within the budget of {budget:,}"
    return (
        f"{stopped}: {cause}. The fields or the drift are too stiff for this horizon; "
        "lower them, or raise solver.max_steps."
    )


def interrupted(outcome: Outcome, point: int) -> str:
    return (
        "Refinement was interrupted, and this is its best pulse so far. "
        "To go on from it, set refine.start to this result's file."
    )


def converged(outcome: Outcome, point: int) -> str:
    if outcome.refined and outcome.refined.unbounded:
        return (
            "Nothing bounds the duration from below: stronger fields do the same in any time, "
            "however short. This pulse takes the whole horizon. Give max_amplitude or max_modulus."
        )
    return UNENTANGLEABLE * bool(outcome.problem.goal.bound[0] == 0)


def frame_only(outcome: Outcome, point: int) -> str:
    return "Only the rotating-frame state is maximal, not the laboratory's. Use frame: readout."


def falling_short(explain: Callable[[Outcome], str]) -> Callable[[Outcome, int], str]:
    """What comes before any other reason for ending below the target."""

    def explain_first(outcome: Outcome, point: int) -> str:
        problem = outcome.problem
        if hopeless := uncoupled(problem) or too_brief(problem):
            return hopeless
        opening = ""
        if outcome.refinement and outcome.refinement.shortest:
            opening = "No pulse converged, so none was shortened: the horizon may be too short. "
        if np.isnan(problem.goal.bound[0]):
            case = "Under noise no bound is known" if problem.noisy else "No bound is known here"
            opening += (
                f"{case}, so only a result within max_gap of the ceiling is called converged. "
            )
        return opening + explain(outcome)

    return explain_first


def out_of_iterations(outcome: Outcome) -> str:
    assert outcome.attempt is not None
    history = outcome.attempt.climb.history
    gained, left = (
        history[-1] - history[len(history) * 3 // 4 - 1],
        outcome.problem.goal.target[0] - history[-1],
    )
    more = ["a higher refine.max_iterations"] * bool(len(history) < 20 or gained > 0.01 * left)
    return _with_remedies("Refinement ran out of iterations.", more + _for_a_pulse(outcome))


def summit(outcome: Outcome) -> str:
    assert outcome.refinement is not None
    goal = outcome.problem.goal
    quoted = goal.measure.restated(outcome.solution.entanglement[0, -1])
    if quoted and quoted["mean_purity"] <= quoted["least_known_purity"] + goal.max_gap[0]:
        return "This is as good as the best result known."
    remedies, tried = _for_a_pulse(outcome), outcome.refinement.attempts
    if tried == 1:
        remedies.append("other starts (refine.attempts: 12, or bias: auto with other seeds)")
    each = f", from each of {tried} starts" * (tried > 1)
    return _with_remedies(
        f"Refinement stopped improving{each}.{confined(outcome.problem)}", remedies
    )


def _for_a_pulse(outcome: Outcome) -> list[str]:
    """What holds a refined pulse back."""
    problem, pulse, remedies = outcome.problem, outcome.problem.drive, []
    assert isinstance(pulse, Playback) and outcome.refinement is not None
    if outcome.refinement.costs:
        return ["lower weights on the costs, which trade entanglement away"]
    # At a summit, the same fields played more slowly gain what a new design would, to first order.
    shorter, longer = (
        solve(
            problem.sampled(2).driven_by(Playback(pulse.edges * each, pulse.amplitudes)), Watch()
        ).entanglement[0, -1]
        for each in (1 - _STRETCH, 1 + _STRETCH)
    )
    gap = problem.goal.target[0] - outcome.solution.entanglement[0, -1]
    if abs(slope := (longer - shorter) / (2 * _STRETCH)) > 0.1 * gap:
        remedies.append("a longer horizon" if slope > 0 else "a shorter horizon")
    jumps, sizes = (
        np.linalg.norm(each, axis=0)
        for each in (np.diff(pulse.amplitudes, axis=0), pulse.amplitudes)
    )
    if len(pulse.amplitudes) == 1 or (jumps > _ROUGH * sizes).any():
        remedies.append("a shorter slot")
    allowed = problem.limits
    at_limit = [
        np.isclose(fields, side, rtol=1e-3, atol=0).any()
        for fields, side in (
            (pulse.amplitudes, allowed.lower),
            (pulse.amplitudes, allowed.upper),
            (allowed.moduli(pulse.amplitudes), allowed.radii),
        )
    ]
    return remedies + ["wider limits on the fields"] * any(at_limit)


def pulse_ended(outcome: Outcome) -> str:
    return "The pulse ends short of the maximum. To improve it, give it as refine.start instead."


def died_out(outcome: Outcome) -> str:
    drive, solution = outcome.problem.drive, outcome.solution
    assert isinstance(drive, Feedback)
    moves = outcome.problem.system.hamiltonians.spreads[0, 1:].any()
    if moves and not drive.kick.any() and (solution.controls[0] == drive.bias[0]).all():
        return "The signal is zero from the start, as at any product state. Use kick: auto."
    remedies = ["refine: true"] if drive.biased else ["bias: auto", "refine: true"]
    return _overshoot(outcome) or _with_remedies("The signal died out.", remedies)


def out_of_time(outcome: Outcome) -> str:
    problem, totals = outcome.problem, outcome.solution.totals
    if problem.noisy and totals.objective_fall[0] > problem.goal.max_gap[0]:
        return "Feedback does not plan for the noise. Try refine: true."
    return _overshoot(outcome) or "The horizon came first. Try refine: true, or a longer horizon."


def _overshoot(outcome: Outcome) -> str:
    if overshoots(outcome.problem, outcome.solution, outcome.problem.goal.max_gap[0]):
        return "The held fields overshoot: the slot is too coarse. Shorten it, or use refine: true."
    return ""


def _with_remedies(cause: str, remedies: list[str]) -> str:
    return f"{cause} Try {', or '.join(remedies)}." if remedies else cause
