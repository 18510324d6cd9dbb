"""The finer models on which a designed pulse is checked.

An optimiser exploits whatever its model leaves out: levels above a ladder's last, the steps that
stand in for a smooth field, and the systems between an ensemble's members. So the pulse is replayed
with each of those put back.
"""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.waveform import Design, Waveform
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

# Shares of the ceiling. A pulse that loses more than the first is `model_only`. The second is what
# a design mends itself to, and it aims at half that, since no finer model is the whole truth.
MODEL_ONLY_LOSS = 1e-2
NOTABLE_LOSS = 1e-3

_FEWEST_PARTS = 4  # of a slot: the error of a step falls at least as the square of its length
_MOST_SHORT_SLOTS = 20_000  # which keeps a replay to seconds


class Flaw(Enum):
    """What a model leaves out."""

    LEVELS = "levels"
    SLOTS = "slots"
    MEMBERS = "members"


class FinerModel(NamedTuple):
    flaw: Flaw
    label: str
    problem: Problem  # whose drive is yet to be set
    parts: int = 1  # that each slot is cut into
    top_levels: Reals | None = None  # 1 for each basis state at the top of a longer ladder


class Check(NamedTuple):
    """What a pulse reaches on a finer model."""

    model: FinerModel
    value: float  # NaN if the replay failed


class Models(Protocol):
    """A config's model at rising resolutions. Each one gives a continuous spread more members."""

    def written(self, resolution: int) -> Problem | None:
        """None if there is no such resolution, or it is too large."""

    def finer(self, resolution: int) -> list[FinerModel]:
        """With more levels, or more members. The cheapest of each kind comes first."""


def finer_models(models: Models, resolution: int, waveform: Waveform) -> Iterator[FinerModel]:
    yield from models.finer(resolution)
    problem = models.written(resolution)
    if problem is not None and waveform.is_smooth:
        parts = _parts(problem, waveform)
        yield FinerModel(Flaw.SLOTS, f"slots {parts} times shorter", problem, parts)


def check(design: Design, model: FinerModel, watch: Watch) -> Check:
    return Check(model, final_value(replayed_on(model, design), watch))


def replayed_on(model: FinerModel, design: Design) -> Problem:
    pulse = design.pulse if model.parts == 1 else design.on_shorter_slots(model.parts)
    return model.problem.driven_by(pulse)


def final_value(problem: Problem, watch: Watch) -> float:
    """The measure at the end of a one-point problem's pulse."""
    return float(solve(problem.for_its_end(), watch).entanglement[0, -1])


def least_of(checks: list[Check]) -> Check | None:
    finished = [each for each in checks if not math.isnan(each.value)]
    return min(finished, key=lambda each: each.value, default=None)


def _parts(problem: Problem, waveform: Waveform) -> int:
    """Enough that the steps' own frequency, 2π/slot, is twice that of any transition.

    Otherwise the image of the field at that frequency could do the driving, here as well.
    """
    drifts = (system.hamiltonians.norms[0, 0] for system in problem.systems)
    widest_transition = 2 * max(drifts)
    wanted = math.ceil(np.diff(waveform.edges).max() * widest_transition / math.pi - 1e-6)
    return max(_FEWEST_PARTS, min(wanted, _MOST_SHORT_SLOTS // waveform.slots))
