"""Readers of delimited text and workbooks, whose cells are all taken as text.

A reader splits the file into rows, and `tables.find_blocks` finds the tables among them. Only the
block that is chosen goes on to `block_to_table`, which settles its header and checks its rows.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.cells import Sheet, are_gaps, as_series
from analysis.panels.records import (
    LEVEL_SEPARATOR,
    NO_VALUES,
    ColumnCells,
    Floats,
    LeftOut,
    Mask,
    Positions,
    RawTable,
)
from analysis.panels.tables import (
    SAMPLE_RECORDS,
    SheetRow,
    TableBlock,
    are_records,
    commonest,
    find_blocks,
)
from pipeline import PipelineError, files
from pipeline.runtime import Option, plural, say

DELIMITER_SAMPLE_ROWS = 200
HEADER_SAMPLE_ROWS = 50


def read_delimited(path: Path, name: str, encoding: str | None = None) -> list[TableBlock]:
    """Find the tables in a text file, whose cells are split by a delimiter or aligned by spaces."""

    def split_at(delimiter: str) -> Sheet:
        sheet = Sheet.of(files.iter_cells(path, delimiter, encoding=encoding))
        return replace(sheet, usual_mark="point" if delimiter in ", " else None)

    delimiter = files.find_delimiter(path, encoding=encoding)
    sheet = _drop_comments(split_at(delimiter))
    sample = sheet.sizes[-DELIMITER_SAMPLE_ROWS:]
    is_unsplit = 2 * (sample == 1).sum() > len(sample)
    if is_unsplit and (blocks := find_blocks(_aligned(split_at(" ")))):
        return blocks
    blocks = find_blocks(sheet)
    if not blocks and delimiter == ",":
        # Eurostat's files are split by tabs, but have commas in every label.
        return find_blocks(split_at("\t"))
    return blocks


def _drop_comments(sheet: Sheet) -> Sheet:
    """Drop the rows that begin with #, except data and a header that numpy.savetxt wrote."""
    firsts = sheet.column(0)
    comments = firsts.str.starts_with("#").to_numpy(writable=True)
    if not comments.any():
        return sheet
    comments[comments] = ~are_gaps(firsts.filter(comments))
    full, are_named = _comments_like_records(sheet, comments)
    if are_named:
        named = (sheet.column(0, full) != "#").to_numpy()
        comments[full[named]], full = False, full[~named]
    told = [LeftOut(f"line {line}", "begins with #") for line in sheet.lines[full]]

    if start := int(comments.argmin()):
        head = SheetRow.of(sheet, start - 1)
        as_wide = len(head.cells) == sheet.sizes[start] and any(head.cells[1:])
        if as_wide and not head.numbers and sheet.numbers[start]:
            comments[start - 1] = False
            name = head.cells[0].lstrip("# ")
            sheet = replace(sheet, cells=sheet.cells.clone().scatter(sheet.starts[start - 1], name))
    return replace(sheet.with_rows(~comments), comments=tuple(told))


def _comments_like_records(sheet: Sheet, comments: Mask) -> tuple[Positions, bool]:
    """Find the rows that begin with #, but stand among the records and have as many cells.

    Also return whether records begin with names. Then `#1 Main St` is one more name. Where they
    begin with times or numbers, `#2020-01-01` is a record that was commented out.
    """
    records = are_records(sheet)
    top = int(comments.argmin())
    if not records[top]:
        records[:top] = False  # These stand above a title or a header.
    models = np.flatnonzero(records & ~comments if (records & ~comments).any() else records)
    if not len(models := models[:SAMPLE_RECORDS]):
        return models, False
    full = records & comments & (sheet.sizes == commonest(sheet.sizes[models]))
    firsts = sheet.column(0, models[~sheet.is_number[sheet.starts[models]]]).to_list()
    names = [cell for cell in firsts if not vocabulary.is_gap(cell) and not times.spelling_of(cell)]
    return np.flatnonzero(full), 2 * len(names) > len(models)


def _aligned(sheet: Sheet) -> Sheet:
    """Tidy lines that were split at spaces, as numpy.savetxt and R's write.table write them.

    Tabs split cells too, and a run of spaces counts as one. Prose stays one cell a line.
    """
    parts = sheet.cells.str.split("\t")
    sheet = replace(sheet, cells=parts.explode(), sizes=sheet.count(parts.list.len().to_numpy()))
    sheet = _drop_comments(sheet.with_cells((sheet.cells != "").to_numpy()))
    if not len(sheet):
        return sheet
    # The last row has none below it, and is compared with the row above.
    below = np.append(sheet.sizes[1:], sheet.sizes[-2] if len(sheet) > 2 else 0)
    could_be_header = np.isin(below - sheet.sizes, (0, 1))
    kept, prose = np.ones(len(sheet.cells), bool), {}
    for row in np.flatnonzero(~could_be_header).tolist():
        cells, start = sheet.row(row), sheet.starts[row]
        if 2 * sum(map(vocabulary.is_words, cells)) > len(cells):
            prose[start] = " ".join(cells)
            kept[start + 1 : start + len(cells)] = False
    if prose:
        sheet = replace(sheet, cells=sheet.cells.clone().scatter([*prose], [*prose.values()]))
    return sheet.with_cells(kept)


def read_workbook(path: Path, name: str) -> list[TableBlock]:
    """Find the tables in every sheet of an .xlsx, .xls, .xlsb or .ods file."""
    from python_calamine import CalamineWorkbook

    blocks = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            first = sheet.start[0] + 1 if sheet.start else 1
            rows = [[*map(as_text, row)] for row in sheet.to_python()]
            filled = np.flatnonzero([any(row) for row in rows])
            cells = as_series(cell for i in filled for cell in rows[i])
            sizes = np.array([len(rows[i]) for i in filled], np.int32)
            blocks += find_blocks(Sheet(cells, sizes, filled + first, title, "row"))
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
    sheet, head, body = block.sheet, block.header, block.body
    if header == "no" and len(head) == 1 and head[0].numbers == len(head[0].filled):
        head, body = [], np.insert(body, 0, np.searchsorted(sheet.lines, head[0].number))
    where = f"{file}, {sheet.unit}"
    while len(body) > 1 and _lacks_names(head):
        top = [SheetRow.of(sheet, row) for row in body[:HEADER_SAMPLE_ROWS]]
        if not _starts_with_names(top, head, header, where):
            break
        head, body, header = [*head, top[0]], body[1:], None
    for row in head:
        body = _without_copies(sheet, body, row.cells)

    width = block.width
    if not head and np.ptp(sheet.sizes[body]) == 0:
        width = int(sheet.widths[body].max())
    # R writes no name above its row labels, so its header is one cell short.
    levels = [[""] * (len(row.cells) == width - 1) + row.cells for row in head]
    width = max([width, *(row.width for row in head)])
    _refuse_ragged_rows(sheet, body, width, where)
    starts = sheet.starts[body]
    columns: list[ColumnCells] = [sheet.cells.gather(starts + i) for i in range(width)]
    labels = sheet.column(0, body)
    hashed = labels.filter(labels.str.starts_with("#"))
    if len(hashed := hashed.filter(~are_gaps(hashed))):
        say(f"Took {plural(len(hashed), 'row')} such as {hashed[0]!r} for data, not for comments.")
    left_out = [
        LeftOut(f"{sheet.unit} {row.number} {row.filled[0][:30]!r}", NO_VALUES)
        for row in block.skipped
    ]
    names = _join_header_rows(levels, width) if head else None
    return RawTable(
        block.title, names, columns, sheet.lines[body], sheet.unit, sheet.usual_mark,
        (*left_out, *sheet.comments),
    )  # fmt: skip


def _without_copies(sheet: Sheet, body: Positions, header: list[str]) -> Positions:
    """Drop the records that repeat a header of numbers, as files joined end to end do."""
    copies = body[sheet.sizes[body] == len(header)]
    for position, name in enumerate(header):
        if not len(copies := copies[(sheet.column(position, copies) == name).to_numpy()]):
            return body
    return np.setdiff1d(body, copies, assume_unique=True)


def _refuse_ragged_rows(sheet: Sheet, body: Positions, width: int, where: str) -> None:
    """Refuse a record with too few cells, or with a number beyond the last column."""
    faulty, widths = sheet.sizes[body] < width, sheet.widths[body]
    longer = np.flatnonzero(widths > width)
    for position in range(width, widths.max(initial=0)):
        faulty[longer] |= sheet.column(position, body[longer]).str.contains(r"^-?\d").to_numpy()
    if faulty.any():
        row = SheetRow.of(sheet, body[faulty.argmax()])
        raise PipelineError(
            f"{where} {row.number}: {row.width} fields, where the other rows have "
            f"{width} ({row.text!r}). Give it as many, or begin it with # if it is a note."
        )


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
    below = [row for row in body[1:] if row.width >= first.width]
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
