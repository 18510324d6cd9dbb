"""Pulse shapes, and the search for the fewest knots."""

import json
import re

import numpy as np
import oracle
import pytest
from scipy.interpolate import BSpline
from scipy.special import ndtr
from support import cli, run, write

import lyapctl
from lyapctl.design.costs import Swing
from lyapctl.storage.knots import knots_of

PAIR = {
    "hamiltonians": {
        "drift": "ZZ + 0.3*Z0",
        "controls": {"x": "X(k) for k=0..1", "y": "Y0 + Y1"},
    },
    "measure": "concurrence",
    "initial_state": "00",
    "horizon": 2,
    "max_amplitude": 3,
    "samples": 3,
    "refine": True,
}


def slot_means(field, edges):
    times = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(2000) + 0.5) / 2000
    return field(times).mean(axis=1)


def played(result):
    pulse = result.pulse
    start = np.eye(4)[0]
    return oracle.play(start, *result.hamiltonians.values(), pulse.edges, pulse.amplitudes)


@pytest.mark.parametrize("zero_ends", [False, True])
def test_linear_is_straight_lines_between_the_stored_knots(zero_ends):
    result = run(PAIR, slot=0.07, refine={"shape": "linear", "knots": 4, "zero_ends": zero_ends})
    knots = knots_of(result)
    times = np.linspace(0, 2, 6 if zero_ends else 4)
    for control, stored in enumerate(result.pulse.amplitudes.T):
        values = np.pad(knots.value[knots.control == control], int(zero_ends))
        means = slot_means(lambda t, values=values: np.interp(t, times, values), result.pulse.edges)
        np.testing.assert_allclose(stored, means, atol=1e-7)
    np.testing.assert_allclose(knots.time[:4], times[1:-1] if zero_ends else times, atol=1e-15)
    assert oracle.concurrence(played(result)) == pytest.approx(result.final_entanglement, abs=1e-9)


def test_smooth_is_a_quadratic_spline_and_the_result_keeps_the_filters_input():
    lyapctl.run(PAIR | {"refine": {"knots": 5, "bandwidth": 3}}, "r.h5")
    result = lyapctl.load_result("r.h5")
    knots, edges, commands = knots_of(result), result.pulse.edges, result.details["pulse/commands"]
    active = np.flatnonzero(commands[:, 0])
    window = edges[active[0] : active[-1] + 2]
    breaks = np.pad(np.linspace(window[0], window[-1], 4), 2, "edge")
    spline = BSpline(breaks, knots.value[knots.control == 0], 2)
    np.testing.assert_allclose(commands[active, 0], slot_means(spline, window), atol=1e-7)
    sigma, middles = np.sqrt(np.log(2)) / (2 * np.pi * 3), (edges[1:] + edges[:-1]) / 2
    filtered = np.diff(ndtr((edges - middles[:, None]) / sigma), axis=1) @ commands
    np.testing.assert_allclose(result.pulse.amplitudes, filtered, atol=1e-12)
    assert result.figures["knots"] == 5 and abs(commands).max() <= 3


def test_knots_limits_and_zero_ends_go_by_name():
    limits = {"max_amplitude": {"x": 2, "x1": 1.5, "y": 1}, "min_amplitude": {"y": 0.5}}
    result = run(PAIR | limits, horizon=3, refine={"knots": {"y": 1}, "zero_ends": ["x"]})
    x0, x1, y = result.pulse.amplitudes.T
    assert result.status == "converged" and not result.notes
    assert abs(x0).max() <= 2 and abs(x1).max() <= 1.5 and 0.5 <= y.min() == y.max() <= 1
    assert not x0[[0, -1]].any() and abs(x0[[1, -2]]).max() < 0.3 * abs(x0).max()
    assert lyapctl.run(result.config).final_entanglement == result.final_entanglement


def test_a_mapping_of_limits_says_which_control_it_leaves_free():
    result = run(PAIR, max_amplitude={"x": 3}, refine={"knots": 2, "attempts": 1})
    assert "does not name y" in result.notes[0]


def test_a_constant_that_will_do_is_found_and_is_the_weakest():
    """exp(−iuT XX)|00⟩ is maximal whenever uT is an odd multiple of π/4."""
    result = run(PAIR, hamiltonians={"controls": ["XX"]})
    assert result.figures["knots"] == 1 and np.isnan(result.figures["finer_entanglement"])
    assert abs(result.pulse.amplitudes) == pytest.approx(np.pi / 8, rel=1e-3)


def test_a_stalled_design_is_as_simple_as_its_figure_allows():
    result = run(PAIR, hamiltonians={"controls": ["XX"]}, max_amplitude=0.2)
    assert result.status == "stalled" and result.figures["knots"] == 1
    assert result.final_entanglement == pytest.approx(np.sin(0.8), abs=1e-7)


def test_a_result_with_knots_is_continued_with_them_and_a_table_as_steps():
    brief = {"shape": "linear", "knots": 3, "max_iterations": 1, "attempts": 1}
    first = lyapctl.run(PAIR | {"refine": brief}, "first.h5")
    more = run(PAIR, refine={"start": "first.h5"})
    assert first.status == "unfinished" and more.status == "converged"
    assert more.figures["feedback_entanglement"] == pytest.approx(first.final_entanglement)
    assert knots_of(more).shape == "linear" and more.figures["knots"] in (3, 4)
    assert lyapctl.run(more.config).final_entanglement == more.final_entanglement
    write("p.csv", first.pulse.as_csv())
    assert knots_of(run(PAIR, refine={"start": "p.csv"})) is None
    assert knots_of(run(PAIR, gain=1)) is None
    assert knots_of(run(PAIR, gain=1, refine={"shape": "smooth"})) is not None


def test_the_commands_tell_of_the_knots():
    write("c.yaml", lyapctl.load_config(PAIR).to_yaml())
    found = json.loads(cli("run", "c.yaml", "--json", "--check").stdout)
    assert 1 <= found["knots"] <= 4 and found["finer_entanglement"] > 0.999
    swept = lyapctl.sweep(PAIR | {"sweep": {"over": {"refine.knots": [2, 3]}}})
    assert swept["knots"].tolist() == [2, 3] and not np.isnan(swept["finer_entanglement"]).any()


def test_the_swing_is_the_total_variation_and_has_its_gradient():
    fields = np.random.default_rng(0).normal(size=(6, 2))
    scales, step = np.array([1, 4.0]), 1e-6 * np.random.default_rng(1).normal(size=(6, 2))
    variation = (abs(np.diff(fields, axis=0)).sum(axis=0) / scales).mean()
    assert Swing(1, scales, 0).of(fields, None).amount == pytest.approx(variation)
    cost = Swing(1, scales, 0.1)
    difference = cost.of(fields + step, None).amount - cost.of(fields - step, None).amount
    assert (cost.of(fields, None).gradient * step).sum() == pytest.approx(difference / 2, rel=1e-6)


DISC = {"max_modulus": [{"controls": ["x0", "y"], "limit": 1}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"refine": {"shape": "smoth"}}, "Did you mean 'smooth'"),
        ({"refine": {"knots": 0}}, "refine.knots must be a whole number from 1"),
        ({"refine": {"knots": 2.5}}, "refine.knots must be a whole number"),
        ({"refine": {"knots": [2, 3, 4]}}, "or a mapping from names"),
        ({"refine": {"knots": {"z": 2}}}, "refine.knots has 'z', which is no control"),
        ({"refine": {"knots": 3, "shape": "steps"}}, "has no meaning with shape: steps"),
        ({"refine": {"knots": 9}, "slot": 0.5}, "only 4 slots"),
        ({"refine": {"knots": {"y": 2}}} | DISC, "must be the same for x0 and y"),
        ({"refine": {"zero_ends": ["q"]}}, "refine.zero_ends has 'q'"),
        ({"refine": {"zero_ends": "y"}}, "or a list of controls' names"),
        (
            {"refine": {"zero_ends": ["y"]}, "min_amplitude": {"y": 1}},
            "the amplitude limits forbid",
        ),
        ({"max_amplitude": {"q": 1}}, "max_amplitude has 'q'"),
        ({"max_amplitude": {"y": -1}}, "must be a positive number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_shapes_are_refused(changes, message):
    with pytest.raises(lyapctl.InputError, match=re.escape(message)):
        lyapctl.load_config(PAIR | changes)
