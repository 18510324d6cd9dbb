"""Saves samples. Nothing here feeds back into a stepper."""

from typing import NamedTuple

from lyapctl.compiled.lanes import Mask, Real, kernel, lane
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, turn_to

ENTANGLEMENT, OBJECTIVE, TRACE = range(3)


class Recording(NamedTuple):
    measure: Routine
    factoring: Routine
    frame: Frame
    in_laboratory: bool
    lab: Buffer
    steered: Buffer
    gradient: Buffer
    states: Buffer  # outputs from here on, indexed by lane
    controls: Buffer
    readings: Buffer
    last_steered: Buffer


@kernel
def record(
    data: Recording, time: Real, state: Buffer, fields: Buffer, sample: Real, due: Mask
) -> None:
    """Store `state` as sample number `sample` of each lane that is `due`."""
    given, other = (data.lab, data.steered) if data.in_laboratory else (data.steered, data.lab)
    trace = data.factoring(state, given)
    turn_to(data.frame, time)
    rotate(data.frame, given, other, not data.in_laboratory)
    entanglement = data.measure(data.lab, data.gradient, False)[0]
    objective = data.measure(data.steered, data.gradient, False)[0]

    for point in range(len(data.states)):
        if lane(due, point):
            row = int(lane(sample, point))
            _extract(data.lab.flat, point, data.states[point, row].flat)
            _extract(data.steered.flat, point, data.last_steered[point].flat)
            _extract(fields, point, data.controls[point, row])
            data.readings[point, row, ENTANGLEMENT] = lane(entanglement, point)
            data.readings[point, row, OBJECTIVE] = lane(objective, point)
            data.readings[point, row, TRACE] = lane(trace, point)


@kernel
def _extract(source: Buffer, point: int, target: Buffer) -> None:
    for i in range(len(source)):
        target[i] = lane(source[i], point)
