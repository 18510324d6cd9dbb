"""The `hamiltonians` key."""

import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import ValidationInfo, model_validator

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
from lyapctl.errors import InputError, Key, quoted, under
from lyapctl.expressions.expansion import instances
from lyapctl.expressions.nodes import TIME, Parameters, Variable, is_word
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import NAME, normalise
from lyapctl.storage.pulses import TIME_KEYS, column_key

Operators = tuple[tuple[Key, str | GivenMatrix], ...]
TOTAL_KEY = ("hamiltonians", "total")


class Control(NamedTuple):
    key: str | int  # of the item that it comes from
    name: str
    operator: str | GivenMatrix | None  # None for a field of `total`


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
                _take_column(name, taken)
                controls.append(Control(key, name, operator))
        if controls:  # so that long loops are refused before all are written out
            _check_count(len(controls))
    _check_count(len(controls))
    return Controls(items if isinstance(given, dict) else list(items.values()), tuple(controls))


def _take_column(name: str, taken: set[str]) -> None:
    if column_key(name) in taken:
        raise InputError("could not be told from another column of a pulse file. Rename it.")
    taken.add(column_key(name))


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


class Fields(NamedTuple):
    written: list[str]
    each: tuple[Control, ...]  # with loops written out
    variables: dict[str, Variable | tuple[Variable, ...]]  # by the names that `total` may use


def _read_fields(given: Any, info: ValidationInfo) -> Fields:
    """Each item is a name, or `x[k] for k=0..2`, which makes the list x of x0, x1 and x2."""
    parameters = fields.parameters_of(info)
    written = fields.read_list([given] if isinstance(given, str) else given, fields.read_name)
    controls: list[Control] = []
    variables: dict[str, Variable | tuple[Variable, ...]] = {}
    taken = {"", *TIME_KEYS}
    for index, item in enumerate(written):
        with under(index):
            key, names = _names_of_fields(normalise(item), parameters)
            own = tuple(Variable(len(controls) + place) for place in range(len(names)))
            for name in names:
                _take_column(name, taken)
            for name in {key, *names}:
                is_parameter = name in parameters and not is_word(parameters[name])
                if name == "t" or is_parameter or name in variables:
                    raise InputError(f"is {name}, which has a meaning already. Rename the field.")
            variables |= {key: own} | dict(zip(names, own, strict=True))
            controls += [Control(key, name, None) for name in names]
    if not 0 < len(controls) <= caps.CONTROLS:
        raise InputError(f"must be a list of 1 to {caps.CONTROLS} names, as in [x, y].")
    return Fields(list(written), tuple(controls), variables)


def _names_of_fields(item: str, parameters: Parameters) -> tuple[str, list[str]]:
    """The item's own name, and those of the fields that it stands for."""
    if re.fullmatch(NAME, item):
        return item, [item]
    looped = re.fullmatch(rf"({NAME})[\[(]({NAME})[\])]( for \2\b.*)", item)
    if looped:
        key, index, loop = looped.groups()
        labels = [instance.label for instance in instances(index + loop, parameters) or []]
        if labels and labels == [str(place) for place in range(len(labels))]:
            return key, [key + label for label in labels]
    raise InputError(
        f"must be a name, or a loop from 0 such as x(k) for k=0..2; found {quoted(item)}."
    )


def _read_total(given: Any, info: ValidationInfo) -> str:
    if not isinstance(given, str | int | float):
        raise InputError("must be one expression. For matrices, use drift and controls.")
    text = fields.read_string(given)
    declared = (info.data or {}).get("fields")
    if declared is not None:
        parse(text, {"t": TIME, **fields.parameters_of(info), **declared.variables})
    return text


_CONTROLS = custom(_read_controls, _CONTROLS_SCHEMA, _write_controls)
_FIELDS = custom(_read_fields, array_schema({"type": "string"}), lambda given: given.written)


class Hamiltonians(Section):
    drift: Operator | None = None
    controls: Annotated[Any, *_CONTROLS] | None = None
    fields: Annotated[Any, *_FIELDS] | None = None
    total: Annotated[str, *custom(_read_total, {"type": "string"})] | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() - cls.model_fields:
            return given  # to be refused with advice
        keys = {key for key, value in given.items() if value is not None}
        if keys.isdisjoint({"fields", "total"}):
            if "controls" not in keys:
                raise InputError("is required.", ("controls",))
            return given if "drift" in keys else given | {"drift": "0"}
        if keys & {"drift", "controls"}:
            raise InputError(
                "takes either drift and controls, or fields and total, which is the whole "
                f"Hamiltonian; found {', '.join(sorted(keys))}."
            )
        if len(keys) == 1:
            raise InputError(
                "is required, as in {fields: [x], total: ZZ + x*X0}.",
                ("fields" if "total" in keys else "total",),
            )
        return given

    @property
    def each_control(self) -> tuple[Control, ...]:
        declared = self.controls or self.fields
        assert declared is not None
        return tuple(declared.each)

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(control.name for control in self.each_control)

    @property
    def variables(self) -> dict[str, Variable | tuple[Variable, ...]]:
        return self.fields.variables if self.fields else {}

    @property
    def texts(self) -> list[str]:
        """The operators that are expressions, with their loops as they were written."""
        if self.total is not None:
            return [self.total]
        assert self.controls is not None
        written = self.controls.written
        controls = written.values() if isinstance(written, dict) else written
        return [each for each in (self.drift, *controls) if isinstance(each, str)]

    @property
    def operators(self) -> Operators:
        """The drift and then the controls, or else the total, each with its key in the config."""
        if self.total is not None:
            return ((TOTAL_KEY, self.total),)
        assert self.drift is not None
        keyed = [
            (("hamiltonians", "controls", each.key), each.operator)
            for each in self.each_control
            if each.operator is not None
        ]
        return (("hamiltonians", "drift"), self.drift), *keyed
