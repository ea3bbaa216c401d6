"""Find where each table starts and ends in a sheet, among titles, notes and repeated headers.

Each row is first judged alone: it is a record if it could be data. Each run of records makes a
block, and blocks that only a note or a repeated header keeps apart are then joined.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, groupby, takewhile

import numpy as np

from analysis.panels import times, vocabulary
from pipeline import files

MAX_HEADER_ROWS = 4
SAMPLE_RECORDS = 1000
FRACTION = re.compile(r"-?\d*[.,]\d")
NUMERIC_DATE = re.compile(r"(1[89]|2[01])\d\d(\d\d){0,2}(\.0)?")  # 1990, 199001 or 19900131


@dataclass(frozen=True)
class Sheet:
    """All the rows of a text file, or of one sheet of a workbook.

    `unit` and `usual_mark` are handed on to each `RawTable` that is made from it.
    """

    name: str
    rows: list[files.Row]
    unit: str
    usual_mark: str | None


@dataclass(frozen=True)
class SheetRow:
    """One row of a sheet: its number in the file, its cells, and how many of them are numbers."""

    number: int
    cells: list[str]
    numbers: int

    @property
    def width(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def values(self) -> int:
        """The number of cells with values, counting those such as 5% that are refused later."""
        return self.numbers + sum(map(vocabulary.is_marked_number, self.cells))

    @property
    def text(self) -> str:
        """The start of the row, for a title or a message."""
        return ", ".join(self.filled)[:60]

    @property
    def starts_with_words(self) -> bool:
        """Whether the first cell has letters, and is not a gap, a time or a number such as 1e5."""
        first = self.cells[0]
        return bool(re.search(r"[^\W\de]", first.lower())) and not (
            vocabulary.is_gap(first) or times.spelling_of(first)
        )

    @property
    def is_record(self) -> bool:
        """Whether the row could be data, and not a title, a note or a header."""
        first = self.cells[0]
        if len(first) > 3 and vocabulary.is_time_name(first) and vocabulary.is_words(first):
            return False
        if self.numbers or self.values > 1:
            return not self.times_across
        # A record may have only gaps. But a period that stands alone, such as 2021Q1, is a heading.
        dated = any(map(times.is_dated, self.cells)) and not self.times_across
        alone = len(self.filled) == 1 and times.spelling_of(self.filled[0]) is not times.DATE
        all_gaps = len(self.cells) > 1 and all(map(vocabulary.is_gap, self.cells))
        return (dated and not alone) or all_gaps

    @cached_property
    def times_across(self) -> list[int]:
        """The positions of a run of dates or successive years, which only a header has."""
        if not self.numbers:
            dated = [i for i, cell in enumerate(self.cells) if times.is_dated(cell)]
            return dated if len({self.cells[i] for i in dated}) > 2 else []
        if self.numbers < 4 or not any(map(NUMERIC_DATE.fullmatch, self.cells[: self.width][-4:])):
            return []
        found = [i for i, cell in enumerate(self.cells) if NUMERIC_DATE.fullmatch(cell)]
        if len(found) < self.numbers or any(map(times.is_dated, self.cells[: found[0]])):
            return []
        stamps = np.array([float(self.cells[i]) for i in found])
        steps = np.diff(stamps)
        regular = stamps[0] > 1e5 or np.ptp(steps) == 0
        in_order = (steps > 0).all() or (steps < 0).all()
        return found if regular and in_order and times.follow_a_calendar(stamps) else []


@dataclass
class TableBlock:
    """The rows of a sheet that belong to one table.

    Attributes:
        sheet: The sheet that it is in.
        above: The rows between the table before and this one's records: titles, notes and header.
        body: The records.
        skipped: The rows among the records that hold no values, such as notes.
    """

    sheet: Sheet
    above: list[SheetRow]
    body: list[SheetRow]
    skipped: list[SheetRow] = field(default_factory=list)

    @property
    def width(self) -> int:
        """The commonest width of the first records."""
        return Counter(row.width for row in self.body[:SAMPLE_RECORDS]).most_common(1)[0][0]

    @property
    def start(self) -> int:
        """The number in the file of the block's first row."""
        return (self.above or self.body)[0].number

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.body), self.width

    @property
    def header(self) -> list[SheetRow]:
        """The rows of names right above the records."""
        width, rows = self.width, list(self.above)
        # One short row may stand under the names: pandas' name of the index, or a subheading.
        under = list(takewhile(lambda row: not _could_name_columns(row, width), reversed(rows)))
        if len(under) == len(rows) or len(under) > 1:
            return []
        start = len(rows) - len(under) - 1
        while start and len(rows[start - 1].cells) >= width - 1 and _names_groups(rows[start - 1]):
            start -= 1
        return rows[start:]

    @property
    def title(self) -> str:
        """The sheet's name, and the first line of the paragraph above the header."""
        rows = self.above[: len(self.above) - len(self.header)]
        start = len(rows) - 1
        while start > 0 and rows[start - 1].number == rows[start].number - 1:
            start -= 1
        return ": ".join(filter(None, [self.sheet.name, rows[start].text if rows else ""]))


def _could_name_columns(row: SheetRow, width: int) -> bool:
    """Whether a row is full enough, or long enough, to be the header of a table this wide."""
    return 2 * len(row.filled) > max(width, 2) or row.width >= max(width - 1, 2)


def _names_groups(row: SheetRow) -> bool:
    """Whether a row could be an upper row of a header, which names two or more groups."""
    return sum(map(bool, row.cells[1:])) > 1


def find_blocks(sheet: Sheet) -> list[TableBlock]:
    """Return the sheet's tables that could hold a panel, from the top."""
    blocks: list[TableBlock] = []
    for block in _runs_of_records(sheet):
        if blocks and _continues(blocks[-1], block):
            blocks[-1].skipped += _new_rows_above(blocks[-1], block) + block.skipped
            blocks[-1].body += block.body
            continue
        if blocks and _is_heading_of(blocks[-1], block):
            before = blocks.pop()
            block.above = before.above + before.body + block.above
        blocks.append(block)
    return [block for block in blocks if _could_be_a_panel(block)]


def _runs_of_records(sheet: Sheet) -> Iterator[TableBlock]:
    """Yield a block for each unbroken run of records, less the notes at either end of it."""
    above: list[SheetRow] = []
    for are_records, group in groupby(_count_numbers(sheet.rows), lambda row: row.is_record):
        rows = list(group)
        if not are_records:
            above += rows
            continue
        start, end = _count_leading_notes(rows), len(rows) - _count_leading_notes(rows[::-1])
        above += rows[:start]
        if start < end:
            empty: list[SheetRow] = []
            while above and _is_empty_series(above[-1], above):
                empty.insert(0, above.pop())
            yield TableBlock(sheet, above, rows[start:end], empty)
            above = rows[end:]


def _count_numbers(rows: list[files.Row]) -> list[SheetRow]:
    """Pair each row with its count of numbers. All cells are tested in one call, for speed."""
    if not rows:
        return []
    numeric = files.are_numbers(list(chain.from_iterable(cells for _, cells in rows)))
    starts = np.cumsum([0, *(len(cells) for _, cells in rows[:-1])])
    counts = np.add.reduceat(numeric.astype(np.int32), starts).tolist()
    return [SheetRow(number, cells, n) for (number, cells), n in zip(rows, counts, strict=True)]


def _count_leading_notes(rows: list[SheetRow]) -> int:
    """Count the first rows that are like `Source: BLS, 2021`: words, and at most one number."""
    middle = rows[len(rows) // 2]

    def is_note(row: SheetRow) -> bool:
        narrow = row.width < middle.width and row.numbers <= 1
        unlike = len(row.cells) < middle.width or not middle.starts_with_words
        worded = narrow and unlike and row.starts_with_words
        return worded and sum(other.cells[0] == row.cells[0] for other in rows) == 1

    return sum(1 for _ in takewhile(is_note, rows))


def _is_empty_series(row: SheetRow, above: list[SheetRow]) -> bool:
    """Whether a row has only gaps under a header of times, and so is a series with no values."""
    across = next((head.times_across for head in reversed(above) if head.times_across), None)
    return bool(across and all(map(vocabulary.is_gap, row.cells[across[0] : across[-1] + 1])))


def _continues(before: TableBlock, block: TableBlock) -> bool:
    """Whether a block is more of the table before, after a note, a heading or the header again."""
    new = _new_rows_above(before, block)
    if any(row.times_across for row in before.header):
        same_series = _key_cells(block.body[0]) == _key_cells(before.body[0])
        starts_again = len(new) < len(block.above) and same_series
        return not starts_again and all(_is_empty_series(row, before.above) for row in new)
    width, first, last = before.width, block.body[0], before.body[-1]
    if len(first.cells) < width:
        return False
    if new and any(_could_name_columns(row, width) for row in block.above):
        return False
    if vocabulary.mentions_summary(first.cells[0]) and len(new) <= 1:
        return True
    adjoins = not new and block.start == last.number + 1  # Files were joined end to end.
    at = next((i for i, cell in enumerate(last.cells[:width]) if _could_be_a_time(cell)), None)
    if at is None:
        return adjoins
    if _form_of_time(first.cells[at]) != _form_of_time(last.cells[at]):
        return False
    # A time that comes back starts another table, unless a joined file brings other keys.
    earlier = [row for row in before.body if row.cells[: at + 1] == first.cells[: at + 1]]
    return not earlier or (adjoins and _key_cells(first) not in map(_key_cells, earlier))


def _new_rows_above(before: TableBlock, block: TableBlock) -> list[SheetRow]:
    """Return the rows above a block that do not repeat a row above the block before."""
    known = [row.filled for row in before.above]
    return [row for row in block.above if row.filled not in known]


def _key_cells(row: SheetRow) -> list[str]:
    """Return the cells that could be keys, which are all but the fractions."""
    return [cell for cell in row.cells if not FRACTION.match(cell)]


def _could_be_a_time(cell: str) -> bool:
    return times.is_dated(cell) or bool(re.fullmatch(r"[12]\d{3}(\d\d){0,2}", cell))


def _form_of_time(cell: str) -> object:
    """Return how a time is spelled, or a bare number's length, which tells 1990 from 199001."""
    return times.spelling_of(cell) or len(cell)


def _is_heading_of(before: TableBlock, block: TableBlock) -> bool:
    """Whether the few records before are a block's title or upper header, as `size,1,1,2,2` is."""
    if len(before.body) == 1 or len(before.body) > MAX_HEADER_ROWS:
        return len(before.body) == 1
    labelled = all(row.starts_with_words or not row.cells[0] for row in before.body)
    adjoins = block.start == before.body[-1].number + 1
    untitled = not block.header or block.header[0] is block.above[0]
    placed = not before.header or (adjoins and untitled)
    across = any(row.times_across for row in before.header)
    return labelled and placed and before.width == block.width and not across


def _could_be_a_panel(block: TableBlock) -> bool:
    """Whether a block is more than notes such as `Latitude,40.7`, which have one value a row."""
    return any(
        row.values > 1 or (row.values and len(block.body) > 1 and _could_be_long(row, block))
        for row in block.body[:SAMPLE_RECORDS]
    )


def _could_be_long(row: SheetRow, block: TableBlock) -> bool:
    """Whether a row with one value also has a time, or has room for a time and a key."""
    return any(map(times.spelling_of, row.cells)) or (bool(block.header) and row.width > 2)
