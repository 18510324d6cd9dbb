"""A table, and the formats that it can be written in. Users' text stays text in each."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lyapctl.report import latex
from lyapctl.report.labels import shown
from lyapctl.report.points import known
from lyapctl.storage.files import csv_text

Row = dict[str, Any]  # by the columns' keys
_NO_VALUE = "-"
# An underscore inside a word is plain text in Markdown.
_MARKDOWN_SYMBOL = re.compile(r"([\\`*\[\]|$~#]|(?<!\w)_|_(?!\w))")


class Column(NamedTuple):
    key: str  # its heading in CSV and JSON
    heading: str = ""  # for readers; the key if empty
    style: str = ""  # a number format; empty for a column of text
    latex: str = ""  # the heading as LaTeX, if it is mathematics

    @property
    def label(self) -> str:
        return self.heading or self.key

    @property
    def is_numeric(self) -> bool:
        return bool(self.style)


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str]

    def values(self) -> list[list[Any]]:
        return [[known(row.get(column.key)) for column in self.columns] for row in self.rows]

    def cells(self) -> list[list[str]]:
        return [list(map(_cell, row, self.columns)) for row in self.values()]


def _cell(value: Any, column: Column) -> str:
    if value is None:
        return _NO_VALUE
    if column.is_numeric:
        return format(value, column.style)
    return " ".join(shown(value).split())


def as_text(table: Table) -> str:
    headings = [column.label for column in table.columns]
    rows = table.cells()
    widths = [max(map(len, cells)) for cells in zip(headings, *rows, strict=True)]
    rule = ["-" * width for width in widths]

    def line(cells: list[str]) -> str:
        padded = [
            cell.rjust(width) if column.is_numeric else cell.ljust(width)
            for cell, width, column in zip(cells, widths, table.columns, strict=True)
        ]
        return "  ".join(padded).rstrip()

    body = "\n".join(map(line, [headings, rule, *rows]))
    return "\n\n".join([table.title, body, *table.notes]) + "\n"


def as_markdown(table: Table) -> str:
    headings = [_markdown(column.label) for column in table.columns]
    rule = ["--:" if column.is_numeric else "---" for column in table.columns]
    rows = [list(map(_markdown, row)) for row in table.cells()]
    body = "\n".join(f"| {' | '.join(cells)} |" for cells in [headings, rule, *rows])
    return "\n\n".join([f"**{_markdown(table.title)}**", body, *map(_markdown, table.notes)]) + "\n"


def _markdown(text: str) -> str:
    text = _MARKDOWN_SYMBOL.sub(r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_csv(table: Table) -> str:
    return csv_text([[column.key for column in table.columns], *table.values()])


def as_json(table: Table) -> str:
    keys = [column.key for column in table.columns]
    objects = [dict(zip(keys, row, strict=True)) for row in table.values()]
    return json.dumps(objects, indent=1) + "\n"


def as_latex(table: Table) -> str:
    """Needs no package."""
    caption = latex.text(f"{table.title}. {' '.join(table.notes)}")
    headings = [column.latex or latex.text(column.label) for column in table.columns]
    rows = [list(map(_latex_cell, row, table.columns)) for row in table.cells()]
    sides = "".join("r" if column.is_numeric else "l" for column in table.columns)
    lines = [
        r"\begin{table*}",
        rf"\caption{{{caption}}}",
        rf"\centering{_latex_size(len(table.columns))}\setlength{{\tabcolsep}}{{2.5pt}}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\hline",
        _latex_row(headings),
        r"\hline",
        *map(_latex_row, rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _latex_size(columns: int) -> str:
    """Smaller type for more columns, so that the table stays within the page."""
    if columns > 14:
        return r"\tiny"
    if columns > 8:
        return r"\scriptsize"
    return r"\small"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(cell: str, column: Column) -> str:
    if column.is_numeric and cell != _NO_VALUE:
        return latex.number(cell)
    return latex.text(cell)


FORMATS: dict[str, Callable[[Table], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "csv": as_csv,
    "latex": as_latex,
    "json": as_json,
}
DATA_FORMATS = (as_csv, as_json)  # these have no place for a table's notes
