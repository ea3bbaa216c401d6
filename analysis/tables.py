"""A table of results, as text, CSV, Markdown or LaTeX. Users' text stays text in each."""

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

from pipeline.console import aligned

Cell = str | int | float | None

WIDTH = 100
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
    "α": r"$\alpha$",
}


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = field(default_factory=list)
    synthetic: bool = False

    def render(self, form: str) -> str:
        forms = {"text": self.text, "csv": self.csv, "markdown": self.markdown, "latex": self.latex}
        return forms[form]()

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
            return "".join(LATEX.get(mark, mark) for mark in text)

        kinds = "".join("l" if self._is_text(i) else "r" for i in range(len(self.columns)))
        head, *body = (" & ".join(map(escaped, r)) + r" \\" for r in [self.columns, *self._shown()])
        lines = [
            r"\begin{table}[ht]",
            r"\centering\small",
            rf"\caption{{{escaped(self.title)}}}",
            rf"\begin{{tabular}}{{{kinds}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            *(rf"\par\noindent{{\footnotesize {escaped(note)}}}" for note in self.notes),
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
