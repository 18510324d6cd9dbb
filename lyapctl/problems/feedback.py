"""The feedback law that a config asks for, with its gain, bias and kick."""

from dataclasses import replace

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Feedback, Limits, Response
from lyapctl.errors import InputError
from lyapctl.problems.limits import per_control
from lyapctl.problems.tuning import Scales


def feedback_of(settings: Settings, scales: Scales, edges: Reals | None) -> Feedback:
    _check_response(settings, scales.limits)
    slot = None
    if (
        edges is not None
    ):  # the given slot itself, unless the edges are closer than rounding explains
        slot = min(settings.slot or np.inf, edges[1] * (1 + 1e-9))
    kick = scales.kick(slot)
    given_gain = per_control(settings, "gain", settings.gain, 0.0)
    feedback = Feedback(
        response=Response[settings.feedback.upper()],
        readout=settings.frame == "readout",
        stop_early=settings.stop_early and not settings.noise,
        tuned=settings.tuned,
        edges=edges,
        horizon=np.array([scales.horizon]),
        gain=scales.gain(slot) if settings.tuned else given_gain,
        bias=_given_bias(settings, scales.limits),
        bias_range=np.zeros_like(given_gain),
        kick=kick.amplitudes if settings.kick == "auto" else np.zeros_like(given_gain),
        kick_time=np.array([kick.duration]),
    )
    by_default = settings.bias is None and settings.tuned and _can_afford_a_bias(scales)
    if settings.bias == "auto" or by_default:
        return _with_random_bias(feedback, scales)
    return feedback


def varied_feedback(feedback: Feedback, scales: Scales) -> Feedback:
    """For later attempts at a pulse, which must differ whatever the config's bias and kick."""
    assert feedback.edges is not None
    kicked = replace(feedback, kick=scales.kick(feedback.edges[1]).amplitudes)
    if feedback.biased or _can_afford_a_bias(scales):
        return _with_random_bias(kicked, scales)
    return kicked


def _can_afford_a_bias(scales: Scales) -> bool:
    """A bias needs a dense eigenbasis of the full dimension."""
    return scales.hamiltonians.size <= caps.TUNED_BIAS_DIMENSION


def _with_random_bias(feedback: Feedback, scales: Scales) -> Feedback:
    allowed = scales.bias()
    return replace(feedback, bias=allowed.middle, bias_range=allowed.half_width)


def _given_bias(settings: Settings, limits: Limits) -> Reals:
    """With none given, the allowed fields nearest to zero."""
    bias = per_control(settings, "bias", settings.bias, 0.0)
    if not isinstance(settings.bias, tuple):
        return np.clip(bias, limits.lower, limits.upper)
    if (limits.moduli(bias) > limits.radii).any():
        raise InputError("is beyond max_modulus.", ("bias",))
    lower_key = "max_amplitude" if settings.min_amplitude is None else "min_amplitude"
    for k, field in enumerate(bias[0]):
        if field > limits.upper[0, k]:
            raise InputError(f"is beyond max_amplitude, {limits.upper[0, k]:g}.", ("bias", k))
        if field < limits.lower[0, k]:
            raise InputError(f"is beyond {lower_key}, {limits.lower[0, k]:g}.", ("bias", k))
    return bias


def _check_response(settings: Settings, limits: Limits) -> None:
    if settings.feedback != "linear" and np.isinf(limits.upper).any():
        raise InputError(f"{settings.feedback} needs max_amplitude for its scale.", ("feedback",))
    if settings.feedback == "bang_bang" and settings.slot is None and not settings.refine:
        raise InputError("bang_bang needs slot, or it would switch without end.", ("feedback",))
