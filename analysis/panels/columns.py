"""A table's columns: parsed as numbers where they are, grouped, and judged as times or indexes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.cells import are_gaps, are_numbers, as_series, factorize, parse_numbers
from analysis.panels.records import (
    LEVEL_SEPARATOR,
    ColumnCells,
    Floats,
    Hints,
    Mask,
    Positions,
    RawTable,
)
from pipeline.runtime import Option, UsageError, some

if TYPE_CHECKING:
    import polars as pl

# For each row, the number of its group. Groups are numbered from 0 as they first appear.
GroupIds = Positions
SAMPLE_CELLS = 200
MIN_STEPS = 5  # Fewer steps than this may be even by chance.


@dataclass(frozen=True, eq=False)
class PanelColumn:
    """One column of a table, and the facts about it from which its role is guessed.

    Attributes:
        position: Its place in the table, from 0.
        name: Its name, or None if the table has no header.
        cells: Its cells as the file holds them: text, or numbers if the format has types.
        numbers: Its cells as numbers, with NaN for any that is not one. None for a column of text.
    """

    position: int
    name: str | None
    cells: pl.Series
    numbers: Floats | None

    def __str__(self) -> str:
        return self.name or f"column {self.position + 1}"

    @property
    def is_text(self) -> bool:
        """Whether the file holds the cells as text, even if they spell numbers."""
        import polars as pl

        return self.cells.dtype == pl.String

    @property
    def levels(self) -> list[str]:
        """The distinct labels, as they first appear."""
        return self._labelled[0]

    @property
    def codes(self) -> GroupIds:
        """For each row, the position of its label in `levels`."""
        return self._labelled[1]

    def label(self, row: int) -> str:
        return self.levels[self.codes[row]]

    @cached_property
    def _labelled(self) -> tuple[list[str], GroupIds]:
        """Label the rows. If many cells are blank, as under merged cells, each repeats the last."""
        firsts, codes = factorize(self.cells)
        labels = self.cells.gather(firsts).to_list() if self.is_text else [""] * len(firsts)
        if self.numbers is not None and (self.is_whole or not self.is_text):
            labels = self._respelled(labels, self.numbers[firsts].tolist())
            firsts, merged = factorize(as_series(labels))
            labels, codes = [labels[i] for i in firsts], merged[codes]
        if "" in labels[1:] and (blanks := codes == labels.index("")).mean() > 0.4:
            codes = codes[np.maximum.accumulate(np.where(blanks, 0, np.arange(len(codes))))]
            return [label for label in labels if label], codes - (codes > labels.index(""))
        return labels, codes

    def _respelled(self, texts: list[str], numbers: list[float]) -> list[str]:
        """Spell each number in one way, so that 7 and 7.0 are one label.

        Ids stay as they are written if they differ by more, as 7, 7' and =7 do, or if they have
        more digits than a float holds.
        """
        labels = [
            repr(x).removesuffix(".0") if np.isfinite(x) else text
            for text, x in zip(texts, numbers, strict=True)
        ]
        uses = Counter(labels)
        if len(uses) == len(labels) or self.has_time_name:
            return labels
        return [
            text if uses[label] > 1 and re.search(r"['\"=]|\d{16}", text) else label
            for text, label in zip(texts, labels, strict=True)
        ]

    @cached_property
    def spelling(self) -> times.TimeSpelling | None:
        """How most of the cells are spelled as times, or None if most are not."""
        sample = _sample(self.cells) if self.numbers is None else []
        commonest = Counter(map(times.spelling_of, sample)).most_common(1)
        return commonest[0][0] if commonest and 2 * commonest[0][1] > len(sample) else None

    @cached_property
    def finite(self) -> Floats:
        """The numbers, without gaps."""
        numbers = np.empty(0) if self.numbers is None else self.numbers
        return numbers if (finite := np.isfinite(numbers)).all() else numbers[finite]

    @cached_property
    def is_whole(self) -> bool:
        return len(self.finite) > 0 and np.array_equal(self.finite, np.floor(self.finite))

    @cached_property
    def is_calendar(self) -> bool:
        """Whether the numbers step as times do, ignoring strays with more or fewer digits."""
        if not len(self.finite) or self.finite.max() < times.EARLIEST_YEAR:
            return False
        digits = np.log10(np.abs(self.finite) + 1) // 1
        return times.follow_a_calendar(self.finite[digits == np.median(digits)])

    @property
    def is_dated(self) -> bool:
        """Whether most cells are text that names a date, a period or a year."""
        return self.spelling in times.DATED

    @property
    def holds_years(self) -> bool:
        in_range = self.is_whole and times.EARLIEST_YEAR < self.finite.max() < times.LATEST_YEAR
        return bool(in_range) or self.spelling is times.YEAR

    @property
    def is_monotone(self) -> bool:
        steps = np.diff(self.finite)
        return bool((steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def distinct(self) -> int:
        """The number of different values."""
        return len(self.levels) if self.numbers is None else len(np.unique(self.numbers))

    @property
    def repeats(self) -> bool:
        """Whether each value serves two or more rows on average, as a key's values do."""
        return 2 * self.distinct <= len(self.cells)

    @property
    def has_time_name(self) -> bool:
        """Whether it is named as a time. One letter is too little, as T may be a temperature."""
        return vocabulary.is_time_name(str(self)) and len(str(self)) > 1

    @property
    def has_key_name(self) -> bool:
        return vocabulary.is_key_name(str(self))

    @property
    def is_empty(self) -> bool:
        return not len(self.finite) and (self.numbers is not None or not _sample(self.cells))

    def select(self, rows: Mask) -> PanelColumn:
        """Return the column with only the rows that are marked."""
        numbers = None if self.numbers is None else self.numbers[rows]
        return replace(self, cells=self.cells.filter(rows), numbers=numbers)


# A time is one column, or several that hold its parts from the coarsest down.
TimeParts = tuple[PanelColumn, ...]


def parse_columns(table: RawTable, hints: Hints, file: str) -> list[PanelColumn]:
    """Parse the columns that are mostly numbers, with one decimal mark for the whole table."""
    import polars as pl

    cells = [_as_series(column, hints.missing_value) for column in table.columns]
    texts = {i: column for i, column in enumerate(cells) if column.dtype == pl.String}
    numbers = {i: column.to_numpy() for i, column in enumerate(cells) if i not in texts}
    if written := _mostly_numbers(texts):
        text = pl.concat(written.values(), rechunk=True)
        parsed = parse_numbers(text, hints.decimal, table.usual_mark, file)
        numbers |= dict(zip(written, parsed.reshape(len(written), -1), strict=True))
    return [
        PanelColumn(i, table.names[i] if table.names else None, c, numbers.get(i))
        for i, c in enumerate(cells)
    ]


def _as_series(cells: ColumnCells, codes: Sequence[str]) -> pl.Series:
    """Hand a column to Polars, with blanks for the words that the user says mark a gap.

    Codes that are numbers are matched after parsing.
    """
    import polars as pl

    if isinstance(cells, np.ndarray):
        return pl.Series(cells)
    cells = as_series(cells) if isinstance(cells, list) else cells
    words = {code: "" for code in codes if times.as_number(code) is None}
    return cells.replace(words) if words else cells


def _sample(cells: pl.Series) -> list[str]:
    """Return cells that are not gaps, spread over the column if it has enough of them."""
    step = len(cells) // SAMPLE_CELLS + 1
    spread = [cell for cell in cells.gather_every(step).to_list() if not vocabulary.is_gap(cell)]
    return spread or cells.filter(~are_gaps(cells)).head(SAMPLE_CELLS).to_list()


def _mostly_numbers(columns: dict[int, pl.Series]) -> dict[int, pl.Series]:
    """Keep the columns in which at least half of the distinct cells are numbers.

    Distinct cells are counted because one word may mark a gap at most of a series' times. Months
    such as 03.1990 look like numbers, but a column of them stays text.
    """
    samples = {i: set(_sample(cells)) for i, cells in columns.items()}
    distinct = list(set().union(*samples.values()))
    numbers = set(compress(distinct, are_numbers(as_series(distinct))))
    months = set(filter(re.compile(r"0[1-9]\.(19|20)\d\d").fullmatch, distinct))
    return {
        i: columns[i]
        for i, sample in samples.items()
        if 3 * len(sample & months) < len(sample) <= 2 * len(sample & numbers)
    }


# Options name columns.


def find_columns(
    columns: Sequence[PanelColumn], option: str, text: str | None
) -> list[PanelColumn]:
    """Return the columns that an option lists by name or number. FIRST:LAST stands for a run.

    Several columns may share a name, as those under one cell of an upper header do. Such a name
    gives all of them as values, but only the first as a time or a key.
    """
    if not text:
        return []
    found: list[PanelColumn] = []
    for item in [text] if _called(columns, text) else text.split(","):
        named = _called(columns, item)
        ends = [] if named else [_called(columns, end) for end in item.split(":")]
        if len(ends) == 2 and all(ends):
            positions = [column.position for end in ends for column in end]
            named = [c for c in columns if min(positions) <= c.position <= max(positions)]
        elif option != "value":
            named = named[:1]
        if not named:
            raise UsageError(
                Option(option, item),
                ": there is no such column. Give a name or a number; the columns are "
                f"{some(columns, 12)}.",
            )
        found += named
    return list(dict.fromkeys(found))


def _called(columns: Sequence[PanelColumn], name: str) -> list[PanelColumn]:
    """Match by the whole name, else by one header row's name, else in any case, else by number."""
    loose = name.strip().casefold()
    return (
        [c for c in columns if str(c) == name]
        or [c for c in columns if name in str(c).split(LEVEL_SEPARATOR)]
        or [c for c in columns if loose in (own := str(c).casefold(), *own.split(LEVEL_SEPARATOR))]
        or [c for c in columns if loose in (str(c.position + 1), f"column {c.position + 1}")]
    )


def names_a_group(columns: Sequence[PanelColumn], text: str) -> bool:
    """Whether an option has a name that stands for several columns."""
    return any(len(_called(columns, name)) > 1 for name in (text, *re.split("[,:]", text)))


def reference(column: PanelColumn, columns: Sequence[PanelColumn], by_name: bool = True) -> str:
    """Return a name or a number that an option would take for this column and for no other.

    A number will not do if another column has it as a name, and `column 3` then stands for it.
    """
    number = column.position + 1
    names = [str(column)] * by_name + [str(number), f"column {number}"]
    fitting = (n for n in names if "," not in n and _called(columns, n) == [column])
    return next(fitting, str(column))


def option_naming(
    option: str, chosen: Sequence[PanelColumn], columns: Sequence[PanelColumn]
) -> Option:
    """Return the option that lists the chosen ones of a table's columns."""
    return Option(option, ",".join(reference(column, columns) for column in chosen))


# Rows are grouped by the columns in which they agree.


def group_rows(columns: Sequence[PanelColumn], rows: int) -> GroupIds:
    """Number the groups of rows that agree in all these columns. With none, there is one group."""
    if len(columns) > 1:
        return factorize(_combined(columns, rows))[1]
    return columns[0].codes if columns else np.zeros(rows, np.int32)


def count_groups(columns: Sequence[PanelColumn], rows: int) -> int:
    """Count the distinct combinations of these columns' labels."""
    if len(columns) > 1:
        return _combined(columns, rows).n_unique()
    return len(columns[0].levels) if columns else 1


def _combined(columns: Sequence[PanelColumn], rows: int) -> pl.Series:
    """Return a number for each row, which is the same for rows that agree in all these columns."""
    import polars as pl

    *rest, last = columns
    return pl.Series(group_rows(rest, rows) * np.int64(len(last.levels)) + last.codes)


def first_rows(groups: GroupIds) -> Positions:
    """Return the first row of each group."""
    import polars as pl

    return pl.Series(groups).arg_unique().to_numpy()


# Some columns give the time of a row, and some only number or identify the rows.


def time_candidates(columns: Sequence[PanelColumn]) -> Iterator[TimeParts]:
    """Yield the columns that could give the time, likeliest first.

    Columns that are spelled as dates come first, then those named as times, then those that only
    step like times. Each is offered with its finer parts, such as a month, and then alone.
    """

    def rank(column: PanelColumn) -> tuple[int, bool, int] | None:
        is_named = vocabulary.is_time_name(str(column))
        if column.is_dated:
            return 0, not is_named, 0
        if column.is_calendar:
            return 1 if is_named else 3, False, 0
        if is_named and (column.is_whole or column.is_monotone or column.repeats):
            return 2, False, _part_held(column) or 0
        if _part_held(column) == vocabulary.YEAR and column.holds_years:
            return 2, False, 0
        return (4, False, 0) if column.spelling else None

    ranks = {column: found for column in columns if (found := rank(column))}
    for lead in sorted(ranks, key=ranks.__getitem__):
        if (time := _with_finer_parts(lead, columns))[1:]:
            yield time
        yield (lead,)


def _with_finer_parts(lead: PanelColumn, columns: Sequence[PanelColumn]) -> TimeParts:
    """Add to a time each finer part that tells more rows apart, as a month does after a year."""
    lead_parts = {
        times.DATE: vocabulary.DAY,
        times.PERIOD: vocabulary.MONTH,
        None: _part_held(lead),
    }
    lead_part = lead_parts.get(lead.spelling) or 0
    parts = {c: part for c in columns if c is not lead and (part := _part_held(c))}
    time, rows = [lead], len(lead.cells)
    for column in sorted(parts, key=parts.__getitem__):
        tells_more = count_groups([*time, column], rows) > count_groups(time, rows)
        if parts[column] > lead_part and tells_more:
            time.append(column)
    return tuple(time)


def _part_held(column: PanelColumn) -> int | None:
    """Return which of `vocabulary.TIME_PARTS` a column holds, if its values fit its name."""
    part = vocabulary.part_of_time(str(column))
    if column.numbers is not None:
        largest = -1 if part is None else list(vocabulary.TIME_PARTS.values())[part]
        fits = column.is_whole and column.finite.min() >= 0 and column.finite.max() <= largest
        return part if fits else None
    cycles = column.spelling is times.CYCLE and all(map(times.spelling_of, column.levels))
    if part is None and cycles and not column.has_key_name:
        return vocabulary.HOUR if ":" in column.levels[0] else vocabulary.MONTH
    return None if column.is_dated else part


def is_real_time(time: TimeParts) -> bool:
    """Whether columns that differ in every row are times, and not a series that resembles them."""
    lead = time[0]
    if len(time) > 1:
        return lead.numbers is None or lead.is_monotone or lead.is_calendar or lead.repeats
    if lead.numbers is None or is_index(lead, leading=True):
        return True
    consecutive = lead.is_whole and np.ptp(lead.finite) == len(lead.finite) - 1
    shuffled = consecutive and len(lead.finite) > MIN_STEPS
    return shuffled or (lead.is_calendar and lead.position == 0 and not lead.holds_years)


def is_index(column: PanelColumn, leading: bool) -> bool:
    """Whether a column of numbers labels its rows. `leading` says that no series stands before it.

    A series may be called T or ID too, or rise steadily, so a name or a trend alone is not enough.
    """
    name, is_first = str(column), column.position == 0
    if len(column.finite) < 2:
        return False
    if _counts_rows(column) or (column.is_calendar and _runs_one_way(column)):
        return True
    if column.name == "" or re.match("(?i:unnamed)|id$", name) or (is_first and name == "ID"):
        return leading and (column.is_whole or (column.is_monotone and name != "ID"))
    if column.has_time_name:
        part = vocabulary.part_of_time(name)
        # A column called time or minute may hold durations.
        fits = part is None or (part <= vocabulary.HOUR and _part_held(column) == part)
        return column.is_monotone or (column.is_whole and fits)
    if vocabulary.is_time_name(name) or (column.is_whole and vocabulary.is_label_name(name)):
        steps = np.diff(column.finite)
        even = len(steps) >= MIN_STEPS and np.ptp(steps) < 1e-9
        return bool(even or (is_first and column.is_monotone and steps.all()))
    return column.is_whole and vocabulary.is_id_name(name)


def _counts_rows(column: PanelColumn) -> bool:
    """Whether the numbers go up by one. A first column may have any even step, or skip a few."""
    steps = np.diff(column.finite)
    if len(steps) < MIN_STEPS or not steps.all() or not column.is_monotone:
        return False
    if column.position > 0:
        return column.is_whole and bool((steps == 1).all())
    return bool(np.allclose(steps, steps[0]) or (np.abs(steps) == 1).mean() > 0.7)


def _runs_one_way(column: PanelColumn) -> bool:
    """Whether nearly all steps go the same way, as in years but not in noise around 2000."""
    steps = np.sign(np.diff(column.finite))
    return (column.position == 0 or len(steps) >= MIN_STEPS) and bool(abs(steps.mean()) > 0.9)
