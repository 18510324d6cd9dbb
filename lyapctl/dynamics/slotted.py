"""The stepper for piecewise-constant fields: y(t + Δt) = exp(G(u) Δt) y(t), slot by slot.

The fields u come from a pulse, or from the law at each slot's start (sample-and-hold feedback).
The exponential is exact to rounding. It takes one point at a time, so its numbers are plain ones.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import copy, round_up
from lyapctl.compiled.lanes import kernel, minimum
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.exponential import (
    RADIUS,
    Exponential,
    from_planes,
    to_planes,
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

_RADIANS_PER_STEP = 4.0  # the ‖G‖·t that counts as one step, so that `max_steps` limits the work

# The search within a slot for the time of arrival at the goal.
_PROBES_PER_RADIAN = 8.0  # of R·t, with R the spectral radius: some 25 to the fastest beat, of 2R
_LEAST_PROBES = 3.0  # so that each scan narrows the interval at least threefold
_MOST_PROBES = 512.0  # caps the work in a very long slot
_PRECISION = 1e-7  # as a share of the slot: finer than the digits that are reported

_PIECE_ROUNDING = 1e-12  # so that a duration of n pieces, and a rounding error, is not given n + 1
_EDGE_ROUNDING = 1e-14  # a sample this near to an edge, relatively, is on it


class _Stepper(NamedTuple):
    run: Integration
    exponential: Exponential
    norms: Buffer  # bounds on each ‖G_k‖
    edges: Buffer
    pulse: Buffer  # empty under feedback
    held: Buffer  # the fields of this slot
    checkpoint: Buffer  # the state at the start of the slot, or of the interval that is scanned
    spare: Buffer
    slope: Buffer  # unused, like `fields`, but the equation fills them
    fields: Buffer
    amplitudes: Buffer  # the output, by point and slot


def slotted_stepper(
    problem: Problem, run: Integration, exponential: Exponential, norms: Buffer, amplitudes: Buffer
) -> Routine:
    controls = problem.system.controls
    drive = problem.drive
    layout = Layout.single()
    assert drive.edges is not None
    pulse = drive.amplitudes if isinstance(drive, Playback) else np.zeros((0, controls))
    data = _Stepper(
        run=run,
        exponential=exponential,
        norms=norms,
        edges=layout.shared(drive.edges),
        pulse=layout.shared(pulse),
        held=layout.scratch(controls, dtype=float),
        checkpoint=layout.scratch(*run.state.shape),
        spare=layout.scratch(*run.state.shape),
        slope=layout.scratch(*run.state.shape),
        fields=layout.scratch(controls, dtype=float),
        amplitudes=amplitudes,
    )
    return Routine(integrate_slots, data)


@kernel
def integrate_slots(stepper: _Stepper) -> None:
    while points_remain(stepper.run):
        start_points(stepper.run, True)
        _integrate_point(stepper)
        store_totals(stepper.run, True)


@kernel
def _integrate_point(stepper: _Stepper) -> None:
    run = stepper.run
    held = stepper.held
    edges = stepper.edges
    run.equation(0.0, run.state, stepper.slope, run.fields, False)
    sample = 0
    for slot in range(len(edges) - 1):
        start = edges[slot]
        end = edges[slot + 1]
        norm_bound = stepper.norms[0]
        for k in range(len(held)):
            held[k] = stepper.pulse[slot, k] if len(stepper.pulse) else run.fields[k]
            norm_bound += abs(held[k]) * stepper.norms[k + 1]
        steps = run.totals[STEPS] + round_up(norm_bound * (end - start) / _RADIANS_PER_STEP)
        share = max(end / edges[len(edges) - 1], (slot + 1) / (len(edges) - 1))
        if not within_budget(run, steps, share):
            return
        run.totals[STEPS] = steps
        copy(held, stepper.amplitudes[run.queue.occupancy.points[0], slot])
        piece_rate = stepper.exponential.set_fields(held, end - start) / (end - start)

        copy(run.state.flat, stepper.checkpoint.flat)
        sample = _save_samples(stepper, start, end, piece_rate, sample)
        _propagate(stepper, piece_rate, end - start, run.state)
        objective = run.equation(end, run.state, stepper.slope, run.fields, False)
        power, peak = power_and_peak(held)
        arrival = run.totals[TIME_TO_GOAL]
        began_at_goal = within_gap(run.totals[LATEST], run.target[0], run.max_gap[0])
        feedback_stopped = count_step(run, True, end, objective, power * (end - start), peak)
        if feedback_stopped:  # so the next slot's fields have changed
            run.equation(end, run.state, stepper.slope, run.fields, False)
        if within_gap(objective, run.target[0], run.max_gap[0]):
            found = _arrival(stepper, start, end, piece_rate, began_at_goal)
            run.totals[TIME_TO_GOAL] = found if found > start else arrival
    run.record(run.horizon[0], run.state, held, float(sample), True)


@kernel
def _propagate(stepper: _Stepper, piece_rate: float, duration: float, state: Buffer) -> None:
    """`piece_rate` is the number of pieces in a unit of time."""
    if duration > 0.0:
        pieces = int(piece_rate * duration * (1.0 - _PIECE_ROUNDING)) + 1
        to_planes(state.flat, stepper.exponential.series.result)
        for _ in range(pieces):
            stepper.exponential.advance(duration / pieces)
        from_planes(stepper.exponential.series.result, state.flat)


@kernel
def _save_samples(
    stepper: _Stepper, time: float, end: float, piece_rate: float, sample: int
) -> int:
    """Store the slot's samples, from a copy of the state, and return the next one's number."""
    run = stepper.run
    copy(stepper.checkpoint.flat, stepper.spare.flat)
    while sample < run.samples - 1:
        when = sample_time(run, float(sample))
        if when >= end * (1.0 - _EDGE_ROUNDING):  # a sample on an edge opens the next slot
            break
        _propagate(stepper, piece_rate, when - time, stepper.spare)
        run.record(when, stepper.spare, stepper.held, float(sample), True)
        time = when
        sample += 1
    return sample


@kernel
def _arrival(
    stepper: _Stepper, start: float, end: float, piece_rate: float, began_at_goal: bool
) -> float:
    """The last time at which a slot enters the goal that it ends in; `start` if it never left.

    The objective may swing in and out of the goal, so bisection would not do. The slot is scanned
    on a grid, and then, again and again, the interval after the last probe that was outside.
    """
    run = stepper.run
    radius = stepper.exponential.series.spectrum[RADIUS]
    last_outside = start
    width = end - start
    ever_outside = not began_at_goal
    if began_at_goal and _PROBES_PER_RADIAN * radius * width < 1.0:  # its two ends are enough
        return start
    while width > _PRECISION * (end - start):
        probes = int(minimum(_PROBES_PER_RADIAN * radius * width + _LEAST_PROBES, _MOST_PROBES))
        width /= probes
        copy(stepper.checkpoint.flat, stepper.spare.flat)
        scan_start = last_outside
        for probe in range(1, probes):
            _propagate(stepper, piece_rate, width, stepper.spare)
            time = scan_start + probe * width
            objective = run.equation(time, stepper.spare, stepper.slope, stepper.fields, False)
            if not within_gap(objective, run.target[0], run.max_gap[0]):
                last_outside = time
                ever_outside = True
                copy(stepper.spare.flat, stepper.checkpoint.flat)
        if not ever_outside:
            return start
    return last_outside + width
