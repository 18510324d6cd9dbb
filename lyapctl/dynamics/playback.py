"""What stands in for the law when a pulse is played: the measure is read, and nothing is fed back.

`begin_playing` and `observe` take the arguments of `start.begin` and `law.steer`, used or not.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Mask, Real, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.problem import Problem
from lyapctl.measures.base import Reading


class Observer(NamedTuple):
    measure: Routine
    factoring: Routine
    initial: Buffer
    factor: Buffer
    gradient: Buffer


@kernel
def begin_playing(data: Observer, state: Buffer, fresh: Mask) -> Real:
    copy(data.initial.flat, state.flat)
    return _read(data, state)


@kernel
def observe(
    data: Observer, time: Real, state: Buffer, slope: Buffer, fields: Buffer, warm: bool
) -> Real:
    return _read(data, state)


@kernel
def _read(data: Observer, state: Buffer) -> Real:
    data.factoring(state, data.factor)
    reading: Reading = data.measure(data.factor, data.gradient, False)
    value, _, _ = reading
    return value


def measured(problem: Problem, factors: Complexes) -> Reals:
    """The problem's measure of each of some factors, which may be narrower than its own."""
    layout = Layout.single()
    shape = problem.initial.shape[1:]
    values = np.zeros(len(factors))
    states = np.zeros((len(factors), *shape), complex)
    with np.errstate(invalid="ignore"):  # a failed run has no final state
        norms = np.linalg.norm(factors, axis=(1, 2), keepdims=True)
        states[..., : factors.shape[2]] = factors / norms
    data = _Several(
        measure=problem.goal.value_routine(layout),
        states=layout.shared(states),
        gradient=layout.scratch(*shape),
        values=layout.shared(values),
    )
    Routine(read_each, data).run()
    return np.where(np.isnan(states[:, 0, 0]), np.nan, values)


class _Several(NamedTuple):
    measure: Routine
    states: Buffer
    gradient: Buffer
    values: Buffer


@kernel
def read_each(data: _Several) -> None:
    for i in range(len(data.states)):
        value, _, _ = data.measure(data.states[i], data.gradient, False)
        data.values[i] = value
