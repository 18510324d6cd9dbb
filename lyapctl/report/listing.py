"""The table of a folder's results."""

from pathlib import Path

from lyapctl.errors import InputError
from lyapctl.report.formats import Column, Row, Table
from lyapctl.report.labels import measure_label
from lyapctl.storage.results import load_result
from lyapctl.storage.runs import StoredRun

_COLUMNS = [
    Column("file"),
    Column("name"),
    Column("kind"),
    Column("measure"),
    Column("outcome"),
    Column("final", style=".9f"),
]


def listing(folder: Path) -> Table:
    """What each file in a folder holds."""
    rows = [_row(path) for path in sorted(folder.glob("*.h5"))]
    for path in sorted(folder.glob("*.partial")):
        rows.append(
            {"file": str(path), "kind": "sweep", "outcome": "interrupted; rerun it to resume"}
        )
    notes = []
    if not rows:
        notes.append("There are none yet. Try `lyapctl init bell`, then `lyapctl run bell.yaml`.")
    return Table(f"Results in {folder}/", _COLUMNS, rows, notes)


def _row(path: Path) -> Row:
    try:
        result = load_result(path)
    except InputError:
        return {"file": str(path), "outcome": "unreadable"}
    row: Row = {"file": str(path), "name": result.name, "measure": measure_label([result])}
    if isinstance(result, StoredRun):
        return row | {"kind": "run", "outcome": result.status, "final": result.final_entanglement}
    counts = ", ".join(f"{count:,} {status}" for status, count in result.statuses.items())
    return row | {"kind": "sweep", "outcome": counts}
