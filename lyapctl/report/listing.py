"""The table of a folder's results."""

from pathlib import Path
from typing import Any

from lyapctl.errors import InputError
from lyapctl.report.formats import Column, Table
from lyapctl.report.points import measure_label
from lyapctl.storage.results import load_result
from lyapctl.storage.runs import StoredRun


def listing(folder: Path) -> Table:
    """What each file in a folder holds."""
    rows: list[dict[str, Any]] = []
    for path in sorted(folder.glob("*.h5")):
        try:
            result = load_result(path)
        except InputError:
            rows.append({"file": str(path), "outcome": "unreadable"})
            continue
        if isinstance(result, StoredRun):
            facts = {"kind": "run", "outcome": result.status, "final": result.final_entanglement}
        else:
            counts = ", ".join(f"{count:,} {status}" for status, count in result.statuses.items())
            facts = {"kind": "sweep", "outcome": counts}
        rows.append(
            {"file": str(path), "name": result.name, "measure": measure_label([result])} | facts
        )
    for path in sorted(folder.glob("*.partial")):
        rows.append(
            {"file": str(path), "kind": "sweep", "outcome": "interrupted; rerun it to resume"}
        )
    columns = [
        *map(Column, ("file", "name", "kind", "measure", "outcome")),
        Column("final", style=".9f"),
    ]
    notes = (
        []
        if rows
        else ["There are none yet. Try `lyapctl init bell`, then `lyapctl run bell.yaml`."]
    )
    return Table(f"Results in {folder}/", columns, rows, notes)
