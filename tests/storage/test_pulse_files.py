"""Pulse files as people save them."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import KET, cli, run, write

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


PAIR = {
    "hamiltonians": {"drift": "0.5*ZZ + 0.4*X1", "controls": {"x": "X0/2", "y": "Y0/2"}},
    "initial_state": "|00>",
    "measure": "concurrence",
    "horizon": 2,
}
X_AND_Y = [[1.2, 0], [0.3, 0.9], [-0.5, 0.4], [0.8, -0.7]]
EVEN = [0, 0.5, 1, 1.5, 2]
UNEVEN = [0, 0.3, 1.2, 1.5, 2]
COLUMNS = {
    "x": [1.2, 0.3, -0.5, 0.8],
    "y": [0.0, 0.9, 0.4, -0.7],
    "t": EVEN[:-1],
    "s": UNEVEN[:-1],
    "e": UNEVEN[1:],
    "d": [0.3, 0.9, 0.3, 0.5],
    "i": [0, 1, 2, 3],
    "k": [1, 2, 3, 4],
    "j": [0, 1, 0, 1],
    "r": ["up", "", "down", "off"],
}


def rows(letters, delimiter=","):
    """Four rows, with a column for each letter."""
    columns = [COLUMNS[letter] for letter in letters]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def replay(text, **changes):
    """The result, once its stored config has been seen to give the same pulse, notes and text."""
    result = run(PAIR, pulse=write("p.txt", text), **changes)
    again = lyapctl.run(result.config)
    assert again.notes == result.notes and again.config == result.config
    assert again.pulse.as_csv() == result.pulse.as_csv() and "#" not in result.pulse.as_csv()
    return result


@pytest.mark.parametrize(
    ("text", "edges", "said"),
    [
        # Headings for the times
        ("duration,x,y\n" + rows("dxy"), UNEVEN, "'duration', as the slots' durations"),
        ("y,x,Δt (ns)\n" + rows("yxd"), UNEVEN, "'Δt (ns)', as the slots' durations"),
        ("x,y,dt,t\n" + rows("xyds"), UNEVEN, "start and duration"),
        ("t_end,x,y\n" + rows("exy"), UNEVEN, "'t_end', as the slots' ends"),
        ("from,to,x,y\n" + rows("sexy"), UNEVEN, "'from' and the column 'to'"),
        ("Zeit,x,y\n" + rows("txy"), EVEN, "'Zeit', as the slots' starts"),
        ("length,x,y\n" + rows("txy"), EVEN, "'length', as the slots' starts"),
        # Headings for the fields
        ("time,omega_y,omega_x\n" + rows("tyx"), EVEN, "'omega_x' as x"),
        ("# t uy_MHz ux_MHz\n" + rows("tyx", " "), EVEN, "'ux_MHz' as x"),
        ("t,Q,I\n" + rows("txy"), EVEN, "'Q' as x, the column 'I' as y"),
        ("Var1,Var2,Var3\n" + rows("txy"), EVEN, "'Var2' as x"),
        ("% t y x\n" + rows("tyx", "   "), EVEN, "the column 't'"),
        ("t,y [MHz],x [MHz]\n" + rows("tyx"), EVEN, "'x [MHz]', 'y [MHz]', were not used"),
        (rows("txy"), EVEN, "column 2 as x, column 3 as y"),
        # Row numbers, and times that look like them
        (",x,y\n" + rows("ixy"), EVEN, "0, 1, 2, …, were taken for row numbers"),
        ('"","x","y"\n' + rows("kxy"), EVEN, "1, 2, 3, …, were taken for row numbers"),
        (",x,y\n" + rows("jxy"), EVEN, "0, 1, 0, …, were taken for row numbers"),
        ("Unnamed: 0,x,y\n" + rows("ixy"), EVEN, "were taken for row numbers"),
        ("step,time,x,y\n" + rows("isxy"), UNEVEN, "'step', 0, 1, 2, …, were taken for row"),
        (rows("isxy"), UNEVEN, "were taken for row numbers"),
        (",0,1\n" + rows("ixy"), EVEN, "'0' as x, the column '1' as y"),
        (",x,y\n" + rows("sxy"), UNEVEN, "taken for times because it does not count in ones"),
        (",t_start,t_end,x,y\n" + rows("isexy"), UNEVEN, "begins '0', has no heading"),
        ("step,x,y\n" + rows("ixy"), [0, 1, 2, 3, 4], "may be row numbers"),
        (rows("ikxy"), [0, 1, 2, 3, 4], "start and end. It lasts 4, though the config's horizon"),
        # Whatever else a file holds
        ("t_start,t_end,x,y,why\n" + rows("sexyr"), UNEVEN, "'why' holds no numbers"),
        ("duration,why,y,x\n" + rows("dryx"), UNEVEN, "'why' holds no numbers"),
        ("dt,y,x,\n" + rows("dyx").replace("\n", ",\n"), UNEVEN, "as the slots' durations"),
        ("t,x,y\nns,MHz,MHz\n" + rows("txy"), EVEN, "line 2, 'ns,MHz,MHz'"),
        ("y,x\n\nMHz,MHz\n" + rows("yx"), EVEN, "line 3, 'MHz,MHz'"),
        ("Run 7\nt_start,t_end,x,y\n" + rows("sexy"), UNEVEN, "line 1, 'Run 7'"),
        ("# first x, then y, in MHz\n" + rows("xy"), EVEN, "line 1, '# first x, then y, in MHz'"),
        ("# 2 1\n" + rows("xy", " "), EVEN, "line 1, '# 2 1'"),
        ("x,y\n,\n" + rows("xy"), EVEN, "line 2, ','"),
        ("x;y\n" + rows("xy", ";") + "#NV;0.5\n", EVEN, "line 6, '#NV;0.5'"),
        ("t,x,y\n0,9,9\n\nt,x,y\n" + rows("txy"), EVEN, "line 2, '0,9,9'"),
    ],
)
def test_each_guess_and_omission_is_stated(text, edges, said):
    result = replay(text)
    np.testing.assert_allclose(result.pulse.edges, edges, rtol=1e-15)
    assert result.pulse.amplitudes.tolist() == X_AND_Y
    assert said in " ".join(result.notes)


QUTIP_QIP = "# ;x;y\n" + rows("sxy", "\t") + "2.0\t0.0\t0.0\n"


@pytest.mark.parametrize(
    ("text", "horizon", "concurrence"),
    [
        (QUTIP_QIP, 2, 0.750393),
        (QUTIP_QIP, None, 0.750393),
        ("duration,x,y\n0.2,1.2,0\n0.4,0.3,0.9\n0.6,-0.5,0.4\n0.8,0.8,-0.7\n", 2, 0.382919),
        ("time,omega_y,omega_x\n" + rows("tyx"), 2, 0.700336),
    ],
)
def test_other_tools_pulses_reach_their_figures(text, horizon, concurrence):
    assert replay(text, horizon=horizon).final_entanglement == pytest.approx(concurrence, abs=5e-7)


def test_an_index_is_the_times_if_there_are_no_others():
    assert replay("index,x,y\n" + rows("ixy"), horizon=None).pulse.edges.tolist() == [0, 1, 2, 3, 4]


def test_qutip_qips_whole_times_are_not_row_numbers():
    result = replay("# ;x;y\n" + rows("ixy", "\t"), horizon=None)
    assert result.pulse.edges.tolist() == [0, 1, 2, 3]
    assert result.pulse.amplitudes.tolist() == X_AND_Y[:3]


@pytest.mark.parametrize(
    ("text", "first_row", "said"),
    [
        ("0,1\n" + rows("xy"), [0, 1], "'0,1', was read as a row of the pulse"),
        ("1 2\n" + rows("xy", " "), [1, 2], "'1 2', was read as a row of the pulse"),
        (rows("tx"), [0, 1.2], "rise as times do, 0, 0.5, 1, …, but are played as a field"),
        ("Zeit,Feld\n" + rows("sx"), [0, 1.2], "'Zeit' rise as times do"),
        (rows("sex"), [0.3, 1.2], "column 2 rise as times do"),
        ("0.2,1,1\n0.4,0,0\n0.6,1,0\n0.8,0,1\n", [1, 1], "they add up to the horizon"),
        ("x;y\n1,250;3\n", [1.25, 3], "'1,250', were read as decimal marks"),
    ],
)
def test_a_doubtful_reading_is_kept_and_the_other_is_given(text, first_row, said):
    result = replay(text)
    assert result.pulse.amplitudes[0].tolist() == first_row
    assert said in " ".join(result.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nan nan\n" + rows("xy", " "), "p.txt:1: column 1 must be a number, not 'nan'"),
        ("NaN,0.3\n" + rows("xy"), "p.txt:1: column 1 must be a number"),
        ("t,x,y\nnan,nan,nan\n" + rows("txy"), "p.txt:2: t must be a number"),
        ("x,y\n#N/A,#N/A\n" + rows("xy"), "p.txt:2: column 1 must be a number"),
        ("t_start,t_end,x,y\nInf,Inf,NA,NA\n" + rows("sexy"), "p.txt:2: t_start must be a number"),
        ("t,x,y\n" + rows("txy") + "Total,1.8,0.6\n", "p.txt:6: t must be a number"),
        ("t,x,y\n0,1,1+2j\n1,1,2j\n", "has the columns t, x, but.*'y' holds no numbers"),
        ("x,y,fidelity\n" + rows("xyt"), "has the columns x, y, fidelity, but"),
        ("duration,y,x\n1,2,\n3,4,\n", "has the columns duration, y, but.*'x' holds no numbers"),
        (",a\n" + rows("ix"), r"has the columns \(unnamed\), a, but"),
        ("0,1,2\n" + rows("txy"), "times that rise.*only numbers the columns"),
        (rows("dxy"), "head the column 'duration'"),
        ("dt,x,y\n1,0,0\n-1,0,0\n", "positive durations in the column 'dt'"),
        ("1,3,2,5,4,6\n2,1,2,5,4,3\n", "transpose it"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        run(PAIR, pulse=write("p.txt", text))


def test_quandarys_2_pi_goes_where_the_note_says():
    header = '#"time"  "p(t) (rotating)"  "q(t) (rotating)"  "f(t) (labframe)"\n'
    text = f"{header}0 {0.2 / (2 * np.pi)} {0.3 / (2 * np.pi)} 9\n1 0 0 9\n"
    controls = {"p": "2*pi*(a0 + adag0)", "q": "2*pi*1j*(a0 - adag0)"}
    result = replay(text, hamiltonians={"controls": controls})
    assert all(f"{name}: {operator}" in result.notes[1] for name, operator in controls.items())
    assert abs(result.state[-1, 2]) == pytest.approx(np.sin(np.hypot(0.2, 0.3)), abs=1e-14)


def test_an_empty_cell_in_a_lone_column_is_mentioned():
    result = run(SYSTEM, pulse=write("p.txt", "0.3\n\n0.2\n"), horizon=2)
    assert "not read: line 2" in " ".join(result.notes)


def test_an_archives_other_arrays_are_mentioned():
    np.savez("p.npz", edges=EVEN, amplitudes=X_AND_Y, names=["x", "y"], scale=2)
    assert "not read: 'scale'" in " ".join(run(PAIR, pulse="p.npz").notes)


@pytest.mark.parametrize(
    "stored",
    [
        "t_start,t_end,x,y\n0.0,1.0,1.0,2.0\n1.0,2.0,3.0,4.0\n",
        "grid,p,q\n0.0,1.0,2.0\n1.0,3.0,4.0\n2.0,5.0,6.0\n",
        ",x,y\n0.0,1.0,2.0\n1.0,3.0,4.0\n",
        "a,b,y,x\n0.0,1.0,2.0,1.0\n1.0,2.0,4.0,3.0\n",
        "1.0,2.0\n3.0,4.0\n",
    ],
)
def test_pulses_that_earlier_releases_stored_keep_their_text_and_meaning(stored):
    result = run(PAIR, pulse={"csv": stored})
    assert result.pulse.edges.tolist() == [0, 1, 2]
    assert result.pulse.amplitudes.tolist() == [[1, 2], [3, 4]]
    assert yaml.safe_load(result.config)["pulse"] == {"csv": stored}


def test_validate_states_the_guesses_too():
    write("pair.yaml", yaml.safe_dump(PAIR | {"pulse": "p.txt"}))
    write("p.txt", "t,Q,I\nns,MHz,MHz\n" + rows("txy"))
    said = " ".join(cli("validate", "pair.yaml").stderr.split())
    assert "'Q' as x" in said and "'ns,MHz,MHz'" in said
