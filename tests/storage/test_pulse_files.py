"""Pulse files as people save them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KET, run, write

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
        ("0,1,2,3\n", "no header"),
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
    else:
        assert pulse.edges[0] == 0 and (np.diff(pulse.edges) > 0).all()
        assert pulse.amplitudes.shape == (len(pulse.edges) - 1, len(pulse.names))
        assert np.isfinite(pulse.amplitudes).all()
