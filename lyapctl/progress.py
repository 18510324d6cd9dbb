"""How long work tells its caller how far it has got."""

import math
from collections.abc import Callable
from typing import NamedTuple


class Report(NamedTuple):
    """Work with a known end is `done` out of `total`. Other work counts its iterations."""

    activity: str
    done: float = 0
    total: float | None = None
    value: float = math.nan  # of the measure so far
    unit: str | None = None  # what is counted, such as "points"; else a percentage is shown


Progress = Callable[[Report], None]
TICK = 0.1  # seconds between reports


def no_progress(report: Report) -> None:
    pass
