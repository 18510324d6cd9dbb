"""Programs and configs written for each release give what they gave then."""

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


@pytest.mark.parametrize(
    ("script", "output"),
    [
        ("public_script.py", "release_1.json"),
        ("public_script_2.py", "release_2.json"),
        ("public_script_3.py", "release_3.json"),
    ],
)
def test_a_script_for_an_earlier_release_prints_the_same(script, output):
    printed = subprocess.check_output([sys.executable, DATA / script], text=True)
    recorded = json.loads((DATA / output).read_text())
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
