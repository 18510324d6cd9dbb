"""The `state` table, the figures of a design, and results in a notebook."""

import json
from pathlib import Path

import numpy as np
import oracle
import pytest
import qutip
from matplotlib.figure import Figure
from support import KET, MIXED, cli, example, run

import lyapctl
from lyapctl.report.formats import FORMATS
from lyapctl.report.tables import make_table

THREE = {"dims": [2, 3, 3], "hamiltonians": {"controls": ["X0*n2"]}, "horizon": 0.1}


def rows(result):
    return json.loads(FORMATS["json"](make_table([result], "state")))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "config",
    [KET, MIXED, KET | THREE | {"measure": {"kind": "concurrence", "sites": [0, 2], "levels": 2}}],
    ids=["ket", "mixed", "traced and leaky"],
)
def test_the_rotations_give_the_fidelity_in_qutip(config, seed):
    result = run(config, seed=seed, samples=2, slot=0.05)
    found, sites = rows(result), list(result.reading.sites)
    rho = qutip.Qobj(oracle.density(result.state[-1]), dims=[list(result.dims)] * 2).ptrace(sites)
    paulis = {"Y": qutip.sigmay(), "Z": qutip.sigmaz()}
    for row in found:
        if row["quantity"].startswith("rotation"):
            assert row["of"].startswith(f"site {sites[0]} about")
            turn = (-0.5j * row["value"] * paulis[row["of"][-1]]).expm() & qutip.qeye(
                rho.dims[0][1]
            )
            rho = turn @ rho @ turn.dag()
    bell = (qutip.basis(rho.dims[0], [0, 0]) + qutip.basis(rho.dims[0], [1, 1])).unit()
    assert qutip.expect(rho, bell) == pytest.approx(found[-1]["value"], abs=1e-12)
    if config is KET:  # for a ket, the best fidelity is known
        assert found[-1]["value"] == pytest.approx((1 + result.final_entanglement) / 2, abs=1e-12)


def test_amplitudes_cuts_and_pairs():
    idle = {"hamiltonians": {"controls": ["XXX"]}, "pulse": {"csv": "t_start,t_end,u0\n0,1,0"}}
    result = run(KET | idle, measure="gme_concurrence", initial_state="|001> + i|010> - |100>")
    found = {(row["quantity"], row["of"]): row for row in rows(result)}
    assert found["amplitude", "|010⟩"]["value"] == pytest.approx(3**-0.5)
    assert found["amplitude", "|010⟩"]["phase"] == pytest.approx(np.pi / 2)
    assert found["entropy (bits)", "cut 1 : 0 2"]["value"] == pytest.approx(np.log2(3) - 2 / 3)
    assert found["concurrence", "pair 0 2"]["value"] == pytest.approx(2 / 3)


def test_the_overview_shows_leakage_where_there_is_any():
    leaky = lyapctl.run(example("transmons"))
    (line,) = leaky.figure().axes[3].lines
    np.testing.assert_allclose(line.get_ydata(), leaky.leakage, atol=1e-14)
    assert len(run(KET).figure().axes) == 3


def test_the_spectrum_peaks_at_the_fields_frequency():
    edges = np.linspace(0, 10, 201)
    np.savez(
        "p.npz", edges=edges, amplitudes=np.sin(2 * np.pi * 1.5 * edges[1:, None]), names=["u0"]
    )
    (line,) = (
        run(KET, hamiltonians={"controls": ["XX"]}, pulse="p.npz").figure("spectrum").axes[0].lines
    )
    assert line.get_xdata()[line.get_ydata().argmax()] == pytest.approx(1.5, abs=0.02)


def test_the_largest_final_populations_are_drawn():
    """The excitation passes through ten levels, and ends thinly spread over a few others."""
    pulse = {"csv": "t_start,t_end,u0\n0,1.4,1"}
    hopping = "sum(sqrt(m*(16 - m))*|m><m - 1|_1 + h.c. for m=1..15)"
    result = run(
        KET, dims=[2, 16], hamiltonians={"controls": [hopping]}, initial_state="00", pulse=pulse
    )
    labels = [
        text.get_text()[1:] for text in result.figure("populations").axes[0].get_legend().texts
    ]
    assert {f"|0,{level}⟩" for level in np.argsort(-abs(result.state[-1]))[:3]} <= set(labels)


def test_results_show_themselves_in_a_notebook():
    result = run(KET, name="<b>")
    swept = lyapctl.sweep(KET | {"sweep": {"repeats": 3}})
    assert (
        f"&lt;b&gt;: {result.status}" in result._repr_html_() and "3 points" in swept._repr_html_()
    )
    assert (
        isinstance(swept.figure(), Figure) and result.figure("fields")._repr_png_()[1:4] == b"PNG"
    )


def test_the_page_of_a_pulse_has_its_stress_even_under_jupyters_backend():
    lyapctl.run(example("transmons"), "t.h5")
    cli(
        "report",
        "html",
        "t.h5",
        "-o",
        "t.html",
        env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
    )
    page = Path("t.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("parameters.detuning +1%", "Final state", "spectrum"))
