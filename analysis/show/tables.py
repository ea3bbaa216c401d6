"""Results as text, CSV, Markdown, LaTeX or JSON. Users' text stays text in each."""

import csv
import io
import json
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pipeline.runtime import aligned

Cell = str | int | float | None

WIDTH = 100
LONG_CELL = 40
LATEX = {
    **{mark: rf"\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "×": r"$\times$",
    "d^α": r"$d^\alpha$",
    "α": r"$\alpha$",
}


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = field(default_factory=list)
    synthetic: bool = False

    def text(self) -> str:
        body = aligned([self.columns, *self._shown()], left=self._is_text)
        notes = "\n".join(textwrap.fill(n, WIDTH, subsequent_indent="  ") for n in self.notes)
        return "\n\n".join(filter(None, [textwrap.fill(self.title, WIDTH), body, notes])) + "\n"

    def csv(self) -> str:
        # A CSV file has no title, so synthetic figures are labelled in every row.
        heading, label = (["data"], ["synthetic"]) if self.synthetic else ([], [])
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(map(_not_a_formula, [*self.columns, *heading]))
        writer.writerows([*map(_not_a_formula, row), *label] for row in self.rows)
        return buffer.getvalue()

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

        rule = [":--" if self._is_text(i) else "--:" for i in range(len(self.columns))]
        head, *body = ([*map(escaped, row)] for row in [self.columns, *self._shown()])
        grid = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
        return "\n\n".join([escaped(self.title), grid, *map(escaped, self.notes)]) + "\n"

    def latex(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"d\^α|.", lambda found: LATEX.get(found[0], found[0]), text)

        def kind(column: int) -> str:
            if max(len(row[column]) for row in self._shown()) > LONG_CELL:
                return r"p{0.4\linewidth}"
            return "l" if self._is_text(column) else "r"

        kinds = "".join(map(kind, range(len(self.columns))))
        head, *body = (" & ".join(map(escaped, r)) + r" \\" for r in [self.columns, *self._shown()])
        lines = [
            r"\begin{table}[ht]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{escaped(self.title)}}}\medskip",
            rf"\begin{{tabular}}{{{kinds}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\par\smallskip\raggedright",
            *(rf"{escaped(note)}\par" for note in self.notes),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def _shown(self) -> list[list[str]]:
        return [[_shown(cell) for cell in row] for row in self.rows]

    def _is_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) for row in self.rows)


def _shown(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:z.3f}"
    return "" if cell is None else " ".join(str(cell).split())


def _not_a_formula(cell: Cell) -> Cell:
    risky = isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell)
    return f"'{cell}" if risky else cell


@dataclass(frozen=True)
class Report:
    """A result, ready for any format."""

    table: Table
    document: dict[str, Any]
    long_table: Table | None = None  # a number per cell, where `table` has several
    doubts: Sequence[str] = ()


class Format(NamedTuple):
    suffix: str
    render: Callable[[Report], str]


FORMATS = {
    "text": Format(".txt", lambda report: report.table.text()),
    "csv": Format(".csv", lambda report: (report.long_table or report.table).csv()),
    "markdown": Format(".md", lambda report: report.table.markdown()),
    "latex": Format(".tex", lambda report: report.table.latex()),
    "json": Format(".json", lambda report: json.dumps(report.document, indent=2) + "\n"),
}
BY_SUFFIX = {form.suffix: form for form in FORMATS.values()}
