"""Checks that each number of a config has a unit of the right kind, and that no 2π is lost."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

from lyapctl.config import trees
from lyapctl.config.hamiltonians import TOTAL_KEY
from lyapctl.config.model import Settings
from lyapctl.config.parameters import is_list, mentioned
from lyapctl.errors import Key, under
from lyapctl.expressions import units
from lyapctl.expressions.expansion import instances
from lyapctl.expressions.nodes import Variable
from lyapctl.expressions.units import UNSTATED, Dimensions, Kind, Terms, check_kind

# By a value's own key. Any other takes a plain number.
_KINDS = {
    "horizon": units.DURATION,
    "slot": units.DURATION,
    "t1": units.DURATION,
    "t2": units.DURATION,
    "bandwidth": units.FREQUENCY,
    "spin": units.PHASE,
}
_FIELD_VALUES = ("max_amplitude", "min_amplitude", "bias")
# Keys that are checked together with others, that may be of any kind, or that hold names.
_NOT_ALONE = {
    *_FIELD_VALUES,
    *("max_modulus", "gain", "parameters", "hamiltonians", "operator", "rate", "sweep", "over"),
    *("energy_weight", "smoothness_weight", "leakage_weight", "generator"),
    *("time_unit", "zero_ends"),
}


def check_units(tree: dict[str, Any], settings: Settings) -> None:
    """`tree` is the config as it was written."""
    if settings.time_unit is None:
        return
    checker = _Checker(tree, settings)
    checker.check_lone_numbers()
    checker.check_noise()
    checker.check_hamiltonians()


def check_number(text: str, kind: Kind, tree: dict[str, Any], settings: Settings) -> None:
    """For one that is given beside the config."""
    check_kind(_Checker(tree, settings).terms(text), kind)


def ends_of_ranges(tree: dict[str, Any]) -> Iterator[tuple[Key, dict[trees.Path, Any]]]:
    """Changes that set a key to an end of its axis, as written: values between have no unit."""
    for section in ("sweep", "ensemble"):
        axes = tree[section].get("over") if isinstance(tree.get(section), dict) else None
        for name, axis in (axes or {}).items():
            if isinstance(axis, dict):
                ends = [axis.get(key) for key in ("start", "stop", "uniform", "normal")]
                for end in trees.values_in(ends):
                    if isinstance(end, str):
                        yield (section, "over", name), {trees.split_key(name): end}


class _Checker:
    def __init__(self, tree: dict[str, Any], settings: Settings) -> None:
        self.tree = tree
        self.settings = settings
        self.known: dict[str, Terms] = {}
        self.dimensions = Dimensions(settings.names, self.known)
        written = tree["parameters"] if settings.parameters else {}
        uses = {name: mentioned(written, trees.values_in(written[name])) for name in written}
        for name in TopologicalSorter(uses).static_order():
            with under("parameters", name):
                self.known[name] = self.named(written[name])

    def terms(self, given: Any, dimensions: Dimensions | None = None) -> Terms:
        """Of a number or an operator; or of all those in a list or a matrix."""
        dimensions = dimensions or self.dimensions
        return units.either(
            dimensions.of_text(each) if isinstance(each, str) else units.PLAIN
            for each in trees.values_in(given)
        )

    def named(self, given: Any) -> Terms:
        """Of a value that stands for a factor elsewhere. With no unit, it may be of any kind."""
        return units.unstated(self.terms(given))

    def check_lone_numbers(self) -> None:
        for key, text in trees.expressions_in(self.tree):
            if not _NOT_ALONE.intersection(key):
                *_, name = (part for part in key if isinstance(part, str))
                with under(*key):
                    check_kind(self.terms(text), _KINDS.get(name, units.NUMBER))

    def check_noise(self) -> None:
        for index, channel in enumerate(self.tree["noise"] if self.settings.noise else []):
            if channel.get("operator") is not None:
                with under("noise", index, "operator"):
                    squared = units.raised(self.terms(channel["operator"]), 2)
                with under("noise", index, "rate"):
                    rate = self.terms(channel["rate"])
                    if any(term.has_unit for term in squared):
                        rate = self.named(channel["rate"])
                    check_kind(units.product(rate, squared), units.RATE)

    def check_hamiltonians(self) -> None:
        hamiltonians = self.settings.hamiltonians
        names = self.settings.hamiltonian_names
        count = len(hamiltonians.control_names)
        values = [self.field_values(field) for field in range(count)]
        fields = [units.either(each.values()) or UNSTATED for each in values]
        known = {"t": units.ELAPSED} | self.known
        for name, value in hamiltonians.variables.items():
            items: tuple[Variable, ...] = value if isinstance(value, tuple) else (value,)
            known[name] = units.either(fields[item.field or 0] for item in items)
        dimensions = Dimensions(names, known)
        written = self.tree["hamiltonians"]
        for key in (TOTAL_KEY, ("hamiltonians", "drift")):
            with under(*key):
                check_kind(self.terms(written.get(key[-1]), dimensions), units.RATE)
        if hamiltonians.total is not None:
            return
        for field, control in enumerate(hamiltonians.each_control):
            with under("hamiltonians", "controls", control.key):
                given = control.operator
                if not isinstance(given, str):
                    given = written["controls"][control.key]
                operator = self.terms(given, dimensions)
                if not values[field]:
                    check_kind(units.product(UNSTATED, operator), units.RATE)
            opening = f"times the operator of {control.name}, "
            for place, terms in values[field].items():
                with under(*place):
                    check_kind(units.product(terms, operator), units.RATE, opening)
            gain = self.named(self.of_field(self.tree.get("gain"), field))
            if any(term.has_unit for term in gain):
                with under("gain"):
                    check_kind(units.product(gain, units.raised(operator, 2)), units.RATE)

    def field_values(self, field: int) -> dict[Key, Terms]:
        """The limits and the bias of one field, by their keys. A zero says nothing of its unit."""
        written: dict[Key, Any] = {
            (key,): self.of_field(self.tree.get(key), field) for key in _FIELD_VALUES
        }
        name = self.settings.hamiltonians.control_names[field]
        for index, group in enumerate(self.settings.max_modulus or ()):
            if name in group.controls or str(field) in group.controls:
                written["max_modulus", index, "limit"] = self.tree["max_modulus"][index]["limit"]
        values = {}
        for key, given in written.items():
            if str(given).lower() not in ("0", "0.0", "none", "auto"):
                with under(*key):
                    values[key] = self.named(given)
        return values

    def of_field(self, given: Any, field: int) -> Any:
        """One field's share of a key that takes one value, a list, or a mapping from names."""
        control = self.settings.hamiltonians.each_control[field]
        if isinstance(given, dict):
            keys = (control.name, str(field), control.key)
            return next((given[key] for key in keys if key in given), None)
        if not is_list(given):
            return given
        items = []
        for item in given:
            several = instances(item, self.settings.names) if isinstance(item, str) else None
            items += [item] * (1 if several is None else len(several))
        return items[field] if field < len(items) else None
