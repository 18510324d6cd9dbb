"""The axes of a sweep, and the settings at each combination of their values."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lyapctl.config.axes import label_of
from lyapctl.config.loader import Config, located, settings_of, varied
from lyapctl.config.model import Settings
from lyapctl.config.trees import split_key
from lyapctl.errors import InputError
from lyapctl.expressions.numbers import number
from lyapctl.expressions.scalars import is_number
from lyapctl.problems.build import build
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.memory import check_memory

_CHECKED_VALUES = 200  # of each axis, before the sweep starts


class Trial(NamedTuple):
    """One value of one axis, tried before the sweep starts."""

    label: str
    failure: str | None  # why that point cannot run


class Grid:
    """Points are numbered with the repeats changing fastest, and then the last axis."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.base = settings_of(config)
        if self.base.sweep is None:
            with located(config):
                raise InputError(
                    "is missing. Add one, such as `sweep: {over: {gain: [1, 5]}, repeats: 10}`, "
                    "or use `lyapctl run`.",
                    ("sweep",),
                )
        self.axes = self.base.sweep.axes()
        self.points = self.base.sweep.points
        self.repeats = self.base.sweep.repeats
        self.trajectories = self.base.sweep.trajectories
        self._paths = {split_key(key): values for key, values in self.axes.items()}
        if len(self._paths) < len(self.axes):
            with located(config):
                raise InputError("names one key twice.", ("sweep", "over"))

    def trials(self) -> Iterator[Trial]:
        """Try the values of each axis, with every other axis at its first value.

        A value that its key never takes is refused before anything is yielded.
        """
        firsts = {key: values[0] for key, values in self.axes.items()}
        tried = []
        for key, values in self.axes.items():
            spread = np.linspace(0, len(values) - 1, min(len(values), _CHECKED_VALUES))
            for index in map(round, spread):
                with located(self.config):
                    settings = self._checked(firsts | {key: values[index]}, key)
                tried.append((f"{key} = {label_of(values[index], index)}", settings))
        for label, settings in tried:
            try:
                self.experiment(settings)
                yield Trial(label, None)
            except InputError as error:
                yield Trial(label, str(error))

    def check(self) -> None:
        """Refuse a sweep with a bad axis value, or with no point that could run."""
        if not self.axes:
            with located(self.config):
                self.experiment(self.base)
        elif all(trial.failure for trial in self.trials()):
            label, failure = next(self.trials())
            with located(self.config):
                raise InputError(f"has no point that can run. With {label}: {failure}", ("sweep",))

    def _checked(self, values: dict[str, Any], suspect: str) -> Settings:
        """An error is laid to the axis that it names, or else to the `suspect`."""
        try:
            return varied(self.config, {split_key(key): value for key, value in values.items()})
        except InputError as error:
            blamed = next((key for key in self.axes if str(error).startswith(key)), suspect)
            raise InputError(f"has a bad value: {error}", ("sweep", "over", blamed)) from None

    def labels(self) -> dict[str, np.ndarray[Any, Any]]:
        """Each axis's values as numbers if they all are, else as text."""
        labels = {}
        for key, values in self.axes.items():
            try:
                numbers = np.array([_as_number(value, key) for value in values])
                # A float would round a long seed.
                labels[key] = numbers if key == "seed" else numbers.astype(float)
            except InputError:
                labels[key] = np.array([label_of(value, i) for i, value in enumerate(values)])
        return labels

    def settings(self, combination: int) -> Settings:
        """Of one combination of axis values."""
        values = {}
        for key, axis in reversed(self._paths.items()):
            combination, index = divmod(combination, len(axis))
            values[key] = axis[index]
        return varied(self.config, values)

    def experiment(self, settings: Settings) -> Experiment:
        if not self.trajectories:  # only the start and the end are kept
            settings = settings.model_copy(update={"samples": 2})
        experiment = build(settings)
        check_memory(experiment)
        return experiment


def _as_number(value: Any, key: str) -> float:
    if isinstance(value, str) and key != "initial_state":  # where "01" is a ket
        value = number(value, {})
    if isinstance(value, bool) or not is_number(value) or value.imag:
        raise InputError("is not a real number")
    if key == "seed" and value > np.iinfo(np.int64).max:
        raise InputError("is too long for a column of integers")
    return value.real  # type: ignore[no-any-return]
