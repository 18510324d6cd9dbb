"""The `device` key, and the ordinary settings that it stands for.

A config keeps only what its author wrote, so that a sweep or an override can still move the atoms.
`problems/devices.py` checks the whole against the machine's rules.
"""

from collections import defaultdict
from itertools import combinations
from typing import Annotated, Any, NamedTuple

from pydantic import ValidationInfo

from lyapctl.config import fields
from lyapctl.config.atoms import Atoms, GivenAtoms
from lyapctl.config.fields import Section, custom
from lyapctl.config.measures import MeasureChoice
from lyapctl.config.parameters import names_of, read_time_unit
from lyapctl.devices.machine import Machine
from lyapctl.devices.presets import PRESETS
from lyapctl.devices.pulser import PulserMachine
from lyapctl.devices.pulser_files import read_pulser_device
from lyapctl.errors import InputError, quoted, suggestion, under

ERRORS = {"rabi_scale": 1, "detuning_offset": 0}  # the parameters that an ensemble can spread
_FIXED = {
    "hamiltonians": "the device and its atoms make the Hamiltonian",
    "dims": "each atom is a qubit",
    "initial_state": "the machine starts with every atom in its ground state",
    "max_modulus": "rabi and detuning each have a limit of their own, in max_amplitude",
}
# In µs. The true fields vary within a slot, and at these lengths that costs about 1e-5 of the
# ceiling. Straight lines bend less than a filter's output does.
_SLOT_OF_SAMPLES = 0.008
_SLOT_OF_LINES = 0.016
_SLOTS_PER_CYCLE = 8  # at least, of a fast filter's bandwidth: about one to its σ


class GivenDevice(NamedTuple):
    written: str | dict[str, str]
    machine: Machine


def _read_device(given: Any, info: ValidationInfo) -> GivenDevice:
    """The loader has already replaced a file's name by its content."""
    if isinstance(given, dict) and set(given) == {"json"} and isinstance(given["json"], str):
        return GivenDevice(given, read_pulser_device(given["json"], "from a device file"))
    name = fields.keyword(given)
    if name not in PRESETS:
        choices = f"Give {', '.join(PRESETS)}, or the path of a .json file of a Pulser device."
        raise InputError(f"cannot be {quoted(given)}. {suggestion(name, PRESETS, choices)}")
    return GivenDevice(name, PRESETS[name]())


def _write_device(device: GivenDevice | None) -> str | dict[str, str] | None:
    return None if device is None else device.written


Device = Annotated[Any, *custom(_read_device, {"type": ["string", "object"]}, _write_device)]


class _Setup(Section):
    """The keys that decide what a device supplies."""

    device: Device
    atoms: GivenAtoms
    measure: MeasureChoice


def has_device(tree: dict[str, Any]) -> bool:
    return tree.get("device") is not None


def with_names(tree: dict[str, Any]) -> dict[str, Any]:
    """With the units and the parameters that a device lets other keys use."""
    if not has_device(tree):
        return tree
    parameters = tree.get("parameters")
    if parameters is None or fields.is_none(parameters):
        parameters = {}
    if isinstance(parameters, dict):
        parameters = ERRORS | parameters
    return tree | {"time_unit": tree.get("time_unit") or "us", "parameters": parameters}


def expanded(tree: dict[str, Any]) -> dict[str, Any]:
    """With all that the device supplies, wherever the config says nothing."""
    if not has_device(tree):
        if tree.get("atoms") is not None:
            raise InputError("needs a device, as in device: analog.", ("atoms",))
        return tree
    tree = with_names(tree)
    _refuse_fixed_keys(tree)
    setup = _Setup.checked({key: tree.get(key) for key in _Setup.model_fields}, names_of(tree))
    machine = setup.device.machine
    count = len(setup.atoms.positions)
    supplied = {
        "dims": [2] * count,
        "hamiltonians": _hamiltonians(machine, setup.atoms),
        "initial_state": None if setup.measure.reads_gate else f"|{'0' * count}>",
        "max_amplitude": {"rabi": machine.max_rabi, "detuning": machine.max_detuning},
        "min_amplitude": {"rabi": 0},
        "slot": _slot(machine),
        "refine": _refine(machine),
    }
    if fields.keyword(tree.get("refine")) in ("true", "yes", "on"):
        tree = tree | {"refine": None}
    return tree | {key: _merged(value, tree.get(key)) for key, value in supplied.items()}


def without_supplied(resolved: dict[str, Any], tree: dict[str, Any]) -> dict[str, Any]:
    """Settings as they are stored: what the device supplied is left for it to supply again."""
    if not has_device(tree):
        return resolved
    optional = ("max_amplitude", "min_amplitude", "slot")
    supplied = {*_FIXED, *(key for key in optional if tree.get(key) is None)}
    stored = {key: value for key, value in resolved.items() if key not in supplied}
    for key in ("max_amplitude", "min_amplitude"):
        if isinstance(tree.get(key), dict) and isinstance(stored.get(key), dict):
            stored[key] = {k: v for k, v in stored[key].items() if tree[key].get(k) is not None}
    if stored.get("refine"):
        given = tree["refine"] if isinstance(tree.get("refine"), dict) else {}
        supplied = {key for key in ("shape", "zero_ends", "bandwidth") if given.get(key) is None}
        stored["refine"] = {k: v for k, v in stored["refine"].items() if k not in supplied}
    # A value that was turned off must stay off, and not be supplied again.
    for key in (*optional, "refine"):
        if tree.get(key) is not None:
            stored.setdefault(key, "none")
    return stored


def _refuse_fixed_keys(tree: dict[str, Any]) -> None:
    for key, why in _FIXED.items():
        if tree.get(key) is not None:
            raise InputError(f"cannot be given with a device: {why}.", (key,))
    with under("time_unit"):
        if read_time_unit(tree["time_unit"]) != "us":
            raise InputError("is us on a device. A number may carry another unit, as in 800 ns.")


def _merged(supplied: Any, given: Any) -> Any:
    if isinstance(supplied, dict) and isinstance(given, dict):
        return supplied | {key: value for key, value in given.items() if value is not None}
    return supplied if given is None else given


def _hamiltonians(machine: Machine, atoms: Atoms) -> dict[str, Any]:
    """Pairs at one distance share a term, so that the energies keep every symmetry exactly.

    No parameter can hide the spelling n_(k), as one called n would hide n(k).
    """
    distances = atoms.distances
    sites = range(len(distances))
    pairs_at = defaultdict(list)
    for first, second in combinations(sites, 2):
        pairs_at[float(distances[first, second])].append(f"n_({first})*n_({second})")
    couplings = [
        f"{machine.c6 / distance**6!r}*({' + '.join(pairs)})"
        for distance, pairs in sorted(pairs_at.items())
    ]
    excited = " + ".join(f"n_({site})" for site in sites)
    flips = " + ".join(f"X_({site})" for site in sites)
    return {
        "drift": " + ".join([f"-detuning_offset*({excited})", *couplings]),
        "controls": {"rabi": f"rabi_scale*({flips})/2", "detuning": f"-({excited})"},
    }


def _slot(machine: Machine) -> float:
    if not isinstance(machine, PulserMachine):
        return _SLOT_OF_LINES
    if machine.bandwidth is None:
        return _SLOT_OF_SAMPLES
    return min(_SLOT_OF_SAMPLES, 1 / (_SLOTS_PER_CYCLE * machine.bandwidth))


def _refine(machine: Machine) -> dict[str, Any]:
    if isinstance(machine, PulserMachine):
        return {"bandwidth": machine.bandwidth}
    return {"shape": "linear", "zero_ends": ["rabi"]}
