"""The form that a config asks of a designed pulse, checked against its limits and slots."""

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.refining import Refine
from lyapctl.design.disc import Disc
from lyapctl.design.low_pass import LowPass
from lyapctl.design.waveform import Shaping
from lyapctl.dynamics.problem import Limits
from lyapctl.errors import InputError, under

# Where a disc begins to bend the fields, as a share of its radius, if an amplitude limit is
# narrower than it. A late knee leaves nearly all of that narrower range within reach.
_LATE_KNEE = 0.9
_NYQUIST = 0.5  # cycles a slot


def shaping_of(options: Refine, limits: Limits, edges: Reals) -> Shaping:
    forbids_zero = ((limits.lower > 0) | (limits.upper < 0)).any()
    for key, wanted in (("bandwidth", options.bandwidth), ("zero_ends", options.zero_ends)):
        if wanted and forbids_zero:
            raise InputError("takes the fields to zero, which the amplitude limits forbid.", (key,))
    low_pass = None
    if options.bandwidth:
        with under("bandwidth"):
            low_pass = _low_pass(options.bandwidth, edges)
    return Shaping(_discs(limits), low_pass, (options.zero_ends,) * limits.lower.shape[1])


def _discs(limits: Limits) -> tuple[Disc, ...]:
    discs = []
    for controls, radius in zip(limits.discs, limits.radii[0], strict=True):
        narrowest = min(abs(limits.lower[0, controls]).min(), abs(limits.upper[0, controls]).min())
        discs.append(Disc(controls, radius, knee=_LATE_KNEE if narrowest < radius else 0.0))
    return tuple(discs)


def _low_pass(bandwidth: float, edges: Reals) -> LowPass:
    low_pass = LowPass(bandwidth)
    slot = edges[1]
    if bandwidth * slot > _NYQUIST:
        raise InputError(
            f"is past the {_NYQUIST / slot:.3g} that slots of {slot:.3g} can carry. It is in "
            "cycles per unit time, not radians. Lower it, or shorten the slot."
        )
    if not low_pass.free_slots(edges).any():
        raise InputError(
            f"leaves no time for a pulse: rising and falling take {low_pass.rise_and_fall:.3g}, of "
            f"a horizon of {edges[-1]:.3g}. It is in cycles per unit time. Raise it, or the "
            "horizon."
        )
    if low_pass.entries(edges) > caps.FILTER_ENTRIES:
        raise InputError(f"needs no slots this short. A slot of {low_pass.sigma / 4:.2g} will do.")
    return low_pass
