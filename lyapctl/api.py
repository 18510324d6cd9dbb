"""Running experiments from Python."""

import signal
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lyapctl.config import loader
from lyapctl.config.loader import Config, Source
from lyapctl.results import RunResult, SweepResult
from lyapctl.runs.preparation import prepare
from lyapctl.runs.single import Interrupted, NotSaved, run_and_save, run_in_memory
from lyapctl.storage import results
from lyapctl.storage.runs import StoredRun
from lyapctl.sweeps.sweeping import sweep_and_save


def load_config(source: Config | Source, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and check a YAML file, YAML text or a mapping. `overrides` sets dotted keys."""
    config = loader.load_config(source, overrides)
    prepare(config)
    return config


def run(
    config: Config | Source, output: str | PathLike[str] | None = None, *, force: bool = False
) -> RunResult:
    """Run one experiment, given as a config, a path or a mapping. It is saved only to `output`.

    `force` replaces the result of a different config there. If a design is interrupted, or the
    file cannot be written, the exception's `result` is a `RunResult`.
    """
    loaded = loader.load_config(config)
    try:
        if output is None:
            return RunResult(**vars(run_in_memory(loaded)))
        return RunResult(**vars(run_and_save(loaded, Path(output), force)))
    except (Interrupted, NotSaved) as error:
        error.result = RunResult(**vars(error.result))
        if isinstance(error, Interrupted):
            _pass_on(error.stop_signal)
        raise


def _pass_on(number: int) -> None:
    """A program with its own handler for SIGTERM or SIGHUP still hears of it, after the saving."""
    if number != signal.SIGINT and callable(signal.getsignal(number)):
        signal.raise_signal(number)


def sweep(
    config: Config | Source,
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> SweepResult:
    """Run or resume a sweep into `output`, which is runs/NAME.h5 unless given.

    It uses `workers` threads, by default one per core, or the Dask `scheduler` at that address.
    """
    path = None if output is None else Path(output)
    stored = sweep_and_save(loader.load_config(config), path, force, workers, scheduler)
    return SweepResult(**vars(stored))


def load_result(path: str | PathLike[str]) -> RunResult | SweepResult:
    """Open the file that a run or a sweep wrote."""
    stored = results.load_result(path)
    if isinstance(stored, StoredRun):
        return RunResult(**vars(stored))
    return SweepResult(**vars(stored))
