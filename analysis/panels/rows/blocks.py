"""Where each table starts and ends, among titles, notes and repeated headers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, takewhile

from analysis.panels import times, words
from analysis.panels.rows.lines import Line, as_lines
from pipeline.files import Row

MOST_HEADER_ROWS = 4
FRACTION = re.compile(r"-?\d*[.,]\d")


@dataclass(frozen=True)
class Sheet:
    """All the rows of a text file, or of one sheet of a workbook."""

    name: str
    rows: list[Row]
    unit: str
    usual_mark: str | None


@dataclass
class Block:
    """A run of records, and what stands between it and the run before."""

    sheet: Sheet
    above: list[Line]
    body: list[Line]
    passed: list[Line] = field(default_factory=list)  # notes among the records

    @property
    def width(self) -> int:
        return Counter(line.width for line in self.body[:1000]).most_common(1)[0][0]

    @property
    def start(self) -> int:
        return (self.above or self.body)[0].number

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.body), self.width

    @property
    def header(self) -> list[Line]:
        """The rows of names right above the records."""
        width, rows = self.width, list(self.above)
        # pandas gives the index's name a row of its own, and a section may have a heading.
        under = list(takewhile(lambda line: not _has_names(line, width), reversed(rows)))
        if len(under) == len(rows) or len(under) > 1:
            return []
        start = len(rows) - len(under) - 1
        while start and len(rows[start - 1].cells) >= width - 1 and _has_groups(rows[start - 1]):
            start -= 1
        return rows[start:]

    @property
    def title(self) -> str:
        """The start of the paragraph above the header, after the sheet's name."""
        lines = self.above[: len(self.above) - len(self.header)]
        start = len(lines) - 1
        while start > 0 and lines[start - 1].number == lines[start].number - 1:
            start -= 1
        return ": ".join(filter(None, [self.sheet.name, lines[start].text if lines else ""]))


def find_blocks(sheet: Sheet) -> list[Block]:
    blocks: list[Block] = []
    for block in _runs(sheet):
        if blocks and _continues(blocks[-1], block):
            blocks[-1].passed += _news(blocks[-1], block) + block.passed
            blocks[-1].body += block.body
            continue
        if blocks and _only_introduces(blocks[-1], block):
            before = blocks.pop()
            block.above = before.above + before.body + block.above
        blocks.append(block)
    return [block for block in blocks if _could_be_a_panel(block)]


def _runs(sheet: Sheet) -> Iterator[Block]:
    above: list[Line] = []
    for are_records, group in groupby(as_lines(sheet.rows), lambda line: line.is_record):
        lines = list(group)
        if not are_records:
            above += lines
            continue
        start, end = _count_notes(lines), len(lines) - _count_notes(lines[::-1])
        above += lines[:start]
        if start < end:
            empty: list[Line] = []
            while above and _is_empty_series(above[-1], above):
                empty.insert(0, above.pop())
            yield Block(sheet, above, lines[start:end], empty)
            above = lines[end:]


def _count_notes(lines: list[Line]) -> int:
    """How many of the first rows are like `Source: BLS, 2021`: words, and at most one number."""
    middle = lines[len(lines) // 2]

    def is_note(line: Line) -> bool:
        narrow = line.width < middle.width and line.numbers <= 1
        unlike = len(line.cells) < middle.width or not middle.starts_with_words
        worded = narrow and unlike and line.starts_with_words
        return worded and sum(other.cells[0] == line.cells[0] for other in lines) == 1

    return sum(1 for _ in takewhile(is_note, lines))


def _is_empty_series(line: Line, above: list[Line]) -> bool:
    """Under times across the top, a row with labels and no values is no header."""
    across = next((head.times_across for head in reversed(above) if head.times_across), None)
    return bool(across and all(map(words.is_gap, line.cells[across[0] : across[-1] + 1])))


def _has_names(line: Line, width: int) -> bool:
    return 2 * len(line.filled) > max(width, 2) or line.width >= max(width - 1, 2)


def _has_groups(line: Line) -> bool:
    return sum(map(bool, line.cells[1:])) > 1


def _continues(before: Block, block: Block) -> bool:
    """Whether only a note, a page's heading or the header again has interrupted a table."""
    news = _news(before, block)
    if any(line.times_across for line in before.header):
        again = len(news) < len(block.above) and _labels(block.body[0]) == _labels(before.body[0])
        return not again and all(_is_empty_series(line, before.above) for line in news)
    width, first, last = before.width, block.body[0], before.body[-1]
    if len(first.cells) < width or (news and any(_has_names(n, width) for n in block.above)):
        return False
    if words.mentions_summary(first.cells[0]) and len(news) <= 1:
        return True
    adjoins = not news and block.start == last.number + 1  # as files joined end to end do
    at = next((i for i, cell in enumerate(last.cells[:width]) if _could_be_a_time(cell)), None)
    if at is None:
        return adjoins
    if _spelling(first.cells[at]) != _spelling(last.cells[at]):
        return False
    # A time that comes back starts another table, unless a joined file brings other keys.
    earlier = [line for line in before.body if line.cells[: at + 1] == first.cells[: at + 1]]
    return not earlier or (adjoins and _labels(first) not in map(_labels, earlier))


def _news(before: Block, block: Block) -> list[Line]:
    known = [line.filled for line in before.above]
    return [line for line in block.above if line.filled not in known]


def _labels(line: Line) -> list[str]:
    """The cells that could be keys: all but fractions."""
    return [cell for cell in line.cells if not FRACTION.match(cell)]


def _could_be_a_time(cell: str) -> bool:
    return times.is_dated(cell) or bool(re.fullmatch(r"[12]\d{3}(\d\d){0,2}", cell))


def _spelling(cell: str) -> object:
    return times.kind_of(cell) or len(cell)


def _only_introduces(before: Block, block: Block) -> bool:
    """Whether rows with numbers are a title, or the upper rows of a header: `size,1,1,2,2`."""
    if len(before.body) == 1 or len(before.body) > MOST_HEADER_ROWS:
        return len(before.body) == 1
    stubs = all(line.starts_with_words or not line.cells[0] for line in before.body)
    adjoins = block.start == before.body[-1].number + 1
    untitled = not block.header or block.header[0] is block.above[0]
    placed = not before.header or (adjoins and untitled)
    across = any(line.times_across for line in before.header)
    return stubs and placed and before.width == block.width and not across


def _could_be_a_panel(block: Block) -> bool:
    """Notes such as `Latitude,40.7` have one value to a row."""
    return any(
        line.values > 1 or (line.values and len(block.body) > 1 and _has_time(line, block))
        for line in block.body[:1000]
    )


def _has_time(line: Line, block: Block) -> bool:
    return any(map(times.kind_of, line.cells)) or (bool(block.header) and line.width > 2)
