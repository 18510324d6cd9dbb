"""The gate that a pulse makes: its table, and its line in a summary."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.errors import InputError
from lyapctl.physics.gates import kept_population, without_global_phase
from lyapctl.physics.terms import basis_labels
from lyapctl.physics.weyl import NearestGate, nearest_gate, weyl_coordinates
from lyapctl.report.formats import Row, Table
from lyapctl.report.points import column, is_gate, varies_measured_part
from lyapctl.report.rows import described_points, quantity_row, titled
from lyapctl.storage.results import Result

_LEAST_ENTRY = 1e-4  # a population of 1e-8, which barely shows in nine decimals
_NOTE = (
    f"Entries below {_LEAST_ENTRY:g} are left out. Phases are in radians, relative to the first "
    "large entry. Leakage is the mean over inputs."
)
_NOTE_ON_NOISE = (
    "The matrix is the process's leading Kraus operator. The others come of noise, traced sites "
    "or an ensemble's spread."
)
_NOTE_ON_QUBITS = (
    "But for local rotations, the gate is exp(i(a XX + b YY + c ZZ)). A rotation by θ about σ is "
    "exp(−iθσ/2); apply them in their order. The fidelity is the mean over inputs, and counts "
    "leakage and noise."
)


def gate_table(results: Sequence[Result]) -> Table:
    """What gate each run or point has made."""
    columns, rows = described_points(results, "gate", _descriptions)
    notes = [_NOTE]
    if any(row["quantity"] == "weight" for row in rows):
        notes.append(_NOTE_ON_NOISE)
    if any(result.reading.levels == (2, 2) for result in results):
        notes.append(_NOTE_ON_QUBITS)
    return titled("Gate", results, columns, rows, notes)


def processes(result: Result) -> list[Complexes]:
    """Each point's Kraus operators. A point that made no gate has none."""
    name = result.output or result.name
    if not is_gate(result):
        raise InputError(
            f"{name}: --kind gate needs the measure of a gate, such as entangling_power. This "
            "result follows one state; see --kind state."
        )
    stored = column(result, "kraus")
    if varies_measured_part(result) and _sizes(stored) != {math.prod(result.reading.levels)}:
        raise InputError(f"{name}: --kind gate needs points with the same sites and levels.")
    return [kraus[~np.isnan(kraus[:, 0, 0])] for kraus in stored]


def nearest_in_words(nearest: NearestGate) -> str:
    if not nearest.rotations:
        return f"{nearest.name}, with fidelity {nearest.fidelity:.9f}"
    only_phases = all(each.axis == "Z" for each in nearest.rotations)
    rotations = "Z rotations" if only_phases else "local rotations"
    return f"{nearest.name}, with fidelity {nearest.fidelity:.9f} after {rotations}"


def _sizes(stored: Complexes) -> set[int]:
    """Of the points' gates. A sweep pads the smaller ones with NaN."""
    return set((~np.isnan(stored[:, 0, 0])).sum(axis=1).tolist()) - {0}


def _descriptions(result: Result) -> list[list[Row]]:
    return [list(_description(kraus, result)) for kraus in processes(result)]


def _description(kraus: Complexes, result: Result) -> Iterator[Row]:
    if len(kraus) == 0:
        yield {"quantity": "no gate"}
        return
    if result.reading.levels == (2, 2):
        yield from _qubit_rows(kraus, result.reading.sites)
    yield quantity_row("leakage", "", max(0.0, 1 - kept_population(kraus)))
    if len(kraus) > 1:
        yield quantity_row("weight", "other Kraus operators", kept_population(kraus[1:]))
    labels = basis_labels(result.reading.levels)
    matrix = without_global_phase(kraus[0])
    for source, output in np.argwhere(abs(matrix.T) > _LEAST_ENTRY):
        entry = matrix[output, source]
        phase = round(float(np.angle(entry)), 12) + 0.0  # adding zero turns −0.0 into 0.0
        yield quantity_row("entry", f"{labels[source]} to {labels[output]}", abs(entry)) | {
            "phase": phase
        }


def _qubit_rows(kraus: Complexes, sites: tuple[int, ...]) -> Iterator[Row]:
    for name, coordinate in zip("abc", weyl_coordinates(kraus[0]), strict=True):
        yield quantity_row("Weyl coordinate", name, round(coordinate, 12) + 0.0)
    nearest = nearest_gate(kraus)
    yield {"quantity": "nearest gate", "of": nearest.name}
    for rotation in nearest.rotations:
        quantity = "rotation before" if rotation.is_before else "rotation after"
        yield quantity_row(
            quantity, f"site {sites[rotation.qubit]} about {rotation.axis}", rotation.angle
        )
    yield quantity_row("fidelity", f"{nearest.name}, with the rotations", nearest.fidelity)
