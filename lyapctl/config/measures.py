"""The `measure` key: one model for each kind. A model's `kind` registers it."""

from typing import Annotated, Any, Literal

from pydantic import ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Section, Sites, Text, custom
from lyapctl.config.matrices import Operator
from lyapctl.errors import InputError

KINDS: dict[str, type["MeasureConfig"]] = {}
_Levels = Annotated[int, *custom(fields.whole(2, caps.KET_DIMENSION), NUMBER_SCHEMA)]


class MeasureConfig(Section):
    kind: str
    sites: Sites | None = None
    levels: _Levels | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.model_fields["kind"].is_required():
            KINDS[cls.model_fields["kind"].default] = cls


class Bipartite(MeasureConfig):
    cut: Sites | None = None


class Concurrence(Bipartite):
    kind: Literal["concurrence"] = "concurrence"


class Entropy(Bipartite):
    kind: Literal["entropy"] = "entropy"


_read_alpha = fields.real(  # dividing by 1 − α would magnify rounding error
    "from 0.1 to 100, and either 1 or at least 1e-4 away from it",
    lambda x: 0.1 <= x <= 100 and not 0 < abs(x - 1) < 0.99e-4,
)


class Renyi(Bipartite):
    kind: Literal["renyi"] = "renyi"
    alpha: Annotated[float, *custom(_read_alpha, NUMBER_SCHEMA)] = 1.5


class Custom(Bipartite):
    kind: Literal["custom"] = "custom"
    G: Text
    f: Text


class Negativity(Bipartite):
    kind: Literal["negativity"] = "negativity"

    @model_validator(mode="before")
    @classmethod
    def _first_site_by_default(cls, given: Any) -> Any:
        if given.get("sites") is None and given.get("cut") is None:
            return given | {"cut": [0]}
        return given


class GeneralizedConcurrence(MeasureConfig):
    kind: Literal["generalized_concurrence"] = "generalized_concurrence"


class GmeConcurrence(MeasureConfig):
    kind: Literal["gme_concurrence"] = "gme_concurrence"


class MeanLinearEntropy(MeasureConfig):
    kind: Literal["mean_linear_entropy"] = "mean_linear_entropy"
    cut_size: fields.Count | None = None


class FisherInformation(MeasureConfig):
    kind: Literal["fisher_information"] = "fisher_information"
    generator: Operator | None = None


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
