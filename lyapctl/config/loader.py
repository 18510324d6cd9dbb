"""Loads a config, applies overrides, and writes it back in a form that needs no other file."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config import devices, fields, trees
from lyapctl.config.atoms import moved
from lyapctl.config.document import Origin, dump_yaml, parse_yaml
from lyapctl.config.inlining import with_arrays, with_files
from lyapctl.config.model import Settings
from lyapctl.config.overrides import overridden, pinned
from lyapctl.config.parameters import is_list, names_of
from lyapctl.config.remarks import remarks_on_expressions
from lyapctl.config.units import check_number, check_units, ends_of_ranges
from lyapctl.errors import InputError
from lyapctl.expressions.nodes import Parameters
from lyapctl.expressions.numbers import number
from lyapctl.expressions.units import DURATION
from lyapctl.storage.files import read_text

Source = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Config:
    """A checked experiment. `to_yaml()` gives it back with every default filled in."""

    _settings: Settings
    _tree: dict[str, Any]  # as written, expressions included
    _origin: Origin

    @property
    def name(self) -> str:
        return self._settings.name

    def to_yaml(self) -> str:
        return self._yaml

    def __repr__(self) -> str:
        return f"<Config {self.name!r}>"

    @cached_property
    def _yaml(self) -> str:
        settings = self._settings
        resolved = devices.without_supplied(fields.written(settings), self._tree)
        # Units are checked against the factors of π beside them, so those stay as written too.
        kept = {*settings.names, "pi", "π"} if settings.time_unit else set(settings.parameters)
        resolved = trees.with_expressions(self._tree, resolved, kept)
        if settings.time_unit:  # in the one spelling that a result's readers look for
            resolved["time_unit"] = settings.time_unit
        sizes = (getattr(value, "size", 1) for value in trees.values_in(resolved))
        if sum(sizes) > caps.INLINED_NUMBERS:
            raise InputError(
                f"{self._origin.name}: passes the limit of {caps.INLINED_NUMBERS:,} numbers."
            )
        return dump_yaml(resolved)


def settings_of(config: Config) -> Settings:
    return config._settings


def remarks_on(config: Config) -> list[str]:
    """What is doubtful in how the config is written."""
    return [
        *config._origin.remarks,
        *remarks_on_expressions(devices.expanded(config._tree), config._settings),
    ]


def duration_in(config: Config, text: str) -> complex:
    """A time that is given beside the config. It may use the config's parameters and units."""
    value = number(text, config._settings.names)
    check_number(text, DURATION, config._tree, config._settings)
    return value


def atoms_at(config: Config, positions: Reals) -> Any:
    """The override of `atoms` that puts them there."""
    return moved(config._tree["atoms"], config._settings.atoms, positions)


def located(config: Config) -> AbstractContextManager[None]:
    """Give any InputError raised inside the config's file name and line."""
    return config._origin.locating()


def load_config(source: Source | Config, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a YAML file, YAML text or a mapping. `overrides` maps dotted keys to values."""
    if isinstance(source, Config):
        return _load(source._tree, source._origin, Path(), overrides) if overrides else source
    if isinstance(source, Mapping):
        return _load(dict(source), Origin(), Path(), overrides)
    if "\n" in str(source):  # such as a result's `config`
        return config_from_text(str(source), overrides)
    path = Path(source)
    tree, origin = parse_yaml(read_text(path), str(path))
    if isinstance(tree, dict) and tree.get("name") is None:
        tree["name"] = path.stem
    return _load(tree, origin, path.parent, overrides)


def config_from_text(text: str, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config as a result file stores it."""
    tree, origin = parse_yaml(text, "stored config")
    return _load(tree, origin, Path(), overrides)


def as_stored(config: Config) -> Config:
    """The config as a sweep's workers will read it, but with its own line numbers for messages."""
    return replace(config_from_text(config.to_yaml()), _origin=config._origin)


def without_sweep(config: Config) -> Config:
    return replace(
        config,
        _settings=config._settings.model_copy(update={"sweep": None}),
        _tree={key: value for key, value in config._tree.items() if key != "sweep"},
    )


def varied(config: Config, values: Mapping[trees.Path, Any]) -> Settings:
    """The settings at one combination of a sweep's axis values."""
    tree = trees.edited(config._tree | {"sweep": None}, values)
    return _checked(pinned(tree, "ensemble", values))


def _load(tree: Any, origin: Origin, folder: Path, overrides: Mapping[str, Any] | None) -> Config:
    """The one road to a `Config`. Only the folder that files are looked for in differs."""
    with origin.locating():
        if not isinstance(tree, dict):
            found = "is empty" if tree is None else "does not hold `key: value` lines"
            raise InputError(f"this {found}. `lyapctl init bell` writes an example.")
        tree = with_files(tree, folder)
    changes = {trees.split_key(key): value for key, value in (overrides or {}).items()}
    origin = replace(origin, overridden=(*origin.overridden, *changes))
    with origin.locating():
        changes = {key: with_files(value, Path(), key) for key, value in changes.items()}
        tree, qutip_dims = with_arrays(overridden(tree, changes))
        settings = _checked(tree)
        _check_units_of_ranges(tree, settings)
        for dims in qutip_dims:
            if dims != settings.dims:
                raise InputError(
                    f"is {list(settings.dims or ())}, but a QuTiP object has {[*dims]}.", ("dims",)
                )
        return Config(settings, tree, origin)


def _checked(tree: dict[str, Any]) -> Settings:
    whole = devices.expanded(tree)
    parameters = names_of(whole)
    settings = Settings.checked(whole, parameters).with_defaults()
    check_units(whole, settings)
    if settings.sweep:
        _check_lists_stay_lists(settings.sweep.over, parameters, "sweep")
    ensemble = settings.ensemble
    if ensemble:
        _check_lists_stay_lists(ensemble.over, parameters, "ensemble")
        ensemble._settings_at = partial(_member, tree)
    return settings


def _check_units_of_ranges(tree: dict[str, Any], settings: Settings) -> None:
    if settings.time_unit is None:
        return
    for key, change in ends_of_ranges(tree):
        try:
            check_units(trees.edited(devices.expanded(tree), change), settings)
        except InputError as error:
            raise InputError(f"has a bad value: {error}", key) from None


def _check_lists_stay_lists(over: dict[str, Any], parameters: Parameters, section: str) -> None:
    """At a point where h was one number, h[k] would turn from an item into a product."""
    for name, axis in over.items():
        key = trees.split_key(name)
        if len(key) != 2 or key[0] != "parameters":
            continue
        parameter = key[1]
        values = axis if isinstance(axis, list) else [axis]
        if any(is_list(value) != is_list(parameters.get(parameter)) for value in values):
            raise InputError(
                f"mixes lists with single numbers. If {parameter} is a list, give a list for each "
                f"value, as in [[0, 1], [2, 3]], or vary one item, as in {name}[0].",
                (section, "over", name),
            )


def _member(tree: dict[str, Any], values: dict[str, Any]) -> Settings:
    changes = {trees.split_key(key): value for key, value in values.items()}
    try:
        return _checked(trees.edited(tree | {"ensemble": None, "sweep": None}, changes))
    except InputError as error:
        raise InputError(f"has a bad value: {error}", ("ensemble", "over")) from None
