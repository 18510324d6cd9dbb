"""Running experiments from Python."""

from os import PathLike
from pathlib import Path

from lyapctl.config.loader import Config, Source, load_config
from lyapctl.experiments.single import run_and_save, run_in_memory
from lyapctl.experiments.sweeping import sweep_and_save
from lyapctl.storage.runs import RunResult
from lyapctl.storage.sweeps import SweepResult


def run(
    config: Config | Source, output: str | PathLike[str] | None = None, *, force: bool = False
) -> RunResult:
    """Run one experiment, given as a config, a path or a mapping. It is saved only to `output`.

    `force` replaces the result of a different config there.
    """
    if output is None:
        return run_in_memory(load_config(config))
    return run_and_save(load_config(config), Path(output), force)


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
    return sweep_and_save(load_config(config), path, force, workers, scheduler)
