"""A Gaussian low-pass filter, which stands for the bandwidth of the electronics.

The commands c(t) are the filter's input, and are constant in each time slot. The field is their
convolution with a Gaussian:

    u(t) = ∫ c(s) exp(−(t − s)²/2σ²) ds / (σ√(2π)),   σ = √(ln 2)/(2πB),

so that the power is halved at the frequency B. It is read at the middle of each slot. The weights
are positive and add up to at most 1, so a limit on the commands holds for the field too.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals

_TAIL = 9  # beyond this many σ, the Gaussian's weight is below rounding error
# The commands are zero for this many σ at each end of the pulse, for the field to rise and fall.
_SILENT_END = 2.5
# They are also zero for this many σ beyond the middle of each end slot. So the field in those slots
# is under 1.4% of the limit.
_SILENT_PAST_MIDDLE = 2.2
_SLOTS_PER_CYCLE = 15  # this many slots in a time 1/B are two to each σ


@dataclass(frozen=True)
class LowPass:
    bandwidth: float  # B, in cycles per unit time
    settling: float = 0.0  # the commands are zero for at least this long before the end

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log(2)) / (2 * math.pi * self.bandwidth)

    @property
    def rise_and_fall(self) -> float:
        """The least time for which the commands are zero, at both ends together."""
        silence = _SILENT_END * self.sigma
        return silence + max(silence, self.settling)

    def amplitude_passed(self, frequencies: Reals) -> Reals:
        """Return the share of the amplitude that passes, at frequencies in cycles per unit time."""
        return np.asarray(2 ** (-((frequencies / self.bandwidth) ** 2) / 2))

    def slots_wanted(self, horizon: float) -> float:
        """Return how many slots it takes to follow the filter's output."""
        return _SLOTS_PER_CYCLE * horizon * self.bandwidth

    def entries(self, edges: Reals) -> float:
        """Estimate how many weights its matrix has, on the slots that `edges` bound."""
        return float(len(edges) * min(len(edges), 2 * _TAIL * self.sigma / edges[1]))

    def free_slots(self, edges: Reals) -> NDArray[np.bool_]:
        """Return a mask of the slots in which the commands need not be zero."""
        margin = max(_SILENT_END * self.sigma, _SILENT_PAST_MIDDLE * self.sigma + edges[1] / 2)
        margin *= 1 - 1e-9  # so that rounding does not decide for an edge on the margin
        end = edges[-1] - max(margin, self.settling)
        return np.asarray((edges[:-1] >= margin) & (edges[1:] <= end))

    def matrix(self, command_edges: Reals, field_edges: Reals) -> Any:
        """Return the sparse matrix from the commands on their slots to the field on its own."""
        return _matrix(self.sigma, command_edges.tobytes(), field_edges.tobytes())


@lru_cache(maxsize=4)  # the edges come as bytes, since a cache cannot take arrays
def _matrix(sigma: float, command_bytes: bytes, field_bytes: bytes) -> Any:
    from scipy import sparse, special

    edges = np.frombuffer(command_bytes)
    times = _middles(np.frombuffer(field_bytes))
    # Row i has weights in the columns first[i]:last[i], which are the slots within its tails.
    first = edges[1:].searchsorted(times - _TAIL * sigma)
    last = edges[:-1].searchsorted(times + _TAIL * sigma)
    rows = np.repeat(np.arange(len(times)), last - first)
    columns = np.concatenate([np.arange(*span) for span in zip(first, last, strict=True)])
    # A weight is the Gaussian's area over a slot: a difference of the normal distribution function.
    area_to_start = special.ndtr((edges[columns] - times[rows]) / sigma)
    area_to_end = special.ndtr((edges[columns + 1] - times[rows]) / sigma)
    shape = len(times), len(edges) - 1
    return sparse.csr_array((area_to_end - area_to_start, (rows, columns)), shape=shape)


def _middles(edges: Reals) -> Reals:
    return np.asarray((edges[:-1] + edges[1:]) / 2)
