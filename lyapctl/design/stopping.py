"""When a climb stops, short of its limit on iterations."""

from dataclasses import dataclass

# A self-tuned climb aims well inside max_gap, so that another solver's replay is inside it too.
_WELL_INSIDE = 0.1
# The search for the shortest pulse climbs at each of many durations, and needs only a yes or no.
_JUST_INSIDE = 0.9
_PATIENCE = 100  # iterations. L-BFGS can cross a plateau of about this length and recover.
# Shares of the gap. An attempt that closes less in that time is given up for the next start, and
# the best attempt goes on until it closes less than the second.
_SLOW = 1e-2
CRAWLING = 1e-4
# With few knots a climb is given up far sooner, since a few more knots would converge faster. At
# this pace, the usual 2,000 iterations would close the gap by a factor of a thousand.
_PATIENCE_WITH_KNOTS = 30
_SLOW_WITH_KNOTS = 0.1


@dataclass(frozen=True)
class StoppingRule:
    """Stop at a gap of `enough`, or when `patience` iterations close under `least_progress` of it.

    The gap is the target less the measure, and with `counts_costs` it includes the costs.
    """

    enough: float | None = None  # None: a small gap is no reason to stop
    least_progress: float = 0.0
    patience: int = _PATIENCE
    counts_costs: bool = False

    def is_enough(self, gap: float) -> bool:
        return self.enough is not None and gap <= self.enough

    def is_too_slow(self, losses: list[float], gap: float) -> bool:
        """`losses` has what is being minimised, after each iteration."""
        if len(losses) <= self.patience:
            return False
        return losses[-self.patience - 1] - losses[-1] < self.least_progress * abs(gap)


def stopping_rule(max_gap: float, *, tuned: bool, shortest: bool, has_costs: bool) -> StoppingRule:
    if shortest:
        return StoppingRule(_JUST_INSIDE * max_gap, _SLOW)
    if not tuned:
        return StoppingRule()  # a given gain goes on to rounding error
    if has_costs:  # which can still fall once the measure has converged
        return StoppingRule(None, _SLOW)
    return StoppingRule(_WELL_INSIDE * max_gap, _SLOW)


def brisk_rule(max_gap: float) -> StoppingRule:
    """For a climb that is one of many, with a richer pulse still to be tried if it fails."""
    return StoppingRule(
        _WELL_INSIDE * max_gap, _SLOW_WITH_KNOTS, _PATIENCE_WITH_KNOTS, counts_costs=True
    )
