"""The `basis` key: whether states are given among product states, or among dressed ones."""

import numpy as np

from lyapctl.config.model import Settings
from lyapctl.errors import InputError
from lyapctl.physics.dressing import Dressing
from lyapctl.physics.terms import basis_labels
from lyapctl.problems.hamiltonians import hamiltonian_of
from lyapctl.problems.sites import Dims, site_dimensions

# An eigenstate's weight on its own product state. Above one half no other can be as near, and this
# leaves a margin, so that a small change of a parameter does not swap two labels.
_CLEAR_WEIGHT = 0.6


def dressing_of(settings: Settings, dims: Dims, notes: list[str]) -> Dressing | None:
    """The labels must be clear where every site is within the measure's levels."""
    if settings.basis != "dressed":
        return None
    try:
        dressing = hamiltonian_of(settings, dims).dressing
    except InputError as error:
        if error.key:
            raise
        raise InputError(
            f"cannot be dressed: the Hamiltonian {error.message}.", ("basis",)
        ) from None
    read = [min(size, settings.measure.levels or size) for size in site_dimensions(settings)]
    states = np.arange(len(dressing.weights)).reshape(dims)[tuple(map(slice, read))].ravel()
    worst = int(states[dressing.weights[states].argmin()])
    if dressing.weights[worst] < _CLEAR_WEIGHT:
        raise InputError(
            f"cannot be dressed, since the labelling is unclear: "
            f"{_mixture(dressing, worst, dims)}. Detune those states at t = 0 with no field, or "
            "leave basis out.",
            ("basis",),
        )
    worst = int(dressing.weights.argmin())
    if dressing.weights[worst] < _CLEAR_WEIGHT:
        notes.append(
            f"Beyond the measure's levels, some dressed labels are unclear: "
            f"{_mixture(dressing, worst, dims)}."
        )
    return dressing


def _mixture(dressing: Dressing, state: int, dims: Dims) -> str:
    labels = basis_labels(dims)
    weights = abs(dressing.basis @ np.eye(1, len(labels), state)[0]) ** 2
    other = next(index for index in np.argsort(-weights) if index != state)
    return (
        f"the eigenstate for {labels[state]} is {weights[state]:.0%} that, and "
        f"{weights[other]:.0%} {labels[other]}"
    )
