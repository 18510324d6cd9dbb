"""Loads a config, applies overrides, and writes it back in a form that needs no other file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from lyapctl import limits
from lyapctl.config import fields, trees
from lyapctl.config.axes import Sweep
from lyapctl.config.document import Origin, dump_yaml, parse_yaml
from lyapctl.config.model import Settings, read_parameters
from lyapctl.config.syntax import names_in
from lyapctl.errors import InputError, Key, quoted, suggestion, under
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
        resolved = _keep_expressions(self._tree, fields.written(settings), set(settings.parameters))
        if (
            sum(getattr(leaf, "size", 2) for leaf in trees.leaves(resolved))
            > 2 * limits.YAML_VALUES
        ):
            raise InputError(
                f"{self._origin.name}: passes the limit of {limits.YAML_VALUES:,} values."
            )
        return dump_yaml(resolved)


def settings_of(config: Config) -> Settings:
    return config._settings


@contextmanager
def located(config: Config) -> Iterator[None]:
    """Give any InputError raised inside the config's file name and line."""
    with _located(config._origin):
        yield


def load_config(source: Source | Config, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a YAML file, or a mapping with the same keys. `overrides` maps dotted keys to values."""
    if isinstance(source, Config):
        return _assemble(source._tree, source._origin, overrides) if overrides else source
    if isinstance(source, Mapping):
        tree = dict(source)
        if "dims" not in tree and (dims := trees.qutip_dims(tree)):
            tree["dims"] = dims
        return _load(tree, Origin(), Path(), overrides)
    path = Path(source)
    tree, lines = parse_yaml(read_text(path), str(path))
    if isinstance(tree, dict) and tree.get("name") is None:
        tree["name"] = path.stem
    return _load(tree, Origin(str(path), lines), path.parent, overrides)


def config_from_text(text: str, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config as a result file stores it."""
    tree, lines = parse_yaml(text, "stored config")
    return _load(tree, Origin("stored config", lines), Path(), overrides)


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A ket needs no YAML quotes here."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, as in --set gain=5; found {quoted(text)}.")
    if value[:1] in "[{\"'" or value in ("null", "~"):
        return key, parse_yaml(value, f"--set {key}")[0]
    return key, value


def without_sweep(config: Config) -> Config:
    return replace(
        config,
        _settings=config._settings.model_copy(update={"sweep": None}),
        _tree={key: value for key, value in config._tree.items() if key != "sweep"},
    )


def varied(config: Config, values: Mapping[str, Any]) -> Settings:
    """The settings at one combination of a sweep's axis values."""
    tree = config._tree | {"sweep": None}
    for key, value in values.items():
        tree = trees.with_value(tree, trees.split_key(key), value)
    return Settings.checked(tree, _parameters(tree))


def _load(tree: Any, origin: Origin, folder: Path, overrides: Mapping[str, Any] | None) -> Config:
    with _located(origin):
        if not isinstance(tree, dict):
            found = "is empty" if tree is None else "does not hold `key: value` lines"
            raise InputError(f"this {found}. `lyapctl init bell` writes an example.")
        tree = trees.self_contained(tree, folder)
    return _assemble(tree, origin, overrides)


def _assemble(tree: dict[str, Any], origin: Origin, overrides: Mapping[str, Any] | None) -> Config:
    changes = {trees.split_key(key): value for key, value in (overrides or {}).items()}
    origin = replace(origin, overridden=(*origin.overridden, *changes))
    with _located(origin):
        declared = set(tree["parameters"]) if isinstance(tree.get("parameters"), dict) else set()
        for key, value in changes.items():
            tree = trees.with_value(tree, key, trees.self_contained(value, Path(), key))
            tree = _without_axis(tree, key)
        if "kick" in tree and tree["kick"] is None:
            tree = tree | {"kick": "none"}
        added: dict[tuple[str, ...], Key] = {key: key for key in changes}
        if isinstance(tree.get("sweep"), dict):
            tree, swept = _with_first_values(tree)
            added |= swept
        _refuse_unused_parameters(tree, declared, added)
        return Config(Settings.checked(tree, _parameters(tree)), tree, origin)


def _without_axis(tree: dict[str, Any], key: tuple[str, ...]) -> dict[str, Any]:
    """Setting a swept key pins it."""
    over = tree["sweep"].get("over") if isinstance(tree.get("sweep"), dict) else None
    if not isinstance(over, dict):
        return tree
    kept = {name: values for name, values in over.items() if trees.split_key(name) != key}
    return dict(trees.with_value(tree, ("sweep", "over"), kept))


def _with_first_values(tree: dict[str, Any]) -> tuple[dict[str, Any], dict[tuple[str, ...], Key]]:
    """A key that only an axis gives takes the axis's first value. Also says where each axis is."""
    parameters = _parameters(tree)
    with under("sweep"):
        sweep = Sweep.checked(tree["sweep"], parameters)
    places: dict[tuple[str, ...], Key] = {}
    for name, values in sweep.axes().items():
        key = trees.split_key(name)
        places[key] = ("sweep", "over", name)
        if key[0] not in Settings.model_fields:
            advice = suggestion(
                name, [*Settings.model_fields, *(f"parameters.{p}" for p in parameters)]
            )
            advice = f"Did you mean 'parameters.{name}'?" if name in parameters else advice
            raise InputError(f"is not a known key. {advice}", places[key])
        if not trees.has_value(tree, key if key[0] in ("parameters", "hamiltonians") else key[:1]):
            tree = trees.with_value(tree, key, values[0])
    return tree, places


def _refuse_unused_parameters(
    tree: dict[str, Any], declared: set[str], added: Mapping[tuple[str, ...], Key]
) -> None:
    """A misspelt parameter in --set or on an axis would otherwise change nothing, silently."""
    for key, place in added.items():
        is_new = key[0] == "parameters" and len(key) == 2 and key[1] not in declared
        if is_new and not _mentions(tree, set(names_in(key[1]))):
            advice = suggestion(key[1], declared, "Check its spelling.")
            raise InputError(f"is neither defined nor used in the config. {advice}", place)


def _parameters(tree: dict[str, Any]) -> dict[str, complex]:
    with under("parameters"):
        return read_parameters(tree.get("parameters"))


@contextmanager
def _located(origin: Origin) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise origin.locate(error) from None


def _mentions(tree: Any, names: set[str]) -> bool:
    return any(isinstance(leaf, str) and names & names_in(leaf) for leaf in trees.leaves(tree))


def _keep_expressions(written: Any, resolved: Any, parameters: set[str]) -> Any:
    """The resolved values, except where the written ones depend on a parameter."""
    if not parameters:
        return resolved
    if isinstance(written, dict) and isinstance(resolved, dict):
        given = {key for key, value in written.items() if value is not None}
        if given & set(resolved) and not _mentions(
            [written[k] for k in given - set(resolved)], parameters
        ):
            return {
                key: _keep_expressions(written.get(key), value, parameters)
                for key, value in resolved.items()
            }
    return written if _mentions(written, parameters) else resolved
