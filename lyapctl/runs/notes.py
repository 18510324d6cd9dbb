"""Notes on a run: warnings before it, and remarks after it."""

from collections.abc import Iterator

import numpy as np

from lyapctl import caps
from lyapctl.config.loader import Config, remarks_on, settings_of
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Feedback, Playback, Response
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.sites import guesses
from lyapctl.runs.advice import UNENTANGLEABLE
from lyapctl.runs.diagnosis import overshoots, stable_slot, too_brief, uncoupled
from lyapctl.runs.outcome import Outcome

_NOTABLE_FALL = 1e-6
_FAR_OFF = 300  # the factor from the usual gain at which a given one is questioned


def warnings(config: Config, experiment: Experiment) -> list[str]:
    """What is worth knowing before the run."""
    settings, problem = settings_of(config), experiment.template
    found = [*experiment.notes, *remarks_on(config), *guesses(settings, experiment.space.dims)]
    found += [
        uncoupled(problem),
        *_on_controls(settings, experiment),
        *_on_goal(settings, experiment),
    ]
    if isinstance(problem.drive, Playback):
        fields = problem.drive.amplitudes
        if not np.allclose(problem.limits.held(fields), fields, rtol=1e-12, atol=0):
            found.append("The pulse exceeds max_amplitude or another limit. It is played as it is.")
    elif not settings.tuned:
        found += _on_gain(settings, experiment, problem.drive)
    return list(filter(None, found))


def _on_controls(settings: Settings, experiment: Experiment) -> Iterator[str]:
    spreads = experiment.template.system.hamiltonians.spreads[0, 1:]
    named = zip(settings.hamiltonians.control_names, spreads, strict=True)
    if idle := [name for name, spread in named if spread == 0]:
        hint = " Without dims, every site is a qubit." if settings.dims is None else ""
        yield f"These controls are zero or constant, and do nothing: {', '.join(idle)}.{hint}"


def _on_goal(settings: Settings, experiment: Experiment) -> Iterator[str]:
    goal = experiment.goal
    if 0 < goal.target[0] <= goal.max_gap[0]:
        yield "The bound is below max_gap, so any state counts as converged. Lower max_gap."
    if goal.bound[0] == 0:
        yield UNENTANGLEABLE
    if settings.stop_early and settings.noise and not settings.pulse:
        yield "stop_early has no effect under noise, where a state that coasts would decay."


def _on_gain(settings: Settings, experiment: Experiment, feedback: Feedback) -> Iterator[str]:
    scales, usual = experiment.scales, experiment.scales.gain(None)
    if not usual.any() or feedback.response == Response.BANG_BANG:
        return
    given, usual = feedback.gain[usual > 0], usual[usual > 0]
    turn = (given / scales.unit_gains[scales.unit_gains > 0]).max() * scales.horizon
    ratio = (given / usual).max()
    feeble = ratio < 1 / _FAR_OFF and turn < 0.3 and not too_brief(experiment.template)
    if ratio > _FAR_OFF or feeble:
        effect = (
            "high, so the fields may be vast and the run very slow"
            if ratio > 1
            else "low, so the fields will hardly act"
        )
        better = scales.gain(settings.slot)
        yield (
            f"The gain is about {max(ratio, 1 / ratio):.0e} times too {effect}. Leave gain out to "
            f"have it chosen, or try gain: {better[better > 0].min():.2g}."
        )
    elif not experiment.refinement and (finest := stable_slot(experiment.template, feedback)) < (
        settings.slot or 0
    ):
        yield (
            f"slot {settings.slot:g} is too coarse for this gain, so the feedback may overshoot. "
            f"Use a slot below {finest:.2g}, less gain, or refine."
        )


def remarks(outcome: Outcome) -> list[str]:
    """What is worth knowing after a one-point run, whatever its status."""
    problem, totals, found = outcome.problem, outcome.solution.totals, []
    for name, drift in (("norm", totals.norm_drift[0]), ("spectrum", totals.spectrum_drift[0])):
        if drift > caps.NOTABLE_DRIFT:
            found.append(f"The state's {name} drifted by {drift:.1e}. Lower solver.tolerance.")
    fall, notable = totals.objective_fall[0], _NOTABLE_FALL * problem.goal.measure.unit
    if overshoots(problem, outcome.solution, notable):
        found.append(f"The objective fell by {fall:.1e}: the slot is too coarse for the gain.")
    elif (
        fall > notable
        and problem.drive.edges is None
        and not (problem.noisy or problem.goal.measure.has_kinks)
    ):
        found.append(f"The objective fell by {fall:.1e}. Lower solver.tolerance.")
    climb = outcome.attempt.climb if outcome.attempt else None
    if climb and climb.merit < climb.value < climb.history[0] - problem.goal.max_gap[0] * 1e-6:
        found.append("The penalties traded some entanglement for a gentler pulse.")
    return found
