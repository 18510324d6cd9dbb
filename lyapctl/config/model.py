"""The config's keys. Each is checked alone here; `problems.build` checks them together."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.atoms import GivenAtoms
from lyapctl.config.axes import Sweep
from lyapctl.config.devices import Device
from lyapctl.config.ensembles import EnsembleAxes
from lyapctl.config.fields import (
    NUMBER_SCHEMA,
    Count,
    Flag,
    Name,
    NonNegative,
    OrNone,
    Positive,
    Section,
    Site,
    Sites,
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
from lyapctl.config.parameters import read_time_unit
from lyapctl.config.refining import BY_NAME_SCHEMA, GivenPulse, RefineChoice, read_by_name
from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import TIME, Parameters, Unit
from lyapctl.expressions.units import TIME_UNITS, units_in


class SolverOptions(Section):
    tolerance: Annotated[
        float,
        *custom(fields.real("from 1e-15 to 0.01", lambda x: 1e-15 <= x <= 0.01), NUMBER_SCHEMA),
    ] = 1e-9
    max_steps: Count = 5_000_000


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


class Modulus(Section):
    controls: Annotated[
        tuple[str, ...],
        *custom(fields.list_of(fields.read_name), array_schema({"type": ["string", "integer"]})),
    ]
    limit: Positive


def _read_gain(given: Any, info: ValidationInfo) -> Any:
    automatic = isinstance(given, str) and fields.keyword(given) == "auto"
    if automatic and "auto" not in fields.parameters_of(info):
        return "auto"
    return fields.one_or_more(fields.read_positive)(given, info)


def _read_seed(given: Any, info: ValidationInfo) -> int:
    return int(fields.whole(0, 2**128 - 1)(given, info))


def _read_bias(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, list | np.ndarray):
        return fields.list_of(fields.read_any_real)(given, info)
    if fields.keyword(given) != "auto" and not fields.is_none(given):
        raise InputError(f"must be none, auto or one number per control, not {quoted(given)}.")
    return "none" if fields.is_none(given) else "auto"


def _read_amplitudes(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, dict):
        return read_by_name(given, info, fields.read_any_real)
    return fields.one_or_more(fields.read_any_real)(given, info)


def _read_parameters(given: Any, info: ValidationInfo) -> dict[str, Any]:
    """The loader has read them already, and put the units beside them."""
    names = fields.parameters_of(info)
    return {name: value for name, value in names.items() if not isinstance(value, Unit)}


_TIME_UNIT = custom(lambda given, info: read_time_unit(given), {"enum": [*TIME_UNITS, "µs"]})
_Amplitudes = Annotated[
    float | tuple[float, ...] | dict[str, float],
    *custom(_read_amplitudes, {"anyOf": [*fields.NUMBER_OR_LIST["anyOf"], BY_NAME_SCHEMA]}),
]
_PARAMETERS = custom(
    _read_parameters,
    {"type": "object", "additionalProperties": fields.NUMBER_OR_LIST},
)
_DIMS = custom(fields.list_of(fields.whole(2, caps.SITE_LEVELS)), array_schema(NUMBER_SCHEMA))
_GAIN = custom(_read_gain, fields.NUMBER_OR_LIST)
_BIAS = custom(_read_bias, {"anyOf": [{"enum": ["none", "auto"]}, array_schema(NUMBER_SCHEMA)]})


def _required_unless_supplied(schema: dict[str, Any]) -> None:
    choices = (schema.pop("required"), ["device", "atoms", "measure"], ["sweep"])
    schema["anyOf"] = [{"required": keys} for keys in choices]


class Settings(Section):
    """A lyapctl experiment."""

    model_config = ConfigDict(title="lyapctl config", json_schema_extra=_required_unless_supplied)

    name: Name = "experiment"
    description: Text | None = None
    time_unit: Annotated[str | None, *_TIME_UNIT] = None
    device: Device = None
    atoms: GivenAtoms = None
    dims: Annotated[tuple[int, ...], *_DIMS] | None = None
    truncated: Sites | None = None
    parameters: Annotated[dict[str, Any], *_PARAMETERS] = Field(default_factory=dict)
    hamiltonians: Hamiltonians
    basis: Annotated[str, *choice("bare", "dressed")] | None = None
    measure: MeasureChoice
    gain: Annotated[Any, *_GAIN] = None
    feedback: Annotated[str, *choice("linear", "tanh", "bang_bang")] = "linear"
    initial_state: InitialState = None
    horizon: Positive | None = None
    frame: Annotated[str, *choice("readout", "interaction")] = "readout"
    bias: Annotated[Any, *_BIAS] = None
    kick: Annotated[str, *choice("auto", "none")] = "auto"
    seed: Annotated[int, *custom(_read_seed, NUMBER_SCHEMA)] = 0
    samples: Annotated[int, *custom(fields.whole(2, caps.SAMPLES), NUMBER_SCHEMA)] = (
        caps.DEFAULT_SAMPLES
    )
    max_gap: Positive = 1e-6
    stop_early: Flag = False
    solver: SolverOptions = Field(default_factory=SolverOptions)
    max_amplitude: Annotated[_Amplitudes | None, OrNone] = None
    min_amplitude: Annotated[_Amplitudes | None, OrNone] = None
    max_modulus: Annotated[tuple[Modulus, ...] | None, OrNone] = None
    slot: Annotated[Positive | None, OrNone] = None
    refine: RefineChoice = None
    noise: Annotated[tuple[Noise, ...] | None, OrNone] = None
    pulse: GivenPulse = None
    ensemble: Annotated[EnsembleAxes | None, OrNone] = None
    sweep: Annotated[Sweep | None, OrNone] = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.measure.reads_gate:
            self._check_gate()
        elif self.initial_state is None:
            raise InputError("is required.", ("initial_state",))
        if self.horizon is None and not (self.pulse or (self.refine and self.refine.start)):
            raise InputError("is required, unless a pulse is given.", ("horizon",))
        if self.ensemble and not (self.pulse or self.refine):
            raise InputError(
                "needs refine or pulse: feedback would give each member its own fields.",
                ("ensemble",),
            )
        return self

    def _check_gate(self) -> None:
        if self.pulse:
            return
        why = "feedback steers one state, and a gate must serve every input."
        if not self.refine:
            raise InputError(f"reads a gate, so it needs refine or pulse: {why}", ("measure",))
        self.refuse_feedback_keys(f"has no meaning for a gate: {why}")

    def refuse_feedback_keys(self, message: str) -> None:
        """For a design that feedback cannot start."""
        of_feedback = {
            "gain": not self.tuned,
            "feedback": self.feedback != "linear",
            "bias": self.bias not in (None, "none"),
            "frame": self.frame != "readout",
            "kick": self.kick != "auto",
            "stop_early": self.stop_early,
        }
        for key, is_given in of_feedback.items():
            if is_given:
                raise InputError(message, (key,))

    @property
    def names(self) -> Parameters:
        """What an expression may use: the parameters, and the units whose names they leave free."""
        return {**units_in(self.time_unit), **self.parameters}

    @property
    def hamiltonian_names(self) -> Parameters:
        """Those, with the time and any fields."""
        return {"t": TIME, **self.names, **self.hamiltonians.variables}

    @property
    def tuned(self) -> bool:
        """Whether lyapctl chooses the gain, and with it whatever else is left out."""
        return self.gain in (None, "auto")

    def with_defaults(self) -> Self:
        """The defaults that hang on other keys. A bias that follows the gain is left open."""
        changes = {}
        if self.gain is None and not self.pulse:
            changes["gain"] = "auto"
        gains = self.sweep.over.get("gain") if self.sweep else None
        swept = isinstance(gains, list) and "auto" in map(fields.keyword, gains)
        if self.bias is None and (self.pulse or not (self.tuned or swept)):
            changes["bias"] = "none"
        return self.model_copy(update=changes) if changes else self
