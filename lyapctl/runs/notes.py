"""Notes on an experiment: warnings before it, and remarks after it."""

import numpy as np

from lyapctl import limits
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Feedback, Playback, Problem, Response
from lyapctl.problems.build import Experiment
from lyapctl.runs.outcome import Outcome
from lyapctl.runs.verdict import UNENTANGLEABLE, uncoupled

_NOTABLE_FALL = 1e-6


def warnings(settings: Settings, experiment: Experiment) -> list[str]:
    """What is worth knowing before the run."""
    problem, found = experiment.template, list(experiment.notes)
    if apart := uncoupled(problem):
        found.append(apart)
    named = zip(
        settings.hamiltonians.control_names, problem.system.hamiltonians.spreads[0, 1:], strict=True
    )
    if idle := [name for name, spread in named if spread == 0]:
        hint = " Without dims, every site is a qubit." if settings.dims is None else ""
        found.append(
            f"These controls are zero or constant, and do nothing: {', '.join(idle)}.{hint}"
        )
    if 0 < problem.goal.bound[0] <= problem.goal.max_gap[0]:
        found.append("The bound is below max_gap, so any state counts as converged. Lower max_gap.")
    if problem.goal.bound[0] == 0:
        found.append(UNENTANGLEABLE)
    if settings.stop_early and not settings.pulse and np.isnan(problem.goal.bound[0]):
        found.append("stop_early has no effect here, because no bound is known.")
    if isinstance(problem.drive, Playback):
        if (abs(problem.drive.amplitudes) > problem.limits.upper).any():
            found.append("The pulse exceeds max_amplitude. It is played as it is.")
    elif not experiment.refinement and (finest := _stable_slot(problem, problem.drive)) < (
        settings.slot or 0
    ):
        found.append(
            f"slot {settings.slot:g} is too coarse for this gain, so the feedback may overshoot. "
            f"Use a slot below {finest:.2g}, less gain, or refine."
        )
    return found


def _stable_slot(problem: Problem, feedback: Feedback) -> float:
    """Held feedback is Euler's method on a decay of rate about 4 · gain · ‖H‖²."""
    rate = 4 * (feedback.gain * problem.system.hamiltonians.norms[:, 1:] ** 2).max()
    return float(2 / rate) if rate and feedback.response != Response.BANG_BANG else np.inf


def remarks(outcome: Outcome) -> list[str]:
    """What is worth knowing after a one-point run, whatever its status."""
    problem, found = outcome.problem, []
    figures = {name: float(values[0]) for name, values in outcome.figures.items()}
    for name in ("norm", "spectrum"):
        if (drift := figures[f"{name}_drift"]) > limits.NOTABLE_DRIFT:
            found.append(f"The state's {name} drifted by {drift:.1e}. Lower solver.tolerance.")
    fall = figures["objective_fall"]
    if fall > _NOTABLE_FALL and not problem.system.noisy and isinstance(problem.drive, Feedback):
        if problem.drive.edges is not None:
            found.append(f"The objective fell by {fall:.1e}: the slot is too coarse for the gain.")
        elif not problem.goal.measure.has_kinks:
            found.append(f"The objective fell by {fall:.1e}. Lower solver.tolerance.")
    if figures["final_entanglement"] < figures["feedback_entanglement"] - 1e-12:
        found.append("The penalties traded some entanglement for a gentler pulse.")
    return found
