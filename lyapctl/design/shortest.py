"""The shortest pulse that converges, by continuation in the duration.

A pulse converges if its final entanglement is within `max_gap` of the target. It succeeds if it
also holds on the finer models, and mending changes what is optimised when it does not.

A converged pulse is played faster and stronger, and GRAPE restores it. The cut in the duration is
halved at each failure. Fresh starts then try to beat the result, in case it lies in a slow family
of solutions. The time slots keep their number, and shrink with the pulse. It is a search, not a
proof.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.ranges import ranges_of
from lyapctl.design.refinement import Attempt, best_of
from lyapctl.design.rounds import Rounds
from lyapctl.design.starts import Start
from lyapctl.dynamics.problem import Playback

_FIRST_CUT = 0.2  # A cut of this share of the duration is usually restored in a few iterations.
_LAST_CUT = 5e-4  # this share sets the precision of the shortest duration
_TO_BEAT = 0.99  # fresh starts must converge at this share of the best duration
# Decay can make the horizon too long to converge in, so these shares of it are tried too.
_UNDER_NOISE = (1 / 2, 1 / 4, 1 / 8)
_NEGLIGIBLE = 1e-3  # both an angle in radians and a share of the horizon: see `_is_unbounded`


class Shortest(NamedTuple):
    attempt: Attempt | None
    unbounded: bool = False  # if so, the attempt is not shortened


def shortest(rounds: Rounds, edges: Reals) -> Shortest:
    """Find any pulse that converges, and shorten it until fresh starts cannot beat it."""
    for share in _first_durations(rounds, edges[-1]):
        if _has_room(rounds, share * edges):
            rounds.thorough(share * edges)
        if rounds.tried and best_of(rounds.tried).climb.converged:
            break
    if not rounds.tried:
        return Shortest(None)
    longest = best_of(rounds.tried)
    if longest.climb.converged and not longest.holds:
        # Mending failed even with all this time, so it is no use at shorter durations.
        rounds.mender.is_on = False
        longest = longest._replace(holds=True)

    best = longest
    challenger = longest
    while challenger.succeeded:
        best = _shortened(rounds, challenger)
        if _is_unbounded(rounds, best):
            return Shortest(longest, unbounded=True)
        shorter = _TO_BEAT * best.climb.pulse.edges
        fresh = rounds.thorough(shorter) if _has_room(rounds, shorter) else []
        if not fresh:
            break
        challenger = best_of(fresh)
    return Shortest(best)


def _first_durations(rounds: Rounds, horizon: float) -> list[float]:
    """Return the shares of the horizon at which to look for any pulse that converges, in order."""
    shares = [1.0]
    start = rounds.refinement.start
    if start is not None and start.edges[-1] < horizon:
        shares.insert(0, start.edges[-1] / horizon)
    if rounds.problem.noisy:
        shares += _UNDER_NOISE
    return shares


def _shortened(rounds: Rounds, best: Attempt) -> Attempt:
    """Cut the pulse's duration again and again, for as long as GRAPE can restore it."""
    cut = _FIRST_CUT
    is_frequency = ranges_of(rounds.problem, rounds.horizon).is_frequency  # it stays on resonance
    while cut > _LAST_CUT and not rounds.watch.cancelled and not _is_unbounded(rounds, best):
        pulse = best.climb.pulse
        edges = pulse.edges * (1 - cut)
        if not _has_room(rounds, edges):
            cut /= 2
            continue
        fields = np.where(is_frequency, pulse.amplitudes, pulse.amplitudes / (1 - cut))
        faster = Start(Playback(edges, rounds.problem.limits.held(fields)), is_field=True)
        found = rounds.continued(best, faster, rounds.refinement.stopping)
        if found.succeeded:
            best = found
        elif found.holds or not rounds.mender.mend(found):  # after mending, the same cut is retried
            cut /= 2
    return best


def _has_room(rounds: Rounds, edges: Reals) -> bool:
    """Whether a filter's rise and fall leave any slot to each field that has knots."""
    shaping = rounds.refinement.shaping
    has_knots = [count is not None for count in shaping.freest]
    return bool(shaping.active_slots(edges)[:, has_knots].any(axis=0).all())


def _is_unbounded(rounds: Rounds, best: Attempt) -> bool:
    """Whether the pulse is so short that the drift and the limited fields do nothing in it.

    The fields with no limit then do all the work, and could do it in any time.
    """
    problem = rounds.problem
    duration = best.climb.pulse.edges[-1]
    limit = np.maximum(abs(problem.limits.lower[0]), abs(problem.limits.upper[0]))
    # The angle is T (‖H₀‖ + Σ limit_k ‖H_k‖). Each [0] picks the only problem of the batch.
    drift_and_limits = np.append(1, np.where(np.isinf(limit), 0, limit))
    angle = problem.system.hamiltonians.norms[0] @ drift_and_limits * duration
    return bool(angle < _NEGLIGIBLE and duration < _NEGLIGIBLE * rounds.horizon)
