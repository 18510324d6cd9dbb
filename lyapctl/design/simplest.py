"""The simplest pulse that converges: the fewest knots, and the gentlest of those.

The search goes from few knots to many, as in a multigrid method: each size starts from the best
pulses of the size before, and from fresh guesses. It ends with free slots. If even they do not
converge, it looks for the fewest knots that do as well as they did.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Swing
from lyapctl.design.finer import MODEL_ONLY_LOSS
from lyapctl.design.refinement import Attempt, best_of
from lyapctl.design.rounds import Rounds
from lyapctl.design.starts import Start
from lyapctl.design.stopping import brisk_rule
from lyapctl.design.waveform import KnotCounts

# Each size is half as large again, so the search overshoots the fewest by no more than that.
_SIZES = (1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 63, 94, 141, 211, 316)
_FULLEST = 0.75  # knots to a slot. More than this are no simpler than free slots.
_AS_GOOD = 0.05  # a share of max_gap: what a pulse that falls short may give up, to be simpler
_SAME_MAXIMUM = 1e-8  # climbs that end this close in J have found one pulse, or mirror images
# On rings of atoms, a sweep with this many knots needs a third of the gradients that four do.
_FEWEST_FOR_A_PASSAGE = 6
_PARENTS = 2  # that each size hands on, if there are starts to spare

# What the swing costs at first, in units of the measure, in each pass of making a pulse gentler.
# The first moves far. The second serves if the gap could not be closed again after that.
_SWING_PRICES = (3e-2, 1e-3)
_SLOWLY_GENTLER = 0.05  # a share of the swing: less progress than this ends a pass
_GENTLE_ALREADY = 0.25  # a swing, in halves of the range
_SWING_ROUNDING = 0.3  # a jump that is this share of the mean one is nearly free


def simplest(rounds: Rounds, edges: Reals) -> Attempt | None:
    given = rounds.refinement.start
    anchors = [] if given is None else [Start(given, is_field=True)]
    sizes = _sizes(rounds, edges)
    leaders: list[Attempt] = []
    parents: list[Start] = []
    for knots in sizes:
        attempts = rounds.quick(edges, knots, anchors + parents)
        if attempts and rounds.preferred(attempts).succeeded:
            return _gentler(rounds, rounds.preferred(attempts))
        leaders += _leading(attempts)
        parents = _parents(rounds, edges, attempts) or parents
        if rounds.refinement.start_knots is not None:  # the first round lost nothing of it
            anchors = []
    attempts = rounds.thorough(edges, parents[:1])
    if attempts and rounds.preferred(attempts).succeeded:
        return _gentler(rounds, rounds.preferred(attempts))
    leaders += _leading(attempts)
    if not leaders:
        return None
    best = _most_trustworthy(rounds, [*leaders, *(each for each in rounds.tried if each.checks)])
    if best.climb.converged or rounds.refinement.costs:
        return best
    return _as_good_as(rounds, best, leaders)


def simplified(
    rounds: Rounds, attempt: Attempt, edges: Reals, others: Sequence[Attempt] = ()
) -> Attempt:
    """A success, with knots taken away until a size fails, and then made gentler.

    The first of the `others` with a size is a further start there.
    """
    for knots in reversed(_sizes(rounds, edges)):
        if max(count or 0 for count in knots) >= attempt.climb.design.waveform.size:
            continue
        alike = [each for each in others if each.climb.design.waveform.knots == knots]
        starts = [each.as_start() for each in (attempt, *alike[:1])]
        found = rounds.quick(edges, knots, starts, fresh=False)
        if not found or not rounds.preferred(found).succeeded:
            break
        attempt = rounds.preferred(found)
    return _gentler(rounds, attempt)


def _sizes(rounds: Rounds, edges: Reals) -> list[KnotCounts]:
    """The knots of each quick round. Those that the config gives stay as they are."""
    shaping = rounds.refinement.shaping
    if None not in shaping.knots:
        return [shaping.knots]
    most = _FULLEST * shaping.active_slots(edges).sum(axis=0).min()
    sizes: list[KnotCounts] = []
    fewest = _FEWEST_FOR_A_PASSAGE if rounds.relies_on_sweeps(edges) else 1
    start_knots = rounds.refinement.start_knots
    if start_knots is not None:  # go on from there
        sizes.append(start_knots)
        fewest = 1 + max(count or 0 for count in start_knots)
    for size in _SIZES:
        # A constant is always tried: it is cheap, and symmetry can make it enough.
        could_serve = size == 1 or size * len(shaping.knots) >= rounds.refinement.fewest_numbers
        knots = shaping.at_size(size)
        if fewest <= size <= most and could_serve and knots not in sizes:
            sizes.append(knots)
    return sizes


def _leading(attempts: list[Attempt]) -> list[Attempt]:
    """The best of a round that failed, and the best that is not known to exploit its model."""
    trusted = [each for each in attempts if each.holds]
    return [best_of(group) for group in (trusted, attempts) if group]


def _parents(rounds: Rounds, edges: Reals, attempts: list[Attempt]) -> list[Start]:
    count = _PARENTS if rounds.affordable_starts(edges) > _PARENTS else 1
    ranked = sorted(attempts, key=lambda each: (each.holds, each.climb.merit), reverse=True)
    same = _SAME_MAXIMUM * rounds.problem.goal.measure.unit
    distinct: list[Attempt] = []
    for attempt in ranked:
        if all(abs(attempt.climb.merit - each.climb.merit) > same for each in distinct):
            distinct.append(attempt)
    return [each.as_start() for each in distinct[: min(count, rounds.refinement.attempts)]]


def _most_trustworthy(rounds: Rounds, attempts: list[Attempt]) -> Attempt:
    """Of some that did not succeed, the one that is worth the most on its finer models."""
    if not rounds.mender.is_on or rounds.watch.cancelled:
        return max(attempts, key=lambda each: (each.climb.converged, each.climb.merit))
    best = None
    for attempt in sorted(attempts, key=lambda each: each.climb.value, reverse=True):
        if best is not None and attempt.climb.value <= best.worth:
            break  # a check can only lower its worth
        attempt = rounds.mender.checked(attempt)
        margin = 0.0
        if best is not None and best.climb.converged:  # which is given up only for a clear gain
            margin = MODEL_ONLY_LOSS * rounds.problem.goal.measure.ceiling
        if best is None or attempt.worth > best.worth + margin:
            best = attempt
    assert best is not None
    return best


def _as_good_as(rounds: Rounds, best: Attempt, leaders: list[Attempt]) -> Attempt:
    """The simplest pulse that does as well as one which fell short of the goal."""
    goal = rounds.problem.goal
    rounds.goal = replace(goal, bound=np.array([best.climb.value]), max_gap=_AS_GOOD * goal.max_gap)
    # The leaders are in order of size. From the first that will do, knots are taken away.
    found = best
    for leader in leaders:
        if rounds.goal.is_reached(leader.climb.value)[0] and leader.holds:
            leader = rounds.mender.checked(leader) if rounds.mender.is_on else leader
            if leader.holds:
                found = leader
                break
    found = simplified(rounds, found, found.climb.pulse.edges, leaders)
    rounds.goal = goal
    converged = bool(goal.is_reached(found.climb.value)[0])
    return found._replace(
        climb=found.climb._replace(converged=converged, exhausted=best.climb.exhausted)
    )


def _gentler(rounds: Rounds, attempt: Attempt) -> Attempt:
    """Many pulses converge. Move among them towards less swing, by putting a price on it."""
    pulse = attempt.climb.pulse
    scales = rounds.field_scales(pulse.edges[-1])
    swing = Swing(1.0, scales, 0.0).of(pulse.amplitudes, np.diff(pulse.edges)).amount
    if swing < _GENTLE_ALREADY or rounds.refinement.costs or rounds.relies_on_sweeps(pulse.edges):
        return attempt
    goal = rounds.goal
    rule = replace(brisk_rule(goal.max_gap[0]), least_progress=_SLOWLY_GENTLER)
    rounding = _SWING_ROUNDING * swing / len(pulse.amplitudes)
    for price in _SWING_PRICES:
        if rounds.watch.cancelled:
            break
        cost = Swing(price * goal.measure.unit / swing, scales, rounding)
        found = rounds.continued(attempt, attempt.as_start(), rule, cost)
        if found.succeeded and rounds.effort(found) < rounds.effort(attempt):
            return found
    return attempt
