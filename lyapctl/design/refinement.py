"""The records of a search for a pulse: its settings, each of its attempts, and its result.

A climb is GRAPE from one start. It has converged if the entanglement measure of its final state is
within `max_gap` of the target. Its pulse is then checked on finer models, which have more levels,
shorter time slots, or more members in an ensemble of systems.
"""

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
    """What the config's `refine` asks of the search."""

    shaping: Shaping
    costs: tuple[Cost, ...]
    stopping: StoppingRule
    max_iterations: int  # for each attempt
    attempts: int  # the most new starts for any one number of knots (spline coefficients)
    # a pulse that the config gives, to replace feedback's as the first start
    start: Playback | None
    # The fields together are expected to need at least this many free numbers to converge.
    fewest_numbers: int
    start_knots: KnotCounts | None  # the knots that `start` was designed with
    shortest: bool  # whether the duration is to be minimised
    uses_feedback: bool  # whether Lyapunov feedback gives starts; if not, all are guesses
    mends: bool  # whether the search tries again when a pulse fails on a finer model


class Attempt(NamedTuple):
    """One start, and the climb from it."""

    number: int  # from 0, over the whole search
    climb: Climb
    feedback: Feedback | None  # the feedback that played its starting pulse, if any did
    kicked: bool  # whether that feedback needed a kick to leave the initial state
    resolution: int = 0  # how many times its ensemble had been given more members
    checks: list[Check] | None = None  # None until it has been tried on the finer models
    holds: bool = True  # false only if it failed a check, in a search that mends

    @property
    def succeeded(self) -> bool:
        return self.climb.converged and self.holds

    @property
    def worth(self) -> float:
        """The least that it reaches, on the model as written or on a finer one."""
        least = least_of(self.checks or [])
        return self.climb.value if least is None else min(self.climb.value, least.value)

    @property
    def net_worth(self) -> float:
        """That, less the config's own costs."""
        return self.worth - self.climb.paid

    def with_climb(self, climb: Climb) -> "Attempt":
        """Return it with another climb, whose pulse is yet to be checked."""
        return self._replace(climb=climb, checks=None, holds=True)

    def as_start(self) -> Start:
        """Return its pulse as the start of another climb, which inherits its history."""
        start = Start.from_design(self.climb.design)
        return start._replace(
            feedback=self.feedback, kicked=self.kicked, history=self.climb.history
        )


@dataclass(frozen=True)
class Refined:
    """The result of a search."""

    kept: Attempt | None  # None if no feedback could be solved to start from
    tried: list[Attempt]
    interrupted: bool
    unbounded: bool = False  # whether `shortest` found that the pulse could be ever shorter


def best_of(attempts: list[Attempt]) -> Attempt:
    """Prefer an attempt that succeeded, then one that converged, then the greater objective J.

    The first wins a tie.
    """
    return max(attempts, key=lambda each: (each.succeeded, each.climb.converged, each.climb.merit))
