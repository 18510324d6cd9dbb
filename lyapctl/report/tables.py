"""The kinds of table, and which of them suits a set of results."""

from collections.abc import Callable, Sequence

from lyapctl.errors import choose
from lyapctl.report import final_state, gates, outcomes, statistics, two_qubits
from lyapctl.report.formats import Table
from lyapctl.report.rows import MOST_GRID_ROWS
from lyapctl.storage.results import Result
from lyapctl.storage.sweeps import StoredSweep

KINDS: dict[str, Callable[[Sequence[Result]], Table]] = {
    "summary": outcomes.summary,
    "statistics": statistics.statistics,
    "state": final_state.final_state,
    "gate": gates.gate_table,
    "members": outcomes.members,
    "tilde": two_qubits.tilde,
    "bell": two_qubits.bell,
}


def make_table(results: Sequence[Result], kind: str | None) -> Table:
    make = choose("--kind", kind or _suitable_kind(results), KINDS)
    return make(results)


def _suitable_kind(results: Sequence[Result]) -> str:
    sweeps = [result for result in results if isinstance(result, StoredSweep)]
    if len(sweeps) < len(results):
        return "summary"
    if any(sweep.repeats > 1 or sweep.points > MOST_GRID_ROWS for sweep in sweeps):
        return "statistics"
    if all(sweep.dims == (2, 2) and "initial_state.spectrum" in sweep.axes for sweep in sweeps):
        return "tilde"
    return "summary"
