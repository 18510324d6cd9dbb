"""The `sweep` key."""

import contextlib
import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from lyapctl import limits
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Count, Flag, Real, Section, custom
from lyapctl.errors import InputError, under
from lyapctl.expressions.scalars import number


class Range(Section):
    start: Real
    stop: Real
    count: Annotated[int, *custom(fields.whole(1, limits.AXIS_VALUES), NUMBER_SCHEMA)]
    log: Flag = False

    @model_validator(mode="after")
    def _positive_if_log(self) -> Self:
        if self.log and min(self.start, self.stop) <= 0:
            raise InputError("needs a positive start and stop to be spaced by logarithm.")
        return self

    def values(self) -> list[float]:
        spaced = (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.count)
        return [float(f"{value:.15g}") for value in spaced]  # 0.3, not 0.30000000000000004


def read_axes(given: Any, info: ValidationInfo) -> dict[str, Range | list[Any]]:
    if not isinstance(given, dict):
        raise InputError("must map config keys to their values, as in {gain: [1, 5]}.")
    axes: dict[str, Range | list[Any]] = {}
    for key, values in given.items():
        with under(key):
            if fields.read_name(key).split(".")[0] in ("sweep", "name", "description"):
                raise InputError("cannot be swept.")
            if isinstance(values, dict):
                axes[key] = Range.read(values, info)
            elif isinstance(values, list | np.ndarray) and len(values):
                axes[key] = [_typed(value, key) for value in values]
            else:
                raise InputError(
                    "must be a list of values, or {start: ..., stop: ..., count: ...}."
                )
    return axes


def _typed(value: Any, key: str) -> Any:
    """Plain numbers and truth values as such, so that they are stored and labelled that way."""
    if isinstance(value, dict):
        return {name: _typed(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item, "") for item in value]
    if isinstance(value, str) and value in ("true", "false"):
        return value == "true"
    if not isinstance(value, str) or key == "initial_state":  # 0011 is a basis state
        return value
    if re.fullmatch("[0-9]{1,19}", value):
        return int(value)
    if re.fullmatch(r"[-+−0-9._eE]+", value) and re.match(r"[-+−]?\.?[0-9]", value):
        with contextlib.suppress(InputError):
            return number(value, {})
    return value


def _write_axes(axes: dict[str, Any]) -> dict[str, Any]:
    return {key: fields.written(values) for key, values in axes.items()}


def _schema() -> dict[str, Any]:
    axis = {"anyOf": [{"type": "array"}, Range.model_json_schema()]}
    return {"type": "object", "additionalProperties": axis}


class Sweep(Section):
    over: Annotated[dict[str, Any], *custom(read_axes, _schema, _write_axes)] = Field(
        default_factory=dict
    )
    repeats: Count = 1
    trajectories: Flag = False

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.points > limits.POINTS:
            raise InputError(f"has {self.points:,} points; the limit is {limits.POINTS:,}.")
        return self

    @property
    def points(self) -> int:
        lengths = (
            each.count if isinstance(each, Range) else len(each) for each in self.over.values()
        )
        return math.prod(lengths) * self.repeats

    def axes(self) -> dict[str, list[Any]]:
        return {
            key: each.values() if isinstance(each, Range) else each
            for key, each in self.over.items()
        }
