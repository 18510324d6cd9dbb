"""A stored run's pulse, played again on a system that is changed in one way."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.config.initial import GivenState
from lyapctl.config.loader import Config, config_from_text, settings_of, varied, without_sweep
from lyapctl.config.trees import Path
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.physics.seeds import folded
from lyapctl.problems.build import build
from lyapctl.problems.experiment import batch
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
    numbers: dict[str, Any] = {
        "hamiltonians": {"drift": run.hamiltonians["drift"], "controls": controls}
    }
    numbers |= {"initial_state": run.state[0], "dims": run.dims}
    return config_from_text(run.config, {**numbers, **(overrides or {})})


def playing(run: StoredRun, pulse: Pulse) -> Config:
    return without_sweep(config_of(run, {"pulse": {"csv": pulse.as_csv()}}))


class Replays:
    def __init__(self, run: StoredRun, watch: Watch, slot: float | None = None) -> None:
        self._run, self._config, self._watch = run, playing(run, stored_pulse(run, slot)), watch
        self.settings = settings_of(self._config)

    @cached_property
    def _nominal(self) -> Problem:
        return self.problem({})

    def problem(self, changes: Mapping[Path, Any]) -> Problem:
        """As `replay --set` would build it."""
        experiment = build(varied(self._config, changes) if changes else self.settings)
        seeds = np.array([folded(self.settings.seed)])
        problem = batch([experiment], [seeds]).sampled(2)
        return experiment.ensemble.of(problem, seeds) if experiment.ensemble else problem

    def reached(self, problem: Problem | None = None) -> float:
        problem = problem or self._nominal
        aimless = replace(problem.goal, max_gap=np.full(1, -math.inf))  # so no arrival is sought
        return float(solve(replace(problem, goal=aimless), self._watch).entanglement[0, -1])

    def reached_with(self, change: Callable[[Problem], Problem]) -> float:
        return self.reached(change(self._nominal))

    def with_another_level(self, site: int) -> Problem | None:
        """None if no operator reaches the new level, so that the site is no ladder."""
        dims, state = list(self._run.dims), self.settings.initial_state
        dims[site] += 1
        changes: dict[Path, Any] = {("dims",): dims}
        made_anew = (
            state.product is not None if isinstance(state, GivenState) else state == "ground"
        )
        spread = self.settings.ensemble and not str(state).startswith("random")
        if not (made_anew or (spread and isinstance(state, str))):  # then the start stays as it was
            start, padding = (
                self._run.state[0],
                [(0, int(each == site)) for each in range(len(dims))],
            )
            padded = np.pad(start.reshape(self._run.dims * start.ndim), padding * start.ndim)
            changes["initial_state",] = padded.reshape((math.prod(dims),) * start.ndim)
        problem = self.problem(changes)
        stack, noise = problem.system.hamiltonians, problem.system.dissipator
        pairs = [(stack.rows, stack.columns)]
        if noise is not None:
            pairs.append((noise.rows % stack.size, noise.columns % stack.size))
        tops = [
            [np.unravel_index(each, dims)[site] == dims[site] - 1 for each in pair]
            for pair in pairs
        ]
        return problem if any((to & ~source).any() for to, source in tops) else None
