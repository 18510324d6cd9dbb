"""What the Chebyshev propagator needs of the generator G of ẏ = Gy, however that is stored.

There are three formats: `strips` for regular operators, `slices` for irregular ones, and
`lindblad` under noise. All keep a state as *planes*: a row of real parts and a row of imaginary
parts, with a strip of zeros at each end.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from lyapctl.arrays import Integers
from lyapctl.compiled.lanes import STRIP, Real, kernel, lane, maximum, minimum
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import INTEGER, ArrayOf, Element, Signature

_REAL = Element("real", 1)
_VECTOR = ArrayOf(_REAL, (None,))
_PLANES = ArrayOf(_REAL, (None, None))
_SERIES = ArrayOf(_REAL, (None, None, None))

# (fields) → c and R, such that the frequencies of G are within c ± R. G is held from then on.
HOLD = Signature((_VECTOR,), (_REAL, _REAL))
# (c, scale, latest, earlier, out): out = scale · (G − ic) latest + earlier.
STEP = Signature((_REAL, _REAL, _PLANES, _PLANES, _PLANES))
# (c, scale, later, term, out): out += scale · (G − ic)† later. It may note ⟨later|G_k|term⟩.
STEP_BACK = STEP
# (costates, terms, order, scale, gradient), after the steps back through a series:
# gradient[k − 1] += scale · Σ_j Re ⟨costates[j + 1]|G_k|terms[j]⟩, for j below `order`.
ADD_GRADIENT = Signature((_SERIES, _SERIES, INTEGER, _REAL, _VECTOR))


class Forward(NamedTuple):
    hold: Routine
    step: Routine


class Backward(NamedTuple):
    step: Routine
    add_gradient: Routine


class Format(NamedTuple):
    """A generator in one of the formats, with the kernels that read it."""

    data: tuple[Any, ...]
    length: int  # of a state's planes
    places: Integers  # where in them each entry of the state is
    hold: Callable[..., Any]
    step: Callable[..., Any]
    step_back: Callable[..., Any]
    add_gradient: Callable[..., Any]
    reads_costates: bool  # whether `add_gradient` does, so that they must all be kept

    def forward(self) -> Forward:
        return Forward(Routine(self.hold, self.data, HOLD), Routine(self.step, self.data, STEP))

    def backward(self) -> Backward:
        return Backward(
            Routine(self.step_back, self.data, STEP_BACK),
            Routine(self.add_gradient, self.data, ADD_GRADIENT),
        )


def blocks_in(size: int) -> int:
    return math.ceil(size / STRIP)


def padded(size: int) -> int:
    """The length of a state's planes. It starts at STRIP, since a strip may overhang either end."""
    return STRIP * (blocks_in(size) + 2)


@kernel
def lane_sum(values: Real) -> float:
    total = 0.0
    for index in range(STRIP):
        total += lane(values, index)
    return total


@kernel
def centre_and_radius(lows: Real, highs: Real) -> tuple[float, float]:
    """Of the least range that holds every lane's."""
    low = math.inf
    high = -math.inf
    for index in range(STRIP):
        low = minimum(lane(lows, index), low)
        high = maximum(lane(highs, index), high)
    return 0.5 * (high + low), 0.5 * (high - low)
