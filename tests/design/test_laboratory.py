"""Each laboratory example, with nothing tuned, and its exported pulse replayed in QuTiP."""

import json
from itertools import combinations

import laboratory
import numpy as np
import pytest
from support import CONFIGS, cli, example, run

import lyapctl
from lyapctl.runs.export import export_pulse

# The figure to reach, and the range of each field.
WANTED = {
    "ions": (0.99999, None),
    "cavity": (1 - 1e-6, (-3.5, 3.5)),
    "spin_chain": (1 - 1e-6, (-5, 5)),
    "rydberg_pair": (1 - 1e-6, None),
    "rydberg_ghz": (16 - 1e-5, ([0, -15], [5, 15])),
    "twisting": (35.99999, (-10, 10)),
    "waveguide": (0.90, (-2, 2)),
    "cross_resonance": (0.995, (-0.3, 0.3)),
    "two_cavities": (0.999, ([-2] * 4 + [-10] * 2, [2] * 4 + [10] * 2)),
    "nmr": (0.9999, (-40_000, 40_000)),
    "transmons_smooth": (0.9999, (-2 * np.pi * 0.03, 2 * np.pi * 0.03)),
}
MOST_KNOTS = {"ions": 1, "cavity": 6, "rydberg_ghz": 9}
MODULI = {"ions": 0.6 * (2 * np.pi * 0.01), "rydberg_pair": 1}


def exported(result, tmp_path):
    export_pulse(result, tmp_path / "pulse.csv", None)
    return np.loadtxt("pulse.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize("name", WANTED)
@pytest.mark.long
def test_qutip_confirms_the_figure_within_the_limits(name, tmp_path):
    text = (CONFIGS / f"{name}.yaml").read_text(encoding="utf-8")
    assert not {"gain", "bias", "seed"} & {line.partition(":")[0] for line in text.splitlines()}
    result = lyapctl.run(example(name, samples=11))
    table, (figure, box) = exported(result, tmp_path), WANTED[name]
    fields, reached = table[:, 2:], laboratory.reached(name, table)
    assert reached >= figure and not result.notes
    assert "knots" not in text and result.figures["knots"] <= MOST_KNOTS.get(name, len(fields))
    if name == "ions":  # the Mølmer–Sørensen gate
        assert np.hypot(*fields.T) == pytest.approx(np.pi * 0.01, rel=1e-3)
        assert (fields == fields[0]).all()
    if name == "cavity":
        assert abs(np.diff(fields, axis=0)).sum(axis=0).mean() / 3.5 < 1
    if name not in ("nmr", "cross_resonance", "two_cavities"):  # judged on more than their models
        assert reached == pytest.approx(result.final_entanglement, abs=1e-7)
    if box:
        assert (box[0] <= fields).all() and (fields <= box[1]).all()
    else:
        assert np.hypot(*fields.T).max() <= MODULI[name]
        assert result.figures["peak_modulus"] == pytest.approx(np.hypot(*fields.T).max())
    if name == "rydberg_pair":
        assert 7.55 < table[-1, 1] == result.figures["duration"] == result.time[-1] < 7.65
        assert np.diff(result.pulse.edges).max() <= 0.15
    if name == "transmons_smooth":
        sigma = np.sqrt(np.log(2)) / (2 * np.pi * 0.05)
        assert abs(np.diff(fields, axis=0)).max() <= 2 * box[1] / (sigma * np.sqrt(2 * np.pi))
        assert abs(fields[[0, -1]]).max() < 0.02 * box[1]


@pytest.mark.long
def test_the_least_known_purity_is_no_bound_and_draws_no_advice():
    result = lyapctl.run(example("ame7", samples=2, refine={"shape": "steps"}))
    ket = result.state[-1].reshape([2] * 7)
    blocks = [np.moveaxis(ket, cut, range(3)).reshape(8, 16) for cut in combinations(range(7), 3)]
    assert np.mean([(np.linalg.svd(each)[1] ** 4).sum() for each in blocks]) < 0.1319521
    assert result.status == "stalled" and result.bound is None
    assert result.reason.endswith("the best result known.")


@pytest.mark.long
def test_leaning_on_the_top_level_is_told_of_for_a_design_and_for_its_replay(tmp_path):
    result = lyapctl.run(example("cross_resonance", dims=[3, 3], refine={"shape": "steps"}))
    on_six_levels = laboratory.cross_resonance(6).reached(exported(result, tmp_path))
    assert result.final_entanglement > 1 - 1e-6 and on_six_levels < 0.999
    assert result.figures["finer_entanglement"] == pytest.approx(on_six_levels, abs=1e-4)
    assert "end of a ladder" in " ".join([result.reason, *result.notes])
    replayed = lyapctl.run(example("cross_resonance", dims=[3, 3], pulse="pulse.csv"))
    wider = lyapctl.run(example("cross_resonance", dims=[4, 3], pulse="pulse.csv"))
    assert f"{wider.final_entanglement:.4f} on site 0" in replayed.notes[0]
    assert "If " in replayed.notes[0]


@pytest.mark.parametrize("refine", [False, True])
def test_the_units_of_time_and_field_do_not_matter(refine):
    def in_units(second, field):
        system = {
            "drift": f"2*pi*(3e6*Z0 + 1e6*XX)*{second}",
            "controls": [f"{field}*{each}" for each in ("X0", "Y0", "X1", "Y1")],
        }
        timing = {
            "horizon": (0.4e-6 if refine else 5e-6) / second,
            "max_amplitude": 2e7 * second / field,
        }
        return run(
            {"hamiltonians": system, "measure": "concurrence", "initial_state": "00"} | timing,
            refine=refine,
        )

    hertz, nano = in_units(1, 2 * np.pi * 1e6), in_units(1e-9, 1)
    assert hertz.status == nano.status == "converged" and not hertz.notes
    assert hertz.figures["slots"] == pytest.approx(nano.figures["slots"], nan_ok=True)
    np.testing.assert_allclose(hertz.state[-1], nano.state[-1], atol=1e-4)


def test_the_result_stores_what_was_chosen():
    system = {"drift": "ZZ", "controls": ["X0", "Y0", "X1", "Y1"]}
    config = {"hamiltonians": system, "measure": "concurrence", "initial_state": "00", "horizon": 9}
    tuned = lyapctl.run(config, "tuned.h5")
    chosen = lyapctl.load_result("tuned.h5").details
    again = run(config, gain=chosen["chosen_gain"], bias=chosen["chosen_bias"])
    assert tuned.status == "converged" and np.array_equal(again.state, tuned.state)
    assert not run(config, bias="none").bias.any() and tuned.bias.any()
    swept = lyapctl.sweep(config | {"sweep": {"over": {"gain": [2, "auto"]}, "repeats": 3}})
    assert np.array_equal(swept["final_state"][3], tuned.state[-1])
    assert swept["chosen_bias"].any(axis=1).tolist() == [False] * 3 + [True] * 3


def test_check_is_usable_under_noise():
    arguments = "run", CONFIGS / "waveguide.yaml", "--set", "max_gap=0.11", "--check", "--json"
    found = json.loads(cli(*arguments, "--set", "refine.shape=steps").stdout)
    assert (found["status"], found["bound"], found["ceiling"], found["duration"]) == (
        "converged",
        None,
        1,
        10,
    )
    assert found["final_entanglement"] > 0.89


def test_the_message_for_three_sites_offers_sites():
    with pytest.raises(lyapctl.InputError, match=r"sites: \[0, 1\]"):
        example("cavity", measure="concurrence")
