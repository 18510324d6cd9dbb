"""One run, from its config to its result and file."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from lyapctl.config.loader import Config, settings_of, without_sweep
from lyapctl.errors import RunError
from lyapctl.problems.experiment import Experiment
from lyapctl.progress import Progress, no_progress
from lyapctl.runs import notes
from lyapctl.runs.computation import compute
from lyapctl.runs.continuing import continues, place_for, tell_of_checkpoints
from lyapctl.runs.preparation import header, prepare
from lyapctl.runs.safeguard import Safeguard
from lyapctl.runs.watching import watched
from lyapctl.storage.checkpoints import Checkpoint, how_to_go_on
from lyapctl.storage.outputs import claim
from lyapctl.storage.runs import StoredRun, write_run

_log = logging.getLogger(__name__)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP during refinement. `result` has the best pulse so far."""

    def __init__(self, result: StoredRun, stop_signal: int) -> None:
        super().__init__(result, stop_signal)  # so that it can be pickled
        self.result = result
        self.stop_signal = stop_signal

    def __str__(self) -> str:
        return f"The best pulse so far is in {self.result.output}." if self.result.output else ""


class NotSaved(RunError):
    """The run was computed, but its file could not be written. `result` has all of it."""

    def __init__(self, message: str, result: StoredRun) -> None:
        super().__init__(message, result)  # so that it can be pickled
        self.message = message
        self.result = result

    def __str__(self) -> str:
        return self.message


def run_and_save(
    config: Config, output: Path | None, force: bool, progress: Progress = no_progress
) -> StoredRun:
    config = _one_point(config)
    experiment = prepare(config)
    described = header(config, experiment)
    with claim(output, config.name, described.config, force, partial(continues, config)) as path:
        if experiment.refinement:
            tell_of_checkpoints(config, path)
        checkpoint = Checkpoint(path)
        with Safeguard(described.control_names, progress, checkpoint) as safeguard:
            result = _run(config, experiment, safeguard, warns=True)
            try:
                result = _saved(result, config, path, force, checkpoint)
            except NotSaved as error:
                if safeguard.stop_signal is None:
                    raise
                # The request to stop comes first: a caller might catch this error and go on.
                _log.warning(str(error))
    return _unless_stopped(result, safeguard)


def run_in_memory(
    config: Config, progress: Progress = no_progress, *, warns: bool = True
) -> StoredRun:
    """`warns` is whether to remark on how the config is written."""
    config = _one_point(config)
    experiment = prepare(config)
    control_names = header(config, experiment).control_names
    with Safeguard(control_names, progress, checkpoint=None) as safeguard:
        result = _run(config, experiment, safeguard, warns)
    return _unless_stopped(result, safeguard)


def _unless_stopped(result: StoredRun, safeguard: Safeguard) -> StoredRun:
    if safeguard.stop_signal is not None:
        raise Interrupted(result, safeguard.stop_signal)
    return result


def _run(config: Config, experiment: Experiment, safeguard: Safeguard, warns: bool) -> StoredRun:
    warnings = notes.warnings(config, experiment) if warns else []
    for note in warnings:
        _log.warning(note)
    result = watched(partial(compute, config, experiment), safeguard, safeguard.watch)
    safeguard.acknowledge_any_stop()
    for note in result.notes:
        _log.warning(note)
    return replace(result, notes=(*warnings, *result.notes))


def _saved(
    result: StoredRun, config: Config, path: Path, force: bool, checkpoint: Checkpoint
) -> StoredRun:
    try:
        path = place_for(result, config, path, force)
        write_run(result, path)
    except Exception as error:  # HDF5 raises many kinds, and the pulse is worth saving after any
        failure = str(error)
        if not isinstance(error, RunError):
            failure = f"{path}: could not be written: {error!r}."
        raise NotSaved(f"{failure} {_rescue(result, checkpoint)}".strip(), result) from error
    if result.status != "failed":  # a failed result has no whole pulse
        checkpoint.remove()
    return replace(result, output=path)


def _rescue(result: StoredRun, checkpoint: Checkpoint) -> str:
    """Save the result's pulse, if it has one, and say what became of it."""
    if result.pulse is None or result.status == "failed":
        return ""
    place = checkpoint.rescue(result.pulse)
    if place is not None:
        return f"The pulse is saved in {place}, which `lyapctl replay` reads. {how_to_go_on(place)}"
    if checkpoint.is_written:
        return f"Nor could its pulse, but {checkpoint.path} has an earlier one of the same search."
    return "Nor could its pulse, there or in the working or the temporary folder."


def _one_point(config: Config) -> Config:
    if settings_of(config).sweep:
        _log.info("This runs one point. `lyapctl sweep` runs the config's whole sweep.")
    return without_sweep(config)
