"""When a climb, which is GRAPE from one start, stops short of its limit on iterations.

The gap is target − E, where E is the entanglement measure of the final state and the target is the
most that it could be. A pulse has converged if its gap is within the config's `max_gap`.
"""

from dataclasses import dataclass

# A climb usually aims at this share of max_gap, so that another solver's replay converges too.
_WELL_INSIDE = 0.1
# The search for the shortest pulse climbs at each of many durations, and needs only a yes or no. So
# it aims at this share of max_gap, which leaves a margin for the replay's rounding.
_JUST_INSIDE = 0.9
_PATIENCE = 100  # L-BFGS can cross a plateau of about this many iterations and recover.
# A climb that closes less than this share of its gap in that time is given up for the next start.
# The value is a choice from trials.
_SLOW = 1e-2
# If no start converges, the best climb goes on until it closes less than this share. The value is a
# choice from trials.
CRAWLING = 1e-4
# A pulse with few knots (a spline's coefficients) is given up after far fewer slow iterations,
# since a few more knots would converge faster.
_PATIENCE_WITH_KNOTS = 30
# It must close this share of its gap in that time. At this pace, the default 2,000 iterations would
# shrink the gap to 0.9^(2000/30) ≈ 1e-3 of itself.
_SLOW_WITH_KNOTS = 0.1


@dataclass(frozen=True)
class StoppingRule:
    """Stop at a gap of `enough`, or when `patience` iterations close under `least_progress` of it.

    With `counts_costs`, the gap is target − J, where J is E less the penalties on the pulse.
    """

    enough: float | None = None  # None: a small gap is no reason to stop
    least_progress: float = 0.0
    patience: int = _PATIENCE
    counts_costs: bool = False

    def is_enough(self, gap: float) -> bool:
        return self.enough is not None and gap <= self.enough

    def is_too_slow(self, losses: list[float], gap: float) -> bool:
        """Return whether the last `patience` iterations have gained too little.

        `losses` holds what the optimiser minimises, −J with any kinks softened, after each
        iteration. The gap is negative once E passes the target, as it can by rounding. Without abs,
        a climb that had stalled there would never count as slow.
        """
        if len(losses) <= self.patience:
            return False
        return losses[-self.patience - 1] - losses[-1] < self.least_progress * abs(gap)


def stopping_rule(max_gap: float, *, tuned: bool, shortest: bool, has_costs: bool) -> StoppingRule:
    """Return the rule for a climb that is given every chance to converge.

    `tuned` means that the config leaves the feedback gain to lyapctl, and `shortest` that it asks
    for the shortest pulse.
    """
    if shortest:
        return StoppingRule(_JUST_INSIDE * max_gap, _SLOW)
    if not tuned:
        # If the config fixes the feedback gain, optimise until rounding error stops all progress.
        return StoppingRule()
    if has_costs:
        # The costs can still fall once E has converged, so no gap is enough. `counts_costs` stays
        # false: that is the rule of release 1.1.0, which stored configs rely on.
        return StoppingRule(None, _SLOW)
    return StoppingRule(_WELL_INSIDE * max_gap, _SLOW)


def brisk_rule(max_gap: float) -> StoppingRule:
    """Return the impatient rule for trying one number of knots among many.

    Little is lost by giving up early, since a pulse with more knots is tried next.
    """
    return StoppingRule(
        _WELL_INSIDE * max_gap, _SLOW_WITH_KNOTS, _PATIENCE_WITH_KNOTS, counts_costs=True
    )
