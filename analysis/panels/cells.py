"""Cells of text in bulk: a sheet of them, and the tests and parsers that run on millions at once.

Cells stay in Polars series from the file to the pivot. A test that is written in Python runs only
once for each distinct cell. Polars is imported only where it is called, because it sets an
environment variable, which importing this project's modules must not do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from analysis.panels import vocabulary
from analysis.panels.records import Floats, LeftOut, Mask, Positions
from pipeline import files

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False)
class Sheet:
    """All the rows of a text file, or of one sheet of a workbook. Rows may differ in length.

    Attributes:
        cells: The cells of every row, end to end.
        sizes: The number of cells in each row, which is at least one.
        lines: The number of each row in the file.
        name: The sheet's name in its workbook.
        unit: What messages call a row: "line" or "row".
        usual_mark: The decimal mark to assume where the numbers do not show it.
        comments: The rows that were dropped as comments although they look like data.
    """

    cells: pl.Series
    sizes: Positions
    lines: Positions
    name: str = ""
    unit: str = "line"
    usual_mark: str | None = "point"
    comments: tuple[LeftOut, ...] = ()

    @classmethod
    def of(cls, batches: Iterable[tuple[pl.Series, Positions, Positions]]) -> Sheet:
        """Join batches of rows, each of which has its cells, sizes and lines."""
        import polars as pl

        cells, sizes, lines = zip(*batches, strict=True)
        return cls(pl.concat(cells, rechunk=True), np.concatenate(sizes), np.concatenate(lines))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Positions:
        """The position in `cells` of each row's first cell."""
        return np.cumsum(self.sizes, dtype=np.int32) - self.sizes

    @cached_property
    def is_number(self) -> Mask:
        """For each cell, whether it is a number."""
        return are_numbers(self.cells)

    @cached_property
    def numbers(self) -> Positions:
        """How many of each row's cells are numbers."""
        return self.count(self.is_number)

    @cached_property
    def widths(self) -> Positions:
        """The number of cells in each row, not counting empty ones at the end."""
        filled = (self.cells != "").to_numpy()
        widths, rows = self.sizes.copy(), np.arange(len(self), dtype=np.int32)
        while len(rows := rows[(widths[rows] > 0) & ~filled[self.starts[rows] + widths[rows] - 1]]):
            widths[rows] -= 1
        return widths

    def count(self, marked: Mask) -> Positions:
        """Add up a number or a mark that is given for each cell, by row."""
        return np.add.reduceat(marked, self.starts, dtype=np.int32)

    def row(self, row: int) -> list[str]:
        return self.cells.slice(int(self.starts[row]), int(self.sizes[row])).to_list()

    def column(self, position: int, rows: Positions | slice = slice(None)) -> pl.Series:
        """Return the cell at one position in each of these rows, or "" if the row is too short."""
        short = self.sizes[rows] <= position
        column = self.cells.gather(self.starts[rows] + np.where(short, np.int32(0), position))
        return column.scatter(short.nonzero()[0], "") if short.any() else column

    def with_rows(self, kept: Mask) -> Sheet:
        """Return the sheet with only the rows that are marked."""
        if kept.all():
            return self
        cells = self.cells.filter(np.repeat(kept, self.sizes))
        return replace(self, cells=cells, sizes=self.sizes[kept], lines=self.lines[kept])

    def with_cells(self, kept: Mask) -> Sheet:
        """Return the sheet with only the cells that are marked. The others close up."""
        sizes = self.count(kept)
        left = sizes > 0
        return replace(
            self, cells=self.cells.filter(kept), sizes=sizes[left], lines=self.lines[left]
        )


def as_series(cells: Iterable[str]) -> pl.Series:
    import polars as pl

    return pl.Series(list(cells), dtype=pl.String)


def factorize(cells: pl.Series) -> tuple[Positions, Positions]:
    """Number the distinct cells from 0, as they first appear.

    Returns the first position of each distinct cell, and the number of every cell.

    >>> factorize(as_series("babc"))
    (array([0, 1, 3], dtype=uint32), array([0, 1, 0, 2], dtype=int32))
    """
    firsts = cells.arg_unique()
    numbers = np.arange(len(firsts), dtype=np.int32)
    return firsts.to_numpy(), cells.replace_strict(cells.gather(firsts), numbers).to_numpy()


def where(test: Callable[[str], object], cells: pl.Series) -> Mask:
    """Mark the cells that pass a test."""
    return cells.is_in(list(filter(test, cells.unique().to_list()))).to_numpy()


def are_gaps(cells: pl.Series) -> Mask:
    return where(vocabulary.is_gap, cells)


def are_numbers(cells: pl.Series) -> Mask:
    """Mark the cells that are numbers under either decimal mark."""
    import polars as pl

    plain = cells.cast(pl.Float64, strict=False).is_finite().fill_null(False)
    others = cells.to_frame("cell").lazy().filter(~plain).unique().collect().to_series()
    spelled = others.filter(files.are_numbers(others.to_list()))
    return (plain | cells.is_in(spelled.implode()) if len(spelled) else plain).to_numpy()


def parse_numbers(cells: pl.Series, mark: str | None, usual: str | None, file: str) -> Floats:
    """Parse cells as `files.parse_numbers` does, under one decimal mark for them all.

    Most files write every number as a program would. Polars reads those directly, many times
    faster, provided that their points cannot be marks between thousands.
    """
    import polars as pl

    values = cells.cast(pl.Float64, strict=False).to_numpy()
    plain = np.isfinite(values)
    if mark != "comma" and not are_numbers(cells.filter(~plain)).any():
        pointed = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
        sure = (mark or usual) == "point" or not cells.str.contains(pointed).any()
        if sure or cells.filter(plain).str.contains(r"\.(\d\d?|\d{4,})$").any():
            return np.where(plain, values, np.nan)
    firsts, codes = factorize(cells)
    return files.parse_numbers(cells.gather(firsts).to_list(), mark, usual, file)[codes]
