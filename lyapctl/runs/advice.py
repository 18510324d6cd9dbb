"""The words for each way that a run can end: why it did, and what to try.

What they call impossible is proved in `impossibility.py`, and `remedies.py` decides what to try.
"""

import numpy as np

from lyapctl import caps
from lyapctl.dynamics.modulated import TooManySubsteps, most_substeps
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.runs import remedies
from lyapctl.runs.diagnosis import overshoots
from lyapctl.runs.impossibility import confinement, least_duration, uncoupled_cut
from lyapctl.runs.outcome import Outcome

UNENTANGLEABLE = "No unitary can entangle a state with this spectrum: its bound is 0."


def uncoupled(problem: Problem) -> str:
    """Says so, if no pulse can converge for want of a coupling."""
    cut = uncoupled_cut(problem)
    if cut is None:
        return ""
    measure = problem.goal.measure
    other = min(set(measure.sites) - set(cut))
    term = "Z" if measure.space.dims[cut[0]] == measure.space.dims[other] == 2 else "n"
    noun = "sites" if len(cut) > 1 else "site"
    why = "no term joins them"
    if not measure.reads_gate:
        why += ", and the start has too little entanglement between them to converge"
    return (
        f"These Hamiltonians cannot entangle {noun} {', '.join(map(str, cut))} with the other "
        f"measured sites: {why}. Add a coupling, such as {term}{cut[0]}*{term}{other}, to the "
        "drift."
    )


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
    if isinstance(solution, TooManySubsteps):
        return (
            "The Hamiltonian changes too fast or too abruptly: following it to solver.tolerance "
            f"takes about {solution.substeps_needed:.2g} substeps, and the limit is "
            f"{most_substeps(outcome.problem):,}. Work in a rotating frame, or raise "
            "solver.tolerance."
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
    words = (
        "Refinement was interrupted, and this is its best pulse so far. "
        "To go on from it, set refine.start to this result's file."
    )
    assert outcome.refinement and outcome.models
    if outcome.refinement.mends and outcome.models.truncated:
        words += (
            " But a design with a start does not mend a pulse that exploits the end of a ladder. "
            "If it ends model_only, give the ladders more levels, or run this config to its end."
        )
    return words


def converged(outcome: Outcome, point: int) -> str:
    if outcome.problem.goal.bound[0] == 0:
        return UNENTANGLEABLE
    if _starts_maximal(outcome):
        return "The start is already maximal, so no pulse is needed to reach the target."
    if outcome.refined and outcome.refined.unbounded:
        return _no_shortest_pulse(outcome.problem)
    return ""


def _starts_maximal(outcome: Outcome) -> bool:
    return bool(outcome.problem.goal.is_reached(outcome.solution.entanglement[0, 0])[0])


def _no_shortest_pulse(problem: Problem) -> str:
    acts = problem.modulated | (problem.system.hamiltonians.spreads[0, 1:] > 0)
    unlimited = np.isinf(problem.limits.upper[0] - problem.limits.lower[0])
    if not unlimited[acts].any():
        return (
            "The start is so near the target that a tiny part of the horizon is enough, and the "
            "search for the shortest pulse stopped there. This pulse was not shortened."
        )
    if unlimited[acts].all():
        remedy = "Give max_amplitude or max_modulus."
    else:
        positions = ", ".join(map(str, np.flatnonzero(unlimited & acts)))
        remedy = f"Limit the controls that are still free. Counting from 0, they are: {positions}."
    return (
        "Nothing bounds the duration from below, as far as the search went: ever shorter pulses "
        f"converged. This pulse was not shortened. {remedy}"
    )


def frame_only(outcome: Outcome, point: int) -> str:
    return "Only the rotating-frame state is maximal, not the laboratory's. Use frame: readout."


def out_of_iterations(outcome: Outcome, point: int) -> str:
    return _falling_short(outcome, "Refinement ran out of iterations.")


def stopped_improving(outcome: Outcome, point: int) -> str:
    assert outcome.refined is not None
    starts = len(outcome.refined.tried)
    if starts == 1:
        return _falling_short(outcome, "Refinement stopped improving.")
    return _falling_short(outcome, f"Refinement stopped improving, in the best of {starts} starts.")


def pulse_ended(outcome: Outcome, point: int) -> str:
    cause = f"The pulse ends short of the {_name_of_target(outcome.problem)}."
    return _falling_short(outcome, cause, "improving it, by giving it as refine.start instead")


def died_out(outcome: Outcome, point: int) -> str:
    problem = outcome.problem
    drive = problem.drive
    assert isinstance(drive, Feedback)
    controls_act = problem.system.hamiltonians.spreads[0, 1:].any()
    only_bias = (outcome.solution.controls[0] == drive.bias[0]).all()
    if controls_act and only_bias and not drive.kick.any():
        cause = "The signal is zero from the start, as at any product state."
        return _falling_short(outcome, cause, "kick: auto")
    if overshoots(problem, outcome.solution, problem.goal.max_gap[0]):
        return _overshot(outcome)
    return _falling_short(outcome, "The signal died out.", *remedies.for_a_dead_signal(drive))


def out_of_time(outcome: Outcome, point: int) -> str:
    problem = outcome.problem
    max_gap = problem.goal.max_gap[0]
    if problem.noisy and outcome.solution.totals.objective_fall[0] > max_gap:
        return _falling_short(outcome, "Feedback does not plan for the noise.", "refine: true")
    if overshoots(problem, outcome.solution, max_gap):
        return _overshot(outcome)
    if np.isnan(problem.goal.bound[0]):  # so nothing shows that the horizon is what stopped it
        cause = "Feedback ended short of the ceiling."
    else:
        cause = "The horizon came first."
    return _falling_short(outcome, cause, "refine: true")


def _overshot(outcome: Outcome) -> str:
    cause = "The held fields overshoot: the slot is too coarse for the gain."
    return _falling_short(outcome, cause, "refine: true")


def _name_of_target(problem: Problem) -> str:
    return "ceiling" if np.isnan(problem.goal.bound[0]) else "bound"


def _falling_short(outcome: Outcome, cause: str, *for_the_cause: str) -> str:
    """The whole reason for ending below the target: what happened, what is proved, what to try."""
    problem = outcome.problem
    hopeless = uncoupled(problem)
    if hopeless:
        return hopeless
    sentences = [*_circumstances(outcome), cause]
    if _equals_the_record(outcome):
        return " ".join([*sentences, "This is as good as the best result known."])

    confined = confinement(problem)
    if confined:
        sentences.append(
            f"Something is conserved: at most {confined.states:,} of the "
            f"{problem.goal.measure.space.dimension:,} basis states can be reached, and among them "
            f"the measure cannot pass {confined.most:.6g}."
        )
        if outcome.solution.entanglement[0, -1] >= confined.most - problem.goal.max_gap[0]:
            return " ".join([*sentences, "This result reaches that."])

    least = least_duration(problem)
    too_short = bool(problem.drive.horizon[0] < least) and not confined
    to_try = list(for_the_cause)
    if too_short:
        sentences.append(
            "The horizon is too short for the coupling: whatever the fields within their limits, "
            f"converging takes at least about {least:.3g}."
        )
        to_try = remedies.for_too_little_time(outcome, least)
    if outcome.attempt:
        to_try += remedies.for_a_design(outcome, too_short)
    if to_try:
        sentences.append(f"Try {', or '.join(to_try)}.")
    return " ".join(sentences)


def _circumstances(outcome: Outcome) -> list[str]:
    problem = outcome.problem
    sentences = []
    if _starts_maximal(outcome):
        sentences.append("The start is already maximal, and this run lost some of that.")
    if outcome.refinement and outcome.refinement.shortest:
        sentences.append("No pulse converged, so none was shortened.")
    if np.isnan(problem.goal.bound[0]):
        case = "Under noise no bound is known" if problem.noisy else "No bound is known here"
        sentences.append(
            f"{case}, so only a result within max_gap of the ceiling is called converged."
        )
    return sentences


def _equals_the_record(outcome: Outcome) -> bool:
    """Whether the result is as good as the best in the literature, where that keeps a record."""
    goal = outcome.problem.goal
    quoted = goal.measure.restated(outcome.solution.entanglement[0, -1])
    if not quoted:
        return False
    return bool(quoted["mean_purity"] <= quoted["least_known_purity"] + goal.max_gap[0])
