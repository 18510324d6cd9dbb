"""The `refine` and `pulse` keys."""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

from pydantic import ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.fields import (
    NUMBER_SCHEMA,
    Flag,
    NonNegative,
    OrNone,
    Positive,
    Reader,
    Section,
    custom,
)
from lyapctl.errors import InputError, quoted, under
from lyapctl.storage.pulse_text import parse_text
from lyapctl.storage.pulses import PulseFile

_parse_once = lru_cache(maxsize=16)(parse_text)


def _read_pulse(given: Any, info: ValidationInfo) -> PulseFile | None:
    """The loader has already replaced a file's name by its content."""
    if fields.is_none(given):
        return None
    if not (isinstance(given, dict) and set(given) == {"csv"} and isinstance(given["csv"], str)):
        raise InputError("must be the path of a pulse file, or of a run's result.")
    return _parse_once(given["csv"], "csv")


GivenPulse = Annotated[
    PulseFile | None,
    *custom(
        _read_pulse, {"type": ["string", "object"]}, lambda pulse: pulse and {"csv": pulse.as_csv()}
    ),
]


BY_NAME_SCHEMA = {"type": "object", "additionalProperties": NUMBER_SCHEMA}


def read_by_name(given: dict[str, Any], info: ValidationInfo, read: Reader) -> dict[str, Any]:
    """A mapping from the names of controls. `problems` finds out whether there are such."""
    values = {}
    for name, value in given.items():
        with under(name):
            values[fields.read_name(name)] = read(value, info)
    return values


def _read_knots(given: Any, info: ValidationInfo) -> int | dict[str, int]:
    read = fields.whole(1, caps.KNOTS)
    if isinstance(given, list):
        raise InputError("must be one number, or a mapping from names, as in {x: 4, y: 1}.")
    return read_by_name(given, info, read) if isinstance(given, dict) else int(read(given, info))


def _read_zero_ends(given: Any, info: ValidationInfo) -> bool | tuple[str, ...]:
    if isinstance(given, list):
        return tuple(fields.list_of(fields.read_name)(given, info))
    try:
        return fields.read_flag(given, info)
    except InputError:
        raise InputError(
            f"must be true or false, or a list of controls' names, not {quoted(given)}."
        ) from None


class GivenStart(NamedTuple):
    """A pulse and, if it comes from a result, the form that it was designed in."""

    pulse: PulseFile
    shape: str | None = None
    knots: dict[str, int] | None = None


def _read_start(given: Any, info: ValidationInfo) -> GivenStart | None:
    if not (isinstance(given, dict) and set(given) == {"csv", "shape", "knots"}):
        pulse = _read_pulse(given, info)
        return None if pulse is None else GivenStart(pulse)
    pulse = _read_pulse({"csv": given["csv"]}, info)
    with under("shape"):
        shape = fields.read_choice(given["shape"], ("smooth", "linear"))
    with under("knots"):
        knots = _read_knots(given["knots"], info)
        if pulse is None or not isinstance(knots, dict):
            raise InputError("must be a mapping from names.")
    return GivenStart(pulse, shape, knots)


def _write_start(start: GivenStart | None) -> dict[str, Any] | None:
    if start is None:
        return None
    written: dict[str, Any] = {"csv": start.pulse.as_csv()}
    if start.knots is not None:
        written |= {"shape": start.shape, "knots": start.knots}
    return written


_KNOTS = custom(_read_knots, {"anyOf": [NUMBER_SCHEMA, BY_NAME_SCHEMA]})
_ZERO_ENDS = custom(_read_zero_ends, {"type": ["boolean", "array"]})
_START = custom(_read_start, {"type": ["string", "object"]}, _write_start)


class Refine(Section):
    shape: Annotated[str, *fields.choice("smooth", "linear", "steps")] | None = None
    knots: Annotated[int | dict[str, int], *_KNOTS] | None = None
    zero_ends: Annotated[bool | tuple[str, ...], *_ZERO_ENDS] = False
    max_iterations: Annotated[int, *custom(fields.whole(0, 10**7), NUMBER_SCHEMA)] = 2000
    energy_weight: NonNegative = 0.0
    smoothness_weight: NonNegative = 0.0
    leakage_weight: NonNegative | None = None
    bandwidth: Annotated[Positive | None, OrNone] = None
    shortest: Flag | None = None
    attempts: Annotated[int, *custom(fields.whole(1, caps.ATTEMPTS), NUMBER_SCHEMA)] | None = None
    start: Annotated[GivenStart | None, *_START] = None

    @model_validator(mode="after")
    def _steps_have_no_knots(self) -> Self:
        if self.shape == "steps" and self.knots is not None:
            raise InputError(
                "has no meaning with shape: steps, in which every slot is free. Give slot instead, "
                "or another shape.",
                ("knots",),
            )
        return self


def _read_refine(given: Any, info: ValidationInfo) -> Refine | None:
    if isinstance(given, dict):
        return Refine.read(given, info)
    if fields.is_none(given) or not fields.read_flag(given, info):
        return None
    return Refine()


RefineChoice = Annotated[
    Refine | None,
    *custom(
        _read_refine,
        lambda: {"anyOf": [{"type": "boolean"}, Refine.model_json_schema()]},
        fields.written,
    ),
]
