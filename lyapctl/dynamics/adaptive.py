"""The adaptive stepper for continuous fields. Each lane keeps its own time and step size.

Samples come from the method's interpolant, so they never influence the steps.
"""

import math
from typing import NamedTuple

from lyapctl.compiled.algebra import clear, copy, copy_where, norm_squared
from lyapctl.compiled.lanes import Mask, Real, any_lane, kernel, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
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
from lyapctl.dynamics.tableau import ALL_STAGES, DENSE, ERROR_3, ERROR_5, STAGES, Tableau

_FIRST_STEP, _LONGEST_STEP = 1e-5, 1 / 16  # as fractions of the horizon


class _Stepper(NamedTuple):
    course: Course
    tableau: Tableau
    slopes: Buffer
    trial: Buffer  # the latest stage, which after a whole step is the step's result
    spare: Buffer
    spare_slope: Buffer
    interpolant: Buffer


def adaptive_stepper(course: Course, layout: Layout) -> Routine:
    shape = course.state.shape
    data = _Stepper(
        course=course,
        tableau=Tableau.of(layout),
        slopes=layout.scratch(ALL_STAGES, *shape),
        trial=layout.scratch(*shape),
        spare=layout.scratch(*shape),
        spare_slope=layout.scratch(*shape),
        interpolant=layout.scratch(4, *shape),
    )
    return Routine(integrate, data)


@kernel
def integrate(stepper: _Stepper) -> None:
    course, slopes = stepper.course, stepper.slopes
    running: Mask = False
    restarting: Mask = False
    time, step, last_error, sample, first_power, first_peak = 0.0, 0.0, 1.0, 1.0, 0.0, 0.0
    while any_lane(running) or waiting(course):
        fresh = False
        if waiting(course) and any_lane(~running):
            fresh = set_off(course, ~running)
            time = where(running, time, 0.0)
            step = where(running, step, _FIRST_STEP * course.horizon[0])
            last_error, sample = where(running, last_error, 1.0), where(running, sample, 1.0)
            restarting |= ~running
            running |= fresh
        if any_lane(restarting):  # the slope from the last step's end does not serve
            course.equation(time, course.state, stepper.spare_slope, course.fields, False)
            course.record(time, course.state, course.fields, 0.0, fresh)
            copy_where(restarting, stepper.spare_slope.flat, slopes[0].flat)
            power, peak = strength(course.fields)
            first_power = where(restarting, power, first_power)
            first_peak = where(restarting, peak, first_peak)

        horizon = course.horizon[0]
        last = step >= horizon - time
        step = where(last, horizon - time, step)
        end = where(last, horizon, time + step)
        objective, mean_power, peak, tame = _attempt(stepper, time, step)
        last_power, last_peak = strength(course.fields)
        error = where(tame, _error(stepper, step), math.inf)
        accepted = running & (error <= 1.0)

        if any_lane(accepted & (sample_time(course, sample) <= end)):
            sample = _save_samples(stepper, accepted, time, step, end, sample)
        energy = step * (stepper.tableau.quadrature[0] * first_power + mean_power)
        restarting = advance(course, accepted, end, objective, energy, maximum(peak, first_peak))
        time = where(accepted, end, time)
        copy_where(accepted, stepper.trial.flat, course.state.flat)
        copy_where(accepted, slopes[STAGES].flat, slopes[0].flat)
        first_power = where(accepted, last_power, first_power)
        first_peak = where(accepted, last_peak, first_peak)

        step = minimum(step * _growth(error, last_error), _LONGEST_STEP * horizon)
        last_error = where(accepted, maximum(error, 1e-4), last_error)
        course.totals[STEPS] += 1.0
        going_on = (time < horizon) & (time + step > time)
        going_on &= may_go_on(course, course.totals[STEPS] + 1.0, time / horizon)
        if any_lane(running & ~going_on):
            finish(course, running & ~going_on)
        running &= going_on


@kernel
def _attempt(stepper: _Stepper, time: Real, step: Real) -> tuple[Real, Real, Real, Mask]:
    """One step into `trial`: its objective, and the later stages' mean power and peak field.

    Also whether every stage stayed near norm 1: overflow can make an error estimate look small.
    """
    objective, mean_power, peak, tame = 0.0, 0.0, 0.0, True
    for stage in range(1, STAGES + 1):
        objective = _stage(stepper, stage, time, step, stepper.trial)
        tame &= norm_squared(stepper.trial.flat) <= 4.0
        if stepper.tableau.quadrature[stage] != 0.0:  # the early stages are too rough to count
            power, highest = strength(stepper.course.fields)
            mean_power += stepper.tableau.quadrature[stage] * power
            peak = maximum(highest, peak)
    return objective, mean_power, peak, tame


@kernel
def _stage(stepper: _Stepper, stage: int, time: Real, step: Real, point: Buffer) -> Real:
    _combine(stepper, stage, point.flat)
    for i in range(len(point.flat)):
        point.flat[i] = stepper.course.state.flat[i] + step * point.flat[i]
    time += stepper.tableau.nodes[stage] * step
    # A cold start on each step keeps saving samples from leaving a trace in the measure.
    objective: Real = stepper.course.equation(
        time, point, stepper.slopes[stage], stepper.course.fields, stage > 1
    )
    return objective


@kernel
def _combine(stepper: _Stepper, row: int, total: Buffer) -> None:
    tableau = stepper.tableau
    clear(total)
    for entry in range(tableau.starts[row], tableau.starts[row + 1]):
        weight, slope = tableau.weights[entry], stepper.slopes[tableau.stages[entry]].flat
        for i in range(len(total)):
            total[i] += weight * slope[i]


@kernel
def _error(stepper: _Stepper, step: Real) -> Real:
    """The estimated error of the step, in the state's 2-norm, over the tolerance."""
    _combine(stepper, ERROR_5, stepper.spare.flat)
    fifth = step * step * norm_squared(stepper.spare.flat)
    _combine(stepper, ERROR_3, stepper.spare.flat)
    third = step * step * norm_squared(stepper.spare.flat)
    error: Real = fifth / (stepper.course.tolerance[0] * sqrt(fifth + 0.01 * third + 1e-300))
    return error


@kernel
def _growth(error: Real, last_error: Real) -> Real:
    """0.9 · error^(−1/8) · last_error^(1/16); the second factor steadies stiff stretches."""
    growth = 0.9 * sqrt(sqrt(sqrt(sqrt(last_error) / (error + 1e-300))))
    return minimum(maximum(growth, 0.2), 6.0)  # NaN gives the lower limit


@kernel
def _save_samples(
    stepper: _Stepper, accepted: Mask, time: Real, step: Real, end: Real, sample: Real
) -> Real:
    """Record every sample that falls in the step just taken, and return the next one's number."""
    course, between = stepper.course, stepper.spare
    interpolating = any_lane(accepted & (sample_time(course, sample) < end))
    if interpolating:
        _fit_interpolant(stepper, time, step)
    while True:
        when = sample_time(course, sample)
        due = accepted & (when <= end)
        if not any_lane(due):
            return sample
        copy(stepper.trial.flat, between.flat)
        if interpolating:
            _interpolate(stepper, due & (when < end), (when - time) / step, step)
        course.equation(when, between, stepper.spare_slope, course.fields, False)
        course.record(when, between, course.fields, sample, due)
        sample += where(due, 1.0, 0.0)


@kernel
def _fit_interpolant(stepper: _Stepper, time: Real, step: Real) -> None:
    """The terms beyond the cubic.

    No error estimate covers their extra stages, which blow up if a long step over a silent stretch
    brushes a stiff signal. Terms that dwarf the slopes at the step's ends are therefore dropped.
    """
    for stage in range(STAGES + 1, ALL_STAGES):
        _stage(stepper, stage, time, step, stepper.spare)
    for term in range(4):
        _combine(stepper, DENSE + term, stepper.interpolant[term].flat)
    terms, allowed = stepper.interpolant.flat, stepper.course.tolerance[0] / step
    ends = norm_squared(stepper.slopes[0].flat) + norm_squared(stepper.slopes[STAGES].flat)
    sound = norm_squared(terms) <= 100.0 * (ends + allowed * allowed)
    for i in range(len(terms)):
        terms[i] = where(sound, terms[i], 0.0)


@kernel
def _interpolate(stepper: _Stepper, chosen: Mask, x: Real, step: Real) -> None:
    start, terms, y = stepper.course.state.flat, stepper.interpolant, 1.0 - x
    for i in range(len(start)):
        change = stepper.trial.flat[i] - start[i]
        first, last = step * stepper.slopes[0].flat[i], step * stepper.slopes[STAGES].flat[i]
        high = terms[1].flat[i] + y * (terms[2].flat[i] + x * terms[3].flat[i])
        high = step * (terms[0].flat[i] + x * high)
        low = first - change + x * (2.0 * change - first - last + y * high)
        value = start[i] + x * (change + y * low)
        stepper.spare.flat[i] = where(chosen, value, stepper.spare.flat[i])
