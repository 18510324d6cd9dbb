"""Shapes, costs, attempts, ensembles and the shortest pulse."""

import itertools
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import oracle
import pytest
from scipy.linalg import expm
from support import COMMAND, CONFIGS, cli, example, run, write

import lyapctl
from lyapctl.config.loader import load_config, settings_of
from lyapctl.design.objective import Objective, Task
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Waveform
from lyapctl.problems.build import build
from lyapctl.problems.experiment import batch
from lyapctl.runs import computation

LOCAL = {
    "hamiltonians": {"drift": "ZZ", "controls": ["X0", "Y0", "X1", "Y1"]},
    "measure": "concurrence",
    "initial_state": "00",
    "horizon": 2,
    "refine": True,
}
UNEQUAL = {
    "parameters": {"s": 1},
    "dims": [3, 2, 2],
    "hamiltonians": {
        "drift": "n0*Z2 + 0.7*X1*X2 - 9*n0^2",
        "controls": {"x": "s*(a0 + h.c.)", "y": "s*(1j*adag0 + h.c.)", "z": "X2 + n0*Y1"},
    },
    "measure": {"kind": "concurrence", "levels": 2, "sites": [0, 2]},
    "initial_state": "|000> + |101> + 0.2*|210>",
    "horizon": 2,
    "slot": 0.3,
    "max_amplitude": 1.2,
    "refine": {"energy_weight": 0.1, "smoothness_weight": 0.1},
}
OPTIONS = [
    {"max_modulus": [{"controls": ["x", "y"], "limit": 1}]},
    {"refine.bandwidth": 1.2},
    {"refine.zero_ends": True},
    {"refine.leakage_weight": 0.5},
    {"ensemble": {"over": {"parameters.s": [0.8, 1.1]}, "weights": [1, 2]}},
    {"noise": [{"operator": "a0 + 0.5j*n1", "rate": 0.05}]},
]
STEPS = LOCAL | {"refine": {"shape": "steps"}}


def objective_of(config, overrides, amplitudes):
    experiment, seeds = build(settings_of(load_config(config, overrides))), np.array([0])
    problem = batch([experiment], [seeds])
    problem = experiment.ensemble.of(problem, seeds) if experiment.ensemble else problem
    refinement = experiment.refinement
    waveform = Waveform(refinement.shaping, problem.drive.edges, refinement.shaping.knots)
    task = Task(problem, waveform, refinement.costs)
    return Objective(task, Variables(waveform, problem, amplitudes))


@pytest.mark.parametrize(
    "chosen",
    list(itertools.product([0, 1], repeat=len(OPTIONS))),
    ids=lambda bits: "".join(map(str, bits)),
)
@pytest.mark.parametrize(
    "shape",
    [{}, {"refine.knots": {"x": 3, "y": 3}}, {"refine.shape": "linear", "refine.knots": 3}],
    ids=["steps", "smooth and steps", "linear"],
)
def test_the_gradient_of_every_combination(chosen, shape):
    overrides = {
        key: value for each in itertools.compress(OPTIONS, chosen) for key, value in each.items()
    }
    objective, rng = (
        objective_of(UNEQUAL, overrides | shape, np.zeros((7, 3))),
        np.random.default_rng(1),
    )
    lower, upper = objective.variables.lower, objective.variables.upper
    point = 0.9 * rng.uniform(lower, upper)
    for step in 1e-6 * rng.normal(size=(3, len(point))) * (upper > lower):
        difference = (objective(point + step).softened - objective(point - step).softened) / 2
        assert objective(point).gradient @ step == pytest.approx(difference, abs=2e-12) != 0
    fields = objective.variables.fields(np.where(point > 0, upper, lower))[0]
    assert abs(fields).max() <= 1.2 and (not chosen[0] or np.hypot(*fields.T[:2]).max() <= 1)
    ramps_from_zero = shape.get("refine.shape") == "linear" and not chosen[1]
    assert not (chosen[2] and fields[[0, -1]].any()) or ramps_from_zero


@pytest.mark.parametrize("rate", [0, 3, 300])
def test_slots_of_many_pieces(rate):
    """Long slots and strong damping are cut into pieces, in the replay and in the gradient."""
    system = {"drift": "150*ZZ + 40*XI + 500", "controls": ["XY", "IZ"]}
    noise = [{"operator": "a0 + a1", "rate": rate}] if rate else None
    config = LOCAL | {
        "hamiltonians": system,
        "slot": 1,
        "noise": noise,
        "measure": "fisher_information",
    }
    fields = np.array([[0.7, -2], [5, 1]])
    np.savez("p.npz", edges=[0, 1, 2], amplitudes=fields, names=["u0", "u1"])
    result, rho = run(config, pulse="p.npz", samples=3), np.diag([1, 0, 0, 0]).ravel()
    jump, one = (
        np.sqrt(rate) / 2 * (oracle.pauli("XI + IX") + 1j * oracle.pauli("YI + IY")),
        np.eye(4),
    )
    for each in fields:
        damped = (
            -1j
            * (
                result.hamiltonians["drift"]
                + np.tensordot(each, result.hamiltonians["controls"], 1)
            )
            - jump.conj().T @ jump / 2
        )
        rho = (
            expm(np.kron(damped, one) + np.kron(one, damped.conj()) + np.kron(jump, jump.conj()))
            @ rho
        )
    np.testing.assert_allclose(oracle.density(result.state[-1]).ravel(), rho, atol=1e-11)
    objective, step = objective_of(config, {}, fields), np.array([1, -2, 1, 3]) * 1e-5
    difference = (
        objective(fields.ravel() + step).softened - objective(fields.ravel() - step).softened
    ) / 2
    assert objective(fields.ravel()).gradient @ step == pytest.approx(difference, abs=1e-10)


def test_the_leakage_cost_is_the_time_averaged_population():
    options = {"refine": {"leakage_weight": 0.5}, "slot": 2 / 7}
    objective = objective_of(UNEQUAL, options, np.zeros((7, 3)))
    point = np.random.default_rng(0).uniform(objective.variables.lower, objective.variables.upper)
    np.savez(
        "p.npz",
        edges=np.linspace(0, 2, 8),
        amplitudes=objective.variables.fields(point)[0],
        names=list("xyz"),
    )
    leakage, found = run(UNEQUAL, pulse="p.npz", samples=8).leakage, objective(point)
    assert found.value - found.merit == pytest.approx(0.5 * np.trapezoid(leakage) / 7, abs=1e-13)


@pytest.mark.parametrize("noise", [None, [{"site": 0, "t1": 9}]])
def test_an_ensemble_is_the_weighted_mixture_of_its_members(noise):
    pulse = {"csv": "t_start,t_end,x,y,z\n0,0.3,1,0.2,0\n0.3,0.5,-1,0,0.4"}
    config = UNEQUAL | {"pulse": pulse, "noise": noise, "samples": 3}
    whole = run(config | OPTIONS[4])
    members = [
        lyapctl.run(lyapctl.load_config(config | OPTIONS[4], {"parameters.s": s}))
        for s in (0.8, 1.1)
    ]
    mixture = sum(
        w * oracle.density(each.state[-1]) for w, each in zip((1 / 3, 2 / 3), members, strict=True)
    )
    np.testing.assert_allclose(whole.state[-1], mixture, atol=1e-13)
    pair = oracle.reduced(mixture, (3, 2, 2), [0, 2])
    assert whole.final_entanglement == pytest.approx(
        oracle.leaky_concurrence(pair, (3, 2)), abs=1e-7
    )
    assert whole.figures["worst_member"] == pytest.approx(
        min(each.final_entanglement for each in members), abs=1e-7
    )
    swept = lyapctl.sweep(config | OPTIONS[4] | {"sweep": {"over": {"max_gap": [0.1, 0.2]}}})
    assert swept["final_entanglement"] == pytest.approx([whole.final_entanglement] * 2, abs=1e-13)


@pytest.mark.long
def test_everything_at_once_converges():
    overrides = {key: value for each in OPTIONS[:5] for key, value in each.items()}
    overrides |= {
        "refine.energy_weight": 0,
        "refine.smoothness_weight": 0,
        "refine.leakage_weight": 1e-3,
        "refine.shortest": True,
    }
    overrides |= {
        "refine.attempts": 2,
        "truncated": [],
        "horizon": 8,
        "max_gap": 0.05,
        "initial_state": "000",
        "samples": 2,
    }
    result = lyapctl.run(lyapctl.load_config(UNEQUAL, overrides))
    fields = result.pulse.amplitudes
    assert result.status == "converged" and result.time[-1] < 8
    assert np.hypot(*fields.T[:2]).max() <= 1 and not fields[[0, -1]].any()


@pytest.mark.parametrize(
    ("horizon", "refine"),
    [
        (0.5, {"shape": "steps", "attempts": 6}),
        (2, {"shape": "steps", "attempts": 6}),
        (0.5, {"attempts": 3, "max_iterations": 15}),
    ],
    ids=str,
)
@pytest.mark.long
def test_attempts_give_one_result_on_any_number_of_cores(horizon, refine, monkeypatch):
    results = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(computation, "available_cores", lambda cores=cores: cores)
        results.append(
            lyapctl.run(example("twisting", horizon=horizon / 2, samples=2, refine=refine))
        )
    first = results[0]
    for other in results[1:]:
        np.testing.assert_equal(
            [other.pulse.amplitudes, other.figures, other.details],
            [first.pulse.amplitudes, first.figures, first.details],
        )
    assert first.final_entanglement == pytest.approx(first.details["refinement/entanglement"].max())


def test_attempts_stop_at_the_first_that_converges_and_default_to_one_with_a_gain():
    assert run(STEPS).figures["refine_attempts"] == 1
    assert run(STEPS, horizon=0.5).figures["refine_attempts"] == 12
    assert run(LOCAL, horizon=0.5, gain=1).figures["refine_attempts"] == 1


@pytest.mark.parametrize(
    "shapes",
    [{}, {"refine.bandwidth": 2}, {"max_modulus": [{"controls": [0, 1], "limit": 2}]}],
    ids=str,
)
def test_refinement_goes_on_from_a_pulse(shapes):
    config = lyapctl.load_config(STEPS, {"refine.max_iterations": 2, "refine.attempts": 1} | shapes)
    first = lyapctl.run(config, "first.h5")
    more = lyapctl.run(
        lyapctl.load_config(config, {"refine.start": "first.h5", "refine.max_iterations": 200})
    )
    assert more.figures["feedback_entanglement"] == pytest.approx(
        first.final_entanglement, abs=1e-4
    )
    assert first.status == "unfinished" and more.status == "converged"
    Path("first.h5").unlink()
    assert lyapctl.run(more.config).final_entanglement == more.final_entanglement


def test_a_start_is_fitted_to_the_horizon_and_the_limits():
    write("p.csv", "t_start,t_end,u0,u1,u2,u3\n0,1,9,0,1,0\n1,4,0,1,0,1")
    result = run(LOCAL, refine={"start": "p.csv", "max_iterations": 0}, max_amplitude=2, slot=0.5)
    assert result.pulse.amplitudes == pytest.approx(np.array([[2, 0, 1, 0]] + [[0, 1, 0, 1]] * 3))
    assert "stretched" in result.notes[0] and "cut down" in result.notes[1]


@pytest.mark.parametrize("couplings", [(1, 0, 0), (1, 1, 0), (0.7, 0.4, -0.2), (2, 2, 2)], ids=str)
@pytest.mark.long
def test_the_shortest_pulse_nears_the_speed_limit(couplings):
    drift = " + ".join(f"({mu})*{axis}{axis}" for mu, axis in zip(couplings, "XYZ", strict=True))
    system = LOCAL["hamiltonians"] | {"drift": drift}
    result = run(
        LOCAL,
        hamiltonians=system,
        refine={"shortest": True},
        max_amplitude=500,
        slot=0.05,
        samples=2,
    )
    rate = 2 * (couplings[0] + couplings[1])
    assert result.status == "converged" and np.diff(result.pulse.edges).max() <= 0.05
    assert np.arcsin(1 - 1e-6) / rate <= result.time[-1] <= 1.03 * np.pi / 2 / rate
    final = oracle.play(
        np.eye(4)[0], *result.hamiltonians.values(), result.pulse.edges, result.pulse.amplitudes
    )
    assert oracle.concurrence(final) >= 1 - 1e-6


def test_shortest_says_when_there_is_no_answer():
    brief = run(LOCAL, refine={"shortest": True, "attempts": 2}, horizon=0.5)
    assert brief.status != "converged" and "too short" in brief.reason and brief.time[-1] == 0.5
    free = run(LOCAL, refine={"shortest": True}, hamiltonians={"drift": "ZI", "controls": ["XX"]})
    assert "Nothing bounds the duration" in free.reason and free.time[-1] == 2


def interrupted(*options):
    arguments = [
        *COMMAND,
        "run",
        CONFIGS / "ame7.yaml",
        "--set",
        "refine={attempts: 9999, shape: steps}",
        "--json",
        *options,
    ]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            next(
                line
                for line in process.stderr
                if line.startswith("Refining, attempt") and "measure 0.9" in line
            )
        finally:
            process.send_signal(signal.SIGINT)
        printed = process.communicate(timeout=120)[0]
    assert process.returncode == 130
    return lyapctl.load_result(json.loads(printed)["output"])


@pytest.mark.long
def test_ctrl_c_keeps_the_best_pulse_and_spares_a_finished_result():
    first = interrupted("-o", "out.h5")
    assert (first.status, first.output.name) == ("unfinished", "out.h5")
    assert first.final_entanglement == pytest.approx(first.details["refinement/entanglement"].max())
    cli(
        "run",
        CONFIGS / "ame7.yaml",
        "--set",
        "refine={start: out.h5, max_iterations: 1}",
        "-o",
        "done.h5",
    )
    done = Path("done.h5").read_bytes()
    assert lyapctl.load_result("done.h5").final_entanglement >= first.final_entanglement - 1e-12
    assert interrupted("-o", "done.h5", "--force").output.name == "done-interrupted.h5"
    assert Path("done.h5").read_bytes() == done


SPREAD = LOCAL | {
    "hamiltonians": {"drift": "J*ZZ", "controls": ["X0", "X1"]},
    "refine": {"attempts": 1},
}


def test_a_sweep_pins_the_axis_of_an_ensemble_as_a_run_does():
    config = SPREAD | {"ensemble": {"over": {"parameters.J": [0.9, 1.1]}}}
    swept = lyapctl.sweep(config | {"sweep": {"over": {"parameters.J": [1, 0.01]}}})
    assert swept["final_entanglement"][1] <= np.sin(0.04) < 0.99 < swept["final_entanglement"][0]


@pytest.mark.parametrize(
    "changes", [{"ensemble.over.parameters.J": [1, 1, 1e9]}, {"solver.max_steps": 3}], ids=str
)
def test_an_ensemble_past_the_step_budget_fails_and_is_saved(changes):
    config = lyapctl.load_config(
        SPREAD | {"ensemble": {"over": {"parameters.J": [0.9, 1.1]}}}, changes
    )
    assert "stopped at t" in lyapctl.load_result(lyapctl.run(config, "r.h5").output).reason


def test_the_search_for_the_shortest_goes_on_from_a_shorter_start():
    config = LOCAL | {"max_amplitude": 3, "horizon": 9, "samples": 2}
    first = lyapctl.run(
        config | {"horizon": 1.5, "slot": 0.02, "refine": {"bandwidth": 4}}, "first.h5"
    )
    more = run(config, horizon=1.6, refine={"start": "first.h5", "bandwidth": 3, "shortest": True})
    assert more.figures["slots"] == first.figures["slots"] and not more.notes
    assert more.status == "converged" and more.time[-1] < 1.5


def test_fields_may_be_limited_to_below_zero():
    result = run(LOCAL, min_amplitude=-3, max_amplitude=[0, 0, -1, 3])
    assert result.status == "converged" and (result.pulse.amplitudes <= [0, 0, -1, 3]).all()
