"""Computes one run, and gathers what its file will hold."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from lyapctl.config.loader import Config, settings_of
from lyapctl.config.model import Settings
from lyapctl.cores import available_cores, one_blas_thread
from lyapctl.design.refinement import Attempt
from lyapctl.design.waveform import Design
from lyapctl.dynamics.problem import Feedback
from lyapctl.dynamics.reduction import subspace_of
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import folded
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.gates import without_reference
from lyapctl.runs import notes
from lyapctl.runs.execution import execute
from lyapctl.runs.finer_notes import finer_notes
from lyapctl.runs.fragility_notes import fragility_notes
from lyapctl.runs.outcome import Outcome
from lyapctl.runs.peaks import peaks
from lyapctl.runs.preparation import header
from lyapctl.runs.verdict import Verdict
from lyapctl.storage.knots import GROUP
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.runs import StoredRun, hamiltonian_datasets, modulation_datasets


def compute(config: Config, experiment: Experiment, watch: Watch) -> StoredRun:
    # A mixed state's samples are many small products. On a busy machine BLAS's threads would wait
    # for each other at every one, and take twenty times as long.
    with one_blas_thread() if experiment.space.mixed else nullcontext():
        return _compute(config, experiment, watch)


def _compute(config: Config, experiment: Experiment, watch: Watch) -> StoredRun:
    seeds = np.array([folded(settings_of(config).seed)])
    outcome = execute([experiment], [seeds], watch, available_cores())
    problem = outcome.problem
    solution = outcome.solution
    described = header(config, experiment)
    verdict = Verdict(outcome)
    drive = problem.drive
    pulse = None
    if drive.edges is not None and solution.amplitudes is not None:
        pulse = Pulse(drive.edges, solution.amplitudes[0], described.control_names)
    figures = {name: float(values[0]) for name, values in outcome.figures.items()}
    figures |= problem.goal.measure.restated(figures["final_entanglement"])
    subspace = subspace_of(problem)
    if subspace is not None:
        figures["subspace_dimension"] = float(subspace.size)
    figures |= peaks(outcome, Watch() if outcome.refined else watch)
    result = StoredRun(
        **vars(described),
        status=verdict.statuses[0].decode(),
        reason=verdict.reason(0),
        notes=(*notes.remarks(outcome), *finer_notes(outcome, experiment)),
        time=solution.time[0],
        state=outcome.states_of(solution.factors[0]),
        controls=solution.controls[0],
        entanglement=solution.entanglement[0],
        objective=solution.objective[0],
        final_steered_state=outcome.final_steered_states[0],
        bias=drive.bias[0] if isinstance(drive, Feedback) else np.zeros(problem.system.controls),
        leakage=None if outcome.leakage is None else outcome.leakage[0],
        pulse=pulse,
        hamiltonians=_hamiltonians(outcome),
        figures=figures | {"interrupted": float(outcome.interrupted)},
        details=_details(outcome) | _of_register(experiment.settings),
    )
    if not watch.cancelled:
        result = replace(result, notes=(*result.notes, *fragility_notes(result, experiment, watch)))
    return result


def _hamiltonians(outcome: Outcome) -> dict[str, Any]:
    system = outcome.problem.system
    operators = without_reference(system.operators, outcome.problem.goal.measure.space.reference)
    if system.modulation is None:
        return hamiltonian_datasets(operators)
    solution = outcome.solution
    with np.errstate(all="ignore"):  # a failed run's fields are NaN
        coefficients = system.modulation.coefficients(solution.controls[0], solution.time[0])
    return modulation_datasets(operators, coefficients.values)


def _details(outcome: Outcome) -> dict[str, Any]:
    per_point = {**outcome.chosen, **outcome.processes}
    details: dict[str, Any] = {name: values[0] for name, values in per_point.items()}
    kept = outcome.attempt
    if outcome.refined and kept:
        details |= _of_attempts(outcome.refined.tried, kept)
        details |= _of_design(kept.climb.design)
        if kept.checks:
            details["finer/change"] = np.array([each.model.label for each in kept.checks])
            details["finer/final_entanglement"] = np.array([each.value for each in kept.checks])
    if outcome.ensemble and outcome.members is not None:
        members = outcome.ensemble.members
        details["ensemble/member"] = np.array([each.label for each in members])
        details["ensemble/weight"] = np.array([each.weight for each in members])
        details["ensemble/final_entanglement"] = outcome.members
    return details


def _of_register(settings: Settings) -> dict[str, Any]:
    return {} if settings.device is None else {"atoms": settings.atoms.positions}


def _of_attempts(tried: list[Attempt], kept: Attempt) -> dict[str, Any]:
    """The one that was kept may have gone on, since it was first tried."""
    attempts = [kept if each.number == kept.number else each for each in tried]
    histories = [each.climb.history for each in attempts]
    return {
        "refinement/entanglement": np.concatenate(histories),
        "refinement/attempt": np.repeat(np.arange(len(attempts)), list(map(len, histories))),
        "refinement/duration": np.array([each.climb.pulse.edges[-1] for each in attempts]),
        "refinement/knots": np.array([each.climb.design.waveform.size for each in attempts]),
        "refinement/kept": np.array([each is kept for each in attempts], np.int64),
    }


def _of_design(design: Design) -> dict[str, Any]:
    waveform = design.waveform
    details: dict[str, Any] = {}
    if waveform.shaping.low_pass:
        details["pulse/commands"] = design.commands
    splines = {control: each for control, each in enumerate(waveform.splines) if each is not None}
    if splines:
        counts = [spline.knots for spline in splines.values()]
        values = [design.knots[: spline.knots, control] for control, spline in splines.items()]
        details[f"{GROUP}/shape"] = np.array([waveform.shaping.shape])
        details[f"{GROUP}/control"] = np.repeat(list(splines), counts)
        details[f"{GROUP}/time"] = np.concatenate([spline.times for spline in splines.values()])
        details[f"{GROUP}/value"] = np.concatenate(values)
    return details
