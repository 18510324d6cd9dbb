"""The kernel cache among other processes, users and settings."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from support import BELL_TEXT, ROOT, cli, write

from lyapctl.compiled import cache

ONE_KERNEL = """
import logging, os, threading, time
from lyapctl.compiled import cache, queue
from lyapctl.compiled.routine import NoData, Routine
from lyapctl.compiled.signatures import INTEGER, Signature
logging.basicConfig(level=logging.INFO)
def load():
    Routine(queue.load_nothing, NoData(), Signature((INTEGER, INTEGER)))
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and umask")


def started(script, **options):
    environment = os.environ | {"LYAPCTL_CACHE_DIR": "cache"}
    return subprocess.Popen(
        [sys.executable, "-c", ONE_KERNEL + script],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


@posix
def test_processes_that_start_together_compile_once_and_follow_the_umask():
    processes = [started("load()", umask=0o022) for _ in range(3)]
    assert sum("Compiling" in each.communicate(timeout=120)[1] for each in processes) == 1
    assert [each.returncode for each in processes] == [0, 0, 0]
    (kernel,) = Path("cache").glob("load_nothing-*")
    assert stat.S_IMODE(kernel.stat().st_mode) == 0o644


@posix
def test_a_fork_during_a_compile_does_not_hang():
    script = """
(thread := threading.Thread(target=load)).start()
while thread.is_alive() and not cache.is_compiling():
    time.sleep(0.001)
if not (child := os.fork()):
    import signal
    signal.alarm(60)
    load()
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
"""
    process = started(script)
    assert "Compiling" in process.communicate(timeout=120)[1] and process.returncode == 0


@pytest.mark.long
def test_numbas_settings_neither_break_a_run_nor_spoil_the_cache():
    settings = {"LYAPCTL_CACHE_DIR": "cache", "NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "1"}
    cli("run", write("c.yaml", BELL_TEXT + "slot: 0.01"), "--check", env=settings)
    assert "Compiling" in started("load()").communicate(timeout=120)[1]


def test_a_run_needs_nothing_that_only_posix_has():
    script = (
        "import os, sys; sys.modules.update(dict.fromkeys(['fcntl', 'resource', 'pwd', "
        "'termios']))\n[delattr(os, name) for name in ('sched_getaffinity', 'fork') if hasattr(os, "
        "name)]\nimport lyapctl; lyapctl.run('c.yaml', 'r.h5')\n"
        "lyapctl.sweep(lyapctl.load_config('c.yaml', {'sweep.repeats': 2}), 's.h5')"
    )
    write("c.yaml", BELL_TEXT)
    subprocess.run([sys.executable, "-c", script], check=True)
    assert sorted(os.listdir()) == ["c.yaml", "r.h5", "s.h5"]


def test_a_kernels_key_covers_what_it_imports_and_no_other_measure():
    text = cache._with_imports(ROOT / "lyapctl" / "dynamics" / "adjoint.py")
    assert b"class Strips(" in text and b"def within_gap(" in text
    assert b"def read_concurrence(" not in text
