"""Configs and helpers that several test files share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

import lyapctl

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "lyapctl"]

SPECTRUM = [0.4932, 0.3485, 0.1301, 0.0282]
KET = {
    "hamiltonians": {"drift": "ZZ", "controls": ["XY + ZZ", "XZ + ZX", "YZ + ZY"]},
    "measure": "concurrence",
    "gain": 5,
    "initial_state": "random",
    "horizon": 20,
}
MIXED = KET | {
    "hamiltonians": {"drift": "ZZ", "controls": ["ZX", "ZY", "YZ", "XZ", "YY", "YX"]},
    "initial_state": {"spectrum": SPECTRUM},
}
PAPER_LAW = {"frame": "interaction", "kick": "none"}

BELL_TEXT = """\
hamiltonians:
  drift: ZZ
  controls: [XY + ZZ, XZ + ZX, YZ + ZY]
measure: concurrence
gain: 5
initial_state: 1.001*bell00 + bell01
horizon: 2
"""


def run(base, **changes):
    return lyapctl.run(base | changes)


def example(name, /, **overrides):
    return lyapctl.load_config(CONFIGS / f"{name}.yaml", overrides)


def cli(*arguments, code=0, **options):
    """Run the real command in the current folder, and check its exit code."""
    environment = os.environ | {"COLUMNS": "120"} | options.pop("env", {})
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        timeout=300,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stdout + done.stderr
    return done


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {})
        )
    return found


def assert_same_data(first, second):
    """Bit for bit."""
    np.testing.assert_equal(datasets(first), datasets(second))
