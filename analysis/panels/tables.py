"""Find where each table starts and ends in a sheet, among titles, notes and repeated headers.

Each row is first judged a record if it could be data. Each run of records makes a block, and blocks
that only a note or a repeated header keeps apart are then joined. Records are many, so they are
judged all at once and known by their positions. Other rows are few, and become `SheetRow`s.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.cells import Sheet, are_gaps, where
from analysis.panels.records import Mask, Positions

if TYPE_CHECKING:
    import polars as pl

MAX_HEADER_ROWS = 4
SAMPLE_RECORDS = 1000
MIN_YEARS_ACROSS = 4
FRACTION = re.compile(r"-?\d*[.,]\d")
NUMERIC_DATE = re.compile(r"(1[89]|2[01])\d\d(\d\d){0,2}(\.0)?")  # 1990, 199001 or 19900131


@dataclass(frozen=True)
class SheetRow:
    """One row of a sheet: its number in the file, its cells, and how many of them are numbers."""

    number: int
    cells: list[str]
    numbers: int

    @classmethod
    def of(cls, sheet: Sheet, row: int) -> SheetRow:
        """Take the row at a position in a sheet."""
        return cls(int(sheet.lines[row]), sheet.row(row), int(sheet.numbers[row]))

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

    @cached_property
    def times_across(self) -> list[int]:
        """The positions of a run of dates or successive years, which only a header has."""
        if not self.numbers:
            dated = [i for i, cell in enumerate(self.cells) if times.is_dated(cell)]
            return dated if len({self.cells[i] for i in dated}) > 2 else []
        last = self.cells[: self.width][-MIN_YEARS_ACROSS:]
        if self.numbers < MIN_YEARS_ACROSS or not any(map(NUMERIC_DATE.fullmatch, last)):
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
        body: The positions of the records in the sheet.
        skipped: The rows among the records that hold no values, such as notes.
    """

    sheet: Sheet
    above: list[SheetRow]
    body: Positions
    skipped: list[SheetRow] = field(default_factory=list)

    def record(self, index: int) -> SheetRow:
        return SheetRow.of(self.sheet, self.body[index])

    def first_records(self, count: int) -> Iterator[SheetRow]:
        return (SheetRow.of(self.sheet, row) for row in self.body[:count])

    @property
    def width(self) -> int:
        """The commonest width of the first records."""
        return commonest(self.sheet.widths[self.body[:SAMPLE_RECORDS]])

    @property
    def start(self) -> int:
        """The number in the file of the block's first row."""
        return (self.above[0] if self.above else self.record(0)).number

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


def commonest(counts: Positions) -> int:
    """Return the commonest number, or the first of those that tie."""
    return Counter(counts.tolist()).most_common(1)[0][0]


def _could_name_columns(row: SheetRow, width: int) -> bool:
    """Whether a row is full enough, or long enough, to be the header of a table this wide."""
    return 2 * len(row.filled) > max(width, 2) or row.width >= max(width - 1, 2)


def _names_groups(row: SheetRow) -> bool:
    """Whether a row could be an upper row of a header, which names two or more groups."""
    return sum(map(bool, row.cells[1:])) > 1


# Records are told apart from titles, notes and headers.


def are_records(sheet: Sheet) -> Mask:
    """Mark the rows that could be data, and not a title, a note or a header."""
    has_numbers = sheet.numbers > 0
    records, dates = has_numbers.copy(), np.zeros(len(sheet), np.int32)
    bare = sheet.with_rows(~has_numbers)

    def count(test: Callable[[str], object]) -> Positions:
        return bare.count(where(test, bare.cells))

    # A record may have only gaps. But a period that stands alone, such as 2021Q1, is a heading.
    dates[~has_numbers] = dated = count(times.is_dated)
    is_heading = (count(bool) == 1) & (count(lambda c: times.spelling_of(c) is times.DATE) == 0)
    all_gaps = (bare.sizes > 1) & (bare.count(are_gaps(bare.cells)) == bare.sizes)
    has_values = count(vocabulary.is_marked_number) > 1
    records[~has_numbers] = ((dated > 0) & ~is_heading) | all_gaps | has_values

    headers = _start_with_a_time_name(sheet)
    for row in np.flatnonzero((dates > 2) | _hold_only_years(sheet)).tolist():
        headers[row] |= bool(SheetRow.of(sheet, row).times_across)
    records &= ~headers
    models = np.flatnonzero(records & has_numbers)
    for row in np.flatnonzero(~records & ~headers).tolist() if len(models) else ():
        records[row] = _has_flags_for_values(sheet, row, models)
    return records


def _start_with_a_time_name(sheet: Sheet) -> Mask:
    def is_time_name(cell: str) -> bool:
        return len(cell) > 3 and vocabulary.is_words(cell) and vocabulary.is_time_name(cell)

    found = ~sheet.is_number[sheet.starts]
    found[found] = where(is_time_name, sheet.cells.gather(sheet.starts[found]))
    return found


def _hold_only_years(sheet: Sheet) -> Mask:
    """Mark the rows with several numbers, all of which could be years, months or days."""
    found = sheet.numbers >= MIN_YEARS_ACROSS
    full = sheet.with_rows(found)
    years = full.count(full.cells.str.contains(f"^(?:{NUMERIC_DATE.pattern})$").to_numpy())
    found[found] = years >= sheet.numbers[found]
    return found


def _has_flags_for_values(sheet: Sheet, row: int, models: Positions) -> bool:
    """Whether a row with no number is a record still, as `AT, :, 61.5 p, :` is.

    It is compared with the nearest of `models`, the records that have numbers. Where that has its
    values, this row must have only flagged values and gaps. Between two records it may also repeat
    a word such as `x`, which the names in a header would not.
    """
    after = int(np.searchsorted(models, row))
    beside = models[max(after - 1, 0) : after + 1]
    model = beside[np.abs(beside - row).argmin()]
    if sheet.sizes[model] != sheet.sizes[row]:
        return False
    numeric = sheet.is_number[sheet.starts[model] :]
    pairs = zip(sheet.row(row), sheet.row(model), numeric, strict=False)
    cells = [cell for cell, usual, is_number in pairs if is_number or times.spelling_of(usual)]
    filled = [cell for cell in cells if not vocabulary.is_gap(cell)]
    words = {cell for cell in filled if not vocabulary.is_flagged(cell)}
    words -= {cell for cell in words if times.spelling_of(cell) and len(words) == 1}
    if not words:
        return any(map(vocabulary.is_flagged, filled))
    is_between = np.array_equal(sheet.lines[beside] - sheet.lines[row], [-1, 1])
    return (
        is_between and len(words) <= 2 < len(cells) / 2 and sum(map(bool, cells)) > len(cells) / 2
    )


# Runs of records are joined into tables.


def find_blocks(sheet: Sheet) -> list[TableBlock]:
    """Return the sheet's tables that could hold a panel, from the top."""
    runs = list(_runs_of_records(sheet))
    if not runs:
        return []
    records = np.concatenate([run.body for run in runs])
    repeats = Repeats(sheet, records, np.array([run.body[0] for run in runs[1:]]))
    blocks: list[TableBlock] = []
    end = 0
    for block in runs:
        end += len(block.body)
        if blocks and _continues(blocks[-1], block, repeats):
            blocks[-1].skipped += _new_rows_above(blocks[-1], block) + block.skipped
            # A slice copies nothing, however many runs are joined.
            blocks[-1].body = records[end - len(block.body) - len(blocks[-1].body) : end]
            continue
        if blocks and _is_heading_of(blocks[-1], block):
            before = blocks.pop()
            block.above = [*before.above, *before.first_records(MAX_HEADER_ROWS), *block.above]
        blocks.append(block)
    return [block for block in blocks if _could_be_a_panel(block)]


def _runs_of_records(sheet: Sheet) -> Iterator[TableBlock]:
    """Yield a block for each unbroken run of records, less the notes at either end of it."""
    edges = np.flatnonzero(np.diff(are_records(sheet), prepend=False, append=False))
    taken = 0
    for start, end in edges.reshape(-1, 2):
        run = np.arange(start, end, dtype=np.int32)
        leading, trailing = (_count_leading_notes(sheet, rows) for rows in (run, run[::-1]))
        if len(body := run[leading : len(run) - trailing]):
            above = [SheetRow.of(sheet, row) for row in range(taken, body[0])]
            empty: list[SheetRow] = []
            while above and _is_empty_series(above[-1], above):
                empty.insert(0, above.pop())
            yield TableBlock(sheet, above, body, empty)
            taken = body[-1] + 1


def _count_leading_notes(sheet: Sheet, rows: Positions) -> int:
    """Count the first rows that are like `Source: BLS, 2021`: words, and at most one number."""
    middle = SheetRow.of(sheet, rows[len(rows) // 2])

    def is_note(row: SheetRow) -> bool:
        narrow = row.width < middle.width and row.numbers <= 1
        unlike = len(row.cells) < middle.width or not middle.starts_with_words
        worded = narrow and unlike and row.starts_with_words
        return worded and (sheet.column(0, rows) == row.cells[0]).sum() == 1

    return sum(1 for _ in takewhile(is_note, (SheetRow.of(sheet, row) for row in rows)))


@dataclass
class Repeats:
    """Finds where the first record of a run was last seen, without a search for each run.

    Attributes:
        sheet: The sheet.
        records: The positions of all its records.
        firsts: The positions of the records that will be asked about.
    """

    sheet: Sheet
    records: Positions
    firsts: Positions
    _known: dict[int, dict[int, tuple[int, int]]] = field(default_factory=dict)

    def last_seen(self, row: int, time_at: int) -> tuple[int, int]:
        """Return the last record above that starts as a row does, and the last with its keys too.

        The start is the cells up to the time, which is in the column `time_at`. Keys are all the
        cells but fractions. A position is -1 if there is no such record.
        """
        if time_at not in self._known:
            self._known[time_at] = self._compare(time_at)
        return self._known[time_at][row]

    def _compare(self, time_at: int) -> dict[int, tuple[int, int]]:
        import polars as pl

        def mixed(hashes: np.ndarray, cells: pl.Series) -> np.ndarray:
            return hashes * np.uint64(1_000_003) + cells.hash().to_numpy()

        rows, starts = self.records, np.zeros(len(self.records), np.uint64)
        for position in range(time_at + 1):
            starts = mixed(starts, self.sheet.column(position, rows))
        alike = np.isin(starts, starts[np.searchsorted(rows, self.firsts)])
        rows, starts = rows[alike], starts[alike]
        keys = starts
        for position in range(time_at + 1, self.sheet.sizes[rows].max()):
            cells = self.sheet.column(position, rows)
            is_fraction = cells.str.contains(f"^{FRACTION.pattern}").to_numpy()
            keys = np.where(is_fraction, keys, mixed(keys, cells))
        last = (pl.col("row").shift(fill_value=-1).over(c).alias(c) for c in ("start", "keys"))
        found = pl.DataFrame({"row": rows, "start": starts, "keys": keys}).with_columns(last)
        asked = found.filter(np.isin(rows, self.firsts))
        return {row: (start, key) for row, start, key in asked.iter_rows()}


def _is_empty_series(row: SheetRow, above: list[SheetRow]) -> bool:
    """Whether a row has only gaps under a header of times, and so is a series with no values."""
    across = next((head.times_across for head in reversed(above) if head.times_across), None)
    return bool(across and all(map(vocabulary.is_gap, row.cells[across[0] : across[-1] + 1])))


def _continues(before: TableBlock, block: TableBlock, repeats: Repeats) -> bool:
    """Whether a block is more of the table before, after a note, a heading or the header again."""
    new = _new_rows_above(before, block)
    if any(row.times_across for row in before.header):
        same_series = _key_cells(block.record(0)) == _key_cells(before.record(0))
        starts_again = len(new) < len(block.above) and same_series
        return not starts_again and all(_is_empty_series(row, before.above) for row in new)
    width, first, last = before.width, block.record(0), before.record(-1)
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
    same_time, same_keys = repeats.last_seen(block.body[0], at)
    return bool((same_keys if adjoins else same_time) < before.body[0])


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
    rows = list(before.first_records(MAX_HEADER_ROWS))
    labelled = all(row.starts_with_words or not row.cells[0] for row in rows)
    adjoins = block.start == rows[-1].number + 1
    untitled = not block.header or block.header[0] is block.above[0]
    placed = not before.header or (adjoins and untitled)
    across = any(row.times_across for row in before.header)
    return labelled and placed and before.width == block.width and not across


def _could_be_a_panel(block: TableBlock) -> bool:
    """Whether a block is more than notes such as `Latitude,40.7`, which have one value a row."""
    return any(
        row.values > 1 or (row.values and len(block.body) > 1 and _could_be_long(row, block))
        for row in block.first_records(SAMPLE_RECORDS)
    )


def _could_be_long(row: SheetRow, block: TableBlock) -> bool:
    """Whether a row with one value also has a time, or has room for a time and a key."""
    return any(map(times.spelling_of, row.cells)) or (bool(block.header) and row.width > 2)
