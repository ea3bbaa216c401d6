"""Rows that are no observations: totals, summaries, and rows of codes under the header."""

from itertools import takewhile

import numpy as np

from analysis.panels import times, totals, words
from analysis.panels.layout.columns import Column
from pipeline.runtime import warn


def margin_rows(columns: list[Column]) -> dict[int, str]:
    """Each such row, and its label."""
    found: dict[int, str] = {}
    texts = [column for column in columns if column.numbers is None and not column.is_empty]
    if texts or any(map(_labels_rows, columns)):
        found = dict.fromkeys(_blank_rows(columns), "")
    for column in filter(_labels_rows, columns):
        # A row with no time may say what it is in another column.
        cells = [
            cell or next(filter(_is_summary, (text.cells[row] for text in texts)), "")
            for row, cell in enumerate(column.cells)
        ]
        found |= {row: str(cells[row]) for row in _odd_rows([*map(str, cells)])}
    if any(label.lower().startswith(("transform", "tcode")) for label in found.values()):
        warn("the file's transform codes were not applied: the series are fitted as they stand.")
    last = len(columns[0].cells) - 1
    if last not in found and (_ends_with_the_word(columns[0]) or _ends_with_a_total(columns)):
        found[last] = "total"
    return dict(sorted(found.items()))


def _labels_rows(column: Column) -> bool:
    """A column of times or row numbers, in which words stand out."""
    placed = column.position == 0 or column.is_named_time
    if not isinstance(column.cells, list) or column.numbers is None:
        return column.kind is not None and placed
    return placed and column.is_whole and (column.is_monotone or column.is_calendar)


def _blank_rows(columns: list[Column]) -> list[int]:
    rows = np.arange(len(columns[0].cells))
    for column in columns:
        if column.numbers is not None:
            rows = rows[np.isnan(column.numbers[rows])]
    return [row for row in rows.tolist() if all(words.is_gap(str(c.cells[row])) for c in columns)]


def _is_summary(cell: object) -> bool:
    return words.mentions_summary(str(cell))


def _odd_rows(cells: list[str]) -> list[int]:
    """Summaries anywhere, and rows labelled with words before the first time or after the last."""
    worded = {cell for cell in set(cells) if times.as_number(cell) is None}
    summaries = set(filter(_is_summary, worded))
    odd = summaries | {cell for cell in worded if not times.kind_of(cell)}
    rows = range(len(cells))
    head = takewhile(lambda row: cells[row] in odd and words.is_words(cells[row]), rows)
    tail = list(takewhile(lambda row: cells[row] in odd, reversed(rows)))
    while tail and not (words.is_words(cells[tail[-1]]) or cells[tail[-1]] in summaries):
        tail.pop()  # a mistyped or missing time, which is refused later
    return [*head, *tail, *(row for row in rows if cells[row] in summaries)]


def _ends_with_the_word(labels: Column) -> bool:
    """Under rows that each have a name of their own."""
    is_total = str(labels.cells[-1]).lower() in ("total", "totals", "grand total", "sum")
    return is_total and labels.numbers is None and len(labels.levels) == len(labels.cells)


def _ends_with_a_total(columns: list[Column]) -> bool:
    """Whether a last row with no time is the sum or the mean of those above."""
    if any(c.cells[-1] and not _is_summary(c.cells[-1]) for c in columns if c.numbers is None):
        return False
    series = [c.numbers for c in columns if c.numbers is not None and np.isfinite(c.numbers[-1])]
    return len(series) > 1 and totals.ends_with_one(np.array(series).T)
