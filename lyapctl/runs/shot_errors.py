"""The errors by which a neutral-atom machine differs from shot to shot, as ensembles.

Their sizes are those published for Aquila. Each shot may still end in a maximal state, but with a
phase of its own, so only the mixture of many shots shows what they cost.
"""

from typing import Any

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.config.model import Settings
from lyapctl.config.trees import Path
from lyapctl.physics.seeds import Purpose, complex_normal

_DETUNING_SIGMA = 1.0  # rad/µs
_POSITION_SIGMA = 0.1  # µm, in each coordinate of each atom
_PAIRS_OF_DRAWS = 32  # more than there can be coordinates in a register that may be mixed


def shot_errors(settings: Settings) -> dict[str, dict[Path, Any]]:
    """The keys to change for each error, by its label. Each replaces the config's own ensemble."""
    if settings.device is None:
        return {}
    offset = {"normal": [settings.parameters["detuning_offset"], _DETUNING_SIGMA]}
    detuned: dict[Path, Any] = {("ensemble",): {"over": {"parameters.detuning_offset": offset}}}
    moved = _with_positions_spread(settings)
    return {
        f"detuning_offset spread by σ = {_DETUNING_SIGMA:g} rad/us": detuned,
        f"every atom's position spread by σ = {_POSITION_SIGMA:g} µm": moved,
    }


def _with_positions_spread(settings: Settings) -> dict[Path, Any]:
    positions = settings.atoms.positions
    parameters = {name: np.array(value).tolist() for name, value in settings.parameters.items()}
    shifts = (_POSITION_SIGMA * _standard_draws(positions.size)).tolist()
    atoms = [
        [f"{x!r} + shot_shift[{2 * site}]", f"{y!r} + shot_shift[{2 * site + 1}]"]
        for site, (x, y) in enumerate(positions.tolist())
    ]
    return {
        # As a whole, since to set the one parameter would take its axis away.
        ("parameters",): parameters | {"shot_shift": [0.0] * positions.size},
        ("atoms",): atoms,
        ("ensemble",): {"over": {"parameters.shot_shift": shifts}},
    }


def _standard_draws(coordinates: int) -> Reals:
    """Normal draws, adjusted so that their mean is exactly 0 and their covariance the identity."""
    draws = complex_normal(np.arange(_PAIRS_OF_DRAWS), Purpose.STATE, coordinates).real
    orthonormal, _ = np.linalg.qr(draws)
    return np.asarray(np.sqrt(_PAIRS_OF_DRAWS) * np.vstack([orthonormal, -orthonormal]))
