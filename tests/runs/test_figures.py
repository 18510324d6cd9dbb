"""The figures that a run reports, and `stress`, against independent replays."""

import json
import re
import shutil

import h5py
import numpy as np
import oracle
import pytest
import qutip
from scipy.linalg import expm
from support import CONFIGS, DATA, KET, MIXED, cli, example, run

import lyapctl
from lyapctl.runs.stress import stress

LOCAL = KET | {
    "hamiltonians": {"drift": "ZZ", "controls": ["X0", "Y0", "X1", "Y1"]},
    "initial_state": "00",
}
ONE_SLOT = {
    "hamiltonians": {"controls": ["XX"]},
    "pulse": {"csv": f"t_start,t_end,u0\n0,1,{np.pi / 4}"},
}
TWICE_ROUND = ONE_SLOT | {
    "pulse": {"csv": f"t_start,t_end,u0\n0,1,{np.pi / 4}\n1,2,{np.pi}\n2,3,0"}
}


@pytest.mark.parametrize(
    "config",
    [
        LOCAL | ONE_SLOT,
        LOCAL | TWICE_ROUND,
        LOCAL | {"horizon": 1.5, "slot": 0.25, "max_amplitude": 5, "refine": True},
        KET | {"horizon": 3, "slot": 0.02, "max_gap": 1e-2},
    ],
    ids=["replayed", "leaves within a slot", "refined", "slotted"],
)
def test_time_to_goal_agrees_with_a_dense_replay(config):
    result = run(config, samples=2)
    drift, controls = result.hamiltonians.values()
    edges, steered = result.pulse.edges, "pulse" not in config and "refine" not in config
    state, outside, looks = result.state[0], 0, 20_000 // len(edges)
    for start, end, fields in zip(edges, edges[1:], result.pulse.amplitudes, strict=False):
        step = expm(-1j * (end - start) / looks * (drift + np.tensordot(fields, controls, 1)))
        for time in np.linspace(start, end, looks + 1)[1:]:
            state = step @ state
            coasted = np.exp(-1j * steered * (edges[-1] - time) * drift.diagonal()) * state
            outside = (
                time if oracle.concurrence(coasted) < 1 - config.get("max_gap", 1e-6) else outside
            )
    assert 0 < result.figures["time_to_goal"] - outside < 1.01 * np.diff(edges).max() / looks


def test_the_peak_leakage_does_not_depend_on_the_samples():
    few, many = (lyapctl.run(example("transmons", samples=count)) for count in (7, 30_001))
    assert few.leakage.max() < 0.9 * few.figures["peak_leakage"]
    assert few.figures["peak_leakage"] == pytest.approx(many.leakage.max(), rel=1e-3)


def test_stress_agrees_with_replay():
    config = CONFIGS / "transmons.yaml"
    result = lyapctl.run(config, "t.h5")
    found = json.loads(cli("stress", "t.h5", "--json", "--error", "0.02").stdout)
    cases = {case["change"]: case["final_entanglement"] for case in found["cases"]}
    assert found["nominal"] == pytest.approx(result.final_entanglement, abs=1e-13)
    assert list(cases.values()) == sorted(cases.values()) and len(cases) == 2 * (3 + 1 + 4 + 1) + 4
    np.savez(
        "slow.npz",
        edges=1.02 * result.pulse.edges,
        amplitudes=result.pulse.amplitudes,
        names=result.control_names,
    )
    same = {
        "parameters.detuning +2%": {"parameters.detuning": 0.102},
        "parameters.anharmonicity -2%": {"parameters.anharmonicity": 0.294},
        "drift -2%": {"hamiltonians.drift": 0.98 * result.hamiltonians["drift"]},
        "control y1 +2%": {"hamiltonians.controls.y1": "0.51j*(adag1 - a1)"},
        "clock +2%": {"pulse": "slow.npz"},
        "site 1 with 4 levels": {"dims": [3, 4]},
        "more levels: dims [5, 5]": {"dims": [5, 5]},
        "more levels: dims [7, 7]": {"dims": [7, 7]},
    }
    for change, overrides in same.items():
        replayed = lyapctl.run(lyapctl.load_config(config, {"pulse": "t.h5"} | overrides))
        assert cases[change] == pytest.approx(replayed.final_entanglement, abs=1e-12) != 1
    assert "parameters.detuning" in cli("stress", "t.h5").stdout
    assert "share between 0 and 1" in cli("stress", "t.h5", "--error", "5", code=2).stderr


def test_stress_keeps_a_random_start_and_says_what_it_left_out():
    system = {"drift": "sum(n(k)*n(k + 1) for k=0..N-2)", "controls": ["Y1"]}
    config = KET | {"parameters": {"N": 2}, "dims": [3, 2], "hamiltonians": system, "horizon": 1}
    lyapctl.run(
        config | {"noise": [{"operator": "adag0", "rate": 1e-12}], "measure": "negativity"}, "r.h5"
    )
    found = json.loads(cli("stress", "r.h5", "--json").stdout)
    wider = next(case for case in found["cases"] if "levels" in case["change"])
    assert wider["final_entanglement"] == pytest.approx(found["nominal"], abs=1e-9)
    assert "resampled" in found["notes"][0] and "parameters.N" in found["notes"][1]


@pytest.mark.parametrize(
    "config",
    [
        KET | {"horizon": 1},
        MIXED | {"horizon": 1, "slot": 0.1, "noise": [{"site": 1, "t1": 3, "t2": 2}]},
    ],
    ids=["continuous", "noisy"],
)
def test_to_qutip_reproduces_the_run(config):
    result = run(config)
    model = result.to_qutip()
    options = {"atol": 1e-12, "rtol": 1e-10, "max_step": 0.01, "nsteps": 10**6}
    found = qutip.mesolve(
        model.hamiltonian, model["initial_state"], [0, 1], model.c_ops, options=options
    ).final_state
    assert found.dims == model.final_state.dims and (found - model.final_state).norm() < 1e-6


@pytest.mark.parametrize("start", ["(|0> + |1>)⊗|0>", "ghz"])
def test_one_more_level_leaves_the_start_as_it_was(start):
    system = {"drift": "n0*n1", "controls": ["a0 + h.c.", "a1 + h.c."]}
    dims = [3, 3 + (start == "ghz")]
    idle = {"pulse": {"csv": "t_start,t_end,u0,u1\n0,1,0,0"}, "measure": "negativity"}
    found = stress(run(KET | idle, dims=dims, hamiltonians=system, initial_state=start), 0.01)
    wider = [case.final_entanglement for case in found.cases if "levels" in case.change]
    assert wider == pytest.approx([found.nominal] * 2)


def test_an_old_result_with_a_spelling_that_is_now_refused_still_exports():
    shutil.copy(DATA / "format1_run.h5", "old.h5")
    with h5py.File("old.h5", "a") as file:
        file.attrs["config"], changed = re.subn(
            "drift: .*", "drift: 2^1/2*n0", file.attrs["config"]
        )
    printed = json.loads(cli("export", "old.h5", "-o", "p.csv", "--json").stdout)
    assert changed and printed["final_entanglement"] == pytest.approx(
        lyapctl.load_result("old.h5").final_entanglement, abs=1e-9
    )
