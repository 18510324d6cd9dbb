"""The stepper, the law's options, and the honesty of the status."""

import numpy as np
import oracle
import pytest
from support import KET, MIXED, PAPER_LAW, SPECTRUM, example, run

import lyapctl
from lyapctl.compiled.memory import Layout
from lyapctl.dynamics.problem import Problem

LOCAL = {"hamiltonians": {"drift": "ZZ", "controls": ["XI", "YI", "IX", "IY"]}}
STIFF = KET["hamiltonians"] | {"drift": "1e9*ZZ"}


@pytest.mark.parametrize(
    "config", [KET, MIXED, KET | {"slot": 0.01}], ids=["ket", "mixed", "slots"]
)
def test_samples_do_not_steer_the_steps(config):
    few, many = (run(config, bias="auto", samples=count) for count in (2, 777))
    assert few.figures["steps"] == many.figures["steps"]
    assert np.array_equal(few.state[-1], many.state[-1])


@pytest.mark.parametrize("qubits", [2, 5])
def test_the_last_sample_is_at_any_horizon(qubits):
    over = {"horizon": {"start": 0.01, "stop": 0.7, "count": 40}, "samples": [4, 8, 50]}
    system = {
        "dims": [2] * qubits,
        "hamiltonians": {"controls": ["X0*Y1"]},
        "measure": "gme_concurrence",
    }
    result = lyapctl.sweep(KET | system | {"sweep": {"over": over, "trajectories": True}})
    assert "failed" not in result.statuses
    assert np.array_equal(np.nanmax(result.read("trajectories/time"), axis=1), result["horizon"])


def test_the_stepper_has_order_eight():
    exact = run(KET, bias="auto", gain=0.5, solver={"tolerance": 1e-15})
    tried = [run(KET, bias="auto", gain=0.5, solver={"tolerance": 10.0**-n}) for n in (7, 9, 11)]
    errors = [abs(each.state - exact.state).max() for each in tried]
    order = -np.polyfit(np.log([each.figures["steps"] for each in tried]), np.log(errors), 1)[0]
    assert 6.5 < order < 11
    assert errors[1] < 1e-7


@pytest.mark.parametrize("extra", [{}, {"bias": "auto"}, {"slot": 0.01}], ids=str)
@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_units_do_not_matter(unit, extra):
    plain = run(KET | extra, initial_state="00")
    scaled = KET | extra | {"gain": 5 * unit, "horizon": 20 / unit}
    scaled["hamiltonians"] = KET["hamiltonians"] | {"drift": f"{unit}*ZZ"}
    if "slot" in extra:
        scaled["slot"] /= unit
    result = run(scaled, initial_state="00")
    np.testing.assert_allclose(result.entanglement, plain.entanglement, rtol=0, atol=1e-6)
    assert result.status == plain.status == "converged"


def test_energy_peak_and_time_to_goal_agree_with_the_samples():
    result = run(KET, bias="auto", samples=100_001)
    figures, power = result.figures, (result.controls**2).sum(axis=1)
    assert figures["pulse_energy"] == pytest.approx(np.trapezoid(power, result.time), rel=1e-6)
    assert figures["peak_amplitude"] == pytest.approx(abs(result.controls).max(), rel=1e-4)
    arrival = result.time[np.argmax(result.objective >= 1 - 1e-6)]
    assert figures["time_to_goal"] == pytest.approx(arrival, rel=0.01)


def test_a_start_within_rounding_of_the_goal_is_not_kicked():
    """Its concurrence is 1 − 5e-15, and local controls give it no signal."""
    start = "(1 + 1e-7)*|00> + |11>"
    result = run(KET | LOCAL, initial_state=start, frame="interaction", max_gap=1e-16)
    assert not result.figures["kicked"]
    assert result.figures["time_to_goal"] == 0


def test_the_kick_goes_through_the_fields_and_only_when_needed():
    kicked = run(KET, initial_state="00")
    assert kicked.status == "converged"
    assert kicked.figures["kicked"] and 0 < abs(kicked.controls[0]).max() < 1e-3
    np.testing.assert_allclose(kicked.state[0], [1, 0, 0, 0], atol=1e-15)
    assert not np.array_equal(run(KET, initial_state="00", seed=1).controls[0], kicked.controls[0])
    assert run(KET | LOCAL, initial_state="00").objective[-1] > 0.5  # this needs a firmer kick
    assert not run(KET).figures["kicked"]
    at_the_top = run(
        MIXED, frame="interaction", initial_state={"spectrum": SPECTRUM, "basis": "mems"}
    )
    assert not at_the_top.figures["kicked"]
    assert abs(at_the_top.objective - at_the_top.bound).max() < 1e-9


@pytest.mark.parametrize("extra", [{}, {"slot": 0.01}], ids=str)
def test_stop_early_coasts_on_the_bias(extra):
    result = run(KET | extra, bias="auto", stop_early=True, horizon=50)
    assert result.status == "converged" and result.gap > 1e-9
    assert np.array_equal(result.controls[-400:], np.tile(result.bias, (400, 1)))


@pytest.mark.parametrize(
    "extra", [{}, {"feedback": "tanh"}, {"feedback": "bang_bang", "slot": 0.002}], ids=str
)
@pytest.mark.parametrize("settings", [{"bias": "auto"}, {"initial_state": "00"}], ids=str)
def test_max_amplitude_limits_the_whole_field(extra, settings):
    """For every seed. How far a seed gets is no part of that: some stall."""
    limits = np.array([0.2, 0.5, 0.3])
    every_seed = {
        "max_amplitude": limits,
        "horizon": 10,
        "sweep": {"repeats": 32, "trajectories": True},
    }
    result = lyapctl.sweep(KET | extra | settings | every_seed)
    fields, objective = (result.read(f"trajectories/{name}") for name in ("controls", "objective"))
    assert (abs(fields) <= limits).all() and (result["peak_amplitude"] <= 0.5).all()
    assert (abs(fields) > 0.9 * limits).any(axis=(1, 2)).all()
    assert (objective[:, -1] > objective[:, 0]).all()


@pytest.mark.parametrize("extra", [{}, {"feedback": "tanh"}, {"slot": 0.002}], ids=str)
@pytest.mark.parametrize("bias", ["none", "auto"])
def test_lower_limits_and_moduli_hold_and_the_objective_still_rises(extra, bias):
    limits = {
        "min_amplitude": [-9, 0, 0.1],
        "max_amplitude": [9, 9, 0.4],
        "max_modulus": [{"controls": [0, "u1"], "limit": 0.5}],
    }
    every_seed = {"horizon": 5, "bias": bias, "sweep": {"repeats": 16, "trajectories": True}}
    result = lyapctl.sweep(KET | extra | limits | every_seed)
    x, y, z = result.read("trajectories/controls").T
    assert (
        0.4999 < np.hypot(x, y).max() <= 0.5 and y.min() >= 0 and 0.1 <= z.min() <= z.max() <= 0.4
    )
    assert result["objective_fall"].max() < 1e-5
    one = run(KET | extra | limits, bias=bias, horizon=5, samples=2)
    assert one.figures["peak_modulus"] == pytest.approx(np.hypot(x, y)[:, 0].max(), abs=1e-3)


def test_saturating_feedback_follows_its_formula():
    first = {
        feedback: run(KET, feedback=feedback, max_amplitude=limit, slot=0.01, horizon=0.1).controls[
            0
        ]
        for feedback, limit in (("linear", 100), ("tanh", 2), ("bang_bang", 2))
    }
    np.testing.assert_allclose(first["tanh"], 2 * np.tanh(first["linear"] / 2), atol=1e-14)
    assert np.array_equal(first["bang_bang"], 2 * np.sign(first["linear"]))


@pytest.mark.parametrize(
    ("config", "status", "words"),
    [
        (KET | PAPER_LAW, "frame_only", "frame: readout"),
        (KET | PAPER_LAW | {"initial_state": "00"}, "stalled", "kick: auto"),
        (MIXED | PAPER_LAW | {"horizon": 500}, "stalled", "bias: auto"),
        (KET | {"horizon": 0.01}, "unfinished", "horizon"),
        (
            KET | PAPER_LAW | {"horizon": 0.01, "initial_state": "|00> + 1e-4*|11>"},
            "unfinished",
            "horizon",
        ),
        (KET | LOCAL | {"initial_state": "00", "horizon": 0.1}, "unfinished", "horizon"),
        (
            KET | {"hamiltonians": {"drift": "1e15*(ZZ + XI)", "controls": ["XY"]}},
            "failed",
            "radians",
        ),
        (KET | {"slot": 0.5}, "unfinished", "too coarse"),
        (KET | {"noise": [{"site": 0, "t1": 1e9}], "slot": 0.01}, "stalled", "no bound"),
        (KET | {"hamiltonians": STIFF}, "failed", "too short to finish"),
        (KET | {"solver": {"max_steps": 10}}, "failed", "budget of 10 steps"),
        (
            KET | {"slot": 1, "hamiltonians": {"drift": "1e9*ZZ", "controls": ["XI"]}},
            "failed",
            "stiff",
        ),
    ],
)
def test_short_runs_are_not_called_converged(config, status, words):
    result = run(config)
    assert result.status == status
    assert words in result.reason
    if status == "failed":
        assert np.isnan(result.final_entanglement) and result.gap is None
    else:
        assert result.final_entanglement == pytest.approx(
            oracle.concurrence(result.state[-1]), abs=1e-9
        )


def test_a_vast_gain_gives_the_limit_of_large_gains_or_fails():
    vast, large = (run(KET, gain=gain) for gain in (1e9, 1e7))
    assert "too high" in vast.notes[0]
    assert oracle.concurrence(large.state[-1]) == pytest.approx(1, abs=1e-9)
    if vast.status == "converged":
        np.testing.assert_allclose(vast.state[-1], large.state[-1], atol=1e-5)
    else:
        assert vast.status == "failed" and "stiff" in vast.reason
        assert np.isnan(vast.state[-1]).all() and vast.figures["time_reached"] < 20


@pytest.mark.parametrize("config", [KET, MIXED], ids=["ket", "mixed"])
@pytest.mark.parametrize("gain", [1e3, 1e5, 1e7])
def test_samples_stay_sound_at_high_gain(config, gain):
    options = {"gain": gain, "samples": 101, "solver": {"max_steps": 20_000}}
    result = lyapctl.sweep(config | options | {"sweep": {"repeats": 200, "trajectories": True}})
    assert result.statuses.get("failed", 0) < 100
    assert np.nanmin(np.diff(result.read("trajectories/objective"))) > -1e-7
    assert max(result["norm_drift"].max(), result["spectrum_drift"].max()) < 1e-7


def test_a_spectrum_that_cannot_be_entangled_is_reported():
    result = run(MIXED, initial_state={"spectrum": [0.3, 0.3, 0.2, 0.2]})
    assert result.bound == 0 == result.final_entanglement
    assert "No unitary can entangle" in result.reason


def test_warnings():
    uncoupled = run(KET, hamiltonians={"drift": "ZI + 2*IX + 3", "controls": ["XI + IY"]})
    assert "cannot entangle" in uncoupled.notes[0]
    assert uncoupled.status == "stalled"
    assert not run(KET | LOCAL).notes
    assert "too coarse" in run(KET, slot=0.5).notes[0]
    assert not run(KET, slot=0.01).notes
    assert "norm drifted" in run(KET, solver={"tolerance": 1e-3}).notes[0]


def test_ten_qubits():
    drift = " + ".join(f"Z{i}*Z{i + 1}" for i in range(9))
    controls = [f"{letter}{i}" for i in range(10) for letter in "XY"]
    hamiltonians = {"drift": drift, "controls": controls}
    measure = {"kind": "mean_linear_entropy", "cut_size": 1}
    config = KET | {"hamiltonians": hamiltonians, "measure": measure, "horizon": 3, "samples": 4}
    result = lyapctl.load_result(
        lyapctl.run(config | {"initial_state": "random_product"}, "ten.h5").output
    )
    expected = 2 * (1 - oracle.purities(result.state[-1], (2,) * 10, 1).mean())
    assert result.final_entanglement == pytest.approx(expected, abs=1e-12)
    assert result.final_entanglement > result.objective[0] + 0.05
    stored = result.hamiltonians
    first = stored["operator"] == 1
    assert np.array_equal(stored["row"][first] ^ 512, stored["column"][first])  # X on site 0


@pytest.mark.parametrize("name", ["bell", "mems", "ghz", "local_bell"])
def test_examples_converge(name):
    assert lyapctl.run(example(name)).status == "converged"


@pytest.mark.parametrize(
    ("name", "lowest", "within"),
    [
        ("ame4", 1 / 3, 1e-5),
        ("ame5", 1 / 4, 1e-5),
        ("ame6", 1 / 8, 1e-5),
        ("ame4_qutrits", 1 / 9, 1e-3),
    ],
)
@pytest.mark.long
def test_examples_find_the_most_entangled_states(name, lowest, within):
    result = lyapctl.run(example(name))
    assert abs(result.state[0, 0]) == pytest.approx(1)
    purities = oracle.purities(result.state[-1], result.dims, len(result.dims) // 2)
    assert purities.mean() == pytest.approx(lowest, abs=within)
    assert result.status == "converged"


TIED = {
    "separable": {"initial_state": {"spectrum": [0.9, 0.05, 0.04, 0.01], "basis": "computational"}},
    "repeated": {"initial_state": {"spectrum": [0.5, 0.5, 0, 0], "basis": "computational"}},
    "pure": {"initial_state": {"spectrum": [1, 0, 0, 0], "basis": "computational"}},
    "noisy": {"initial_state": "|+0>", "noise": [{"site": 0, "t1": "100/s"}]},
}


@pytest.mark.parametrize("start", TIED)
@pytest.mark.parametrize("measure", ["concurrence", "negativity"])
def test_ties_are_broken_alike_in_any_unit(start, measure):
    system = {"drift": "s*ZZ", "controls": MIXED["hamiltonians"]["controls"]}
    config = MIXED | TIED[start] | {"hamiltonians": system, "measure": measure, "samples": 2}
    config |= {"gain": "5*s", "horizon": "3/s", "bias": "auto", "frame": "interaction"}
    found = [run(config, parameters={"s": s}).final_entanglement for s in (1, 10, 1e3, 1e9, 1e-9)]
    assert np.ptp(found) < 1e-4 < found[0]


def test_three_noisy_qubits_give_one_result_in_any_unit():
    system = {"drift": "s*(Z0*Z1 + Z1*Z2)", "controls": ["X(k) for k=0..2", "Y(k) for k=0..2"]}
    config = {
        "hamiltonians": system,
        "measure": "negativity",
        "initial_state": "000",
        "gain": "s",
        "horizon": "2/s",
        "bias": "auto",
        "frame": "interaction",
        "noise": [{"site": 0, "t1": "100/s"}],
    }
    found = [run(config, parameters={"s": s}).final_entanglement for s in (1, 10, 1e9, 1e-9)]
    assert np.ptp(found) < 1e-6 < found[0]


@pytest.mark.parametrize("config", [KET, MIXED], ids=["ket", "mixed"])
def test_held_feedback_in_lanes_is_that_of_one_point_at_a_time(config, monkeypatch):
    config = config | {"slot": 0.02, "max_gap": 1e-3, "stop_early": True, "samples": 8}
    swept = lyapctl.sweep(config | {"sweep": {"repeats": 11}})
    assert run(config).final_entanglement == swept["final_entanglement"][0]
    monkeypatch.setattr(Problem, "layout", lambda problem: Layout.single())
    singly = lyapctl.sweep(config | {"sweep": {"repeats": 11}}, "singly.h5")
    assert np.isfinite(swept["time_to_goal"]).any()
    for name in ("final_entanglement", "time_to_goal", "pulse_energy", "steps"):
        np.testing.assert_allclose(swept[name], singly[name], rtol=1e-7)
