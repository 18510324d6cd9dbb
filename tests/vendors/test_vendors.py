"""Exported programs, as the makers' own libraries read them. Only local emulators are used."""

import json
import re
from dataclasses import replace
from pathlib import Path

import machines
import numpy as np
import pytest
from braket.ahs import AnalogHamiltonianSimulation
from braket.analog_hamiltonian_simulator.rydberg.constants import RYDBERG_INTERACTION_COEF
from braket.devices import LocalSimulator
from braket.ir.ahs import Program
from machines import on_device
from pulser import Sequence
from pulser.backend import StateResult
from pulser.devices import AnalogDevice, Device, DigitalAnalogDevice
from pulser.devices.interaction_coefficients import c6_dict
from pulser_simulation import QutipBackendV2, QutipConfig
from support import ROOT, example, write

import lyapctl
from lyapctl.devices.presets import PRESETS
from lyapctl.devices.pulser_files import read_pulser_device
from lyapctl.runs.export import export_pulse

CHANNEL = AnalogDevice.channels["rydberg_global"]
PAIR = {"chain": 2, "spacing": 5}


def exported(config):
    path = Path("program.json")
    return export_pulse(lyapctl.run(config), path, None), path


def emulated(path):
    """The final ket, in our order of the levels, of a sequence that a machine would accept."""
    sequence = Sequence.from_abstract_repr(path.read_text())
    has_filter = sequence.declared_channels["global"].mod_bandwidth is not None
    config = QutipConfig(observables=[StateResult()], with_modulation=has_filter)
    final = QutipBackendV2(sequence, config=config, mimic_qpu=True).run().final_state
    return final.to_qobj().full().ravel()[::-1]


def device_file(device):
    return str(write("device.json", device.to_abstract_repr()))


def test_the_presets_are_the_makers_own():
    analog = PRESETS["analog"]()
    assert Device.from_abstract_repr(analog.document) == AnalogDevice
    assert (analog.max_rabi, analog.max_detuning) == (CHANNEL.max_amp, CHANNEL.max_abs_detuning)
    for level, c6 in c6_dict.items():
        document = json.dumps(json.loads(analog.document) | {"rydberg_level": level})
        assert read_pulser_device(document, "").c6 == c6
    assert PRESETS["aquila"]().c6 == pytest.approx(RYDBERG_INTERACTION_COEF * 1e30, rel=1e-15)


def test_pasqal_ghz_holds_in_the_emulator():
    replayed, path = exported(example("pasqal_ghz"))
    share = machines.staggered_share(emulated(path))
    assert share > 0.9999
    assert share == pytest.approx(replayed.final_entanglement / 16, abs=1e-5)


def other_device():
    channel = replace(CHANNEL, mod_bandwidth=5, max_amp=9.0, max_abs_detuning=31.4, clock_period=8)
    return replace(
        AnalogDevice,
        name="Other",
        rydberg_level=62,
        channel_objects=(channel,),
        min_layout_traps=20,
        max_layout_filling=0.4,
        optimal_layout_filling=None,
    )


@pytest.mark.parametrize(
    "device, atoms, options",
    [
        (other_device(), {"ring": 4, "spacing": 6.5}, {"horizon": 2}),
        (replace(AnalogDevice, accepts_new_layouts=False), PAIR, {}),
        (AnalogDevice, PAIR, {"refine": {"bandwidth": 2}}),
        (AnalogDevice, PAIR, {"horizon": 6, "refine": {"knots": 2}}),
        (
            AnalogDevice,
            PAIR,
            {"horizon": 0.6, "refine": {"shortest": True, "attempts": 1, "knots": 2}},
        ),
        (DigitalAnalogDevice, PAIR, {}),
    ],
    ids=["other_limits", "fixed_layout", "narrower", "longest", "shortest", "no_filter"],
)
def test_other_registers_and_devices_hold_too(device, atoms, options):
    replayed, path = exported(on_device(device_file(device), atoms, 1.6) | options)
    share = machines.staggered_share(emulated(path))
    assert share > 0.999
    assert share == pytest.approx(replayed.final_entanglement / replayed.ceiling, abs=1e-5)


def test_a_state_that_the_drift_turns_is_right_when_the_emulator_stops():
    config = on_device("analog", {"chain": 2, "spacing": 6}, 0.8, measure="concurrence")
    replayed, path = exported(config | {"max_gap": 1e-5})
    a, b, c, d = emulated(path)
    assert 2 * abs(a * d - b * c) > 0.9999
    assert 2 * abs(a * d - b * c) == pytest.approx(replayed.final_entanglement, abs=2e-5)
    sequence = Sequence.from_abstract_repr(path.read_text())
    assert sequence.get_duration(include_fall_time=True) == 800 + CHANNEL.rise_time


@pytest.mark.parametrize(
    "device, block, path, patterns",
    [("analog", 0, "sequence.json", "0101 1010"), ("aquila", 1, "program.json", "grgr rgrg")],
)
def test_the_manuals_code_runs(device, block, path, patterns, capsys):
    page = (ROOT / "docs" / "devices.md").read_text()
    config = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0]
    _, written = exported(lyapctl.load_config(config, {"device": device}))
    written.rename(path)
    exec(re.findall(r"```py\n(.*?)```", page, re.DOTALL)[block], {})
    counts = dict(re.findall(r"'(\w+)': (\d+)", capsys.readouterr().out))
    assert sum(int(counts[pattern]) for pattern in patterns.split()) > 990


def test_brakets_shots_agree_on_a_ring():
    _, path = exported(on_device("aquila", {"ring": 6, "spacing": 6.7}, 1.5))
    program = AnalogHamiltonianSimulation.from_ir(Program.parse_raw(path.read_text()))
    np.random.seed(0)
    shots = 2000
    result = LocalSimulator("braket_ahs").run(program, shots=shots, steps=600).result()
    counts = result.get_counts()
    weights = abs(machines.braket_final_ket(path)) ** 2
    assert counts["rgrgrg"] + counts["grgrgr"] > 0.995 * shots
    assert counts["rgrgrg"] / shots == pytest.approx(weights[0b101010], abs=4 * 0.5 / shots**0.5)
