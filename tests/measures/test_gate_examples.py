"""The examples of gates and squeezing, untuned, with their exported pulses replayed in QuTiP."""

from pathlib import Path

import numpy as np
import pytest
from gate_models import MODELS
from support import example

import lyapctl
from lyapctl.runs.export import export_pulse


@pytest.mark.parametrize(
    ("name", "figure", "duration"),
    [
        ("silicon_cz", 1 - 1e-6, 0.1),
        ("rydberg_gate", 1 - 1e-6, 7.7),
        ("qutrit_gate", 1 - 1e-6, 8),
        ("squeezing", 10.3, 0.1),
    ],
)
@pytest.mark.long
def test_qutip_confirms_the_figure(name, figure, duration):
    result = lyapctl.run(example(name, samples=11))
    export_pulse(result, Path("pulse.csv"), None)
    table = np.loadtxt("pulse.csv", delimiter=",", skiprows=1)
    reached = MODELS[name]().reached(table)
    assert reached == pytest.approx(result.final_entanglement, abs=1e-9)
    assert reached >= figure and table[-1, 1] <= duration and not result.notes
