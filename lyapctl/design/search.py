"""The whole search for a pulse, from what the config asks to the attempt that is kept.

It looks for the shortest pulse, or for the simplest: that with the fewest knots, which are the
coefficients of a field's spline. With `shape: steps` there are no knots, and the field in every
time slot is free. An attempt is one start with the pulse that GRAPE reaches from it.
"""

from lyapctl.arrays import Reals
from lyapctl.design.refinement import Refined, best_of
from lyapctl.design.rounds import Rounds
from lyapctl.design.shortest import shortest
from lyapctl.design.simplest import simplest, simplified

# The simplest pulse may last this many times as long as the shortest. At the shortest duration
# itself, only the one pulse of free slots converges. The value is a choice from trials.
_SLACK = 1.004


def search(rounds: Rounds, edges: Reals) -> Refined:
    """Design a pulse on the slots that `edges` bound, and check it on the finer models."""
    refinement = rounds.refinement
    seeks_knots = refinement.shaping.shape != "steps"
    unbounded = False
    if refinement.shortest:
        kept, unbounded = shortest(rounds, edges)
        if kept and kept.succeeded and seeks_knots:
            edges = kept.climb.pulse.edges
            kept = simplified(rounds, kept, edges * min(_SLACK, rounds.horizon / edges[-1]))
    elif seeks_knots:
        kept = simplest(rounds, edges)
    else:
        attempts = rounds.thorough(edges)
        kept = best_of(attempts) if attempts else None
    interrupted = rounds.watch.cancelled
    if kept is not None:
        kept = rounds.mender.checked(kept)
    return Refined(kept, rounds.tried, interrupted, unbounded)
