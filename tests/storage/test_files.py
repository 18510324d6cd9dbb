"""The result format: its layout, the files of released versions, and damaged files."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, KET, MIXED, cli, datasets, write

import lyapctl


def test_a_run_file_has_the_documented_layout():
    lyapctl.run(
        MIXED | {"samples": 7, "slot": 0.5, "horizon": 2, "bias": "auto", "seed": 3}, "r.h5"
    )
    shapes = {name: value.shape for name, value in datasets("r.h5").items()}
    expected = {
        "time": (7,),
        "state": (7, 4, 4),
        "controls": (7, 6),
        "entanglement": (7,),
        "objective": (7,),
        "final_entanglement": (),
        "norm_drift": (),
        "spectrum_drift": (),
        "objective_fall": (),
        "hamiltonians/drift": (4, 4),
        "hamiltonians/controls": (6, 4, 4),
        "pulse/edges": (5,),
        "pulse/amplitudes": (4, 6),
    }
    assert expected.items() <= shapes.items()
    with h5py.File("r.h5") as file:
        assert [file.attrs[key] for key in ("format_version", "kind", "seed")] == [3, "run", 3]
        assert {"config", "status", "created", "conventions", "lyapctl_version"} <= set(file.attrs)
        assert lyapctl.load_result("r.h5").seed == 3  # while the user has it open too
        assert np.array_equal(
            file["hamiltonians/drift"], np.diag([1, -1, -1, 1])
        )  # without the bias


def test_the_format_1_run_opens_whole_and_reruns():
    stored, raw = lyapctl.load_result(DATA / "format1_run.h5"), datasets(DATA / "format1_run.h5")
    loaded = vars(stored) | stored.figures
    loaded |= {f"hamiltonians/{name}": value for name, value in stored.hamiltonians.items()}
    loaded |= {f"pulse/{name}": value for name, value in vars(stored.pulse).items()}
    np.testing.assert_equal({name: loaded[name] for name in raw}, raw)
    again = lyapctl.run(write("c.yaml", stored.config))
    np.testing.assert_allclose(again.state, stored.state, atol=1e-9)
    cli("report", "html", stored.output, "-o", "page.html")
    cli("export", stored.output, "-o", "pulse.csv")


def test_the_format_1_sweep_opens_whole_and_reruns():
    stored, raw = (
        lyapctl.load_result(DATA / "format1_sweep.h5"),
        datasets(DATA / "format1_sweep.h5"),
    )
    assert stored.points == 8 and stored.statuses["failed"] == 4
    for name, values in raw.items():
        np.testing.assert_equal(
            stored.read(name), values.astype(str) if values.dtype.kind in "SO" else values
        )
    again = lyapctl.sweep(write("c.yaml", stored.config))
    assert np.array_equal(again["seed"], stored["seed"])
    np.testing.assert_allclose(again["final_state"], stored["final_state"], atol=1e-7)
    cli("report", "html", stored.output, "-o", "page.html")


def _set_version(path):
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 999


def _remove_states(path):
    with h5py.File(path, "a") as file:
        del file["state" if "state" in file else "points/status"]


@pytest.mark.parametrize("kind", ["run", "sweep"])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated or damaged"),
        (lambda path: path.write_bytes(b""), "not an HDF5 file"),
        (lambda path: h5py.File(path, "w").close(), "not a lyapctl result"),
        (_set_version, "format_version 999"),
        (_remove_states, "truncated or damaged"),
    ],
)
def test_damaged_files_are_named_and_never_overwritten(kind, damage, message):
    path = Path(shutil.copy(DATA / f"format1_{kind}.h5", "bad.h5"))
    damage(path)
    with pytest.raises(lyapctl.InputError, match=f"bad.h5: .*{message}"):
        lyapctl.load_result(path)
    if path.stat().st_size:
        with pytest.raises(lyapctl.InputError, match="--force"):
            lyapctl.run(KET, path)


@pytest.mark.parametrize("path", sorted(DATA.glob("format[23]_*.h5")), ids=lambda path: path.stem)
def test_the_files_of_later_formats_open_whole(path):
    stored, raw = lyapctl.load_result(path), datasets(path)
    if isinstance(stored, lyapctl.RunResult):
        loaded = vars(stored) | stored.figures | stored.details
        loaded |= {f"hamiltonians/{name}": value for name, value in stored.hamiltonians.items()}
        loaded |= {f"pulse/{name}": value for name, value in vars(stored.pulse).items()}
    else:
        loaded = {name: stored.read(name) for name in raw}
    for name, values in raw.items():
        is_text = np.asarray(values).dtype.kind in "SO"
        np.testing.assert_equal(loaded[name], values.astype(str) if is_text else values)


def test_the_format_2_run_reruns():
    stored = lyapctl.load_result(DATA / "format2_run.h5")
    # It is self-tuned, so it promises its figure or better, and `steps` gives its very pulse.
    assert lyapctl.run(stored.config).final_entanglement >= stored.final_entanglement - 1e-6
    as_steps = lyapctl.run(lyapctl.load_config(stored.config, {"refine.shape": "steps"}))
    assert as_steps.final_entanglement == pytest.approx(stored.final_entanglement, abs=1e-7)


@pytest.mark.parametrize("name", ["format3_run", "format3_device"])
def test_the_format_3_runs_rerun(name):
    stored = lyapctl.load_result(DATA / f"{name}.h5")
    again = lyapctl.run(stored.config)
    np.testing.assert_allclose(again.pulse.amplitudes, stored.pulse.amplitudes, atol=1e-7)
    np.testing.assert_allclose(again.state, stored.state, atol=1e-7)


@pytest.mark.parametrize("name", ["format2_sweep", "format3_sweep"])
def test_the_sweeps_of_later_formats_rerun(name):
    stored = lyapctl.load_result(DATA / f"{name}.h5")
    again = lyapctl.sweep(stored.config)
    np.testing.assert_allclose(again["final_objective"], stored["final_objective"], atol=1e-7)


def everything_in(path):
    result = lyapctl.load_result(path)
    if isinstance(result, lyapctl.SweepResult):
        return [
            result.config,
            result.statuses,
            result.axes,
            *map(result.read, datasets(DATA / "format2_sweep.h5")),
        ]
    return vars(result) | {"pulse": vars(result.pulse), "output": None}


@pytest.mark.parametrize("kind", ["run", "sweep"])
@pytest.mark.long
def test_zeroing_any_stretch_is_named_or_harmless(kind):
    content, sound, named = (
        (DATA / f"format2_{kind}.h5").read_bytes(),
        everything_in(DATA / f"format2_{kind}.h5"),
        0,
    )
    for start in range(0, len(content) - 512, len(content) // 60):
        Path("bad.h5").write_bytes(content[:start] + bytes(512) + content[start + 512 :])
        try:
            np.testing.assert_equal(everything_in("bad.h5"), sound)
        except lyapctl.InputError as error:
            named += str(error).startswith("bad.h5")
    assert named > 10


def test_a_damaged_pulse_stops_export_and_report():
    lyapctl.run(KET | {"slot": 0.1}, "run.h5")
    with h5py.File("run.h5") as file:
        start = file["pulse/amplitudes"].id.get_chunk_info(0).byte_offset
    with Path("run.h5").open("r+b") as file:
        file.seek(start + 64)
        file.write(bytes(512))
    for command in (["export", "run.h5", "-o", "p.csv"], ["report", "run.h5"]):
        assert "pulse/amplitudes fails its checksum" in cli(*command, code=2).stderr


def test_users_may_add_to_a_file():
    lyapctl.run(KET, "run.h5")
    with h5py.File("run.h5", "a") as file:
        file.attrs["sample"], file["mine/notes"] = "chip 3", [1, 2]
    assert lyapctl.load_result("run.h5").status == lyapctl.run(KET).status


def test_a_replaced_sweep_is_not_read_as_the_old_one():
    old = lyapctl.sweep(KET | {"sweep": {"repeats": 2}}, "s.h5")
    lyapctl.sweep(KET | {"horizon": 0.1, "sweep": {"repeats": 2}}, "s.h5", force=True)
    with pytest.raises(lyapctl.InputError, match="another config"):
        old["final_entanglement"]
