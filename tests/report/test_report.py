"""Tables, figures and pages, and the paper's own."""

import csv
import io
import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import oracle
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.image import imread
from support import CONFIGS, DATA, KET, MIXED, SPECTRUM, cli, example, write

import lyapctl
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report import figures, tables
from lyapctl.report.formats import FORMATS
from lyapctl.report.page import save_page
from lyapctl.report.style import RC

AWKWARD = ["[/x]", "a_b & 50%", "$x", "<b>", "=1+1", r"_\frac{#~^|é中$ $ε"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    grid = {"over": {"gain": [5, 1, 2], "horizon": [0.1, 1]}, "repeats": 5}
    mixed = {"over": {"measure": ["entropy", "negativity"]}, "trajectories": True}
    gate = {"measure": "entangling_power", "initial_state": None, "gain": None, "refine": True}
    made = {
        "gate": lyapctl.run(KET | gate | {"horizon": 1}, folder / "gate.h5"),
        "register": lyapctl.run(example("pasqal_ghz", max_gap=12), folder / "register.h5"),
        "run": lyapctl.run(KET, folder / "run.h5"),
        "failed": lyapctl.run(KET | {"solver": {"max_steps": 40}}, folder / "failed.h5"),
        "grid": lyapctl.sweep(KET | {"sweep": grid}, folder / "grid.h5"),
        "designed": lyapctl.load_result(DATA / "format2_run.h5"),
        "traced": lyapctl.sweep(MIXED | {"sweep": mixed}, folder / "traced.h5"),
    }
    for index, name in enumerate(AWKWARD):
        named = KET | {
            "name": name,
            "description": name,
            "hamiltonians": {"controls": {name: "XY"}},
        }
        made[name] = lyapctl.run(named, folder / f"{index}.h5")
    return {name: lyapctl.load_result(result.output) for name, result in made.items()}


def rows(results, kind=None):
    return json.loads(FORMATS["json"](tables.make_table(results, kind)))


def drawn_text(results, kind):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        return "".join(ElementTree.fromstring(figures.render(results, kind, "svg")).itertext())


def compile_latex(table):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    write("t.tex", f"\\documentclass{{article}}\\begin{{document}}\n{table}\\end{{document}}\n")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]


def test_summary_rows(results):
    good, failed = rows([results["run"], results["failed"]])
    assert good["final_entanglement"] == results["run"].final_entanglement
    assert good["pulse_energy"] > 0 and good["peak_amplitude"] > 0 and "time_to_goal" in good
    assert (failed["status"], failed["gap"]) == ("failed", None)


def test_statistics_by_axis(results):
    grid = results["grid"]
    *cells, everything = rows([grid])
    assert everything["points"] == 30 and len(cells) == 6
    for row in cells:
        chosen = (grid["gain"] == row["gain"]) & (grid["horizon"] == row["horizon"])
        assert row["median"] == np.median(grid["final_entanglement"][chosen])
        assert row["worst_gap"] == 1 - grid["final_entanglement"][chosen].min()


def test_long_axes_are_binned():
    over = {"gain": {"start": 1, "stop": 100, "count": 100}, "bias": ["none", "auto"]}
    sweep = lyapctl.sweep(KET | {"horizon": 0.1, "sweep": {"over": over}})
    first, *_, biased, _ = rows([sweep])
    assert (first["gain"], first["bias"], first["points"]) == ("1 to 4", "all", 8)
    assert biased["least"] == sweep["final_entanglement"][1::2].min()


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_tilde_decomposition_of_random_states(rank):
    rng = np.random.default_rng(rank)
    for _ in range(20):
        rho = sum(
            w * oracle.density(oracle.random_ket(rng, 4)) for w in rng.dirichlet(np.ones(rank))
        )
        found = tilde_decomposition(rho)
        assert found.concurrence == pytest.approx(oracle.concurrence(rho), abs=1e-12)
        assert found.weights.sum() == pytest.approx(1) and found.concurrences.max() <= 1 + 1e-9


def test_regularities_hold_at_the_maximum_and_not_elsewhere():
    kets = oracle.BELL["bell11"], np.eye(4)[0], oracle.BELL["bell10"], np.eye(4)[3]
    mems = sum(weight * oracle.density(ket) for weight, ket in zip(SPECTRUM, kets, strict=True))
    found = tilde_decomposition(mems)
    np.testing.assert_allclose(found.weights, [0.4932, 0.1301, 0.18835, 0.18835])
    assert (
        found.irregularity < 1e-12 < 0.1 < tilde_decomposition(np.diag(SPECTRUM) + 0j).irregularity
    )


def test_names_stay_text(results):
    awkward = [results[name] for name in AWKWARD]
    table = tables.make_table(awkward, None)
    assert all(name in FORMATS["text"](table) for name in AWKWARD)
    cells = [row[0] for row in csv.reader(io.StringIO(FORMATS["csv"](table)))][1:]
    assert cells == ["'=1+1" if name == "=1+1" else name for name in AWKWARD]
    markdown = FORMATS["markdown"](table)
    assert "<b>" not in markdown and r"\[/x\]" in markdown and r"\|" in markdown
    save_page(awkward[3:4], Path("page.html"))
    page = Path("page.html").read_text()
    assert (
        "&lt;b&gt;" in page
        and "<b>" not in page
        and not re.search(r'(src|href)="(?!data:|#)', page)
    )
    drawn = drawn_text(awkward, "fields")
    assert all(name in drawn for name in AWKWARD)
    assert "$" not in drawn_text([results["grid"]], "curve")  # powers of ten are still mathematics
    compile_latex(FORMATS["latex"](table))


@pytest.mark.parametrize("kind", tables.KINDS)
def test_every_table_compiles(results, kind):
    names = {"state": ["run", "failed", "designed"], "members": ["designed"], "gate": ["gate"]}.get(
        kind, ["grid", "traced"]
    )
    compile_latex(FORMATS["latex"](tables.make_table([results[name] for name in names], kind)))


@pytest.mark.parametrize("kind", figures.KINDS)
def test_every_figure_is_drawn(results, kind):
    of_sweeps = kind in ("curve", "heatmap", "distribution")
    names = ["grid", "grid"] if of_sweeps else ["run", "failed", "traced"]
    names = ["designed"] if kind in ("leakage", "refinement") else names
    names = [kind] if kind in ("gate", "register") else names
    pixels = imread(io.BytesIO(figures.render([results[name] for name in names], kind, "png")))
    assert (pixels[..., :3].std(axis=2) > 0.05).sum() > 200  # coloured, so more than bare axes


def test_figures_show_the_stored_numbers(results):
    run, grid = results["run"], results["grid"]
    entanglement, fields, _ = figures.KINDS["overview"]([run]).axes
    assert np.array_equal(entanglement.lines[0].get_ydata(), run.entanglement)
    assert np.array_equal(fields.lines[2].get_ydata(), run.controls[:, 2])
    medians = np.median(grid["final_entanglement"].reshape(3, 2, 5), axis=2)[[1, 2, 0]]
    assert np.array_equal(
        figures.KINDS["curve"]([grid]).axes[0].lines[1].get_ydata(), medians[:, 1]
    )
    assert np.array_equal(
        figures.KINDS["heatmap"]([grid]).axes[0].collections[0].get_array(), medians
    )


def test_figure_formats_and_refusals(results):
    run, grid = results["run"].output, results["grid"].output
    for suffix, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        cli("report", "figure", run, "-o", f"f.{suffix}", "--until", "2")
        assert Path(f"f.{suffix}").read_bytes().startswith(start)
    assert ".png, .pdf or .svg" in cli("report", "figure", run, "-o", run, code=2).stderr
    assert (
        "needs a sweep"
        in cli("report", "figure", run, "-o", "f.png", "--kind", "curve", code=2).stderr
    )
    assert (
        "trajectories"
        in cli("report", "figure", grid, "-o", "f.png", "--kind", "fields", code=2).stderr
    )
    assert "this is a sweep" in cli("export", grid, "-o", "p.csv", code=2).stderr


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_python_saves_the_same_file_as_the_command(results, suffix):
    run = results["run"]
    cli("report", "figure", run.output, "--kind", "fields", "-o", f"command.{suffix}")
    with matplotlib.rc_context({"font.size": 20, "savefig.dpi": 30, "pdf.fonttype": 3}):
        before = matplotlib.rcParams.copy()
        run.figure("fields").savefig(f"python.{suffix}")
        changed = [key for key in RC if matplotlib.rcParams[key] != before[key]]
    assert not changed
    assert Path(f"python.{suffix}").read_bytes() == Path(f"command.{suffix}").read_bytes()


def test_savefig_keeps_the_callers_options(results):
    figure = results["run"].figure("fields")
    figure.savefig("small.png", dpi=20)
    assert imread("small.png").shape[:2] == (60, 140)
    figure.savefig("dated.svg", metadata={"Date": "1935-05-15"})
    assert "1935-05-15" in Path("dated.svg").read_text()


def test_a_page_of_the_callers_pdf_has_text_that_matches_its_fonts(results):
    with matplotlib.rc_context({"pdf.fonttype": 3, "pdf.compression": 0}), PdfPages("a.pdf") as pdf:
        pdf.savefig(results["run"].figure("fields"))
    written = Path("a.pdf").read_bytes()
    texts = re.findall(rb"\[ \((.*?)\] TJ", written)
    assert b"/Type3" in written
    assert any(text.startswith(b"0") for text in texts)  # Type 42 has a zero byte before a digit


@pytest.mark.long
def test_reproduce_all():
    printed = cli("reproduce", "all", "-o", "paper").stdout
    assert printed.count(": ok:") == 9
    assert all(Path(f"paper/fig{number}.png").stat().st_size > 20_000 for number in range(1, 7))
    assert lyapctl.load_result("paper/fig3.h5").points >= 10_000

    expected = json.loads((DATA / "reference.json").read_text())["table2"]
    table = rows([lyapctl.load_result(f"paper/table2{part}.h5") for part in ("", "_paper_law")])
    for row, known in zip(table, expected, strict=True):
        assert [row[f"lambda{k}"] for k in range(1, 5)] == pytest.approx(
            known["spectrum"], abs=1e-8
        )
        assert row["Ec"] == pytest.approx(known["best_concurrence"], abs=1e-6)
        assert row["gap_2"] == pytest.approx(known["best_concurrence"] - row["Ec_2"], abs=1e-8)
    assert all("nine are ours" in Path(f"paper/table2.{end}").read_text() for end in ("md", "tex"))
    compile_latex("".join(Path(f"paper/table{number}.tex").read_text() for number in (1, 2, 3)))


@pytest.mark.long
def test_table_2_holds_for_other_seeds():
    result = lyapctl.sweep(example("table2", **{"seed": 1, "sweep.repeats": 3}))
    assert result.statuses == {"converged": 30}
    assert max(tilde_decomposition(rho).irregularity for rho in result["final_state"]) < 1e-3


def test_table_2_fails_its_check_when_cut_short():
    assert "NOT MET" in cli("reproduce", "table2", "--set", "horizon=1", code=3).stdout
    cli("sweep", CONFIGS / "table2.yaml", "--set", "horizon=1", "--check", code=3)
