"""One run, from its config to its result and file."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from lyapctl.config.loader import Config, settings_of, without_sweep
from lyapctl.problems.experiment import Experiment
from lyapctl.progress import Progress, no_progress
from lyapctl.runs import notes
from lyapctl.runs.computation import compute
from lyapctl.runs.preparation import prepare
from lyapctl.runs.watching import watched
from lyapctl.storage.outputs import claim, sparing_finished
from lyapctl.storage.runs import StoredRun, write_run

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
        if result.figures["interrupted"]:
            path = sparing_finished(path)
        write_run(result, path)
    result = replace(result, output=path)
    if stopped:
        raise Interrupted(result)
    return result


def run_in_memory(config: Config, progress: Progress = no_progress) -> StoredRun:
    config = _one_point(config)
    result, stopped = _run(config, prepare(config), progress)
    if stopped:
        raise Interrupted(result)
    return result


def _run(config: Config, experiment: Experiment, progress: Progress) -> tuple[StoredRun, bool]:
    """The result, and whether Ctrl-C was pressed on the way."""
    warnings = notes.warnings(config, experiment)
    for note in warnings:
        _log.warning(note)
    result, stopped = watched(partial(compute, config, experiment), progress)
    for note in result.notes:
        _log.warning(note)
    return replace(result, notes=(*warnings, *result.notes)), stopped


def _one_point(config: Config) -> Config:
    if settings_of(config).sweep:
        _log.info("This runs one point. `lyapctl sweep` runs the config's whole sweep.")
    return without_sweep(config)
