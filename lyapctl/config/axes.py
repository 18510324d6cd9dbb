"""Axes, which give other keys several values, and the `sweep` key."""

import contextlib
import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.document import dump_yaml
from lyapctl.config.fields import NUMBER_SCHEMA, Count, Flag, Real, Section, custom
from lyapctl.errors import InputError, quoted, under
from lyapctl.expressions.numbers import number

_LONGEST_LABEL = 80


class Range(Section):
    start: Real
    stop: Real
    count: Annotated[int, *custom(fields.whole(1, caps.AXIS_VALUES), NUMBER_SCHEMA)]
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
            if isinstance(values, dict) and values.keys() & {"uniform", "normal"}:
                raise InputError(
                    "is a continuous spread, which only an ensemble takes. A sweep takes a list of "
                    "values, or {start: ..., stop: ..., count: ...}."
                )
            if isinstance(values, dict):
                axes[key] = Range.read(values, info)
            elif isinstance(values, list | np.ndarray) and len(values):
                _check_punctuation(values)
                axes[key] = [_typed(value, key) for value in values]
            else:
                raise InputError(
                    "must be a list of values, or {start: ..., stop: ..., count: ...}."
                )
    return axes


def _check_punctuation(values: Any) -> None:
    """A list that would collapse into one point."""
    texts = [value for value in values if isinstance(value, str)]
    for text in texts:
        fields.refuse_missing_commas(text)
    if len(values) != 1 or not texts:
        return
    ends = re.fullmatch(rf"({fields.PLAIN}) ?[-–] ?({fields.PLAIN})", texts[0])
    if ends and number(ends[1], {}).real < number(ends[2], {}).real:
        raise InputError(
            f"has {quoted(texts[0])}, which would be one value, the difference. For a range, write "
            f"{{start: {ends[1]}, stop: {ends[2]}, count: 5}}."
        )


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
    if re.fullmatch("[0-9]{1,40}", value):
        return int(value)
    if re.fullmatch(r"[-+−0-9._eE]+", value) and re.match(r"[-+−]?\.?[0-9]", value):
        with contextlib.suppress(InputError):
            return number(value, {})
    return value


def write_axes(axes: dict[str, Any]) -> dict[str, Any]:
    return {key: fields.written(values) for key, values in axes.items()}


def axes_schema(*other_forms: type[Section]) -> dict[str, Any]:
    forms = [{"type": "array"}, Range.model_json_schema()]
    forms += [form.model_json_schema() for form in other_forms]
    return {"type": "object", "additionalProperties": {"anyOf": forms}}


def values_of(axis: Range | list[Any]) -> list[Any]:
    return axis.values() if isinstance(axis, Range) else axis


class Axes(Section):
    over: Annotated[dict[str, Any], *custom(read_axes, axes_schema, write_axes)] = Field(
        default_factory=dict
    )

    def axes(self) -> dict[str, list[Any]]:
        return {key: values_of(axis) for key, axis in self.over.items()}


class Sweep(Axes):
    repeats: Count = 1
    trajectories: Flag = False

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.points > caps.POINTS:
            raise InputError(f"has {self.points:,} points; the limit is {caps.POINTS:,}.")
        return self

    @property
    def points(self) -> int:
        axes = self.over.values()
        lengths = (axis.count if isinstance(axis, Range) else len(axis) for axis in axes)
        return math.prod(lengths) * self.repeats


def label_of(value: Any, index: int) -> str:
    """An axis's value in words, or its position if it is too long for that."""
    text = value
    if not isinstance(value, str):
        text = dump_yaml([value], inline=True).strip()[1:-1]  # without the list's brackets
    if isinstance(value, dict):
        text = text[1:-1].removeprefix("kind: ")
    if len(text) > _LONGEST_LABEL or text.startswith(("csv:", "json:")):
        return f"#{index}"
    return str(text)
