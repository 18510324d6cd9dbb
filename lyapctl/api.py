"""Running experiments from Python."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lyapctl.config import loader
from lyapctl.config.loader import Config, Source
from lyapctl.runs.preparation import prepare
from lyapctl.runs.single import run_and_save, run_in_memory
from lyapctl.storage.runs import RunResult
from lyapctl.storage.sweeps import SweepResult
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

    `force` replaces the result of a different config there.
    """
    if output is None:
        return run_in_memory(loader.load_config(config))
    return run_and_save(loader.load_config(config), Path(output), force)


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
    return sweep_and_save(loader.load_config(config), path, force, workers, scheduler)
