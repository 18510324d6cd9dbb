"""How long work tells its caller how far it has got."""

import math
from collections.abc import Callable
from typing import NamedTuple


class Report(NamedTuple):
    activity: str
    done: float = 0
    total: float = 0  # 1 if `done` is a share; 0 if it counts iterations; else a number of points
    value: float = math.nan  # of the measure so far


Progress = Callable[[Report], None]
TICK = 0.1  # seconds between reports


def no_progress(report: Report) -> None:
    pass
