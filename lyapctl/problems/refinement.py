"""The search for a pulse that a config asks for: its costs, its start and its attempts."""

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.costs import Cost, Energy, Roughness, RunningCost
from lyapctl.design.refinement import Refinement
from lyapctl.design.stopping import stopping_rule
from lyapctl.dynamics.problem import Limits, Playback, Problem
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure
from lyapctl.problems.shaping import shaping_of
from lyapctl.storage.pulses import Pulse

# Three turns through the gains that starts take. A start that succeeds one time in three then
# fails twelve times running in under 1% of designs.
_TUNED_ATTEMPTS = 12


def refinement_of(
    settings: Settings, options: Refine, problem: Problem, start: Pulse | None, notes: list[str]
) -> Refinement:
    edges = problem.drive.edges
    assert edges is not None
    shortest = bool(options.shortest)
    with under("refine"):
        shaping = shaping_of(options, problem.limits, edges)
        costs = _costs(options, problem.goal.measure)
    default_attempts = _TUNED_ATTEMPTS if settings.tuned and start is None else 1
    return Refinement(
        shaping=shaping,
        costs=costs,
        stopping=stopping_rule(
            settings.max_gap, tuned=settings.tuned, shortest=shortest, has_costs=bool(costs)
        ),
        max_iterations=options.max_iterations,
        attempts=options.attempts or default_attempts,
        start=None if start is None else _on_slots(start, problem.limits, edges, shortest, notes),
        shortest=shortest,
    )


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
    """A given start on the search's slots. Under `shortest` it may keep its own length."""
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
