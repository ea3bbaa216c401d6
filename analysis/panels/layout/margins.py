"""Rows that are no observations: totals, summaries, and rows of codes under the header."""

from itertools import takewhile

import numpy as np

from analysis.panels import times, totals, words
from analysis.panels.layout.columns import Column
from pipeline.runtime import warn


def margin_rows(columns: list[Column]) -> dict[int, str]:
    """Each such row, and its label."""
    found: dict[int, str] = {}
    for column in filter(_labels_rows, columns):
        cells = [str(cell) for cell in column.cells]
        odd = {cell for cell in set(cells) if times.as_number(cell) is None}
        odd = {cell for cell in odd if words.mentions_summary(cell) or not times.kind_of(cell)}
        summaries = {cell for cell in odd if words.mentions_summary(cell)}
        rows = range(len(cells))
        head = list(takewhile(lambda row: words.is_words(cells[row]), rows))  # noqa: B023
        tail = list(takewhile(lambda row: cells[row] in odd, reversed(rows)))  # noqa: B023
        while tail and not (words.is_words(cells[tail[-1]]) or cells[tail[-1]] in summaries):
            tail.pop()
        inner = [row for row in rows if cells[row] in summaries]
        found |= {row: cells[row] for row in head + tail + inner if cells[row] in odd}
    if any(label.lower().startswith(("transform", "tcode")) for label in found.values()):
        warn("the file's transform codes were not applied: the series are fitted as they stand.")
    last = len(columns[0].cells) - 1
    if last not in found and _ends_with_a_total(columns):
        found[last] = "total"
    return dict(sorted(found.items()))


def _labels_rows(column: Column) -> bool:
    """A column of times or row numbers, in which words stand out."""
    if not isinstance(column.cells, list):
        return False
    if column.numbers is None:
        return column.kind is not None and (column.position == 0 or words.names_time(str(column)))
    return column.position == 0 and column.is_whole or words.names_time(str(column)) and column.is_whole  # fmt: skip


def _ends_with_a_total(columns: list[Column]) -> bool:
    """Whether a last row that nothing labels is the sum or the mean of those above."""
    if any(c.labels[-1] for c in columns if c.numbers is None):
        return False
    series = [c.numbers for c in columns if c.numbers is not None and np.isfinite(c.numbers[-1])]
    return len(series) > 1 and totals.ends_with_one(np.array(series).T)
