"""The closed loop in the laboratory frame, ẏ = (G₀ + Σ u_k G_k) y, for held fields and for noise.

The law is written in the rotating frame, so it reads its fields u from the factor R†W of the state.
"""

from typing import NamedTuple

from lyapctl.compiled.lanes import Real, kernel
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.routine import Routine
from lyapctl.dynamics.frame import rotate, set_time
from lyapctl.dynamics.generators import Noise, noisy_motion
from lyapctl.dynamics.law import Law, set_fields


class Laboratory(NamedTuple):
    law: Law
    factoring: Routine
    noise: Noise
    continuous: bool  # and therefore noisy. Held fields need no slope.
    steered: Buffer  # the factor in the rotating frame


@kernel
def steer_in_laboratory(
    lab: Laboratory, time: Real, state: Buffer, slope: Buffer, fields: Buffer, warm: bool
) -> Real:
    law = lab.law
    lab.factoring(state, law.lab_state)
    set_time(law.frame, time)
    rotate(law.frame, law.lab_state, lab.steered, False)
    objective = set_fields(law, time, lab.steered, fields, warm)
    if lab.continuous:
        noisy_motion(law.generators, lab.noise, fields, state, slope)
    return objective
