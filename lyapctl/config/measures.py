"""The `measure` key: one model for each kind. A model's `kind` registers it."""

from typing import Annotated, Any, Literal

from pydantic import ValidationInfo

from lyapctl import limits
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Section, Sites, Text, custom
from lyapctl.config.quantum import describe
from lyapctl.config.scalars import Parameters, curve
from lyapctl.errors import InputError, under
from lyapctl.measures import negativity, profiles, purity, wootters
from lyapctl.measures.base import Cut, Measure, Space
from lyapctl.measures.curves import steps_of
from lyapctl.measures.leakage import LeakyMeasure, lowest_levels
from lyapctl.measures.profiles import Profile
from lyapctl.measures.schmidt import SchmidtMeasure

KINDS: dict[str, type["MeasureConfig"]] = {}


class MeasureConfig(Section):
    kind: str
    levels: Annotated[int, *custom(fields.whole(2, limits.KET_DIMENSION), NUMBER_SCHEMA)] | None = (
        None
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.model_fields["kind"].is_required():
            KINDS[cls.model_fields["kind"].default] = cls

    def build(self, space: Space, parameters: Parameters) -> Measure:
        block = lowest_levels(space, self.levels or max(space.dims))
        measure = self.on(block, parameters)
        return measure if block == space else LeakyMeasure(space, measure)

    def on(self, space: Space, parameters: Parameters) -> Measure:
        raise NotImplementedError

    def need_kets(self, space: Space) -> Space:
        if space.mixed:
            raise InputError(
                f"{self.kind} does not measure the entanglement of mixed or noisy states of "
                f"{describe(space.dims)}: mixing alone would raise it. Use negativity."
            )
        return space


class Bipartite(MeasureConfig):
    cut: Sites | None = None

    def side(self, space: Space) -> Cut:
        sites = len(space.dims)
        if self.cut is None and sites > 2:
            raise InputError(
                f"{self.kind} compares two parts, and there are {sites} sites. Say which, as in "
                f"{{kind: {self.kind}, cut: [0]}}, or use gme_concurrence or mean_linear_entropy."
            )
        cut = (0,) if self.cut is None else tuple(sorted(self.cut))
        if not 0 < len(cut) == len(set(cut)) < sites or cut[-1] >= sites:
            raise InputError(f"must list some, but not all, of sites 0 to {sites - 1}.", ("cut",))
        return cut

    def of_profile(self, space: Space, profile: Profile) -> Measure:
        cut = self.side(space)
        if space.mixed and space.dims == (2, 2):
            return wootters.OfConcurrence(space, profile)
        return SchmidtMeasure(self.need_kets(space), cut, profile)


class Concurrence(Bipartite):
    kind: Literal["concurrence"] = "concurrence"

    def on(self, space: Space, parameters: Parameters) -> Measure:
        cut = self.side(space)
        if space.mixed and space.dims == (2, 2):
            return wootters.Concurrence(space)
        return purity.concurrence(self.need_kets(space), cut)


class Entropy(Bipartite):
    kind: Literal["entropy"] = "entropy"

    def on(self, space: Space, parameters: Parameters) -> Measure:
        return self.of_profile(space, profiles.entropy())


_read_alpha = fields.real(  # dividing by 1 − α would magnify rounding error
    "from 0.1 to 100, and either 1 or at least 1e-4 away from it",
    lambda x: 0.1 <= x <= 100 and not 0 < abs(x - 1) < 0.99e-4,
)


class Renyi(Bipartite):
    kind: Literal["renyi"] = "renyi"
    alpha: Annotated[float, *custom(_read_alpha, NUMBER_SCHEMA)] = 1.5

    def on(self, space: Space, parameters: Parameters) -> Measure:
        return self.of_profile(space, profiles.renyi(self.alpha))


class Custom(Bipartite):
    kind: Literal["custom"] = "custom"
    G: Text
    f: Text

    def on(self, space: Space, parameters: Parameters) -> Measure:
        for key, text in (("G", self.G), ("f", self.f)):
            with under(key):
                steps_of(curve(text, parameters))
        profile = Profile(curve(self.G, parameters), curve(self.f, parameters))
        profiles.check_conditions(profile, space.schmidt_rank(self.side(space)))
        return self.of_profile(space, profile)


class Negativity(Bipartite):
    kind: Literal["negativity"] = "negativity"
    cut: Sites | None = (0,)

    def on(self, space: Space, parameters: Parameters) -> Measure:
        return negativity.negativity(space, self.side(space))


class GeneralizedConcurrence(MeasureConfig):
    kind: Literal["generalized_concurrence"] = "generalized_concurrence"

    def on(self, space: Space, parameters: Parameters) -> Measure:
        return purity.generalized_concurrence(self.need_kets(space))


class GmeConcurrence(MeasureConfig):
    kind: Literal["gme_concurrence"] = "gme_concurrence"

    def on(self, space: Space, parameters: Parameters) -> Measure:
        return purity.gme_concurrence(self.need_kets(space))


class MeanLinearEntropy(MeasureConfig):
    kind: Literal["mean_linear_entropy"] = "mean_linear_entropy"
    cut_size: fields.Count | None = None

    def on(self, space: Space, parameters: Parameters) -> Measure:
        half = len(space.dims) // 2
        if (self.cut_size or half) > half:
            raise InputError(f"can be at most {half}, which is half the sites.", ("cut_size",))
        return purity.mean_linear_entropy(self.need_kets(space), self.cut_size or half)


def read_measure(given: Any, info: ValidationInfo) -> MeasureConfig:
    options = given if isinstance(given, dict) else {"kind": given}
    if "kind" not in options:
        raise InputError("needs a kind, as in {kind: renyi, alpha: 1.5}.")
    kind = fields.read_choice(options["kind"], tuple(KINDS))
    return KINDS[kind].read(options | {"kind": kind}, info)


def _schema() -> dict[str, Any]:
    return {
        "anyOf": [{"enum": list(KINDS)}, *(each.model_json_schema() for each in KINDS.values())]
    }


MeasureChoice = Annotated[MeasureConfig, *custom(read_measure, _schema, fields.written)]
