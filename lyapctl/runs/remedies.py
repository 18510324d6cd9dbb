"""What to try when a run ends short of its target.

A remedy is offered only under conditions in which it usually closes half of the gap. They were
chosen from trials on random problems, which `python -m benchmarks.advice` repeats on fresh ones.
"""

import math

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.finer import final_value
from lyapctl.devices.machine import NS_PER_US, Machine
from lyapctl.dynamics.problem import Feedback, Limits, Playback, Problem
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.runs.outcome import Outcome

# The speed limit assumes fields that turn each site at once; real ones need time of their own.
_PAST_THE_SPEED_LIMIT = 3
_STEP = 1e-4  # relative, for a central difference: far above rounding, and still linear
_AT_LIMIT = 1e-3  # a field within this share of its limit is pressed against it
_FEW_ITERATIONS = 20  # too few to judge progress by
_COARSE_SLOT = 1.0  # radians of the drift, which a held field cannot follow

# Each of these is a gain in the measure, as a share of the gap. Where the sign was weaker, the
# remedy helped in about half of the trials or fewer.
_LATE_GAIN = 0.5  # in the last quarter of the iterations
_GAIN_FROM_TIME = 0.5  # from doubling the horizon, to first order
_GAIN_FROM_FIELDS = 1.0  # from doubling the fields, to first order
_PAID = 1.0  # the costs of the final pulse
_GIVEN_UP = 0.5  # by the search, from the best measure that it met


def for_too_little_time(outcome: Outcome, least: float) -> list[str]:
    """No pulse shorter than `least` can converge."""
    horizon = _PAST_THE_SPEED_LIMIT * least
    if horizon > _longest_horizon(outcome):
        return ["atoms that are closer together"]
    for system in outcome.problem.systems:
        if system.dissipator is not None and system.dissipator.norm[0] * horizon > 1:
            return []  # the state would decay in that time
    return [f"a horizon well past that, such as {horizon:.2g}"]


def for_a_design(outcome: Outcome, horizon_is_too_short: bool) -> list[str]:
    """If the horizon is provably too short, the remedy for that is not repeated."""
    problem = outcome.problem
    pulse = problem.drive
    assert isinstance(pulse, Playback) and outcome.refinement and outcome.attempt
    climb = outcome.attempt.climb
    gap = _gap(outcome)
    costly = _costs_hold_it_back(outcome)
    cut_short = _was_cut_short(outcome)
    coarse = _slots_are_coarse(problem, pulse)

    remedies = []
    if cut_short:
        remedies.append("a higher refine.max_iterations")
    if costly:
        remedies.append("lower weights on the costs")
    if coarse and None in outcome.refinement.shaping.knots:  # given knots would gain no freedom
        remedies.append("a shorter slot")
    # At a local maximum, the same pulse made longer or stronger gains what a new design would, to
    # first order. A search that was cut short is at none, and coarse slots only get coarser.
    time_may_tell = not (horizon_is_too_short or cut_short or coarse)
    time_may_tell &= pulse.edges[-1] < _longest_horizon(outcome)
    if time_may_tell and _gain_from_time(problem, pulse) > _GAIN_FROM_TIME * gap:
        remedies.append("a longer horizon")
    pressed = _at_a_limit(pulse.amplitudes, problem.limits)
    on_device = _machine(outcome) is not None
    if pressed and not on_device and _gain_from_fields(problem, pulse) > _GAIN_FROM_FIELDS * gap:
        remedies.append("wider limits on the fields")
    if outcome.refinement.attempts == 1 and not (climb.exhausted or horizon_is_too_short):
        remedies.append("more starts, with refine.attempts: 12")
    return remedies


def for_a_dead_signal(feedback: Feedback) -> list[str]:
    return ["refine: true"] if feedback.biased else ["bias: auto", "refine: true"]


def _machine(outcome: Outcome) -> Machine | None:
    """That a design is for, whose limits no remedy may pass."""
    device = outcome.models.settings.device if outcome.models else None
    return None if device is None else device.machine


def _longest_horizon(outcome: Outcome) -> float:
    machine = _machine(outcome)
    return math.inf if machine is None else machine.longest_ns / NS_PER_US


def _gap(outcome: Outcome) -> float:
    return float(outcome.problem.goal.target[0] - outcome.solution.entanglement[0, -1])


def _costs_hold_it_back(outcome: Outcome) -> bool:
    assert outcome.refinement and outcome.attempt
    if not outcome.refinement.costs:
        return False
    climb = outcome.attempt.climb
    given_up = max(climb.history) - climb.value
    return climb.paid > _PAID * _gap(outcome) or given_up > _GIVEN_UP * _gap(outcome)


def _was_cut_short(outcome: Outcome) -> bool:
    """Whether the iteration limit ended a search that had more to gain."""
    assert outcome.attempt
    climb = outcome.attempt.climb
    if not climb.exhausted:
        return False
    if len(climb.history) < _FEW_ITERATIONS:
        return True
    late_gain = climb.history[-1] - climb.history[len(climb.history) * 3 // 4 - 1]
    return late_gain > _LATE_GAIN * _gap(outcome) and not _costs_hold_it_back(outcome)


def _slots_are_coarse(problem: Problem, pulse: Playback) -> bool:
    """Whether the drift turns far in one, or they hold fewer numbers than the state does."""
    drift_turn = problem.system.hamiltonians.spreads[0, 0] * pulse.edges[1]
    too_few = pulse.amplitudes.size <= problem.goal.measure.space.dimension
    if problem.depends_on_time:  # a carrier can follow the drift within a slot
        return too_few
    return bool(drift_turn > _COARSE_SLOT or too_few)


def _gain_from_time(problem: Problem, pulse: Playback) -> float:
    """T · dE/dT, with the same fields."""
    shorter = Playback(pulse.edges * (1 - _STEP), pulse.amplitudes)
    longer = Playback(pulse.edges * (1 + _STEP), pulse.amplitudes)
    return (_played(problem, longer) - _played(problem, shorter)) / (2 * _STEP)


def _gain_from_fields(problem: Problem, pulse: Playback) -> float:
    """Σ u · ∂E/∂u, over every field of every slot."""
    change = _STEP * pulse.amplitudes
    if problem.modulated:  # a range without zero is a setting, such as a frequency, not a strength
        change[:, (problem.limits.lower[0] > 0) | (problem.limits.upper[0] < 0)] = 0
    weaker = Playback(pulse.edges, pulse.amplitudes - change)
    stronger = Playback(pulse.edges, pulse.amplitudes + change)
    return (_played(problem, stronger) - _played(problem, weaker)) / (2 * _STEP)


def _played(problem: Problem, pulse: Playback) -> float:
    """NaN, which suggests no remedy, if the Hamiltonian is not finite past the limits."""
    try:
        return final_value(problem.driven_by(pulse), Watch())
    except InputError:
        return math.nan


def _at_a_limit(fields: Reals, limits: Limits) -> bool:
    def touch(values: Reals, limit: Reals) -> bool:
        return bool(np.isclose(values, limit, rtol=_AT_LIMIT, atol=0).any())

    return (
        touch(fields, limits.lower)
        or touch(fields, limits.upper)
        or touch(limits.moduli(fields), limits.radii)
    )
