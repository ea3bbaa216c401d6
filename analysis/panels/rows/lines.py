"""Single rows, and what each could be."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from analysis.panels import times, words
from pipeline import files


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]
    numbers: int  # how many of the cells are

    @property
    def width(self) -> int:
        """Without empty cells at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def values(self) -> int:
        """With those that will be refused later, such as 5%."""
        return self.numbers + sum(map(words.is_marked_number, self.cells))

    @property
    def text(self) -> str:
        return ", ".join(self.filled)[:60]

    @property
    def starts_with_words(self) -> bool:
        first = self.cells[0]
        return bool(re.search(r"[^\W\de]", first.lower())) and not (
            words.is_gap(first) or times.kind_of(first)
        )

    @property
    def is_record(self) -> bool:
        """Whether it could be data, and not a title, a note or a header."""
        first = self.cells[0]
        if len(first) > 3 and words.names_time(first) and words.is_words(first):
            return False
        if self.numbers:
            return not self.times_across
        if self.values > 1:
            return not self.times_across
        dated = any(map(times.is_dated, self.cells)) and not self.times_across
        alone = len(self.filled) == 1 and times.kind_of(self.filled[0]) is not times.Kind.DATE
        return (dated and not alone) or (len(self.cells) > 1 and all(map(words.is_gap, self.cells)))

    @cached_property
    def times_across(self) -> list[int]:
        """Where it has a run of dates, or of years one after another, as only a header does."""
        if not self.numbers:
            dated = [i for i, cell in enumerate(self.cells) if times.is_dated(cell)]
            return dated if len({self.cells[i] for i in dated}) > 2 else []
        if self.numbers < 4 or not any(map(_STAMP.fullmatch, self.cells[: self.width][-4:])):
            return []
        found = [i for i, cell in enumerate(self.cells) if _STAMP.fullmatch(cell)]
        if len(found) < self.numbers or any(map(times.is_dated, self.cells[: found[0]])):
            return []
        stamps = np.array([float(self.cells[i]) for i in found])
        steps = np.diff(stamps)
        regular = stamps[0] > 1e5 or np.ptp(steps) == 0
        in_order = (steps > 0).all() or (steps < 0).all()
        return found if regular and in_order and times.follow_a_calendar(stamps) else []


_STAMP = re.compile(r"(1[89]|2[01])\d\d(\d\d){0,2}(\.0)?")  # 1990, 199001 or 19900131


def as_lines(rows: list[files.Row]) -> list[Line]:
    if not rows:
        return []
    numeric = files.are_numbers(list(chain.from_iterable(cells for _, cells in rows)))
    starts = np.cumsum([0, *(len(cells) for _, cells in rows[:-1])])
    counts = np.add.reduceat(numeric.astype(np.int32), starts).tolist()
    return [Line(number, cells, n) for (number, cells), n in zip(rows, counts, strict=True)]
