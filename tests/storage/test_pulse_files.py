"""Pulse files as people save them."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KET, run, write

import lyapctl
from lyapctl import InputError
from lyapctl.storage.pulse_files import read_pulse, write_pulse
from lyapctl.storage.pulses import Pulse

CLEAN = "t_start,t_end,x,y\n0,0.5,1.25,-2\n0.5,1.5,1e-3,0\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", ", ").replace("-2", "−2").encode(),
        CLEAN.replace(",", "   ").encode(),
        ("sep=,\nMy pulse, März\n\n" + CLEAN.replace("\n", ",,\n,,,\n")).encode("cp1252"),
        ("# " + CLEAN + "# the end").encode(),
        b'"Y","T Start","T_END","X"\n"-2","0","0,5","1,25"\n"0","0,5","1,5","1,0E-03"',
        b"t_start,t_end,x,y,Remarks\nns,ns,GHz,GHz\n0,0.5,1.25,-2,ramp up\n0.5,1.5,1e-3,0\n",
        b",t_start,t_end,x,y\n0,0,0.5,1.25,-2\n1,0.5,1.5,1e-3,0\n",
    ],
)
def test_saved_forms_read_the_same(content):
    Path("p.csv").write_bytes(content)
    pulse = read_pulse(Path("p.csv"))
    assert pulse.edges.tolist() == [0, 0.5, 1.5]
    assert pulse.for_controls(["x", "y"], None, []).amplitudes.tolist() == [[1.25, -2], [0.001, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2,3,4\n", "5 columns and no header"),
        ("words\n", "no header"),
        ("t_start,t_end,x,y\n", "needs from 1 slot"),
        (CLEAN.replace(",y", ",X"), "p.csv:1: a column is named twice"),
        (CLEAN.replace("1.25", "1,25"), "p.csv:2: 5 cells.*Decimal commas"),
        (CLEAN.replace("1.25", '"1,250"'), "p.csv:2: numbers use both"),
        (CLEAN.replace("1.25", "nan"), "p.csv:2: x must be a number"),
        (CLEAN.replace("1.25", ""), "p.csv:2: x must be a number"),
        (CLEAN.replace("1.25", "1e999"), "p.csv:2: .*not finite"),
        (
            CLEAN.replace("0.5,1.5", "0.6,1.5"),
            "p.csv:3: this slot starts at 0.6, but should at 0.5",
        ),
        (CLEAN.replace("0.5,1.5", "0.5,0.5"), "p.csv:3: t_end must come after"),
        (CLEAN + "#REF!,2,0,0\n", "p.csv:4: t_start must be a number"),
        (CLEAN.replace(",y", ",z"), "has the columns x, z, but the controls are x, y"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        run(KET, hamiltonians={"controls": {"x": "XX", "y": "YI"}}, pulse=write("p.csv", text))


def test_bad_archives():
    np.savez("pickled.npz", edges=np.array([{}]), amplitudes=[[1]], names=["x"])
    np.savez("short.npz", edges=[0, 1], amplitudes=[[1]])
    np.savez_compressed("bomb.npz", edges=np.zeros(2**24))
    write("text.npz", CLEAN)
    for name in ("pickled", "short", "bomb", "text"):
        with pytest.raises(InputError, match=f"{name}.npz: this is not a pulse archive"):
            read_pulse(Path(f"{name}.npz"))


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
@given(
    st.lists(st.tuples(st.floats(1e-3, 1e3), *[st.floats(-1e50, 1e50)] * 3), min_size=1, max_size=5)
)
def test_pulses_survive_a_file_exactly(suffix, rows):
    table, names = np.array(rows), ("=1+1", 'a,"b"; c', "σ−")
    pulse = Pulse(np.append(0, table[:, 0].cumsum()), table[:, 1:], names)
    write_pulse(pulse, Path("p" + suffix))
    read = read_pulse(Path("p" + suffix))
    assert read.names == names and "'=1+1" in pulse.as_csv()
    assert np.array_equal(read.edges, pulse.edges) and np.array_equal(
        read.amplitudes, pulse.amplitudes
    )


@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 2), st.binary(max_size=2)), max_size=3
    )
)
def test_any_damage_gives_a_sound_pulse_or_a_message(edits):
    content = CLEAN.encode()
    for place, length, new in edits:
        content = content[:place] + new + content[place + length :]
    Path("p.csv").write_bytes(content)
    try:
        pulse = read_pulse(Path("p.csv"))
    except InputError as error:
        assert str(error).startswith("p.csv")
        return
    with contextlib.suppress(InputError):
        pulse = pulse.for_controls(getattr(pulse, "names", ("x", "y")), None, [])
        assert pulse.edges[0] == 0 and (np.diff(pulse.edges) > 0).all()
        assert pulse.amplitudes.shape == (len(pulse.edges) - 1, len(pulse.names))
        assert np.isfinite(pulse.amplitudes).all()


SYSTEM = {"hamiltonians": {"controls": ["XX"]}, "measure": "concurrence", "initial_state": "00"}


@pytest.mark.parametrize(
    ("text", "horizon", "note"),
    [
        ("# t_start t_end u0\n0 1 0.2\n1 2 0.3\n# final fidelity 0.999\n", None, ""),
        ("# t_start t_end u0\n0,1,0.2\n1,2,0.3\n", None, ""),
        ("t_start [ns],t_end [ns],u0\n0,1,0.2\n1,2,0.3\n", None, ""),
        ("t_start (ns) t_end (ns) u0 (GHz)\n0 1 0.2\n1 2 0.3\n", None, "units"),
        ("0.0\t0.2\n1.0\t0.3\n", None, "starts"),
        ("0.0\t0.2\n1.0\t0.3\n", 2, "starts"),
        ("             0\t           0.2\n             1\t           0.3\n", None, "starts"),
        ("time,u0\n0,0.2\n1,0.3\n", None, "starts"),
        ("# time [ns]   ampl [GHz]\n5.0E-01  2.0E-01\n1.5E+00  3.0E-01\n", None, "midpoints"),
        ("0,5;0,2\n1,5;0,3\n", None, "midpoints"),
        ("1, 0.2\n2, 0.3\n", None, "ends"),
        ("0 0.2\n1 0.3\n2 0.7\n", 2, "grid points"),
        ("0,1,0.2\n1,2,0.3\n", None, "start and end"),
        ("0.2\n0.3\n", 2, "from the horizon"),
    ],
)
def test_other_tools_files_replay_the_same(text, horizon, note):
    result = run(SYSTEM, pulse=write("p.txt", text), horizon=horizon)
    assert result.final_entanglement == pytest.approx(np.sin(1), abs=1e-14)
    assert note in " ".join(result.notes) and bool(note) == bool(result.notes)
    assert lyapctl.run(result.config).final_entanglement == result.final_entanglement


@pytest.mark.parametrize(
    "header",
    [
        "# time    p(t) (rotating)    q(t) (rotating)    f(t) (labframe) ",
        '#"time"  "p(t) (rotating)"  "q(t) (rotating)"  "f(t) (labframe)"',
    ],
)
def test_quandarys_grid(header):
    text = f"{header}\n 0.0   0.2  0.1  9\n 1.0   0.3 -0.1  9\n 2.0   0.0  0.0  9\n"
    result = run(SYSTEM, hamiltonians={"controls": ["XX", "YI"]}, pulse=write("c.dat", text))
    assert result.pulse.edges.tolist() == [0, 1, 2] and "grid points" in result.notes[0]
    assert result.pulse.amplitudes.tolist() == [[0.2, 0.1], [0.3, -0.1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.2\n0.3\n", "needs a horizon"),
        ("0.3 1\n0.5 1\n0.6 1\n", "neither 0 nor the middle"),
        ("0 1\n2 1\n1 1\n", "times that rise"),
        ("0 1\n1 1 1\n", "3 cells, and the first has 2"),
        ("t_start [ns],t_end [us],u0\n0,1,1\n", "one unit"),
        ("t,u0,u1\n0,1,1\n", "has the columns t, u0, u1"),
    ],
)
def test_tables_that_cannot_be_timed_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        run(SYSTEM, pulse=write("p.txt", text))


@pytest.mark.parametrize(
    "text",
    [
        "# u1 u0\n2 1\n4 3",
        "# t_us u1 u0\n0 2 1\n3 4 3",
        ",u0,u1\n0,1,2\n1,3,4",
        "a,b,u1,u0\n0,3,2,1\n3,6,4,3",
    ],
)
def test_headings_order_the_fields_whatever_the_times_are_called(text):
    result = run(
        SYSTEM, hamiltonians={"controls": ["XX", "YI"]}, pulse=write("p.txt", text), horizon=6
    )
    for each in (result, lyapctl.run(result.config)):
        assert each.pulse.edges.tolist() == [0, 3, 6] and each.pulse.amplitudes.tolist() == [
            [1, 2],
            [3, 4],
        ]
