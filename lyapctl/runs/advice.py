"""Everything said in words about an experiment: warnings before it, and reasons after it."""

import numpy as np

from lyapctl import limits
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.problems.build import Experiment
from lyapctl.problems.drives import per_control
from lyapctl.runs.outcome import Outcome

_UNENTANGLEABLE = "No unitary can entangle a state with this spectrum: its bound is 0."
_NOTABLE_FALL = 1e-6


def warnings(settings: Settings, experiment: Experiment) -> list[str]:
    """What is worth knowing before the run."""
    problem, found = experiment.template, list(experiment.notes)
    if uncoupled := _uncoupled(problem):
        found.append(uncoupled)
    named = zip(
        settings.hamiltonians.control_names, problem.hamiltonians.spreads[0, 1:], strict=True
    )
    if idle := [name for name, spread in named if spread == 0]:
        hint = " Without dims, every site is a qubit." if settings.dims is None else ""
        found.append(
            f"These controls are zero or constant, and do nothing: {', '.join(idle)}.{hint}"
        )
    if 0 < problem.bound[0] <= problem.max_gap[0]:
        found.append("The bound is below max_gap, so any state counts as converged. Lower max_gap.")
    if problem.bound[0] == 0:
        found.append(_UNENTANGLEABLE)
    if problem.stop_early and np.isnan(problem.bound[0]):
        found.append("stop_early has no effect here, because no bound is known.")
    if problem.pulse is not None:
        if (abs(problem.pulse) > per_control(settings, "max_amplitude", np.inf)).any():
            found.append("The pulse exceeds max_amplitude. It is played as it is.")
    elif not experiment.refinement and (finest := _stable_slot(problem)) < (settings.slot or 0):
        found.append(
            f"slot {settings.slot:g} is too coarse for this gain, so the feedback may overshoot. "
            f"Use a slot below {finest:.2g}, less gain, or refine."
        )
    return found


def _uncoupled(problem: Problem) -> str:
    dims = problem.measure.space.dims
    apart = [cut for cut in problem.measure.cuts if not problem.hamiltonians.couples(dims, cut)]
    sites = ", ".join(str(site) for cut in apart for site in cut)
    return sites and (
        f"These Hamiltonians cannot entangle site{'s' * (',' in sites)} {sites} with the rest: "
        "every term is local. Add a coupling, such as Z0*Z1, to the drift."
    )


def _stable_slot(problem: Problem) -> float:
    """Held feedback is Euler's method on a decay of rate about 4 · gain · ‖H‖²."""
    rate = 4 * (problem.gain * problem.hamiltonians.norms[:, 1:] ** 2).max()
    return float(2 / rate) if rate and problem.feedback != Feedback.BANG_BANG else np.inf


def failure(outcome: Outcome, point: int) -> str:
    problem, solution = outcome.problem, outcome.solution
    horizon, steps = solution.time[point, -1], solution.steps[point]
    stopped = f"The solver stopped at t = {solution.time_reached[point]:.6g} of {horizon:.6g}"
    if not problem.max_steps:
        return (
            f"{stopped}: the drift turns through more than {limits.PHASE:g} radians, "
            "which leaves too few digits for its phase. Work in a rotating frame."
        )
    if steps >= problem.max_steps:
        cause = f"it spent its budget of {problem.max_steps:,} steps"
    else:
        cause = f"its steps are too short to finish within the budget of {problem.max_steps:,}"
    return (
        f"{stopped}: {cause}. The fields or the drift are too stiff for this horizon; "
        "lower them, or raise solver.max_steps."
    )


def reason(outcome: Outcome, status: str) -> str:
    """Why a one-point run ended as it did, and what to try."""
    problem, figures = outcome.problem, outcome.figures
    if status == "failed":
        return failure(outcome, 0)
    if status == "converged":
        return _UNENTANGLEABLE if problem.bound[0] == 0 else ""
    if status == "frame_only":
        return "Only the rotating-frame state is maximal, not the laboratory's. Use frame: readout."
    if uncoupled := _uncoupled(problem):
        return uncoupled
    if problem.dissipator is not None:
        return (
            "Under noise no bound is known, and the measure may fall as well as rise. "
            "A shorter horizon with refine often does better."
        )
    if np.isnan(problem.bound[0]):
        moving = problem.pulse is None and outcome.solution.late_change[0] > problem.max_gap[0]
        trend = "It was still moving; try a longer horizon." if moving else "Compare other seeds."
        return f"No bound is known for this case, so the result cannot be called maximal. {trend}"
    if outcome.refined:
        if status == "unfinished":
            return "Refinement ran out of iterations. Raise refine.max_iterations."
        return (
            "Refinement found a local optimum short of the bound. Try a longer horizon, "
            "more slots or another seed; or loosen any amplitude limit or penalty."
        )
    if problem.pulse is not None:
        return "The pulse ends short of the bound. Design it for this system, with slot and refine."
    if problem.edges is not None and figures["objective_fall"][0] > problem.max_gap[0]:
        return "The held fields overshoot: the slot is too coarse. Shorten it, or use refine."
    if status == "unfinished":
        extra = "" if problem.bias.any() else ", or bias: auto"
        return f"The horizon came first. Try a longer horizon or a different gain{extra}."
    if figures["pulse_energy"][0] == 0 and problem.hamiltonians.spreads[0, 1:].any():
        return "The signal is zero from the start, as at any product state. Use kick: auto."
    remedy = "another seed or more controls" if problem.bias.any() else "bias: auto"
    return f"The signal died out short of the bound. Try {remedy}, a longer horizon, or refine."


def remarks(outcome: Outcome) -> list[str]:
    """What is worth knowing after a one-point run, whatever its status."""
    problem, found = outcome.problem, []
    figures = {name: float(values[0]) for name, values in outcome.figures.items()}
    for name in ("norm", "spectrum"):
        if (drift := figures[f"{name}_drift"]) > limits.NOTABLE_DRIFT:
            found.append(f"The state's {name} drifted by {drift:.1e}. Lower solver.tolerance.")
    fall = figures["objective_fall"]
    if fall > _NOTABLE_FALL and problem.dissipator is None and problem.pulse is None:
        if problem.edges is not None:
            found.append(f"The objective fell by {fall:.1e}: the slot is too coarse for the gain.")
        elif not problem.measure.has_kinks:
            found.append(f"The objective fell by {fall:.1e}. Lower solver.tolerance.")
    if figures["final_entanglement"] < figures["feedback_entanglement"] - 1e-12:
        found.append("The penalties traded some entanglement for a gentler pulse.")
    return found
