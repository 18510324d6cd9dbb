"""Turns a config's `refine` into the settings of the search for a pulse.

An attempt is GRAPE from one start. A slot is an interval in which the fields are constant, and
knots are the coefficients of a field's spline. A design is self-tuned if the config gives neither a
feedback gain nor a starting pulse.
"""

from dataclasses import replace

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.costs import Cost, Energy, Roughness, RunningCost
from lyapctl.design.refinement import Refinement
from lyapctl.design.stopping import stopping_rule
from lyapctl.design.waveform import KnotCounts, Shaping
from lyapctl.dynamics.problem import Limits, Playback, Problem
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure
from lyapctl.measures.purity import PurityMeasure
from lyapctl.problems.shaping import check_knots, knot_counts, shaping_of
from lyapctl.storage.pulses import Pulse

# A self-tuned design goes three times through the four gains that starts take. A start that
# succeeds one time in three fails twelve times running in under 1% of designs.
_TUNED_ATTEMPTS = 12
# Only this share of the conditions in `_fewest_numbers` counts. The rest overlap, or are rotations
# of single sites, which do not change the entanglement.
_SHARE_OF_CONDITIONS = 0.75


def refinement_of(
    settings: Settings, options: Refine, problem: Problem, start: Pulse | None, notes: list[str]
) -> Refinement:
    edges = problem.drive.edges
    assert edges is not None
    shortest = bool(options.shortest)
    with under("refine"):
        shaping = shaping_of(settings, options, problem.limits, edges)
        costs = _costs(options, problem.goal.measure)
    is_self_tuned = settings.tuned and start is None
    mends = is_self_tuned and shaping.shape != "steps"
    # Feedback needs its rotating frame as a dense matrix, which is too slow in a large system.
    is_large = problem.system.hamiltonians.size > caps.TUNED_BIAS_DIMENSION
    return Refinement(
        shaping=shaping,
        costs=costs,
        stopping=stopping_rule(
            settings.max_gap, tuned=settings.tuned, shortest=shortest, has_costs=bool(costs)
        ),
        max_iterations=options.max_iterations,
        attempts=options.attempts or (_TUNED_ATTEMPTS if is_self_tuned else 1),
        start=None if start is None else _on_slots(start, problem.limits, edges, shortest, notes),
        fewest_numbers=_fewest_numbers(problem.goal.measure),
        start_knots=_start_knots(settings, options, shaping, edges),
        shortest=shortest,
        uses_feedback=problem.allows_feedback and not (mends and is_large),
        mends=mends,
    )


def _fewest_numbers(measure: Measure) -> int:
    """A pulse needs about a free number for each condition that it must meet.

    A cut of dimension D is maximally mixed under D² − 1 conditions. A sum over many cuts asks that
    of each, and so fixes nearly all of a ket's 2d numbers. Other measures ask far less.
    """
    if not isinstance(measure, PurityMeasure) or measure.has_kinks or len(measure.partitions) == 1:
        return 0
    conditions = sum(measure.space.schmidt_rank(cut) ** 2 - 1 for cut in measure.partitions)
    return int(_SHARE_OF_CONDITIONS * min(conditions, 2 * measure.space.dimension))


def _start_knots(
    settings: Settings, options: Refine, shaping: Shaping, edges: Reals
) -> KnotCounts | None:
    """Return the knots that the starting pulse was designed with, if this design can have them."""
    if options.start is None or options.start.knots is None:
        return None
    try:
        own = knot_counts(settings, options.start.knots)
        choices = zip(shaping.knots, own, shaping.freest, strict=True)
        counts = tuple(given or count or most for given, count, most in choices)
        check_knots(replace(shaping, knots=counts), settings.hamiltonians.control_names, edges)
    except InputError:
        return None
    return counts


def _costs(options: Refine, measure: Measure) -> tuple[Cost, ...]:
    costs: list[Cost] = []
    if options.energy_weight:
        costs.append(Energy(options.energy_weight))
    if options.smoothness_weight:
        costs.append(Roughness(options.smoothness_weight))
    if options.leakage_weight:
        if measure.leaked is None:
            raise InputError(
                "has nothing to count: the measure reads every level. Say which are wanted, as in "
                "measure: {kind: concurrence, levels: 2}.",
                ("leakage_weight",),
            )
        costs.append(RunningCost(options.leakage_weight, measure.leaked))
    return tuple(costs)


def _on_slots(
    start: Pulse, limits: Limits, edges: Reals, shortest: bool, notes: list[str]
) -> Playback:
    """Average a given start onto the search's slots. Under `shortest` it may keep its length."""
    stretch = edges[-1] / start.edges[-1]
    fields = start.averaged(edges / stretch)
    if shortest and stretch > 1 + 1e-9:
        edges = edges / stretch
    elif abs(stretch - 1) > 1e-9:
        notes.append(f"refine.start lasts {start.edges[-1]:.6g}, and was stretched to the horizon.")
    if not np.allclose(limits.held(fields), fields, rtol=1e-9, atol=0):
        notes.append("refine.start passes the limits on the fields, and was cut down to them.")
    if len(fields) < len(start.amplitudes):
        notes.append(
            f"refine.start has {len(start.amplitudes):,} slots, and was averaged onto "
            f"{len(fields):,}."
        )
    return Playback(edges, limits.held(fields))
