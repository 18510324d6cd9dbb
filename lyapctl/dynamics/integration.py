"""What both steppers share: the routines they call, the step budget and the running totals.

Nothing here moves the state. A stepper reports each step to `count_step`, which keeps the figures
of a run, and switches the feedback off once the goal is reached.
"""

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
from lyapctl.compiled.queue import Queue, fill_lanes, store
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.convergence import within_gap
from lyapctl.dynamics.law import KICKING, STEERING
from lyapctl.dynamics.watch import Watch

# Places in `totals`. `Totals` and `Solution` say what each is, but for the last two: the latest
# objective, and the best since the kick ended.
TOTALS = range(11)
TIME, STEPS, KICKED, PEAK, ENERGY, TIME_TO_GOAL, FALL, CHANGE, LATE_CHANGE, LATEST, BEST = TOTALS

# A run is given up early if, at its pace so far, it would need this many times `max_steps`.
_HOPELESS = 10.0  # generous, since steps lengthen as the state settles
_GRACE_STEPS = 50_000  # that do not count against the pace, since a stiff start may pass
_LATE = 0.75  # of the horizon. Change in the last quarter tells a slow run from a stalled one.
_LEAST_GAP = 1e-9  # of max_gap; keeps the logarithm finite if a step closes the gap entirely
# Kernels can read a module's constants, but not a class's.
_PROGRESS = Watch.PROGRESS
_VALUE = Watch.VALUE
_CANCELLED = Watch.CANCELLED


class Integration(NamedTuple):
    """A batch of runs under way. Each per-point number is an array of length 1."""

    start: Routine  # (state, lanes to fill) → the first objective
    equation: Routine  # (time, state, slope, fields, warm) → objective; fills slope and fields
    record: Routine  # (time, state, fields, sample number, lanes that are due)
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
def points_remain(run: Integration) -> bool:
    """Whether there are points yet to start."""
    return bool(run.queue.taken[0] < run.queue.length and run.watch[_CANCELLED] == 0.0)


@kernel
def start_points(run: Integration, free: Mask) -> Mask:
    """Start the next points in the free lanes, and return the lanes that got one."""
    filled = fill_lanes(run.queue, free)
    totals = run.totals
    objective = run.start(run.state, free)
    for i in range(len(totals)):
        totals[i] = where(free, 0.0, totals[i])
    totals[LATEST] = where(free, objective, totals[LATEST])
    totals[BEST] = where(free, objective, totals[BEST])
    totals[KICKED] = where(run.switches[KICKING] > 0.0, 1.0, 0.0)
    at_goal = within_gap(objective, run.target[0], run.max_gap[0])
    totals[TIME_TO_GOAL] = where(free & ~at_goal, math.nan, totals[TIME_TO_GOAL])
    return filled


@kernel
def store_totals(run: Integration, ended: Mask) -> None:
    store(run.queue.occupancy, ended, run.totals, 0.0, run.results)


@kernel
def sample_time(run: Integration, sample: Real) -> Real:
    horizon: Real = run.horizon[0]
    is_last = sample == run.samples - 1.0  # which must not be left to rounding
    return where(is_last, horizon, horizon * (sample / (run.samples - 1)))


@kernel
def within_budget(run: Integration, steps: Real, share: Real) -> Mask:
    """Whether the run may take this many steps to do this `share` of it. Reports progress too."""
    run.watch[_PROGRESS] = lane(share, 0)
    run.watch[_VALUE] = lane(run.totals[LATEST], 0)
    allowed = minimum(_GRACE_STEPS + _HOPELESS * run.max_steps * share, run.max_steps)
    return (steps <= allowed) & (run.watch[_CANCELLED] == 0.0)


@kernel
def count_step(
    run: Integration, moved: Mask, time: Real, objective: Real, energy: Real, peak: Real
) -> Mask:
    """Count a step in the lanes that `moved`. Returns those whose feedback just stopped."""
    totals = run.totals
    target = run.target[0]
    max_gap = run.max_gap[0]
    last_time = totals[TIME]
    last_objective = totals[LATEST]
    time = where(moved, time, last_time)
    objective = where(moved, objective, last_objective)
    totals[TIME] = time
    totals[LATEST] = objective
    totals[ENERGY] += where(moved, energy, 0.0)
    totals[PEAK] = maximum(where(moved, peak, 0.0), totals[PEAK])
    change = abs(objective - last_objective)
    totals[LATE_CHANGE] += where(time > _LATE * run.horizon[0], change, 0.0)
    kicking = last_time < totals[KICKED] * run.kick_time[0]  # KICKED is 1 or 0
    totals[CHANGE] += where(kicking, 0.0, change)
    totals[BEST] = where(kicking, objective, maximum(objective, totals[BEST]))
    totals[FALL] = maximum(totals[BEST] - objective, totals[FALL])

    gap = target - objective
    last_gap = target - last_objective
    at_goal = within_gap(objective, target, max_gap)
    arrived = at_goal & ~within_gap(last_objective, target, max_gap)
    if any_lane(arrived):  # the gap closes about exponentially within the step
        share = log(last_gap / max_gap) / log(last_gap / maximum(gap, _LEAST_GAP * max_gap))
        arrival = last_time + share * (time - last_time)
        totals[TIME_TO_GOAL] = where(arrived, arrival, totals[TIME_TO_GOAL])
    totals[TIME_TO_GOAL] = where(at_goal, totals[TIME_TO_GOAL], math.nan)

    # Feedback stops once twice the gap would pass, so that rounding while coasting cannot undo it.
    well_inside = within_gap(objective - gap, target, max_gap)
    stopping = well_inside & (run.switches[STEERING] > 0.0) & (run.stop_early > 0)
    run.switches[STEERING] = where(stopping, 0.0, run.switches[STEERING])
    return stopping


@kernel
def power_and_peak(fields: Buffer) -> tuple[Real, Real]:
    """Σ u_k² and max |u_k|."""
    power = 0.0
    peak = 0.0
    for k in range(len(fields)):
        power += fields[k] * fields[k]
        peak = maximum(abs(fields[k]), peak)
    return power, peak
