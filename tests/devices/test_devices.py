"""Devices: what they expand to, what they refuse, and the programs that are written for them."""

import json
from pathlib import Path

import machines
import numpy as np
import oracle
import pytest
from machines import on_device
from scipy.linalg import expm
from scipy.special import ndtri
from support import cli, example, write

import lyapctl
from lyapctl.devices.braket import Line
from lyapctl.devices.machine import BrokenRule
from lyapctl.devices.presets import PRESETS
from lyapctl.errors import InputError, RunError
from lyapctl.report.page import save_page
from lyapctl.runs.export import export_pulse
from lyapctl.runs.stress import stress
from lyapctl.validation import validate

PAIR = {"chain": 2, "spacing": 6}
ANALOG = on_device("analog", PAIR, 0.6)
AQUILA = on_device("aquila", PAIR, 0.6)
UNREFINED = {"refine": {"knots": 2, "max_iterations": 0, "attempts": 1}}
SHIFTS = {"parameters.dx": [-0.2, 0.2]}
PROGRAM = Path("program.json")


def exported(run):
    return export_pulse(run, PROGRAM, None)


def device_file(channel=None, **changes):
    device = json.loads(PRESETS["analog"]().document) | changes
    device["channels"][0] |= channel or {}
    return str(write("device.json", json.dumps(device, indent=1)))


@pytest.fixture(scope="module")
def ring():
    return lyapctl.run(on_device("aquila", {"ring": 4, "spacing": 6.703}, 1))


@pytest.fixture(scope="module")
def pair():
    return lyapctl.run(ANALOG)


def test_a_device_is_the_rydberg_hamiltonian():
    atoms = [[0, 0], [6, 0], [1, 7]]
    errors = {"rabi_scale": 0.9, "detuning_offset": 0.3}
    run = lyapctl.run(on_device("analog", atoms, 0.4, parameters=errors) | UNREFINED)
    n = machines.bits(3).T
    energy = 865723.02 * (n[0] * n[1] / 36**3 + n[0] * n[2] / 50**3 + n[1] * n[2] / 74**3)
    one_flip = abs(n[:, :, None] - n[:, None]).sum(axis=0) == 1
    np.testing.assert_allclose(run.hamiltonians["drift"], np.diag(energy - 0.3 * n.sum(axis=0)))
    np.testing.assert_allclose(
        run.hamiltonians["controls"], [0.45 * one_flip, -np.diag(n.sum(axis=0))]
    )
    assert run.state[0, 0] == 1
    assert run.time_unit == "us"


def test_a_ring_is_exactly_symmetric():
    run = lyapctl.run(on_device("aquila", {"ring": 6, "spacing": 7.13}, 0.2) | UNREFINED)
    energy = run.hamiltonians["drift"].diagonal().reshape(run.dims)
    np.testing.assert_array_equal(energy, np.moveaxis(energy, 0, -1))
    np.testing.assert_array_equal(energy, energy.T)
    x, y = run.details["atoms"].T
    np.testing.assert_allclose(np.hypot(x - np.roll(x, 1), y - np.roll(y, 1)), 7.13)


def test_validate_shows_what_was_supplied():
    text, _ = validate(lyapctl.load_config(AQUILA | {"max_amplitude": {"rabi": "2*pi*1 MHz"}}))
    for words in ("read on 20", "[-3, 0], [3, 0]", "0 to 6.28319", "-125 to 125", "linear"):
        assert words in text
    assert "rabi 11, detuning 7" in text  # 50 ns apart, and 100 ns to cross the whole range


@pytest.mark.parametrize(
    "config, words",
    [
        (ANALOG | {"atoms": {"chain": 2, "spacing": 4}}, "5 µm apart.*would do is 5\\."),
        (on_device("analog", {"chain": 5, "spacing": 20}, 1), "within 38.*would do is 19\\."),
        (on_device("aquila", {"ring": 12, "spacing": 7}, 1), "rows.*would do is (8|7.99)\\."),
        (on_device("aquila", {"chain": 6, "spacing": 16}, 1), "75 × 76.*would do is 15\\."),
        (AQUILA | {"atoms": [[0, 0], [6, 1]]}, "level or at least 4 µm.*0 and 1 differ by 1 "),
        (AQUILA | {"atoms": [[0, 0], [0, 0]]}, "same place"),
        (AQUILA | {"atoms": [[0, 0], [1, 2, 3]]}, r"atoms\[1\] must be two numbers"),
        (AQUILA | {"atoms": {"spacing": 5}}, "atoms must be {chain"),
        (AQUILA | {"atoms": None}, "atoms is required"),
        (AQUILA | {"device": None}, "atoms needs a device"),
        (AQUILA | {"device": "aquilla"}, "Did you mean 'aquila'"),
        (AQUILA | {"device": "absent.json"}, "device cannot be used"),
        (ANALOG | {"horizon": 1.001}, "multiple of 4 ns.*would do is 1 us"),
        (ANALOG | {"horizon": 7}, "would do is 6 us"),
        (ANALOG | {"horizon": "100 ns"}, "rise and fall.*would do is 0.232 us"),
        (ANALOG | {"measure": "entangling_power"}, "cannot read a gate.*before the sequence"),
        (AQUILA | {"atoms": {"chain": 2, "spacing": 3}}, "4 µm apart.*would do is 4\\."),
        (
            AQUILA | {"atoms": [[0, 0], ["6 + dx", 0]], "ensemble": {"over": SHIFTS}},
            "moves an atom, so it needs a value under parameters",
        ),
        (AQUILA | {"horizon": 4.5}, "would do is 4 us"),
        (AQUILA | {"horizon": 0.1}, "would do is 0.128 us"),
        (AQUILA | {"max_amplitude": {"rabi": 16}}, "past the 15.8 .*not loosened"),
        (AQUILA | {"max_amplitude": "none"}, "not loosened"),
        (AQUILA | {"min_amplitude": -5}, "min_amplitude is -5 for rabi"),
        (AQUILA | {"max_amplitude": {"rabi": "2 MHz"}}, "2\\*pi"),
        (AQUILA | {"refine": {"knots": 8}}, "detuning 8 knots.*would do is 7"),
        (AQUILA | {"refine": {"shape": "steps"}}, "must be linear"),
        (AQUILA | {"refine": {"zero_ends": False}}, "must include rabi"),
        (AQUILA | {"refine": {"bandwidth": 5}}, "no filter"),
        (AQUILA | {"refine": {"shortest": True}}, "Sweep the horizon"),
        (ANALOG | {"refine": {"bandwidth": 8}}, "at most 4 MHz"),
        (ANALOG | {"refine": {"bandwidth": "none"}}, "at most 4 MHz"),
        (ANALOG | {"refine": False}, "cannot be turned off"),
        (ANALOG | {"initial_state": "|11>"}, "ground state"),
        (ANALOG | {"hamiltonians": {"controls": ["X0"]}}, "cannot be given with a device"),
        (ANALOG | {"time_unit": "ns"}, "is us on a device"),
    ],
)
def test_what_breaks_a_rule_is_refused(config, words):
    with pytest.raises(InputError, match=words):
        lyapctl.load_config(config)


@pytest.mark.parametrize(
    "config",
    [
        ANALOG | {"horizon": 0.232},
        AQUILA | {"horizon": 0.128},
        ANALOG | {"max_amplitude": ["2*pi*2 MHz", "2*pi*20 MHz"], "refine": True},
        AQUILA | {"measure": "entangling_power"},
    ],
)
def test_the_very_limits_are_allowed(config):
    run = lyapctl.run(lyapctl.load_config(config, {"refine.max_iterations": 0}))
    replayed = exported(run)
    assert replayed.final_entanglement == pytest.approx(run.final_entanglement, abs=5e-3)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"is_virtual": True}, "virtual"),
        ({"rydberg_level": 20}, "from 50 to 100"),
        ({"min_atom_distance": "five"}, "min_atom_distance"),
        ({"channel": {"addressing": "Local"}}, "no global channel"),
        ({"max_atom_num": 1}, "No spacing would do"),
        ({"max_layout_traps": 3}, "1 to 3 traps"),
        ({"max_radial_distance": 4}, "room was found for only 2"),
        ({"accepts_new_layouts": False}, "no new layouts.*would do is 5.01"),
    ],
)
def test_a_device_file_is_held_to(changes, words):
    with pytest.raises(InputError, match=words):
        lyapctl.load_config(ANALOG | {"device": device_file(**changes)})


def test_a_stored_config_needs_no_device_file_and_can_still_be_changed():
    path = device_file({"max_amp": 9.0, "mod_bandwidth": 6}, name="Mine: #1")
    stored = lyapctl.load_config(ANALOG | {"device": path}).to_yaml()
    Path(path).unlink()
    assert lyapctl.load_config(stored).to_yaml() == stored
    text, warnings = validate(lyapctl.load_config(stored, {"atoms.spacing": 7}))
    assert not warnings
    for words in ("Mine: #1", "0 to 9", "bandwidth 3", "[3.5, 0]"):
        assert words in text
    assert "0 to 15.8" in validate(lyapctl.load_config(stored, {"device": "aquila"}))[0]


def test_a_braket_program_keeps_the_rules_and_gives_the_printed_figure(ring):
    replayed = exported(ring)
    assert machines.broken_rules(PROGRAM) == []
    share = machines.staggered_share(machines.braket_final_ket(PROGRAM))
    assert share > 0.999
    assert share == pytest.approx(replayed.final_entanglement / 16, abs=1e-6)
    assert np.ptp(replayed.details["atoms"], axis=0) == pytest.approx([6.7, 6.7])  # as rounded


@pytest.mark.long
def test_aquila_ring_holds_as_it_is_written():
    exported(lyapctl.run(example("aquila_ring", samples=2)))
    assert machines.broken_rules(PROGRAM) == []
    assert machines.staggered_share(machines.braket_final_ket(PROGRAM)) > 0.999


def test_a_design_that_falls_short_still_has_knots_that_aquila_can_play():
    config = on_device("aquila", {"chain": 4, "spacing": 6}, 0.301)
    run = lyapctl.run(config | {"refine": {"attempts": 2, "max_iterations": 30}})
    assert run.status != "converged"
    assert run.details["refinement/knots"].max() == 4
    exported(run)
    assert machines.broken_rules(PROGRAM) == []


def test_advice_does_not_ask_for_more_than_a_device_has():
    weak = {"max_amplitude": {"rabi": 5}, "refine": {"knots": 1, "attempts": 2}}
    run = lyapctl.run(ANALOG | weak)
    assert run.status != "converged"
    assert "wider limits" not in run.reason


def zigzag(times_ns, rabi, detuning):
    aquila = PRESETS["aquila"]()
    lines = [Line(np.array(times_ns), np.array(values)) for values in (rabi, detuning)]
    program = aquila.program(np.array([[0, 0], [5, 0]]), lines, [0, -200], [20, 200])
    write(PROGRAM, json.dumps(program))
    aquila.check(program)


def test_the_steepest_lines_keep_the_rules():
    zigzag([0, 100, 200], [0, 15.8, 0], [-125, 125, -125])
    assert machines.broken_rules(PROGRAM) == []


@pytest.mark.parametrize(
    "times_ns, rabi, detuning, rule",
    [
        ([0, 63, 200], [0, 15.8, 0], [0, 0, 0], "amplitude slew"),
        ([0, 99, 200], [0, 1, 0], [-125, 125, 0], "detuning slew"),
        ([0, 49, 200], [0, 1, 0], [0, 0, 0], "amplitude spacing"),
        ([0, 100, 200], [0, 15.8004, 0], [0, 0, 0], "amplitude range"),
        ([0, 100, 200], [0, 1, 0], [0, -125.1, 0], "detuning range"),
        ([0, 100, 200], [0, 1, 1], [0, 0, 0], "ends"),
        ([0, 100, 4001], [0, 1, 0], [0, 0, 0], "length"),
    ],
)
def test_both_checkers_find_a_broken_rule(times_ns, rabi, detuning, rule):
    with pytest.raises(BrokenRule):
        zigzag(times_ns, rabi, detuning)
    assert rule in machines.broken_rules(PROGRAM)


def test_a_sequence_holds_the_filters_input(pair):
    replayed = exported(pair)
    sequence = json.loads(PROGRAM.read_text())
    (pulse,) = sequence["operations"]
    samples = np.array([pulse["amplitude"]["samples"], pulse["detuning"]["samples"]])
    assert samples.shape == (2, 600)
    assert len(sequence["layout"]["coordinates"]) == 4
    # Half the power passes at 4 MHz.
    passed = 0.5 ** ((np.fft.rfftfreq(1000, 1e-3) / 4) ** 2 / 2)
    fields = np.fft.irfft(np.fft.rfft(np.pad(samples, ((0, 0), (200, 200)))) * passed)
    assert abs(fields[:, 800:]).max() < 0.01  # so the emulator stops at the horizon
    flips = np.array([[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]])
    ket = np.eye(4)[0]
    for rabi, detuning in fields.T[:800]:
        energies = [0, -detuning, -detuning, 865723.02 / 6**6 - 2 * detuning]
        ket = expm(-1e-3j * (rabi * flips / 2 + np.diag(energies))) @ ket
    assert machines.staggered_share(ket) > 0.999
    assert machines.staggered_share(ket) == pytest.approx(replayed.final_entanglement / 4, abs=1e-6)


def test_a_program_that_breaks_a_rule_is_not_written():
    run = lyapctl.run(ANALOG | {"device": device_file({"min_avg_amp": 12})})
    with pytest.raises(RunError, match="mean of rabi must be at least 12"):
        exported(run)
    assert not PROGRAM.exists()


def test_only_a_design_for_a_device_becomes_a_program(pair):
    with pytest.raises(InputError, match="not designed for a device"):
        exported(lyapctl.run(example("bell")))
    with pytest.raises(InputError, match="only replays"):
        exported(lyapctl.run(ANALOG | {"pulse": {"csv": pair.pulse.as_csv()}}))
    with pytest.raises(InputError, match="--slot"):
        export_pulse(pair, PROGRAM, "0.01")
    assert not PROGRAM.exists()


def test_noise_and_an_ensemble_reach_the_replay_of_a_program():
    config = on_device("aquila", {"chain": 2, "spacing": "d"}, 0.3) | UNREFINED
    config |= {"parameters": {"d": 8.004}, "noise": [{"site": 0, "t1": 75, "t2": 5}]}
    axes = {"parameters.d": [7.5, 8.5], "parameters.detuning_offset": [-1, 1]}
    run = lyapctl.run(config | {"ensemble": {"over": axes}})
    members = run.details["ensemble/final_entanglement"]
    assert len(set(members)) == 4
    replayed = exported(run).details["ensemble/final_entanglement"]
    np.testing.assert_allclose(replayed, members, atol=np.ptp(members) / 20)


def test_a_sweep_moves_the_atoms():
    sweep = lyapctl.sweep(AQUILA | UNREFINED | {"sweep": {"over": {"atoms.spacing": [6, 9]}}})
    alone = lyapctl.run(
        lyapctl.load_config(AQUILA | UNREFINED, {"atoms.spacing": 9, "seed": sweep["seed"][1]})
    )
    assert sweep["final_entanglement"][1] == alone.final_entanglement
    assert sweep["final_entanglement"][0] != alone.final_entanglement


def test_the_register_is_drawn(ring):
    (dots,) = ring.figure("register").axes[0].collections
    np.testing.assert_allclose(abs(dots.get_offsets()), 6.703 / 2)
    np.testing.assert_allclose(dots.get_array(), 0.5, atol=1e-3)
    save_page([ring], Path("page.html"))
    assert "The register figure" in Path("page.html").read_text()


def test_the_command_prints_the_figure_of_the_file():
    lyapctl.run(ANALOG, "pair.h5")
    printed = cli("export", "pair.h5", "-o", PROGRAM).stdout
    assert "Wrote program.json" in printed
    assert f"{exported(lyapctl.load_result('pair.h5')).final_entanglement:.12f}" in printed


def test_no_parameter_hides_a_devices_operators():
    names = dict.fromkeys(["n", "X", "n0", "X0", "n_0", "X_1"], 2)
    plain = AQUILA | UNREFINED | {"measure": "concurrence"}
    named = lyapctl.run(plain | {"parameters": names, "atoms": {"chain": "n", "spacing": 6}})
    np.testing.assert_equal(named.hamiltonians, lyapctl.run(plain).hamiltonians)


def test_atoms_that_are_whole_steps_apart_stay_so(caplog):
    atoms = {"chain": "N", "spacing": 5.01}
    run = lyapctl.run(AQUILA | UNREFINED | {"parameters": {"N": 4}, "atoms": atoms})
    exported(run)
    sites = json.loads(PROGRAM.read_text())["setup"]["ahs_register"]["sites"]
    np.testing.assert_allclose(np.diff([float(x) for x, _ in sites]), 5.01e-6, rtol=1e-12)
    assert "No expression uses" not in caplog.text


def test_each_device_of_a_sweep_has_its_own_limits():
    config = AQUILA | UNREFINED | {"max_amplitude": {"detuning": 20}}
    swept = lyapctl.sweep(config | {"sweep": {"over": {"device": ["aquila", "analog"]}}})
    alone = [lyapctl.run(config | {"device": name}) for name in ("aquila", "analog")]
    assert swept["final_entanglement"] == pytest.approx([run.final_entanglement for run in alone])


def test_a_spacing_that_only_an_axis_gives_may_be_left_out():
    axis = {"over": {"atoms.spacing": [6, 7]}}
    assert lyapctl.sweep(AQUILA | UNREFINED | {"atoms": {"chain": 2}, "sweep": axis}).points == 2


def test_advice_asks_for_no_horizon_that_the_device_refuses():
    far = on_device("aquila", {"chain": 2, "spacing": 14}, 0.6, measure="concurrence")
    reason = lyapctl.run(far | UNREFINED).reason
    assert "too short" in reason and "closer together" in reason and "horizon well" not in reason


def test_values_between_members_are_tried_when_they_have_units():
    def between(values):
        spread = {"ensemble": {"over": {"parameters.detuning_offset": values}}}
        cases = stress(lyapctl.run(AQUILA | UNREFINED | spread), 0.01).cases
        return {change: value for change, value in cases if "between" in change}

    bare = between([-2 * np.pi, 2 * np.pi])
    assert len(bare) == 3 and between(["-2*pi*1 MHz", "2*pi*1 MHz"]) == pytest.approx(bare)


@pytest.mark.long
def test_a_ring_too_large_to_replay_when_rounded_is_still_exported(caplog):
    config = on_device("analog", {"ring": 17, "spacing": 11}, 0.24, samples=2)
    run = lyapctl.run(config | UNREFINED)
    lost_to_slots = 1e-5 * run.ceiling
    assert abs(exported(run).final_entanglement - run.final_entanglement) < lost_to_slots
    assert (
        "exact positions" in caplog.text and len(json.loads(PROGRAM.read_text())["register"]) == 17
    )


@pytest.mark.long
def test_stress_mixes_the_shots_of_a_device(ring):
    """Against many draws of every atom's place, each played by plain exponentials."""
    n = machines.bits(4).T
    flips = abs(n[:, :, None] - n[:, None]).sum(axis=0) == 1
    rng = np.random.default_rng(0)

    def fisher_information(places, offsets):
        kets = []
        for atoms, offset in zip(places, offsets, strict=True):
            distances = np.linalg.norm(atoms[:, None] - atoms, axis=2) + np.eye(4)
            energy = ((np.triu(5.42e6 / distances**6, 1) @ n) * n).sum(axis=0) - offset * n.sum(0)
            controls = np.array([flips / 2, -np.diag(n.sum(axis=0))])
            pulse = ring.pulse.edges, ring.pulse.amplitudes
            kets.append(oracle.play(np.eye(16)[0], np.diag(energy), controls, *pulse))
        weights, vectors = np.linalg.eigh(np.transpose(kets) @ np.conj(kets) / len(kets))
        generator = vectors.conj().T @ np.diag((-1) ** np.arange(4) @ n) @ vectors
        ratios = (weights[:, None] - weights) ** 2 / (weights[:, None] + weights + 1e-12)
        return 2 * (ratios * abs(generator) ** 2).sum()

    cases = dict(stress(ring, 0.01).cases)
    atoms = ring.details["atoms"]
    moved = fisher_information(atoms + 0.1 * rng.normal(size=(200, 4, 2)), np.zeros(200))
    detuned = fisher_information([atoms] * 200, ndtri((np.arange(200) + 0.5) / 200))
    for label, expected in (
        ("every atom's position spread by σ = 0.1 µm", moved),
        ("detuning_offset spread by σ = 1 rad/us", detuned),
    ):
        assert 16 - cases[label] == pytest.approx(16 - expected, rel=0.25)
        assert 16 - expected > 10 * ring.gap
