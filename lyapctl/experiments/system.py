"""The physical system that a config describes: its sites, Hamiltonians and noise."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from lyapctl import limits
from lyapctl.config import quantum
from lyapctl.config.initial import GivenState, as_expression
from lyapctl.config.matrices import GivenMatrix, build_operator
from lyapctl.config.model import Noise, Settings
from lyapctl.config.scalars import Parameters
from lyapctl.config.syntax import names_in, parse
from lyapctl.errors import InputError, Key, under
from lyapctl.physics.operators import Matrix, OperatorStack, dissipator, site_operator

Dims = tuple[int, ...]
Operators = tuple[tuple[Key, str | GivenMatrix], ...]
Used = tuple[tuple[str, complex], ...]


def used(parameters: Parameters, values: Iterable[object]) -> Used:
    """The parameters that these values mention. A sweep rebuilds only what they change."""
    names = set().union(*(names_in(value) for value in values if isinstance(value, str)))
    return tuple(item for item in parameters.items() if item[0] in names)


def site_dimensions(settings: Settings) -> Dims:
    dims = settings.dims
    if dims is None:
        state = settings.initial_state
        given = state.size if isinstance(state, GivenState) else as_expression(state)
        dims = (2,) * _count_qubits(_operators(settings), given, tuple(settings.parameters))
    place = ("dims",) if settings.dims is not None else ("hamiltonians",)
    if len(dims) < 2:
        raise InputError("must list at least two sites, for there to be entanglement.", place)
    if math.prod(dims[:64]) > limits.KET_DIMENSION:
        raise InputError(
            f"gives {len(dims)} sites, with more states than the limit of "
            f"{limits.KET_DIMENSION:,} (14 qubits).",
            place,
        )
    return dims


@lru_cache(maxsize=64)
def _count_qubits(operators: Operators, state: str | int, names: tuple[str, ...]) -> int:
    """The count that most operators and the state agree on; any other is then the misfit."""
    parameters = dict.fromkeys(names, 0j)
    votes, highest = [], 1
    for key, given in (((), state), *operators):
        if isinstance(given, str):
            votes.append(quantum.spanned_sites(parse(given), parameters))
            highest = max(highest, quantum.highest_site(parse(given), parameters))
            continue
        size = given if isinstance(given, int) else given.size
        if size & (size - 1) == 0:
            votes.append(size.bit_length() - 1)
        elif key:
            raise InputError(f"has {size} rows, which qubits cannot. Give dims, as in [3, 3].", key)
    counts = Counter(vote for vote in votes if vote > 1)
    return counts.most_common(1)[0][0] if counts else highest + 1


def hamiltonians(settings: Settings, dims: Dims) -> OperatorStack:
    operators = _operators(settings)
    return _stack(operators, dims, used(settings.parameters, (given for _, given in operators)))


def _operators(settings: Settings) -> Operators:
    controls = settings.hamiltonians.keyed_controls.items()
    drift = ("hamiltonians", "drift"), settings.hamiltonians.drift
    return drift, *((("hamiltonians", "controls", key), given) for key, given in controls)


@lru_cache(maxsize=8)
def _stack(operators: Operators, dims: Dims, parameters: Used) -> OperatorStack:
    matrices, entries = [], 0
    for key, given in operators:
        with under(*key):
            matrices.append(_hermitian(given, dims, used(dict(parameters), [given])))
            entries += matrices[-1].size
            if entries > 2 * limits.OPERATOR_ENTRIES:
                raise InputError(
                    f"brings the total past the limit of {2 * limits.OPERATOR_ENTRIES:,} entries."
                )
    return OperatorStack.of(matrices)


@lru_cache(maxsize=64)
def _hermitian(given: str | GivenMatrix, dims: Dims, parameters: Used) -> Matrix:
    return build_operator(given, dims, dict(parameters))


def noise(settings: Settings, dims: Dims) -> OperatorStack | None:
    if not settings.noise:
        return None
    operators = (channel.operator for channel in settings.noise)
    return _dissipator(settings.noise, dims, used(settings.parameters, operators))


@lru_cache(maxsize=8)
def _dissipator(channels: tuple[Noise, ...], dims: Dims, parameters: Used) -> OperatorStack:
    jumps = []
    for index, channel in enumerate(channels):
        with under("noise", index):
            jumps += _jumps(channel, dims, dict(parameters))
    if sum(np.count_nonzero(jump) ** 2 for jump in jumps) > limits.OPERATOR_ENTRIES:
        raise InputError(
            f"needs a dissipator past the limit of {limits.OPERATOR_ENTRIES:,} entries.", ("noise",)
        )
    return OperatorStack.of([dissipator(jumps, math.prod(dims))])


def _jumps(channel: Noise, dims: Dims, parameters: Parameters) -> list[Matrix]:
    if channel.operator is not None:
        with under("operator"):
            jump = build_operator(channel.operator, dims, parameters, hermitian=False)
        return [math.sqrt(channel.rate or 0) * jump]
    if channel.site is None or channel.site >= len(dims):
        raise InputError(f"must be from 0 to {len(dims) - 1}.", ("site",))
    decay = 1 / channel.t1 if channel.t1 else 0
    dephasing = max(0, 2 / channel.t2 - decay) if channel.t2 else 0
    return [
        math.sqrt(rate) * site_operator(name, channel.site, dims)
        for name, rate in (("a", decay), ("n", dephasing))
    ]
