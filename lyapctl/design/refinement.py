"""What a search for a pulse is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.design.costs import Cost
from lyapctl.design.finer import Check, least_of
from lyapctl.design.grape import Climb
from lyapctl.design.starts import Start
from lyapctl.design.stopping import StoppingRule
from lyapctl.design.waveform import KnotCounts, Shaping
from lyapctl.dynamics.problem import Feedback, Playback


@dataclass(frozen=True, eq=False)
class Refinement:
    shaping: Shaping
    costs: tuple[Cost, ...]
    stopping: StoppingRule
    max_iterations: int  # of each attempt
    attempts: int
    start: Playback | None  # for the first attempt, in place of feedback's pulse
    fewest_numbers: int  # that the measure can be expected to need, in all the fields together
    start_knots: KnotCounts | None  # that it was designed with
    shortest: bool
    uses_feedback: bool  # for its starts; if not, they are all guesses
    mends: bool  # whether the search answers a loss on a finer model


class Attempt(NamedTuple):
    """One start, and the climb from it."""

    number: int  # from 0, over the whole search
    climb: Climb
    feedback: Feedback | None  # that it started from
    kicked: bool
    resolution: int = 0  # of the model that it was designed on
    checks: list[Check] | None = None  # on the finer models, if it has been tried on them
    holds: bool = True  # false if those found it wanting

    @property
    def succeeded(self) -> bool:
        return self.climb.converged and self.holds

    @property
    def worth(self) -> float:
        """The least that it reaches, on the model as written or on a finer one."""
        least = least_of(self.checks or [])
        return self.climb.value if least is None else min(self.climb.value, least.value)

    def as_start(self) -> Start:
        start = Start.from_design(self.climb.design)
        return start._replace(
            feedback=self.feedback, kicked=self.kicked, history=self.climb.history
        )


@dataclass(frozen=True)
class Refined:
    kept: Attempt | None  # None if no feedback could be solved to start from
    tried: list[Attempt]
    interrupted: bool
    unbounded: bool = False  # whether a search for the shortest pulse found no floor


def best_of(attempts: list[Attempt]) -> Attempt:
    """One that succeeded comes first, then one that converged. And the first wins a tie."""
    return max(attempts, key=lambda each: (each.succeeded, each.climb.converged, each.climb.merit))
