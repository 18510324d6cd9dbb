"""How running work reports its progress, and is stopped."""

import math

import numpy as np

from lyapctl.compiled.cache import is_compiling
from lyapctl.dynamics.problem import Playback
from lyapctl.progress import Report


class Watch:
    """Memory shared with running kernels: they report progress in it, and stop when told."""

    PROGRESS, VALUE, CANCELLED = range(3)  # places in `cells`

    def __init__(self) -> None:
        self.cells = np.array([0, math.nan, 0])
        self.activity: Report | None = None  # set by Python code, and shown in place of the cells
        self.best_pulse: Playback | None = None  # of a design that is under way

    def report(self) -> Report:
        if is_compiling():
            return Report("Compiling")
        return self.activity or Report(
            "Integrating", self.cells[self.PROGRESS], 1, self.cells[self.VALUE]
        )

    @property
    def cancelled(self) -> bool:
        return bool(self.cells[self.CANCELLED])

    def cancel(self) -> None:
        self.cells[self.CANCELLED] = 1
