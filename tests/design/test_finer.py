"""Pulses that exploit their model: found, mended or told of."""

import json
import re

import numpy as np
import oracle
import pytest
from scipy.special import ndtr
from support import cli, run, write

import lyapctl
from lyapctl.config.loader import settings_of
from lyapctl.design.costs import FinerGap, RunningCost
from lyapctl.design.finer import finer_models
from lyapctl.design.objective import Objective, Task
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Waveform
from lyapctl.problems.build import build
from lyapctl.problems.memory import attempts_at_once
from lyapctl.problems.resolutions import ConfigModels
from lyapctl.runs.stress import stress

COMMON = {"measure": "concurrence", "initial_state": "|00>", "samples": 3, "refine": True}
KERR = COMMON | {
    "dims": [3, 3],
    "hamiltonians": {
        "drift": "n0*n1 - n0*(n0 - 1) - n1*(n1 - 1)",
        "controls": "a(k) + h.c. for k=0..1",
    },
    "measure": {"kind": "concurrence", "levels": 2},
    "horizon": 6,
    "slot": 0.2,
    "max_amplitude": 2,
}
FAR_DETUNED = COMMON | {
    "hamiltonians": {"drift": "2*pi*(1.02*n0 + 0.97*n1 + 0.02*n0*n1)", "controls": ["X0", "X1"]},
    "horizon": 60,
    "slot": 1,
    "max_amplitude": 3,
}
STRENGTH = COMMON | {
    "parameters": {"s": 1},
    "hamiltonians": {"drift": "ZZ", "controls": ["s*X0", "s*Y0", "s*X1"]},
    "horizon": 2,
    "slot": 0.1,
    "max_amplitude": 8,
    "max_gap": 1e-4,
}
ONE_TURN = {"csv": "t_start,t_end,u0,u1,u2\n0,0.1,50,0,20\n0.1,1,0,0,0"}


def on_levels(result, levels):
    """KERR's pulse, in plain NumPy."""
    lowering = np.diag(np.sqrt(np.arange(1, levels)), 1)
    a, b = np.kron(lowering, np.eye(levels)), np.kron(np.eye(levels), lowering)
    drift = a.T @ a @ b.T @ b - a.T @ a.T @ a @ a - b.T @ b.T @ b @ b
    pulse, controls = result.pulse, np.array([a + a.T, b + b.T])
    final = oracle.play(np.eye(levels**2)[0], drift, controls, pulse.edges, pulse.amplitudes)
    return oracle.leaky_concurrence(final, (levels, levels))


def at_strengths(result, strengths, weights):
    """STRENGTH's pulse on a mixture of members, in plain NumPy."""
    pulse, rho = result.pulse, 0
    controls = np.array([oracle.pauli(name) for name in ("XI", "YI", "IX")])
    for s, weight in zip(strengths, weights, strict=True):
        final = oracle.play(
            np.eye(4)[0], oracle.pauli("ZZ"), s * controls, pulse.edges, pulse.amplitudes
        )
        rho = rho + weight * oracle.density(final) / np.sum(weights)
    return oracle.concurrence(rho)


def test_a_pulse_that_exploits_the_cut_off_is_model_only_and_stress_agrees():
    write("c.yaml", lyapctl.load_config(KERR | {"refine": {"shape": "steps"}}).to_yaml())
    printed = cli("run", "c.yaml", "-o", "r.h5", "--check", code=3).stdout
    result = lyapctl.load_result("r.h5")
    expected = {f"more levels: dims {[n, n]}": on_levels(result, n) for n in (5, 7)}
    assert result.status == "model_only" and "end of a ladder" in result.reason
    assert "model_only" in printed and "on a finer model" in printed
    assert result.figures["finer_entanglement"] == pytest.approx(min(expected.values()), abs=1e-9)
    cases = dict(stress(result, 0.01).cases)
    assert {change: cases[change] for change in expected} == pytest.approx(expected, abs=1e-9)
    exported = json.loads(cli("export", "r.h5", "-o", "p.csv", "--json").stdout)
    assert f"The run itself is model_only. {result.reason}" in exported["notes"]


def test_a_self_tuned_design_mends_that_unless_the_levels_are_all_there_are():
    result = run(KERR, max_gap=1e-4, horizon=12)
    assert result.status == "converged" and not result.notes and on_levels(result, 12) > 0.999
    true_qutrits = run(KERR, truncated=[], refine={"shape": "steps"})
    assert true_qutrits.status == "converged" and not true_qutrits.notes
    assert np.isnan(true_qutrits.figures["finer_entanglement"])


@pytest.mark.long
def test_what_cannot_be_mended_gives_way_to_an_honest_pulse():
    result = run(KERR, max_gap=1e-4, refine={"attempts": 2})
    assert result.status == "stalled" and "was set aside" in result.notes[-1]
    assert 0.97 < on_levels(result, 12) == pytest.approx(result.final_entanglement, abs=2e-3)


def test_a_pair_drive_shows_when_its_ladders_grow_together():
    """Two-mode squeezing by r gives a concurrence of 2 tanh r/cosh² r on two levels."""
    config = KERR | {"hamiltonians": {"controls": ["adag0*adag1 + h.c."]}}
    result = run(config, refine={"attempts": 2})
    r = abs(np.diff(result.pulse.edges) @ result.pulse.amplitudes[:, 0])
    assert result.figures["finer_entanglement"] > 0.7
    assert result.details["finer/final_entanglement"][-1] == pytest.approx(
        2 * np.tanh(r) / np.cosh(r) ** 2, abs=1e-3
    )
    strong = run(config, pulse={"csv": "t_start,t_end,u0\n0,1,2.2"})
    assert "two more levels on each" in strong.notes[-1]


def test_each_member_keeps_its_own_start_on_longer_ladders():
    config = KERR | {
        "parameters": {"e": 0},
        "initial_state": {"amplitudes": [1, "e", 0, 1, 1, 0, 0, 0, 0]},
        "ensemble": {"over": {"parameters.e": [-0.5, 0.5]}},
        "max_amplitude": 1e-5,
    }
    result = run(config, refine={"max_iterations": 0, "attempts": 1, "knots": 1})
    assert (
        0.1
        < result.final_entanglement
        == pytest.approx(result.figures["finer_entanglement"], abs=1e-6)
    )


def test_steps_that_do_the_driving_are_found_on_shorter_slots():
    result = run(FAR_DETUNED, refine={"bandwidth": 0.05, "shape": "steps", "max_iterations": 500})
    edges, fine = result.pulse.edges, np.linspace(0, 60, 1201)
    sigma, middles = np.sqrt(np.log(2)) / (2 * np.pi * 0.05), (fine[1:] + fine[:-1]) / 2
    real = (
        np.diff(ndtr((edges - middles[:, None]) / sigma), axis=1) @ result.details["pulse/commands"]
    )
    truth = oracle.concurrence(oracle.play(np.eye(4)[0], *result.hamiltonians.values(), fine, real))
    assert result.status == "model_only" and "steps between slots" in result.reason
    assert result.figures["finer_entanglement"] == pytest.approx(truth, abs=2e-3) and truth < 0.1
    assert stress(result, 0.01).cases[0].final_entanglement <= result.figures["finer_entanglement"]


def test_slots_that_lyapctl_chose_are_shortened_until_the_curve_holds():
    system = {"drift": "2*pi*(-2*n0 + 0.03*(adag0*a1 + h.c.))", "controls": ["2*pi*n0"]}
    config = COMMON | {
        "dims": [2, 2],
        "hamiltonians": system,
        "initial_state": "|10>",
        "horizon": 40,
    }
    result = run(config, min_amplitude=0, max_amplitude=3, refine={"zero_ends": True})
    assert result.status == "converged" and result.figures["slots"] > 40
    assert result.figures["finer_entanglement"] > 0.999
    shorter = next(case for case in stress(result, 0.01).cases if "shorter" in case.change)
    assert shorter.final_entanglement == pytest.approx(result.figures["finer_entanglement"])


def test_an_unlimited_field_that_undoes_its_filter_is_told_of():
    config = FAR_DETUNED | {"max_amplitude": None, "slot": None, "horizon": 6}
    result = run(config, refine={"bandwidth": 0.25, "knots": 1, "attempts": 1, "max_iterations": 3})
    peak = abs(result.details["pulse/commands"]).max()
    assert any("undo the filter" in note and f"{peak:.4g}" in note for note in result.notes)


def test_a_listed_axis_gets_a_note_with_the_figure_between_its_members():
    """One member turns both qubits by π/2, and the other by a whole turn more."""
    strengths = [np.pi / 20, np.pi / 20 + np.pi / 5]
    pulse = {"csv": "t_start,t_end,u0,u1,u2\n0,0.001,5000,0,5000\n0.001,0.786,0,0,0"}
    result = run(
        STRENGTH, pulse=pulse, max_amplitude=None, ensemble={"over": {"parameters.s": strengths}}
    )
    place, figure = re.search(
        r"s = ([\d.]+), between members, it gives ([\d.]+)\.", result.notes[0]
    ).groups()
    assert result.final_entanglement > 0.99
    assert float(figure) == pytest.approx(at_strengths(result, [float(place)], [1]), abs=2e-4)
    assert sum("between members" in case.change for case in stress(result, 0.01).cases) == 3


@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_a_continuous_spread_is_its_integral(kind):
    spread = {"uniform": [0.97, 1.05]} if kind == "uniform" else {"normal": [1.01, 0.02]}
    result = run(
        STRENGTH, pulse=ONE_TURN, max_amplitude=None, ensemble={"over": {"parameters.s": spread}}
    )
    shares = (np.arange(400) + 0.5) / 200 - 1
    strengths, weights = 1.01 + 0.04 * shares, np.ones(400)
    if kind == "normal":
        strengths, weights = 1.01 + 0.14 * shares, np.exp(-((7 * shares) ** 2) / 2)
    assert result.final_entanglement == pytest.approx(
        at_strengths(result, strengths, weights), abs=1e-6
    )
    assert result.details["ensemble/weight"].sum() == pytest.approx(1)


def test_a_design_over_a_uniform_spread_holds_all_across_it():
    result = run(STRENGTH, ensemble={"over": {"parameters.s": {"uniform": [0.85, 1.15]}}})
    assert result.status == "converged" and not result.notes
    assert at_strengths(result, np.linspace(0.85, 1.15, 41), np.ones(41)) > 0.999
    assert result.details["finer/change"].tolist() == ["more members: 41"]


def test_listed_weights_go_with_the_listed_axes_beside_a_continuous_one():
    over = {"parameters.s": {"uniform": [0.9, 1.1]}, "hamiltonians.drift": ["ZZ", "2*ZZ"]}
    result = run(STRENGTH, pulse=ONE_TURN, ensemble={"over": over, "weights": [1, 3]})
    weights = result.details["ensemble/weight"].reshape(7, 2)
    np.testing.assert_allclose(weights, np.outer(np.polynomial.legendre.leggauss(7)[1], [1, 3]) / 8)


def test_a_design_says_when_it_could_not_be_checked():
    matrices = lyapctl.run(KERR | {"refine": False}).hamiltonians
    given = {"drift": matrices["drift"], "controls": list(matrices["controls"])}
    result = run(KERR, hamiltonians=given, refine={"shape": "steps"})
    assert "not been tried with more levels" in result.notes[0]
    assert np.isnan(result.figures["finer_entanglement"])


def test_the_gradient_through_finer_models():
    config = KERR | {"horizon": 2, "refine": {"bandwidth": 1.5, "knots": 3, "zero_ends": True}}
    experiment = build(settings_of(lyapctl.load_config(config)))
    models, shaping = ConfigModels.of(experiment), experiment.refinement.shaping
    waveform = Waveform(shaping, experiment.template.drive.edges, shaping.knots)
    longer, _, smoother = finer_models(models, 0, waveform)
    guides = (
        FinerGap(0.7, longer.problem, 1, (RunningCost(3, longer.top_levels),)),
        FinerGap(0.4, smoother.problem, smoother.parts),
    )
    variables = Variables(waveform, models.written(0), np.zeros((10, 2)))
    objective = Objective(Task(models.written(0), waveform, (), guides), variables)
    rng = np.random.default_rng(0)
    point, step = rng.uniform(variables.lower, variables.upper) / 2, 1e-6 * rng.normal(size=6)
    difference = (objective(point + step).softened - objective(point - step).softened) / 2
    assert objective(point).gradient @ step == pytest.approx(difference, abs=2e-12) != 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ensemble": {"over": {"parameters.s": {"uniform": [1.2, 0.8]}}}}, "then a higher one"),
        ({"ensemble": {"over": {"parameters.s": {"uniform": [1]}}}}, "then a higher one"),
        (
            {"ensemble": {"over": {"parameters.s": {"normal": [1, 0]}}}},
            "positive standard deviation",
        ),
        ({"ensemble": {"over": {"parameters.s": {"normal": 1}}}}, "must be a list"),
        (
            {"ensemble": {"over": {"parameters.s": {"normal": [1, 1], "count": 3}}}},
            "not a known key",
        ),
        (
            {"ensemble": {"over": {"parameters.s": {"normal": [1, 1]}}, "weights": [1]}},
            "Leave them out",
        ),
        ({"sweep": {"over": {"parameters.s": {"uniform": [1, 2]}}}}, "only an ensemble takes"),
        ({"truncated": [2]}, "truncated must list different sites, from 0 to 1"),
        ({"truncated": [0]}, "truncated lists site 0, but with more levels"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_spreads_and_sites_are_refused(changes, message):
    with pytest.raises(lyapctl.InputError, match=re.escape(message)):
        lyapctl.load_config(STRENGTH | changes)


@pytest.mark.long
def test_memory_is_counted_for_the_members_and_for_attempts_that_run_at_once():
    config = STRENGTH | {
        "hamiltonians": {"drift": "s*sum(Z(k)*Z(k + 1) for k=0..5)", "controls": ["X0"]},
        "measure": {"kind": "concurrence", "sites": [0, 1]},
        "initial_state": "|0>^7",
        "ensemble": {"over": {"parameters.s": {"start": 0.9, "stop": 1.1, "count": 900}}},
    }
    with pytest.raises(lyapctl.InputError, match=r"samples would take .* fewer members"):
        lyapctl.load_config(config | {"samples": 1001})
    assert attempts_at_once(build(settings_of(lyapctl.load_config(config))), cores=64) == 2


def test_going_on_never_replaces_a_pulse_that_is_worth_more_on_the_finer_model():
    brief = KERR | {"refine": {"attempts": 1, "max_iterations": 5, "knots": 3}}
    first = lyapctl.run(brief, "r.h5")
    exploiting = lyapctl.run(KERR | {"refine": {"shape": "steps"}})
    write("r.h5.checkpoint.csv", exploiting.pulse.as_csv())
    second = lyapctl.run(KERR | {"refine": {"start": "r.h5.checkpoint.csv"}}, "r.h5")
    assert second.figures["finer_entanglement"] < first.figures["finer_entanglement"]
    assert second.final_entanglement > first.final_entanglement
    assert second.output.name == "r-continued.h5"
