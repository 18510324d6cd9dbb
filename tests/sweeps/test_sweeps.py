"""Sweeps give the same numbers however they are run, and lose nothing to a fault."""

import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import oracle
import pytest
from support import COMMAND, KET, MIXED, SPECTRUM, assert_same_data, cli, datasets, wait_for, write

import lyapctl
from lyapctl.cores import available_cores

GRID = KET | {
    "parameters": {"J": 1},
    "hamiltonians": KET["hamiltonians"] | {"drift": "J*ZZ"},
    "horizon": 2,
    "sweep": {
        "over": {"bias": ["none", "auto"], "parameters.J": [0, 1, 2], "gain": [1, 5]},
        "repeats": 3,
    },
}
LONG = KET | {"bias": "auto", "sweep": {"over": {"gain": [4, 5]}, "repeats": 6000}}


def sweep_over(base, over, **options):
    return lyapctl.sweep(base | {"sweep": {"over": over, **options}})


def test_points_are_in_order_and_meet_the_same_states():
    result = lyapctl.sweep(GRID)
    assert result.points == 36 and result.output == Path("runs/experiment.h5")
    assert result["gain"][:7].tolist() == [1, 1, 1, 5, 5, 5, 1]
    assert result["parameters.J"][::6].tolist() == [0, 1, 2, 0, 1, 2]
    assert result["bias"][17:19].tolist() == ["none", "auto"]
    assert len(set(result["seed"])) == 3
    assert (result["initial_state"].reshape(12, 3, 4) == result["initial_state"][:3]).all()
    other = lyapctl.sweep(GRID | {"seed": 1})
    assert not set(other["seed"]) & set(result["seed"])


@pytest.mark.parametrize(
    "config",
    [
        GRID,
        GRID | {"initial_state": {"spectrum": SPECTRUM}, "stop_early": True},
        GRID | {"initial_state": "00", "slot": 0.1, "noise": [{"operator": "a0", "rate": "J/100"}]},
        KET | {"horizon": 1, "slot": 0.2, "refine": True, "sweep": {"repeats": 3}},
        KET | {"sweep": {"over": {"seed": [7, 2**62 + 1], "horizon": [1, 2]}, "repeats": 2}},
    ],
    ids=["kets", "mixed", "noisy slots", "refined", "seeds"],
)
def test_any_point_reruns_alone_to_the_bit(config):
    result = lyapctl.sweep(config)
    for point in range(0, result.points, 2):
        settings = {key: result[key][point] for key in (*result.axes, "seed")}
        alone = lyapctl.run(lyapctl.load_config(config, settings))
        assert np.array_equal(alone.state[-1], result["final_state"][point])
        assert alone.status == result["status"][point]
        assert alone.figures["pulse_energy"] == result["pulse_energy"][point]


@pytest.mark.parametrize(
    ("base", "over"),
    [
        ({"measure": "renyi"}, {"measure.kind": ["renyi", "entropy"]}),
        ({}, {"measure.alpha": [2, 5], "measure": ["renyi"]}),
        ({"noise": {"site": 0, "t1": 10}, "slot": 0.1}, {"noise.0.t1": [1, 2]}),
        ({"initial_state": [1, 0, 0, 0.3]}, {"initial_state.amplitudes.0": [1, 2]}),
        ({"parameters": {"J₁": 1}, "gain": "J₁"}, {"parameters.J₁": [1, 2]}),
        ({"parameters": {"K": "2*J"}, "gain": "K"}, {"parameters.J": [1, 2]}),
        ({"initial_state": "00"}, {"kick": [None, "auto"]}),
    ],
    ids=str,
)
def test_an_axis_means_what_an_override_does(base, over):
    config = KET | base | {"horizon": 0.3, "sweep": {"over": over}}
    result = lyapctl.sweep(config)
    assert result["final_entanglement"][0] != result["final_entanglement"][1]
    for point in (0, 1):
        values = {key: axis[min(point, len(axis) - 1)] for key, axis in over.items()}
        alone = lyapctl.run(lyapctl.load_config(config, values))
        assert alone.final_entanglement == result["final_entanglement"][point]


def test_only_the_impossible_combinations_fail():
    over = {"feedback": ["linear", "bang_bang"], "slot": ["none", 0.01]}
    result = sweep_over(KET | {"max_amplitude": 1}, over)
    assert result.read("failures/point").tolist() == [2]


def test_axes_may_change_the_kind_and_size_of_state():
    starts = ["000", "random", {"spectrum": SPECTRUM}]
    base = KET | {
        "hamiltonians": {"drift": "Z0*Z1", "controls": ["X0*Y1"]},
        "measure": "negativity",
    }
    result = sweep_over(base | {"samples": 5}, {"initial_state": starts}, trajectories=True)
    states = result["final_state"]
    assert states.shape == (3, 8, 8) and np.isnan(states[1, 4:]).all()
    assert oracle.negativity(states[1, :4, :4], (2, 2)) == pytest.approx(
        result["final_entanglement"][1]
    )
    np.testing.assert_array_equal(result.read("trajectories/state")[:, -1], states)
    assert result["axis.initial_state"][0] == "000"


def test_failing_points_are_recorded_and_the_rest_go_on():
    config = KET | {"parameters": {"c": 1}, "initial_state": "c*|00> + c/2*|11>"}
    config["sweep"] = {"over": {"parameters.c": [1, 0], "solver.max_steps": [1e6, 5]}}
    printed = cli("sweep", write("c.yaml", json.dumps(config))).stdout
    result = lyapctl.load_result("runs/c.h5")
    assert result["status"].tolist() == ["converged", "failed", "failed", "failed"]
    assert result.read("failures/point").tolist() == [1, 2, 3]
    assert (
        np.isnan(result["final_entanglement"][1:]).all()
        and np.isnan(result["final_state"][1:]).all()
    )
    assert "too stiff" in printed and "norm 0" in printed
    assert "will fail" in cli("validate", "c.yaml").stderr
    summary = json.loads(cli("sweep", "c.yaml", "--check", "--json", code=3).stdout)
    assert summary["statuses"] == {"failed": 3, "converged": 1} and summary["points"] == 4


def test_a_sweep_reports_drift_when_it_matters():
    write("c.yaml", json.dumps(KET | {"sweep": {"repeats": 3}}))
    assert "drift" not in cli("sweep", "c.yaml").stdout
    assert "worst drift" in cli("sweep", "c.yaml", "--set", "solver.tolerance=1e-3").stdout


@pytest.mark.long
def test_memory_does_not_grow_with_the_sweep(monkeypatch):
    # Or the machine's load would size the batches, and with them the peak.
    monkeypatch.setattr("lyapctl.sweeps.sweeping._BATCH_SECONDS", 1e9)

    def peak(repeats):
        tracemalloc.start()
        lyapctl.sweep(KET | {"horizon": 1e-3, "sweep": {"repeats": repeats}}, workers=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(600_000) < 1.5 * peak(150_000)


def test_default_workers_follow_the_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert available_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return lyapctl.sweep(LONG, tmp_path_factory.mktemp("long") / "long.h5", workers=1).output


def started(*options):
    """The long sweep, caught when it has logged some points."""
    arguments = ["sweep", write("c.yaml", json.dumps(LONG)), "-o", "out.h5", *options]
    process = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True)
    journal = Path("out.h5.partial")
    wait_for(lambda: journal.exists() and journal.stat().st_size > 20_000)
    return process


@pytest.mark.parametrize("workers", [2, 8])
def test_workers_do_not_change_the_numbers(uninterrupted, workers):
    assert_same_data(lyapctl.sweep(LONG, workers=workers).output, uninterrupted)


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
@pytest.mark.long
def test_a_killed_sweep_resumes_to_the_same_numbers(uninterrupted, stop, code):
    with started() as process:
        process.send_signal(stop)
        assert process.wait() == code
    assert not Path("out.h5").exists()
    journal = Path("out.h5.partial")
    journal.write_bytes(journal.read_bytes()[:-7])  # as if it died in the middle of a write

    changed = cli("sweep", "c.yaml", "-o", "out.h5", "--set", "horizon=3", code=2)
    assert "unfinished sweep of a different config" in changed.stderr
    assert "unfinished" in cli("report", "out.h5", code=2).stderr
    force = ["--force"] if stop == signal.SIGINT else []  # a requeued job may always pass it
    assert "Resuming" in cli("sweep", "c.yaml", "-o", "out.h5", *force).stderr
    assert_same_data("out.h5", uninterrupted)
    assert sorted(os.listdir()) == ["c.yaml", "out.h5"]


def test_force_starts_a_changed_sweep_afresh():
    with started() as process:
        process.kill()
    cli("sweep", "c.yaml", "-o", "out.h5", "--set", "sweep.repeats=2", "--force")
    assert len(datasets("out.h5")["points/seed"]) == 4


def test_an_old_journal_does_not_license_overwriting():
    with started() as process:
        process.kill()
    cli("run", "c.yaml", "-o", "out.h5", "--force")
    assert "different config" in cli("sweep", "c.yaml", "-o", "out.h5", code=2).stderr


def test_a_second_command_on_one_output_is_refused(uninterrupted):
    with started() as first:
        first.send_signal(signal.SIGSTOP)
        try:
            second = cli("sweep", "c.yaml", "-o", "out.h5", "--force", code=2)
        finally:
            first.send_signal(signal.SIGCONT)
        assert "another lyapctl command" in second.stderr and first.wait() == 0
    assert_same_data("out.h5", uninterrupted)


@pytest.fixture
def cluster():
    """A scheduler and two workers on loopback, the workers each in a folder of its own."""
    dask, loopback = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    loopback += ["--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    card = Path("scheduler.json")
    processes = [
        subprocess.Popen(
            [*dask, "scheduler", *loopback, "--port", "0", "--scheduler-file", card], **quiet
        )
    ]
    try:
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for folder in map(Path, ("first", "second")):
            folder.mkdir()
            worker = [*dask, "worker", address, *loopback, "--no-nanny", "--nthreads", "1"]
            processes.append(subprocess.Popen(worker, cwd=folder, **quiet))
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_a_cluster_gives_the_same_numbers_even_if_a_worker_dies(uninterrupted, cluster):
    address, workers = cluster
    assert_same_data(lyapctl.sweep(LONG, "whole.h5", scheduler=address).output, uninterrupted)

    np.save("state.npy", oracle.random_density(np.random.default_rng(0), 4))
    from_file = MIXED | {
        "initial_state": {"file": "state.npy"},
        "sweep": {"over": {"gain": [1, 2]}},
    }
    there = lyapctl.sweep(from_file, "there.h5", scheduler=address)
    assert_same_data(there.output, lyapctl.sweep(from_file, "here.h5").output)

    with started("--scheduler", address) as process:
        workers[0].kill()
        assert not Path("out.h5").exists()
        assert process.wait() == 0
    assert_same_data("out.h5", uninterrupted)


def test_a_scheduler_file_serves_and_the_last_workers_death_is_told(cluster):
    with started("--scheduler", "scheduler.json") as process:
        for worker in cluster[1]:
            worker.kill()
        try:
            assert any("no workers now" in str(line) for line in process.stderr)
        finally:
            process.kill()


BLAS_SCRIPT = f"""
import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

import lyapctl
from lyapctl.cores import one_blas_thread

def threads():
    return {{each["num_threads"] for each in threadpool_info()}}

def sweep(repeats):
    lyapctl.sweep({KET} | {{"sweep": {{"repeats": repeats}}}}, f"{{repeats}}.h5", workers=3)

def seen_by_a_worker():
    with one_blas_thread():
        return threads()

# A thread that has ended keeps no control of the limit, as if the environment had set it.
setter = threading.Thread(target=threadpool_limits, args=(2,))
setter.start()
setter.join()
assert threads() == {{2}}

with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
    early, late = one_blas_thread(), one_blas_thread()
    first.submit(early.__enter__).result()
    second.submit(late.__enter__).result()
    first.submit(early.__exit__, None, None, None).result()
    assert threads() == {{1}}, "while a worker is left"
    second.submit(late.__exit__, None, None, None).result()
    assert threads() == {{2}}, "when the first worker to enter is not the last to leave"

with ThreadPoolExecutor(2) as pool:
    sweep(500)
    assert threads() == {{2}}, "after a sweep"
    list(pool.map(sweep, (900, 4000)))
    assert threads() == {{2}}, "after overlapping sweeps"
    lyapctl.run({KET} | {{"horizon": 0.01, "max_amplitude": 1, "refine": {{"attempts": 6}}}})
    assert threads() == {{2}}, "after a design"

    threadpool_limits(3)
    assert threads() == {{3}}, "the caller can still set the limit"
    assert pool.submit(seen_by_a_worker).result() == {{1}}, "and so can a worker after that"
    assert threads() == {{3}}
"""


def test_runs_and_sweeps_leave_blas_as_they_found_it():
    """In a fresh process, because the first thread ever to set the limit has a special part."""
    done = subprocess.run([sys.executable, "-c", BLAS_SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
