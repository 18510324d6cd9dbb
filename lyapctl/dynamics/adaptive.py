"""Integrates the closed loop ẏ = f(t, y) for continuous fields, by the Runge–Kutta method DOP853.

That is Dormand and Prince's explicit method of order 8, as in SciPy, with embedded error estimates
of orders 5 and 3 and a proportional–integral control of the step size. It assumes that f is smooth,
which is why measures round off their kinks. Each vector lane keeps its own time and step size.

Samples come from the method's interpolant (dense output), so they never influence the steps.
"""

import math
from typing import NamedTuple

from lyapctl.compiled.algebra import clear, copy, copy_where, norm_squared
from lyapctl.compiled.lanes import Mask, Real, any_lane, kernel, maximum, minimum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.integration import (
    STEPS,
    Integration,
    count_step,
    points_remain,
    power_and_peak,
    sample_time,
    start_points,
    store_totals,
    within_budget,
)
from lyapctl.dynamics.tableau import (
    ALL_STAGES,
    DENSE,
    DENSE_TERMS,
    ERROR_3,
    ERROR_5,
    STAGES,
    Tableau,
)

# These two are fractions of the horizon.
_FIRST_STEP = 1e-5  # cautious, and cheap, since steps can grow sixfold
_LONGEST_STEP = 1 / 16  # or a state at rest could step right over the return of its signal

# The control of the step size.
_SAFETY = 0.9  # aims a little below the tolerance, so that few steps are rejected
_LEAST_LAST_ERROR = 1e-4  # so that one very accurate step does not hold back the next
_THIRD_ORDER_WEIGHT = 0.01  # in the blend of the two error estimates
_MOST_GROWTH = 6.0
_LEAST_GROWTH = 0.2  # so that one wild error estimate costs only a factor of five

_MAX_NORM_SQUARED = 4.0  # a state has norm at most 1, so a stage of norm 2 has run away
_MAX_DENSE_RATIO = 100.0  # squared: the interpolant's high terms may be ten times the end slopes
_TINY = 1e-300  # keeps a divisor from being 0


class _Stepper(NamedTuple):
    run: Integration
    tableau: Tableau
    slopes: Buffer  # f at each stage
    trial: Buffer  # the latest stage, which after a whole step is the step's result
    spare: Buffer
    spare_slope: Buffer
    interpolant: Buffer  # its terms beyond the cubic


def adaptive_stepper(run: Integration, layout: Layout) -> Routine:
    shape = run.state.shape
    data = _Stepper(
        run=run,
        tableau=Tableau.of(layout),
        slopes=layout.scratch(ALL_STAGES, *shape),
        trial=layout.scratch(*shape),
        spare=layout.scratch(*shape),
        spare_slope=layout.scratch(*shape),
        interpolant=layout.scratch(DENSE_TERMS, *shape),
    )
    return Routine(integrate, data)


@kernel
def integrate(stepper: _Stepper) -> None:
    """Take every point of the batch from time 0 to its horizon."""
    run = stepper.run
    slopes = stepper.slopes
    running: Mask = False
    restarting: Mask = False
    time = 0.0
    step = 0.0
    last_error = 1.0
    sample = 1.0  # the number of the next one to record
    first_power = 0.0  # this and the next are of the fields at the step's start
    first_peak = 0.0
    while any_lane(running) or points_remain(run):
        fresh = False
        if points_remain(run) and any_lane(~running):
            fresh = start_points(run, ~running)
            time = where(running, time, 0.0)
            step = where(running, step, _FIRST_STEP * run.horizon[0])
            last_error = where(running, last_error, 1.0)
            sample = where(running, sample, 1.0)
            restarting |= ~running
            running |= fresh
        if any_lane(restarting):  # the slope from the last step's end does not serve
            run.equation(time, run.state, stepper.spare_slope, run.fields, False)
            run.record(time, run.state, run.fields, 0.0, fresh)
            copy_where(restarting, stepper.spare_slope.flat, slopes[0].flat)
            power, peak = power_and_peak(run.fields)
            first_power = where(restarting, power, first_power)
            first_peak = where(restarting, peak, first_peak)

        horizon = run.horizon[0]
        is_last = step >= horizon - time
        step = where(is_last, horizon - time, step)
        end = where(is_last, horizon, time + step)
        objective, mean_power, peak, bounded = _attempt(stepper, time, step)
        last_power, last_peak = power_and_peak(run.fields)
        error = where(bounded, _error(stepper, step), math.inf)
        accepted = running & (error <= 1.0)

        if any_lane(accepted & (sample_time(run, sample) <= end)):
            sample = _save_samples(stepper, accepted, time, step, end, sample)
        energy = step * (stepper.tableau.quadrature[0] * first_power + mean_power)
        restarting = count_step(run, accepted, end, objective, energy, maximum(peak, first_peak))
        time = where(accepted, end, time)
        copy_where(accepted, stepper.trial.flat, run.state.flat)
        copy_where(accepted, slopes[STAGES].flat, slopes[0].flat)  # "first same as last"
        first_power = where(accepted, last_power, first_power)
        first_peak = where(accepted, last_peak, first_peak)

        step = minimum(step * _growth(error, last_error), _LONGEST_STEP * horizon)
        last_error = where(accepted, maximum(error, _LEAST_LAST_ERROR), last_error)
        run.totals[STEPS] += 1.0
        going_on = (time < horizon) & (time + step > time)  # or the step has shrunk to nothing
        going_on &= within_budget(run, run.totals[STEPS] + 1.0, time / horizon)
        if any_lane(running & ~going_on):
            store_totals(run, running & ~going_on)
        running &= going_on


@kernel
def _attempt(stepper: _Stepper, time: Real, step: Real) -> tuple[Real, Real, Real, Mask]:
    """One step into `trial`: its objective, and the later stages' mean power and peak field.

    Also whether every stage stayed near norm 1: overflow can make an error estimate look small.
    """
    objective = 0.0
    mean_power = 0.0
    peak = 0.0
    bounded = True
    for stage in range(1, STAGES + 1):
        objective = _stage(stepper, stage, time, step, stepper.trial)
        bounded &= norm_squared(stepper.trial.flat) <= _MAX_NORM_SQUARED
        if stepper.tableau.quadrature[stage] != 0.0:  # the early stages are too rough to count
            power, highest = power_and_peak(stepper.run.fields)
            mean_power += stepper.tableau.quadrature[stage] * power
            peak = maximum(highest, peak)
    return objective, mean_power, peak, bounded


@kernel
def _stage(stepper: _Stepper, stage: int, time: Real, step: Real, point: Buffer) -> Real:
    """Set point = y + step · Σ_j a_ij slopes[j] and slopes[i] = f(point); give the objective."""
    _combine(stepper, stage, point.flat)
    for i in range(len(point.flat)):
        point.flat[i] = stepper.run.state.flat[i] + step * point.flat[i]
    time += stepper.tableau.nodes[stage] * step
    # A cold start on each step keeps saving samples from leaving a trace in the measure.
    objective: Real = stepper.run.equation(
        time, point, stepper.slopes[stage], stepper.run.fields, stage > 1
    )
    return objective


@kernel
def _combine(stepper: _Stepper, row: int, total: Buffer) -> None:
    """total = the slopes, weighted by one row of the tableau."""
    tableau = stepper.tableau
    clear(total)
    for entry in range(tableau.starts[row], tableau.starts[row + 1]):
        weight = tableau.weights[entry]
        slope = stepper.slopes[tableau.stages[entry]].flat
        for i in range(len(total)):
            total[i] += weight * slope[i]


@kernel
def _error(stepper: _Stepper, step: Real) -> Real:
    """The estimated error of the step, in the state's 2-norm, over the tolerance."""
    _combine(stepper, ERROR_5, stepper.spare.flat)
    fifth = step * step * norm_squared(stepper.spare.flat)
    _combine(stepper, ERROR_3, stepper.spare.flat)
    third = step * step * norm_squared(stepper.spare.flat)
    blend = sqrt(fifth + _THIRD_ORDER_WEIGHT * third + _TINY)
    error: Real = fifth / (stepper.run.tolerance[0] * blend)
    return error


@kernel
def _growth(error: Real, last_error: Real) -> Real:
    """The factor on the step, ∝ error^(−1/8) · last_error^(1/16). The last steadies stiff runs."""
    growth = _SAFETY * sqrt(sqrt(sqrt(sqrt(last_error) / (error + _TINY))))
    return minimum(maximum(growth, _LEAST_GROWTH), _MOST_GROWTH)  # NaN gives the lower limit


@kernel
def _save_samples(
    stepper: _Stepper, accepted: Mask, time: Real, step: Real, end: Real, sample: Real
) -> Real:
    """Record every sample that falls in the step just taken, and return the next one's number."""
    run = stepper.run
    between = stepper.spare
    interpolating = any_lane(accepted & (sample_time(run, sample) < end))
    if interpolating:
        _fit_interpolant(stepper, time, step)
    while True:
        when = sample_time(run, sample)
        due = accepted & (when <= end)
        if not any_lane(due):
            return sample
        copy(stepper.trial.flat, between.flat)
        if interpolating:
            _interpolate(stepper, due & (when < end), (when - time) / step, step)
        run.equation(when, between, stepper.spare_slope, run.fields, False)
        run.record(when, between, run.fields, sample, due)
        sample += where(due, 1.0, 0.0)


@kernel
def _fit_interpolant(stepper: _Stepper, time: Real, step: Real) -> None:
    """The terms beyond the cubic.

    No error estimate covers their extra stages, which blow up if a long step with little signal
    ends near a stiff stretch. Terms that dwarf the slopes at the step's ends are therefore dropped.
    """
    for stage in range(STAGES + 1, ALL_STAGES):
        _stage(stepper, stage, time, step, stepper.spare)
    for term in range(DENSE_TERMS):
        _combine(stepper, DENSE + term, stepper.interpolant[term].flat)
    terms = stepper.interpolant.flat
    allowed = stepper.run.tolerance[0] / step
    ends = norm_squared(stepper.slopes[0].flat) + norm_squared(stepper.slopes[STAGES].flat)
    trusted = norm_squared(terms) <= _MAX_DENSE_RATIO * (ends + allowed * allowed)
    for i in range(len(terms)):
        terms[i] = where(trusted, terms[i], 0.0)


@kernel
def _interpolate(stepper: _Stepper, chosen: Mask, x: Real, step: Real) -> None:
    """The state at a fraction x of the step, into `spare`: Hermite's cubic and the higher terms."""
    start = stepper.run.state.flat
    terms = stepper.interpolant
    y = 1.0 - x
    for i in range(len(start)):
        change = stepper.trial.flat[i] - start[i]
        first = step * stepper.slopes[0].flat[i]
        last = step * stepper.slopes[STAGES].flat[i]
        high = terms[1].flat[i] + y * (terms[2].flat[i] + x * terms[3].flat[i])
        high = step * (terms[0].flat[i] + x * high)
        low = first - change + x * (2.0 * change - first - last + y * high)
        value = start[i] + x * (change + y * low)
        stepper.spare.flat[i] = where(chosen, value, stepper.spare.flat[i])
