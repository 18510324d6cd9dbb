"""From the commands that are sent to the fields that reach the system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.design.disc import Disc
from lyapctl.design.links import Linear, Link, Masked
from lyapctl.design.low_pass import LowPass


@dataclass(frozen=True)
class Shaping:
    """What the config asks of the fields' form, on any slots."""

    discs: tuple[Disc, ...]
    low_pass: LowPass | None
    zero_ends: tuple[bool, ...]  # for each control, whether its first and last slots are zero


@dataclass(frozen=True, eq=False)
class Waveform:
    """A shaping on given slots."""

    shaping: Shaping
    edges: Reals

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """(slots, controls): where a command need not be zero."""
        free = self._inside_ends()
        if self.shaping.low_pass:
            free &= self.shaping.low_pass.free_slots(self.edges)[:, None]
        return free

    @cached_property
    def filtering(self) -> list[Link]:
        """The links from the commands to the fields."""
        low_pass = self.shaping.low_pass
        if low_pass is None:
            return []
        links: list[Link] = [Linear(low_pass.matrix(self.edges, self.edges))]
        if any(self.shaping.zero_ends):  # the filter's tails would reach the end slots
            links.append(Masked(self._inside_ends().astype(float)))
        return links

    def _inside_ends(self) -> NDArray[np.bool_]:
        inside = np.ones((len(self.edges) - 1, len(self.shaping.zero_ends)), bool)
        inside[0] = inside[-1] = np.logical_not(self.shaping.zero_ends)
        return inside
