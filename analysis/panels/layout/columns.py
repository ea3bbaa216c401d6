"""A table's columns, read as numbers where they are, and found by the names that flags give."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.panels import times, words
from analysis.panels.records import LEVELS, Cells, Hints, Table, Values
from pipeline import files
from pipeline.runtime import UsageError, some

Codes = NDArray[np.intp]  # for each row, which group it is in, numbered as they first appear
SAMPLE_CELLS = 200


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    name: str | None  # None in a table with no header
    cells: Cells
    numbers: Values | None  # NaN where a cell is no number; None for a column of text

    def __str__(self) -> str:
        return self.name or f"column {self.position + 1}"

    @cached_property
    def labels(self) -> list[str]:
        """The cells as text. Where many are blank, as under a merged cell, they repeat the last."""
        cells = self.cells if isinstance(self.cells, list) else [""] * len(self.cells)
        if self.numbers is not None and (self.is_whole or cells is not self.cells):
            spelled = {x: repr(x).removesuffix(".0") for x in np.unique(self.known).tolist()}
            cells = list(map(spelled.get, self.numbers.tolist(), cells))
        if cells[0] and cells.count("") > 0.4 * len(cells):
            return words.carried_on(cells)
        return cells

    @cached_property
    def levels(self) -> list[str]:
        return list(dict.fromkeys(self.labels))

    @cached_property
    def codes(self) -> Codes:
        number = {level: i for i, level in enumerate(self.levels)}
        return np.fromiter(map(number.__getitem__, self.labels), np.intp)

    @cached_property
    def kind(self) -> times.Kind | None:
        """How most of the cells are spelled as times, if they are."""
        sample = _sample(self.cells) if self.numbers is None else []
        kinds = Counter(map(times.kind_of, sample)).most_common(1)
        return kinds[0][0] if kinds and 2 * kinds[0][1] > len(sample) else None

    @cached_property
    def known(self) -> Values:
        """The numbers, without gaps."""
        numbers = np.empty(0) if self.numbers is None else self.numbers
        return numbers if (finite := np.isfinite(numbers)).all() else numbers[finite]

    @cached_property
    def is_whole(self) -> bool:
        return len(self.known) > 0 and not (self.known % 1).any()

    @cached_property
    def is_calendar(self) -> bool:
        """Whether the numbers step as times do, apart from strays of another length."""
        if not len(self.known) or self.known.max() < times.EARLIEST_YEAR:
            return False
        digits = np.log10(np.abs(self.known) + 1) // 1
        return times.follow_a_calendar(self.known[digits == np.median(digits)])

    @property
    def is_monotone(self) -> bool:
        steps = np.diff(self.known)
        return bool((steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def repeats(self) -> bool:
        """Whether its values each serve several rows, as a key's do."""
        distinct = len(self.levels) if self.numbers is None else len(np.unique(self.numbers))
        return 2 * distinct <= len(self.cells)

    @property
    def is_named_time(self) -> bool:
        """T alone is as likely a ticker or a temperature."""
        return words.names_time(str(self)) and len(str(self)) > 1

    @property
    def is_empty(self) -> bool:
        return not len(self.known) and (self.numbers is not None or not _sample(self.cells))

    def only(self, rows: NDArray[np.bool_]) -> "Column":
        cells = (
            list(compress(self.cells, rows)) if isinstance(self.cells, list) else self.cells[rows]
        )
        return replace(
            self, cells=cells, numbers=None if self.numbers is None else self.numbers[rows]
        )


def read_columns(table: Table, hints: Hints, file: str) -> list[Column]:
    """One decimal mark serves the whole table."""
    cells = [_without_codes(column, hints.missing_value) for column in table.columns]
    written = _mostly_numbers({i: c for i, c in enumerate(cells) if isinstance(c, list)})
    text = list(chain.from_iterable(written.values()))
    parsed = files.parse_numbers(text, hints.decimal, table.usual_mark, file)
    numbers = dict(zip(written, parsed.reshape(-1, len(table.lines)), strict=True))
    return [
        Column(i, table.names[i] if table.names else None, c, numbers.get(i, _typed(c)))
        for i, c in enumerate(cells)
    ]


def _typed(cells: Cells) -> Values | None:
    return None if isinstance(cells, list) else cells


def _without_codes(cells: Cells, codes: Sequence[str]) -> Cells:
    """Blanks for the words given as --missing-value. Numbers are compared once they are parsed."""
    worded = {code for code in codes if times.as_number(code) is None}
    if not worded or not isinstance(cells, list):
        return cells
    return ["" if cell in worded else cell for cell in cells]


def _sample(cells: Cells) -> list[str]:
    assert isinstance(cells, list)
    spread = [cell for cell in cells[:: len(cells) // SAMPLE_CELLS + 1] if not words.is_gap(cell)]
    return spread or [cell for cell in cells if not words.is_gap(cell)][:SAMPLE_CELLS]


def _mostly_numbers(columns: dict[int, list[str]]) -> dict[int, list[str]]:
    """Judged by distinct cells, as one word may mark most of a series' times."""
    samples = {i: set(_sample(cells)) for i, cells in columns.items()}
    met = list(set().union(*samples.values()))
    numbers = set(compress(met, files.are_numbers(met)))
    months = set(filter(re.compile(r"0[1-9]\.(19|20)\d\d").fullmatch, met))  # 03.1990
    return {
        i: columns[i]
        for i, sample in samples.items()
        if 3 * len(sample & months) < len(sample) <= 2 * len(sample & numbers)
    }


def grouped(columns: Sequence[Column], rows: int) -> Codes:
    """The groups of rows that agree in all these columns."""
    codes = columns[0].codes if columns else np.zeros(rows, np.intp)
    for column in columns[1:]:
        codes = _numbered(codes * len(column.levels) + column.codes)
    return codes


def _numbered(values: NDArray) -> Codes:
    return pa.array(values).dictionary_encode().indices.to_numpy().astype(np.intp)


def count(codes: Codes) -> int:
    return int(codes.max()) + 1


def first_rows(codes: Codes) -> Codes:
    return np.unique(codes, return_index=True)[1]


def named(columns: Sequence[Column], flag: str, text: str) -> list[Column]:
    """The columns that a flag lists by name or number, where FIRST:LAST stands for a run."""

    def find(name: str) -> Column | None:
        loose = name.strip().casefold()
        matches = chain(
            (c for c in columns if str(c) == name),
            (c for c in columns if loose in (str(c).casefold(), *str(c).casefold().split(LEVELS))),
            (c for c in columns if str(c.position + 1) == loose),
        )
        return next(matches, None)

    found: list[Column] = []
    for item in [text] if find(text) else text.split(","):
        ends = [find(item)] * 2 if find(item) else [find(end) for end in item.split(":")]
        if len(ends) != 2 or ends[0] is None or ends[1] is None:
            raise UsageError(
                f"{flag} {item}: there is no such column. Give a name or a number; the columns "
                f"are {some(columns, 12)}."
            )
        low, high = sorted((ends[0].position, ends[1].position))
        found += [c for c in columns if low <= c.position <= high and c not in found]
    return found
