"""Writes a design as its device's own program, and finds what that program achieves."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config.loader import atoms_at, settings_of, without_sweep
from lyapctl.config.model import Settings
from lyapctl.devices.braket import BraketMachine, Line
from lyapctl.devices.machine import CONTROLS, NS_PER_US, BrokenRule, Program, distances_between
from lyapctl.errors import InputError, RunError
from lyapctl.problems.limits import limits_of, zero_ends_of
from lyapctl.progress import Progress
from lyapctl.runs.replays import config_of
from lyapctl.runs.single import run_in_memory
from lyapctl.storage.files import check_writable, write_file
from lyapctl.storage.knots import knots_of
from lyapctl.storage.runs import StoredRun

_UNMOVED = 1e-9  # µm
_log = logging.getLogger(__name__)


def export_program(run: StoredRun, path: Path, progress: Progress) -> StoredRun:
    """Write the program, and return the run that plays the very text of it."""
    config = config_of(run)
    settings = settings_of(config)
    if settings.device is None:
        raise InputError(
            f"{run.output}: this was not designed for a device, so it has no atoms, and keeps no "
            "machine's rules. Design it with `device` and `atoms`, or export a .csv or .npz."
        )
    if settings.pulse:
        raise InputError(
            f"{run.output}: this only replays a pulse, which was not held to the device's rules. "
            "Export the design itself, or give the pulse as refine.start."
        )
    check_writable(path)
    machine = settings.device.machine
    try:
        text = json.dumps(_program(run, settings), allow_nan=False)
        written = json.loads(text)
        machine.check(written)
    except BrokenRule as broken:
        raise RunError(
            f"the program breaks a rule of {machine.name}, and was not written: {broken}"
        ) from None
    played = machine.played(written)
    changes = {"pulse": {"csv": played.fields.as_csv()}}
    if 2 ** len(played.positions) <= caps.PROPAGATED_DIMENSION:
        changes["atoms"] = atoms_at(config, played.positions)
    else:
        _warn_of_exact_positions(settings, played.positions)
    # The user did not write this config, so remarks on it would mislead.
    replayed = run_in_memory(without_sweep(config_of(run, changes)), progress, warns=False)
    if replayed.status == "failed":
        raise RunError(f"the program could not be replayed, and was not written. {replayed.reason}")
    write_file(path, text + "\n")
    return replace(replayed, output=path)


def _warn_of_exact_positions(settings: Settings, positions: Reals) -> None:
    error = abs(distances_between(positions, positions) - settings.atoms.distances).max()
    if error > _UNMOVED:
        _log.warning(
            "The program is replayed on the design's exact positions. Its own are rounded, which "
            "moves a distance by up to %.1g µm, and so they lack the symmetry that this many "
            "atoms need.",
            error,
        )


def _program(run: StoredRun, settings: Settings) -> Program:
    assert run.pulse and settings.device and settings.refine
    machine = settings.device.machine
    positions = settings.atoms.positions
    program: Program
    if isinstance(machine, BraketMachine):
        limits = limits_of(settings)
        program = machine.program(
            positions, _lines(run, settings), limits.lower[0], limits.upper[0]
        )
    else:
        commands = run.pulse
        if settings.refine.bandwidth:
            commands = replace(commands, amplitudes=_stored_commands(run))
        program = machine.program(run.name, positions, commands, settings.refine.bandwidth)
    return program


def _stored_commands(run: StoredRun) -> Reals:
    if "pulse/commands" not in run.details:
        raise _unfinished(run)
    return np.asarray(run.details["pulse/commands"])


def _lines(run: StoredRun, settings: Settings) -> list[Line]:
    """Through each field's knots, which are equally spaced, and any zeros at its ends."""
    assert run.pulse and settings.refine
    knots = knots_of(run)
    if knots is None:
        raise _unfinished(run)
    zero_ends = zero_ends_of(settings, settings.refine)
    lines = []
    for control in range(len(CONTROLS)):
        values = knots.value[knots.control == control]
        if zero_ends[control]:
            values = np.pad(values, 1)
        elif len(values) == 1:  # a constant
            values = values.repeat(2)
        length_ns = round(run.pulse.edges[-1] * NS_PER_US)
        lines.append(Line(np.linspace(0, length_ns, len(values)), values))
    return lines


def _unfinished(run: StoredRun) -> InputError:
    return InputError(f"{run.output}: this run ended before it had designed a pulse. Run it again.")
