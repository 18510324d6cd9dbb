"""The `parameters` key."""

import re
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from lyapctl.config import fields
from lyapctl.errors import InputError, under
from lyapctl.expressions.nodes import Parameter, Parameters
from lyapctl.expressions.tokens import NAME, normalise, parameters_in
from lyapctl.expressions.units import TIME_UNITS, units_in

Used = tuple[tuple[str, Parameter], ...]


def used(parameters: Parameters, values: Iterable[object]) -> Used:
    """The parameters that these values mention. A sweep rebuilds only what they change."""
    names = mentioned(parameters, values)
    return tuple((name, value) for name, value in parameters.items() if name in names)


def mentioned(parameters: Collection[str], values: Iterable[object]) -> set[str]:
    texts = (value for value in values if isinstance(value, str))
    return set().union(*(parameters_in(text, parameters) for text in texts))


def read_time_unit(given: Any) -> str | None:
    if given is None or fields.is_none(given):
        return None
    return fields.read_choice(normalise(str(given)).replace("μ", "u"), tuple(TIME_UNITS))


def names_of(tree: dict[str, Any]) -> dict[str, Parameter]:
    """The parameters of a config that has not been checked yet, and the units that it may use."""
    with under("time_unit"):
        units = units_in(read_time_unit(tree.get("time_unit")))
    with under("parameters"):
        parameters = read_parameters(tree.get("parameters"), units)
    return {name: unit for name, unit in units.items() if name not in parameters} | parameters


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | np.ndarray)


def read_parameters(given: Any, units: Parameters) -> dict[str, Parameter]:
    """Each is a number, or a tuple of numbers. They may use each other, in any order."""
    if given is None or fields.is_none(given):
        return {}
    if not isinstance(given, dict):
        raise InputError("must map names to numbers, as in {J: 0.5}.")
    for name in given:
        if not re.fullmatch(NAME, name) or name != normalise(name):
            hint = "write a decimal comma as a point" if name.isdigit() else "start with a letter"
            raise InputError(f"is not a usable, distinct name: {hint}.", (name,))
    uses = {
        name: sorted(mentioned(given, value if is_list(value) else [value]))
        for name, value in given.items()
    }
    values = dict(units)
    try:
        for name in TopologicalSorter(uses).static_order():
            with under(name):
                values[name] = _read_parameter(given[name], values)
    except CycleError as error:
        _, cycle = error.args
        raise InputError("is defined in terms of itself.", (cycle[0],)) from None
    return {name: values[name] for name in given}


def _read_parameter(given: Any, known: Parameters) -> Parameter:
    if not is_list(given):
        return fields.read_complex(given, known)
    values = fields.read_items(given, known, lambda item: fields.read_complex(item, known))
    if not values:
        raise InputError("must be a number, or a list of at least one.")
    return values
