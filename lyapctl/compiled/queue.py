"""Hands a batch's points to the vector lanes, each as soon as a lane is free.

Trajectories differ in length, so lanes that waited for each other would idle a third of the time.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.lanes import Mask, Real, kernel, lane
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import INTEGER, Signature


class Seats(NamedTuple):
    """Which point each lane carries."""

    points: Buffer  # plain whole numbers, one for each lane
    lanes: Buffer  # one number, which is each lane's own index

    @classmethod
    def of(cls, layout: Layout) -> "Seats":
        lanes = layout.scratch(1, dtype=float)
        lanes.memory[:] = np.arange(layout.width)
        return cls(layout.shared(np.zeros(layout.width, np.int64)), lanes)


class Queue(NamedTuple):
    seats: Seats
    load: Routine
    length: int
    taken: Buffer

    @classmethod
    def of(cls, layout: Layout, seats: Seats, length: int) -> "Queue":
        """Make this last: it loads only the buffers that `layout.per_point` has made so far."""
        signature = Signature((INTEGER, INTEGER))
        load = Routine(load_nothing, NoData(), signature)
        for rows, buffer in layout.varying:
            lanes = layout.shared(buffer.memory.reshape(-1, layout.width), fixed=False)
            load = Routine(
                load_lane, _Link(layout.shared(rows, fixed=False), lanes, load), signature
            )
        return cls(seats, load, length, layout.shared(np.zeros(1, np.int64)))


class _Link(NamedTuple):
    rows: Buffer
    lanes: Buffer
    rest: Routine


@kernel
def load_lane(link: _Link, point: int, index: int) -> None:
    for i in range(len(link.lanes)):
        link.lanes[i, index] = link.rows[point, i]
    link.rest(point, index)


@kernel
def load_nothing(end: NoData, point: int, index: int) -> None:
    pass


@kernel
def seat(queue: Queue, free: Mask) -> Mask:
    """Load the next points into the free lanes, and return the lanes that got one."""
    seated = False
    for index in range(len(queue.seats.points)):
        if lane(free, index) and queue.taken[0] < queue.length:
            queue.load(queue.taken[0], index)
            queue.seats.points[index] = queue.taken[0]
            queue.taken[0] += 1
            seated |= queue.seats.lanes[0] == float(index)
    return seated


@kernel
def store(seats: Seats, chosen: Mask, source: Buffer, row: Real, target: Buffer) -> None:
    """target[point, row] = source, for the point in each chosen lane."""
    for index in range(len(seats.points)):
        if lane(chosen, index):
            place = target[seats.points[index], int(lane(row, index))].flat
            for i in range(len(source)):
                place[i] = lane(source[i], index)
