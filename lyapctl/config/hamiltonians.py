"""The `hamiltonians` key."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import ValidationInfo

from lyapctl import caps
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
from lyapctl.expressions.expansion import instances
from lyapctl.storage.pulses import TIME_KEYS, column_key

Operators = tuple[tuple[Key, str | GivenMatrix], ...]


class Control(NamedTuple):
    key: str | int  # of the item that it comes from
    name: str
    operator: str | GivenMatrix


class Controls(NamedTuple):
    written: Any  # a list or a mapping, as a stored config has it
    each: tuple[Control, ...]  # with loops written out


def _read_controls(given: Any, info: ValidationInfo) -> Controls:
    if isinstance(given, str) and instances(given, fields.parameters_of(info)):
        given = [given]
    _check_count(len(given) if isinstance(given, list | dict | np.ndarray) else 0)
    items: dict[str | int, str | GivenMatrix] = {}
    controls: list[Control] = []
    taken = {"", *TIME_KEYS}
    for key, item in given.items() if isinstance(given, dict) else enumerate(given):
        with under(key):
            key = fields.read_name(key) if isinstance(key, str) else key
            items[key] = read_operator(item, info)
            for label, operator in _written_out(items[key], info).items():
                name = key + label if isinstance(key, str) else f"u{len(controls)}"
                if column_key(name) in taken:
                    raise InputError(
                        "could not be told from another column of a pulse file. Rename it."
                    )
                taken.add(column_key(name))
                controls.append(Control(key, name, operator))
        if controls:  # so that long loops are refused before all are written out
            _check_count(len(controls))
    _check_count(len(controls))
    return Controls(items if isinstance(given, dict) else list(items.values()), tuple(controls))


def _written_out(operator: str | GivenMatrix, info: ValidationInfo) -> dict[str, str | GivenMatrix]:
    """Each operator that an item stands for, by what it adds to the control's name."""
    several = instances(operator, fields.parameters_of(info)) if isinstance(operator, str) else None
    if several is None:
        return {"": operator}
    return {instance.label: instance.text for instance in several}


def _check_count(count: int) -> None:
    if not 0 < count <= caps.CONTROLS:
        raise InputError(
            f"must be a list of 1 to {caps.CONTROLS} operators, as in [X0, X1], "
            "or a mapping from names to operators."
        )


def _write_controls(controls: Controls) -> Any:
    if isinstance(controls.written, dict):
        return {name: write_operator(operator) for name, operator in controls.written.items()}
    return [write_operator(operator) for operator in controls.written]


_CONTROLS_SCHEMA = {
    "anyOf": [
        array_schema(OPERATOR_SCHEMA),
        {"type": ["object", "string"], "additionalProperties": OPERATOR_SCHEMA},
    ]
}


class Hamiltonians(Section):
    drift: Operator = "0"
    controls: Annotated[Any, *custom(_read_controls, _CONTROLS_SCHEMA, _write_controls)]

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(control.name for control in self.controls.each)

    @property
    def texts(self) -> list[str]:
        """The operators that are expressions, with their loops as they were written."""
        written = self.controls.written
        controls = written.values() if isinstance(written, dict) else written
        return [each for each in (self.drift, *controls) if isinstance(each, str)]

    @property
    def operators(self) -> Operators:
        """The drift and then the controls, each with its key in the config."""
        keyed = [
            (("hamiltonians", "controls", each.key), each.operator) for each in self.controls.each
        ]
        return (("hamiltonians", "drift"), self.drift), *keyed
