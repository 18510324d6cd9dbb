"""The shortest pulse that converges. The slots keep their number, and shrink with the pulse."""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.cores import one_blas_thread
from lyapctl.design.attempts import Designer, best_of
from lyapctl.design.refinement import Attempt, Refined
from lyapctl.dynamics.problem import Playback

_FIRST_CUT, _LAST_CUT = 0.2, 5e-4  # shares of the duration
_RIVAL = 0.99  # fresh attempts are asked to beat the best by this factor
_IDLE = 1e-3  # radians: if all that is limited turns less, the unlimited fields do the work


def shortest(designer: Designer, edges: Reals) -> Refined:
    """Squeeze a converged pulse until it fails, then see whether fresh starts can go shorter."""
    attempts, start, watch = designer.refinement.attempts, designer.refinement.start, designer.watch
    # A given start is tried at its own length first; and noise can make the horizon too long.
    shares = [start.edges[-1] / edges[-1]] if start and start.edges[-1] < edges[-1] else []
    tried: list[Attempt] = []
    first = 0
    for share in [*shares, 1, *(1 / 2, 1 / 4, 1 / 8) * designer.problem.noisy]:
        if not (tried and best_of(tried).climb.converged):
            tried += designer.attempts(share * edges, first)
            first += attempts
    if not tried:
        return Refined(None, tried, watch.cancelled)
    longest = best = rival = best_of(tried)
    while rival.climb.converged:
        with one_blas_thread():
            best = _squeezed(designer, rival)
        if _is_unbounded(designer, best):
            return Refined(longest, tried, watch.cancelled, unbounded=True)
        fresh = designer.attempts(_RIVAL * best.climb.pulse.edges, first)
        if not fresh:
            break
        rival, first, tried = best_of(fresh), first + attempts, [*tried, *fresh]
    return Refined(best, tried, watch.cancelled)


def _squeezed(designer: Designer, best: Attempt) -> Attempt:
    cut = _FIRST_CUT
    while cut > _LAST_CUT and not (designer.watch.cancelled or _is_unbounded(designer, best)):
        pulse, limits = best.climb.pulse, designer.problem.limits
        faster = Playback(pulse.edges * (1 - cut), limits.held(pulse.amplitudes / (1 - cut)))
        found = designer.continued(best, faster)
        if found.climb.converged:
            history = best.climb.history + found.climb.history[1:]
            best = found._replace(climb=found.climb._replace(history=history))
        else:
            cut /= 2
    return best


def _is_unbounded(designer: Designer, best: Attempt) -> bool:
    problem = designer.problem
    largest = np.maximum(abs(problem.limits.lower[0]), abs(problem.limits.upper[0]))
    weights = np.append(1, np.where(np.isinf(largest), 0, largest))
    duration, horizon = best.climb.pulse.edges[-1], designer.starts.own.horizon[0]
    turn = problem.system.hamiltonians.norms[0] @ weights * duration
    return bool(turn < _IDLE and duration < _IDLE * horizon)
