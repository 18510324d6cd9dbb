"""One run, from its config to its result and file."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lyapctl.config.loader import Config, settings_of, without_sweep
from lyapctl.cores import available_cores
from lyapctl.dynamics.problem import Feedback
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import folded
from lyapctl.problems.experiment import Experiment
from lyapctl.progress import Progress, no_progress
from lyapctl.runs import notes
from lyapctl.runs.outcome import Outcome, execute
from lyapctl.runs.peaks import peaks
from lyapctl.runs.preparation import header, prepare
from lyapctl.runs.stress import truncation_notes
from lyapctl.runs.verdict import Verdict
from lyapctl.runs.watching import watched
from lyapctl.storage.outputs import claim, sparing_finished
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.runs import StoredRun, hamiltonian_datasets, write_run

_log = logging.getLogger(__name__)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during refinement. `result` has the best pulse so far."""

    def __init__(self, result: StoredRun) -> None:
        super().__init__(f"The best pulse so far is in {result.output}." if result.output else "")
        self.result = result


def run_and_save(
    config: Config, output: Path | None, force: bool, progress: Progress = no_progress
) -> StoredRun:
    config = _one_point(config)
    experiment = prepare(config)
    with claim(output, config.name, config.to_yaml(), force) as path:
        result, stopped = _run(config, experiment, progress)
        path = sparing_finished(path) if result.figures["interrupted"] else path
        write_run(result, path)
    return _unless(stopped, replace(result, output=path))


def run_in_memory(config: Config, progress: Progress = no_progress) -> StoredRun:
    config = _one_point(config)
    result, stopped = _run(config, prepare(config), progress)
    return _unless(stopped, result)


def _unless(stopped: bool, result: StoredRun) -> StoredRun:
    if stopped:
        raise Interrupted(result)
    return result


def _run(config: Config, experiment: Experiment, progress: Progress) -> tuple[StoredRun, bool]:
    """The result, and whether Ctrl-C was pressed on the way."""
    warnings = notes.warnings(config, experiment)
    for note in warnings:
        _log.warning(note)
    result, stopped = watched(partial(_compute, config, experiment), progress)
    for note in result.notes:
        _log.warning(note)
    return replace(result, notes=(*warnings, *result.notes)), stopped


def _compute(config: Config, experiment: Experiment, watch: Watch) -> tuple[StoredRun, bool]:
    seeds = np.array([folded(settings_of(config).seed)])
    outcome = execute([experiment], [seeds], watch, available_cores())
    problem, solution, leakage = outcome.problem, outcome.solution, outcome.leakage
    described, verdict, drive, pulse = (
        header(config, experiment),
        Verdict(outcome),
        problem.drive,
        None,
    )
    if drive.edges is not None and solution.amplitudes is not None:
        pulse = Pulse(drive.edges, solution.amplitudes[0], described.control_names)
    figures = {name: float(values[0]) for name, values in outcome.figures.items()}
    figures |= problem.goal.measure.restated(figures["final_entanglement"])
    figures |= peaks(outcome, Watch() if outcome.refined else watch)
    result = StoredRun(
        **vars(described),
        status=verdict.statuses[0].decode(),
        reason=verdict.reason(0),
        notes=tuple(notes.remarks(outcome)),
        time=solution.time[0],
        state=solution.state[0],
        controls=solution.controls[0],
        entanglement=solution.entanglement[0],
        objective=solution.objective[0],
        final_steered_state=solution.final_steered_state[0],
        bias=drive.bias[0] if isinstance(drive, Feedback) else np.zeros(problem.system.controls),
        leakage=None if leakage is None else leakage[0],
        pulse=pulse,
        hamiltonians=hamiltonian_datasets(problem.system.hamiltonians),
        figures=figures | {"interrupted": float(outcome.interrupted)},
        details=_details(experiment, outcome),
    )
    if not watch.cancelled:
        result = replace(result, notes=(*result.notes, *truncation_notes(result, watch)))
    return result, watch.cancelled


def _details(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    details: dict[str, Any] = {name: values[0] for name, values in outcome.chosen.items()}
    if outcome.refined and (kept := outcome.attempt):
        attempts = [kept if each.number == kept.number else each for each in outcome.refined.tried]
        histories = [each.climb.history for each in attempts]
        details["refinement/entanglement"] = np.concatenate(histories)
        details["refinement/attempt"] = np.repeat(
            np.arange(len(attempts)), list(map(len, histories))
        )
        details["refinement/duration"] = np.array([each.climb.pulse.edges[-1] for each in attempts])
        details["refinement/kept"] = np.array([each is kept for each in attempts], np.int64)
    if experiment.ensemble and outcome.members is not None:
        details["ensemble/member"] = np.array([each.label for each in experiment.ensemble.members])
        details["ensemble/weight"] = np.array([each.weight for each in experiment.ensemble.members])
        details["ensemble/final_entanglement"] = outcome.members
    return details


def _one_point(config: Config) -> Config:
    if settings_of(config).sweep:
        _log.info("This runs one point. `lyapctl sweep` runs the config's whole sweep.")
    return without_sweep(config)
