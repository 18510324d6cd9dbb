"""Writes a stored run's pulse, and finds what it achieves when it is played."""

from dataclasses import replace
from pathlib import Path

from lyapctl.config.loader import duration_in
from lyapctl.errors import InputError, RunError, quoted, under
from lyapctl.progress import Progress, no_progress
from lyapctl.runs.programs import export_program
from lyapctl.runs.replays import config_of, playing, stored_pulse, whole_run
from lyapctl.runs.single import run_in_memory
from lyapctl.storage.files import check_writable
from lyapctl.storage.pulse_files import write_pulse
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun


def is_program(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def export_pulse(
    result: Result, path: Path, slot: str | None, progress: Progress = no_progress
) -> StoredRun:
    """Write the pulse, and return the run that plays it."""
    if path.suffix.lower() not in (".csv", ".npz", ".json"):
        raise InputError(
            f"{path}: a pulse file must end in .csv or .npz, and a device's program in .json."
        )
    run = whole_run(result, "export")
    if not is_program(path):
        replayed = _export_fields(run, path, slot, progress)
    elif slot is None:
        replayed = export_program(run, path, progress)
    else:
        raise InputError("--slot has no meaning for a program, which keeps its device's clock.")
    if run.status == "model_only":  # which a replay on the same model cannot tell
        note = f"The run itself is model_only. {run.reason}"
        replayed = replace(replayed, notes=(*replayed.notes, note))
    return replayed


def _export_fields(run: StoredRun, path: Path, slot: str | None, progress: Progress) -> StoredRun:
    slot_length = None if slot is None else _slot_length(run, slot)
    pulse = stored_pulse(run, slot_length)
    config = playing(run, pulse)
    check_writable(path)
    replayed = run_in_memory(config, progress)
    if replayed.status == "failed":
        raise RunError(f"the pulse could not be replayed, and was not written. {replayed.reason}")
    write_pulse(pulse, path)
    return replace(replayed, output=path)


def _slot_length(run: StoredRun, slot: str) -> float:
    """The value of `--slot`, which may use the config's parameters and units."""
    with under("--slot"):
        given = duration_in(config_of(run), slot)
        if given.imag or given.real <= 0:
            raise InputError(f"must be a positive number, not {quoted(slot)}.")
    return given.real
