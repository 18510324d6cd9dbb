"""The slots for which fields are held."""

import math

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.low_pass import LowPass
from lyapctl.errors import InputError
from lyapctl.problems.shaping import shape_of
from lyapctl.problems.tuning import Scales
from lyapctl.storage.pulses import Pulse

_FEWEST_TO_SHORTEN = 64  # slots; a fast turn takes a whole one, however strong the field
_SLOTS_PER_KNOT = 4  # so that the slots follow the curve
_MOST_FOR_A_FILTER = 2000  # slots; a filter that wants more is so fast that it hardly acts


def edges_of(settings: Settings, scales: Scales, start: Pulse | None) -> Reals | None:
    """None for continuous feedback."""
    horizon = scales.horizon
    slot = settings.slot
    refine = settings.refine
    if refine is None:
        return None if slot is None else slot_edges(horizon, slot)
    if slot is None:
        fewest = _fewest_slots(refine, horizon)
        if start is not None and len(start.amplitudes) >= fewest:  # keep its slots, stretched
            return np.append(start.edges[:-1] * (horizon / start.edges[-1]), horizon)
        are_free = shape_of(settings, refine) == "steps"
        count = max(scales.slots(are_free), fewest)
        if settings.tuned and start is None and refine.shape != "steps":
            # A multiple, so that these slots can play whatever the fewer could.
            count *= max(1, round(scales.slots_for_ramps() / count))
        slot = horizon / count
    if refine.shortest:  # whose slots must be equal, and enough
        slot = horizon / max(_FEWEST_TO_SHORTEN, len(slot_edges(horizon, slot)) - 1)
    return slot_edges(horizon, slot)


def _fewest_slots(refine: Refine, horizon: float) -> int:
    """That these options need, whatever the system."""
    fewest = 0
    if refine.bandwidth:
        wanted = min(LowPass(refine.bandwidth).slots_wanted(horizon), _MOST_FOR_A_FILTER)
        fewest = math.ceil(wanted - 1e-6)  # a whole number must not be rounded up
    if refine.knots:
        knots = max(refine.knots.values()) if isinstance(refine.knots, dict) else refine.knots
        fewest = max(fewest, _SLOTS_PER_KNOT * knots)
    if refine.shortest:
        fewest = max(fewest, _FEWEST_TO_SHORTEN)
    return fewest


def slot_edges(horizon: float, slot: float) -> Reals:
    """The last slot is shorter if the horizon is not a whole number of them."""
    count = horizon / slot
    if count > caps.SLOTS:
        raise InputError(f"gives {count:.3g} slots; the limit is {caps.SLOTS:,}.", ("slot",))
    if abs(count - round(count)) <= 1e-9 * count:
        return np.append(np.arange(round(count)) * horizon / round(count), horizon)
    return np.append(np.arange(math.ceil(count)) * slot, horizon)
