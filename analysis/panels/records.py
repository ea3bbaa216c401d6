"""The records that the steps of reading hand one another, from the options to the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import READING_CHOICES
from pipeline.runtime import Message

if TYPE_CHECKING:
    import polars as pl

    from pipeline import Tensor

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Positions = NDArray[np.integer]
# Cells are text, unless the format stores them as numbers.
ColumnCells: TypeAlias = "pl.Series | list[str] | Floats"

# These two values of the option `time` give a direction, and name no column.
ACROSS, DOWN = "across", "down"
# This joins the names in several header rows, or the labels of nested keys, into one name.
LEVEL_SEPARATOR = " / "
# These are the values of the option `missing`.
DROP_SERIES, DROP_TIMES, IMPUTE, ZERO = READING_CHOICES["missing"]
# These are the reasons for leaving out a column, or a row, that has a name but no values.
EMPTY, NO_VALUES = "empty", "no values"


@dataclass(frozen=True)
class Hints:
    """The options that overrule the reader's guesses. Whatever is not given is guessed.

    A column is given by its name, or by its number from 1. Several columns are separated by
    commas, and `FIRST:LAST` stands for a run of them.

    Attributes:
        table: Which table, sheet, archive member or variable to read, by number or by name.
        array: Which named array to read. It is ignored for files that have none.
        header: "yes" or "no", for whether a first row of numbers holds the columns' names.
        decimal: "point" or "comma", for the decimal mark.
        encoding: The encoding of a text file, such as "cp949".
        time: The columns of the time, or an array's axis. "across" says that the times are in the
            header, and "down" that each row is the next time.
        by: The key columns of a long table, in the order of the modes.
        value: The columns of values.
        missing: What to do with gaps: "drop-series", "drop-times", "impute" or "zero".
        missing_value: Numbers or words that mark a gap. "none" stops the guessing of such codes.
        shape: The dimensions to fold each time's series into, row by row.
    """

    table: str | None = None
    array: str | None = None
    header: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time: str | None = None
    by: str | None = None
    value: str | None = None
    missing: str | None = None
    missing_value: Sequence[str] = ()
    shape: tuple[int, ...] | None = None


class LeftOut(NamedTuple):
    """A row, column or series that is not part of the panel, and the reason."""

    what: str
    why: str


@dataclass(frozen=True)
class RawTable:
    """A table as the file holds it, before any column has been given a role.

    Attributes:
        title: The name that tells it from the file's other tables. It may be empty.
        names: The columns' names, or None if there is no header.
        columns: The cells of each column.
        lines: The number of each row in the file.
        unit: What messages call those numbers: "line" or "row".
        usual_mark: The decimal mark to assume where the numbers do not show it. With None, the
            user is asked.
        left_out: The rows among the records that held no values.
        synthetic: Whether the file says that its data are synthetic.
        time_doubt: A warning to give if nothing shows that time runs down the rows.
    """

    title: str
    names: list[str] | None
    columns: list[ColumnCells]
    lines: Positions | range
    unit: str = "row"
    usual_mark: str | None = "point"
    left_out: tuple[LeftOut, ...] = ()
    synthetic: bool = False
    time_doubt: Message | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.lines), len(self.columns)

    def place(self, row: int) -> str:
        """Say where a row is in the file, such as "line 7"."""
        return f"{self.unit} {self.lines[row]}"


@dataclass(frozen=True)
class RawArray:
    """An array as the file holds it, with time along any axis.

    Attributes:
        title: The name that tells it from the file's other arrays. It may be empty.
        values: The numbers.
        labels: The labels along each axis that has any.
        axes: The axes' names, if the format has them.
        time_axis: The axis of time, if the file or its format says which it is.
        time_doubt: A warning to give unless the user says which axis is time.
    """

    title: str
    values: NDArray
    labels: dict[int, list[str]] = field(default_factory=dict)
    axes: tuple[str, ...] = ()
    time_axis: int | None = None
    time_doubt: Message | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape


@dataclass(frozen=True)
class Panel:
    """The series that were read from a file.

    Attributes:
        name: The file's name.
        values: The series, with time as the first axis and then one axis for each mode.
        labels: The series' names, for each mode that has any. Modes count from 0.
        synthetic: Whether the file says that its data are synthetic.
        times: The label of each time, if the file has them.
        notes: What a result from these values should say about them, such as how many were filled.
        absent: Which values are gaps because the table has no row for them. None for an array, or
            once the gaps are resolved.
        tensor: The tensor of trips that the file holds, if it holds one.
    """

    name: str
    values: NDArray
    labels: dict[int, list[str]]
    synthetic: bool = False
    times: list[str] | None = None
    notes: tuple[Message, ...] = ()
    absent: Mask | None = None
    tensor: Tensor | None = None

    def names(self, mode: int) -> list[str]:
        """Return the names along a mode, or "index 0", "index 1" and so on if it has none."""
        return self.labels.get(mode) or [f"index {i}" for i in range(self.values.shape[mode + 1])]

    def without_series(self, mode: int, dropped: Mask) -> Panel:
        """Return the panel without the series that `dropped` marks along a mode."""
        if not dropped.any():
            return self
        labels = self.labels | {mode: list(compress(self.names(mode), ~dropped))}
        absent = None if self.absent is None else self.absent.compress(~dropped, mode + 1)
        values = self.values.compress(~dropped, mode + 1)
        return replace(self, values=values, labels=labels, absent=absent)

    def without_times(self, dropped: Mask) -> Panel:
        """Return the panel without the times that `dropped` marks."""
        times = self.times and list(compress(self.times, ~dropped))
        absent = None if self.absent is None else self.absent[~dropped]
        return replace(self, values=self.values[~dropped], times=times, absent=absent)
