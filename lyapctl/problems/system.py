"""The physical system that a config describes: its Hamiltonians and noise.

The state follows the Lindblad equation, with ħ = 1 and H = drift + Σ u_k(t) control_k:

    dρ/dt = −i[H, ρ] + Σ (L ρ L† − ½{L†L, ρ}).

A channel with a rate γ has L = √γ · operator. Times T1 and T2 give L = √(1/T1) a and
L = √(2/T2 − 1/T1) n, so that the coherence of levels 0 and 1 decays as exp(−t/T2).
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.config.hamiltonians import Operators
from lyapctl.config.matrices import GivenMatrix
from lyapctl.config.model import Noise, Settings
from lyapctl.config.parameters import Used, used
from lyapctl.config.remarks import other_operators
from lyapctl.dynamics.problem import System
from lyapctl.errors import InputError, dotted, under
from lyapctl.expressions.expansion import instances
from lyapctl.expressions.operators import Evaluated, operator
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, OperatorStack, dissipator, site_operator
from lyapctl.physics.parts import describe
from lyapctl.problems.sites import Dims

# How far a matrix is from Hermitian, relative to its largest entry.
_ROUNDING = 1e-13  # too little to mention
_SINGLE_PRECISION = 2e-6  # what a few products in float32 leave; more is a mistake


class _Built(NamedTuple):
    operators: OperatorStack
    notes: tuple[str, ...]


def system_of(settings: Settings, dims: Dims, notes: list[str]) -> System:
    keyed = settings.hamiltonians.operators
    hamiltonians = _stack(keyed, dims, used(settings.parameters, (each for _, each in keyed)))
    notes += hamiltonians.notes
    notes += _remarks_on_other_operators(settings, dims)
    if not settings.noise:
        return System(hamiltonians.operators, None)
    size = math.prod(dims)
    if size > caps.NOISY_DIMENSION:
        raise InputError(f"is on {size:,} states; the limit is {caps.NOISY_DIMENSION}.", ("noise",))
    named = used(settings.parameters, (channel.operator for channel in settings.noise))
    noise = _dissipator(settings.noise, dims, named)
    notes += noise.notes
    return System(hamiltonians.operators, noise.operators)


def _remarks_on_other_operators(settings: Settings, dims: Dims) -> list[str]:
    """On the operators that are built elsewhere: a generator, and those on an axis."""
    remarks = []
    for other in other_operators(settings):
        named = used(settings.parameters, [other.text])
        with suppress(InputError):  # it is refused where it is built
            for text in _written_out(other.text, settings.parameters):
                found = _evaluated(text, dims, named, hermitian=other.hermitian)
                remarks += [f"{dotted(other.key)}: {remark}" for remark in found.remarks]
    return list(dict.fromkeys(remarks))


def _written_out(text: str, parameters: Parameters) -> list[str]:
    several = instances(text, parameters)
    return [text] if several is None else [instance.text for instance in several]


@lru_cache(maxsize=8)
def _stack(keyed: Operators, dims: Dims, parameters: Used) -> _Built:
    matrices = []
    notes = []
    entries = 0
    for key, given in keyed:
        with under(*key):
            matrix, remarks = _evaluated(
                given, dims, used(dict(parameters), [given]), hermitian=True
            )
            matrices.append(matrix)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            entries += matrix.size
            if entries > 2 * caps.OPERATOR_ENTRIES:
                raise InputError(
                    f"brings the total past the limit of {2 * caps.OPERATOR_ENTRIES:,} entries."
                )
    return _Built(OperatorStack.of(matrices), tuple(dict.fromkeys(notes)))


@lru_cache(maxsize=64)
def _evaluated(
    given: str | GivenMatrix, dims: Dims, parameters: Used, hermitian: bool
) -> Evaluated:
    return build_operator(given, dims, dict(parameters), hermitian)


@lru_cache(maxsize=8)
def _dissipator(channels: tuple[Noise, ...], dims: Dims, parameters: Used) -> _Built:
    notes: list[str] = []
    jumps = jump_operators(channels, dims, dict(parameters), notes)
    if sum(np.count_nonzero(jump) ** 2 for jump in jumps) > caps.OPERATOR_ENTRIES:
        raise InputError(
            f"needs a dissipator past the limit of {caps.OPERATOR_ENTRIES:,} entries.", ("noise",)
        )
    return _Built(OperatorStack.of([dissipator(jumps, math.prod(dims))]), tuple(notes))


def jump_operators(
    channels: tuple[Noise, ...], dims: Dims, parameters: Parameters, notes: list[str]
) -> list[Matrix]:
    jumps = []
    for index, channel in enumerate(channels):
        if channel.operator is not None:
            key = ("noise", index, "operator")
            with under(*key):
                jump, remarks = build_operator(channel.operator, dims, parameters, hermitian=False)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            jumps.append(math.sqrt(channel.rate or 0) * jump)
            continue
        if channel.site is None or channel.site >= len(dims):
            raise InputError(f"must be from 0 to {len(dims) - 1}.", ("noise", index, "site"))
        decay = 1 / channel.t1 if channel.t1 else 0
        dephasing = max(0, 2 / channel.t2 - decay) if channel.t2 else 0
        if decay:
            jumps.append(math.sqrt(decay) * site_operator("a", channel.site, dims))
        if dephasing:
            jumps.append(math.sqrt(dephasing) * site_operator("n", channel.site, dims))
    return jumps


def build_operator(
    given: str | GivenMatrix, dims: Dims, parameters: Parameters, hermitian: bool = True
) -> Evaluated:
    if isinstance(given, str):
        return operator(given, dims, parameters, hermitian)
    if given.size != np.prod(dims):
        raise InputError(f"has {given.size} rows; {describe(dims)} need {np.prod(dims)}.")
    matrix = given.matrix()
    if not hermitian:
        return Evaluated(matrix)
    part = hermitian_part(matrix, _SINGLE_PRECISION * abs(matrix).max())
    moved = abs(part - matrix).max()
    if moved <= _ROUNDING * abs(matrix).max():
        return Evaluated(part)
    return Evaluated(
        part, (f"It was made exactly Hermitian, which moved an entry by {moved:.1e}.",)
    )


def hermitian_part(matrix: Matrix, tolerance: float) -> Matrix:
    """Refuses a matrix that is further from Hermitian than its precision explains."""
    rows, columns, errors = operators.entries(matrix - operators.adjoint(matrix))
    if abs(errors).max(initial=0) > tolerance:
        worst = abs(errors).argmax()
        row = rows[worst]
        column = columns[worst]
        raise InputError(
            f"is not Hermitian: entry [{row}][{column}] is {matrix[row, column]:.15g}, "
            f"and [{column}][{row}] is {matrix[column, row]:.15g}."
        )
    return (matrix + operators.adjoint(matrix)) / 2
