"""The stepper for piecewise-constant fields: y(t + Δt) = exp(G(u) Δt) y(t), slot by slot.

The fields u come from a pulse, or from the law at each slot's start (sample-and-hold feedback).
The exponential is exact to rounding. Points in the vector lanes share their slots, so they
start and end together.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import copy, copy_where, round_up
from lyapctl.compiled.lanes import Mask, Real, any_lane, kernel, lane, minimum, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.queue import store
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import FLAG, Signature
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.exponential import (
    Exponential,
    generator_norms,
    look_back,
    propagate,
    stored_generator,
)
from lyapctl.dynamics.integration import (
    LATEST,
    STEPS,
    TIME_TO_GOAL,
    Integration,
    count_step,
    points_remain,
    power_and_peak,
    sample_time,
    start_points,
    store_totals,
    within_budget,
)
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.taylor import Taylor, cannot_look_back, hold_in_lanes, propagate_in_lanes

_RADIANS_PER_STEP = 4.0  # the ‖G‖·t that counts as one step, so that `max_steps` limits the work

# The search within a slot for the time of arrival at the goal.
_PROBES_PER_RADIAN = 8.0  # of R·t, with R the spectral radius: some 25 to the fastest beat, of 2R
_LEAST_PROBES = 3.0  # so that each scan narrows the interval at least threefold
_MOST_PROBES = 512.0  # caps the work in a very long slot
_PRECISION = 1e-7  # as a share of the slot: finer than the digits that are reported

_EDGE_ROUNDING = 1e-14  # a sample this near to an edge, relatively, is on it


class Propagator(NamedTuple):
    hold: Routine  # (fields, duration) → R, the radius of G's spectrum
    propagate: Routine  # (duration, state), under the fields that are held
    look_back: Routine  # (duration, elapsed, state) → whether it could fill the state
    norms: Buffer  # bounds on each ‖G_k‖

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Propagator":
        norms = layout.per_point(generator_norms(problem), fixed=False)
        state = layout.scratch(*problem.initial.shape[1:]).type
        propagating = Signature((layout.real, state))
        looking = Signature((Layout.single().real, Layout.single().real, state), FLAG)
        if layout.width == 1:
            exponential = Exponential.of(problem, stored_generator(problem, layout), layout)
            return cls(
                hold=exponential.set_fields,
                propagate=Routine(propagate, exponential, propagating),
                look_back=Routine(look_back, exponential.series, looking),
                norms=norms,
            )
        taylor = Taylor.of(problem, layout)
        fields = layout.scratch(problem.system.controls, dtype=float, fixed=False)
        holding = Signature((fields.type, layout.real), layout.real)
        return cls(
            hold=Routine(hold_in_lanes, taylor, holding),
            propagate=Routine(propagate_in_lanes, taylor, propagating),
            look_back=Routine(cannot_look_back, NoData(), looking),
            norms=norms,
        )


class _Stepper(NamedTuple):
    run: Integration
    propagator: Propagator
    follows: bool  # whether the objective is wanted after every slot
    times_arrival: bool
    edges: Buffer
    pulse: Buffer  # empty under feedback
    held: Buffer  # the fields of this slot
    checkpoint: Buffer  # the state at the start of the slot, or of the interval that is scanned
    spare: Buffer
    slope: Buffer  # unused, like `fields`, but the equation fills them
    fields: Buffer
    amplitudes: Buffer  # the output, by point and slot


def slotted_stepper(
    problem: Problem, run: Integration, propagator: Propagator, amplitudes: Buffer, layout: Layout
) -> Routine:
    controls = problem.system.controls
    drive = problem.drive
    assert drive.edges is not None
    pulse = drive.amplitudes if isinstance(drive, Playback) else np.zeros((0, controls))
    data = _Stepper(
        run=run,
        propagator=propagator,
        follows=problem.solver.follows_objective or not isinstance(drive, Playback),
        times_arrival=problem.solver.follows_objective,
        edges=layout.shared(drive.edges, fixed=False),
        pulse=layout.shared(pulse, fixed=False),
        held=layout.scratch(controls, dtype=float, fixed=False),
        checkpoint=layout.scratch(*run.state.shape),
        spare=layout.scratch(*run.state.shape),
        slope=layout.scratch(*run.state.shape),
        fields=layout.scratch(controls, dtype=float, fixed=False),
        amplitudes=amplitudes,
    )
    return Routine(integrate_slots, data)


@kernel
def integrate_slots(stepper: _Stepper) -> None:
    while points_remain(stepper.run):
        started = start_points(stepper.run, True)
        _integrate_points(stepper, started)
        store_totals(stepper.run, started)


@kernel
def _integrate_points(stepper: _Stepper, running: Mask) -> None:
    run = stepper.run
    held = stepper.held
    edges = stepper.edges
    norms = stepper.propagator.norms
    objective = run.totals[LATEST]
    if stepper.follows:
        run.equation(0.0, run.state, stepper.slope, run.fields, False)
    sample = 0
    for slot in range(len(edges) - 1):
        start = edges[slot]
        end = edges[slot + 1]
        norm_bound = norms[0]
        for k in range(len(held)):
            held[k] = stepper.pulse[slot, k] if len(stepper.pulse) else run.fields[k]
            norm_bound += abs(held[k]) * norms[k + 1]
        steps = run.totals[STEPS] + round_up(norm_bound * (end - start) / _RADIANS_PER_STEP)
        share = max(end / edges[len(edges) - 1], (slot + 1) / (len(edges) - 1))
        running &= within_budget(run, steps, share)
        if not any_lane(running):
            return
        run.totals[STEPS] = where(running, steps, run.totals[STEPS])
        store(run.queue.occupancy, running, held, float(slot), stepper.amplitudes)
        radius = stepper.propagator.hold(held, end - start)

        copy(run.state.flat, stepper.checkpoint.flat)
        stepper.propagator.propagate(where(running, end - start, 0.0), run.state)
        sample = _save_samples(stepper, running, start, end, sample)
        if stepper.follows:
            objective = run.equation(end, run.state, stepper.slope, run.fields, False)
        power, peak = power_and_peak(held)
        arrival = run.totals[TIME_TO_GOAL]
        began_at_goal = within_gap(run.totals[LATEST], run.target[0], run.max_gap[0])
        feedback_stopped = count_step(run, running, end, objective, power * (end - start), peak)
        if any_lane(feedback_stopped):  # so the next slot's fields have changed
            run.equation(end, run.state, stepper.slope, run.fields, False)
        at_goal = running & within_gap(objective, run.target[0], run.max_gap[0])
        if stepper.times_arrival and any_lane(at_goal):
            found = _arrival(stepper, at_goal, start, end, radius, began_at_goal)
            arrival = where(found > start, found, arrival)
            run.totals[TIME_TO_GOAL] = where(at_goal, arrival, run.totals[TIME_TO_GOAL])
    run.record(run.horizon[0], run.state, held, float(sample), running)


@kernel
def _save_samples(stepper: _Stepper, running: Mask, start: float, end: float, sample: int) -> int:
    """Store the slot's samples, from a copy of the state, and return the next one's number."""
    run = stepper.run
    copy(stepper.checkpoint.flat, stepper.spare.flat)
    time = start  # of that copy
    while sample < run.samples - 1:
        when = lane(sample_time(run, float(sample)), 0)
        if when >= end * (1.0 - _EDGE_ROUNDING):  # a sample on an edge opens the next slot
            break
        if when > time * (1.0 + _EDGE_ROUNDING):
            if not stepper.propagator.look_back(end - start, when - start, stepper.spare):
                stepper.propagator.propagate(where(running, when - time, 0.0), stepper.spare)
            time = when
        run.record(when, stepper.spare, stepper.held, float(sample), running)
        sample += 1
    return sample


@kernel
def _arrival(
    stepper: _Stepper, at_goal: Mask, start: float, end: float, radius: Real, began_at_goal: Mask
) -> Real:
    """The last time at which a slot enters the goal that it ends in; `start` if it never left.

    The objective may swing in and out of the goal, so bisection would not do. The slot is scanned
    on a grid, and then, again and again, the interval after the last probe that was outside.
    """
    run = stepper.run
    last_outside = start
    width = end - start
    ever_outside = ~began_at_goal
    ends_are_enough = began_at_goal & (_PROBES_PER_RADIAN * radius * width < 1.0)
    scanning = at_goal & ~ends_are_enough
    while any_lane(scanning):
        wanted = minimum(_PROBES_PER_RADIAN * radius * width + _LEAST_PROBES, _MOST_PROBES)
        probes = where(scanning, round_up(wanted) - 1.0, 1.0)
        width /= probes
        copy(stepper.checkpoint.flat, stepper.spare.flat)
        scan_start = last_outside
        probe = 1.0
        while any_lane(probe < probes):
            stepper.propagator.propagate(where(probe < probes, width, 0.0), stepper.spare)
            time = scan_start + probe * width
            objective = run.equation(time, stepper.spare, stepper.slope, stepper.fields, False)
            outside = (probe < probes) & ~within_gap(objective, run.target[0], run.max_gap[0])
            last_outside = where(outside, time, last_outside)
            ever_outside |= outside
            copy_where(outside, stepper.spare.flat, stepper.checkpoint.flat)
            probe += 1.0
        scanning &= ever_outside & (width > _PRECISION * (end - start))
    return where(ever_outside, last_outside + width, start)
