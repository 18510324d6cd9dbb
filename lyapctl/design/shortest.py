"""The shortest pulse that converges, by continuation in the duration.

A converged pulse is played faster and stronger, and GRAPE restores it. The cut in the duration is
halved at each failure. Fresh starts then try to beat the result, in case it lies in a slow family
of solutions. The slots keep their number, and shrink with the pulse. It is a search, not a proof.
"""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.attempts import Designer
from lyapctl.design.refinement import Attempt, Refined, best_of
from lyapctl.dynamics.problem import Playback

# Shares of the duration. A first cut of a fifth is usually restored in a few iterations, and the
# last sets the precision of the answer.
_FIRST_CUT = 0.2
_LAST_CUT = 5e-4
_TO_BEAT = 0.99  # fresh starts must converge at this share of the best duration
_UNDER_NOISE = (1 / 2, 1 / 4, 1 / 8)  # shares of the horizon, which decay can make too long
_NEGLIGIBLE = 1e-3  # both an angle in radians and a share of the horizon: see `_is_unbounded`


def shortest(designer: Designer, edges: Reals) -> Refined:
    per_round = designer.refinement.attempts
    tried: list[Attempt] = []
    next_number = 0
    for share in _first_durations(designer, edges[-1]):
        tried += designer.attempts(share * edges, next_number)
        next_number += per_round
        if tried and best_of(tried).climb.converged:
            break
    if not tried:
        return Refined(None, tried, designer.watch.cancelled)

    longest = best_of(tried)
    best = longest
    challenger = longest
    while challenger.climb.converged:
        best = _shortened(designer, challenger)
        if _is_unbounded(designer, best):
            return Refined(longest, tried, designer.watch.cancelled, unbounded=True)
        fresh = designer.attempts(_TO_BEAT * best.climb.pulse.edges, next_number)
        if not fresh:
            break
        next_number += per_round
        tried += fresh
        challenger = best_of(fresh)
    return Refined(best, tried, designer.watch.cancelled)


def _first_durations(designer: Designer, horizon: float) -> list[float]:
    """The shares of the horizon at which to look for any pulse that converges, in turn."""
    shares = [1.0]
    start = designer.refinement.start
    if start is not None and start.edges[-1] < horizon:
        shares.insert(0, start.edges[-1] / horizon)
    if designer.problem.noisy:
        shares += _UNDER_NOISE
    return shares


def _shortened(designer: Designer, best: Attempt) -> Attempt:
    cut = _FIRST_CUT
    while cut > _LAST_CUT and not designer.watch.cancelled and not _is_unbounded(designer, best):
        pulse = best.climb.pulse
        stronger = designer.problem.limits.held(pulse.amplitudes / (1 - cut))
        found = designer.continued(best, Playback(pulse.edges * (1 - cut), stronger))
        if found.climb.converged:
            history = best.climb.history + found.climb.history[1:]
            best = found._replace(climb=found.climb._replace(history=history))
        else:
            cut /= 2
    return best


def _is_unbounded(designer: Designer, best: Attempt) -> bool:
    """Whether the pulse is so short that the drift and the limited fields do nothing in it.

    The fields with no limit then do all the work, and could do it in any time.
    """
    problem = designer.problem
    duration = best.climb.pulse.edges[-1]
    limit = np.maximum(abs(problem.limits.lower[0]), abs(problem.limits.upper[0]))
    drift_and_limits = np.append(1, np.where(np.isinf(limit), 0, limit))
    angle = problem.system.hamiltonians.norms[0] @ drift_and_limits * duration
    return bool(angle < _NEGLIGIBLE and duration < _NEGLIGIBLE * designer.starts.own.horizon[0])
