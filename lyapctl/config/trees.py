"""Edits on the nested dicts and lists of a config that has not been checked yet."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lyapctl import limits
from lyapctl.config.fields import is_none
from lyapctl.errors import InputError, Key, quoted, under
from lyapctl.storage.files import read_npy
from lyapctl.storage.pulses import read_pulse


def split_key(dotted: str) -> tuple[str, ...]:
    """`noise[0].t1` and `noise.0.t1` are the same. An axis's name keeps its own dots."""
    if dotted.startswith("sweep.over."):
        return "sweep", "over", dotted.removeprefix("sweep.over.")
    return tuple(re.sub(r"\[([0-9]+)\]", r".\1", dotted.strip()).split("."))


def with_value(tree: Any, key: tuple[str, ...], value: Any, parent: str = "") -> Any:
    """A copy of `tree` with one value set. What is not on the way to it is shared."""
    if not key:
        return value
    head, rest = key[0], key[1:]
    if isinstance(tree, list | np.ndarray):
        index = head.removeprefix("u") if parent == "controls" else head
        if not (re.fullmatch("[0-9]{1,9}", index) and int(index) < len(tree)):
            raise InputError(f"is a list of {len(tree)}, and has no item {quoted(head)}.")
        items = list(tree)
        with under(int(index)):
            items[int(index)] = with_value(items[int(index)], rest, value)
        return items
    if not isinstance(tree, dict) or head == "file":
        tree = {"kind": tree} if parent == "measure" and tree else {}
    with under(head):
        return tree | {head: with_value(tree.get(head), rest, value, head)}


def has_value(tree: Any, key: tuple[str, ...]) -> bool:
    if not key or not isinstance(tree, dict):
        return tree is not None
    return has_value(tree.get(key[0]), key[1:])


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(item)
    else:
        yield tree


def self_contained(value: Any, folder: Path, key: Key = ()) -> Any:
    """A copy with files read in, and with QuTiP objects and other Python values made plain."""
    if len(key) > limits.YAML_DEPTH:
        raise InputError(f"passes the limit of {limits.YAML_DEPTH} nested levels.", key[:1])
    if isinstance(value, dict):
        return {str(k): self_contained(item, folder, (*key, str(k))) for k, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [self_contained(item, folder, (*key, i)) for i, item in enumerate(value)]
    if hasattr(value, "full") or hasattr(value, "toarray"):  # QuTiP, SciPy
        return value.full() if hasattr(value, "full") else value.toarray()
    if isinstance(value, np.generic | np.ndarray):
        return np.array(value) if value.ndim else value.item()
    if not isinstance(value, str | Path):
        return value
    named = [part for part in key if isinstance(part, str)] or [""]
    try:
        if named in (["pulse"], ["sweep", "over", "pulse"]) and not is_none(value):
            return {"csv": read_pulse(folder / Path(value).expanduser()).as_csv()}
        if named[-1].split(".")[-1] == "file" and str(value).lower().endswith(".npy"):
            return read_npy(folder / Path(value).expanduser())
    except (InputError, RuntimeError) as error:
        raise InputError(f"cannot be used: {error}", key) from None
    return str(value)


def qutip_dims(tree: Any) -> list[int] | None:
    """The site dimensions that any QuTiP object in the tree carries."""
    found = (
        leaf.dims[0] for leaf in leaves(tree) if hasattr(leaf, "full") and hasattr(leaf, "dims")
    )
    return next((list(dims) for dims in found if len(dims) > 1), None)
