"""A work queue that hands a batch's points to the vector lanes, each as soon as a lane is free.

A point is one set of parameters, and so one trajectory. Trajectories differ in length, so lanes
that waited for each other would idle a third of the time. When a lane takes a point, that point's
row of each input is copied into the lane (a gather), and `store` copies results out (a scatter).
"""

from typing import NamedTuple

import numpy as np

from lyapctl.compiled.lanes import Mask, Real, kernel, lane
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import INTEGER, Signature


class Occupancy(NamedTuple):
    """Which point each lane carries."""

    points: Buffer  # plain whole numbers, one for each lane
    lane_index: Buffer  # one `Real`, which is 0 in lane 0, 1 in lane 1, and so on

    @classmethod
    def of(cls, layout: Layout) -> "Occupancy":
        lane_index = layout.scratch(1, dtype=float)
        lane_index.memory[:] = np.arange(layout.width)
        return cls(layout.shared(np.zeros(layout.width, np.int64)), lane_index)


class Queue(NamedTuple):
    occupancy: Occupancy
    load: Routine  # (point, lane index): copies all of a point's inputs into a lane
    length: int  # the number of points
    taken: Buffer  # one number: how many points have been handed out

    @classmethod
    def of(cls, layout: Layout, occupancy: Occupancy, length: int) -> "Queue":
        """Make this last: it loads only the buffers that `layout.per_point` has made so far."""
        signature = Signature((INTEGER, INTEGER))
        load = Routine(load_nothing, NoData(), signature)
        for rows, buffer in layout.varying:
            lanes = layout.shared(buffer.memory.reshape(-1, layout.width), fixed=False)
            link = _Input(layout.shared(rows, fixed=False), lanes, load_rest=load)
            load = Routine(load_lane, link, signature)
        return cls(occupancy, load, length, layout.shared(np.zeros(1, np.int64)))


class _Input(NamedTuple):
    """A link in a list of the inputs, so that one compiled kernel serves any number of them."""

    rows: Buffer  # (points, numbers)
    lanes: Buffer  # (numbers, lanes): the memory of the per-lane array, as plain numbers
    load_rest: Routine


@kernel
def load_lane(link: _Input, point: int, index: int) -> None:
    for i in range(len(link.lanes)):
        link.lanes[i, index] = link.rows[point, i]
    link.load_rest(point, index)


@kernel
def load_nothing(end: NoData, point: int, index: int) -> None:
    """The end of the list."""


@kernel
def fill_lanes(queue: Queue, free: Mask) -> Mask:
    """Load the next points into the free lanes, and return the lanes that got one."""
    filled = False
    for index in range(len(queue.occupancy.points)):
        if lane(free, index) and queue.taken[0] < queue.length:
            queue.load(queue.taken[0], index)
            queue.occupancy.points[index] = queue.taken[0]
            queue.taken[0] += 1
            filled |= queue.occupancy.lane_index[0] == float(index)  # true in this lane alone
    return filled


@kernel
def store(occupancy: Occupancy, chosen: Mask, source: Buffer, row: Real, target: Buffer) -> None:
    """target[point, row] = source, for the point in each chosen lane."""
    for index in range(len(occupancy.points)):
        if lane(chosen, index):
            place = target[occupancy.points[index], int(lane(row, index))].flat
            for i in range(len(source)):
                place[i] = lane(source[i], index)
