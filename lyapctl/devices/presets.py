"""The machines that have a name. Stored configs rely on these, so new numbers need a new name."""

from collections.abc import Callable
from pathlib import Path

from lyapctl.devices.braket import BraketMachine, Ramps
from lyapctl.devices.machine import Machine
from lyapctl.devices.pulser_files import read_pulser_device


def _analog() -> Machine:
    document = Path(__file__).with_name("analog.json").read_text(encoding="utf-8")
    return read_pulser_device(document, "as in Pulser 1.9.1, read on 2026-12-21")


def _aquila() -> Machine:
    return BraketMachine(
        name="Aquila",
        source="as in Braket's examples of March 2025, read on 2026-12-21",
        c6=5.42e6,
        max_rabi=15.8,
        max_detuning=125.0,
        clock_ns=1,
        shortest_ns=50,
        longest_ns=4000,
        min_distance=4.0,
        most_atoms=256,
        # Two sets of slews have been published, and these are the stricter.
        ramps=(Ramps(step=4e-4, slew=250.0), Ramps(step=2e-7, slew=2500.0)),
        min_interval_ns=50,
        position_step=0.01,
        width=75.0,
        height=76.0,
        row_distance=4.0,
    )


PRESETS: dict[str, Callable[[], Machine]] = {"analog": _analog, "aquila": _aquila}
