"""A block of rows → a table: which rows name the columns, and that the rest are whole."""

import re
from itertools import accumulate

import numpy as np

from analysis.panels import times, words
from analysis.panels.records import LEVELS, Cells, LeftOut, Table
from analysis.panels.rows.blocks import Block
from analysis.panels.rows.lines import Line
from pipeline import PipelineError, files

SAMPLE_ROWS = 50


def as_table(block: Block, header: str | None, file: str) -> Table:
    """`header` says whether a first row of numbers holds names."""
    head, body, unit = block.header, block.body, block.sheet.unit
    if header == "no" and len(head) == 1 and head[0].numbers == len(head[0].filled):
        head, body = [], head + body
    while (
        len(body) > 1 and _wants_names(head) and _are_names(body, head, header, f"{file}, {unit}")
    ):
        head, body = [*head, body[0]], body[1:]
        header = None
    copies = [line.cells for line in head]
    body = [line for line in body if line.cells not in copies]

    width = block.width
    if not head and len({len(line.cells) for line in body}) == 1:
        width = max(line.width for line in body)
    # R writes no name above its row labels.
    levels = [[""] * (len(line.cells) == width - 1) + line.cells for line in head]
    width = max([width, *(line.width for line in head)])
    for line in body:
        if len(line.cells) < width or any(re.match(r"-?\d", cell) for cell in line.cells[width:]):
            raise PipelineError(
                f"{file}, {unit} {line.number}: {line.width} fields, where the other rows have "
                f"{width} ({line.text!r}). Give it as many, or begin it with # if it is a note."
            )
    columns: list[Cells] = [[line.cells[i] for line in body] for i in range(width)]
    passed = (LeftOut(f"{unit} {n.number} {n.filled[0][:30]!r}", "no values") for n in block.passed)
    names = _joined(levels, width) if head else None
    lines = [line.number for line in body]
    return Table(block.title, names, columns, lines, unit, block.sheet.usual_mark, tuple(passed))


def _joined(levels: list[list[str]], width: int) -> list[str]:
    """One name for each column. A merged cell of an upper row spans the blanks after it."""
    rows = [(level + [""] * width)[:width] for level in levels]
    lowest = max(i for i, row in enumerate(rows) if i == 0 or any(row[1:]))
    for row in rows[:lowest]:
        row[1:] = accumulate(row[1:], lambda before, cell: cell or before)
    return [LEVELS.join(filter(None, column)) for column in zip(*rows, strict=True)]


def _wants_names(head: list[Line]) -> bool:
    """Whether there is no header yet, or only one of groups: `a,a,b,b` or `a,,b,`."""
    if not head:
        return True
    width = max(line.width for line in head)
    names = _joined([line.cells for line in head], width)[1:]
    return 0 < len(set(filter(None, names))) <= (len(names) + 1) / 2 < len(names)


def _are_names(body: list[Line], head: list[Line], header: str | None, where: str) -> bool:
    """Whether a row with numbers names the columns, as zone ids, years or pandas' 0, 1, 2 do."""
    first, below = body[0], [line for line in body[1:SAMPLE_ROWS] if line.width >= body[0].width]
    ids = [cell for cell in first.filled if not words.is_words(cell)]
    whole = bool(ids) and all(re.fullmatch(r"\d+(\.0)?", cell) for cell in ids)
    for i, cell in enumerate(first.cells[: first.width]):
        column = [line.cells[i] for line in below]
        if 2 * sum(map(times.is_dated, column)) > len(column):
            return words.is_words(cell) or not cell or (cell.isdigit() and not head)
    if 2 * first.numbers < sum(not words.is_gap(cell) for cell in first.cells) and below:
        if first.numbers < min(line.numbers for line in below):
            return True
    over_numbers = bool(below) and files.are_numbers([line.cells[0] for line in below]).all()
    if whole and over_numbers and (words.is_words(first.cells[0]) or not first.cells[0]):
        if first.cells[0] or head or len(set(ids)) == len(ids) > 1 or not _are_whole(below):
            return header != "no"
    if header:
        return header == "yes"
    if not whole or (len(set(ids)) < len(ids) and not head and _are_whole(below[1:])):
        return False
    numbers = np.array(ids, float)
    if not head and len(ids) > 2 and numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return True
    if _are_whole(below) and (len(ids) < 5 or not _rises(first) or any(map(_rises, below))):
        return False
    if len(set(ids)) < len(ids) and not head and not _are_whole(below[:1]):
        return False
    if not head and _rises(first) and times.follow_a_calendar(numbers):
        return True
    raise PipelineError(
        f"{where} {first.number}: {first.text} could be the columns' names or their first "
        "values. Give --header yes or --header no."
    )


def _are_whole(lines: list[Line]) -> bool:
    return not any(re.search(r"\d[.,]\d*[1-9]", cell) for line in lines for cell in line.cells)


def _rises(line: Line) -> bool:
    numbers = [number for cell in line.cells if (number := times.as_number(cell)) is not None]
    return bool((np.diff(numbers) > 0).all())
