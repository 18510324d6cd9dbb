"""What the hardware can play: each field's range, and the modulus of groups of them."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Modulus, Settings
from lyapctl.config.refining import Refine
from lyapctl.dynamics.problem import Limits
from lyapctl.errors import InputError, quoted, suggestion, under

Value = TypeVar("Value")
_INSIDE = 1 - 2**-49  # so that rounding never carries a modulus past its limit


def limits_of(settings: Settings) -> Limits:
    lower, upper = _ranges(settings)
    groups = settings.max_modulus or ()
    discs: list[tuple[int, ...]] = []
    for index, group in enumerate(groups):
        with under("max_modulus", index, "controls"):
            disc = _members(group, settings.hamiltonians.control_names, discs)
            if (lower[0, disc] > 0).any() or (upper[0, disc] < 0).any():
                raise InputError("must each be able to be 0, which the amplitude limits forbid.")
        discs.append(disc)
        lower[0, disc] = np.maximum(lower[0, disc], -group.limit)
        upper[0, disc] = np.minimum(upper[0, disc], group.limit)
    radii = np.array([[_INSIDE * group.limit for group in groups]])
    return Limits(lower, upper, tuple(discs), radii)


def _ranges(settings: Settings) -> tuple[Reals, Reals]:
    """The least and the greatest value of each field."""
    upper = per_control(settings, "max_amplitude", settings.max_amplitude, np.inf)
    lower = per_control(settings, "min_amplitude", settings.min_amplitude, np.nan)
    by_default = np.isnan(lower)
    if (upper[by_default] < 1 / caps.MAGNITUDE).any():
        raise InputError(
            "must be a positive number, unless min_amplitude is given.", ("max_amplitude",)
        )
    lower[by_default] = -upper[by_default]
    for name, least, greatest in zip(
        settings.hamiltonians.control_names, lower[0], upper[0], strict=True
    ):
        if least > greatest:
            raise InputError(f"is above max_amplitude for {name}.", ("min_amplitude",))
    return lower, upper


def _members(
    group: Modulus, names: tuple[str, ...], taken: list[tuple[int, ...]]
) -> tuple[int, ...]:
    disc = tuple(position_of(name, names) for name in group.controls)
    if not disc or len(set(disc).difference(*taken)) < len(disc):
        raise InputError("must list some controls, and none that max_modulus has listed already.")
    return disc


def position_of(control: str, names: tuple[str, ...]) -> int:
    """A control is given by its name or, failing that, by its position."""
    if control in names:
        return names.index(control)
    if control in map(str, range(len(names))):
        return int(control)
    raise InputError(f"has {quoted(control)}, which is no control. {suggestion(control, names)}")


def by_name(settings: Settings, given: Mapping[str, Value]) -> dict[int, Value]:
    """By the controls' positions. The name of a loop of controls stands for each of them."""
    controls = settings.hamiltonians.each_control
    names = settings.hamiltonians.control_names
    of_loops: dict[int, Value] = {}
    of_controls: dict[int, Value] = {}
    for name, value in given.items():
        in_loop = [k for k, control in enumerate(controls) if control.key == name]
        if in_loop and name not in names:
            of_loops |= dict.fromkeys(in_loop, value)
        else:
            of_controls[position_of(name, names)] = value
    return of_loops | of_controls


def zero_ends_of(settings: Settings, options: Refine) -> tuple[bool, ...]:
    controls = len(settings.hamiltonians.control_names)
    if isinstance(options.zero_ends, bool):
        return (options.zero_ends,) * controls
    named = by_name(settings, dict.fromkeys(options.zero_ends, True))
    return tuple(control in named for control in range(controls))


def per_control(settings: Settings, key: str, given: object, default: float) -> Reals:
    """A key's value as a (1, m) array. A word such as `auto`, or no value, gives the default."""
    controls = len(settings.hamiltonians.control_names)
    if isinstance(given, float):
        return np.full((1, controls), given)
    if isinstance(given, dict):
        with under(key):
            named = by_name(settings, given)
        return np.array([[named.get(control, default) for control in range(controls)]])
    if not isinstance(given, tuple):
        return np.full((1, controls), default)
    if len(given) != controls:
        raise InputError(f"has {len(given)} numbers, but there are {controls} controls.", (key,))
    return np.array([given])
