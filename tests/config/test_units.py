"""`time_unit`, units in numbers, and the guard on 2π."""

import numpy as np
import pytest

import lyapctl
from lyapctl.config.loader import remarks_on, settings_of
from lyapctl.problems.build import build
from lyapctl.report.facts import run_facts
from lyapctl.report.figures import drawn
from lyapctl.runs.export import export_pulse

BASE = {
    "time_unit": "us",
    "hamiltonians": {"drift": "2*pi*1 MHz*ZZ", "controls": {"x": "X0 + X1"}},
    "initial_state": "00",
    "measure": "concurrence",
    "horizon": "500 ns",
    "max_amplitude": "2*pi*5 MHz",
    "refine": {"knots": 2, "attempts": 1},
}
TONE = {"fields": ["x", "f"], "total": "2*pi*1 MHz*ZZ + x*cos(2*pi*f*t)*X0"}
TONE_LIMITS = {"x": "30 rad/us", "f": "5 MHz"}


def stored(changes):
    return lyapctl.load_config(lyapctl.load_config(BASE, changes).to_yaml())


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("horizon", "0.002 ms", 2),
        ("horizon", "3µs", 3),
        ("horizon", "1/(4 MHz)", 0.25),
        ("slot", "2e-8 s", 0.02),
        ("max_amplitude", "31.4 rad/us", 31.4),
        ("max_amplitude", "2π × 50 kHz", 0.1 * np.pi),
        ("max_amplitude", "pi/20 ns", 50 * np.pi),
        ("max_amplitude", "(2*pi*2 MHz)^2/(2*pi*0.008 GHz)", np.pi),
        ("max_amplitude", "7", 7),
        ("max_gap", "1 ns/(1 us)", 1e-3),
    ],
)
def test_values_reread_the_same(key, text, value):
    assert getattr(settings_of(stored({key: text})), key) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {"max_amplitude": "5 MHz", "hamiltonians.controls.x": "2*pi*X0"},
        {"max_amplitude": "2*pi", "hamiltonians.controls.x": "5 MHz*X0"},
        {"max_amplitude": "5 MHz", "min_amplitude": 0, "hamiltonians.controls.x": "pi*X0"},
        {"parameters": {"J": "1 MHz", "w": "2*pi*J"}, "hamiltonians.drift": "w*ZZ + 3*Z0"},
        {"parameters": {"h": ["1 MHz", 0]}, "hamiltonians.drift": "2*pi*h[0]*ZZ"},
        {"hamiltonians.drift": "2*pi*5 MHz*t/100*exp(-t/20 ns)*ZZ"},
        {"hamiltonians.drift": "sum(s*Z(s) for s=0..1)"},
        {"hamiltonians": TONE, "max_amplitude": TONE_LIMITS},
        {"refine.bandwidth": "20 MHz"},
        {"noise": [{"operator": "a0", "rate": "1/50 us"}, {"site": 1, "t1": "0.1 ms"}]},
        {"noise": {"operator": "sqrt(2*pi*5 kHz)*a0", "rate": 1}},
        {"sweep.over": {"horizon": {"start": "100 ns", "stop": "1 us", "count": 3}}},
        {"parameters": {"d": 0}, "hamiltonians.drift": "2*pi*d*ZZ"}
        | {"ensemble.over": {"parameters.d": {"normal": [0, "10 kHz"]}}},
    ],
)
def test_accepted(changes):
    config = lyapctl.load_config(BASE, changes)
    assert settings_of(stored(changes)).model_dump() == settings_of(config).model_dump()


NO_PI = "with no π"
WRONG = "unit of the wrong kind"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hamiltonians.drift": "5 MHz*ZZ"}, r"2\*pi\*5 MHz, or 31.4159 rad/us"),
        ({"hamiltonians.drift": "2*pi*5 MHz*ZZ + 3 kHz*Z0"}, "3 kHz with no π"),
        ({"hamiltonians.drift": "5 MHz*cos(pi/3)*ZZ"}, NO_PI),
        ({"hamiltonians.drift": "cos(5 MHz*t)*ZZ"}, NO_PI),
        ({"hamiltonians.drift": "J*ZZ", "parameters": {"J": "2*K", "K": "1 GHz"}}, NO_PI),
        ({"hamiltonians.drift": [["1 MHz", 0, 0, 0], *[[0] * 4] * 3]}, NO_PI),
        ({"max_amplitude": "5 MHz"}, "max_amplitude times the operator of x, has 5 MHz"),
        ({"max_amplitude": ["5 MHz for k=0..0"]}, NO_PI),
        ({"min_amplitude": {"x": "-5 MHz"}}, NO_PI),
        ({"max_modulus": {"controls": ["x"], "limit": "5 MHz"}}, NO_PI),
        ({"max_amplitude": 1, "hamiltonians.controls.x": "5 MHz*X0"}, NO_PI),
        ({"hamiltonians": TONE, "max_amplitude": "5 MHz"}, NO_PI),
        ({"hamiltonians": TONE | {"total": "x*cos(f*t)*X0"}, "max_amplitude": TONE_LIMITS}, NO_PI),
        ({"noise": {"operator": "a0", "rate": "5 kHz"}}, NO_PI),
        (
            {"parameters": {"J": 1}, "hamiltonians.drift": "J*ZZ"}
            | {"sweep.over": {"parameters.J": {"start": 0, "stop": "1 MHz", "count": 3}}},
            NO_PI,
        ),
        ({"horizon": "5 MHz"}, WRONG),
        ({"horizon": "1/2 us"}, WRONG),
        ({"hamiltonians.drift": "5 ns*ZZ"}, WRONG),
        ({"hamiltonians.drift": "cos(2*pi*5 MHz)*ZZ"}, WRONG),
        ({"hamiltonians.controls.x": "2*pi*1 MHz*X0"}, WRONG),
        ({"noise": {"site": 0, "t1": "5 kHz"}}, WRONG),
        ({"noise": {"operator": "a0", "rate": "5 us"}}, WRONG),
        ({"refine.knots": "4 us"}, WRONG),
        ({"refine.bandwidth": "2*pi*5 MHz"}, "takes no π"),
        ({"refine.bandwidth": "30 rad/us"}, "takes no π"),
        ({"time_unit": "minutes"}, "time_unit cannot be"),
        ({"time_unit": None}, "without time_unit"),
    ],
)
def test_refused(changes, message):
    with pytest.raises(lyapctl.InputError, match=message):
        lyapctl.load_config(BASE, changes)


def test_a_parameter_called_ns_keeps_its_meaning():
    config = stored({"parameters.ns": 0.01})
    assert settings_of(config).horizon == 5
    (note,) = remarks_on(config)
    assert "ns was read as the parameter, not as the unit" in note


def test_units_reach_the_operators():
    system = build(settings_of(stored({"time_unit": "ns"}))).template.system
    assert system.hamiltonians.dense()[0, 0, 0] == pytest.approx(2e-3 * np.pi, rel=1e-14)


def test_the_choice_of_unit_does_not_change_the_result():
    def design(unit, exchange, horizon):
        total = f"2*pi*({exchange}*exp(3*v)*ZZ + 4*{exchange}*cos(2*pi*{exchange}*t)*(X0 + X1))"
        changes = {"time_unit": unit, "horizon": horizon, "max_amplitude": 0.5}
        hamiltonians = {"fields": ["v"], "total": total}
        return lyapctl.run(lyapctl.load_config(BASE, changes | {"hamiltonians": hamiltonians}))

    in_ns = design("ns", "0.001 GHz", "100 ns")
    in_us = design("us", "1 MHz", "0.1 us")
    assert in_ns.final_entanglement == pytest.approx(in_us.final_entanglement, abs=1e-9)
    assert np.allclose(in_ns.time, 1000 * in_us.time, rtol=1e-12)
    assert np.allclose(in_ns.controls, in_us.controls, rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    pulse = {"csv": "t_start,t_end,x\n0,0.5,1\n"}
    path = tmp_path_factory.mktemp("units") / "played.h5"
    return lyapctl.run(lyapctl.load_config(BASE, {"pulse": pulse, "time_unit": "µs"}), output=path)


def test_reports_name_the_unit(played):
    assert drawn([played], "fields").axes[-1].get_xlabel() == "time (µs)"
    assert "cycles per µs" in drawn([played], "spectrum").axes[0].get_xlabel()
    assert ("duration", "0.5 µs, in 1 slot") in run_facts(played)


def test_export_takes_a_slot_with_a_unit(played, tmp_path):
    assert len(export_pulse(played, tmp_path / "a.csv", "100 ns").pulse.amplitudes) == 5
    with pytest.raises(lyapctl.InputError, match=WRONG):
        export_pulse(played, tmp_path / "b.csv", "0.1 MHz")


@pytest.mark.parametrize(
    "text", ["t_start (ns),t_end (ns),x\n0,2,1\n", "t [ns],x\n0,1\n1,2\n2,3\n"]
)
def test_a_pulse_in_another_unit_is_warned_of(text, tmp_path):
    def warnings_in(unit):
        config = stored({"pulse": str(tmp_path / "pulse.csv"), "time_unit": unit})
        return [note for note in build(settings_of(config)).notes if "not converted" in note]

    (tmp_path / "pulse.csv").write_text(text)
    (note,) = warnings_in("us")
    assert "are in ns, but time_unit is us" in note
    assert not warnings_in("ns")


def test_a_result_in_another_unit_is_warned_of(played):
    config = stored({"refine.start": str(played.output), "time_unit": "ns"})
    assert any("refine.start are in us" in note for note in build(settings_of(config)).notes)
