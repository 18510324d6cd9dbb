"""The kinds of value that config keys take, each read from text or from a Python value."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from lyapctl import caps
from lyapctl.errors import InputError, quoted, suggestion
from lyapctl.expressions.expansion import instances
from lyapctl.expressions.numbers import number
from lyapctl.expressions.scalars import Parameters

Reader = Callable[[Any, ValidationInfo], Any]
NUMBER_SCHEMA = {"type": ["number", "string"]}
PLAIN = r"[0-9.]+(?:[eE][-+]?[0-9]+)?"  # a number with no sign
_TRUTH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


def _holds(annotation: Any, key: str) -> bool:
    """Whether a value of this type, which may be optional, is a section with that key."""
    kinds = (annotation, *get_args(annotation))
    return any(key in getattr(kind, "model_fields", ()) for kind in kinds)


class Section(BaseModel):
    """A frozen mapping that refuses unknown keys by naming the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            keys = ", ".join(cls.model_fields)
            raise InputError(f"must be a mapping with keys among {keys}; found {quoted(given)}.")
        for key in given:
            if key not in cls.model_fields:
                advice = cls.advice_on(str(key), parameters_of(info))
                raise InputError(f"is not a known key. {advice}", (str(key),))
        return {key: value for key, value in given.items() if value is not None}

    @classmethod
    def advice_on(cls, key: str, parameters: Iterable[str]) -> str:
        """What an unknown key may have been meant as."""
        if key.isdigit():
            return "Write a decimal comma as a point."
        if key in parameters:
            return f"Did you mean 'parameters.{key}'?"
        homes = [name for name, field in cls.model_fields.items() if _holds(field.annotation, key)]
        if homes:
            return f"It belongs under {' or '.join(homes)}, as {homes[0]}.{key}."
        if len(cls.model_fields) <= 5:
            return f"The keys here are {', '.join(map(repr, cls.model_fields))}."
        return suggestion(key, cls.model_fields)

    @classmethod
    def read(cls, given: Any, info: ValidationInfo) -> Self:
        return cls.checked(given, parameters_of(info))

    @classmethod
    def checked(cls, given: Any, parameters: Parameters) -> Self:
        """The section, or an InputError for the first thing wrong with it."""
        try:
            return cls.model_validate(given, context=parameters)
        except ValidationError as failure:
            first = failure.errors()[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise InputError(cause.message, (*first["loc"], *cause.key))
        message = "is required." if first["type"] == "missing" else "has the wrong form."
        raise InputError(message, first["loc"])


@dataclass(frozen=True, eq=False)
class _Schema:
    """A JSON Schema, or a function that makes one only when asked, to keep start-up short."""

    schema: Any

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> dict[str, Any]:
        return dict(self.schema() if callable(self.schema) else self.schema)


def custom(read: Reader, schema: Any, write: Callable[[Any], Any] = lambda x: x) -> Any:
    """Annotations for a value with its own reader, JSON Schema and written form."""
    return PlainValidator(read), PlainSerializer(lambda value: write(value)), _Schema(schema)


def written(value: Any) -> Any:
    return value.model_dump(exclude_none=True) if isinstance(value, Section) else value


def parameters_of(info: ValidationInfo) -> Parameters:
    return info.context or {}


def read_complex(given: Any, parameters: Parameters) -> complex:
    if isinstance(given, bool) or not isinstance(given, str | int | float | complex):
        raise InputError(f"must be a number, not {quoted(given)}.")
    if isinstance(given, float | complex) and abs(given) <= caps.MAGNITUDE:
        return given
    return number(str(given), parameters)


def read_real(
    given: Any, info: ValidationInfo, wanted: str, allowed: Callable[[float], bool]
) -> float:
    refusal = f"must be {wanted}, not {quoted(given)}."
    if re.fullmatch(r"\+?\.?inf(inity)?|∞", str(given).lower()):
        raise InputError(f"{refusal} Where infinity means no limit or no decay, leave the key out.")
    if not isinstance(given, str | int | float) or re.fullmatch(
        r"[+-]?\.?(nan|inf|true|false|yes|no|none)", str(given).lower()
    ):
        raise InputError(refusal)
    value = read_complex(given, parameters_of(info))
    if abs(value.imag) > 1e-15 * abs(value) or not allowed(value.real):
        raise InputError(refusal)
    return float(value.real)


def real(wanted: str, allowed: Callable[[float], bool]) -> Reader:
    return lambda given, info: read_real(given, info, wanted, allowed)


def whole(least: int, most: int) -> Reader:
    def read(given: Any, info: ValidationInfo) -> int:
        wanted = f"a whole number from {least} to the limit of {most:,}"
        if re.fullmatch("[0-9]{1,40}", str(given)) and least <= int(given) <= most:
            return int(given)  # exactly, where a float would round
        top = min(most, 2**53)  # above which a float skips whole numbers
        value = read_real(given, info, wanted, lambda x: least <= round(x) <= top and _is_whole(x))
        return round(value)

    return read


def _is_whole(x: float) -> bool:
    return abs(x - round(x)) <= 1e-14 * max(1, abs(x))


def read_list(given: Any, read: Callable[[Any], Any]) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple | np.ndarray):
        raise InputError(f"must be a list in brackets, not {quoted(given)}.")
    items = []
    for index, item in enumerate(given.tolist() if isinstance(given, np.ndarray) else given):
        try:
            items.append(read(item))
        except InputError as error:  # not `under`, which is slow for a million numbers
            raise InputError(error.message, (index, *error.key)) from None
    return tuple(items)


def read_items(given: Any, parameters: Parameters, read: Callable[[Any], Any]) -> tuple[Any, ...]:
    """A list, in which an item such as `3 for k=0..N-1` stands for several."""

    def read_item(item: Any) -> list[Any]:
        if isinstance(item, str):
            refuse_missing_commas(item)
            several = instances(item, parameters)
            if several is not None:
                return [read(instance.text) for instance in several]
        return [read(item)]

    return tuple(chain.from_iterable(read_list(given, read_item)))


def list_of(read: Reader) -> Reader:
    return lambda given, info: read_items(given, parameters_of(info), lambda item: read(item, info))


def refuse_missing_commas(item: str) -> None:
    if re.fullmatch(rf"[-+−]?{PLAIN}( [-+−]{PLAIN})+", " ".join(item.split())[:1000]):
        raise InputError(
            f"has {quoted(item)}, which would be one sum. Put commas between the items of a list; "
            "or, for the sum, a space after each sign."
        )


def one_or_more(read: Reader) -> Reader:
    def read_either(given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict):
            raise InputError("must be one number, or a list in the order of the controls.")
        if isinstance(given, list | tuple | np.ndarray):
            return list_of(read)(given, info)
        return read(given, info)

    return read_either


def keyword(given: Any) -> str:
    """A word without its case, accents or hyphens: `Rényi` is `renyi`."""
    return _keyword(str(given))


@lru_cache(maxsize=256)
def _keyword(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.strip().lower())
    return re.sub(r"[\s\-‐–]+", "_", "".join(c for c in letters if not unicodedata.combining(c)))


def is_none(given: Any) -> bool:
    if isinstance(given, list | dict | np.ndarray):
        return False
    return keyword(given) in ("none", "false", "no", "off")


def read_choice(given: Any, choices: tuple[str, ...]) -> str:
    word = "none" if is_none(given) else keyword(given)
    if word not in choices:
        raise InputError(f"cannot be {quoted(given)}. {suggestion(word, choices)}")
    return word


def choice(*choices: str) -> Any:
    return custom(lambda given, info: read_choice(given, choices), {"enum": list(choices)})


def _read_sites(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, bool | str) and str(given).lower() in _TRUTH:
        raise InputError("must be a list of sites, as in [0, 1], and not true or false.")
    return list_of(read_site)(given if isinstance(given, list) else [given], info)


def read_flag(given: Any, info: ValidationInfo) -> bool:
    if keyword(given) not in _TRUTH:
        raise InputError(f"must be true or false, not {quoted(given)}.")
    return _TRUTH[keyword(given)]


def read_string(given: Any, info: ValidationInfo | None = None) -> str:
    if given is None:
        raise InputError("has no value.")
    if not isinstance(given, str | int | float | complex):
        raise InputError(f"must be text, not {quoted(given)}. Put it in quotes.")
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", str(given)):
        raise InputError(f"holds a control character, in {quoted(given)}.")
    return str(given)


def read_name(given: Any, info: ValidationInfo | None = None) -> str:
    name = read_string(given).strip()
    if not 0 < len(name) <= caps.NAME_LENGTH or "\n" in name or "\t" in name:
        raise InputError(f"must be one line of 1 to {caps.NAME_LENGTH} characters.")
    return name


def array_schema(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


read_any_real = real("a real number", lambda x: True)
read_positive = real("a positive number", lambda x: x >= 1 / caps.MAGNITUDE)
read_site = whole(0, 63)
NUMBER_OR_LIST = {"anyOf": [NUMBER_SCHEMA, array_schema(NUMBER_SCHEMA)]}

OrNone = BeforeValidator(lambda given: None if is_none(given) else given)
Real = Annotated[float, *custom(read_any_real, NUMBER_SCHEMA)]
Positive = Annotated[float, *custom(read_positive, NUMBER_SCHEMA)]
NonNegative = Annotated[float, *custom(real("0 or more", lambda x: x >= 0), NUMBER_SCHEMA)]
Count = Annotated[int, *custom(whole(1, 10**12), NUMBER_SCHEMA)]
Site = Annotated[int, *custom(read_site, NUMBER_SCHEMA)]
Sites = Annotated[tuple[int, ...], *custom(_read_sites, NUMBER_OR_LIST)]
Flag = Annotated[bool, *custom(read_flag, {"type": "boolean"})]
Text = Annotated[str, *custom(read_string, {"type": ["string", "number"]})]
Name = Annotated[str, *custom(read_name, {"type": ["string", "number"]})]
