"""A design outlives signals, a closed terminal and a failed write, and can be taken further."""

import json
import os
import pickle
import pty
import re
import resource
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, cli, wait_for, write

import lyapctl
from lyapctl.runs import single

# Local fields cannot entangle faster than the coupling, so no attempt converges.
TOO_SHORT = {
    "name": "c",
    "hamiltonians": {"drift": "ZZ", "controls": ["X0", "X1"]},
    "measure": "concurrence",
    "initial_state": "00",
    "horizon": 0.6,
    "slot": 0.03,
    "max_amplitude": 5,
    "samples": 201,
}
ENDLESS = TOO_SHORT | {"refine": {"attempts": 9999}}
BRIEF = TOO_SHORT | {"refine": {"attempts": 1, "max_iterations": 2}}
CHECKPOINT = Path("r.h5.checkpoint.csv")


@contextmanager
def designing(checkpoint=CHECKPOINT, **options):
    """The endless design in a process of its own, once it has a pulse to lose."""
    arguments = [*COMMAND, "run", write("c.yaml", json.dumps(ENDLESS)), "-o", "r.h5"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(arguments, **options) as process:
        try:
            wait_for(lambda: checkpoint.exists() or process.poll() is not None)
            yield process
        finally:
            process.kill()


def going_on(start, base=BRIEF, **changes):
    return lyapctl.load_config(base, {"refine.start": str(start)} | changes)


def replays_and_goes_on(path):
    """What the pulse in this file reaches."""
    played = lyapctl.run(TOO_SHORT | {"pulse": str(path)}).final_entanglement
    further = lyapctl.run(going_on(path))
    assert further.figures["feedback_entanglement"] == pytest.approx(played, abs=1e-9)
    assert further.final_entanglement >= played - 1e-9 > 0
    return played


def test_sigterm_saves_the_best_pulse_even_if_it_is_sent_twice():
    def ignore_sighup():
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    with designing(preexec_fn=ignore_sighup) as process:
        process.send_signal(signal.SIGHUP)  # which nohup has made harmless
        process.terminate()
        time.sleep(0.002)
        process.terminate()
        summary, told = process.communicate(timeout=120)
    assert process.returncode == 143 and "c: unfinished" in summary
    assert told.count("saving the best pulse") == 1
    assert sorted(os.listdir()) == ["c.yaml", "r.h5"]
    saved = lyapctl.load_result("r.h5").final_entanglement
    assert replays_and_goes_on("r.h5") == pytest.approx(saved, abs=1e-9)


def test_a_closed_terminal_loses_nothing():
    terminal, attached = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with designing(stdout=attached, stderr=attached, env=environment) as process:
        os.close(attached)
        os.close(terminal)
        time.sleep(0.3)  # for the progress bar to meet the closed terminal
        process.send_signal(signal.SIGHUP)
        assert process.wait(timeout=120) == 129
    assert lyapctl.load_result("r.h5").figures["interrupted"]
    replays_and_goes_on("r.h5")


def test_after_sigkill_the_same_command_says_how_to_go_on():
    with designing() as process:
        process.kill()
    replays_and_goes_on(CHECKPOINT)
    left = CHECKPOINT.read_bytes()

    with designing(Path("r.h5.checkpoint-2.csv")) as process:
        process.terminate()
        told = process.communicate(timeout=120)[1]
    assert CHECKPOINT.read_bytes() == left
    advice = shlex.split(re.search("To go on from it, add (.*)", told)[1])
    assert advice == ["--set", f"refine.start={CHECKPOINT}"]
    briefly = ["--set", "refine.attempts=1", "--set", "refine.max_iterations=2"]
    assert "earlier run" not in cli("run", "c.yaml", "-o", "r.h5", *advice, *briefly).stderr


def test_a_full_disk_still_gives_the_summary_and_the_pulse():
    write("c.yaml", json.dumps(BRIEF))
    expected = lyapctl.run("c.yaml").final_entanglement
    done = cli(
        *("run", "c.yaml", "-o", "r.h5", "--json"),
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
    )
    summary = json.loads(done.stdout)
    assert summary["final_entanglement"] == expected and summary["output"] is None
    assert "too large" in done.stderr and f"saved in {CHECKPOINT}" in done.stderr
    assert replays_and_goes_on(CHECKPOINT) == pytest.approx(expected, abs=1e-9)


def after_the_search(monkeypatch, action):
    """Do something at the last moment before the result is written."""
    real = single.write_run

    def write_run(result, path):
        action()
        real(result, path)

    monkeypatch.setattr(single, "write_run", write_run)


@pytest.mark.parametrize("working_folder_too", [False, True])
def test_a_lost_folder_sends_the_pulse_elsewhere(monkeypatch, tmp_path, working_folder_too):
    def lose_the_folder():
        shutil.rmtree("out")
        write("out", "no folder can be made here, even by root")
        if working_folder_too:
            Path("gone").mkdir()
            os.chdir("gone")
            (tmp_path / "gone").rmdir()

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    after_the_search(monkeypatch, lose_the_folder)
    with pytest.raises(RuntimeError, match="could not be written") as caught:
        lyapctl.run(BRIEF, tmp_path / "out/r.h5")
    os.chdir(tmp_path)
    error = pickle.loads(pickle.dumps(caught.value))  # as from a pool of processes
    assert isinstance(error.result, lyapctl.RunResult) and error.result.output is None
    place = Path(re.search("saved in (.*?), which", str(error))[1])
    assert place.is_absolute() == working_folder_too
    assert replays_and_goes_on(place) == pytest.approx(error.result.final_entanglement, abs=1e-9)


@contextmanager
def handling(number, handler):
    usual = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, usual)


def test_a_signal_during_the_write_waits_for_it_and_then_reaches_the_callers_handler(monkeypatch):
    heard = []

    def handler(number, frame):
        heard.append(Path("r.h5").exists())

    after_the_search(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    before = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGHUP)]
    with handling(signal.SIGTERM, handler):
        with pytest.raises(KeyboardInterrupt, match=r"r\.h5") as caught:
            lyapctl.run(BRIEF, "r.h5")
        assert signal.getsignal(signal.SIGTERM) is handler
    assert heard == [True]
    assert [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGHUP)] == before
    assert isinstance(caught.value.result, lyapctl.RunResult)


def interrupted(monkeypatch, config, output, while_winding_up=lambda: None):
    """The exception from a Ctrl-C that comes as soon as the search has a pulse."""
    real = single.compute

    def compute(config, experiment, watch):
        def press():
            wait_for(lambda: watch.best_pulse is not None)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=press).start()
        computed = real(config, experiment, watch)
        while_winding_up()
        return computed

    with monkeypatch.context() as patch, handling(signal.SIGINT, signal.default_int_handler):
        patch.setattr(single, "compute", compute)
        with pytest.raises(KeyboardInterrupt) as caught:
            lyapctl.run(config, output)
    return caught.value


def test_ctrl_c_is_acknowledged_while_winding_up_and_a_second_leaves_the_pulse(monkeypatch, caplog):
    def press_again():
        wait_for(lambda: "saving the best pulse" in caplog.text)
        os.kill(os.getpid(), signal.SIGINT)
        wait_for(lambda: not Path(".r.h5.lock").exists())

    interrupted(monkeypatch, ENDLESS, "r.h5", press_again)
    assert str(CHECKPOINT) in caplog.text and os.listdir() == [CHECKPOINT.name]
    replays_and_goes_on(CHECKPOINT)


def test_ctrl_c_without_an_output_gives_a_whole_result(monkeypatch):
    result = interrupted(monkeypatch, ENDLESS, None).result
    assert isinstance(result, lyapctl.RunResult) and result.status == "unfinished"
    assert os.listdir() == []


def test_an_interrupted_run_spares_a_better_one_that_was_interrupted_too(monkeypatch):
    first = interrupted(monkeypatch, ENDLESS, "r.h5").result
    for earlier, name in ((0.0, "r.h5"), (1.0, "r-interrupted.h5")):
        figures = first.figures | {"final_entanglement": earlier}
        single.write_run(replace(first, figures=figures), Path("r.h5"))
        assert interrupted(monkeypatch, ENDLESS, "r.h5").result.output.name == name
    assert lyapctl.load_result("r.h5").final_entanglement == 1


def test_a_design_goes_on_in_its_own_file():
    first = lyapctl.run(BRIEF, "r.h5")
    second = lyapctl.run(going_on("r.h5", **{"refine.max_iterations": 3}), "r.h5")
    third = lyapctl.run(going_on("r.h5", TOO_SHORT | {"refine": True}), "r.h5")
    assert first.final_entanglement < second.final_entanglement <= third.final_entanglement + 1e-12
    assert lyapctl.load_result("r.h5").config == third.config and os.listdir() == ["r.h5"]


@pytest.mark.parametrize(
    ("start", "changes"),
    [
        ("r.h5", {"hamiltonians.drift": "2*ZZ"}),
        ("r.h5", {"refine.energy_weight": 0.1}),
        ("other.h5", {}),
    ],
    ids=str,
)
def test_going_on_never_replaces_an_unrelated_result(start, changes):
    lyapctl.run(BRIEF | {"max_amplitude": 1}, "other.h5")
    before = lyapctl.run(BRIEF, "r.h5").output.read_bytes()
    with pytest.raises(lyapctl.InputError, match="different config"):
        lyapctl.run(going_on(start, **changes), "r.h5")
    assert Path("r.h5").read_bytes() == before


def test_going_on_never_replaces_a_better_result(caplog):
    best = lyapctl.run(TOO_SHORT | {"refine": {"attempts": 1}}, "r.h5")
    weak = np.column_stack([best.pulse.edges[:-1], best.pulse.edges[1:], best.pulse.amplitudes / 9])
    np.savetxt(CHECKPOINT, weak, delimiter=",", header="t_start,t_end,u0,u1", comments="")
    worse = lyapctl.run(going_on(CHECKPOINT, **{"refine.max_iterations": 0}), "r.h5")
    assert worse.output.name == "r-continued.h5" and "r.h5 is kept" in caplog.text
    assert lyapctl.load_result("r.h5").final_entanglement == best.final_entanglement
