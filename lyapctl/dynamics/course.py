"""What both steppers share: the parts they call, the step budget and the running totals."""

import math
from typing import NamedTuple

from lyapctl.compiled.lanes import (
    Mask,
    Real,
    any_lane,
    kernel,
    lane,
    log,
    maximum,
    minimum,
    where,
)
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.queue import Queue, seat, store
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.law import KICKING, STEERING
from lyapctl.dynamics.watch import Watch

TOTALS = range(11)
TIME, STEPS, KICKED, PEAK, ENERGY, GOAL_TIME, FALL, CHANGE, LATE_CHANGE, LATEST, BEST = TOTALS
_GRACE_STEPS = 50_000
_PROGRESS, _VALUE, _CANCELLED = Watch.PROGRESS, Watch.VALUE, Watch.CANCELLED


class Course(NamedTuple):
    start: Routine
    equation: Routine
    record: Routine
    samples: int
    max_steps: float
    stop_early: bool
    horizon: Buffer
    tolerance: Buffer
    target: Buffer
    max_gap: Buffer
    kick_time: Buffer
    switches: Buffer  # the law's
    watch: Buffer
    state: Buffer
    fields: Buffer
    totals: Buffer
    results: Buffer  # each point's final totals
    queue: Queue


@kernel
def waiting(course: Course) -> bool:
    """Whether there are points yet to start."""
    return bool(course.queue.taken[0] < course.queue.length and course.watch[_CANCELLED] == 0.0)


@kernel
def set_off(course: Course, free: Mask) -> Mask:
    """Start the next points in the free lanes, and return the lanes that got one."""
    seated, totals = seat(course.queue, free), course.totals
    objective = course.start(course.state, free)
    for i in range(len(totals)):
        totals[i] = where(free, objective if i in (LATEST, BEST) else 0.0, totals[i])
    totals[KICKED] = where(course.switches[KICKING] > 0.0, 1.0, 0.0)
    there = within_gap(objective, course.target[0], course.max_gap[0])
    totals[GOAL_TIME] = where(free & ~there, math.nan, totals[GOAL_TIME])
    return seated


@kernel
def finish(course: Course, ended: Mask) -> None:
    store(course.queue.seats, ended, course.totals, 0.0, course.results)


@kernel
def sample_time(course: Course, sample: Real) -> Real:
    horizon: Real = course.horizon[0]
    is_last = sample == course.samples - 1.0  # which must not be left to rounding
    return where(is_last, horizon, horizon * (sample / (course.samples - 1)))


@kernel
def may_go_on(course: Course, steps: Real, share: Real) -> Mask:
    """False if the budget is spent, or the `share` of the run done is ten times too little."""
    course.watch[_PROGRESS], course.watch[_VALUE] = lane(share, 0), lane(course.totals[LATEST], 0)
    allowed = minimum(_GRACE_STEPS + 10.0 * course.max_steps * share, course.max_steps)
    return (steps <= allowed) & (course.watch[_CANCELLED] == 0.0)


@kernel
def advance(
    course: Course, moved: Mask, time: Real, objective: Real, energy: Real, peak: Real
) -> Mask:
    """Count a step in the lanes that `moved`. Returns those whose feedback just stopped."""
    totals, bound, max_gap = course.totals, course.target[0], course.max_gap[0]
    before, earlier = totals[TIME], totals[LATEST]
    time, objective = where(moved, time, before), where(moved, objective, earlier)
    totals[TIME], totals[LATEST] = time, objective
    totals[ENERGY] += where(moved, energy, 0.0)
    totals[PEAK] = maximum(where(moved, peak, 0.0), totals[PEAK])
    totals[LATE_CHANGE] += where(time > 0.75 * course.horizon[0], abs(objective - earlier), 0.0)
    kicking = before < totals[KICKED] * course.kick_time[0]
    totals[CHANGE] += where(kicking, 0.0, abs(objective - earlier))
    totals[BEST] = where(kicking, objective, maximum(objective, totals[BEST]))
    totals[FALL] = maximum(totals[BEST] - objective, totals[FALL])

    gap, last_gap = bound - objective, bound - earlier
    there = within_gap(objective, bound, max_gap)
    arrived = there & ~within_gap(earlier, bound, max_gap)
    if any_lane(arrived):  # the gap closes about exponentially within the step
        share = log(last_gap / max_gap) / log(last_gap / maximum(gap, 1e-9 * max_gap))
        totals[GOAL_TIME] = where(arrived, before + share * (time - before), totals[GOAL_TIME])
    totals[GOAL_TIME] = where(there, totals[GOAL_TIME], math.nan)

    # Feedback stops once twice the gap would pass, so that rounding while coasting cannot undo it.
    well_inside = within_gap(objective - gap, bound, max_gap)
    stopping = well_inside & (course.switches[STEERING] > 0.0) & (course.stop_early > 0)
    course.switches[STEERING] = where(stopping, 0.0, course.switches[STEERING])
    return stopping


@kernel
def strength(fields: Buffer) -> tuple[Real, Real]:
    """Σ u_k² and max |u_k|."""
    power, peak = 0.0, 0.0
    for k in range(len(fields)):
        power += fields[k] * fields[k]
        peak = maximum(abs(fields[k]), peak)
    return power, peak
