"""What changes for a large system: it needs held fields and a small subspace, and few samples."""

import math

import numpy as np

from lyapctl import caps
from lyapctl.config.model import Settings
from lyapctl.dynamics.reduction import has_subspace
from lyapctl.errors import InputError
from lyapctl.measures.base import Space
from lyapctl.physics.seeds import folded
from lyapctl.problems.models import Model, drawn
from lyapctl.problems.sites import Dims

# Up to these dimensions a run keeps the default samples, whatever they take.
_FULLY_SAMPLED_KET = 2**14
_FULLY_SAMPLED_UNDER_NOISE = 64
_FEWER_SAMPLES = (501, 201, 101, 51, 21, 11, 5, 2)
_SAMPLED_AMPLITUDES = 2**24  # which are 256 MiB


def samples_of(settings: Settings, space: Space) -> int:
    is_large = space.dimension > (
        _FULLY_SAMPLED_UNDER_NOISE if settings.noise else _FULLY_SAMPLED_KET
    )
    room = _SAMPLED_AMPLITUDES / (space.dimension * space.columns)
    if not is_large or settings.samples != caps.DEFAULT_SAMPLES or settings.samples <= room:
        return settings.samples
    return next(count for count in _FEWER_SAMPLES if count <= room)


def check_fields_are_held(settings: Settings, dims: Dims) -> None:
    """This needs no operator, so it is asked before they are built."""
    size = math.prod(dims)
    is_held = settings.slot or settings.refine or settings.pulse
    if size > caps.CONTINUOUS_DIMENSION and not is_held:
        raise InputError(
            f"gives {len(dims)} sites, with more states than the limit of "
            f"{caps.CONTINUOUS_DIMENSION:,} (14 qubits) for continuous feedback. With refine or "
            "slot, 16 qubits fit, and 20 if they are symmetric.",
            _key_of_sites(settings),
        )


def check_subspace(settings: Settings, model: Model) -> None:
    """Only a ket can be large enough to need one."""
    size = model.goal.measure.space.dimension
    if size <= caps.PROPAGATED_DIMENSION:
        return
    (start,) = drawn(model.preparation, np.array([folded(settings.seed)]), columns=1)
    if not has_subspace(model.system, start):
        raise InputError(
            f"gives {size:,} states, and the start explores more of them than the limit of "
            f"{caps.PROPAGATED_DIMENSION:,}. Any 16 qubits fit. More need a symmetry or a "
            "conserved number that the start and every operator share exactly, as on a ring under "
            "one laser.",
            _key_of_sites(settings),
        )


def _key_of_sites(settings: Settings) -> tuple[str]:
    return ("hamiltonians",) if settings.dims is None else ("dims",)
