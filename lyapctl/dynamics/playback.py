"""What stands in for the law when a pulse is played: the state is only watched."""

from typing import NamedTuple

from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Mask, Real, kernel
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine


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
