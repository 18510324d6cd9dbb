"""The paper's two kinds of table: final Bell states, and Wootters' tilde decompositions.

The decomposition is ρ = Σ_k p_k |Y_k⟩⟨Y_k|, in which the concurrence of ρ is
Ec = max(0, p₁ Ec(Y₁) − Σ_{k>1} p_k Ec(Y_k)). The λ_k are the eigenvalues of ρ, largest first.
"""

from collections.abc import Sequence

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.physics.states import BELL_FIDELITY, as_density_matrices
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report.formats import Column, Row, Table
from lyapctl.report.points import column, nearest_bell, two_qubit_states
from lyapctl.report.rows import GAP, fill, labelled_rows, titled
from lyapctl.storage.results import Result

_SUBSCRIPTS = {1: "₁", 2: "₂", 3: "₃", 4: "₄"}
_TILDE_COLUMNS = [
    *(Column(f"lambda{k}", f"λ{sub}", ".4f", rf"$\lambda_{k}$") for k, sub in _SUBSCRIPTS.items()),
    *(Column(f"p{k}", f"p{sub}", ".4f", f"$p_{k}$") for k, sub in _SUBSCRIPTS.items()),
    *(Column(f"Ec_Y{k}", f"Ec(Y{sub})", ".4f", f"$E_c(Y_{k})$") for k, sub in _SUBSCRIPTS.items()),
    Column("Ec", style=".6f", latex="$E_c$"),
    Column("Ec_max", "Ec*", ".6f", "$E_c^*$"),
    GAP,
]
_TILDE_NOTE = (
    "Ec is the concurrence of the state that the law steers; with frame: readout that is the "
    "laboratory state. Ec* = max(0, λ₁ − λ₃ − 2√(λ₂λ₄))."
)


def bell(results: Sequence[Result]) -> Table:
    """The Bell state, if any, in which each point ends."""
    labels, rows = labelled_rows(results)
    found = [nearest_bell(two_qubit_states(each, "final_state", "--kind bell")) for each in results]
    fill(rows, "final_state", np.concatenate([each.names for each in found]))
    fill(rows, "infidelity", 1 - np.concatenate([each.fidelities for each in found]))
    fill(rows, "gap", np.concatenate([column(result, "gap") for result in results]))
    columns = [
        Column("final_state", "final state"),
        Column("infidelity", "1 − fidelity", ".1e"),
        GAP,
    ]
    note = f"The fidelity is with the nearest Bell state, which is named from {BELL_FIDELITY}."
    return titled("Final Bell states", results, labels + columns, rows, [note])


def tilde(results: Sequence[Result]) -> Table:
    """The decomposition of each final state.

    A later file with the same starts as the first adds columns beside it. Any other adds rows.
    """
    first, *later = results
    starts = column(first, "initial_state")
    beside = [each for each in later if np.array_equal(column(each, "initial_state"), starts)]
    stacked = [first, *(each for each in later if each not in beside)]

    labels, rows = labelled_rows(stacked)
    decompositions = [row for result in stacked for row in _tilde_rows(result)]
    for row, decomposition in zip(rows, decompositions, strict=True):
        row.update(decomposition)
    # The columns of λ give the spectrum, so the axes of the start need none of their own.
    columns = [each for each in labels if not each.key.startswith("initial_state")]
    columns += _TILDE_COLUMNS
    notes = [_TILDE_NOTE]

    for number, other in enumerate(beside, start=2):
        columns.append(Column(f"Ec_{number}", f"Ec ({number})", ".6f", f"$E_c^{{({number})}}$"))
        columns.append(Column(f"gap_{number}", f"gap ({number})", ".1e"))
        notes.append(f"({number}) is {other.name}, from the same starts.")
        for row, decomposition in zip(rows, _tilde_rows(other), strict=False):
            row[f"Ec_{number}"] = decomposition.get("Ec")
            row[f"gap_{number}"] = decomposition.get("gap")
    return titled("Tilde decompositions", results, columns, rows, notes)


def _tilde_rows(result: Result) -> list[Row]:
    states = two_qubit_states(result, "final_steered_state", "--kind tilde")
    return [_tilde_row(rho) for rho in as_density_matrices(states)]


def _tilde_row(rho: Complexes) -> Row:
    if np.isnan(rho).any():  # a failed point
        return {}
    found = tilde_decomposition(rho)
    row = {"Ec": found.concurrence, "Ec_max": found.best, "gap": found.best - found.concurrence}
    for k in _SUBSCRIPTS:
        row[f"lambda{k}"] = found.spectrum[k - 1]
        row[f"p{k}"] = found.weights[k - 1]
        row[f"Ec_Y{k}"] = found.concurrences[k - 1]
    return row
