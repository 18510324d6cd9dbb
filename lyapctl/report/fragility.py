"""What `stress` found, as a table and as JSON."""

from typing import Any

from lyapctl.report.formats import Column, Table
from lyapctl.report.labels import measure_label
from lyapctl.report.points import known
from lyapctl.storage.results import Result
from lyapctl.storage.runs import Stress


def stress_table(run: Result, stress: Stress) -> Table:
    columns = [
        Column("change"),
        Column("final_entanglement", measure_label([run]), ".9f"),
        Column("loss", style=".1e"),
    ]
    rows = [
        case._asdict() | {"loss": stress.nominal - case.final_entanglement} for case in stress.cases
    ]
    nominal = f"With nothing wrong, the pulse gives {stress.nominal:.9f}."
    return Table(f"Stress: {run.name}", columns, rows, [nominal, *stress.notes])


def stress_object(stress: Stress) -> dict[str, Any]:
    cases = [{key: known(value) for key, value in case._asdict().items()} for case in stress.cases]
    return {"nominal": known(stress.nominal), "cases": cases, "notes": stress.notes}
