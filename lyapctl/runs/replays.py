"""A stored run's pulse and config, taken up again so that the pulse can be played."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.config.loader import Config, config_from_text, settings_of, without_sweep
from lyapctl.errors import InputError
from lyapctl.problems.limits import limits_of
from lyapctl.problems.slots import slot_edges
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun


def whole_run(result: Result, purpose: str) -> StoredRun:
    if not isinstance(result, StoredRun):
        raise InputError(
            f"{result.output}: this is a sweep. Rerun the point that you want with "
            f"`lyapctl run CONFIG --set seed=S --set AXIS=VALUE`, and {purpose} that."
        )
    if result.status == "failed":
        raise InputError(f"{result.output}: this run failed, so it has no whole pulse.")
    return result


def stored_pulse(run: StoredRun, slot: float | None = None) -> Pulse:
    """Its own or, on other slots, the mean of its fields over each."""
    if run.pulse and slot is None:
        return run.pulse
    horizon = float(run.time[-1])
    edges = slot_edges(horizon, slot or horizon / min(len(run.time) - 1, caps.SLOTS))
    if run.pulse:
        means = run.pulse.averaged(edges)
    else:
        from scipy.interpolate import CubicSpline

        means = np.diff(CubicSpline(run.time, run.controls).antiderivative()(edges), axis=0)
        means /= np.diff(edges)[:, None]
    return Pulse(edges, limits_of(settings_of(config_of(run))).held(means), run.control_names)


def config_of(run: StoredRun, overrides: Mapping[str, Any] | None = None) -> Config:
    """Its stored config. An old one may have a spelling that is now refused as ambiguous; the
    stored matrices and start then say what was really run."""
    try:
        return config_from_text(run.config, overrides)
    except InputError:
        if "drift" not in run.hamiltonians:
            raise
    controls = dict(zip(run.control_names, run.hamiltonians["controls"], strict=True))
    numbers = {
        "hamiltonians": {"drift": run.hamiltonians["drift"], "controls": controls},
        "initial_state": run.state[0],
        "dims": run.dims,
    }
    return config_from_text(run.config, {**numbers, **(overrides or {})})


def playing(run: StoredRun, pulse: Pulse) -> Config:
    return without_sweep(config_of(run, {"pulse": {"csv": pulse.as_csv()}}))
