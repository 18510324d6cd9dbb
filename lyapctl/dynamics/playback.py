"""What stands in for the law when a pulse is played: the state is only watched."""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Mask, Real, kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.problem import Problem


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
    value: Real = data.measure(data.factor, data.gradient, False)[0]
    return value


def measured(problem: Problem, factors: Complexes) -> Reals:
    """The problem's measure of each of some factors, which may be narrower than its own."""
    layout, shape, values = Layout.single(), problem.initial.shape[1:], np.zeros(len(factors))
    states = np.zeros((len(factors), *shape), complex)
    with np.errstate(invalid="ignore"):  # a failed run has no final state
        states[..., : factors.shape[2]] = factors / np.linalg.norm(
            factors, axis=(1, 2), keepdims=True
        )
    buffers = layout.shared(states), layout.scratch(*shape), layout.shared(values)
    Routine(read_each, _Several(problem.goal.measure_routine(layout), *buffers)).run()
    return np.where(np.isnan(states[:, 0, 0]), np.nan, values)


class _Several(NamedTuple):
    measure: Routine
    states: Buffer
    gradient: Buffer
    values: Buffer


@kernel
def read_each(data: _Several) -> None:
    for i in range(len(data.states)):
        data.values[i] = data.measure(data.states[i], data.gradient, False)[0]
