"""A program and configs written for 1.0.0 give what they gave then."""

import json
import subprocess
import sys

import pytest
from support import DATA


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(item, (*path, key))
    else:
        yield path, tree


def test_a_script_for_release_1_prints_the_same():
    printed = subprocess.check_output([sys.executable, DATA / "public_script.py"], text=True)
    recorded = json.loads((DATA / "release_1.json").read_text())
    # Continuous runs agree to the solver's tolerance on other processors, and to rounding on this.
    found = dict(leaves(json.loads(printed)))
    expected = {
        path: pytest.approx(value, abs=1e-7) if isinstance(value, float) else value
        for path, value in leaves(recorded)
    }
    assert found.keys() == expected.keys()
    assert not {
        path: (found[path], value) for path, value in expected.items() if found[path] != value
    }
