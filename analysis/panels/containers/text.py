"""Delimited text."""

import re
from pathlib import Path

from analysis.panels import words
from analysis.panels.rows import Block, Sheet, find_blocks
from pipeline import files

SAMPLE_ROWS = 200


def read(path: Path, name: str) -> list[Block]:
    delimiter = files.find_delimiter(path)
    rows = _without_comments(list(files.iter_rows(path, delimiter)))
    sample = rows[-SAMPLE_ROWS:]
    if 2 * sum(len(cells) == 1 for _, cells in sample) > len(sample):
        spaced = _split_at_spaces(path)
        if blocks := find_blocks(Sheet("", spaced, "line", "point")):
            return blocks
    blocks = find_blocks(Sheet("", rows, "line", "point" if delimiter == "," else None))
    if not blocks and delimiter == ",":  # Eurostat's labels hold commas, between tabs
        return find_blocks(Sheet("", list(files.iter_rows(path, "\t")), "line", None))
    return blocks


def _without_comments(rows: list[files.Row]) -> list[files.Row]:
    """A header may be a comment too, as numpy.savetxt writes it."""

    def is_comment(cells: list[str]) -> bool:
        return cells[0].startswith("#") and not words.is_gap(cells[0])

    start = next((i for i, (_, cells) in enumerate(rows) if not is_comment(cells)), 0)
    kept = [row for row in rows if not is_comment(row[1])]
    if start and kept:
        line, (first, *rest) = rows[start - 1]
        as_wide = len(rest) + 1 == len(kept[0][1]) and any(rest)
        if as_wide and not files.are_numbers(rest).any() and files.are_numbers(kept[0][1]).any():
            return [(line, [first.lstrip("# "), *rest]), *kept]
    return kept


def _split_at_spaces(path: Path) -> list[files.Row]:
    """As numpy.savetxt and R's write.table write. A line of prose stays one cell."""
    rows = [
        (line, [cell for field in fields for cell in re.split(r"\t+", field) if cell])
        for line, fields in files.iter_rows(path, " ")
    ]
    rows = _without_comments(rows)
    widths = [len(cells) for _, cells in rows[1:]]

    def is_prose(cells: list[str], below: int) -> bool:
        return below - len(cells) not in (0, 1) and 2 * sum(map(words.is_words, cells)) > len(cells)

    return [
        (line, [" ".join(cells)] if is_prose(cells, below) else cells)
        for (line, cells), below in zip(rows, [*widths, *widths[-2:-1], 0], strict=False)
    ]
