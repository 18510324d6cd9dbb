"""Edits on the nested dicts and lists of a config that has not been checked yet."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from lyapctl.config.fields import keyword
from lyapctl.config.initial import keyed_numbers
from lyapctl.config.measures import KINDS
from lyapctl.config.parameters import is_list, mentioned
from lyapctl.errors import InputError, Key, quoted, under
from lyapctl.expressions.tokens import indices_in, normalise

Path = tuple[str, ...]
_FREE_TEXT = (("name",), ("description",), ("device",))
# The section, `over`, the axis's name, and perhaps one key of its range.
_AXIS_KEY = re.compile(r"(sweep|ensemble)\.(over)\.(.*?)(?:(?<!refine)\.(start|stop|count|log))?")


def split_key(dotted: str) -> Path:
    """`noise[0].t1` and `noise.0.t1` are the same. An axis's name keeps its own dots."""
    axis = _AXIS_KEY.fullmatch(dotted)
    if axis:
        return tuple(part for part in axis.groups() if part)
    section, *rest = re.sub(r"\[([0-9]+)\]", r".\1", dotted.strip()).split(".")
    if section == "parameters":
        rest = [normalise(part) for part in rest]
    return section, *rest


def edited(tree: dict[str, Any], changes: Mapping[Path, Any]) -> dict[str, Any]:
    """A copy with these values set, outer keys first. What is not on the way to one is shared."""
    tree = _long_form(tree)
    for key in sorted(changes, key=len):
        if key[0] == "parameters" and len(key) > 2:
            _check_item(tree, key)
        tree = _long_form(_with_value(tree, key, changes[key]))
        if key == ("measure", "kind") and keyword(changes[key]) in KINDS:
            options = KINDS[keyword(changes[key])].model_fields
            tree["measure"] = {k: v for k, v in tree["measure"].items() if k in options}
    return tree


def _check_item(tree: dict[str, Any], key: Path) -> None:
    """`parameters.h[2]` must be the same item in the text as in an expression."""
    section, name, *_ = key
    values = tree[section].get(name) if isinstance(tree.get(section), dict) else None
    if not is_list(values):
        raise InputError("is not a list, so it has no items to set.", (section, name))
    if any(isinstance(item, str) and indices_in(item) for item in values_in(values)):
        raise InputError(
            "is written with a loop, so one item cannot be set. Write its items out, or set the "
            "whole list.",
            (section, name),
        )


def _long_form(tree: dict[str, Any]) -> dict[str, Any]:
    """Shorthands spelt out as a stored config has them, so that a key means the same in both."""
    tree = dict(tree)
    if isinstance(tree.get("measure"), str):
        tree["measure"] = {"kind": tree["measure"]}
    for key in ("noise", "max_modulus"):
        if isinstance(tree.get(key), dict):
            tree[key] = [tree[key]]
    if isinstance(tree.get("initial_state"), list):
        tree["initial_state"] = keyed_numbers(tree["initial_state"])
    parameters = tree.get("parameters")
    if isinstance(parameters, dict):
        renamed = {normalise(name): value for name, value in parameters.items()}
        tree["parameters"] = renamed if len(renamed) == len(parameters) else parameters
    if "kick" in tree and tree["kick"] is None:
        tree["kick"] = "none"
    return tree


def _with_value(tree: Any, key: Path, value: Any, parent: str = "") -> Any:
    if not key:
        return value
    head = key[0]
    rest = key[1:]
    index = _position(head, parent)
    if isinstance(tree, list | np.ndarray):
        if index is None or index >= len(tree):
            raise InputError(f"is a list of {len(tree)}, and has no item {quoted(head)}.")
        items = list(tree)
        with under(index):
            items[index] = _with_value(items[index], rest, value)
        return items
    if not isinstance(tree, dict) or head == "file":
        if parent == "noise" and index is not None:
            return _with_value([{}], key, value, parent)  # the first channel of a config with none
        tree = {}
    if head.isdecimal() and head not in tree and index is not None and index < len(tree):
        head = list(tree)[index]  # a named control, by its position
    with under(head):
        return tree | {head: _with_value(tree.get(head), rest, value, head)}


def _position(name: str, parent: str) -> int | None:
    """The place in a list that this part of a key names. Unnamed controls are also u0, u1, ..."""
    digits = name.removeprefix("u") if parent == "controls" else name
    return int(digits) if re.fullmatch("[0-9]{1,9}", digits) else None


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
            if (*key, name) not in _FREE_TEXT and name not in ("csv", "json"):
                yield from expressions_in(item, (*key, name))
    elif isinstance(tree, str):
        yield key, tree


def parameters_used(tree: Any, parameters: Collection[str]) -> set[str]:
    return mentioned(parameters, values_in(tree))


def with_expressions(written: Any, resolved: Any, parameters: set[str]) -> Any:
    """The resolved values, except where the written ones depend on a parameter."""
    if not parameters:
        return resolved
    if isinstance(written, dict) and isinstance(resolved, dict):
        reshaped = [value for key, value in written.items() if key not in resolved]
        if not parameters_used(reshaped, parameters):
            return {
                key: with_expressions(written.get(key), value, parameters)
                for key, value in resolved.items()
            }
    return written if parameters_used(written, parameters) else resolved
