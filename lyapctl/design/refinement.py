"""What a search for a pulse is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.design.costs import Cost
from lyapctl.design.shapes import Shape
from lyapctl.dynamics.problem import Feedback, Playback


@dataclass(frozen=True, eq=False)
class Refinement:
    shapes: tuple[Shape, ...]
    costs: tuple[Cost, ...]
    max_iterations: int  # of each attempt
    attempts: int
    start: Playback | None  # for the first attempt, in place of feedback's
    shortest: bool
    thrifty: bool  # stop well inside max_gap, or when progress is slow; else go on to rounding


class Climb(NamedTuple):
    """The best pulse that one attempt met, by the exact measure less the costs."""

    pulse: Playback
    value: float
    merit: float
    converged: bool
    exhausted: bool  # whether the iteration limit is what ended it
    history: list[float]  # the measure at the start, and after each iteration


class Attempt(NamedTuple):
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
