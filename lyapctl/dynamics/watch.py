"""How running work reports its progress, and is stopped."""

import numpy as np


class Watch:
    """Memory shared with running kernels: they report progress in it, and stop when told."""

    PROGRESS, CANCELLED = 0, 1

    def __init__(self) -> None:
        self.cells = np.zeros(2)
        self.activity = "Integrating"

    @property
    def progress(self) -> float:
        return float(self.cells[self.PROGRESS])

    @property
    def cancelled(self) -> bool:
        return bool(self.cells[self.CANCELLED])

    def report(self, activity: str, progress: float) -> None:
        self.activity = activity
        self.cells[self.PROGRESS] = progress

    def cancel(self) -> None:
        self.cells[self.CANCELLED] = 1
