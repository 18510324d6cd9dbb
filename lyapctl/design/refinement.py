"""What a search for a pulse is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.design.costs import Cost
from lyapctl.design.grape import Climb
from lyapctl.design.stopping import StoppingRule
from lyapctl.design.waveform import Shaping
from lyapctl.dynamics.problem import Feedback, Playback


@dataclass(frozen=True, eq=False)
class Refinement:
    shaping: Shaping
    costs: tuple[Cost, ...]
    stopping: StoppingRule
    max_iterations: int  # of each attempt
    attempts: int
    start: Playback | None  # for the first attempt, in place of feedback's pulse
    shortest: bool


class Attempt(NamedTuple):
    """One start, and the climb from it."""

    number: int  # from 0
    climb: Climb
    feedback: Feedback | None  # that it started from
    kicked: bool


@dataclass(frozen=True)
class Refined:
    kept: Attempt | None  # None if no feedback could be solved to start from
    tried: list[Attempt]
    interrupted: bool
    unbounded: bool = False  # whether a search for the shortest pulse found no floor


def best_of(attempts: list[Attempt]) -> Attempt:
    """One that converged comes before any that did not, and the first wins a tie."""
    return max(attempts, key=lambda each: (each.climb.converged, each.climb.merit))
