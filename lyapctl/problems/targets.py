"""The target of a fidelity, on the sites and levels that the measure reads."""

import math

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.config.initial import as_expression
from lyapctl.config.matrices import GivenMatrix
from lyapctl.config.measures import Fidelity
from lyapctl.errors import InputError
from lyapctl.expressions.kets import ket
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics.gates import NAMED_GATES, nearest_unitary
from lyapctl.physics.parts import Part, describe

_SINGLE_PRECISION = 2e-6  # in U†U: what a few products in float32 leave; more is a mistake


def target_of(config: Fidelity, part: Part, parameters: Parameters) -> Complexes:
    """A ket of norm 1, which for a gate is its Choi state.

    The config writes it for the sites in the order that it lists them, and the part's ascend.
    """
    listed = config.sites or part.sites
    dims = tuple(part.levels[part.sites.index(site)] for site in listed)
    order = np.argsort(listed).tolist()
    if config.reads_gate:
        amplitudes = _gate(config, dims).reshape(dims * 2)
        order += [len(dims) + place for place in order]
    else:
        amplitudes = _ket(config, dims, parameters).reshape(dims)
    if not abs(amplitudes).max() > 1e-300:
        raise InputError("has norm 0, so it is not a state.")
    amplitudes = amplitudes.transpose(order).ravel() / abs(amplitudes).max()
    return np.asarray(amplitudes / np.linalg.norm(amplitudes))


def _ket(config: Fidelity, dims: tuple[int, ...], parameters: Parameters) -> Complexes:
    if isinstance(config.target, str):
        return ket(as_expression(config.target), dims, parameters)
    if len(config.target) != math.prod(dims):
        raise _misfit(f"has {len(config.target)} amplitudes", dims)
    return np.array(config.target, complex)


def _gate(config: Fidelity, dims: tuple[int, ...]) -> Complexes:
    if not isinstance(config.target, GivenMatrix):
        if dims != (2, 2):
            raise _misfit(f"is {config.target}, a gate on two qubits", dims)
        return NAMED_GATES[config.target]
    size = config.target.size
    if size != math.prod(dims):
        raise _misfit(f"has {size} rows", dims)
    matrix = config.target.matrix() @ np.eye(size)
    error = abs(matrix.conj().T @ matrix - np.eye(size)).max()
    if not error <= _SINGLE_PRECISION:
        raise InputError(
            f"is not unitary: an entry of U†U is {error:.2g} from the identity's. A matrix is read "
            "as a gate. Write its entries exactly, as in 1/sqrt(2)."
        )
    return nearest_unitary(matrix)


def _misfit(opening: str, dims: tuple[int, ...]) -> InputError:
    return InputError(
        f"{opening}, but the measure reads {describe(dims)}, with {math.prod(dims)} states. Say "
        "which are meant with sites and levels, as in sites: [0, 1], levels: 2."
    )
