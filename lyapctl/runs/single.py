"""One run, from its config to its result and file."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import numpy as np

from lyapctl.config.loader import Config, settings_of, without_sweep
from lyapctl.dynamics.problem import Feedback
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.build import Experiment, batch
from lyapctl.progress import TICK, Progress, no_progress
from lyapctl.runs import notes
from lyapctl.runs.outcome import Outcome, execute
from lyapctl.runs.preparation import header, prepare
from lyapctl.runs.verdict import Verdict
from lyapctl.storage.outputs import claim
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.runs import RunResult, hamiltonian_datasets, write_run

_log = logging.getLogger(__name__)


def run_and_save(
    config: Config, output: Path | None, force: bool, progress: Progress = no_progress
) -> RunResult:
    config = _one_point(config)
    experiment = prepare(config)
    with claim(output, config.name, config.to_yaml(), force) as path:
        result = _run(config, experiment, progress)
        write_run(result, path)
    return replace(result, output=path)


def run_in_memory(config: Config, progress: Progress = no_progress) -> RunResult:
    config = _one_point(config)
    return _run(config, prepare(config), progress)


def _run(config: Config, experiment: Experiment, progress: Progress) -> RunResult:
    settings = settings_of(config)
    warnings = notes.warnings(settings, experiment)
    for note in warnings:
        _log.warning(note)
    problem = batch([experiment], [np.array([settings.seed])])
    outcome = _watched(lambda watch: execute(problem, experiment.refinement, watch), progress)
    remarks = notes.remarks(outcome)
    for note in remarks:
        _log.warning(note)

    solution, edges, leakage = outcome.solution, problem.drive.edges, outcome.leakage
    verdict, drive, pulse = Verdict(outcome), outcome.problem.drive, None
    if edges is not None and solution.amplitudes is not None:
        pulse = Pulse(edges, solution.amplitudes[0], settings.hamiltonians.control_names)
    return RunResult(
        **vars(header(config, experiment)),
        status=verdict.statuses[0].decode(),
        reason=verdict.reason(0),
        notes=(*warnings, *remarks),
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
        figures={name: float(values[0]) for name, values in outcome.figures.items()},
    )


def _one_point(config: Config) -> Config:
    if settings_of(config).sweep:
        _log.info("This runs one point. `lyapctl sweep` runs the config's whole sweep.")
    return without_sweep(config)


def _watched(work: Callable[[Watch], Outcome], progress: Progress) -> Outcome:
    """Work in another thread, since machine code does not see Ctrl-C, and stop it on one."""
    watch, pool = Watch(), ThreadPoolExecutor(1)
    try:
        future = pool.submit(work, watch)
        while not wait([future], TICK).done:
            progress(watch.activity, watch.progress, 1)
        return future.result()
    finally:
        watch.cancel()
        pool.shutdown(wait=False)
