"""The `hamiltonians` key."""

from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo

from lyapctl import limits
from lyapctl.config import fields
from lyapctl.config.fields import Section, array_schema, custom
from lyapctl.config.matrices import (
    OPERATOR_SCHEMA,
    GivenMatrix,
    Operator,
    read_operator,
    write_operator,
)
from lyapctl.errors import InputError, Key, under
from lyapctl.storage.pulses import TIME_KEYS, column_key

Operators = tuple[tuple[Key, str | GivenMatrix], ...]


def _read_controls(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, list | dict | np.ndarray) or not 0 < len(given) <= limits.CONTROLS:
        raise InputError(
            f"must be a list of 1 to {limits.CONTROLS} operators, as in [X0, X1], "
            "or a mapping from names to operators."
        )
    if not isinstance(given, dict):
        return fields.list_of(read_operator)(list(given), info)
    controls = {}
    taken = {"", *TIME_KEYS}
    for name, operator in given.items():
        with under(name):
            if column_key(fields.read_name(name)) in taken:
                raise InputError(
                    "could not be told from another column of a pulse file. Rename it."
                )
            taken.add(column_key(name))
            controls[fields.read_name(name)] = read_operator(operator, info)
    return controls


def _write_controls(controls: Any) -> Any:
    if isinstance(controls, dict):
        return {name: write_operator(operator) for name, operator in controls.items()}
    return [write_operator(operator) for operator in controls]


_CONTROLS_SCHEMA = {
    "anyOf": [
        array_schema(OPERATOR_SCHEMA),
        {"type": "object", "additionalProperties": OPERATOR_SCHEMA},
    ]
}


class Hamiltonians(Section):
    drift: Operator = "0"
    controls: Annotated[Any, *custom(_read_controls, _CONTROLS_SCHEMA, _write_controls)]

    @property
    def keyed_controls(self) -> dict[str | int, str | GivenMatrix]:
        return self.controls if isinstance(self.controls, dict) else dict(enumerate(self.controls))

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(key if isinstance(key, str) else f"u{key}" for key in self.keyed_controls)

    @property
    def operators(self) -> Operators:
        """The drift and then the controls, each with its key in the config."""
        controls = self.keyed_controls.items()
        drift = ("hamiltonians", "drift"), self.drift
        return drift, *((("hamiltonians", "controls", key), given) for key, given in controls)
