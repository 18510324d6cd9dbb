"""Keys that are set from outside a config's own text: by --set, or by a sweep's axes."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lyapctl.config import devices, trees
from lyapctl.config.axes import Axes, Sweep
from lyapctl.config.document import parse_yaml
from lyapctl.config.ensembles import EnsembleAxes, Spread
from lyapctl.config.model import Settings
from lyapctl.config.parameters import names_of, read_time_unit
from lyapctl.config.trees import Path
from lyapctl.errors import InputError, Key, quoted, suggestion, under
from lyapctl.expressions.nodes import Parameters
from lyapctl.expressions.units import units_in

_UNUSED_WITH_PULSE = ("gain", "feedback", "horizon", "frame", "bias", "kick", "slot", "refine")
_AXES: dict[str, type[Axes]] = {"sweep": Sweep, "ensemble": EnsembleAxes}
_log = logging.getLogger(__name__)


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A ket needs no YAML quotes here."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, as in --set gain=5; found {quoted(text)}.")
    if value[:1] in "[{\"'" or value in ("null", "~"):
        return key, parse_yaml(value, f"--set {key}")[0]
    return key, value


def overridden(tree: dict[str, Any], changes: Mapping[Path, Any]) -> dict[str, Any]:
    """The tree with these changes. A key that only an axis gives takes one of the axis's values."""
    tree = trees.edited(tree, {})
    declared = set(tree["parameters"]) if isinstance(tree.get("parameters"), dict) else set()
    tree = devices.with_names(trees.edited(tree, changes))
    places: dict[Path, Key] = {key: key for key in changes}
    for section in _AXES:
        if not isinstance(tree.get(section), dict):
            continue
        tree = pinned(tree, section, changes)
        for name, value in _stand_ins(tree, section).items():
            key = trees.split_key(name)
            places[key] = (section, "over", name)
            whole = key if key[0] in ("parameters", "hamiltonians", "atoms") else key[:1]
            if key[0] in Settings.model_fields and not trees.has_value(tree, whole):
                if section == "ensemble":
                    _check_places_no_atom(tree, name)
                tree = trees.edited(tree, {key: value})
    tree = devices.with_names(tree)  # which an axis may have brought
    for key, place in places.items():
        _check_effect(tree, key, place, declared)
    return tree


def pinned(tree: dict[str, Any], section: str, changes: Mapping[Path, Any]) -> dict[str, Any]:
    """Setting a key takes it off the axes. An ensemble with no axis left is no ensemble."""
    over = tree[section].get("over") if isinstance(tree.get(section), dict) else None
    if not isinstance(over, dict):
        return tree
    free = {name: axis for name, axis in over.items() if trees.split_key(name) not in changes}
    if section == "ensemble" and over and not free:
        return tree | {section: None}
    return trees.edited(tree, {(section, "over"): free})


def _stand_ins(tree: dict[str, Any], section: str) -> dict[str, Any]:
    """The first value of each axis of a sweep, or the middle one of an ensemble's."""
    if tree[section] is None:
        return {}
    with under("time_unit"):
        parameters: Parameters = units_in(read_time_unit(tree.get("time_unit")))
    with suppress(InputError):  # they may lean on one that only an axis gives
        parameters = names_of(tree)
    with under(section):
        axes = _AXES[section].checked(tree[section], parameters).axes()
    if section == "ensemble":
        return {name: values[len(values) // 2] for name, values in axes.items()}
    return {name: values[0] for name, values in axes.items()}


def _check_places_no_atom(tree: dict[str, Any], name: str) -> None:
    """A program has the nominal positions, and the middle item of a list need not be its mean."""
    key = trees.split_key(name)
    axis = tree["ensemble"]["over"][name]
    is_spread = isinstance(axis, dict) and bool(axis.keys() & Spread.model_fields)
    if (
        key[0] == "parameters"
        and trees.parameters_used(tree.get("atoms"), key[1:])
        and not is_spread
    ):
        raise InputError(
            "moves an atom, so it needs a value under parameters too, which says where the program "
            "is to put that atom.",
            ("ensemble", "over", name),
        )


def _check_effect(tree: dict[str, Any], key: Path, place: Key, declared: set[str]) -> None:
    """A misspelt or unused key would otherwise change nothing, silently."""
    if key[0] not in Settings.model_fields:
        raise InputError(f"is not a known key. {Settings.advice_on(key[0], declared)}", place)
    is_parameter = key[0] == "parameters" and len(key) > 1
    if is_parameter and devices.has_device(tree):
        if key[1] in devices.ERRORS:
            return
        declared = declared | set(devices.ERRORS)
    is_unused = is_parameter and key[1] not in trees.parameters_used(tree, {*declared, key[1]})
    if is_unused and key[1] not in declared:
        advice = suggestion(key[1], declared, "Check its spelling.")
        raise InputError(f"is neither defined nor used in the config. {advice}", place)
    if is_unused:
        _log.warning("%s has no effect: no expression uses it.", ".".join(key))
    pulse = tree.get("pulse")
    if key[0] in _UNUSED_WITH_PULSE and isinstance(pulse, dict):
        if key[0] == "horizon" and not str(pulse.get("csv")).startswith("t_start"):
            return  # it says where a table with one column of times ends
        _log.warning("%s has no effect: a pulse is played as it is.", key[0])
