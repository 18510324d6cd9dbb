"""What the hardware can play: each field's range, and the modulus of groups of them."""

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Modulus, Settings
from lyapctl.dynamics.problem import Limits
from lyapctl.errors import InputError, quoted, suggestion, under

_INSIDE = 1 - 2**-49  # so that rounding never carries a modulus past its limit


def limits_of(settings: Settings) -> Limits:
    upper = per_control(settings, "max_amplitude", settings.max_amplitude, np.inf)
    lower = -upper
    if settings.min_amplitude is not None:
        lower = per_control(settings, "min_amplitude", settings.min_amplitude, 0.0)
    elif (upper < 1 / caps.MAGNITUDE).any():
        raise InputError(
            "must be a positive number, unless min_amplitude is given.", ("max_amplitude",)
        )
    names, groups = settings.hamiltonians.control_names, settings.max_modulus or ()
    for k in np.flatnonzero(lower > upper)[:1]:
        raise InputError(f"is above max_amplitude for {names[k]}.", ("min_amplitude",))
    discs: list[tuple[int, ...]] = []
    for index, group in enumerate(groups):
        with under("max_modulus", index, "controls"):
            discs.append(disc := _members(group, names, discs))
            if (lower[0, disc] > 0).any() or (upper[0, disc] < 0).any():
                raise InputError("must each be able to be 0, which the amplitude limits forbid.")
        lower[0, disc], upper[0, disc] = np.clip(
            [lower[0, disc], upper[0, disc]], -group.limit, group.limit
        )
    return Limits(lower, upper, tuple(discs), np.array([[_INSIDE * each.limit for each in groups]]))


def _members(
    group: Modulus, names: tuple[str, ...], taken: list[tuple[int, ...]]
) -> tuple[int, ...]:
    """Controls are given by name or, failing that, by position."""
    places = {str(k): k for k in range(len(names))} | {name: k for k, name in enumerate(names)}
    for name in group.controls:
        if name not in places:
            raise InputError(f"has {quoted(name)}, which is no control. {suggestion(name, names)}")
    disc = tuple(places[name] for name in group.controls)
    if not disc or len(set(disc).difference(*taken)) < len(disc):
        raise InputError("must list some controls, and none that max_modulus has listed already.")
    return disc


def per_control(settings: Settings, key: str, given: object, default: float) -> Reals:
    """A key's value as a (1, m) array."""
    controls = len(settings.hamiltonians.control_names)
    if not isinstance(given, tuple):
        return np.full((1, controls), given if isinstance(given, float) else default)
    if len(given) != controls:
        raise InputError(f"has {len(given)} numbers, but there are {controls} controls.", (key,))
    return np.array([given])
