"""The axes of a sweep, and the settings at each combination of their values."""

from collections.abc import Iterator
from typing import Any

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

_CHECKED_VALUES = 200  # of each axis, before the sweep starts


class Grid:
    def __init__(self, config: Config) -> None:
        self.config, self.base = config, settings_of(config)
        if self.base.sweep is None:
            with located(config):
                raise InputError(
                    "is missing. Add one, such as `sweep: {over: {gain: [1, 5]}, repeats: 10}`, "
                    "or use `lyapctl run`.",
                    ("sweep",),
                )
        self.axes, self.points = self.base.sweep.axes(), self.base.sweep.points
        self.repeats, self.trajectories = self.base.sweep.repeats, self.base.sweep.trajectories
        self._paths = {split_key(key): values for key, values in self.axes.items()}
        if len(self._paths) < len(self.axes):
            with located(config):
                raise InputError("names one key twice.", ("sweep", "over"))

    def trials(self) -> Iterator[tuple[str, str | None]]:
        """Try each axis's values with the others' first: a label, and why that point fails, if so.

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
                yield label, None
            except InputError as error:
                yield label, str(error)

    def check(self) -> None:
        """Refuse a sweep with a bad axis value, or with no point that could run."""
        if not self.axes:
            with located(self.config):
                self.experiment(self.base)
        elif all(failure for _, failure in self.trials()):
            label, failure = next(self.trials())
            with located(self.config):
                raise InputError(f"has no point that can run. With {label}: {failure}", ("sweep",))

    def _checked(self, values: dict[str, Any], suspect: str) -> Settings:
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
                labels[key] = numbers if key == "seed" else numbers.astype(float)
            except InputError:
                labels[key] = np.array([label_of(value, i) for i, value in enumerate(values)])
        return labels

    def settings(self, cell: int) -> Settings:
        """Of one combination of axis values."""
        values = {}
        for key, axis in reversed(self._paths.items()):
            cell, index = divmod(cell, len(axis))
            values[key] = axis[index]
        return varied(self.config, values)

    def experiment(self, settings: Settings) -> Experiment:
        kept = settings if self.trajectories else settings.model_copy(update={"samples": 2})
        experiment = build(kept)
        experiment.check_memory()
        return experiment


def _as_number(value: Any, key: str) -> float:
    if isinstance(value, str) and key != "initial_state":
        value = number(value, {})
    if (
        isinstance(value, bool)
        or not is_number(value)
        or value.imag
        or (key == "seed" and value >= 2**63)
    ):
        raise InputError("is not a real number")
    return value.real  # type: ignore[no-any-return]
