"""Saves samples. Nothing here feeds back into a stepper."""

from typing import NamedTuple

from lyapctl.compiled.lanes import Mask, Real, kernel
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.queue import Occupancy, store
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, set_time

# Places in `readings`: the measure in the laboratory, the same in the rotating frame, and Tr ρ.
READINGS = range(3)
ENTANGLEMENT, OBJECTIVE, TRACE = READINGS


class Samples(NamedTuple):
    """The outputs, indexed by point and then by sample."""

    factors: Buffer
    controls: Buffer
    readings: Buffer
    last_steered: Buffer  # the factor in the rotating frame, at the last sample only


class Recording(NamedTuple):
    measure: Routine
    factoring: Routine
    frame: Frame
    in_laboratory: bool  # whether the stepper's state is in that frame
    rotating: bool  # whether the frame is other than the laboratory's
    occupancy: Occupancy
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
    given = data.lab if data.in_laboratory else data.steered
    other = data.steered if data.in_laboratory else data.lab
    data.readings[TRACE] = data.factoring(state, given)
    if data.rotating:
        set_time(data.frame, time)
        rotate(data.frame, given, other, not data.in_laboratory)
    entanglement, _, _ = data.measure(data.lab, data.gradient, False)
    data.readings[ENTANGLEMENT] = entanglement
    objective = entanglement
    if data.rotating:
        objective, _, _ = data.measure(data.steered, data.gradient, False)
    data.readings[OBJECTIVE] = objective

    store(data.occupancy, due, data.lab.flat, sample, data.samples.factors)
    store(data.occupancy, due, fields, sample, data.samples.controls)
    store(data.occupancy, due, data.readings, sample, data.samples.readings)
    is_last = due & (sample == float(data.samples.factors.shape[1] - 1))
    steered = data.steered if data.rotating else data.lab
    store(data.occupancy, is_last, steered.flat, 0.0, data.samples.last_steered)
