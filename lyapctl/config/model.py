"""The config's keys. Each is checked alone here; `problems.build` checks them together."""

from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, model_validator

from lyapctl import limits
from lyapctl.config import fields
from lyapctl.config.axes import Sweep
from lyapctl.config.fields import (
    NUMBER_SCHEMA,
    Count,
    Flag,
    Name,
    NonNegative,
    OrNone,
    Positive,
    PositivePerControl,
    Section,
    Site,
    Text,
    array_schema,
    choice,
    custom,
)
from lyapctl.config.hamiltonians import Hamiltonians
from lyapctl.config.initial import InitialState
from lyapctl.config.matrices import (
    Operator,
)
from lyapctl.config.measures import MeasureChoice
from lyapctl.errors import InputError, quoted
from lyapctl.storage.pulses import Pulse, parse_csv


class Solver(Section):
    tolerance: Annotated[
        float,
        *custom(fields.real("from 1e-15 to 0.01", lambda x: 1e-15 <= x <= 0.01), NUMBER_SCHEMA),
    ] = 1e-9
    max_steps: Count = 5_000_000


class Refine(Section):
    zero_ends: Flag = False
    max_iterations: Annotated[int, *custom(fields.whole(0, 10**7), NUMBER_SCHEMA)] = 2000
    energy_weight: NonNegative = 0.0
    smoothness_weight: NonNegative = 0.0


class Noise(Section):
    operator: Operator | None = None
    rate: NonNegative | None = None
    site: Site | None = None
    t1: Positive | None = None
    t2: Positive | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set
        if given != {"operator", "rate"} and not {"site"} < given <= {"site", "t1", "t2"}:
            raise InputError("must be {operator: a0, rate: 0.01} or {site: 0, t1: 100, t2: 80}.")
        if self.t1 and self.t2 and self.t2 > 2 * self.t1 * (1 + 1e-12):
            raise InputError(f"is {self.t2:g}, but cannot exceed 2·t1 = {2 * self.t1:g}.", ("t2",))
        return self


def _read_bias(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, list | np.ndarray):
        return fields.list_of(fields.read_any_real)(given, info)
    if fields.keyword(given) != "auto" and not fields.is_none(given):
        raise InputError(f"must be none, auto or one number per control, not {quoted(given)}.")
    return "none" if fields.is_none(given) else "auto"


def _read_refine(given: Any, info: ValidationInfo) -> Refine | None:
    if isinstance(given, dict):
        return Refine.read(given, info)
    return Refine() if not fields.is_none(given) and fields.read_flag(given, info) else None


_parse_once = lru_cache(maxsize=16)(parse_csv)


def _read_pulse(given: Any, info: ValidationInfo) -> Pulse | None:
    """The loader has already replaced a file's name by its content."""
    if fields.is_none(given):
        return None
    if not (isinstance(given, dict) and set(given) == {"csv"} and isinstance(given["csv"], str)):
        raise InputError("must be the path of a .csv or .npz pulse file.")
    return _parse_once(given["csv"], "csv")


_PARAMETERS = custom(
    lambda given, info: dict(fields.parameters_of(info)),
    {"type": "object", "additionalProperties": NUMBER_SCHEMA},
)
_DIMS = custom(fields.list_of(fields.whole(2, limits.KET_DIMENSION)), array_schema(NUMBER_SCHEMA))
_BIAS = custom(_read_bias, {"anyOf": [{"enum": ["none", "auto"]}, array_schema(NUMBER_SCHEMA)]})
_REFINE = custom(
    _read_refine,
    lambda: {"anyOf": [{"type": "boolean"}, Refine.model_json_schema()]},
    fields.written,
)
_PULSE = custom(
    _read_pulse, {"type": ["string", "object"]}, lambda pulse: pulse and {"csv": pulse.as_csv()}
)


def _required_unless_swept(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["sweep"]}]


class Settings(Section):
    """A lyapctl experiment."""

    model_config = ConfigDict(title="lyapctl config", json_schema_extra=_required_unless_swept)

    name: Name = "experiment"
    description: Text | None = None
    dims: Annotated[tuple[int, ...], *_DIMS] | None = None
    parameters: Annotated[dict[str, complex], *_PARAMETERS] = Field(default_factory=dict)
    hamiltonians: Hamiltonians
    measure: MeasureChoice
    gain: PositivePerControl | None = None
    feedback: Annotated[str, *choice("linear", "tanh", "bang_bang")] = "linear"
    initial_state: InitialState
    horizon: Positive | None = None
    frame: Annotated[str, *choice("readout", "interaction")] = "readout"
    bias: Annotated[Any, *_BIAS] = "none"
    kick: Annotated[str, *choice("auto", "none")] = "auto"
    seed: Annotated[int, *custom(fields.whole(0, 2**63 - 1), NUMBER_SCHEMA)] = 0
    samples: Annotated[int, *custom(fields.whole(2, limits.SAMPLES), NUMBER_SCHEMA)] = 1001
    max_gap: Positive = 1e-6
    stop_early: Flag = False
    solver: Solver = Field(default_factory=Solver)
    max_amplitude: Annotated[PositivePerControl | None, OrNone] = None
    slot: Annotated[Positive | None, OrNone] = None
    refine: Annotated[Any, *_REFINE] = None
    noise: Annotated[tuple[Noise, ...] | None, OrNone] = None
    pulse: Annotated[Any, *_PULSE] = None
    sweep: Annotated[Sweep | None, OrNone] = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.pulse:
            return self
        for key in ("gain", "horizon"):
            if getattr(self, key) is None:
                raise InputError("is required, unless a pulse is given.", (key,))
        return self
