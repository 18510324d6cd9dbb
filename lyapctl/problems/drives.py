"""What decides the fields: the law with its gain, bias and slots, or a pulse to play."""

import math
from dataclasses import replace

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.dynamics.problem import Feedback, Limits, Response
from lyapctl.errors import InputError, under
from lyapctl.problems.limits import per_control
from lyapctl.problems.tuning import Scales
from lyapctl.storage.pulses import Pulse, PulseFile

_FEWEST_TO_SHORTEN = 64  # slots; a fast turn takes a whole one, however strong the field


def given_pulse(given: PulseFile, settings: Settings, notes: list[str], *key: str) -> Pulse:
    """With a column for each control, in their order."""
    with under(*key):
        return given.for_controls(settings.hamiltonians.control_names, settings.horizon, notes)


def feedback_of(settings: Settings, scales: Scales, start: Pulse | None) -> Feedback:
    _check_needs(settings, scales.limits)
    edges = _edges(settings, scales, start)
    slot = None if edges is None else min(settings.slot or np.inf, edges[1] * (1 + 1e-9))
    kick, kick_time = scales.kick(slot)
    gain = per_control(settings, "gain", settings.gain, 0.0)
    feedback = Feedback(
        response=Response[settings.feedback.upper()],
        readout=settings.frame == "readout",
        stop_early=settings.stop_early and not settings.noise,
        tuned=settings.tuned,
        edges=edges,
        horizon=np.array([scales.horizon]),
        gain=scales.gain(slot) if settings.tuned else gain,
        bias=_given_bias(settings, scales.limits),
        bias_range=np.zeros_like(gain),
        kick=kick * (settings.kick == "auto"),
        kick_time=np.array([kick_time]),
    )
    affordable = scales.hamiltonians.size <= caps.TUNED_BIAS_DIMENSION
    if settings.bias == "auto" or (settings.bias is None and settings.tuned and affordable):
        return _with_random_bias(feedback, scales)
    return feedback


def varied_feedback(feedback: Feedback, scales: Scales) -> Feedback:
    """For later attempts at a pulse, which must differ whatever the config's bias and kick."""
    assert feedback.edges is not None
    kicked = replace(feedback, kick=scales.kick(feedback.edges[1])[0])
    affordable = scales.hamiltonians.size <= caps.TUNED_BIAS_DIMENSION or feedback.biased
    return _with_random_bias(kicked, scales) if affordable else kicked


def _with_random_bias(feedback: Feedback, scales: Scales) -> Feedback:
    middle, half = scales.bias()
    return replace(feedback, bias=middle, bias_range=half)


def _given_bias(settings: Settings, allowed: Limits) -> Reals:
    """With none given, the allowed fields nearest to zero."""
    bias = per_control(settings, "bias", settings.bias, 0.0)
    if isinstance(settings.bias, tuple):
        if (allowed.moduli(bias) > allowed.radii).any():
            raise InputError("is beyond max_modulus.", ("bias",))
        for key, side, beyond in (
            ("max_amplitude", allowed.upper, bias > allowed.upper),
            ("min_amplitude", allowed.lower, bias < allowed.lower),
        ):
            for k in np.flatnonzero(beyond)[:1]:
                key = key if settings.min_amplitude is not None else "max_amplitude"
                raise InputError(f"is beyond {key}, {side[0, k]:g}.", ("bias", int(k)))
    return np.clip(bias, allowed.lower, allowed.upper)


def _check_needs(settings: Settings, allowed: Limits) -> None:
    if settings.feedback != "linear" and np.isinf(allowed.upper).any():
        raise InputError(f"{settings.feedback} needs max_amplitude for its scale.", ("feedback",))
    if settings.feedback == "bang_bang" and settings.slot is None and not settings.refine:
        raise InputError("bang_bang needs slot, or it would switch without end.", ("feedback",))


def _edges(settings: Settings, scales: Scales, start: Pulse | None) -> Reals | None:
    horizon, slot, refine = scales.horizon, settings.slot, settings.refine
    if not refine:
        return None if slot is None else slot_edges(horizon, slot)
    if slot is None and start and len(start.amplitudes) >= _fewest(refine, horizon):
        return np.append(start.edges[:-1] * (horizon / start.edges[-1]), horizon)
    if slot is None:
        slot = horizon / max(scales.slots(), _fewest(refine, horizon))
    if refine.shortest:
        slot = horizon / max(_FEWEST_TO_SHORTEN, len(slot_edges(horizon, slot)) - 1)
    return slot_edges(horizon, slot)


def _fewest(refine: Refine, horizon: float) -> int:
    """The slots that these options need, whatever the system."""
    smooth = 15 * horizon * (refine.bandwidth or 0)  # two slots to a σ of the filter
    return max(
        math.ceil(min(smooth, caps.SLOTS / 100) - 1e-6),
        _FEWEST_TO_SHORTEN * bool(refine.shortest),
    )


def slot_edges(horizon: float, slot: float) -> Reals:
    """The last slot is shorter if the horizon is not a whole number of them."""
    count = horizon / slot
    if count > caps.SLOTS:
        raise InputError(f"gives {count:.3g} slots; the limit is {caps.SLOTS:,}.", ("slot",))
    if abs(count - round(count)) <= 1e-9 * count:
        return np.append(np.arange(round(count)) * horizon / round(count), horizon)
    return np.append(np.arange(math.ceil(count)) * slot, horizon)
