"""The measure that a config asks for, on the states that the run will have."""

from functools import lru_cache, singledispatch

from lyapctl.config import measures as kinds
from lyapctl.config.parameters import Used
from lyapctl.errors import InputError, under
from lyapctl.expressions.quantum import describe
from lyapctl.expressions.scalars import Parameters, curve
from lyapctl.measures import negativity, profiles, purity, wootters
from lyapctl.measures.base import Cut, Measure, Space
from lyapctl.measures.curves import steps_of
from lyapctl.measures.leakage import LeakyMeasure, lowest_levels
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure


@lru_cache(maxsize=64)
def measure_of(config: kinds.MeasureConfig, space: Space, parameters: Used) -> Measure:
    block = lowest_levels(space, config.levels or max(space.dims))
    measure = of_kind(config, block, dict(parameters))
    return measure if block == space else LeakyMeasure(space, measure)


@singledispatch
def of_kind(config: kinds.MeasureConfig, space: Space, parameters: Parameters) -> Measure:
    """The measure of a whole space. Each kind registers its own."""
    raise NotImplementedError(config.kind)


@of_kind.register
def _concurrence(config: kinds.Concurrence, space: Space, parameters: Parameters) -> Measure:
    cut = _side(config, space)
    if space.mixed and space.dims == (2, 2):
        return wootters.Concurrence(space)
    return purity.concurrence(need_kets(config, space), cut)


@of_kind.register
def _entropy(config: kinds.Entropy, space: Space, parameters: Parameters) -> Measure:
    return _of_profile(config, space, profiles.entropy())


@of_kind.register
def _renyi(config: kinds.Renyi, space: Space, parameters: Parameters) -> Measure:
    return _of_profile(config, space, profiles.renyi(config.alpha))


@of_kind.register
def _custom(config: kinds.Custom, space: Space, parameters: Parameters) -> Measure:
    for key, text in (("G", config.G), ("f", config.f)):
        with under(key):
            steps_of(curve(text, parameters))
    profile = Profile(curve(config.G, parameters), curve(config.f, parameters))
    profiles.check_conditions(profile, space.schmidt_rank(_side(config, space)))
    return _of_profile(config, space, profile)


@of_kind.register
def _negativity(config: kinds.Negativity, space: Space, parameters: Parameters) -> Measure:
    return negativity.negativity(space, _side(config, space))


@of_kind.register
def _generalized(config: kinds.GeneralizedConcurrence, space: Space, _: Parameters) -> Measure:
    return purity.generalized_concurrence(need_kets(config, space))


@of_kind.register
def _gme(config: kinds.GmeConcurrence, space: Space, parameters: Parameters) -> Measure:
    return purity.gme_concurrence(need_kets(config, space))


@of_kind.register
def _linear_entropy(config: kinds.MeanLinearEntropy, space: Space, _: Parameters) -> Measure:
    half = len(space.dims) // 2
    if (config.cut_size or half) > half:
        raise InputError(f"can be at most {half}, which is half the sites.", ("cut_size",))
    return purity.mean_linear_entropy(need_kets(config, space), config.cut_size or half)


def need_kets(config: kinds.MeasureConfig, space: Space) -> Space:
    if space.mixed:
        raise InputError(
            f"{config.kind} does not measure the entanglement of mixed or noisy states of "
            f"{describe(space.dims)}: mixing alone would raise it. Use negativity."
        )
    return space


def _side(config: kinds.Bipartite, space: Space) -> Cut:
    sites = len(space.dims)
    if config.cut is None and sites > 2:
        raise InputError(
            f"{config.kind} compares two parts, and there are {sites} sites. Say which, as in "
            f"{{kind: {config.kind}, cut: [0]}}, or use gme_concurrence or mean_linear_entropy."
        )
    cut = (0,) if config.cut is None else tuple(sorted(config.cut))
    if not 0 < len(cut) == len(set(cut)) < sites or cut[-1] >= sites:
        raise InputError(f"must list some, but not all, of sites 0 to {sites - 1}.", ("cut",))
    return cut


def _of_profile(config: kinds.Bipartite, space: Space, profile: Profile) -> Measure:
    cut = _side(config, space)
    if space.mixed and space.dims == (2, 2):
        return wootters.OfConcurrence(space, profile)
    return SchmidtMeasure(need_kets(config, space), cut, profile)
