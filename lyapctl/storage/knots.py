"""The knots that a run's pulse was made from."""

from typing import NamedTuple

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
