"""Readers of delimited text and workbooks, whose cells are all taken as text.

A reader splits the file into rows, and `tables.find_blocks` finds the tables among them. Only the
block that is chosen goes on to `block_to_table`, which settles its header and checks its rows.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.records import (
    LEVEL_SEPARATOR,
    NO_VALUES,
    ColumnCells,
    Floats,
    LeftOut,
    RawTable,
)
from analysis.panels.tables import Sheet, SheetRow, TableBlock, find_blocks
from pipeline import PipelineError, files
from pipeline.runtime import Option

DELIMITER_SAMPLE_ROWS = 200
HEADER_SAMPLE_ROWS = 50


def read_delimited(path: Path, name: str) -> list[TableBlock]:
    """Find the tables in a text file, whose cells are split by a delimiter or aligned by spaces."""
    delimiter = files.find_delimiter(path)
    rows = _drop_comments(list(files.iter_rows(path, delimiter)))
    sample = rows[-DELIMITER_SAMPLE_ROWS:]
    if 2 * sum(len(cells) == 1 for _, cells in sample) > len(sample):
        spaced = _split_at_spaces(path)
        if blocks := find_blocks(Sheet("", spaced, "line", "point")):
            return blocks
    blocks = find_blocks(Sheet("", rows, "line", "point" if delimiter == "," else None))
    if not blocks and delimiter == ",":
        # Eurostat's files are split by tabs, but have commas in every label.
        return find_blocks(Sheet("", list(files.iter_rows(path, "\t")), "line", None))
    return blocks


def _drop_comments(rows: list[files.Row]) -> list[files.Row]:
    """Drop the rows that begin with #, except a header that numpy.savetxt wrote as a comment."""

    def is_comment(cells: list[str]) -> bool:
        return cells[0].startswith("#") and not vocabulary.is_gap(cells[0])

    start = next((i for i, (_, cells) in enumerate(rows) if not is_comment(cells)), 0)
    kept = [row for row in rows if not is_comment(row[1])]
    if start and kept:
        line, (first, *rest) = rows[start - 1]
        as_wide = len(rest) + 1 == len(kept[0][1]) and any(rest)
        if as_wide and not files.are_numbers(rest).any() and files.are_numbers(kept[0][1]).any():
            return [(line, [first.lstrip("# "), *rest]), *kept]
    return kept


def _split_at_spaces(path: Path) -> list[files.Row]:
    """Split lines as numpy.savetxt and R's write.table write them. Prose stays one cell a line."""
    rows = [
        (line, [cell for field in fields for cell in re.split(r"\t+", field) if cell])
        for line, fields in files.iter_rows(path, " ")
    ]
    rows = _drop_comments(rows)
    widths = [len(cells) for _, cells in rows[1:]]

    def is_prose(cells: list[str], width_below: int) -> bool:
        could_be_header = width_below - len(cells) in (0, 1)
        return not could_be_header and 2 * sum(map(vocabulary.is_words, cells)) > len(cells)

    return [
        (line, [" ".join(cells)] if is_prose(cells, below) else cells)
        for (line, cells), below in zip(rows, [*widths, *widths[-2:-1], 0], strict=False)
    ]


def read_workbook(path: Path, name: str) -> list[TableBlock]:
    """Find the tables in every sheet of an .xlsx, .xls, .xlsb or .ods file."""
    from python_calamine import CalamineWorkbook

    blocks = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            first = sheet.start[0] + 1 if sheet.start else 1
            cells = ([*map(as_text, row)] for row in sheet.to_python())
            rows = [(number, row) for number, row in enumerate(cells, first) if any(row)]
            blocks += find_blocks(Sheet(title, rows, "row", "point"))
    return blocks


def as_text(value: Any) -> str:
    """Write a typed value as a CSV would hold it: 3.0 as 3, and a midnight as its date alone."""
    text = "" if value is None else str(value).strip()
    if isinstance(value, float):
        return text.removesuffix(".0")
    return text if isinstance(value, str) else text.removesuffix(" 00:00:00")


def block_to_table(block: TableBlock, header: str | None, file: str) -> RawTable:
    """Name a block's columns, and check that each of its records has them all.

    `header` is the user's "yes" or "no" to whether a first row of numbers holds names.
    """
    head, body, unit = block.header, block.body, block.sheet.unit
    if header == "no" and len(head) == 1 and head[0].numbers == len(head[0].filled):
        head, body = [], head + body
    where = f"{file}, {unit}"
    while len(body) > 1 and _lacks_names(head) and _starts_with_names(body, head, header, where):
        head, body = [*head, body[0]], body[1:]
        header = None
    header_cells = [row.cells for row in head]
    body = [row for row in body if row.cells not in header_cells]

    width = block.width
    if not head and len({len(row.cells) for row in body}) == 1:
        width = max(row.width for row in body)
    # R writes no name above its row labels, so its header is one cell short.
    levels = [[""] * (len(row.cells) == width - 1) + row.cells for row in head]
    width = max([width, *(row.width for row in head)])
    for row in body:
        if len(row.cells) < width or any(re.match(r"-?\d", cell) for cell in row.cells[width:]):
            raise PipelineError(
                f"{where} {row.number}: {row.width} fields, where the other rows have "
                f"{width} ({row.text!r}). Give it as many, or begin it with # if it is a note."
            )
    columns: list[ColumnCells] = [[row.cells[i] for row in body] for i in range(width)]
    skipped = [LeftOut(f"{unit} {r.number} {r.filled[0][:30]!r}", NO_VALUES) for r in block.skipped]
    names = _join_header_rows(levels, width) if head else None
    lines = [row.number for row in body]
    mark = block.sheet.usual_mark
    return RawTable(block.title, names, columns, lines, unit, mark, tuple(skipped))


def _join_header_rows(levels: list[list[str]], width: int) -> list[str]:
    """Make one name for each column. A merged cell in an upper row spans the blanks after it."""
    rows = [(level + [""] * width)[:width] for level in levels]
    lowest = max(i for i, row in enumerate(rows) if i == 0 or any(row[1:]))
    for row in rows[:lowest]:
        row[1:] = vocabulary.fill_forward(row[1:])
    return [LEVEL_SEPARATOR.join(filter(None, column)) for column in zip(*rows, strict=True)]


def _lacks_names(head: list[SheetRow]) -> bool:
    """Whether there is no header yet, or one that only names groups: `a,a,b,b` or `a,,b,`."""
    if not head:
        return True
    width = max(row.width for row in head)
    names = _join_header_rows([row.cells for row in head], width)[1:]
    return 0 < len(set(filter(None, names))) <= (len(names) + 1) / 2 < len(names)


def _starts_with_names(
    body: list[SheetRow], head: list[SheetRow], header: str | None, where: str
) -> bool:
    """Whether the first record is really a header, of zone ids, years or pandas' 0, 1, 2."""
    first = body[0]
    below = [row for row in body[1:HEADER_SAMPLE_ROWS] if row.width >= first.width]
    verdict = _is_header_by_contrast(first, below)
    if verdict is None:
        verdict = header == "yes" if header else _is_header_by_numbers(first, below, not head)
    if verdict is None:
        raise PipelineError(
            f"{where} {first.number}: {first.text} could be the columns' names or their first "
            "values. Give ", Option("header", "yes"), " or ", Option("header", "no"), ".",
        )  # fmt: skip
    return verdict


def _is_header_by_contrast(first: SheetRow, below: list[SheetRow]) -> bool | None:
    """Whether a row has words where those below have dates or numbers. None leaves it open."""
    for i, cell in enumerate(first.cells[: first.width]):
        if 2 * sum(times.is_dated(row.cells[i]) for row in below) > len(below):
            return vocabulary.is_words(cell) or not cell or cell.isdigit()
    mostly_words = 2 * first.numbers < sum(not vocabulary.is_gap(cell) for cell in first.cells)
    fewer_numbers = bool(below) and first.numbers < min(row.numbers for row in below)
    word_then_ids = vocabulary.is_words(first.cells[0]) and len(_whole_numbers(first)) > 0
    return True if fewer_numbers and (mostly_words or word_then_ids) else None


def _is_header_by_numbers(first: SheetRow, below: list[SheetRow], is_top: bool) -> bool | None:
    """Whether a row's numbers look like names. None leaves it open.

    Numbers that serve as names are whole. In the top row of a header they must also differ, while
    in a lower row they may repeat under each group.
    """
    ids = _whole_numbers(first)
    repeat = len(set(ids)) < len(ids)
    if not len(ids):
        return False
    if not first.cells[0] and below and all(row.cells[0] for row in below):
        # The cell above a column of row labels is blank, as pandas and R leave it.
        return not (repeat and is_top and _are_whole(below))
    if repeat and is_top:
        return False
    steps = np.diff(ids)
    if is_top and len(ids) > 2 and ids[0] <= 1 and (steps == 1).all():
        return True
    if vocabulary.is_words(first.cells[0]) and _rises(first) and 1900 <= ids[0] < ids[-1] <= 2100:
        return is_top and not all(row.numbers == first.numbers and _rises(row) for row in below)
    if _are_whole(below) and (len(ids) < 5 or not _rises(first) or any(map(_rises, below))):
        return False
    return True if _rises(first) and times.follow_a_calendar(ids) else None


def _whole_numbers(row: SheetRow) -> Floats:
    """Return the row's numbers if they are all whole, and otherwise none."""
    cells = [cell for cell in row.filled if not vocabulary.is_words(cell)]
    return np.array(cells if all(re.fullmatch(r"\d+(\.0)?", c) for c in cells) else [], float)


def _are_whole(rows: list[SheetRow]) -> bool:
    return not any(re.search(r"\d[.,]\d*[1-9]", cell) for row in rows for cell in row.cells)


def _rises(row: SheetRow) -> bool:
    numbers = [number for cell in row.cells if (number := times.as_number(cell)) is not None]
    return bool((np.diff(numbers) > 0).all())
