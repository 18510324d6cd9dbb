"""The stepper for piecewise-constant fields, from feedback at each slot's start or from a pulse."""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Mask, any_lane, kernel, lane, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.queue import store
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.course import (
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
from lyapctl.dynamics.exponential import Exponential, count_pieces, propagate
from lyapctl.dynamics.generators import Generators
from lyapctl.dynamics.problem import Playback, Problem


class _Stepper(NamedTuple):
    course: Course
    exponential: Exponential
    edges: Buffer
    pulse: Buffer  # empty under feedback
    held: Buffer
    spare: Buffer
    amplitudes: Buffer  # the output, by point and slot


def slotted_stepper(
    problem: Problem, course: Course, generators: Generators, amplitudes: Buffer, layout: Layout
) -> Routine:
    assert problem.drive.edges is not None
    controls, drive = problem.system.controls, problem.drive
    pulse = drive.amplitudes if isinstance(drive, Playback) else np.zeros((0, controls))
    data = _Stepper(
        course=course,
        exponential=Exponential.of(generators, problem.initial[0].size, layout),
        edges=layout.shared(problem.drive.edges, fixed=False),
        pulse=layout.shared(pulse, fixed=False),
        held=layout.scratch(controls, dtype=float, fixed=False),
        spare=layout.scratch(*course.state.shape),
        amplitudes=amplitudes,
    )
    return Routine(hold, data)


@kernel
def hold(stepper: _Stepper) -> None:
    while waiting(stepper.course):  # lanes share their slots, so they start and end together
        seated = set_off(stepper.course, True)
        _play(stepper, seated)
        finish(stepper.course, seated)


@kernel
def _play(stepper: _Stepper, running: Mask) -> None:
    course, held, edges = stepper.course, stepper.held, stepper.edges
    course.equation(0.0, course.state, stepper.spare, course.fields, False)
    sample = 0
    for slot in range(len(edges) - 1):
        duration = edges[slot + 1] - edges[slot]
        for k in range(len(held)):
            held[k] = stepper.pulse[slot, k] if len(stepper.pulse) else course.fields[k]
        steps = course.totals[STEPS] + count_pieces(stepper.exponential, held, duration)
        share = max(edges[slot + 1] / edges[len(edges) - 1], (slot + 1) / (len(edges) - 1))
        running &= may_go_on(course, steps, share)
        if not any_lane(running):
            return
        course.totals[STEPS] = where(running, steps, course.totals[STEPS])
        sample = _save_slot(stepper, running, slot, sample)

        propagate(stepper.exponential, held, where(running, duration, 0.0), course.state.flat)
        end = edges[slot + 1]
        objective = course.equation(end, course.state, stepper.spare, course.fields, False)
        power, peak = strength(held)
        if any_lane(advance(course, running, end, objective, power * duration, peak)):
            course.equation(end, course.state, stepper.spare, course.fields, False)
    course.record(course.horizon[0], course.state, held, float(sample), running)


@kernel
def _save_slot(stepper: _Stepper, running: Mask, slot: int, sample: int) -> int:
    """Store the slot's fields, and its samples from a copy of the state. Returns the next one."""
    course, held = stepper.course, stepper.held
    store(course.queue.seats, running, held, float(slot), stepper.amplitudes)
    copy(course.state.flat, stepper.spare.flat)
    time = stepper.edges[slot]
    end = stepper.edges[slot + 1] * (1.0 - 1e-14)  # a sample on an edge opens the next slot
    while sample < course.samples - 1:
        when = lane(sample_time(course, float(sample)), 0)
        if when >= end:
            break
        wait = where(running & (when > time), when - time, 0.0)
        propagate(stepper.exponential, held, wait, stepper.spare.flat)
        course.record(when, stepper.spare, held, float(sample), running)
        time = when
        sample += 1
    return sample
