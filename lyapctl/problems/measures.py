"""The measure that a config asks for, on the states that the run will have."""

from dataclasses import replace
from functools import lru_cache, singledispatch
from typing import NamedTuple

from lyapctl import caps
from lyapctl.config import measures as kinds
from lyapctl.config.parameters import Used
from lyapctl.errors import InputError, under
from lyapctl.expressions.numbers import curve
from lyapctl.expressions.scalars import Parameters
from lyapctl.measures import fisher, negativity, profiles, purity, wootters
from lyapctl.measures.base import Cut, Measure, Space
from lyapctl.measures.curves import steps_of
from lyapctl.measures.entangling_power import EntanglingPower
from lyapctl.measures.fidelity import Fidelity
from lyapctl.measures.gates import GateMeasure, choi_space
from lyapctl.measures.lq import SquareFactorMeasure
from lyapctl.measures.parts import PartialMeasure, space_of
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure
from lyapctl.measures.spin_squeezing import SpinSqueezing
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix
from lyapctl.physics.parts import Part, describe
from lyapctl.problems.matrices import build_operator
from lyapctl.problems.targets import target_of

# These are made of expectation values, so they read a factor of any width, and need no cut.
_OF_EXPECTATIONS = (kinds.Fidelity, kinds.SpinSqueezing)


class Context(NamedTuple):
    """What a kind of measure may need besides its space."""

    part: Part  # of the register, which that space is
    parameters: Parameters


@lru_cache(maxsize=64)
def measure_of(config: kinds.MeasureConfig, space: Space, parameters: Used) -> Measure:
    """The kind's own measure, wrapped so that it sees only its sites and levels, in few columns."""
    part = part_of(config, space.dims)
    context = Context(part, dict(parameters))
    if config.reads_gate:
        choi = choi_space(part, space)
        return GateMeasure(space, part, _on_block(config, choi, context, widest=choi.dimension))
    block = space_of(part, space)
    # A whole state's factor is never wider than square, so only tracing or mixing can pass this.
    widest = block.dimension if part.traces else space.dimension
    measure = _on_block(config, block, context, widest)
    return measure if block == space else PartialMeasure(space, part, measure)


def _on_block(config: kinds.MeasureConfig, block: Space, context: Context, widest: int) -> Measure:
    """A factor with more columns than `widest` is first made square."""
    if isinstance(config, _OF_EXPECTATIONS):
        return of_kind(config, block, context)
    wide = block.columns > widest
    square = replace(block, columns=block.dimension) if wide else block
    if square.mixed and square.columns > caps.NOISY_DIMENSION:
        raise InputError(
            f"reads a mixed state of rank {square.columns:,}; the limit is "
            f"{caps.NOISY_DIMENSION}. Name fewer sites or levels."
        )
    measure = of_kind(config, square, context)
    return SquareFactorMeasure(block, measure) if wide else measure


def part_of(config: kinds.MeasureConfig, dims: Cut) -> Part:
    sites = config.sites
    least = 1 if isinstance(config, (kinds.FisherInformation, *_OF_EXPECTATIONS)) else 2
    if sites is not None and not (
        least <= len(sites) == len(set(sites)) and max(sites) < len(dims)
    ):
        raise InputError(
            f"must list {least} or more different sites, from 0 to {len(dims) - 1}.", ("sites",)
        )
    return Part.of(dims, sites, config.levels)


@singledispatch
def of_kind(config: kinds.MeasureConfig, space: Space, context: Context) -> Measure:
    """The measure of a whole space. Each kind registers its own."""
    raise NotImplementedError(config.kind)


@of_kind.register
def _concurrence(config: kinds.Concurrence, space: Space, context: Context) -> Measure:
    cut = _side(config, context.part)
    if space.mixed and space.dims == (2, 2):
        return wootters.Concurrence(space)
    return purity.concurrence(need_kets(config, space), cut)


@of_kind.register
def _entropy(config: kinds.Entropy, space: Space, context: Context) -> Measure:
    return _of_profile(config, space, context.part, profiles.entropy())


@of_kind.register
def _renyi(config: kinds.Renyi, space: Space, context: Context) -> Measure:
    return _of_profile(config, space, context.part, profiles.renyi(config.alpha))


@of_kind.register
def _custom(config: kinds.Custom, space: Space, context: Context) -> Measure:
    for key, text in (("G", config.G), ("f", config.f)):
        with under(key):
            steps_of(curve(text, context.parameters))
    profile = Profile(curve(config.G, context.parameters), curve(config.f, context.parameters))
    profiles.check_conditions(profile, space.schmidt_rank(_side(config, context.part)))
    return _of_profile(config, space, context.part, profile)


@of_kind.register
def _negativity(config: kinds.Negativity, space: Space, context: Context) -> Measure:
    if space.mixed and space.dimension > caps.NOISY_DIMENSION:
        raise InputError(
            f"negativity reads a mixed state of dimension {space.dimension:,}; the limit is "
            f"{caps.NOISY_DIMENSION}. Name fewer sites or levels."
        )
    return negativity.negativity(space, _side(config, context.part))


@of_kind.register
def _generalized(config: kinds.GeneralizedConcurrence, space: Space, context: Context) -> Measure:
    return purity.generalized_concurrence(need_kets(config, space))


@of_kind.register
def _gme(config: kinds.GmeConcurrence, space: Space, context: Context) -> Measure:
    return purity.gme_concurrence(need_kets(config, space))


@of_kind.register
def _linear_entropy(config: kinds.MeanLinearEntropy, space: Space, context: Context) -> Measure:
    half = len(space.dims) // 2
    if (config.cut_size or half) > half:
        raise InputError(f"can be at most {half}, which is half the sites.", ("cut_size",))
    return purity.mean_linear_entropy(need_kets(config, space), config.cut_size or half)


@of_kind.register
def _fisher(config: kinds.FisherInformation, space: Space, context: Context) -> Measure:
    if config.generator is not None:
        with under("generator"):
            whole = build_operator(config.generator, context.part.dims, context.parameters).matrix
            measure = fisher.of_generator(space, _within(whole, context.part))
            if not measure.unit:
                raise InputError("has a single eigenvalue, so no state is sensitive to it.")
        return measure
    if set(space.dims) != {2}:
        raise InputError(
            f"fisher_information has no collective spin for {describe(space.dims)}. Give a "
            "generator, as in {kind: fisher_information, generator: n0 + n1}, or levels: 2."
        )
    return fisher.of_collective_spin(space)


@of_kind.register
def _entangling_power(config: kinds.EntanglingPower, space: Space, context: Context) -> Measure:
    levels = context.part.levels
    if len(levels) != 2:
        raise InputError(
            f"entangling_power reads a gate on two sites, not {len(levels)}. Say which, as in "
            "{kind: entangling_power, sites: [0, 1]}."
        )
    if levels[0] != levels[1]:
        raise InputError(
            f"entangling_power needs two equal sites, and these have {levels[0]} and {levels[1]} "
            f"levels. Say how many hold the gate, as in {{kind: entangling_power, levels: "
            f"{min(levels)}}}."
        )
    return EntanglingPower(space)


@of_kind.register
def _squeezing(config: kinds.SpinSqueezing, space: Space, context: Context) -> Measure:
    if space.dims == (2,):
        raise InputError("spin_squeezing needs more than one qubit, which cannot be squeezed.")
    if len(space.dims) > 1 and set(space.dims) != {2}:
        raise InputError(
            f"spin_squeezing reads qubits, or one large spin, and not {describe(space.dims)}. Name "
            "the spins, as in {kind: spin_squeezing, sites: [0]}, or give levels: 2."
        )
    return SpinSqueezing(space)


@of_kind.register
def _fidelity(config: kinds.Fidelity, space: Space, context: Context) -> Measure:
    with under("target"):
        target = target_of(config, context.part, context.parameters)
    # A Choi state's first sites are the outputs, so there the phases come after the gate.
    free_sites = tuple(range(len(context.part.sites))) if config.up_to else ()
    inputs = len(context.part.indices)
    weight = inputs / (inputs + 1) if config.reads_gate else 1.0
    return Fidelity(space, target, free_sites, weight)


def _within(operator: Matrix, part: Part) -> Matrix:
    """An operator of the whole register, as one of the part."""
    rows, traced = part.indices.shape
    arranged = operator[part.indices.ravel()][:, part.indices.ravel()]
    block = operators.entries(arranged[::traced][:, ::traced])
    own = operators.from_entries(rows, *block)
    expected = operators.entries(operators.kron(own, operators.identity(traced)))
    on_other_sites = arranged - operators.from_entries(rows * traced, *expected)
    if abs(on_other_sites).max() > 1e-12 * abs(operator).max():
        raise InputError(f"must act only on the measured sites, {list(part.sites)}.")
    return own


def need_kets(config: kinds.MeasureConfig, space: Space) -> Space:
    if space.mixed:
        why = " The state of some sites alone is mixed." if config.sites else ""
        is_pair_of_qudits = len(space.dims) == 2 and max(space.dims) > 2
        qubits = ", or the concurrence with levels: 2" if is_pair_of_qudits else ""
        raise InputError(
            f"{config.kind} does not measure the entanglement of mixed or noisy states of "
            f"{describe(space.dims)}: mixing alone would raise it.{why} Use negativity or "
            f"fisher_information{qubits}."
        )
    return space


def _side(config: kinds.Bipartite, part: Part) -> Cut:
    """The cut, in the part's own numbering of its sites."""
    sites = part.sites
    if config.cut is None and len(sites) > 2 and not isinstance(config, kinds.Negativity):
        raise InputError(
            f"{config.kind} compares two parts, and there are {len(sites)} sites. For the "
            f"entanglement of two of them, write {{kind: {config.kind}, sites: [0, 1]}}. For that "
            f"between some and all the rest, write {{kind: {config.kind}, cut: [0]}}. For all "
            "together, use gme_concurrence, mean_linear_entropy or fisher_information."
        )
    cut = sites[:1] if config.cut is None else tuple(sorted(config.cut))
    if not cut or len(set(cut)) < len(cut) or not set(cut) < set(sites):
        known = list(sites) if part.traces else f"0 to {len(sites) - 1}"
        raise InputError(f"must list some, but not all, of sites {known}.", ("cut",))
    return tuple(map(sites.index, cut))


def _of_profile(config: kinds.Bipartite, space: Space, part: Part, profile: Profile) -> Measure:
    cut = _side(config, part)
    if space.mixed and space.dims == (2, 2):
        return wootters.OfConcurrence(space, profile)
    return SchmidtMeasure(need_kets(config, space), cut, profile)
