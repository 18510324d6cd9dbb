"""The words for each way that a run can end: why it did, and what would improve it.

A remedy is offered only where the run shows that it applies, and a test follows each one.
"""

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Feedback, Limits, Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.runs.diagnosis import confined, overshoots, too_brief, uncoupled
from lyapctl.runs.outcome import Outcome

UNENTANGLEABLE = "No unitary can entangle a state with this spectrum: its bound is 0."
_OVERSHOOT = "The held fields overshoot: the slot is too coarse. Shorten it, or use refine: true."

_STRETCH = 1e-4  # of the horizon, for a central difference: far above rounding, and still linear
_STEEP = 0.1  # the share of the gap that doubling the horizon must promise, to be worth a try
_ROUGH = 0.3  # jumps between slots, as a share of the field, at which the slots hold a pulse back
_AT_LIMIT = 1e-3  # a field within this share of its limit is pressed against it
_FEW_ITERATIONS = 20  # too few to judge progress by
_STILL_RISING = 0.01  # the share of the gap that the last quarter of the iterations must close


def failed(outcome: Outcome, point: int) -> str:
    solution = outcome.solution
    budget = outcome.problem.solver.max_steps
    reached = solution.totals.time_reached[point]
    horizon = solution.time[point, -1]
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
    if outcome.problem.goal.bound[0] == 0:
        return UNENTANGLEABLE
    return ""


def frame_only(outcome: Outcome, point: int) -> str:
    return "Only the rotating-frame state is maximal, not the laboratory's. Use frame: readout."


def out_of_iterations(outcome: Outcome, point: int) -> str:
    assert outcome.attempt is not None
    history = outcome.attempt.climb.history
    late_gain = history[-1] - history[len(history) * 3 // 4 - 1]
    gap = outcome.problem.goal.target[0] - history[-1]
    remedies = []
    if len(history) < _FEW_ITERATIONS or late_gain > _STILL_RISING * gap:
        remedies.append("a higher refine.max_iterations")
    remedies += _for_a_pulse(outcome)
    return _falling_short(outcome, "Refinement ran out of iterations.", remedies)


def stopped_improving(outcome: Outcome, point: int) -> str:
    assert outcome.refinement is not None
    goal = outcome.problem.goal
    quoted = goal.measure.restated(outcome.solution.entanglement[0, -1])
    if quoted and quoted["mean_purity"] <= quoted["least_known_purity"] + goal.max_gap[0]:
        return _falling_short(outcome, "This is as good as the best result known.", [])
    remedies = _for_a_pulse(outcome)
    starts = outcome.refinement.attempts
    if starts == 1:
        cause = "Refinement stopped improving."
        remedies.append("other starts (refine.attempts: 12, or bias: auto with other seeds)")
    else:
        cause = f"Refinement stopped improving, from each of {starts} starts."
    return _falling_short(outcome, cause + confined(outcome.problem), remedies)


def _for_a_pulse(outcome: Outcome) -> list[str]:
    """What holds a refined pulse back."""
    problem = outcome.problem
    pulse = problem.drive
    assert isinstance(pulse, Playback) and outcome.refinement is not None
    if outcome.refinement.costs:
        return ["lower weights on the costs, which trade entanglement away"]
    remedies = []
    # At a local maximum, the same fields played more slowly gain what a new design would, to
    # first order.
    shorter = _played(problem, Playback(pulse.edges * (1 - _STRETCH), pulse.amplitudes))
    longer = _played(problem, Playback(pulse.edges * (1 + _STRETCH), pulse.amplitudes))
    slope = (longer - shorter) / (2 * _STRETCH)
    gap = problem.goal.target[0] - outcome.solution.entanglement[0, -1]
    if abs(slope) > _STEEP * gap:
        remedies.append("a longer horizon" if slope > 0 else "a shorter horizon")
    jumps = np.linalg.norm(np.diff(pulse.amplitudes, axis=0), axis=0)
    sizes = np.linalg.norm(pulse.amplitudes, axis=0)
    if len(pulse.amplitudes) == 1 or (jumps > _ROUGH * sizes).any():
        remedies.append("a shorter slot")
    if _at_a_limit(pulse.amplitudes, problem.limits):
        remedies.append("wider limits on the fields")
    return remedies


def _played(problem: Problem, pulse: Playback) -> float:
    """The measure at the end of a pulse."""
    return float(solve(problem.sampled(2).driven_by(pulse), Watch()).entanglement[0, -1])


def _at_a_limit(fields: Reals, limits: Limits) -> bool:
    def touch(values: Reals, limit: Reals) -> bool:
        return bool(np.isclose(values, limit, rtol=_AT_LIMIT, atol=0).any())

    return (
        touch(fields, limits.lower)
        or touch(fields, limits.upper)
        or touch(limits.moduli(fields), limits.radii)
    )


def pulse_ended(outcome: Outcome, point: int) -> str:
    cause = "The pulse ends short of the maximum. To improve it, give it as refine.start instead."
    return _falling_short(outcome, cause, [])


def died_out(outcome: Outcome, point: int) -> str:
    problem = outcome.problem
    drive = problem.drive
    assert isinstance(drive, Feedback)
    controls_act = problem.system.hamiltonians.spreads[0, 1:].any()
    only_bias = (outcome.solution.controls[0] == drive.bias[0]).all()
    if controls_act and only_bias and not drive.kick.any():
        cause = "The signal is zero from the start, as at any product state. Use kick: auto."
        return _falling_short(outcome, cause, [])
    if overshoots(problem, outcome.solution, problem.goal.max_gap[0]):
        return _falling_short(outcome, _OVERSHOOT, [])
    remedies = ["refine: true"] if drive.biased else ["bias: auto", "refine: true"]
    return _falling_short(outcome, "The signal died out.", remedies)


def out_of_time(outcome: Outcome, point: int) -> str:
    problem = outcome.problem
    max_gap = problem.goal.max_gap[0]
    if problem.noisy and outcome.solution.totals.objective_fall[0] > max_gap:
        return _falling_short(outcome, "Feedback does not plan for the noise.", ["refine: true"])
    if overshoots(problem, outcome.solution, max_gap):
        return _falling_short(outcome, _OVERSHOOT, [])
    return _falling_short(outcome, "The horizon came first.", ["refine: true", "a longer horizon"])


def _falling_short(outcome: Outcome, cause: str, remedies: list[str]) -> str:
    """The whole reason for ending below the target. A hopeless problem needs no other cause."""
    problem = outcome.problem
    hopeless = uncoupled(problem) or too_brief(problem)
    if hopeless:
        return hopeless
    sentences = []
    if outcome.refinement and outcome.refinement.shortest:
        sentences.append("No pulse converged, so none was shortened: the horizon may be too short.")
    if np.isnan(problem.goal.bound[0]):
        case = "Under noise no bound is known" if problem.noisy else "No bound is known here"
        sentences.append(
            f"{case}, so only a result within max_gap of the ceiling is called converged."
        )
    sentences.append(cause)
    if remedies:
        sentences.append(f"Try {', or '.join(remedies)}.")
    return " ".join(sentences)
