"""The parts of a problem that decide its fields: the law and its scales, or a pulse to play."""

import math
from dataclasses import replace

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Integers, Reals
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Drive, Feedback, Limits, Playback, Response
from lyapctl.errors import InputError, under
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.seeds import Purpose, uniform
from lyapctl.problems.sites import site_dimensions

_KICK_ANGLE = 0.3  # the most that kick amplitude × duration may be; it turns the state by half that
_KICK_SHARE = 1 / 20  # the most of the horizon that the kick may take


def limits_of(settings: Settings) -> Limits:
    return Limits(per_control(settings, "max_amplitude", settings.max_amplitude, np.inf))


def drive_of(settings: Settings, hamiltonians: OperatorStack, allowed: Limits) -> Drive:
    if settings.pulse is None:
        return _feedback(settings, hamiltonians, allowed)
    with under("pulse"):
        amplitudes = settings.pulse.for_controls(settings.hamiltonians.control_names)
    return Playback(settings.pulse.edges, amplitudes)


def drawn(feedback: Feedback, seeds: Integers) -> Feedback:
    """With each seed's own bias and kick."""

    def within(ranges: Reals, purpose: Purpose, least: float) -> Reals:
        """Of either sign, and from `least` to 1 times the range in size."""
        if not ranges.any():
            return ranges
        draws = 2 * uniform(seeds, purpose, ranges.shape[1]) - 1
        return np.asarray(ranges * (least * np.sign(draws) + (1 - least) * draws))

    bias = feedback.bias + within(feedback.bias_range, Purpose.BIAS, least=0)
    return replace(feedback, bias=bias, kick=within(feedback.kick, Purpose.KICK, least=0.5))


def _feedback(settings: Settings, hamiltonians: OperatorStack, allowed: Limits) -> Feedback:
    assert settings.horizon is not None
    _check_needs(settings)
    horizon, controls, limit = settings.horizon, len(hamiltonians) - 1, allowed.upper
    bias = per_control(settings, "bias", settings.bias, 0.0)
    for k in np.flatnonzero(abs(bias) > limit)[:1]:
        raise InputError(f"is beyond max_amplitude, {limit[0, k]:g}.", ("bias", int(k)))

    # Everything automatic is scaled to the drift, per bond, so that units do not matter.
    spreads = hamiltonians.spreads
    per_unit = np.divide(1, spreads[:, 1:], out=np.zeros((1, controls)), where=spreads[:, 1:] > 0)
    bonds = len(site_dimensions(settings)) - 1
    rate = spreads[0, 0] / math.sqrt(bonds) or 1 / (_KICK_SHARE * horizon)
    kick_time = max(min(1 / rate, _KICK_SHARE * horizon), min(settings.slot or 0, horizon))
    return Feedback(
        response=Response[settings.feedback.upper()],
        readout=settings.frame == "readout",
        stop_early=settings.stop_early,
        edges=None if settings.slot is None else slot_edges(horizon, settings.slot),
        horizon=np.array([horizon]),
        gain=per_control(settings, "gain", settings.gain, 0.0),
        bias=bias,
        bias_range=np.minimum(rate * per_unit, limit / 2) * (settings.bias == "auto"),
        kick=per_unit * _KICK_ANGLE / kick_time * (settings.kick == "auto"),
        kick_time=np.array([kick_time]),
    )


def _check_needs(settings: Settings) -> None:
    if settings.feedback != "linear" and settings.max_amplitude is None:
        raise InputError(f"{settings.feedback} needs max_amplitude for its scale.", ("feedback",))
    if settings.feedback == "bang_bang" and settings.slot is None:
        raise InputError("bang_bang needs slot, or it would switch without end.", ("feedback",))
    if settings.refine and settings.slot is None:
        raise InputError("needs slot, the time for which each field is held.", ("refine",))


def per_control(settings: Settings, key: str, given: object, default: float) -> Reals:
    """A key's value as a (1, m) array."""
    controls = len(settings.hamiltonians.controls)
    if not isinstance(given, tuple):
        return np.full((1, controls), given if isinstance(given, float) else default)
    if len(given) != controls:
        raise InputError(f"has {len(given)} numbers, but there are {controls} controls.", (key,))
    return np.array([given])


def slot_edges(horizon: float, slot: float) -> Reals:
    """The last slot is shorter if the horizon is not a whole number of them."""
    count = horizon / slot
    if count > limits.SLOTS:
        raise InputError(f"gives {count:.3g} slots; the limit is {limits.SLOTS:,}.", ("slot",))
    if abs(count - round(count)) <= 1e-9 * count:
        return np.append(np.arange(round(count)) * horizon / round(count), horizon)
    return np.append(np.arange(math.ceil(count)) * slot, horizon)
