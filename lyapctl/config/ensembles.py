"""The `ensemble` key: the axes along which its members differ, and their weights."""

import itertools
import math
import re
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.axes import Axes, Range, axes_schema, read_axes, values_of, write_axes
from lyapctl.config.fields import NUMBER_SCHEMA, Section, array_schema, custom
from lyapctl.errors import InputError, quoted, under

_MAY_DIFFER = ("parameters", "hamiltonians", "noise", "initial_state")
# The points on each continuous axis at first, for one such axis, for two, and for more. They are
# odd, so that one is the mean. Seven Gauss points are exact for a polynomial of degree 13.
_FIRST_POINTS = (7, 5, 3)
_NEGLIGIBLE = 1e-7  # a weight. The far tails of a normal spread are often no physical system.

Pair = Annotated[
    tuple[float, ...], *custom(fields.list_of(fields.read_any_real), array_schema(NUMBER_SCHEMA))
]


class Spread(Section):
    """A continuous axis, whose members are the points of a Gauss quadrature."""

    uniform: Pair | None = None
    normal: Pair | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.uniform is not None and self.normal is not None:
            raise InputError("must be uniform or normal, not both.")
        if self.uniform is not None:
            if len(self.uniform) != 2 or self.uniform[0] >= self.uniform[1]:
                raise InputError(
                    "must be the lowest value and then a higher one, as in [0.8, 1.2].",
                    ("uniform",),
                )
        elif self.normal is None or len(self.normal) != 2 or self.normal[1] <= 0:
            raise InputError(
                "must be the mean and then a positive standard deviation, as in [1, 0.05].",
                ("normal",),
            )
        return self

    def quadrature(self, points: int) -> list[tuple[float, float]]:
        """Values with their weights: Gauss–Legendre if uniform, and Gauss–Hermite if normal."""
        if self.uniform is not None:
            nodes, weights = np.polynomial.legendre.leggauss(points)
            middle = (self.uniform[1] + self.uniform[0]) / 2
            width = (self.uniform[1] - self.uniform[0]) / 2
        else:
            assert self.normal is not None
            nodes, weights = np.polynomial.hermite_e.hermegauss(points)
            middle, width = self.normal
        kept = weights > _NEGLIGIBLE * weights.sum()
        values = middle + width * nodes[kept]
        return list(zip(values.tolist(), (weights[kept] / weights.sum()).tolist(), strict=True))


_AXIS_KEYS = {*Spread.model_fields, *Range.model_fields}


class MemberValues(NamedTuple):
    values: dict[str, Any]  # by the axes' keys
    weight: float  # not normalised


def _read_axes(given: Any, info: ValidationInfo) -> dict[str, Any]:
    if not isinstance(given, dict):
        return read_axes(given, info)
    axes: dict[str, Any] = {}
    for key, axis in given.items():
        if isinstance(axis, dict) and axis and not axis.keys() & _AXIS_KEYS:
            raise InputError(
                "must be a list of values, {uniform: [LOW, HIGH]}, {normal: [MEAN, SIGMA]} or "
                f"{{start: ..., stop: ..., count: ...}}; found {quoted(next(iter(axis)))}.",
                (key,),
            )
        if isinstance(axis, dict) and axis.keys() & Spread.model_fields:
            with under(key):
                axes[fields.read_name(key)] = Spread.read(axis, info)
        else:
            axes |= read_axes({key: axis}, info)
    return axes


class EnsembleAxes(Axes):
    over: Annotated[
        dict[str, Any], *custom(_read_axes, lambda: axes_schema(Spread), write_axes)
    ] = Field(default_factory=dict)
    weights: (
        Annotated[
            tuple[float, ...],
            *custom(fields.list_of(fields.read_positive), array_schema(NUMBER_SCHEMA)),
        ]
        | None
    ) = None
    # From a member's values to its whole settings. The loader fills it in.
    _settings_at: Callable[[dict[str, Any]], Any] = PrivateAttr()

    @model_validator(mode="after")
    def _is_sound(self, info: ValidationInfo) -> Self:
        if not self.over:
            raise InputError("needs an axis, as in {over: {parameters.s: [0.9, 1, 1.1]}}.")
        for key in self.over:
            if not re.match(rf"({'|'.join(_MAY_DIFFER)})\b", key.strip()):
                if key in fields.parameters_of(info):
                    raise InputError(f"is a parameter. Write parameters.{key}.", ("over", key))
                raise InputError(
                    "cannot differ between members, which share one pulse and one measure. "
                    f"They may differ in {', '.join(_MAY_DIFFER)}.",
                    ("over", key),
                )
        count = self.count(self.first_points)
        if count > caps.MEMBERS:
            raise InputError(f"has {count:,} members; the limit is {caps.MEMBERS:,}.")
        listed = self.count(1)
        if self.weights is not None and not self.listed:
            raise InputError(
                "are chosen for a uniform or normal axis. Leave them out.", ("weights",)
            )
        if self.weights is not None and len(self.weights) != listed:
            raise InputError(f"has {len(self.weights)} numbers for {listed} members.", ("weights",))
        return self

    @property
    def listed(self) -> dict[str, list[Any]]:
        """The values of each axis that is not continuous."""
        return {
            key: values_of(axis) for key, axis in self.over.items() if not isinstance(axis, Spread)
        }

    @property
    def continuous_axes(self) -> int:
        return sum(isinstance(axis, Spread) for axis in self.over.values())

    @property
    def first_points(self) -> int:
        return _FIRST_POINTS[min(max(self.continuous_axes, 1), len(_FIRST_POINTS)) - 1]

    def count(self, points: int) -> int:
        """The most members that there are, with this many points on each continuous axis."""
        return math.prod(map(len, self.listed.values())) * int(points**self.continuous_axes)

    def axes(self) -> dict[str, list[Any]]:
        return {
            key: [value for value, _ in self._axis(key, self.first_points)] for key in self.over
        }

    def members(self, points: int) -> list[MemberValues]:
        """With this many points on each continuous axis. The last axis is the fastest."""
        axes = [self._axis(key, points) for key in self.over]
        listed = self.listed
        listed_shape = tuple(map(len, listed.values()))
        given = np.reshape(self.weights or np.ones(listed_shape), listed_shape)
        members = []
        for indices in itertools.product(*(range(len(axis)) for axis in axes)):
            index_on = dict(zip(self.over, indices, strict=True))
            weight = float(given[tuple(index_on[key] for key in listed)])
            values = {}
            for key, axis in zip(self.over, axes, strict=True):
                values[key], share = axis[index_on[key]]
                weight *= share
            members.append(MemberValues(values, weight))
        return members

    def settings_at(self, values: dict[str, Any]) -> Any:
        """The whole settings of a member."""
        return self._settings_at(values)

    def _axis(self, key: str, points: int) -> list[tuple[Any, float]]:
        axis = self.over[key]
        if isinstance(axis, Spread):
            return axis.quadrature(points)
        return [(value, 1.0) for value in values_of(axis)]
