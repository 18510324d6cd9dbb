"""The simplest pulse that converges: the fewest knots, and the gentlest of those.

Knots are the coefficients of a field's spline, and a size is a number of them. An attempt is GRAPE
from one start, and a round is several at one size. An attempt has converged if the gap, which is
the target less its final entanglement, is within `max_gap`. It has succeeded if it also holds on
the finer models. A gentle pulse has little swing, which is total variation over half the range.

The search goes from few knots to many, as in a multigrid method: each size starts from the best
pulses of the size before, its parents, and from fresh guesses. It ends with a free value in every
time slot. If even that does not converge, it looks for the fewest knots that do as well. If the
config has costs, it goes on past a success for as long as more knots clearly lower them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Swing
from lyapctl.design.effort import field_scales, swing_of
from lyapctl.design.finer import MODEL_ONLY_LOSS
from lyapctl.design.refinement import Attempt, best_of
from lyapctl.design.rounds import Rounds
from lyapctl.design.starts import Start
from lyapctl.design.stopping import brisk_rule
from lyapctl.design.waveform import KnotCounts

# Each size is half as large again, so the search overshoots the fewest by no more than that.
_SIZES = (1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 63, 94, 141, 211, 316)
# With more knots to a slot than this, a pulse is no simpler than one of free slots.
_FULLEST = 0.75
_AS_GOOD = 0.05  # A pulse that falls short may give up this share of max_gap, to be simpler.
# Attempts that end this close in the objective J have found one pulse, or mirror images.
_SAME_MAXIMUM = 1e-8
# On rings of atoms, an adiabatic sweep with this many knots needs a third of the gradients that one
# with four does.
_FEWEST_FOR_A_PASSAGE = 6
_WORTH_MORE_KNOTS = 0.05  # the share of a pulse's costs that a larger size must save
_IDLE_SIZES = 2  # One size alone may add nothing, as a ramp adds nothing to a symmetric pulse.
_PARENTS = 2  # each size hands on this many pulses, if there are starts to spare

# Each pass at making a pulse gentler begins with this penalty on its swing, in units of the
# measure. The first moves far. The second serves if the gap could not be closed again after that.
_SWING_PENALTIES = (3e-2, 1e-3)
# A pass ends when it gains less than this share of the gap and the penalty together.
_SLOWLY_GENTLER = 0.05
_GENTLE_ALREADY = 0.25  # a pulse with less swing than this is left alone; a choice from trials
_SWING_ROUNDING = 0.3  # a jump that is this share of the mean one is nearly free


def simplest(rounds: Rounds, edges: Reals) -> Attempt | None:
    """Return the gentlest success at the first size that has one, or else the best found."""
    given = rounds.refinement.start
    # The config's own pulse is a start at every size, since a few knots lose its detail.
    anchors = [] if given is None else [Start(given, is_field=True)]
    sizes = _sizes(rounds, edges)
    leaders: list[Attempt] = []
    parents: list[Start] = []
    for place, knots in enumerate(sizes):
        attempts = rounds.quick(edges, knots, anchors + parents)
        if attempts and rounds.preferred(attempts).succeeded:
            if rounds.refinement.costs:
                return _cheaper(rounds, rounds.preferred(attempts), edges, sizes[place + 1 :])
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
    """Take knots away from a success until a size fails, and then make it gentler.

    At each size, the first of the `others` that has those knots is a further start.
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
    """Return the knots of each quick round. Those that the config gives stay as they are."""
    shaping = rounds.refinement.shaping
    if None not in shaping.knots:
        return [shaping.knots]
    most = _FULLEST * shaping.active_slots(edges).sum(axis=0).min()
    sizes: list[KnotCounts] = []
    fewest = _FEWEST_FOR_A_PASSAGE if rounds.fresh_starts.relies_on_sweeps(edges) else 1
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
    """Return a failed round's best attempt that no finer model has faulted, and its best of all."""
    trusted = [each for each in attempts if each.holds]
    return [best_of(group) for group in (trusted, attempts) if group]


def _parents(rounds: Rounds, edges: Reals, attempts: list[Attempt]) -> list[Start]:
    """Return the best distinct pulses of a round, as starts for the next size."""
    count = _PARENTS if rounds.fresh_starts.affordable(edges) > _PARENTS else 1
    ranked = sorted(attempts, key=lambda each: (each.holds, each.climb.merit), reverse=True)
    same = _SAME_MAXIMUM * rounds.problem.goal.measure.unit
    distinct: list[Attempt] = []
    for attempt in ranked:
        if all(abs(attempt.climb.merit - each.climb.merit) > same for each in distinct):
            distinct.append(attempt)
    return [each.as_start() for each in distinct[: min(count, rounds.refinement.attempts)]]


def _most_trustworthy(rounds: Rounds, attempts: list[Attempt]) -> Attempt:
    """Of attempts that did not succeed, return the one whose worst model gives the most."""
    if not rounds.mender.is_on or rounds.watch.cancelled:
        return max(attempts, key=lambda each: (each.climb.converged, each.climb.merit))

    def net_value(attempt: Attempt) -> float:
        return attempt.climb.value - attempt.climb.paid

    best = None
    for attempt in sorted(attempts, key=net_value, reverse=True):
        if best is not None and net_value(attempt) <= best.net_worth:
            break  # a check can only lower its worth
        attempt = rounds.mender.checked(attempt)
        margin = 0.0
        if best is not None and best.climb.converged:  # give that up only for a clear gain
            margin = MODEL_ONLY_LOSS * rounds.problem.goal.measure.ceiling
        if best is None or attempt.net_worth > best.net_worth + margin:
            best = attempt
    assert best is not None
    return best


def _as_good_as(rounds: Rounds, best: Attempt, leaders: list[Attempt]) -> Attempt:
    """Return the simplest pulse that does as well as `best`, which fell short of the goal."""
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


def _cheaper(rounds: Rounds, best: Attempt, edges: Reals, sizes: list[KnotCounts]) -> Attempt:
    """Give a success more knots, until two sizes running do little for the config's costs."""
    idle = 0
    for knots in sizes:
        if idle == _IDLE_SIZES or rounds.watch.cancelled:
            break
        attempts = rounds.quick(edges, knots, [best.as_start()])
        found = best_of([best, *attempts])
        idle += 1
        if found.climb.merit - best.climb.merit > _WORTH_MORE_KNOTS * best.climb.paid:
            best = found
            idle = 0
    return best


def _gentler(rounds: Rounds, attempt: Attempt) -> Attempt:
    """Many pulses converge. Move among them towards less swing, by putting a penalty on it."""
    pulse = attempt.climb.pulse
    scales = field_scales(rounds.problem, pulse.edges[-1])
    swing = swing_of(pulse, scales)
    is_too_costly = rounds.fresh_starts.relies_on_sweeps(pulse.edges)
    if swing < _GENTLE_ALREADY or rounds.refinement.costs or is_too_costly:
        return attempt
    goal = rounds.goal
    rule = replace(brisk_rule(goal.max_gap[0]), least_progress=_SLOWLY_GENTLER)
    rounding = _SWING_ROUNDING * swing / len(pulse.amplitudes)
    for penalty in _SWING_PENALTIES:
        if rounds.watch.cancelled:
            break
        cost = Swing(penalty * goal.measure.unit / swing, scales, rounding)
        found = rounds.continued(attempt, attempt.as_start(), rule, cost)
        if found.succeeded and rounds.effort(found) < rounds.effort(attempt):
            return found
    return attempt
