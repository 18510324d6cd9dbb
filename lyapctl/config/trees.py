"""Edits on the nested dicts and lists of a config that has not been checked yet."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lyapctl.config.fields import keyword
from lyapctl.config.initial import keyed_numbers
from lyapctl.config.measures import KINDS
from lyapctl.errors import InputError, Key, quoted, under
from lyapctl.expressions.tokens import names_in, normalise

Path = tuple[str, ...]


def split_key(dotted: str) -> Path:
    """`noise[0].t1` and `noise.0.t1` are the same. An axis's name keeps its own dots."""
    if axis := re.fullmatch(
        r"(sweep|ensemble)\.(over)\.(.*?)(?:(?<!refine)\.(start|stop|count|log))?", dotted
    ):
        return tuple(filter(None, axis.groups()))
    if dotted.startswith("parameters."):
        return "parameters", normalise(dotted.removeprefix("parameters."))
    return tuple(re.sub(r"\[([0-9]+)\]", r".\1", dotted.strip()).split("."))


def edited(tree: dict[str, Any], changes: Mapping[Path, Any]) -> dict[str, Any]:
    """A copy with these values set, outer keys first. What is not on the way to one is shared."""
    tree = _long_form(tree)
    for key in sorted(changes, key=len):
        tree = _long_form(_with_value(tree, key, changes[key]))
        if key == ("measure", "kind") and (kind := KINDS.get(keyword(changes[key]))):
            tree["measure"] = {k: v for k, v in tree["measure"].items() if k in kind.model_fields}
    return tree


def _long_form(tree: dict[str, Any]) -> dict[str, Any]:
    """Shorthands spelt out as a stored config has them, so that a key means the same in both."""
    tree = dict(tree)
    if isinstance(tree.get("measure"), str):
        tree["measure"] = {"kind": tree["measure"]}
    for key in ("noise", "max_modulus"):
        if isinstance(tree.get(key), dict):
            tree[key] = [tree[key]]
    if isinstance(state := tree.get("initial_state"), list):
        tree["initial_state"] = keyed_numbers(state)
    if isinstance(parameters := tree.get("parameters"), dict):
        renamed = {normalise(name): value for name, value in parameters.items()}
        tree["parameters"] = renamed if len(renamed) == len(parameters) else parameters
    if tree.get("kick", "") is None:
        tree["kick"] = "none"
    return tree


def _with_value(tree: Any, key: Path, value: Any, parent: str = "") -> Any:
    if not key:
        return value
    head, rest = key[0], key[1:]
    number = re.fullmatch(f"{'u?' * (parent == 'controls')}([0-9]{{1,9}})", head)
    if isinstance(tree, list | np.ndarray):
        if not number or (index := int(number[1])) >= len(tree):
            raise InputError(f"is a list of {len(tree)}, and has no item {quoted(head)}.")
        items = list(tree)
        with under(index):
            items[index] = _with_value(items[index], rest, value)
        return items
    if not isinstance(tree, dict) or head == "file":
        tree = [{}] if parent == "noise" and number else {}
        if tree:
            return _with_value(tree, key, value, parent)
    if head.isdecimal() and number and head not in tree and int(head) < len(tree):
        head = list(tree)[int(head)]  # a named control, by its position
    with under(head):
        return tree | {head: _with_value(tree.get(head), rest, value, head)}


def has_value(tree: Any, key: Path) -> bool:
    if not key or not isinstance(tree, dict):
        return tree is not None
    return has_value(tree.get(key[0]), key[1:])


def values_in(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from values_in(item)
    else:
        yield tree


def expressions_in(tree: Any, key: Key = ()) -> Iterator[tuple[Key, str]]:
    """The text that may be an expression, with its key."""
    if isinstance(tree, dict | list):
        for name, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            if (*key, name) not in (("name",), ("description",)) and name != "csv":
                yield from expressions_in(item, (*key, name))
    elif isinstance(tree, str):
        yield key, tree


def mentions(tree: Any, names: set[str]) -> bool:
    return any(isinstance(value, str) and names & names_in(value) for value in values_in(tree))


def with_expressions(written: Any, resolved: Any, parameters: set[str]) -> Any:
    """The resolved values, except where the written ones depend on a parameter."""
    if not parameters:
        return resolved
    if isinstance(written, dict) and isinstance(resolved, dict):
        reshaped = [value for key, value in written.items() if key not in resolved]
        if not mentions(reshaped, parameters):
            return {
                key: with_expressions(written.get(key), value, parameters)
                for key, value in resolved.items()
            }
    return written if mentions(written, parameters) else resolved
