"""The closed loop in the laboratory frame, ẏ = (G₀ + Σ u_k G_k) y, for held fields and for noise.

The law is written in the rotating frame, so it reads its fields u from the factor R†W of the state.
"""

from typing import NamedTuple

from lyapctl.compiled.lanes import Real, kernel
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import Frame, rotate, set_time
from lyapctl.dynamics.generators import Generators, motion


class Laboratory(NamedTuple):
    steer: Routine
    factoring: Routine
    frame: Frame
    generators: Generators
    continuous: bool  # held fields need no slope
    factor: Buffer
    steered: Buffer  # the factor in the rotating frame


@kernel
def steer_in_laboratory(
    lab: Laboratory, time: Real, state: Buffer, slope: Buffer, fields: Buffer, warm: bool
) -> Real:
    lab.factoring(state, lab.factor)
    set_time(lab.frame, time)
    rotate(lab.frame, lab.factor, lab.steered, False)
    objective: Real = lab.steer(time, lab.steered, slope, fields, warm)
    if lab.continuous:
        motion(lab.generators, fields, state.flat, slope.flat)
    return objective
