"""The form that a config asks of a designed pulse, checked against its limits and slots."""

from itertools import compress

import numpy as np
from numpy.typing import NDArray

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.disc import Disc
from lyapctl.design.low_pass import LowPass
from lyapctl.design.waveform import KnotCounts, Shaping
from lyapctl.dynamics.problem import Limits
from lyapctl.errors import InputError, under
from lyapctl.problems.devices import for_device, low_pass_of
from lyapctl.problems.limits import by_name, zero_ends_of

# Where a disc begins to bend the fields, as a share of its radius, if an amplitude limit is
# narrower than it. A late knee leaves nearly all of that narrower range within reach.
_LATE_KNEE = 0.9
_NYQUIST = 0.5  # cycles a slot


def shaping_of(settings: Settings, options: Refine, limits: Limits, edges: Reals) -> Shaping:
    low_pass = None
    if options.bandwidth:
        with under("bandwidth"):
            _need_zero(settings, limits, np.ones(limits.lower.shape[1], bool))
            low_pass = low_pass_of(settings, options.bandwidth, limits)
            _check_low_pass(low_pass, edges)
    with under("zero_ends"):
        zero_ends = zero_ends_of(settings, options)
        _need_zero(settings, limits, np.array(zero_ends), " List only the others in zero_ends.")
    with under("knots"):
        knots = knot_counts(settings, options.knots)
    shaping = Shaping(
        shape=shape_of(settings, options),
        knots=knots,
        discs=_discs(limits),
        low_pass=low_pass,
        zero_ends=zero_ends,
        slot_is_given=settings.slot is not None,
    )
    shaping = for_device(shaping, settings, limits, edges)
    if shaping.shape != "steps":
        check_knots(shaping, settings.hamiltonians.control_names, edges)
    return shaping


def knot_counts(settings: Settings, given: int | dict[str, int] | None) -> KnotCounts:
    controls = len(settings.hamiltonians.control_names)
    if not isinstance(given, dict):
        return (given,) * controls
    named = by_name(settings, given)
    return tuple(named.get(control) for control in range(controls))


def shape_of(settings: Settings, options: Refine) -> str:
    if options.shape:
        return options.shape
    start_shape = options.start.shape if options.start else None
    if options.knots is not None:
        return start_shape or "smooth"
    if not settings.tuned:
        return "steps"
    return (start_shape or "steps") if options.start else "smooth"


def _need_zero(
    settings: Settings, limits: Limits, controls: NDArray[np.bool_], remedy: str = ""
) -> None:
    forbidden = controls & ((limits.lower[0] > 0) | (limits.upper[0] < 0))
    if forbidden.any():
        names = ", ".join(compress(settings.hamiltonians.control_names, forbidden))
        raise InputError(
            f"takes the fields to zero, which the amplitude limits forbid for {names}.{remedy}"
        )


def check_knots(shaping: Shaping, names: tuple[str, ...], edges: Reals) -> None:
    slots = shaping.active_slots(edges).sum(axis=0)
    for name, knots, available in zip(names, shaping.knots, slots, strict=True):
        if knots is not None and knots > available:
            raise InputError(
                f"gives {name} {knots:,} knots, but it has only {available:,} slots to act in. "
                "Give fewer knots, or a shorter slot.",
                ("knots",),
            )
    for name, knots, most in zip(names, shaping.knots, shaping.most_knots or (), strict=False):
        if knots is not None and knots > most:
            raise InputError(
                f"gives {name} {knots:,} knots, which would be too close for the device's rules on "
                f"spacing and slew. The most that would do is {most}.",
                ("knots",),
            )
    # A limit on the modulus holds for the field only if its controls' knots act at the same times.
    for disc in shaping.discs:
        for key, settings in (("knots", shaping.knots), ("zero_ends", shaping.zero_ends)):
            if len({settings[control] for control in disc.controls}) > 1:
                shared = " and ".join(names[control] for control in disc.controls)
                raise InputError(f"must be the same for {shared}, which share max_modulus.", (key,))


def _discs(limits: Limits) -> tuple[Disc, ...]:
    discs = []
    for controls, radius in zip(limits.discs, limits.radii[0], strict=True):
        narrowest = min(abs(limits.lower[0, controls]).min(), abs(limits.upper[0, controls]).min())
        discs.append(Disc(controls, radius, knee=_LATE_KNEE if narrowest < radius else 0.0))
    return tuple(discs)


def _check_low_pass(low_pass: LowPass, edges: Reals) -> None:
    slot = edges[1]
    if low_pass.bandwidth * slot > _NYQUIST:
        raise InputError(
            f"is past the {_NYQUIST / slot:.3g} that slots of {slot:.3g} can carry. It is in "
            "cycles per unit time, not radians. Lower it, or shorten the slot."
        )
    if not low_pass.free_slots(edges).any():
        raise InputError(
            f"leaves no time for a pulse: rising and falling take {low_pass.rise_and_fall:.3g}, of "
            f"a horizon of {edges[-1]:.3g}. It is in cycles per unit time. Raise it, or the "
            "horizon."
        )
    if low_pass.entries(edges) > caps.FILTER_ENTRIES:
        raise InputError(f"needs no slots this short. A slot of {low_pass.sigma / 4:.2g} will do.")
