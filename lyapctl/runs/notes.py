"""Notes on a run: warnings before it, and remarks after it."""

from collections.abc import Iterator

import numpy as np

from lyapctl import caps
from lyapctl.config.loader import Config, remarks_on, settings_of
from lyapctl.config.model import Settings
from lyapctl.design.ranges import ranges_of
from lyapctl.dynamics.problem import Feedback, Playback, Problem, Response
from lyapctl.physics.seeds import folded
from lyapctl.problems.experiment import Experiment, batch
from lyapctl.problems.sites import guesses
from lyapctl.runs.advice import UNENTANGLEABLE, uncoupled
from lyapctl.runs.diagnosis import can_fall_anyway, overshoots, stable_slot
from lyapctl.runs.impossibility import least_duration
from lyapctl.runs.outcome import Outcome

_NOTABLE_FALL = 1e-6  # of the measure's unit: well above the default solver's error
_NOTABLE_TRADE = 1e-6  # of max_gap: a smaller loss to the costs is rounding
_FAR_OFF = 300  # times the usual gain, or that far below it: more than anyone tunes it by
_FEEBLE_TURN = 0.3  # radians over the whole horizon, below which feedback hardly moves the state
_ROUNDING = 1e-12  # the share by which a stored pulse may pass its limits


def warnings(config: Config, experiment: Experiment) -> list[str]:
    """What is worth knowing before the run."""
    settings = settings_of(config)
    problem = _with_its_start(settings, experiment)
    found = [*experiment.notes, *remarks_on(config), *guesses(settings, experiment.space.dims)]
    found += _on_couplings(settings, problem)
    found += _on_controls(settings, problem)
    found += _on_goal(settings, experiment)
    found += _on_frequencies(experiment, problem)
    if isinstance(problem.drive, Playback):
        found += _on_pulse(problem, problem.drive)
    elif not settings.tuned:
        found += _on_gain(settings, experiment, problem)
    return found


def _with_its_start(settings: Settings, experiment: Experiment) -> Problem:
    """The problem that the config's seed draws, with every member of any ensemble."""
    seeds = np.array([folded(settings.seed)])
    nominal = batch([experiment], [seeds])
    return experiment.ensemble.of(nominal, seeds) if experiment.ensemble else nominal


def _on_couplings(settings: Settings, problem: Problem) -> Iterator[str]:
    hopeless = uncoupled(problem)
    if hopeless and settings.sweep:
        yield f"{hopeless} That is for the config's own values and seed, which a sweep may change."
    elif hopeless:
        yield hopeless


def _on_controls(settings: Settings, problem: Problem) -> Iterator[str]:
    if problem.modulated:  # whose controls only stand in for it
        return
    spreads = np.max([system.hamiltonians.spreads[0, 1:] for system in problem.systems], axis=0)
    names = settings.hamiltonians.control_names
    idle = [name for name, spread in zip(names, spreads, strict=True) if spread == 0]
    if idle:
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


def _on_frequencies(experiment: Experiment, problem: Problem) -> Iterator[str]:
    if experiment.refinement is None or not problem.depends_on_time:
        return
    is_frequency = ranges_of(problem, float(problem.drive.horizon[0])).is_frequency
    knots = experiment.refinement.shaping.knots
    for control, name in enumerate(experiment.settings.hamiltonians.control_names):
        if is_frequency[control] and knots[control] is None:
            yield (
                f"{name} acts as a frequency, and may vary during the pulse. For one steady tone, "
                f"give refine: {{knots: {{{name}: 1}}}}."
            )


def _on_pulse(problem: Problem, pulse: Playback) -> Iterator[str]:
    allowed = problem.limits.held(pulse.amplitudes)
    if not np.allclose(allowed, pulse.amplitudes, rtol=_ROUNDING, atol=0):
        yield "The pulse exceeds max_amplitude or another limit. It is played as it is."


def _on_gain(settings: Settings, experiment: Experiment, problem: Problem) -> Iterator[str]:
    """Of a gain that the config gives."""
    feedback = problem.drive
    assert isinstance(feedback, Feedback)
    scales = experiment.scales
    usual = scales.gain(None)
    active = usual > 0  # the controls that do something
    if not active.any() or feedback.response == Response.BANG_BANG:
        return
    ratio = (feedback.gain[active] / usual[active]).max()
    turn = (feedback.gain[active] / scales.unit_gains[active]).max() * scales.horizon
    better = scales.gain(settings.slot)[active].min()
    remedy = f"Leave gain out to have it chosen, or try gain: {better:.2g}."
    if ratio > _FAR_OFF:
        yield (
            f"The gain is about {ratio:.0e} times too high, so the fields may be vast and the run "
            f"very slow. {remedy}"
        )
    elif ratio < 1 / _FAR_OFF and turn < _FEEBLE_TURN and least_duration(problem) <= scales.horizon:
        yield (
            f"The gain is about {1 / ratio:.0e} times too low, so the fields will hardly act. "
            f"{remedy}"
        )
    elif settings.slot and not experiment.refinement:
        longest = stable_slot(problem, feedback)
        if settings.slot > longest:
            yield (
                f"slot {settings.slot:g} is too coarse for this gain, so the feedback may "
                f"overshoot. Use a slot below {longest:.2g}, less gain, or refine."
            )


def remarks(outcome: Outcome) -> list[str]:
    """What is worth knowing after a one-point run, whatever its status."""
    return [*_on_drifts(outcome), *_on_a_fall(outcome), *_on_costs(outcome)]


def _on_drifts(outcome: Outcome) -> Iterator[str]:
    totals = outcome.solution.totals
    for name, drift in (("norm", totals.norm_drift[0]), ("spectrum", totals.spectrum_drift[0])):
        if drift > caps.NOTABLE_DRIFT:
            yield f"The state's {name} drifted by {drift:.1e}. Lower solver.tolerance."


def _on_a_fall(outcome: Outcome) -> Iterator[str]:
    problem = outcome.problem
    fall = outcome.solution.totals.objective_fall[0]
    notable = _NOTABLE_FALL * problem.goal.measure.unit
    continuous = problem.drive.edges is None
    if overshoots(problem, outcome.solution, notable):
        yield f"The objective fell by {fall:.1e}: the slot is too coarse for the gain."
    elif fall > notable and continuous and not can_fall_anyway(problem):
        yield f"The objective fell by {fall:.1e}. Lower solver.tolerance."


def _on_costs(outcome: Outcome) -> Iterator[str]:
    if outcome.attempt is None:
        return
    climb = outcome.attempt.climb
    lost = climb.history[0] - climb.value
    if climb.paid > 0 and lost > _NOTABLE_TRADE * outcome.problem.goal.max_gap[0]:
        yield "The penalties traded some entanglement for a gentler pulse."
