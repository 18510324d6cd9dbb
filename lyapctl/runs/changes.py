"""Changed systems on which a stored run's pulse is played again: wrong by a little, or finer.

A finer model has more levels, shorter time slots, or more members. Those are the systems of an
ensemble, which has an axis for each key that it varies, with listed values or a distribution.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.loader import settings_of, varied
from lyapctl.config.model import Settings
from lyapctl.config.trees import Path, split_key
from lyapctl.design.finer import FinerModel, final_value, finer_models, replayed_on
from lyapctl.design.waveform import Design, Shaping, Waveform
from lyapctl.dynamics.modulation import Coefficients, Modulation
from lyapctl.dynamics.problem import Playback, Problem, System
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.expressions.numbers import number
from lyapctl.physics.operators import OperatorStack
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels
from lyapctl.problems.shaping import shaping_of
from lyapctl.runs.replays import config_of, playing, stored_pulse
from lyapctl.runs.shot_errors import shot_errors
from lyapctl.storage.knots import knots_of
from lyapctl.storage.runs import StoredRun

# Between two neighbours on a listed axis, a pulse is tried at these shares of the interval.
_BETWEEN_FEW = (0.25, 0.5, 0.75)
_BETWEEN_MANY = (0.5,)  # an axis of many values is tried only at the middles
_FEW_VALUES = 5  # an axis with more values than this has many
_MOST_VALUES = 40  # with more than this, there is no room between them worth trying


class Change(NamedTuple):
    label: str
    # This builds the changed problem with its pulse, or raises InputError if it cannot.
    problem: Callable[[], Problem]


class Changes:
    def __init__(self, run: StoredRun, watch: Watch, slot: float | None = None) -> None:
        """A run with continuous fields is resampled to steps of length `slot`, if that is given."""
        self._run = run
        self._watch = watch
        self._config = playing(run, stored_pulse(run, slot))
        self.settings = settings_of(self._config)
        self.models = _models_of(self.settings)
        self._resolution = self.models.resolution_with(len(run.details.get("ensemble/member", ())))

    def reached(self, change: Change) -> float:
        """Return the entanglement at the end of the pulse, on the changed system."""
        return final_value(change.problem(), self._watch)

    @property
    def nothing(self) -> Change:
        return Change("nothing", partial(self._written, self.models))

    def errors(self, share: float) -> Iterator[Change]:
        """Make each parameter, the drift, each control and the clock too high, and then too low."""
        names = self._run.control_names
        nominal = self._written(self.models)
        for factor in (1 + share, 1 - share):
            by = f"{100 * (factor - 1):+.6g}%"
            for name in self.variable_parameters:
                value = np.multiply(self.settings.parameters[name], factor).tolist()
                changed = partial(self._with_keys, {("parameters", name): value})
                yield Change(f"parameters.{name} {by}", changed)
            yield Change(f"drift {by}", partial(_with_drift_scaled, nominal, factor))
            for control, name in enumerate(names):
                factors = np.where(np.arange(len(names)) == control, factor, 1)
                changed = partial(_with_pulse_scaled, nominal, 1, factors)
                yield Change(f"control {name} {by}", changed)
            yield Change(f"clock {by}", partial(_with_pulse_scaled, nominal, factor, 1))

    def shot_errors(self) -> list[Change]:
        """On a device, those by which one shot differs from the next."""
        can_be_mixed = math.prod(self._run.dims) <= caps.MIXED_DIMENSION
        errors = shot_errors(self.settings) if can_be_mixed else {}
        return [Change(label, partial(self._with_keys, keys)) for label, keys in errors.items()]

    @property
    def variable_parameters(self) -> list[str]:
        """The parameters that are not zero, and that the ensemble does not vary already."""
        axes = self.settings.ensemble.over if self.settings.ensemble else {}
        spread = {split_key(key)[:2] for key in axes}
        return [
            name
            for name, value in self.settings.parameters.items()
            if np.any(value) and ("parameters", name) not in spread
        ]

    def more_levels(self, sites: list[int], extra: int) -> Change:
        dims = self.models.longer_dims(sites, extra)
        label = f"more levels: dims {list(dims)}"
        if len(sites) == 1:
            label = f"site {sites[0]} with {dims[sites[0]]} levels"
        return Change(label, partial(self.models.on, dims, self._resolution))

    def finer(self) -> list[Change]:
        """The finer models that a design is checked on."""
        design = self._design()
        return _replays(design, finer_models(self.models, self._resolution, design.waveform))

    def finer_ensembles(self) -> list[Change]:
        return _replays(self._design(), self.models.denser(self._resolution))

    def between_members(self) -> Iterator[Change]:
        """Yield values that lie between the members, for each listed axis of numbers."""
        ensemble = self.settings.ensemble
        if ensemble is None:
            return
        for key, listed in ensemble.listed.items():
            values = self._as_numbers(key, listed) if len(listed) <= _MOST_VALUES else []
            shares = _BETWEEN_FEW if len(values) <= _FEW_VALUES else _BETWEEN_MANY
            for low, high in pairwise(sorted(set(values))):
                for share in shares:
                    value = float(f"{low + share * (high - low):.12g}")
                    keys: dict[Path, Any] = {split_key(key): value}
                    if len(ensemble.over) > 1:
                        keys["ensemble", "weights"] = None  # they were for all the axes
                    label = f"{key} = {value:.6g}, between members"
                    yield Change(label, partial(self._with_keys, keys))

    def _as_numbers(self, key: str, values: list[Any]) -> list[float]:
        """Return an axis's values, or none if any of them is not a real number."""
        if all(type(value) in (int, float) for value in values):
            return values
        takes_numbers = split_key(key)[0] == "parameters" or key.endswith(("rate", "t1", "t2"))
        if not takes_numbers or not all(type(value) in (int, float, str) for value in values):
            return []
        try:
            numbers = [number(str(value), self.settings.names) for value in values]
        except InputError:
            return []
        return [] if np.iscomplex(numbers).any() else [each.real for each in numbers]

    def _with_keys(self, keys: Mapping[Path, Any]) -> Problem:
        """Return the problem with these keys changed, as `replay --set` would build it."""
        return self._written(_models_of(varied(self._config, keys)))

    def _written(self, models: ConfigModels) -> Problem:
        problem = models.written(self._resolution) or models.written(0)
        assert problem is not None
        return problem

    def _design(self) -> Design:
        """Return the pulse with its spline or its filter's input, or as plain steps if neither."""
        run = self._run
        pulse = self._written(self.models).drive
        assert isinstance(pulse, Playback)
        commands = run.details.get("pulse/commands", pulse.amplitudes)
        knots = knots_of(run)
        counts: list[int | None] = [None] * len(run.control_names)
        values = commands.copy()
        if knots is not None:
            for control in set(knots.control.tolist()):
                own = knots.value[knots.control == control]
                counts[control] = len(own)
                values[: len(own), control] = own
        original = settings_of(config_of(run))
        shaping = Shaping.plain(len(counts))
        if original.refine and (knots is not None or "pulse/commands" in run.details):
            limits = self._written(self.models).limits
            shaping = shaping_of(original, original.refine, limits, pulse.edges)
        waveform = Waveform(shaping, pulse.edges, tuple(counts))
        return Design(waveform, values[: waveform.size], pulse)


def _replays(design: Design, models: Iterable[FinerModel]) -> list[Change]:
    return [Change(model.label, partial(replayed_on, model, design)) for model in models]


def _models_of(settings: Settings) -> ConfigModels:
    return ConfigModels.of(build(settings))


def _with_drift_scaled(problem: Problem, factor: float) -> Problem:
    """Scale the drift, which is H(u = 0, t). It is the first operator of a stack.

    A modulated H = O₀ + Σ f_k(u, t) O_k also has drift in each f_k(0, t).
    """

    def scaled(system: System) -> System:
        modulation = system.modulation
        if modulation is not None:
            modulation = replace(
                modulation,
                operators=_with_first_scaled(modulation.operators, factor),
                coefficients=partial(_with_fieldless_part_scaled, modulation, factor),
            )
        hamiltonians = _with_first_scaled(system.hamiltonians, factor)
        return replace(system, hamiltonians=hamiltonians, modulation=modulation)

    members = tuple(map(scaled, problem.members))
    return replace(problem, system=scaled(problem.system), members=members)


def _with_first_scaled(stack: OperatorStack, factor: float) -> OperatorStack:
    factors = np.where(np.arange(len(stack)) == 0, factor, 1)
    return replace(stack, values=stack.values * factors[stack.owners], norms=stack.norms * factors)


def _with_fieldless_part_scaled(
    modulation: Modulation, factor: float, fields: Reals, times: Reals
) -> Coefficients:
    own = modulation.coefficients(fields, times)
    fieldless = modulation.coefficients(np.zeros_like(fields), times)
    return own._replace(values=own.values + (factor - 1) * fieldless.values)


def _with_pulse_scaled(problem: Problem, slower: float, stronger: ArrayLike) -> Problem:
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    return problem.driven_by(
        Playback(pulse.edges * slower, np.multiply(pulse.amplitudes, stronger))
    )
