"""Saves samples. Nothing here feeds back into a stepper."""

from typing import NamedTuple

from lyapctl.compiled.algebra import copy
from lyapctl.compiled.lanes import Mask, Real, kernel
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.queue import Seats, store
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, turn_to

ENTANGLEMENT, OBJECTIVE, TRACE = READINGS = range(3)


class Samples(NamedTuple):
    """The outputs, indexed by point and then by sample."""

    factors: Buffer
    controls: Buffer
    readings: Buffer
    last_steered: Buffer


class Recording(NamedTuple):
    measure: Routine
    factoring: Routine
    frame: Frame
    in_laboratory: bool
    rotating: bool  # whether the frame is other than the laboratory's
    seats: Seats
    lab: Buffer
    steered: Buffer
    gradient: Buffer
    readings: Buffer
    samples: Samples


@kernel
def record(
    data: Recording, time: Real, state: Buffer, fields: Buffer, sample: Real, due: Mask
) -> None:
    """Store `state` as sample number `sample` of each lane that is `due`."""
    given, other = (data.lab, data.steered) if data.in_laboratory else (data.steered, data.lab)
    data.readings[TRACE] = data.factoring(state, given)
    if data.rotating:
        turn_to(data.frame, time)
        rotate(data.frame, given, other, not data.in_laboratory)
    else:
        copy(given.flat, other.flat)
    objective = data.readings[ENTANGLEMENT] = data.measure(data.lab, data.gradient, False)[0]
    if data.rotating:
        objective = data.measure(data.steered, data.gradient, False)[0]
    data.readings[OBJECTIVE] = objective

    store(data.seats, due, data.lab.flat, sample, data.samples.factors)
    store(data.seats, due, fields, sample, data.samples.controls)
    store(data.seats, due, data.readings, sample, data.samples.readings)
    store(data.seats, due, data.steered.flat, 0.0, data.samples.last_steered)
