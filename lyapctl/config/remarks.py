"""Notes on a config's expressions, wherever in it they stand."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from lyapctl.config import trees
from lyapctl.config.model import Settings
from lyapctl.errors import InputError, Key, dotted, plural
from lyapctl.expressions.names import Wanted, remarks_on_names
from lyapctl.expressions.nodes import Parameter
from lyapctl.expressions.syntax import parse
from lyapctl.expressions.tokens import names_in

_COMPLEX_NUMBERS = {"parameters", "initial_state", "matrix", "entries"}


def remarks_on_expressions(tree: dict[str, Any], settings: Settings) -> list[str]:
    remarks = []
    parameters = settings.parameters
    texts = dict(trees.expressions_in(tree))
    for key, text in texts.items():
        with suppress(InputError):  # not all text is an expression
            remarks += [f"{dotted(key)}: {each}" for each in _remarks(key, text, settings)]
    used = trees.parameters_used(list(texts.values()), parameters)
    unused = [name for name in parameters if name not in used]
    if unused:
        remarks.append(
            f"No expression uses the {plural('parameter', len(unused))} {', '.join(unused)}."
        )
    return remarks


class OtherOperator(NamedTuple):
    key: Key
    text: str
    hermitian: bool


def other_operators(settings: Settings) -> Iterator[OtherOperator]:
    """The expressions for operators in the measure, and among the values of the axes."""
    tree = {
        "measure": vars(settings.measure),
        "sweep": {"over": settings.sweep.over if settings.sweep else {}},
        "ensemble": {"over": settings.ensemble.over if settings.ensemble else {}},
    }
    for key, text in trees.expressions_in(tree):
        wanted = _wanted(_path_of(key))
        if wanted.operator and "total" not in _path_of(key):
            yield OtherOperator(key, text, hermitian=wanted.real)


def _remarks(key: Key, text: str, settings: Settings) -> list[str]:
    path = _path_of(key)
    if path[:2] == ["hamiltonians", "fields"]:
        return []
    parameters = settings.hamiltonian_names if path[0] == "hamiltonians" else settings.names
    remarks = list(_on_text(text, tuple(parameters.items()), _wanted(path)))
    is_curve = path[0] == "measure" and path[-1] in ("G", "f")
    if is_curve and "x" in parameters and "x" in names_in(text):
        remarks.append(
            "x was read as the function's variable, not as the parameter. Give the parameter "
            "another name."
        )
    return remarks


@lru_cache(maxsize=256)  # a program may run one config again and again
def _on_text(
    text: str, names: tuple[tuple[str, Parameter], ...], wanted: Wanted
) -> tuple[str, ...]:
    parameters = dict(names)
    return (*parse(text, parameters).remarks, *remarks_on_names(text, parameters, wanted))


def _path_of(key: Key) -> list[str]:
    """The names on the way to a value. One on an axis counts as standing at the axis's key."""
    names = [part for part in key if isinstance(part, str)]
    if names[1:2] == ["over"]:
        _, _, axis, *rest = names
        return [*trees.split_key(axis), *rest]
    return names


def _wanted(path: list[str]) -> Wanted:
    if _COMPLEX_NUMBERS.intersection(path):
        return Wanted(operator=False, real=False)
    if "operator" in path and path[0] == "noise":
        return Wanted(operator=True, real=False)
    if path[0] == "hamiltonians":
        return Wanted(operator=True, real=True, timed=True)
    return Wanted(operator="generator" in path, real=True)
