"""The `refine` and `pulse` keys."""

from functools import lru_cache
from typing import Annotated, Any

from pydantic import ValidationInfo

from lyapctl import caps
from lyapctl.config import fields
from lyapctl.config.fields import (
    NUMBER_SCHEMA,
    Flag,
    NonNegative,
    OrNone,
    Positive,
    Section,
    custom,
)
from lyapctl.errors import InputError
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


class Refine(Section):
    zero_ends: Flag = False
    max_iterations: Annotated[int, *custom(fields.whole(0, 10**7), NUMBER_SCHEMA)] = 2000
    energy_weight: NonNegative = 0.0
    smoothness_weight: NonNegative = 0.0
    leakage_weight: NonNegative | None = None
    bandwidth: Annotated[Positive | None, OrNone] = None
    shortest: Flag | None = None
    attempts: Annotated[int, *custom(fields.whole(1, caps.ATTEMPTS), NUMBER_SCHEMA)] | None = None
    start: GivenPulse = None


def _read_refine(given: Any, info: ValidationInfo) -> Refine | None:
    if isinstance(given, dict):
        return Refine.read(given, info)
    return Refine() if not fields.is_none(given) and fields.read_flag(given, info) else None


RefineChoice = Annotated[
    Refine | None,
    *custom(
        _read_refine,
        lambda: {"anyOf": [{"type": "boolean"}, Refine.model_json_schema()]},
        fields.written,
    ),
]
