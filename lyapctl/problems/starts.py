"""The initial state that a config describes."""

import math
import re
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes
from lyapctl.caching import operator_cache
from lyapctl.config.initial import Coherent, Factor, GivenState, Spin, Thermal, as_expression
from lyapctl.config.model import Settings
from lyapctl.config.parameters import Used, used
from lyapctl.dynamics.problem import System
from lyapctl.errors import InputError, plural, under
from lyapctl.expressions.kets import ket
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import operators, states
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.parts import describe
from lyapctl.physics.spins import spin_coherent
from lyapctl.physics.states import Preparation
from lyapctl.physics.terms import ket_terms
from lyapctl.problems.densities import checked_spectrum, nearest_state
from lyapctl.problems.hamiltonians import hamiltonian_of
from lyapctl.problems.sites import Dims

_NEGLIGIBLE = 1e-16  # a weight in a mixture that is lost in rounding
_DEGENERATE = 1e-10  # a gap, relative to the drift's norm, that an eigensolver cannot resolve
_LEADING = 0.6  # of the largest amplitude; not 1, where rounding would choose between equals
_NOTABLE_POPULATION = 0.01  # of a level, enough to move a figure by a percent
_NOTABLE_TAIL = 1e-4  # of a thermal or coherent state, which would show in a figure's fourth digit
_MOST_TAIL = 0.5  # of a coherent state: with more left out, it is another state altogether
_NOTABLE_NORM_ERROR = 0.01  # more than amplitudes typed to two digits explain


def preparation_of(settings: Settings, dims: Dims, system: System, notes: list[str]) -> Preparation:
    given = settings.initial_state
    with under("initial_state"):
        if isinstance(given, GivenState) and given.product is not None:
            with under("product"):
                return _product(given.product, dims, settings.names, notes)
        if isinstance(given, GivenState):
            return _from_numbers(given, dims, notes)
        if given == "ground":
            if not hamiltonian_of(settings, dims).is_finite_at_rest:
                raise InputError(
                    "cannot be ground: the Hamiltonian is not finite at t = 0 with no field. Write "
                    "the ket out."
                )
            ground = _ground(system.hamiltonians)
            notes += _remarks_on_ground(ground, dims)
            return states.fixed_ket(ground)
        if given == "random":
            return states.random_ket(dims)
        if given == "random_product":
            return states.random_product(dims)
        if given == "random_bell_weights":
            _need_two_qubits(given, dims)
            return states.random_bell_weights()
        return _written_ket(as_expression(given), dims, used(settings.names, [given]))


@lru_cache(maxsize=64)
def _written_ket(text: str, dims: Dims, parameters: Used) -> Preparation:
    return states.fixed_ket(_normalised(ket(text, dims, dict(parameters))))


@operator_cache(maxsize=8)
def _ground(hamiltonians: OperatorStack) -> Complexes:
    (lowest, following), state = operators.lowest_pair(hamiltonians.matrices()[0])
    if following - lowest <= _DEGENERATE * hamiltonians.norms[0, 0]:
        raise InputError(
            f"cannot be ground: the drift's lowest energy, {lowest:.6g}, is degenerate, so there "
            "is no one ground state. Write the ket out, or add a small field that picks one."
        )
    # The phase is fixed by making the first large amplitude positive.
    leading = state[np.argmax(abs(state) > _LEADING * abs(state).max())]
    return np.asarray(state * abs(leading) / leading)


def _remarks_on_ground(ground: Complexes, dims: Dims) -> list[str]:
    """In a rotating frame, the drift's lowest state need not be the laboratory's."""
    populations = (abs(ground) ** 2).reshape(dims)
    at_top = [
        site
        for site, levels in enumerate(dims)
        if levels > 2 and populations.take(-1, axis=site).sum() > _NOTABLE_POPULATION
    ]
    is_excited_basis_state = populations.ravel()[1:].max() > 1 - _NOTABLE_POPULATION
    if not (at_top or is_excited_basis_state):
        return []
    remark = f"The start, ground, is the drift's lowest state: {ket_terms(ground, dims)}."
    if at_top:
        sites = f"{plural('site', len(at_top))} {', '.join(map(str, at_top))}"
        remark += f" It occupies the top level of {sites}, so it may change with more levels."
    zeros = "0" * len(dims)
    return [
        f"{remark} In a rotating frame, the laboratory's ground state need not be the lowest; "
        f'for every site in level 0, write initial_state: "|{zeros}>".'
    ]


def _product(
    factors: tuple[Factor, ...], dims: Dims, parameters: Parameters, notes: list[str]
) -> Preparation:
    if len(factors) != len(dims):
        raise InputError(f"has {len(factors)} entries, but there are {len(dims)} sites.")
    if any(isinstance(each, Thermal) and each.thermal for each in factors):
        _check_mixed_size(math.prod(dims))
    parts: list[Any] = []
    for site, (factor, levels) in enumerate(zip(factors, dims, strict=True)):
        with under(site):
            parts.append(_of_one_site(factor, site, levels, parameters, notes))
    whole = reduce(np.kron, parts)
    if whole.shape[1] == 1:
        return states.fixed_ket(whole[:, 0])
    return states.fixed_factor(whole[:, (abs(whole) ** 2).sum(axis=0) > _NEGLIGIBLE])


def _of_one_site(
    given: Factor, site: int, levels: int, parameters: Parameters, notes: list[str]
) -> Complexes:
    """A factor of its density matrix, which has one column for a ket."""
    if isinstance(given, Thermal):
        return _thermal(given.thermal, site, levels, notes)
    if isinstance(given, Spin):
        theta, phi = given.spin
        amplitudes = spin_coherent(theta, phi, levels)
    elif isinstance(given, Coherent):
        amplitudes = states.coherent(given.coherent, levels)
        tail = 1 - float(np.linalg.norm(amplitudes)) ** 2
        if tail > _MOST_TAIL:
            raise InputError(
                f"has a mean of {abs(given.coherent) ** 2:.4g} quanta, for which {levels} levels "
                "are too few. Give the site more levels in dims."
            )
        notes += _remarks_on_tail(tail, "coherent", site, levels)
    else:  # on one site, |10> can only be level ten
        text = re.sub(r"\|([0-9]{2,5})(?=[>⟩])", r"|\1,", given) if levels > 10 else given
        amplitudes = ket(text, (levels,), parameters)
    return _normalised(amplitudes)[:, None]


def _remarks_on_tail(tail: float, kind: str, site: int, levels: int) -> list[str]:
    if tail <= _NOTABLE_TAIL:
        return []
    return [
        f"Site {site}'s {levels} levels leave out {tail:.2g} of its {kind} state, "
        "and the rest was rescaled. Give it more levels in dims."
    ]


def _thermal(occupation: float, site: int, levels: int, notes: list[str]) -> Complexes:
    """The factor √ρ of a thermal state, in which p_n ∝ (n̄ / (1 + n̄))^n."""
    ratio = occupation / (1 + occupation)
    weights = ratio ** np.arange(levels)
    weights = weights[weights > _NEGLIGIBLE]
    notes += _remarks_on_tail(ratio**levels, "thermal", site, levels)
    return np.asarray(
        np.eye(levels, len(weights), dtype=complex) * np.sqrt(weights / weights.sum())
    )


def _from_numbers(given: GivenState, dims: Dims, notes: list[str]) -> Preparation:
    if given.size != math.prod(dims):
        if given.density_matrix is not None:
            what = "rows"
        elif given.spectrum is not None:
            what = "eigenvalues"
        else:
            what = "amplitudes"
        raise InputError(f"has {given.size} {what}; {describe(dims)} need {math.prod(dims)}.")
    if given.amplitudes is not None:
        norm = np.linalg.norm(given.amplitudes)
        if abs(norm - 1) > _NOTABLE_NORM_ERROR:
            notes.append(f"The initial amplitudes have norm {norm:.6g}, and were normalised.")
        return states.fixed_ket(_normalised(given.amplitudes))
    _check_mixed_size(given.size)
    if given.density_matrix is not None:
        return states.with_spectrum(*nearest_state(given.density_matrix, notes))
    spectrum = checked_spectrum(np.array(given.spectrum))
    if given.basis == "mems":
        _need_two_qubits("basis: mems", dims)
        return states.with_spectrum(spectrum, states.MEMS_BASIS)
    basis = np.eye(given.size, dtype=complex) if given.basis == "computational" else None
    return states.with_spectrum(spectrum, basis)


def _normalised(amplitudes: Complexes) -> Complexes:
    if not abs(amplitudes).max() > 1e-300:
        raise InputError("has norm 0, so it is not a state.")
    amplitudes = amplitudes / abs(amplitudes).max()
    return np.asarray(amplitudes / np.linalg.norm(amplitudes))


def _check_mixed_size(size: int) -> None:
    if size > caps.MIXED_DIMENSION:
        raise InputError(
            f"is a mixed state of dimension {size:,}; the limit is {caps.MIXED_DIMENSION:,}."
        )


def _need_two_qubits(what: str, dims: Dims) -> None:
    if dims != (2, 2):
        raise InputError(f"can be {what} only for two qubits, not for {describe(dims)}.")
