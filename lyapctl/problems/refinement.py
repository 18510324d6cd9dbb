"""The search for a pulse that a config asks for: its shapes, its costs and its attempts."""

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.costs import Cost, Energy, Leakage, Roughness
from lyapctl.design.refinement import Refinement
from lyapctl.design.shapes import Disc, LowPass, Shape, ZeroEnds
from lyapctl.dynamics.problem import Limits, Playback, Problem
from lyapctl.errors import InputError, under
from lyapctl.storage.pulses import Pulse

_TUNED_ATTEMPTS = 12


def refinement_of(
    settings: Settings, options: Refine, problem: Problem, start: Pulse | None, notes: list[str]
) -> Refinement:
    edges = problem.drive.edges
    assert edges is not None
    with under("refine"):
        shapes, costs = _shapes(options, problem.limits, edges), _costs(options, problem)
    return Refinement(
        shapes=shapes,
        costs=costs,
        max_iterations=options.max_iterations,
        attempts=options.attempts or (_TUNED_ATTEMPTS if settings.tuned and not start else 1),
        start=None
        if start is None
        else _on_slots(start, problem.limits, edges, bool(options.shortest), notes),
        shortest=bool(options.shortest),
        thrifty=settings.tuned,
    )


def _shapes(options: Refine, allowed: Limits, edges: Reals) -> tuple[Shape, ...]:
    shapes: list[Shape] = []
    for disc, radius in zip(allowed.discs, allowed.radii[0], strict=True):
        # A late knee leaves nearly all of any narrower range within reach.
        narrower = (abs(np.stack([allowed.lower[0, disc], allowed.upper[0, disc]])) < radius).any()
        shapes.append(Disc(disc, radius, knee=0.9 if narrower else 0.0))
    for key, wanted in (("bandwidth", options.bandwidth), ("zero_ends", options.zero_ends)):
        if wanted and ((allowed.lower > 0) | (allowed.upper < 0)).any():
            raise InputError("takes the fields to zero, which the amplitude limits forbid.", (key,))
    if options.bandwidth:
        with under("bandwidth"):
            shapes.append(_low_pass(options.bandwidth, edges))
    if options.zero_ends:
        shapes.append(ZeroEnds(after_filter=bool(options.bandwidth)))
    return tuple(shapes)


def _low_pass(bandwidth: float, edges: Reals) -> LowPass:
    shape, slot = LowPass(bandwidth), edges[1]
    if bandwidth * slot > 0.5:
        raise InputError(
            f"is past the {0.5 / slot:.3g} that slots of {slot:.3g} can carry. It is in cycles per "
            "unit time, not radians. Lower it, or shorten the slot."
        )
    if not shape.free_slots(edges).any():
        raise InputError(
            f"leaves no time for a pulse: rising and falling take {5 * shape.sigma:.3g}, of a "
            f"horizon of {edges[-1]:.3g}. It is in cycles per unit time. Raise it, or the horizon."
        )
    if len(edges) * min(len(edges), 18 * shape.sigma / slot) > caps.FILTER_ENTRIES:
        raise InputError(f"needs no slots this short. A slot of {shape.sigma / 4:.2g} will do.")
    return shape


def _costs(options: Refine, problem: Problem) -> tuple[Cost, ...]:
    if options.leakage_weight and problem.goal.measure.leaked is None:
        raise InputError(
            "has nothing to count: the measure reads every level. Say which are wanted, as in "
            "measure: {kind: concurrence, levels: 2}.",
            ("leakage_weight",),
        )
    costs = (
        Energy(options.energy_weight),
        Roughness(options.smoothness_weight),
        Leakage(options.leakage_weight or 0),
    )
    return tuple(cost for cost in costs if cost.weight)


def _on_slots(
    start: Pulse, allowed: Limits, edges: Reals, shortest: bool, notes: list[str]
) -> Playback:
    stretch = edges[-1] / start.edges[-1]
    fields = start.averaged(edges / stretch)
    if shortest and stretch > 1 + 1e-9:
        edges = edges / stretch
    elif abs(stretch - 1) > 1e-9:
        notes.append(f"refine.start lasts {start.edges[-1]:.6g}, and was stretched to the horizon.")
    if not np.allclose(allowed.held(fields), fields, rtol=1e-9, atol=0):
        notes.append("refine.start passes the limits on the fields, and was cut down to them.")
    if len(fields) < len(start.amplitudes):
        notes.append(
            f"refine.start has {len(start.amplitudes):,} slots, and was averaged onto "
            f"{len(fields):,}."
        )
    return Playback(edges, allowed.held(fields))
