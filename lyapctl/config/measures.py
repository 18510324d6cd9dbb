"""The `measure` key: one model for each kind. A model's `kind` registers it."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Section, Sites, Text, array_schema, custom
from lyapctl.config.initial import as_expression, keyed_numbers
from lyapctl.config.matrices import (
    MATRIX_SCHEMA,
    OPERATOR_SCHEMA,
    GivenMatrix,
    Operator,
    read_array,
    read_operator,
    unwrap_file,
)
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import NAME
from lyapctl.physics.gates import NAMED_GATES
from lyapctl.physics.states import BELL_NAMES

KINDS: dict[str, type["MeasureConfig"]] = {}
_Levels = Annotated[int, *custom(fields.whole(2, caps.SITE_LEVELS), NUMBER_SCHEMA)]


class MeasureConfig(Section):
    kind: str
    sites: Sites | None = None
    levels: _Levels | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.model_fields["kind"].is_required():
            KINDS[cls.model_fields["kind"].default] = cls

    @property
    def reads_gate(self) -> bool:
        """Whether it judges what a pulse does to every input, and not one final state."""
        return False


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


class EntanglingPower(MeasureConfig):
    kind: Literal["entangling_power"] = "entangling_power"

    @property
    def reads_gate(self) -> bool:
        return True


class SpinSqueezing(MeasureConfig):
    kind: Literal["spin_squeezing"] = "spin_squeezing"


Target = str | tuple[complex, ...] | GivenMatrix  # a gate's name or a ket; amplitudes; a gate
_NAMED_TARGETS = (*NAMED_GATES, *BELL_NAMES, "ghz", "w")


def _read_target(given: Any, info: ValidationInfo) -> Target:
    given = unwrap_file(given)
    if isinstance(given, np.ndarray) and given.shape[1:] == (1,):
        given = given[:, 0]
    if isinstance(given, list | np.ndarray) and "amplitudes" in keyed_numbers(given):
        return tuple(read_array(given, info, 1).tolist())
    if isinstance(given, list | np.ndarray | dict):
        return read_operator(given, info)
    text = fields.read_string(given).strip()
    word = fields.keyword(text)
    if word in NAMED_GATES:
        return word
    if re.fullmatch(NAME, text) and word not in _NAMED_TARGETS:
        raise InputError(
            f"cannot be {quoted(text)}. {suggestion(word, _NAMED_TARGETS)} Write any other gate as "
            "a matrix, and any other state as a ket."
        )
    parse(as_expression(text), fields.parameters_of(info))
    return text


def _write_target(target: Target) -> Any:
    if isinstance(target, GivenMatrix):
        return target.written()
    return target if isinstance(target, str) else list(target)


_TARGET_SCHEMA = {"anyOf": [*OPERATOR_SCHEMA["anyOf"], array_schema(NUMBER_SCHEMA), MATRIX_SCHEMA]}


class Fidelity(MeasureConfig):
    kind: Literal["fidelity"] = "fidelity"
    target: Annotated[Any, *custom(_read_target, _TARGET_SCHEMA, _write_target)]
    up_to: Annotated[str, *fields.choice("phases")] | None = None

    @property
    def reads_gate(self) -> bool:
        return isinstance(self.target, GivenMatrix) or self.target in NAMED_GATES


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
