"""The `initial_state` key, in all its forms."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Section, array_schema, custom
from lyapctl.config.matrices import (
    FILE_SCHEMA,
    MATRIX_SCHEMA,
    read_array,
    unwrap_file,
)
from lyapctl.errors import InputError
from lyapctl.expressions.kets import KEYWORD_STATES
from lyapctl.expressions.syntax import parse

GATE = "gate"  # in a product, a site that is given every input
_LIST_SCHEMA = array_schema(NUMBER_SCHEMA)


def _array(axes: int, schema: dict[str, Any]) -> Any:
    return custom(lambda given, info: read_array(given, info, axes), schema, np.ndarray.tolist)


class Thermal(Section):
    thermal: fields.NonNegative


def _read_amplitude(given: Any, info: ValidationInfo) -> complex:
    return fields.read_complex(given, fields.parameters_of(info))


class Coherent(Section):
    coherent: Annotated[Any, *custom(_read_amplitude, NUMBER_SCHEMA)]


def _read_direction(given: Any, info: ValidationInfo) -> tuple[float, ...]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError("must be two angles, [THETA, PHI], as in [pi/2, 0] for the x axis.")
    return fields.read_list(given, lambda angle: fields.read_any_real(angle, info))


class Spin(Section):
    spin: Annotated[Any, *custom(_read_direction, _LIST_SCHEMA, list)]


Factor = str | Thermal | Coherent | Spin  # the state of one site
_FAMILIES: dict[str, type[Thermal | Coherent | Spin]] = {
    "thermal": Thermal,
    "coherent": Coherent,
    "spin": Spin,
}


def _read_factor(given: Any, info: ValidationInfo) -> Factor:
    if isinstance(given, dict):
        for key in given:
            if key in _FAMILIES:
                return _FAMILIES[key].read(given, info)
        raise InputError(
            "must be a level, a ket, {thermal: 0.1}, {coherent: 1.5} or {spin: [THETA, PHI]}."
        )
    text = fields.read_string(given).strip()
    is_level = re.fullmatch("[0-9]+|[+-]", text) or text in fields.parameters_of(info)
    text = f"|{text}>" if is_level else text
    if fields.keyword(text) == GATE:
        return GATE
    parse(text, fields.parameters_of(info))
    return text


_PRODUCT = custom(
    fields.list_of(_read_factor),
    lambda: array_schema(
        {"anyOf": [NUMBER_SCHEMA, *(each.model_json_schema() for each in _FAMILIES.values())]}
    ),
    lambda factors: list(map(fields.written, factors)),
)


class GivenState(Section):
    product: Annotated[Any, *_PRODUCT] = None
    amplitudes: Annotated[Any, *_array(1, _LIST_SCHEMA)] = None
    density_matrix: Annotated[Any, *_array(2, MATRIX_SCHEMA)] = None
    spectrum: Annotated[Any, *custom(fields.list_of(fields.read_any_real), _LIST_SCHEMA)] = None
    basis: Annotated[str, *fields.choice("random", "computational", "mems")] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self._forms()) != 1:
            raise InputError(
                "needs exactly one of amplitudes, density_matrix, spectrum, product and file."
            )
        if self.basis and self.spectrum is None:
            raise InputError("goes only with spectrum.", ("basis",))
        return self

    def _forms(self) -> list[Any]:
        forms = self.amplitudes, self.density_matrix, self.spectrum, self.product
        return [form for form in forms if form is not None]

    @property
    def size(self) -> int:
        return len(self._forms()[0])


def read_state(given: Any, info: ValidationInfo) -> str | GivenState:
    given = unwrap_file(given)
    if isinstance(given, list | np.ndarray):
        if isinstance(given, np.ndarray) and given.shape[1:] == (1,):
            given = given[:, 0]
        given = keyed_numbers(given)
    if isinstance(given, dict):
        return GivenState.read(given, info)
    text = fields.read_string(given).strip()
    if fields.keyword(text) in KEYWORD_STATES:
        return fields.keyword(text)
    parse(as_expression(text), fields.parameters_of(info))
    return text


def keyed_numbers(given: Any) -> dict[str, Any]:
    """A bare list or array, under the key that its shape stands for."""
    nested = len(given) > 0 and isinstance(given[0], list | np.ndarray)
    return {"density_matrix" if nested else "amplitudes": given}


def as_expression(text: str) -> str:
    return f"|{text}>" if re.fullmatch("[0-9]+", text) else text


InitialState = Annotated[
    Any,
    *custom(
        read_state,
        lambda: {
            "anyOf": [NUMBER_SCHEMA, _LIST_SCHEMA, FILE_SCHEMA, GivenState.model_json_schema()]
        },
        fields.written,
    ),
]
