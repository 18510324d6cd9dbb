"""The levels of each site, as given or as the operators and the state imply."""

import math
from collections import Counter
from functools import lru_cache

from lyapctl import limits
from lyapctl.config.hamiltonians import Operators
from lyapctl.config.initial import GivenState, as_expression
from lyapctl.config.model import Settings
from lyapctl.errors import InputError
from lyapctl.expressions import quantum
from lyapctl.expressions.syntax import parse

Dims = tuple[int, ...]


def site_dimensions(settings: Settings) -> Dims:
    dims = settings.dims
    if dims is None:
        state = settings.initial_state
        given = state.size if isinstance(state, GivenState) else as_expression(state)
        dims = (2,) * _count_qubits(
            settings.hamiltonians.operators, given, tuple(settings.parameters)
        )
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
