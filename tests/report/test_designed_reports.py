"""How knots, the filter's input, the finer model and `model_only` are reported."""

import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, KET

import lyapctl
from lyapctl.report import tables
from lyapctl.report.formats import as_json, as_text
from lyapctl.report.page import save_page
from lyapctl.report.summary import export_text, run_object, run_text, sweep_text
from lyapctl.storage import checksums, knots

LEVELS = "more levels: dims [10, 10, 2]"


@pytest.fixture(scope="module")
def plain():
    """A real run of 20 slots and three controls, with no knots and no finer model."""
    return lyapctl.run(KET | {"horizon": 2, "slot": 0.1})


def shaped(run, counts, commands=False):
    """As if its fields were straight lines through so many knots each."""
    rng = np.random.default_rng(0)
    times = [np.linspace(0, 2, count) for count in counts]
    values = [rng.normal(size=count) for count in counts]
    middles = (run.pulse.edges[1:] + run.pulse.edges[:-1]) / 2
    lines = np.transpose([np.interp(middles, *each) for each in zip(times, values, strict=True)])
    details = {
        f"{knots.GROUP}/shape": np.array(["linear"]),
        f"{knots.GROUP}/control": np.repeat(np.arange(len(counts)), counts),
        f"{knots.GROUP}/time": np.concatenate(times),
        f"{knots.GROUP}/value": np.concatenate(values),
    }
    if commands:
        details["pulse/commands"] = lines
        lines = lines * np.sin(np.pi * middles / 2)[:, None]
    return extended(
        run, {"knots": float(max(counts))}, details, pulse=replace(run.pulse, amplitudes=lines)
    )


def model_only(run):
    details = {
        "finer/change": np.array(["shorter <slots>", LEVELS]),
        "finer/final_entanglement": np.array([0.75, 0.25]),
    }
    return extended(run, {"finer_entanglement": 0.25}, details, status="model_only", reason="Why.")


def extended(run, figures, details, **changes):
    return replace(run, figures=run.figures | figures, details=run.details | details, **changes)


def rows(results, kind):
    return json.loads(as_json(tables.make_table(results, kind)))


@pytest.mark.parametrize(
    ("counts", "commands", "words"),
    [
        ([4, 4, 4], False, "from 4 knots"),
        ([1, 4, 2], False, "from up to 4 knots"),
        ([1, 1, 1], False, "constant fields"),
        ([1, 1, 1], True, "from 1 knot"),
    ],
)
def test_the_summary_says_what_the_fields_are_made_from(plain, counts, commands, words):
    run = shaped(plain, counts, commands)
    assert run_text(run).endswith(f"2, in 20 slots, {words}")
    assert f'"knots": {max(counts)},' in json.dumps(run_object(run))


def test_free_slots_are_not_called_knots(plain):
    run = extended(plain, {"knots": 20.0}, {})
    assert run_text(run).endswith("2, in 20 slots")
    assert run_object(run)["knots"] == 20


def test_the_summary_names_the_worst_finer_model(plain):
    run = model_only(plain)
    assert re.search(rf"on a finer model +0\.250* \({re.escape(LEVELS)}\)", run_text(run))
    assert run_object(run)["finer_entanglement"] == 0.25


def test_an_export_does_not_hide_that_the_run_is_model_only(plain):
    replayed = replace(plain, status="converged")
    assert "model_only" in export_text(replayed, model_only(plain))
    assert "model_only" not in export_text(replayed, plain)


@pytest.mark.parametrize("name", ["format1_run", "format2_run", "format1_sweep", "format2_sweep"])
def test_old_files_have_neither_figure(plain, name):
    old = lyapctl.load_result(DATA / f"{name}.h5")
    assert not {"knots", "finer_entanglement"} & rows([old], "summary")[0].keys()
    new, beside, *_ = rows([model_only(shaped(plain, [4, 4, 4])), old], "summary")
    assert (repr(new["knots"]), new["finer_entanglement"]) == ("4", 0.25)
    assert (beside["knots"], beside["finer_entanglement"]) == (None, None)
    if name.endswith("run"):
        assert (run_object(old)["knots"], run_object(old)["finer_entanglement"]) == (None, None)


def test_a_sweep_counts_its_model_only_points():
    sweep = lyapctl.sweep(KET | {"horizon": 0.1, "sweep": {"repeats": 4}}, "sweep.h5")
    assert "model_only" not in as_text(tables.make_table([sweep], "statistics"))
    with h5py.File("sweep.h5", "a") as file:
        file["points/status"][:] = [b"converged", b"model_only", b"converged", b"converged"]
        del file["points/status"].attrs[checksums.ATTRIBUTE]
    sweep = lyapctl.load_result("sweep.h5")
    (row,) = rows([sweep], "statistics")
    assert (row["converged"], row["model_only"]) == (0.75, 0.25)
    assert re.search(r"model_only +1 \(25.0%\): .*finer", sweep_text(sweep))


def test_the_figure_has_the_played_field_its_input_and_its_knots(plain):
    run = shaped(plain, [3, 5, 1], commands=True)
    lines = run.figure("fields").axes[0].lines
    played, commands, marks = lines[:3], lines[3:6], lines[6:]
    assert [len(each.get_xdata()) for each in marks] == [3, 5, 1]
    for axis, name in enumerate(["time", "value"]):
        drawn = np.concatenate([each.get_data()[axis] for each in marks])
        assert np.array_equal(drawn, run.details[f"{knots.GROUP}/{name}"])
    for k in range(3):
        assert np.array_equal(played[k].get_xdata(), run.pulse.edges)
        assert np.array_equal(played[k].get_ydata()[:-1], run.pulse.amplitudes[:, k])
        assert np.array_equal(commands[k].get_ydata()[:-1], run.details["pulse/commands"][:, k])
        assert played[k].get_color() == commands[k].get_color() == marks[k].get_color()
        assert commands[k].get_alpha() < 0.5


def test_a_crowd_of_knots_is_not_marked(plain):
    assert len(shaped(plain, [40, 40, 40]).figure("fields").axes[0].lines) == 3


def test_the_refinement_figure_says_which_sizes_were_tried(plain):
    attempts = {
        "refinement/entanglement": np.array([0.1, 0.2, 0.3]),
        "refinement/attempt": np.array([0, 1, 2]),
        "refinement/kept": np.array([0, 0, 1]),
        "refinement/knots": np.array([1, 2, 4]),
    }
    run = extended(shaped(plain, [4, 4, 4]), {}, attempts)
    kept, others = run.figure("refinement").axes[0].get_legend().get_texts()
    assert kept.get_text().endswith(", 4 knots")
    assert others.get_text().endswith("other attempts, 1 to 2 knots")


def test_the_page_opens_with_the_verdict_and_the_figure(plain):
    save_page([model_only(shaped(plain, [4, 4, 4]))], Path("page.html"))
    body = Path("page.html").read_text().partition("<body>")[2]
    in_order = ['class="status model_only"', LEVELS, "Why.", "<img", "from 4 knots", "<table"]
    in_order += ["shorter &lt;slots&gt;", "horizon: 2"]
    places = [body.index(text) for text in in_order]
    assert places == sorted(places)
