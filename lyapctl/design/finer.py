"""The finer models on which a designed pulse is checked.

An optimiser exploits whatever its model leaves out. So the pulse is replayed with each of these put
back:

| Flaw | What the model leaves out |
|---|---|
| LEVELS | The higher levels of a ladder, which is a site such as an oscillator |
| SLOTS | How the continuous waveform varies within a slot, where the model holds it constant |
| MEMBERS | The systems between an ensemble's members, which only sample a distribution |

A pulse's loss is how much lower the entanglement measure of its final state is on a finer model. It
is given as a share of the measure's ceiling, which no state exceeds.
"""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.waveform import Design, Waveform
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.watch import Watch

MODEL_ONLY_LOSS = 1e-2  # A converged pulse that loses more than this has the status `model_only`.
NOTABLE_LOSS = 1e-3  # A greater loss than this gets a note. `mending` aims below it.

# A slot is cut into at least this many parts. The state's error is ∝ Δt², so it falls 16-fold.
_FEWEST_PARTS = 4
_MOST_SHORT_SLOTS = 20_000  # this keeps a replay to seconds


class Flaw(Enum):
    """What a model leaves out."""

    LEVELS = "levels"
    SLOTS = "slots"
    MEMBERS = "members"


class FinerModel(NamedTuple):
    flaw: Flaw
    label: str
    problem: Problem  # its pulse is yet to be set
    parts: int = 1  # each slot is cut into this many equal ones
    top_levels: Reals | None = None  # 1 for each basis state at the top of a longer ladder


class Check(NamedTuple):
    """What a pulse reaches on a finer model."""

    model: FinerModel
    value: float  # NaN if the replay failed


class Models(Protocol):
    """A config's model at resolutions 0, 1, 2 …, each with more members than the last."""

    def written(self, resolution: int) -> Problem | None:
        """Return the config's own model, or None if it has no such resolution that fits."""

    def finer(self, resolution: int) -> list[FinerModel]:
        """Return the models with more levels or more members, the cheapest of each kind first."""


def finer_models(models: Models, resolution: int, waveform: Waveform) -> Iterator[FinerModel]:
    """Yield the config's finer models, and one with shorter slots if the waveform is continuous."""
    yield from models.finer(resolution)
    problem = models.written(resolution)
    if problem is not None and waveform.is_smooth:
        parts = _parts(problem, waveform)
        yield FinerModel(Flaw.SLOTS, f"slots {parts} times shorter", problem, parts)


def check(design: Design, model: FinerModel, watch: Watch) -> Check:
    return Check(model, final_value(replayed_on(model, design), watch))


def replayed_on(model: FinerModel, design: Design) -> Problem:
    if model.parts == 1:
        return model.problem.driven_by(design.pulse)
    pulse = design.on_shorter_slots(model.parts)
    # Rounding can take a field just past its limit, where a coefficient need not be finite.
    fields = model.problem.limits.held(pulse.amplitudes)
    return model.problem.driven_by(Playback(pulse.edges, fields))


def final_value(problem: Problem, watch: Watch) -> float:
    """The measure at the end of a one-point problem's pulse."""
    return float(solve(problem.for_its_end(), watch).entanglement[0, -1])


def least_of(checks: list[Check]) -> Check | None:
    """Return the check with the lowest value, of those whose replay did not fail."""
    finished = [each for each in checks if not math.isnan(each.value)]
    return min(finished, key=lambda each: each.value, default=None)


def _parts(problem: Problem, waveform: Waveform) -> int:
    """Return how many parts to cut each slot into.

    Steps of length Δt add an image of the field at the frequency 2π/Δt, which could drive a
    transition on the finer model as well. So 2π/Δt must be twice the widest transition, 2‖H₀‖.
    """
    # [0, 0] picks the only problem of the batch, and then its drift H₀.
    drifts = (system.hamiltonians.norms[0, 0] for system in problem.systems)
    widest_transition = 2 * max(drifts)
    # The 1e-6 keeps rounding error from raising a whole number by one.
    wanted = math.ceil(np.diff(waveform.edges).max() * widest_transition / math.pi - 1e-6)
    return max(_FEWEST_PARTS, min(wanted, _MOST_SHORT_SLOTS // waveform.slots))
