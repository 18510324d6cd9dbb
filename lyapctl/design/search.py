"""The whole search for a pulse, from what the config asks to the attempt that is kept."""

from lyapctl.arrays import Reals
from lyapctl.design.refinement import Refined, best_of
from lyapctl.design.rounds import Rounds
from lyapctl.design.shortest import shortest
from lyapctl.design.simplest import simplest, simplified

# The simplest pulse may last this much longer than the shortest. At the shortest duration itself,
# only the one pulse of free slots converges.
_SLACK = 1.004


def search(rounds: Rounds, edges: Reals) -> Refined:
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
