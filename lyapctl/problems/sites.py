"""The levels of each site, as given or as the operators and the state imply."""

import math
from collections import Counter
from functools import lru_cache

from lyapctl import caps
from lyapctl.config.hamiltonians import Operators
from lyapctl.config.initial import GivenState, Spin, as_expression
from lyapctl.config.model import Settings
from lyapctl.config.parameters import Used, used
from lyapctl.errors import InputError, plural, quoted, under
from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.nodes import SPIN_OPERATORS, spins_in, walk
from lyapctl.expressions.reach import Reach, overrun
from lyapctl.expressions.registers import named_sites, spanned_sites
from lyapctl.physics.parts import describe

Dims = tuple[int, ...]
_NEED_NO_CUT = ("fisher_information", "spin_squeezing", "fidelity")


def site_dimensions(settings: Settings) -> Dims:
    dims = settings.dims
    if dims is None:
        keyed = settings.hamiltonians.operators
        state = _state_or_size(settings)
        named = used(settings.hamiltonian_names, (state, *(given for _, given in keyed)))
        dims = (2,) * _count_qubits(keyed, state, named)
    place = ("dims",) if settings.dims is not None else ("hamiltonians",)
    if not dims or (len(dims) == 1 and settings.measure.kind not in _NEED_NO_CUT):
        raise InputError(
            "must list at least two sites, for there to be entanglement between them. One is "
            f"enough only for {', '.join(_NEED_NO_CUT)}.",
            place,
        )
    if math.prod(dims[:64]) > caps.KET_DIMENSION:
        raise InputError(
            f"gives {len(dims)} sites, with more states than the limit of "
            f"{caps.KET_DIMENSION:,} (20 qubits).",
            place,
        )
    return dims


def spin_sites(settings: Settings) -> set[int]:
    """Those that a spin operator or a spin start names. More levels would make another spin."""
    given = [each for _, each in settings.hamiltonians.operators]
    given += [channel.operator or "0" for channel in settings.noise or ()]
    trees = [tree_of(each, settings.hamiltonian_names) for each in given if isinstance(each, str)]
    sites = {int(node.site.text) for tree in trees for node in spins_in(tree)}
    start = settings.initial_state
    if isinstance(start, GivenState) and start.product:
        sites |= {site for site, each in enumerate(start.product) if isinstance(each, Spin)}
    return sites


def _state_or_size(settings: Settings) -> str | int:
    state = settings.initial_state
    if state is None:  # a gate's, which like a ground state says nothing of the sites
        return "ground"
    if not isinstance(state, GivenState):
        return as_expression(state)
    return state.size if state.product is None else 2 ** min(state.size, 64)


@lru_cache(maxsize=64)
def _count_qubits(operators: Operators, state: str | int, named: Used) -> int:
    """The count that most operators and the state agree on; any other is then the misfit."""
    parameters = dict(named)
    votes = []
    highest_site = 1
    for key, given in ((("initial_state",), state), *operators):
        if isinstance(given, str):
            with under(*key):
                tree = tree_of(given, parameters)
            votes.append(spanned_sites(tree, parameters))
            highest_site = max([highest_site, *named_sites(tree)])
            continue
        size = given if isinstance(given, int) else given.size
        if size.bit_count() <= 1:  # a power of two
            votes.append(size.bit_length() - 1)
        elif not isinstance(given, int):
            raise InputError(f"has {size} rows, which qubits cannot. Give dims, as in [3, 3].", key)
    counts = Counter(vote for vote in votes if vote > 1)
    return max(counts, key=counts.__getitem__, default=highest_site + 1)


def guesses(settings: Settings, dims: Dims) -> list[str]:
    """What had to be assumed about the sites, where the config could well mean something else."""
    if settings.dims is not None:
        return []
    parameters = settings.hamiltonian_names
    given = [each for _, each in settings.hamiltonians.operators]
    trees = [tree_of(each, parameters) for each in given if isinstance(each, str)]
    if any(spanned_sites(tree, parameters) > 1 for tree in trees):
        return []  # a Pauli string says what the sites are
    opening = f"There is no dims, so the system was read as {describe(dims)}"
    named = set().union(*map(named_sites, trees))
    state = _state_or_size(settings)
    spans_state = isinstance(state, str) and spanned_sites(tree_of(state, parameters), parameters)
    if not named:
        size = math.prod(dims)
        if size <= 4 or spans_state:
            return []
        first = 2 ** (len(dims) // 2)
        two_sites = [first, size // first]
        return [f"{opening}, from {size} rows. For other sites, give dims, as in {two_sites}."]
    if isinstance(state, str) and not spans_state and len(trees) == len(given):
        reach = overrun(settings.hamiltonians.texts, parameters, top=len(dims) - 1)
        if reach:
            return [f"{opening}, since {_overrun_in_words(reach)}"]
    untouched = sorted(set(range(len(dims))) - named)
    if untouched and len(trees) == len(given):
        sites = f"{plural('site', len(untouched))} {', '.join(map(str, untouched))}"
        return [f"{opening}, and no operator touches {sites}. Sites count from 0."]
    kinds = {node.name for tree in trees for node in walk(tree) if node.kind == "site"}
    if kinds & set(SPIN_OPERATORS) and not kinds & {"X", "Y", "Z"}:
        return [f"{opening}. For a larger spin j, give dims, with 2j + 1 levels for its site."]
    if kinds & {"a", "adag"} and not kinds & {"X", "Y", "Z"}:
        return [f"{opening}. For ladders of more levels, give dims, as in {[3] * len(dims)}."]
    return []


def _overrun_in_words(reach: Reach) -> str:
    index = reach.span.name
    top = reach.last + reach.step
    ring = (
        f" For a ring of {top}, write ({index} + {reach.step}) % {top}." if reach.step > 0 else ""
    )
    return (
        f"{quoted(reach.operator.text)} reaches site {top} at {index} = {reach.last}. A range "
        f"includes both ends, and sites count from 0.{ring} If {top + 1} sites are meant, "
        "give dims."
    )
