"""What every table of results has: a title, and the columns that tell its points apart."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.report.formats import Column, Row, Table
from lyapctl.report.labels import result_label, time_label
from lyapctl.report.points import axis_values, point_count
from lyapctl.storage.results import Result

GAP = Column("gap", style=".1e")
_OF_QUANTITIES = [
    Column("quantity"),
    Column("of"),
    Column("value", style=".9f"),
    Column("phase", style="+.6f"),
]
MOST_GRID_ROWS = 64  # about a page; a larger grid is pooled unless the user asks for its rows


def effort_columns(results: Sequence[Result]) -> list[Column]:
    return [
        Column("peak_amplitude", "peak amplitude", ".4g"),
        Column("pulse_energy", "pulse energy", ".4g"),
        Column("time_to_goal", time_label("time to goal", results), ".4g"),
    ]


def titled(
    title: str, results: Sequence[Result], columns: list[Column], rows: list[Row], notes: list[str]
) -> Table:
    """The results' names go into the title, and their descriptions before the notes."""
    names = ", ".join(dict.fromkeys(result.name for result in results))
    descriptions = dict.fromkeys(" ".join(result.description.split()) for result in results)
    return Table(f"{title}: {names}", columns, rows, [*filter(None, descriptions), *notes])


def name_columns(results: Sequence[Result]) -> list[Column]:
    """A column of names, if there is more than one result to tell apart."""
    return [Column("name")] if len(results) > 1 else []


def axis_columns(results: Sequence[Result]) -> list[Column]:
    keys = dict.fromkeys(key for result in results for key in axis_values(result, 0))
    return [Column(key) for key in keys]


def labelled_rows(results: Sequence[Result]) -> tuple[list[Column], list[Row]]:
    """The columns that tell the points apart, and a row for every point."""
    points = sum(map(point_count, results))
    if points > caps.TABLE_ROWS:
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
    if not axes:
        return [Column("name")], rows
    return name_columns(results) + axes, rows


def described_points(
    results: Sequence[Result], kind: str, describe: Callable[[Result], list[list[Row]]]
) -> tuple[list[Column], list[Row]]:
    """Several rows for each point, which `describe` gives: a quantity, of what, and its value."""
    labels, points = labelled_rows(results)
    if len(points) > MOST_GRID_ROWS:
        raise InputError(
            f"--kind {kind} takes up to {MOST_GRID_ROWS} points, not {len(points):,}. Rerun the "
            "one that you want."
        )
    descriptions = [description for result in results for description in describe(result)]
    rows: list[Row] = []
    for point, description in zip(points, descriptions, strict=True):
        rows += [point | row for row in description]
    return labels + _OF_QUANTITIES if len(points) > 1 else _OF_QUANTITIES, rows


def quantity_row(quantity: str, of: str, value: Any) -> Row:
    return {"quantity": quantity, "of": of, "value": float(value)}


def fill(rows: list[Row], key: str, values: Iterable[Any]) -> None:
    for row, value in zip(rows, values, strict=True):
        row[key] = value
