"""The `sweep` and `ensemble` keys, whose axes give other keys several values."""

import contextlib
import itertools
import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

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
    ends = len(values) == len(texts) == 1 and re.fullmatch(
        rf"({fields.PLAIN}) ?[-–] ?({fields.PLAIN})", texts[0]
    )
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


def _write_axes(axes: dict[str, Any]) -> dict[str, Any]:
    return {key: fields.written(values) for key, values in axes.items()}


def _schema() -> dict[str, Any]:
    axis = {"anyOf": [{"type": "array"}, Range.model_json_schema()]}
    return {"type": "object", "additionalProperties": axis}


class Axes(Section):
    over: Annotated[dict[str, Any], *custom(read_axes, _schema, _write_axes)] = Field(
        default_factory=dict
    )

    @property
    def combinations(self) -> int:
        return math.prod(
            each.count if isinstance(each, Range) else len(each) for each in self.over.values()
        )

    def axes(self) -> dict[str, list[Any]]:
        return {
            key: each.values() if isinstance(each, Range) else each
            for key, each in self.over.items()
        }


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
        return self.combinations * self.repeats


_SPREAD = ("parameters", "hamiltonians", "noise", "initial_state")


class EnsembleAxes(Axes):
    weights: (
        Annotated[
            tuple[float, ...],
            *custom(fields.list_of(fields.read_positive), fields.array_schema(NUMBER_SCHEMA)),
        ]
        | None
    ) = None
    _members: tuple[Any, ...] = PrivateAttr(())  # their settings, which the loader fills in

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not self.over:
            raise InputError("needs an axis, as in {over: {parameters.s: [0.9, 1, 1.1]}}.")
        for key in self.over:
            if not re.match(rf"({'|'.join(_SPREAD)})\b", key.strip()):
                raise InputError(
                    "cannot differ between members, which share one pulse and one measure. "
                    f"They may differ in {', '.join(_SPREAD)}.",
                    ("over", key),
                )
        if (count := self.combinations) > caps.MEMBERS:
            raise InputError(f"has {count:,} members; the limit is {caps.MEMBERS:,}.")
        if self.weights is not None and len(self.weights) != count:
            raise InputError(f"has {len(self.weights)} numbers for {count} members.", ("weights",))
        return self

    def values(self) -> list[dict[str, Any]]:
        """Of each member, with the last axis fastest."""
        axes = self.axes()
        return [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]

    @property
    def members(self) -> tuple[Any, ...]:
        return self._members


def label_of(value: Any, index: int) -> str:
    text = value if isinstance(value, str) else dump_yaml([value], inline=True).strip()[1:-1]
    text = text[1:-1].removeprefix("kind: ") if isinstance(value, dict) else text
    return text if len(text) <= _LONGEST_LABEL and not text.startswith("csv:") else f"#{index}"
