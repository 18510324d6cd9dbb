"""Whole configs of chains and rings: their values, their list parameters, and what a run says."""

import numpy as np
import oracle
import pytest
from oracle import pauli
from scipy.linalg import expm
from support import cli, run, write

import lyapctl
from lyapctl import InputError
from lyapctl.validation import validate

IDLE = {
    "measure": {"kind": "concurrence", "sites": [0, 1]},
    "pulse": {"csv": "t_start,t_end,u0\n0,1,0"},
    "samples": 2,
}
PHASED = "sum(0.6*exp(i*0.8)*adag({0})*a({0} + 1) + h.c. for {0}=0..N-2)"
ISING = "-sum(Z(k)*Z({}) for k=0..N-1) - 1.5*sum(X(k) for k=0..N-1) - 0.1*Z0"
LISTED = IDLE | {
    "parameters": {"h": [0.3, "-g"], "g": 0.5},
    "hamiltonians": {"drift": "XX + sum(h_k*Z(k) for k=0..1)", "controls": ["Z0"]},
    "measure": "concurrence",
    "initial_state": "00",
}


def idle(drift, start, sites):
    hamiltonians = {"drift": drift, "controls": ["Z0"]}
    return IDLE | {"parameters": {"N": sites}, "hamiltonians": hamiltonians, "initial_state": start}


def warnings_on(config):
    _, warnings = validate(lyapctl.load_config(config))
    return " ".join(warnings)


@pytest.mark.parametrize(
    ("config", "value"),
    [
        (idle(PHASED.format("k"), "|010>", 3), 0.701478),
        (idle("sum(0.3*(X(k)*X((k+1)%N) + Y(k)*Y((k+1)%N)) for k=0..N-1)", "|0100>", 4), 0.634885),
        (idle(ISING.format("(k + 1) % N"), "ground", 4), 0.257694),
    ],
)
def test_values_of_chains_and_rings(config, value):
    result = run(config)
    assert result.final_entanglement == pytest.approx(value, abs=1e-6) and not result.notes


@pytest.mark.parametrize(
    ("config", "note"),
    [
        (idle(PHASED.format("i"), "|010>", 3), "index, not as the imaginary unit"),
        (idle(ISING.format("k + 1"), "ground", 4), "For a ring of 4"),
    ],
)
def test_a_run_gives_the_note(config, note):
    assert note in " ".join(run(config).notes)


@pytest.mark.parametrize(
    ("drift", "start", "warned"),
    [
        ("sum(Z(k)*Z(k + 1) for k=0..N-1)", "random", True),
        ("sum(Z(k)*Z(k + 1) for k=0..2) + sum(X(k) for k=0..2)", "random", True),
        ("sum(X(k) for k=0..N)", "random", True),
        ("sum(Z(k)*Z(k + 1) for k=0..N-2) + sum(X(k) for k=0..N-1)", "random", False),
        ("sum(Z(k)*Z(k + 1) + X(k) for k=0..2)", "random", False),
        ("sum(Z(k)*Z(k + 1) for k=0..N-1) + X(N)", "random", False),
        ("sum(Z0*Z(k) for k=1..N)", "random", False),
        ("sum(Z(k)*Z(k + 1) for k=0..N-1)", "|0>^(N + 1)", False),
    ],
)
def test_a_loop_that_adds_a_site(drift, start, warned):
    assert ("reaches site" in warnings_on(idle(drift, start, 3))) == warned


def test_the_ground_state_of_a_rotating_frame_is_named():
    transmons = idle("sum(0.1*n(k) - 0.15*n(k)*(n(k) - 1) for k=0..N-1)", "ground", 2)
    transmons["hamiltonians"]["controls"] = ["n0"]
    notes = " ".join(run(transmons, dims=[3, 3], measure="negativity").notes)
    assert "|22⟩" in notes and "top level of sites 0, 1" in notes
    assert "|11⟩" in warnings_on(idle("Z0 + Z1", "ground", 2))
    assert "ground" not in warnings_on(idle("-Z0 - Z1", "ground", 2))


PHASE = "sum(exp(i*0.8)*a(i) + h.c. for i=0..1)"
DOUBLED = "sum(n(k) + a(k) for k=0..1) + h.c."


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"hamiltonians": {"controls": ["exp(i*0.8)*a(i) + h.c. for i=1..1"]}}, "controls[0]"),
        ({"measure": {"kind": "fisher_information", "generator": PHASE}}, "generator"),
        ({"measure": {"kind": "fisher_information", "generator": DOUBLED}}, "generator"),
        ({"noise": [{"operator": "sum(i*a(i) for i=0..1)", "rate": 1}]}, "noise[0].operator"),
        ({"initial_state": "sum(i*|i,i> for i=0..1)"}, "initial_state"),
        ({"ensemble": {"over": {"hamiltonians.drift": [PHASE, "ZZ", "XX"]}}}, "drift[0]"),
        ({"ensemble": {"over": {"hamiltonians.drift": [DOUBLED, "ZZ", "XX"]}}}, "drift[0]"),
        ({"sweep": {"over": {"hamiltonians.drift": ["ZZ", DOUBLED]}}}, "drift[1]"),
        ({"parameters": {"h": ["exp(i*g) for i=0..1"], "g": 1}}, "parameters.h[0]"),
    ],
)
def test_every_key_gets_its_notes(changes, key):
    assert f"{key}: " in warnings_on(LISTED | changes)


def after_unit_time(first, second):
    hamiltonian = pauli("XX") + first * pauli("ZI") + second * pauli("IZ")
    return expm(-1j * hamiltonian)[:, 0]


def test_a_list_parameter_is_set_stored_and_swept():
    result = run(LISTED)
    np.testing.assert_allclose(result.state[-1], after_unit_time(0.3, -0.5), atol=1e-8)
    assert not result.notes
    path = write("c.yaml", result.config)
    for place, (change, fields) in enumerate(
        [("h=[1, 2]", (1, 2)), ("h[0]=1", (1, -0.5)), ("g=2", (0.3, -2))]
    ):
        cli("run", path, "--set", f"parameters.{change}", "-o", f"{place}.h5")
        state = lyapctl.load_result(f"{place}.h5").state[-1]
        np.testing.assert_allclose(state, after_unit_time(*fields), atol=1e-8)
    over = {"parameters.h": [[0, 1], [0, 2]], "parameters.h[0]": [0.5, 1]}
    swept = lyapctl.sweep(LISTED | {"sweep": {"over": over}})
    expected = [after_unit_time(first, second) for second in (1, 2) for first in (0.5, 1)]
    np.testing.assert_allclose(swept["final_state"], expected, atol=1e-8)


@pytest.mark.parametrize(
    "over", [{"parameters.h[0]": [0, 1]}, {"parameters.h": [[0, -0.5], [1, -0.5]]}]
)
def test_an_ensemble_spreads_a_list_parameter(over):
    mixture = sum(oracle.density(after_unit_time(first, -0.5)) for first in (0, 1)) / 2
    np.testing.assert_allclose(run(LISTED, ensemble={"over": over}).state[-1], mixture, atol=1e-8)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sweep": {"over": {"parameters.h": [1, 2]}}}, "mixes lists with single numbers"),
        ({"parameters.g[0]": 1}, "is not a list"),
        ({"parameters.h[2]": 1}, "has no item"),
        ({"parameters.h": ["g for k=0..1"], "parameters.h[0]": 1}, "written with a loop"),
        ({"parameters.h": []}, "at least one"),
        ({"parameters.h": [[1, 2]]}, "must be a number"),
    ],
)
def test_a_misused_list_parameter_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        lyapctl.load_config(LISTED, overrides)


def test_commas_and_brackets_in_yaml_lists():
    text = lyapctl.load_config(LISTED).to_yaml()
    ensemble = "ensemble: {over: {parameters.g: {start: 0, stop: 1, count: 11}}, weights: %s}\n"
    typed = lyapctl.load_config(text + ensemble % "[1,4,1,4,16,4,1,4,1, 4,16]")
    spaced = lyapctl.load_config(text + ensemble % "[1, 4, 1, 4, 16, 4, 1, 4, 1, 4, 16]")
    assert typed.to_yaml() == spaced.to_yaml()
    for numbers in ("[0,5, 1,5]", "[1,000,000, 2]"):
        with pytest.raises(InputError, match="decimal comma"):
            lyapctl.load_config(text + ensemble % numbers)
    for controls in ("[Z[0], Z[1]]", "{z: Z_{k+1} for k=0..1}"):
        with pytest.raises(InputError, match="needs quotes"):
            lyapctl.load_config(f"hamiltonians:\n  controls: {controls}\n")
