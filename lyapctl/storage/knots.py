"""The knots that a run's pulse was made from."""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun

GROUP = "pulse/knots"  # of the run's details


class Knots(NamedTuple):
    """Each array has an entry for every knot. With a filter, they describe its input."""

    shape: str  # "smooth" or "linear"
    control: Integers
    time: Reals
    value: Reals


def knots_of(result: Result) -> Knots | None:
    """None if the slots were free, or the pulse was not designed."""
    if not isinstance(result, StoredRun) or f"{GROUP}/time" not in result.details:
        return None
    return Knots(
        shape=str(result.details[f"{GROUP}/shape"][0]),
        control=result.details[f"{GROUP}/control"],
        time=result.details[f"{GROUP}/time"],
        value=result.details[f"{GROUP}/value"],
    )


def constants_of(result: Result) -> dict[str, float]:
    """The fields that were designed as one number, such as a tone's frequency, by their names."""
    knots = knots_of(result)
    if knots is None or not isinstance(result, StoredRun) or result.pulse is None:
        return {}
    constants = {}
    for control, field in enumerate(result.pulse.amplitudes.T):
        # One knot is not enough to tell: a filter or zero ends make its field rise and fall.
        if (knots.control == control).sum() == 1 and np.allclose(field, field[0], atol=0):
            constants[result.control_names[control]] = float(field[0])
    return constants


def peak_beside(constants: dict[str, float], result: Result) -> float | None:
    """The greatest |u| of the other fields of a run's pulse, or None if there are none."""
    varies = [name not in constants for name in result.control_names]
    if not isinstance(result, StoredRun) or result.pulse is None or not any(varies):
        return None
    return float(abs(result.pulse.amplitudes[:, varies]).max())
