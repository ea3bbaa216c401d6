"""Results as text, CSV, Markdown, LaTeX, HTML or JSON. Each format escapes the users' own text."""

import csv
import io
import json
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

from analysis.show import latex
from pipeline.runtime import Message, aligned

Cell = str | int | float | None

TEXT = "text"  # the default format
LONG_CELL = 40  # a cell of more characters than this may wrap in HTML
DOUBTS = "Reasons for doubt:"

WIDTH, GAP = 100, 2  # of a table as text, and between its columns
# A last column of text is wrapped if it has this much room, and otherwise starts a new block.
LEAST_ROOM = 22

Grid = Sequence[Sequence[str]]


class Amount(float):
    """A sum of weights. It is shown with two decimals, or with three digits if it is under 1."""

    def text(self) -> str:
        return f"{self:z.3g}" if abs(self) < 1 else f"{self:,.2f}"


class Formatted(str):
    """A figure that is text already, such as an interval. It is aligned as numbers are."""


def rounded(value: float) -> Formatted:
    return Formatted("none" if math.isnan(value) else f"{value:z.2f}")


@dataclass(frozen=True)
class Remark:
    """A note or doubt, with the commands that follow its advice. Those are never wrapped."""

    text: str
    commands: Sequence[str] = ()


@dataclass(frozen=True)
class ReportTable:
    """A table with its title, notes and doubts, and a method for each format.

    The text of a note or doubt may be a `Message`. It names options as keywords until
    `Report.with_flags` is called. LaTeX is for a paper, and so has only the `footnote` below it.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str | Remark] = field(default_factory=list)
    synthetic: bool = False
    doubts: Sequence[Remark] = ()
    keys: int = 1  # the first columns name a row, and are repeated if the text must be split
    label: str = "strengths"  # what LaTeX's \ref calls the table
    footnote: str = ""

    def with_last(self, *names: str) -> "ReportTable":
        """Move these columns to the end, for programs that read the others by position."""
        order = sorted(range(len(self.columns)), key=lambda i: self.columns[i] in names)
        rows = [[row[i] for i in order] for row in self.rows]
        return replace(self, columns=[self.columns[i] for i in order], rows=rows)

    def text(self) -> str:
        body = _in_blocks([self.columns, *self._shown()], self.keys, self._is_text)
        parts = [
            textwrap.fill(self.title, WIDTH),
            body,
            _wrapped(self._notes()),
            _wrapped(self._doubts()),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def csv(self) -> str:
        # A CSV file has no title, so synthetic figures are labelled in every row.
        heading, label = (["data"], ["synthetic"]) if self.synthetic else ([], [])
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(map(_not_a_formula, [*self.columns, *heading]))
        writer.writerows([*map(_not_a_formula, row), *label] for row in _without_nan(self.rows))
        return buffer.getvalue()

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

        rule = [":--" if self._is_text(i) else "--:" for i in range(len(self.columns))]
        head, *body = ([*map(escaped, row)] for row in [self.columns, *self._shown()])
        grid = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
        notes = (
            part
            for note in [*self._notes(), *self._doubts()]
            for part in (escaped(note.text), *(f"~~~\n{line}\n~~~" for line in note.commands))
        )
        return "\n\n".join([escaped(self.title), grid, *notes]) + "\n"

    def latex(self) -> str:
        is_text = [*map(self._is_text, range(len(self.columns)))]
        grid = [self.columns, *self._shown()]
        return latex.table(self.title, self.label, grid, is_text, self.footnote)

    def html(self) -> str:
        sides = ["left" if self._is_text(i) else "right" for i in range(len(self.columns))]

        def cell(tag: str, side: str, text: str) -> str:
            whole = ";white-space:nowrap" * (len(text) <= LONG_CELL)
            return f'<{tag} style="text-align:{side}{whole}">{escape(text)}</{tag}>'

        def line(tag: str, row: Sequence[str]) -> str:
            return f"<tr>{''.join(map(partial(cell, tag), sides, row))}</tr>"

        def remark(note: Remark) -> str:
            commands = (f"<br><code>{escape(command)}</code>" for command in note.commands)
            return "".join([escape(note.text), *commands])

        doubts = "".join(f"<li>{remark(doubt)}</li>" for doubt in self.doubts)
        lines = [
            # The classes keep a notebook from typesetting what lies between two dollar signs.
            '<div class="tex2jax_ignore mathjax_ignore">',
            f"<p><b>{escape(self.title)}</b></p>",
            '<div style="max-height:40em;overflow:auto"><table>',
            f"<thead>{line('th', self.columns)}</thead><tbody>",
            *(line("td", row) for row in self._shown()),
            "</tbody></table></div>",
            f"<p><small>{'<br>'.join(map(remark, self._notes()))}</small></p>",
            *([f"<p>{DOUBTS}</p><ul>{doubts}</ul>"] if doubts else []),
            "</div>\n",
        ]
        # Plain ASCII reads the same whichever encoding a browser guesses.
        return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()

    def _notes(self) -> list[Remark]:
        return [note if isinstance(note, Remark) else Remark(note) for note in self.notes]

    def _doubts(self) -> list[Remark]:
        """Return the lines that list the doubts, under their heading."""
        items = [replace(doubt, text=f"- {_shown(doubt.text)}") for doubt in self.doubts]
        return [Remark(DOUBTS), *items] if items else []

    def _shown(self) -> list[list[str]]:
        """Return the rows with every cell formatted for people."""
        return [[_shown(cell) for cell in row] for row in self.rows]

    def _is_text(self, column: int) -> bool:
        cells = (row[column] for row in self.rows)
        return any(isinstance(cell, str) and not isinstance(cell, Formatted) for cell in cells)


def _wrapped(notes: Sequence[Remark]) -> str:
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join("\n    ".join([wrapper.fill(note.text), *note.commands]) for note in notes)


def _map_leaves(change: Callable[[Any], Any], value: Any) -> Any:
    """Copy nested dicts, lists and tuples, with `change` applied to everything else in them."""
    if isinstance(value, dict):
        return {key: _map_leaves(change, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_map_leaves(change, item) for item in value]
    return change(value)


def _with_flags(value: Any) -> Any:
    def worded(leaf: Any) -> Any:
        if isinstance(leaf, Remark):
            return Remark(worded(leaf.text), [*map(worded, leaf.commands)])
        return leaf.shell if isinstance(leaf, Message) else leaf

    return _map_leaves(worded, value)


def _without_nan(value: Any) -> Any:
    """Replace NaN by None, which is null in JSON and an empty cell in CSV."""
    return _map_leaves(lambda x: None if isinstance(x, float) and math.isnan(x) else x, value)


def _shown(cell: Cell) -> str:
    if isinstance(cell, Amount):
        return cell.text()
    if isinstance(cell, float):
        return "none" if math.isnan(cell) else f"{cell:z.3f}"
    if isinstance(cell, latex.Math):
        return cell
    return "" if cell is None else " ".join(str(cell).split())


def _not_a_formula(cell: Cell) -> Cell:
    """Guard text that a spreadsheet would otherwise run."""
    from pipeline.files import escape_formula  # imported late, to keep --help quick

    return escape_formula(cell) if isinstance(cell, str) else cell


def _in_blocks(grid: Grid, keys: int, is_text: Callable[[int], bool]) -> str:
    """Lay a grid out as text, split into blocks of columns if it is too wide for a terminal.

    The first row is the header. Every block repeats the first `keys` columns.
    """
    widths = [max(map(len, column)) + GAP for column in zip(*grid, strict=True)]
    if is_text(len(widths) - 1):
        widths[-1] = min(widths[-1], LEAST_ROOM)
    room = WIDTH + GAP - sum(widths[:keys])
    blocks: list[list[int]] = [[]]
    for group in _column_groups(grid[0], keys, widths, room):
        if blocks[-1] and sum(widths[i] for i in blocks[-1] + group) > room:
            blocks.append([])
        blocks[-1] += group
    parts = [_block(grid, [*range(keys), *blocks[0]], is_text)]
    for block in blocks[1:]:
        filled = [row for row in grid if any(row[i] for i in block)]
        parts += [_block(filled, [*range(keys), *block], is_text)] if filled[1:] else []
    return "\n\n".join(parts)


def _column_groups(
    header: Sequence[str], keys: int, widths: list[int], room: int
) -> Iterator[list[int]]:
    """Group the columns whose names begin with the same word, where the group fits in one block."""
    for _, run in groupby(range(keys, len(header)), lambda i: header[i].split()[:1]):
        group = list(run)
        yield from [group] if sum(widths[i] for i in group) <= room else ([i] for i in group)


def _block(grid: Grid, columns: list[int], is_text: Callable[[int], bool]) -> str:
    """Align these columns of the grid, and wrap the last one."""
    *fixed, last = columns
    room = WIDTH - sum(max(len(row[i]) for row in grid) + GAP for i in fixed)
    wrapper = textwrap.TextWrapper(max(room, LEAST_ROOM - GAP), break_on_hyphens=False)
    lines = [
        line
        for row in grid
        for line in zip_longest(*([row[i]] for i in fixed), wrapper.wrap(row[last]), fillvalue="")
    ]
    return aligned(lines, left=lambda i: is_text(columns[i]))


@dataclass(frozen=True)
class Report:
    """A result, ready for any format: its table, and the `document` that becomes its JSON."""

    table: ReportTable
    document: dict[str, Any]
    csv_table: ReportTable | None = None  # another layout for CSV, where programs need one
    latex_table: ReportTable | None = None  # and one for LaTeX, where a paper does

    def with_keys(self, keys: dict[str, Any]) -> "Report":
        """Return the report with more keys in its JSON."""
        return replace(self, document=self.document | keys)

    def with_flags(self) -> "Report":
        """Return the report as a command prints it, with every option in its advice as a flag."""
        notes, doubts = _with_flags(self.table.notes), _with_flags(self.table.doubts)
        table = replace(self.table, notes=notes, doubts=doubts)
        return replace(self, table=table, document=_with_flags(self.document))


class ReportFormat(NamedTuple):
    """An output format: its files' suffix, and the function that writes a report in it."""

    suffix: str
    render: Callable[[Report], str]
    for_programs: bool = False  # if so, no person reads its doubts, and they go to stderr too


def _json(report: Report) -> str:
    return json.dumps(_without_nan(report.document), indent=2) + "\n"


FORMATS = {
    TEXT: ReportFormat(".txt", lambda report: report.table.text()),
    "csv": ReportFormat(
        ".csv", lambda report: (report.csv_table or report.table).csv(), for_programs=True
    ),
    "markdown": ReportFormat(".md", lambda report: report.table.markdown()),
    "latex": ReportFormat(".tex", lambda report: (report.latex_table or report.table).latex()),
    "html": ReportFormat(".html", lambda report: report.table.html()),
    "json": ReportFormat(".json", _json, for_programs=True),
}
BY_SUFFIX = {form.suffix: name for name, form in FORMATS.items()}
