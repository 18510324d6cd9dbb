"""What every table of results has: a title, and the columns that tell its points apart."""

from collections.abc import Sequence
from typing import Any

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.report.formats import Column, Table
from lyapctl.report.points import axis_values, point_count, result_label
from lyapctl.storage.results import Result

Row = dict[str, Any]


def titled(
    title: str, results: Sequence[Result], columns: list[Column], rows: list[Row], notes: list[str]
) -> Table:
    names = ", ".join(dict.fromkeys(result.name for result in results))
    descriptions = dict.fromkeys(" ".join(result.description.split()) for result in results)
    return Table(f"{title}: {names}", columns, rows, [*filter(None, descriptions), *notes])


def axis_columns(results: Sequence[Result]) -> list[Column]:
    return [
        *map(Column, dict.fromkeys(key for result in results for key in axis_values(result, 0)))
    ]


def labelled_rows(results: Sequence[Result]) -> tuple[list[Column], list[Row]]:
    """A row for every point, with the columns that tell the points apart."""
    if (points := sum(map(point_count, results))) > caps.TABLE_ROWS:
        raise InputError(
            f"a table of {points:,} points passes the limit of {caps.TABLE_ROWS:,} rows. "
            "Use --kind statistics, or read the file with lyapctl.load_result."
        )
    rows = [
        {"name": result_label(result, results)} | axis_values(result, point)
        for result in results
        for point in range(point_count(result))
    ]
    axes = [each for each in axis_columns(results) if each.key != "seed"]
    return [Column("name")] * (len(results) > 1 or not axes) + axes, rows
