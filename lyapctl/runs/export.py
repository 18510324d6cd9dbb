"""The pulse that a stored run gives, and what that pulse achieves when it is played."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Reals
from lyapctl.config.loader import config_from_text, settings_of
from lyapctl.errors import InputError, RunError, quoted, under
from lyapctl.expressions.scalars import number
from lyapctl.problems.drives import limits_of, slot_edges
from lyapctl.progress import Progress, no_progress
from lyapctl.runs.single import run_in_memory
from lyapctl.storage.files import check_writable
from lyapctl.storage.pulses import Pulse, write_pulse
from lyapctl.storage.results import Result
from lyapctl.storage.runs import RunResult


def export_pulse(
    result: Result, path: Path, slot: str | None, progress: Progress = no_progress
) -> RunResult:
    """Write the pulse, and return the run that plays it."""
    if path.suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"{path}: a pulse file must end in .csv or .npz.")
    if not isinstance(result, RunResult):
        raise InputError(
            f"{result.output}: this is a sweep. Rerun the point that you want with "
            "`lyapctl run CONFIG --set seed=S --set AXIS=VALUE`, and export that."
        )
    if result.status == "failed":
        raise InputError(f"{result.output}: this run failed, so it has no whole pulse.")
    pulse = result.pulse if result.pulse and slot is None else _resampled(result, slot)
    config = config_from_text(result.config, {"pulse": {"csv": pulse.as_csv()}})
    check_writable(path)
    replayed = run_in_memory(config, progress)
    if replayed.status == "failed":
        raise RunError(f"the pulse could not be replayed, and was not written. {replayed.reason}")
    write_pulse(pulse, path)
    return replace(replayed, output=path)


def _resampled(result: RunResult, slot: str | None) -> Pulse:
    """Each new slot holds the mean of the stored field over it."""
    settings = settings_of(config_from_text(result.config))
    horizon = float(result.time[-1])
    length = horizon / min(len(result.time) - 1, limits.SLOTS)
    if slot is not None:
        with under("--slot"):
            given = number(slot, settings.parameters)
            if given.imag or given.real <= 0:
                raise InputError(f"must be a positive number, not {quoted(slot)}.")
        length = given.real
    edges = slot_edges(horizon, length)
    means = np.diff(_integral(result, edges), axis=0) / np.diff(edges)[:, None]
    limit = limits_of(settings).upper
    return Pulse(edges, np.clip(means, -limit, limit), result.control_names)


def _integral(result: RunResult, times: Reals) -> Reals:
    from scipy.interpolate import CubicSpline, PPoly

    if result.pulse:
        field = PPoly(result.pulse.amplitudes[None], result.pulse.edges)
    else:
        field = CubicSpline(result.time, result.controls)
    return np.asarray(field.antiderivative()(times))
