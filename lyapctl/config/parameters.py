"""The `parameters` key."""

import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from lyapctl.config import fields
from lyapctl.errors import InputError, under
from lyapctl.expressions.scalars import Parameters
from lyapctl.expressions.tokens import NAME, names_in, normalise

Used = tuple[tuple[str, complex], ...]


def used(parameters: Parameters, values: Iterable[object]) -> Used:
    """The parameters that these values mention. A sweep rebuilds only what they change."""
    names = set().union(*(names_in(value) for value in values if isinstance(value, str)))
    return tuple((name, value) for name, value in parameters.items() if name in names)


def read_parameters(given: Any) -> dict[str, complex]:
    """Parameters may use each other, in any order."""
    if given is None or fields.is_none(given):
        return {}
    if not isinstance(given, dict):
        raise InputError("must map names to numbers, as in {J: 0.5}.")
    for name in given:
        if not re.fullmatch(NAME, name) or name != normalise(name):
            hint = "write a decimal comma as a point" if name.isdigit() else "start with a letter"
            raise InputError(f"is not a usable, distinct name: {hint}.", (name,))
    uses = {k: sorted(names_in(v) & given.keys()) for k, v in given.items() if isinstance(v, str)}
    values: dict[str, complex] = {}
    try:
        for name in (*TopologicalSorter(uses).static_order(), *given.keys() - uses.keys()):
            with under(name):
                values[name] = fields.read_complex(given[name], values)
    except CycleError as error:
        raise InputError("is defined in terms of itself.", (error.args[1][0],)) from None
    return {name: values[name] for name in given}
