"""The stepper for piecewise-constant fields, from feedback at each slot's start or from a pulse.

It takes one point at a time, so its numbers are plain ones.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import kernel, minimum, rounded
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.course import (
    GOAL_TIME,
    LATEST,
    STEPS,
    Course,
    advance,
    finish,
    may_go_on,
    sample_time,
    set_off,
    strength,
    waiting,
)
from lyapctl.dynamics.exponential import (
    RADIUS,
    Exponential,
    from_planes,
    to_planes,
)
from lyapctl.dynamics.problem import Playback, Problem

_STEP = 4.0  # the ‖G‖·t that counts as one step of the budget
_LOOKS_PER_RADIAN, _MOST_LOOKS = 8.0, 512.0  # when searching a slot for the arrival at the goal
_PRECISION = 1e-7  # of that time, as a share of the slot


class _Stepper(NamedTuple):
    course: Course
    exponential: Exponential
    norms: Buffer
    edges: Buffer
    pulse: Buffer  # empty under feedback
    held: Buffer
    opening: Buffer  # the state at the start of the slot
    spare: Buffer
    slope: Buffer  # unused, like `fields`, but the equation fills them
    fields: Buffer
    amplitudes: Buffer  # the output, by point and slot


def slotted_stepper(
    problem: Problem, course: Course, exponential: Exponential, norms: Buffer, amplitudes: Buffer
) -> Routine:
    controls, drive, layout = problem.system.controls, problem.drive, Layout.single()
    assert drive.edges is not None
    pulse = drive.amplitudes if isinstance(drive, Playback) else np.zeros((0, controls))
    data = _Stepper(
        course=course,
        exponential=exponential,
        norms=norms,
        edges=layout.shared(drive.edges),
        pulse=layout.shared(pulse),
        held=layout.scratch(controls, dtype=float),
        opening=layout.scratch(*course.state.shape),
        spare=layout.scratch(*course.state.shape),
        slope=layout.scratch(*course.state.shape),
        fields=layout.scratch(controls, dtype=float),
        amplitudes=amplitudes,
    )
    return Routine(hold, data)


@kernel
def hold(stepper: _Stepper) -> None:
    while waiting(stepper.course):
        set_off(stepper.course, True)
        _play(stepper)
        finish(stepper.course, True)


@kernel
def _play(stepper: _Stepper) -> None:
    course, held, edges = stepper.course, stepper.held, stepper.edges
    course.equation(0.0, course.state, stepper.slope, course.fields, False)
    sample = 0
    for slot in range(len(edges) - 1):
        start, end, speed = edges[slot], edges[slot + 1], stepper.norms[0]
        for k in range(len(held)):
            held[k] = stepper.pulse[slot, k] if len(stepper.pulse) else course.fields[k]
            speed += abs(held[k]) * stepper.norms[k + 1]
        steps = course.totals[STEPS] + rounded(speed * (end - start) / _STEP + 0.500001)
        share = max(end / edges[len(edges) - 1], (slot + 1) / (len(edges) - 1))
        if not may_go_on(course, steps, share):
            return
        course.totals[STEPS] = steps
        copy(held, stepper.amplitudes[course.queue.seats.points[0], slot])
        pace = stepper.exponential.hold(held, end - start) / (end - start)

        copy(course.state.flat, stepper.opening.flat)
        sample = _save_samples(stepper, start, end, pace, sample)
        _propagate(stepper, pace, end - start, course.state)
        objective = course.equation(end, course.state, stepper.slope, course.fields, False)
        power, peak = strength(held)
        arrival = course.totals[GOAL_TIME]
        was_there = within_gap(course.totals[LATEST], course.target[0], course.max_gap[0])
        if advance(course, True, end, objective, power * (end - start), peak):
            course.equation(end, course.state, stepper.slope, course.fields, False)
        if within_gap(objective, course.target[0], course.max_gap[0]):
            found = _arrival(stepper, start, end, pace, was_there)
            course.totals[GOAL_TIME] = found if found > start else arrival
    course.record(course.horizon[0], course.state, held, float(sample), True)


@kernel
def _propagate(stepper: _Stepper, pace: float, duration: float, state: Buffer) -> None:
    """`pace` is the number of pieces in a unit of time."""
    if duration > 0.0:
        pieces = int(pace * duration * (1.0 - 1e-12)) + 1
        to_planes(state.flat, stepper.exponential.series.result)
        for _ in range(pieces):
            stepper.exponential.advance(duration / pieces)
        from_planes(stepper.exponential.series.result, state.flat)


@kernel
def _save_samples(stepper: _Stepper, time: float, end: float, pace: float, sample: int) -> int:
    """Store the slot's samples, from a copy of the state, and return the next one's number."""
    course = stepper.course
    copy(stepper.opening.flat, stepper.spare.flat)
    while sample < course.samples - 1:
        when = sample_time(course, float(sample))
        if when >= end * (1.0 - 1e-14):  # a sample on an edge opens the next slot
            break
        _propagate(stepper, pace, when - time, stepper.spare)
        course.record(when, stepper.spare, stepper.held, float(sample), True)
        time = when
        sample += 1
    return sample


@kernel
def _arrival(stepper: _Stepper, start: float, end: float, pace: float, was_there: bool) -> float:
    """The last time at which a slot enters the goal that it ends in; `start` if it never left.

    The objective may swing in and out of it, so the stretch in doubt is scanned, not halved.
    """
    course, radius = stepper.course, stepper.exponential.series.spectrum[RADIUS]
    low, width, outside = start, end - start, not was_there
    if was_there and _LOOKS_PER_RADIAN * radius * width < 1.0:  # its two ends are looks enough
        return start
    while width > _PRECISION * (end - start):
        looks = int(minimum(_LOOKS_PER_RADIAN * radius * width + 3.0, _MOST_LOOKS))
        width /= looks
        copy(stepper.opening.flat, stepper.spare.flat)
        base = low
        for look in range(1, looks):
            _propagate(stepper, pace, width, stepper.spare)
            time = base + look * width
            objective = course.equation(time, stepper.spare, stepper.slope, stepper.fields, False)
            if not within_gap(objective, course.target[0], course.max_gap[0]):
                low, outside = time, True
                copy(stepper.spare.flat, stepper.opening.flat)
        if not outside:
            return start
    return low + width
