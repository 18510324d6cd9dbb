"""A newcomer's slips each get the remedy, and `validate` and `init` say what they mean."""

import re

import pytest

import lyapctl
from lyapctl.examples import examples, headline
from lyapctl.validation import validate

BASE = {
    "time_unit": "us",
    "parameters": {"J": "1 MHz"},
    "hamiltonians": {"drift": "2*pi*J*ZZ", "controls": {"x": "X0", "y": "X1"}},
    "initial_state": "00",
    "measure": "concurrence",
    "horizon": 1,
    "refine": True,
}


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"knots": 5}, "It belongs under refine, as refine.knots."),
        ({"over": {}}, "It belongs under ensemble or sweep"),
        ({"truncated": True}, "must be a list of sites"),
        ({"parameters.J": "1 Mhz"}, "GHz and rad, in just those capitals"),
        ({"ensemble": {"over": {"J": [1, 2]}}}, "Write parameters.J."),
        ({"ensemble": {"over": {"parameters.J": {"gaussian": [1, 2]}}}}, "{normal: [MEAN, SIGMA]}"),
    ],
)
def test_a_slip_gets_its_remedy(changes, remedy):
    with pytest.raises(lyapctl.InputError, match=re.escape(remedy)):
        lyapctl.load_config(BASE, changes)


@pytest.mark.parametrize(
    ("knots", "words"),
    [
        (None, "the fewest knots that converge"),
        (1, "1 knot"),
        ({"x": 4, "y": 1}, "4 knots for x, 1 knot for y"),
        ({"y": 1}, "1 knot for y, and otherwise the fewest knots that converge"),
    ],
)
def test_validate_says_which_field_has_which_knots(knots, words):
    text, _ = validate(lyapctl.load_config(BASE, {"refine": {"knots": knots}}))
    assert f"smooth, with {words}\n" in text


def test_each_example_is_listed_in_whole_sentences():
    assert [name for name, path in examples().items() if not headline(path).endswith(".")] == []
