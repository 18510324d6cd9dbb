"""A table, and the formats that it can be written in. Users' text stays text in each."""

import json
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lyapctl.report.points import known, shown
from lyapctl.storage.files import csv_text


class Column(NamedTuple):
    key: str  # its heading in CSV and JSON
    heading: str = ""  # for readers; the key if empty
    style: str = ""  # a number format
    latex: str = ""  # the heading as LaTeX, if it is mathematics

    @property
    def label(self) -> str:
        return self.heading or self.key


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    notes: list[str]

    def values(self) -> list[list[Any]]:
        return [[known(row.get(column.key)) for column in self.columns] for row in self.rows]

    def cells(self) -> list[list[str]]:
        return [list(map(_cell, row, self.columns)) for row in self.values()]


def _cell(value: Any, column: Column) -> str:
    if value is None:
        return "-"
    return format(value, column.style) if column.style else " ".join(shown(value).split())


def as_text(table: Table) -> str:
    lines = [[column.label for column in table.columns], *table.cells()]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    sides = [">" if column.style else "<" for column in table.columns]
    padded = (map("{:{}{}}".format, line, sides, widths) for line in lines)
    body = "\n".join("  ".join(cells).rstrip() for cells in padded)
    return "\n\n".join([table.title, body, *table.notes]) + "\n"


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*\[\]|$~#]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    lines = [[escaped(column.label) for column in table.columns]]
    lines.append(["--:" if column.style else "---" for column in table.columns])
    lines += [list(map(escaped, row)) for row in table.cells()]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([f"**{escaped(table.title)}**", body, *map(escaped, table.notes)]) + "\n"


def as_csv(table: Table) -> str:
    return csv_text([[column.key for column in table.columns], *table.values()])


def as_json(table: Table) -> str:
    keys = [column.key for column in table.columns]
    return (
        json.dumps([dict(zip(keys, row, strict=True)) for row in table.values()], indent=1) + "\n"
    )


def as_latex(table: Table) -> str:
    """Needs no package."""
    headings = [column.latex or _latex(column.label) for column in table.columns]
    rows = [list(map(_latex_cell, row, table.columns)) for row in table.cells()]
    heading, *body = (" & ".join(cells) + r" \\" for cells in (headings, *rows))
    sides = "".join("r" if column.style else "l" for column in table.columns)
    size = r"\tiny" if len(sides) > 14 else r"\scriptsize" if len(sides) > 8 else r"\small"
    lines = [
        r"\begin{table*}",
        rf"\caption{{{_latex('. '.join([table.title, ' '.join(table.notes)]).strip())}}}",
        rf"\centering{size}\setlength{{\tabcolsep}}{{2.5pt}}",
        rf"\begin{{tabular}}{{{sides}}}",
        *(r"\hline", heading, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _latex_cell(text: str, column: Column) -> str:
    if not column.style or text == "-":
        return _latex(text)
    number = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text)
    return "$" + number.replace("%", r"\%").replace(",", "{,}") + "$"


_LATEX = {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
_LATEX |= {symbol: f"{{{symbol}}}" for symbol in "[]*"}  # or a \\ before them would take them
_LATEX |= {symbol: f"${symbol}$" for symbol in "<>|"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", '"': "''", "’": "'", "–": "--"}
_LATEX |= {"−": "$-$", "·": r"$\cdot$", "×": r"$\times$", "√": r"$\surd$", "≈": r"$\approx$"}
_LATEX |= {"⟩": r"$\rangle$", "⊗": r"$\otimes$", "≥": r"$\geq$", "≤": r"$\leq$", "λ": r"$\lambda$"}
_LATEX |= {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}


def _latex(text: str) -> str:
    return "".join(map(_latex_character, " ".join(text.split())))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() or (
        character.isalpha() and "À" <= character <= "ÿ" and character not in "ÐÞðþ"
    ):
        return character
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and character in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ":
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


FORMATS: dict[str, Callable[[Table], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "csv": as_csv,
    "latex": as_latex,
    "json": as_json,
}
DATA_FORMATS = (as_csv, as_json)  # these have no place for a table's notes
