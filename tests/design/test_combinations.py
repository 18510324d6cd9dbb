"""Options that are sound alone, where they meet."""

import numpy as np
import pytest
from machines import on_device
from scipy.special import ndtr
from support import cli, run, write

import lyapctl
from lyapctl.config.loader import settings_of
from lyapctl.design.low_pass import LowPass
from lyapctl.dynamics import adjoint
from lyapctl.problems.build import build
from lyapctl.problems.experiment import batch
from lyapctl.report.summary import run_text
from lyapctl.validation import validate

PAIR = {"measure": "concurrence", "initial_state": "|00>", "samples": 2}
COSTLY = PAIR | {
    "hamiltonians": {"drift": "ZZ + ZI + IZ", "controls": ["XI", "IX"]},
    "horizon": 2,
    "max_amplitude": 10,
    "max_gap": 0.01,
}


def whole(total, *fields):
    return PAIR | {"hamiltonians": {"fields": list(fields), "total": total}}


@pytest.mark.parametrize(
    ("refine", "least"), [({"knots": 1}, 4.5), ({"shape": "steps"}, 4.5), ({"knots": 1}, 0)]
)
def test_a_frequency_may_be_tuned_to_many_cycles_a_slot(refine, least):
    """The exchange is resonant only near 5.4 GHz, which is eleven cycles in each slot."""
    start = {"csv": f"t_start,t_end,w\n0,40,{2 * np.pi * 5.385}"}
    result = run(
        PAIR,
        time_unit="ns",
        hamiltonians={"drift": "2*pi*(5.4*n1 + 0.005*(a0*adag1 + h.c.))", "controls": {"w": "n0"}},
        initial_state="|10>",
        horizon=40,
        slot=2,
        min_amplitude=2 * np.pi * least,
        max_amplitude=2 * np.pi * 5.5,
        refine=refine | {"start": start},
    )
    assert result.status == "converged"


def test_a_start_with_one_free_field_still_gives_knots_that_aquila_can_play():
    system = {"drift": "20*n0*n1", "controls": {"rabi": "(XI + IX)/2", "detuning": "-n0 - n1"}}
    refine = {"shape": "linear", "knots": {"rabi": 2}, "max_iterations": 0, "attempts": 1}
    source = PAIR | {"hamiltonians": system, "horizon": 0.5, "slot": 0.25, "refine": refine}
    assert set(lyapctl.run(source, "start.h5").details["pulse/knots/control"]) == {0}
    config = on_device("aquila", {"chain": 2, "spacing": 8}, 0.5, refine={"start": "start.h5"})
    assert set(lyapctl.run(config, "r.h5").details["pulse/knots/control"]) == {0, 1}
    cli("export", "r.h5", "-o", "program.json")


def test_the_shortest_pulse_with_knots_stops_where_the_filter_leaves_no_slot():
    refine = {"shortest": True, "bandwidth": 1, "knots": 1, "attempts": 1}
    result = run(
        PAIR, hamiltonians={"controls": ["XX"]}, max_amplitude=300, horizon=4, refine=refine
    )
    assert result.status == "converged"
    assert 1 < result.time[-1] / LowPass(1).rise_and_fall < 1.1


def test_the_shortest_pulse_keeps_its_tone_on_resonance():
    result = run(
        whole("10*ZI + 4*IZ + x*cos(w*t)*XX", "x", "w"),
        min_amplitude={"x": 0, "w": 20},
        max_amplitude={"x": 0.5, "w": 36},
        horizon=6,
        max_gap=1e-3,
        refine={"knots": 1, "shortest": True, "attempts": 1},
    )
    assert result.status == "converged" and result.time[-1] == pytest.approx(np.pi, rel=0.04)
    assert result.pulse.amplitudes[0, 1] == pytest.approx(28, abs=0.5)


def test_there_is_no_ground_state_where_the_hamiltonian_is_infinite_at_rest():
    config = whole("ZZ + 0.3*ZI + (XI + IX)/x", "x") | {"initial_state": "ground"}
    with pytest.raises(lyapctl.InputError, match=r"cannot be ground.*not finite"):
        run(config, min_amplitude=0.3, max_amplitude=3, horizon=2, refine=True)


@pytest.mark.parametrize("refine", [{"knots": 6, "zero_ends": True}, {"bandwidth": 20}], ids=str)
def test_rounding_takes_no_field_past_its_limit_on_shorter_slots(refine):
    config = whole("x*XX + 0.01*sqrt(1 - x)*ZI", "x") | {"refine": refine | {"attempts": 1}}
    result = run(config, min_amplitude=0, max_amplitude=1, horizon=0.6)
    assert result.figures["finer_entanglement"] == pytest.approx(
        result.final_entanglement, abs=1e-2
    )


def test_a_design_with_costs_pays_about_as_little_as_free_slots_do():
    smooth = run(COSTLY, refine={"energy_weight": 0.02})
    steps = run(COSTLY, refine={"energy_weight": 0.02, "shape": "steps"})
    assert smooth.status == "converged"
    assert smooth.figures["pulse_energy"] < 1.15 * steps.figures["pulse_energy"]


@pytest.mark.parametrize(
    "given", [{"gain": 3}, {"bias": "auto"}, {"frame": "interaction"}, {"kick": "none"}], ids=str
)
def test_feedback_keys_are_refused_where_there_is_no_feedback(given):
    config = whole("ZZ + x*cos(2*t)*(XI + IX)", "x") | given
    with pytest.raises(lyapctl.InputError, match=f"{next(iter(given))} has no meaning here"):
        run(config, horizon=4, refine=True)


def test_leakage_does_not_raise_a_gain_that_is_below_zero():
    def gain(start):
        idle = {"hamiltonians": {"controls": ["n0"]}, "pulse": {"csv": "t_start,t_end,u0\n0,1,0"}}
        measure = {"kind": "spin_squeezing", "levels": 2}
        return run(idle, dims=[3, 3], measure=measure, initial_state=start).final_entanglement

    assert gain("|00> + 0.3*|01> - 0.3*|10> + 5*|22>") == pytest.approx(
        gain("|00> + 0.3*|01> - 0.3*|10>")
    )
    assert gain("|00> + 0.3*|01> - 0.3*|10>") < -0.01


@pytest.mark.parametrize("ensemble", [None, {"over": {"parameters.s": [1, 1.01]}}], ids=str)
def test_a_gate_keeps_its_levels_on_longer_ladders(ensemble):
    config = {
        "parameters": {"s": 1},
        "dims": [2, 2],
        "truncated": [0, 1],
        "hamiltonians": {
            "drift": "-20*(n0*(n0 - 1) + n1*(n1 - 1))",
            "controls": ["s*(a0*adag1 + h.c.)"],
        },
        "horizon": 10,
        "max_amplitude": 0.3,
        "max_gap": 0.01,
        "ensemble": ensemble,
        "refine": {"knots": 1, "attempts": 1, "max_iterations": 50},
    }
    implied = run(config, measure="entangling_power")
    stated = run(config, measure={"kind": "entangling_power", "levels": 2})
    assert implied.status == "converged"
    finer = stated.figures["finer_entanglement"]
    assert implied.figures["finer_entanglement"] == pytest.approx(finer, abs=1e-9)


def test_a_hamiltonian_that_is_zero_stalls():
    result = run(PAIR, hamiltonians={"controls": ["0*XX"]}, horizon=1, refine=True)
    assert result.status == "stalled" and result.final_entanglement == 0


def test_the_filter_feels_a_long_slot_beside_short_ones():
    edges = np.concatenate([np.linspace(0, 1, 41), np.linspace(3, 4, 41)])
    low_pass = LowPass(1.3)
    middles = (edges[1:] + edges[:-1]) / 2
    whole_matrix = np.diff(ndtr((edges - middles[:, None]) / low_pass.sigma), axis=1)
    np.testing.assert_allclose(low_pass.matrix(edges, edges).toarray(), whole_matrix, atol=1e-16)


def test_a_tone_is_printed_by_name_and_kept_from_flattening_the_envelope():
    config = whole("10*ZI + 4*IZ + x*cos(w*t)*XX", "x", "w") | {
        "min_amplitude": {"x": 0, "w": 20},
        "max_amplitude": {"x": 0.5, "w": 36},
        "horizon": 6,
    }
    refine = {"knots": {"x": 2, "w": 1}, "zero_ends": ["x"], "attempts": 1, "max_iterations": 5}
    result = run(config, refine=refine)
    peak, tone = result.pulse.amplitudes.max(axis=0)
    assert f"w = {tone:.9g}; the other fields peak at {peak:.6g}" in run_text(result)
    (fields,) = result.figure("fields").axes
    assert fields.get_ylim()[1] < 1
    assert any(f"w = {tone:.6g}" in text.get_text() for text in fields.get_legend().texts)
    assert len(result.figure("spectrum").axes[0].lines) == 1

    assert not result.notes
    (note,) = validate(lyapctl.load_config(config | {"refine": True}))[1]
    assert "w acts as a frequency" in note
    with pytest.raises(lyapctl.InputError, match=r"forbid for w\. List only the others"):
        run(config, refine={"zero_ends": True})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hamiltonians.drift": "hbar*ZZ"}, "ħ = 1"),
        ({"hamiltonians.drift": "sigma_x0"}, "X0, Y0 and Z0"),
        ({"hamiltonians.drift": "sp0 + h.c."}, "σ₊.* is a0"),
        ({"parameters.A": "X0 + X1", "hamiltonians.drift": "A"}, "no parameter can stand for"),
        ({"pulse": "program.json"}, "program is not read as a pulse"),
    ],
    ids=str,
)
def test_a_papers_own_spelling_gets_ours(changes, words):
    write("program.json", '{"version": "1"}')
    with pytest.raises(lyapctl.InputError, match=words):
        lyapctl.load_config(COSTLY, changes)


@pytest.mark.parametrize("noise", [None, [{"site": 0, "t1": 5}]], ids=str)
def test_a_gradient_is_the_same_whether_its_series_are_kept_or_made_again(noise, monkeypatch):
    experiment = build(settings_of(lyapctl.load_config(COSTLY | {"slot": 0.2, "noise": noise})))
    problem = batch([experiment], [np.array([0])])
    pulse = np.random.default_rng(0).normal(size=(10, 2))
    pulse[4] = 500  # which takes several pieces, and is never kept
    gradients = []
    for room in (0, 2**15, 2**22):  # for none of the slots, for some, and for all
        monkeypatch.setattr(adjoint, "_KEPT_BYTES", room)
        gradients.append(adjoint.PulseScorer(problem, np.full(10, 0.2), abs(pulse))(pulse).gradient)
    assert gradients[0].any() and (np.array(gradients) == gradients[0]).all()


def test_a_table_is_played_whatever_its_file_is_called():
    write("table.json", "t_start,t_end,u0,u1\n0,2,0.3,0.4")
    assert run(COSTLY, pulse="table.json").pulse.amplitudes.tolist() == [[0.3, 0.4]]
