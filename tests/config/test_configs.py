"""Configs as people write them: the same result as the clean form, or a message with the cause."""

import json
import os
import pickle
import re
from pathlib import Path

import jsonschema
import numpy as np
import oracle
import pytest
import qutip
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import BELL_TEXT, CONFIGS, KET, MIXED, example, run, write

import lyapctl
from lyapctl import InputError, caps
from lyapctl.config.model import Settings
from lyapctl.config.overrides import parse_override
from lyapctl.validation import validate

START = "initial_state: 1.001*bell00 + bell01"


def edited(old, new):
    assert old in BELL_TEXT
    return BELL_TEXT.replace(old, new)


def starting_from(state):
    return edited(START, f"initial_state: {state}")


def final_state(text):
    return lyapctl.run(write("c.yaml", text)).state[-1]


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        (edited("gain: 5", "gain: 5e0\nsamples: 1e3\nseed: 1_0"), BELL_TEXT),
        (edited("gain: 5", "gain: [5, 5.0e0, 10/2]"), BELL_TEXT),
        (edited("concurrence", "Concurrence"), BELL_TEXT),
        (edited("concurrence", "Rényi"), edited("concurrence", "{kind: renyi, alpha: 3/2}")),
        (edited("concurrence", "gme-concurrence"), edited("concurrence", "gme_concurrence")),
        (edited("concurrence", "{kind: custom, G: 2*(1 - x), f: x^2}"), BELL_TEXT),
        ("---\n" + BELL_TEXT + "...\n", BELL_TEXT),
        (BELL_TEXT + "bias:\nslot: none\nrefine: no\nnoise: []\n", BELL_TEXT),
        (BELL_TEXT.replace(": ", ":\N{NO-BREAK SPACE}"), BELL_TEXT),
        (edited("  drift: ZZ", "  <<: {drift: ZZ, controls: [XX]}"), BELL_TEXT),
        (edited("gain: 5", "gain: [&g 5, *g, *g]"), BELL_TEXT),
        (
            edited("[XY + ZZ, XZ + ZX, YZ + ZY]", "{on: XY + ZZ, no: XZ + ZX, 1: YZ + ZY}"),
            BELL_TEXT,
        ),
        (
            edited("drift: ZZ", "drift: {matrix: [[1,0,0,0], [0,-1,0,0], [0,0,-1,0], [0,0,0,1]]}"),
            BELL_TEXT,
        ),
        (
            "parameters: {lambda: 1, w: 2, omega: w/4, ε: 1e-3, a: 1}\n"
            + starting_from("(a + ε) bell00 + w/2*bell01").replace("t: ZZ", "t: lambda*w*omega*ZZ"),
            BELL_TEXT,
        ),
        (starting_from("01"), starting_from('"|01>"')),
        (starting_from("00"), starting_from("{amplitudes: [1, 0, 0, 0]}")),
        (starting_from("{amplitudes: [0.707, 0, 0, 0.707]}"), starting_from("bell00")),
        (starting_from("[3, 0, 0.5-0.5j, 1i]"), starting_from("3|00> + (0.5 − 0.5i)|10⟩ + i|11>")),
        (
            starting_from("{spectrum: [0.1, 0.2, 0.7, 0.0]}"),
            starting_from("{spectrum: [0.7, 0.2, 0.1, 0], basis: Random}"),
        ),
        (
            starting_from("{spectrum: [0.6003, 0.2001, 0.10005, 0.10005]}"),
            starting_from("{spectrum: [0.6, 0.2, 0.1, 0.1]}"),
        ),
    ],
)
def test_ordinary_input_gives_the_clean_result(text, clean):
    np.testing.assert_allclose(final_state(text), final_state(clean), rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    clean = lyapctl.load_config(write("c.yaml", BELL_TEXT)).to_yaml()
    Path("c.yaml").write_bytes(
        f"# Rényi – 5 µs\n{BELL_TEXT}".replace("\n", newline).encode(encoding)
    )
    assert lyapctl.load_config("c.yaml").to_yaml() == clean


@pytest.mark.parametrize("digits", ["0011", "010", "000"])
def test_digit_strings_are_basis_states(digits):
    text = f"hamiltonians: {{controls: [X0]}}\nmeasure: gme_concurrence\ninitial_state: {digits}"
    result = lyapctl.run(write("c.yaml", text + "\ngain: 1\nhorizon: 1"))
    assert abs(result.state[0]).argmax() == int(digits, 2) and len(result.dims) == len(digits)


@pytest.mark.parametrize("name", ["NO", "2026-12-20", "1e3", "007"])
def test_names_stay_text_and_plain_pyyaml_is_untouched(name):
    config = lyapctl.load_config(write("c.yaml", f"name: {name}\n{BELL_TEXT}"))
    assert config.name == name == yaml.safe_load(config.to_yaml())["name"]
    assert yaml.safe_load("[NO, 0011, 1e-3]") == [False, 9, "1e-3"]


def test_notes_on_amplitudes():
    assert "norm 1.41421" in run(KET, initial_state=[1, 0, 0, 1]).notes[0]
    assert not run(KET, initial_state=[0.707, 0, 0, 0.707]).notes


def test_a_pure_density_matrix_converges():
    rho = oracle.density(oracle.random_ket(np.random.default_rng(0), 4))
    assert run(KET, initial_state={"density_matrix": rho}, bias="auto").status == "converged"
    single = run(KET, initial_state=rho.astype(np.complex64), horizon=0.1)
    np.testing.assert_allclose(single.state[0], rho, atol=1e-6)
    three = {"initial_state": np.diag(np.eye(8)[0]), "measure": "gme_concurrence"}
    assert lyapctl.run(example("ghz", **three, horizon=200)).status == "converged"


def custom(outer, inner):
    return edited("concurrence", f"{{kind: custom, G: '{outer}', f: '{inner}'}}")


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)
REFUSED = [
    (edited("gain", "gian"), r"5: gian is not a known key. Did you mean 'gain'"),
    (edited("drift", "drfit"), r"2: hamiltonians.drfit .* 'drift'"),
    (BELL_TEXT + "gain: 6\n", r"8: 'gain' is given twice: on line 5"),
    (edited("  drift", "\tdrift"), r"2: .*tab"),
    (edited("gain: 5", "gain:5"), r"5: .*colon and then a space"),
    (starting_from("|00>"), r"6: .*needs quotes"),
    (edited("gain: 5", "gain: 0,5"), r"5: gain .*decimal comma"),
    (BELL_TEXT + "parameters: {J: 0,5}", r"8: parameters.5 .*decimal comma"),
    *(
        (edited("gain: 5", f"gain: {bad}"), r"5: gain must be a positive number")
        for bad in ("true", ".nan", "-1", ".inf", "1j")
    ),
    (edited("gain: 5", "gain: [1, 2]"), r"5: gain has 2 numbers, but there are 3 controls"),
    (edited("horizon: 2\n", ""), r"1: horizon is required"),
    (edited("horizon: 2", "horizon: 0"), r"7: horizon must be a positive number"),
    (edited("horizon: 2", "horizon: 1/2pi"), r"7: horizon is ambiguous"),
    (edited("t: ZZ", "t: ZI + 1j*XI"), r"2: hamiltonians.drift is not Hermitian.*'1j\*XI'"),
    (edited("t: ZZ", "t: 1e9*ZZ + 1e-9j*XI"), r"2: .*not Hermitian.*'1e-9j\*XI'"),
    (edited("t: ZZ", "t: 1e-20*(ZI + 1j*XI)"), r"2: .*not Hermitian"),
    (edited("t: ZZ", "t: a0 + adag0 + adag0*a1"), r"2: .*not Hermitian.*'adag0\*a1'"),
    (
        edited("t: ZZ", "t: {matrix: [[0,1,0,0], [0,0,0,0], [0,0,0,0], [0,0,0,0]]}"),
        r"2: .*entry \[0\]\[1\] is 1",
    ),
    (
        edited("t: ZZ", "t: {matrix: [[0, 1], [1]]}"),
        r"2: hamiltonians.drift.matrix\[1\] has 1 entries",
    ),
    (edited("t: ZZ", "t: XYZ"), r"2: .*'XYZ', which does not fit two qubits"),
    (edited("XZ + ZX", "X5"), r"3: hamiltonians.controls\[1\] has 'X5', which does not fit"),
    (edited("t: ZZ", "t: J*ZZ"), r"2: .*uses 'J'"),
    (BELL_TEXT + "dims: [3, 3]", r"2: .*Pauli matrices act on qubits"),
    (BELL_TEXT + "parameters: {ZZ: 1}", r"2: .*ZZ, which is both a parameter and an operator"),
    (starting_from("w") + "parameters: {w: 1}", r"6: .*w, which is both a parameter and a ket"),
    (starting_from("[1, 0, 0]"), r"6: initial_state has 3 amplitudes; two qubits need 4"),
    (starting_from("bell00 - bell00"), r"6: initial_state has norm 0"),
    (starting_from("02"), r"6: .*does not fit"),
    (starting_from("randm"), r"6: .*Did you mean 'random'"),
    (starting_from("{spectrum: [0.9, 0.2, 0, -0.1]}"), r"6: .*negative eigenvalue -0.1"),
    (starting_from("{spectrum: [0.5, 0.3, 0, 0]}"), r"6: .*sum to 0.8"),
    (
        starting_from("[[1,1,0,0], [1,0,0,0], [0,0,0,0], [0,0,0,0]]"),
        r"6: .*negative eigenvalue -0.618",
    ),
    (starting_from("{file: nowhere.npy}"), r"6: initial_state.file .*no such file"),
    (starting_from("{file: pickled.npy}"), r"6: .*pickled objects, which are never loaded"),
    (starting_from("{file: pickle.npy}"), r"6: .*Pickles are never loaded"),
    (starting_from("{file: huge.npy}"), r"6: .*damaged"),
    (edited("concurrence", "concurence"), r"4: measure .*Did you mean 'concurrence'"),
    (edited("concurrence", "{kind: entropy, alpha: 2}"), r"4: measure.alpha is not a known key"),
    (edited("concurrence", "{kind: negativity, cut: [2]}"), r"4: measure.cut must list"),
    (
        edited("concurrence", "gme_concurrence") + "noise: [{site: 0, t1: 9}]",
        r"4: .*Use negativity",
    ),
    (custom("x", "x^2"), r"4: measure breaks condition 1.*E\(0\) = 1"),
    (custom("x - 1", "x^2"), r"4: .*condition 2.*E\(0.001\)"),
    (custom("1 - x", "abs(x - 0.5)"), r"4: .*condition 3.*kink"),
    (custom("x", "x*(1 - x) + 0.01*sin(9*pi*x)^2"), r"4: .*condition 4.*at λ = 0.\d"),
    (custom("0.125 - x", "(x - 0.5)^4"), r"4: .*condition 5.*λ = 1/2"),
    (custom("x", "y"), r"4: measure.f uses 'y'"),
    (BELL_TEXT + "feedback: tanh", r"8: feedback tanh needs max_amplitude"),
    (BELL_TEXT + "feedback: bang_bang\nmax_amplitude: 1", r"8: feedback bang_bang needs slot"),
    (BELL_TEXT + "bias: [0, 2, 0]\nmax_amplitude: 1", r"8: bias\[1\] is beyond max_amplitude"),
    (
        BELL_TEXT + "noise:\n- {site: 0, t1: 1}\n- {site: 0, t1: 1, t2: 3}",
        r"10: noise\[1\].t2 .*cannot exceed",
    ),
    (BELL_TEXT + "noise: [{site: 2, t1: 1}]", r"8: noise\[0\].site must be from 0 to 1"),
    (BELL_TEXT + "sweep:\n  over:\n    gian: [1]", r"10: sweep.over.gian .*'gain'"),
    (BELL_TEXT + "sweep:\n  over:\n    gain: [1, -1]", r"10: sweep.over.gain has a bad value"),
    (BELL_TEXT + "sweep: {over: {parameters.J: [1]}}", r"8: .*neither defined nor used"),
    (BELL_TEXT + "sweep: {over: {initial_state: ['02']}}", r"8: sweep has no point that can run"),
    (edited("XY + ZZ", "0,5*XY"), r"3: '0,5\*XY' looks like a decimal comma"),
    (edited("gain: 5", "gain: 6.0 e-1"), r"5: .*exponent without spaces"),
    (edited("concurrence", "{kind:renyi}"), r"4: .*colon and then a space"),
    (edited("concurrence", "{kind: renyi, alpha: 1 + 1e-9}"), r"4: measure.alpha must be"),
    (edited("t: ZZ", "t: a0*adag1 h.c."), r"2: .*term of its own"),
    (edited("t: ZZ", "t: cos(t)*ZZ"), r"2: .*depends on the time.*Add refine"),
    (edited("  controls", "controls"), r"3: controls .*belongs under hamiltonians"),
    (BELL_TEXT + "parameters: {a: b, b: a}", r"8: parameters.[ab] is defined in terms of itself"),
    (BELL_TEXT + "---\ngain: 1", r"9: .*one YAML document"),
    ("", r"1: this is empty"),
    ("- 1", r"1: this does not hold"),
    (edited("gain: 5", "gain: !!python/object/apply:os.getcwd []"), r"5: the YAML tag"),
    (edited("gain: 5", 'gain: __import__("os")'), r"5: gain cannot be read"),
    (edited("gain: 5", "gain: 9**9**9"), r"5: .*limit of 1e\+100"),
    (edited("gain: 5", "gain: " + "(" * 999 + "1" + ")" * 999), r"5: .*limit of 50 nested"),
    (edited("gain: 5", "gain: " + "1+" * 99_999 + "1"), r"5: .*limit of 20,000 symbols"),
    (edited("gain: 5", "gain: " + "[" * 99 + "]" * 99), r"5: .*limit of 20 nested"),
    (edited("gain: 5", "gain: " + "[" * 99_999), r"5: .*nest"),
    (edited("t: ZZ", "t: ZZ^1e9"), r"2: .*from 0 to 16"),
    (BOMB, r"7: .*limit of 1,500,000 values"),
    ("a: &a [*a]", r"1: \*a refers to no earlier"),
    (BELL_TEXT + f"dims: {[2] * 40}", r"8: dims gives 40 sites.*limit of 1,048,576"),
    (
        starting_from("random")
        .replace("XY + ZZ, XZ + ZX, YZ + ZY", "Z" * 40)
        .replace("t: ZZ", "t: 0"),
        r"1: .*40 sites",
    ),
    (BELL_TEXT + "samples: 1e12", r"8: samples .*limit of 10,000,000"),
    (starting_from("{spectrum: [1, 0, 0, 0]}") + "samples: 1e7", r"8: samples .*limit is 2 GiB"),
    (BELL_TEXT + "slot: 1e-12", r"8: slot .*limit is 200,000"),
    (BELL_TEXT + "sweep: {repeats: 1e12}", r"8: sweep .*limit is 100,000,000"),
    (
        BELL_TEXT + "sweep: {over: {gain: {start: 1, stop: 2, count: 1e12}}}",
        r"8: .*limit of 1,000,000",
    ),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_give_file_line_key_and_cause(text, message):
    np.save("pickled.npy", np.array([{}]), allow_pickle=True)
    Path("pickle.npy").write_bytes(pickle.dumps([1, 0, 0, 0]))
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=r"^c\.yaml:" + message):
        validate(lyapctl.load_config(write("c.yaml", text)))


@pytest.mark.parametrize(
    ("qubits", "changes", "message"),
    [
        (13, {"bias": "auto"}, "limit for that is 4,096"),
        (9, {"noise": [{"site": 0, "t1": 1}]}, "limit is 256, such as eight qubits"),
        (20, {}, "limit of 16,384 .* With refine or slot, 16 qubits fit"),
        (17, {"slot": 1}, "explores more of them than the limit of 65,536. Any 16 qubits fit"),
        (14, {"measure": "gme_concurrence"}, "limit on their product"),
        (14, {"slot": 1e-3, "refine": True}, "slot would take 5.21"),
        (6, {"noise": [{"operator": np.ones((64, 64)), "rate": 1}]}, "dissipator past the limit"),
        (3, {"measure": "concurrence"}, "compares two parts"),
    ],
)
def test_limits_on_systems(qubits, changes, message):
    system = {"dims": [2] * qubits, "hamiltonians": {"controls": ["X0"]}, "measure": "negativity"}
    with pytest.raises(InputError, match=message):
        run(KET | system | changes)


def test_limit_on_file_size():
    os.truncate(write("c.yaml", BELL_TEXT), caps.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        lyapctl.load_config("c.yaml")


def test_overrides():
    def load(*texts):
        path = write("c.yaml", edited("concurrence", "renyi") + "sweep: {over: {gain: [1, 2]}}")
        return yaml.safe_load(lyapctl.load_config(path, dict(map(parse_override, texts))).to_yaml())

    found = load(
        "initial_state=|01>",
        "measure.alpha=2",
        "hamiltonians.controls.1=XX",
        "solver.tolerance=1e-7",
    )
    assert found["initial_state"] == "|01>" and found["measure"] == {"kind": "renyi", "alpha": 2}
    assert found["hamiltonians"]["controls"][1] == "XX" and found["solver"]["tolerance"] == 1e-7
    assert load("initial_state=01")["initial_state"] == "01"
    assert load("sweep.over.horizon=[1e0, 1_0]")["sweep"]["over"] == {
        "gain": [1, 2],
        "horizon": [1, 10],
    }
    assert load("gain=[1, 2, 3]")["sweep"]["over"] == {}
    for text, message in {
        "gain": "KEY=VALUE",
        "gain=-1": r"c.yaml \(as overridden\): gain must be",
        "parameters.J=1": "neither defined nor used",
        "hamiltonians.controls.3=XX": "has no item '3'",
    }.items():
        with pytest.raises(InputError, match=message):
            load(text)


def test_the_stored_config_reruns_with_no_other_file():
    rng, folder = np.random.default_rng(0), Path("folder")
    folder.mkdir()
    np.save(folder / "h.npy", oracle.random_hermitian(rng, 4))
    np.save(folder / "s.npy", oracle.random_density(rng, 4))
    text = (
        starting_from("{file: s.npy}")
        .replace("t: ZZ", "t: {file: h.npy}")
        .replace("n: 5", "n: 2*g")
    )
    first = lyapctl.run(
        write(folder / "c.yaml", text + "parameters: {g: 1/3, z: g*1j}\nbias: auto")
    )
    folder.rename("moved")
    again = lyapctl.run(write("stored.yaml", first.config))
    assert np.array_equal(again.state, first.state) and again.config == first.config
    assert yaml.safe_load(first.config)["gain"] == "2*g"


def test_large_given_matrices_are_stored_by_entry():
    system = {"controls": [oracle.pauli("XIIIIIY")]}
    first = run(KET, hamiltonians=system, measure="negativity", horizon=0.1, samples=2)
    assert "entries" in first.config
    assert np.array_equal(lyapctl.run(write("c.yaml", first.config)).state, first.state)


def test_qutip_objects():
    a, b = qutip.destroy(3) & qutip.qeye(2), qutip.qeye(3) & qutip.destroy(2)
    objects = {"drift": a.dag() * b + b.dag() * a, "controls": [a + a.dag()]}
    texts = {"drift": "adag0*a1 + adag1*a0", "controls": ["a0 + adag0"]}
    first = run(KET, hamiltonians=objects, initial_state=qutip.basis([3, 2], [1, 0]), horizon=1)
    second = run(KET, hamiltonians=texts, initial_state="10", dims=[3, 2], horizon=1)
    assert first.dims == (3, 2)
    np.testing.assert_allclose(first.state, second.state, atol=1e-12)
    with pytest.raises(InputError, match=r"is \[3, 2\], but a QuTiP object has \[2, 3\]"):
        run(KET, hamiltonians=objects, initial_state=qutip.basis([2, 3], [1, 0]))
    with pytest.raises(InputError, match="not a super"):
        run(KET, hamiltonians={"controls": [qutip.spre(qutip.sigmaz())]})


def test_large_sparse_objects_stay_sparse():
    control = qutip.tensor([qutip.sigmax()] * 14)
    config = lyapctl.load_config(
        KET | {"hamiltonians": {"controls": [control]}, "measure": "negativity"}
    )
    assert "size: 16384" in config.to_yaml()


def test_keys_without_effect_are_noted(caplog):
    write("p.csv", "t_start,t_end,u0,u1,u2\n0,1,1,1,1")
    lyapctl.load_config(
        KET | {"pulse": "p.csv", "parameters": {"J": 1}}, {"horizon": 3, "parameters.J": 2}
    )
    assert [message.split(" has no effect")[0] for message in caplog.messages] == [
        "horizon",
        "parameters.J",
    ]
    assert (
        "do nothing: u1" in run(KET, hamiltonians={"controls": ["XY", "a0^2 + adag0^2"]}).notes[0]
    )


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_examples_are_valid_and_fit_the_schema(path):
    config = lyapctl.load_config(path)
    assert validate(config)[1] == []
    assert lyapctl.load_config(write("c.yaml", config.to_yaml())).to_yaml() == config.to_yaml()
    jsonschema.validate(yaml.safe_load(path.read_text()), Settings.model_json_schema())


@pytest.mark.parametrize("change", [{"gian": 5}, {"frame": "lab"}, {"measure": {"kind": "tangle"}}])
def test_the_schema_catches_mistakes(change):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(KET | change, Settings.model_json_schema())


def accepted_or_refused(source):
    """An accepted config must also survive being stored."""
    try:
        config = lyapctl.load_config(source)
        validate(config)
    except InputError as error:
        assert re.match(r"(c\.yaml|config)[: ]", str(error))
    else:
        assert lyapctl.load_config(write("c.yaml", config.to_yaml())).to_yaml() == config.to_yaml()


_WORDS = [
    "none",
    "auto",
    "true",
    "random",
    "ZZ",
    "X0",
    "a1",
    "|00>",
    "00",
    "J",
    "x",
    "renyi",
    "custom",
    "mems",
    "1e-3",
    "1e99",
    "1j",
    "1/0",
    ".",
    "u0",
    "ground",
    "fisher_information",
    "X(k) for k=0..1",
    "a.npy",
]
_KEYS = [
    *Settings.model_fields,
    *[
        "kind",
        "alpha",
        "G",
        "f",
        "cut",
        "levels",
        "drift",
        "controls",
        "matrix",
        "file",
        "size",
        "entries",
        "csv",
        "spectrum",
        "basis",
        "amplitudes",
        "density_matrix",
        "over",
        "repeats",
        "start",
        "stop",
        "count",
        "log",
        "site",
        "t1",
        "t2",
        "rate",
        "operator",
        "tolerance",
        "sites",
        "generator",
        "product",
        "thermal",
        "limit",
        "weights",
        "attempts",
        "bandwidth",
        "shortest",
        "J",
    ],
]
_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 5)
    | st.floats()
    | st.sampled_from(_WORDS)
    | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(_KEYS), inner, max_size=3)
    ),
    max_leaves=6,
)
_PATHS = [
    *Settings.model_fields,
    *[
        "hamiltonians.drift",
        "hamiltonians.controls",
        "measure.cut",
        "measure.levels",
        "initial_state.spectrum",
        "initial_state.basis",
        "parameters.J",
        "sweep.over",
        "sweep.over.gain",
        "sweep.over.measure",
        "sweep.over.dims",
        "sweep.over.seed",
        "sweep.over.initial_state",
        "sweep.repeats",
        "noise.0",
        "noise.0.t2",
        "refine.zero_ends",
        "refine.bandwidth",
        "refine.start",
        "refine.shortest",
        "refine.leakage_weight",
        "measure.sites",
        "measure.kind",
        "measure.generator",
        "initial_state.product",
        "max_modulus.controls",
        "ensemble.over.noise.0.t1",
        "ensemble.over.initial_state",
        "ensemble.weights",
    ],
]


@given(st.dictionaries(st.sampled_from(_PATHS), _VALUES, min_size=1, max_size=2))
def test_any_values_are_accepted_or_refused(overrides):
    base = MIXED | {"noise": [{"site": 0, "t1": 1}], "slot": 1, "refine": True}
    try:
        config = lyapctl.load_config(base, overrides)
    except InputError as error:
        assert str(error).startswith("config")
    else:
        accepted_or_refused(config)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 3),
            st.sampled_from([*"\t\n :-[]{}&*!|>'\"#%,?0é\0", "", "<<"]),
        ),
        max_size=3,
    )
)
def test_any_damage_to_the_text_is_accepted_or_refused(edits):
    text = BELL_TEXT + json.dumps({"parameters": {"J": 1}, "sweep": {"over": {"gain": [1]}}})[
        1:-1
    ].replace(', "s', '\n"s')
    for place, length, new in edits:
        place %= len(text)
        text = text[:place] + new + text[place + length :]
    accepted_or_refused(write("c.yaml", text))
