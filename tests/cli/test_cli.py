"""The commands, through the real executable, including what goes wrong around them."""

import errno
import fcntl
import json
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import BELL_TEXT, COMMAND, CONFIGS, KET, ROOT, cli, wait_for, write

import lyapctl

NOISY = "bias: auto\nnoise: [{site: 0, t1: 10}]\nsolver: {max_steps: 1e12}"
ENDLESS = BELL_TEXT.replace("horizon: 2", f"horizon: 1e7\n{NOISY}")


def test_init_run_and_report():
    assert "lyapctl run bell.yaml" in cli("init", "bell").stdout
    assert "is valid" in cli("validate", "bell.yaml").stdout
    summary = cli("run", "bell.yaml", "--check").stdout
    assert all(word in summary for word in ("converged", "bound 1", "bell00", "runs/bell.h5"))
    assert "runs/bell.h5" in cli("report").stdout
    assert cli("report", "runs/bell.h5").stdout == cli("report", "table", "runs/bell.h5").stdout

    write("bell.yaml", "# mine")
    assert "differs" in cli("init", "bell", code=2).stderr
    assert Path("bell.yaml").read_text() == "# mine"
    assert "Did you mean 'mems'" in cli("init", "mem", code=2).stderr
    cli("init", "transmons_robustness")
    cli("validate", "transmons_robustness.yaml")


def test_init_lists_every_example_once_in_groups():
    lines = cli("init").stdout.splitlines()
    names = [line.split()[0] for line in lines if line.startswith(" ")]
    assert sorted(names) == sorted(path.stem for path in CONFIGS.glob("*.yaml"))
    assert lines[0] == "First steps:" and names[-1] == "fig6"


def test_version_and_schema():
    assert cli("--version").stdout == f"lyapctl {lyapctl.__version__}\n"
    assert "hamiltonians" in json.loads(cli("schema").stdout)["properties"]


def test_json_and_exit_codes():
    write("c.yaml", BELL_TEXT)
    short = json.loads(
        cli("run", "c.yaml", "--set", "horizon=0.1", "--json", "--check", code=3).stdout
    )
    assert short["status"] == "unfinished" and short["gap"] == 1 - short["final_entanglement"]
    failed = json.loads(
        cli("run", "c.yaml", "--set", "solver.max_steps=5", "--json", code=1).stdout
    )
    assert (failed["status"], failed["final_entanglement"], failed["gap"]) == ("failed", None, None)
    assert "stopped at t" in lyapctl.load_result(failed["output"]).reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "c.yaml", "--set", "gian=5"], "Did you mean 'gain'"),
        (["run", "missing.yaml"], "missing.yaml: no such file"),
        (["run", "."], "is a directory"),
        (["run", "c.yaml", "-o", "."], "this is a folder"),
        (["run", "c.yaml", "-o", "c.yaml", "--force"], "ends in .h5"),
        (["run", "c.yaml", "-o", "c.yaml/out.h5"], "cannot write here"),
        (["sweep", "c.yaml"], "sweep is missing"),
        (["sweep", "c.yaml", "--set", "sweep.repeats=2", "--workers", "0"], "--workers must be"),
        (["replay", "c.yaml", "missing.csv"], "missing.csv: no such file"),
        (["report", "c.yaml"], "not an HDF5 file"),
        (["reproduce", "table9"], "Did you mean"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    write("c.yaml", BELL_TEXT)
    done = cli(*arguments, code=2)
    assert message in done.stderr and not done.stdout
    assert os.listdir() == ["c.yaml"] and Path("c.yaml").read_text() == BELL_TEXT


def test_another_configs_result_is_not_overwritten():
    def output(*options):
        return json.loads(cli("run", "c.yaml", "--json", *options).stdout)["output"]

    write("c.yaml", BELL_TEXT)
    assert [output(), output(), output("--set", "gain=6")] == [
        "runs/c.h5",
        "runs/c.h5",
        "runs/c-2.h5",
    ]
    before = Path("runs/c.h5").read_bytes()
    assert "--force" in cli("run", "c.yaml", "--set", "gain=7", "-o", "runs/c.h5", code=2).stderr
    assert Path("runs/c.h5").read_bytes() == before
    assert output("--set", "gain=7", "--force") == "runs/c.h5"
    assert "gain: 7" in lyapctl.load_result("runs/c.h5").config


@pytest.mark.parametrize("name", ["../x", "[/x]", "/", "..", "é" * 200])
def test_a_name_never_leaves_runs(name):
    write("c.yaml", BELL_TEXT)
    assert cli("run", "c.yaml", "--set", f"name={json.dumps(name)}").stdout.startswith(f"{name}: ")
    assert sorted(os.listdir()) == ["c.yaml", "runs"]
    assert [path.suffix for path in Path("runs").iterdir()] == [".h5"]


def test_paths_are_relative_to_the_config_or_to_the_command_line():
    Path("sub").mkdir()
    np.save("sub/s.npy", [0, 1, 0, 0])
    np.save("s.npy", [0, 0, 1, 0])
    write("sub/c.yaml", BELL_TEXT.replace("1.001*bell00 + bell01", "{file: s.npy}"))
    cli("run", "sub/c.yaml", "-o", "a.h5")
    cli("run", "sub/c.yaml", "-o", "b.h5", "--set", "initial_state.file=s.npy")
    assert [abs(lyapctl.load_result(f).state[0]).argmax() for f in ("a.h5", "b.h5")] == [1, 2]


def test_a_full_disk_leaves_the_earlier_result():
    write("c.yaml", BELL_TEXT)
    cli("run", "c.yaml", "-o", "out.h5")
    before = Path("out.h5").read_bytes()
    limit = (len(before) // 2,) * 2
    done = cli(
        *("run", "c.yaml", "-o", "out.h5"),
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert "out.h5" in done.stderr and "too large" in done.stderr
    assert Path("out.h5").read_bytes() == before and sorted(os.listdir()) == ["c.yaml", "out.h5"]


def test_a_long_run_shows_a_bar_and_stops_on_ctrl_c():
    terminal, attached = pty.openpty()
    arguments = [*COMMAND, "run", write("c.yaml", ENDLESS), "-o", "out.h5"]
    with subprocess.Popen(
        arguments, stderr=attached, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(attached)
        seen = bytearray()
        try:
            wait_for(lambda: seen.extend(os.read(terminal, 4096)) or b" left" in seen)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
    assert b"Integrating" in seen and os.listdir() == ["c.yaml"]


def test_a_keyboard_interrupt_stops_the_kernel_under_the_api():
    script = (
        "import os, signal, threading, lyapctl\n"
        "lyapctl.run(lyapctl.load_config('c.yaml', {'horizon': 1}))\n"
        "threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()\n"
        "lyapctl.run('c.yaml')"
    )
    write("c.yaml", ENDLESS)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert b"KeyboardInterrupt" in done.stderr


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS], ids=errno.errorcode.get)
def test_a_folder_without_locks_is_named_before_computing(monkeypatch, caplog, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    config = KET | {"slot": 0.5}
    lyapctl.run(config)  # so that its kernels are compiled under real locks
    monkeypatch.setattr(fcntl, "flock", refuse)
    write(".out.h5.lock", "1\nanother-node\n")  # as a killed job may have left it
    caplog.clear()
    assert lyapctl.run(config, "out.h5").output.exists()
    assert "no file locks" in caplog.messages[0] and os.listdir() == ["out.h5"]


@pytest.mark.long
def test_an_unwritable_cache_costs_only_time():
    blocked = write("blocked", "")  # no folder can be made under a file, even by root
    done = cli(
        "run", write("c.yaml", BELL_TEXT), "--check", env={"LYAPCTL_CACHE_DIR": f"{blocked}/cache"}
    )
    assert "Compiling" in done.stderr


@pytest.mark.long
def test_a_damaged_cache_is_rebuilt_and_a_whole_one_needs_no_numba():
    cache = {"LYAPCTL_CACHE_DIR": "cache", "LYAPCTL_CHECK_BOUNDS": "1"}
    cli("run", write("c.yaml", BELL_TEXT), env=cache)
    (kernel,) = Path("cache").glob("normalise-*")
    kernel.write_bytes(kernel.read_bytes()[:-100])
    assert "Compiling" in cli("run", "c.yaml", "--check", env=cache).stderr
    assert (
        " numba"
        not in cli("run", "c.yaml", "--check", env=cache | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["report", "--help"],
        *(["validate", CONFIGS / f"{n}.yaml"] for n in ("fig6", "transmons_noisy")),
    ],
)
def test_quick_commands_import_nothing_heavy(arguments):
    log = cli(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines()}
    assert "lyapctl" in imported and not imported & {"numba", "matplotlib", "dask", "distributed"}


@pytest.mark.long
def test_a_wheel_works_outside_the_checkout():
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "site", ROOT]
    subprocess.run(pip, check=True, capture_output=True)
    installed = {"env": {"PYTHONPATH": os.path.abspath("site")}}
    write("site/lyapctl/configs/fig0_marker.yaml", "# only in the installed copy")
    assert "marker" in cli("init", **installed).stdout
    cli("init", "bell", **installed)
    cli("run", "bell.yaml", "--check", **installed)
    cli("report", "html", "runs/bell.h5", "-o", "bell.html", **installed)
    with h5py.File("runs/bell.h5") as file:
        assert file.attrs["status"] == "converged"
