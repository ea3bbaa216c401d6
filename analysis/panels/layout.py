"""Decide which way time runs in a table, and which columns tell its series apart.

A wide table has one row for each time. A long table has several, and its keys, such as firms or
countries, tell them apart. A table across has its times in the header, and a row for each series.
Where a second reading is as plausible as the first, the user is asked which is meant.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from math import prod

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.cells import as_series
from analysis.panels.columns import (
    PanelColumn,
    TimeParts,
    count_groups,
    find_columns,
    group_rows,
    is_index,
    is_real_time,
    option_naming,
    reference,
    time_candidates,
)
from analysis.panels.records import ACROSS, DOWN, LEVEL_SEPARATOR, Hints
from pipeline import PipelineError
from pipeline.runtime import Either, Message, Option

MAX_KEYS, MAX_KEY_CANDIDATES = 3, 10
# A key or a time that nothing marks as one is looked for only among this many first columns.
FIRST_COLUMNS = 4
# Programs put these before a year to make it a valid name, as R does in X1990.
YEAR_PREFIXES = {"", "x", "y", "yr", "year", "f"}

# For each column of a table across, its variable and its time: gdp1990 gives ("gdp", "1990").
HeaderTimes = dict[PanelColumn, tuple[str, str]]


@dataclass(frozen=True)
class RowIndex:
    """The columns that identify a table's rows. With none, each row is simply the next time.

    Attributes:
        time: The columns of the time.
        keys: The columns that tell apart the rows of one time.
        fill: The share of all combinations of a time and keys that have a row.
    """

    time: TimeParts = ()
    keys: tuple[PanelColumn, ...] = ()
    fill: float = 1

    @classmethod
    def of(cls, time: TimeParts, keys: Sequence[PanelColumn], rows: int) -> "RowIndex":
        """Make the index of a table with this many rows, and work out its fill."""
        cells = count_groups(time, rows) * prod(len(key.levels) for key in keys)
        return cls(time, tuple(keys), min(rows / cells, 1))


def find_layout(
    columns: list[PanelColumn], hints: Hints, file: str
) -> tuple[RowIndex, HeaderTimes]:
    """Return what identifies the rows, and the header's times if the table is across."""
    rows = len(columns[0].cells)
    by = find_columns(columns, "by", hints.by)
    values = find_columns(columns, "value", hints.value)
    free = [column for column in columns if column not in by + values and not column.is_empty]
    if hints.time == DOWN or not free + by + values:
        return RowIndex(), {}
    if hints.time and hints.time != ACROSS:
        time = tuple(find_columns(columns, "time", hints.time))
        return _index_with(time, by, free, file) or RowIndex(time), {}

    across = _times_in_header(columns)
    beside = [column for column in free if column not in across]
    if hints.time == ACROSS or (across and not _rows_are_dated(beside)):
        labels = [c for c in beside if c.numbers is None or vocabulary.is_id_name(str(c))]
        if not across:
            series = [c for c in free if c not in labels and not is_index(c, c is free[0])]
            across = {column: ("", str(column)) for column in values or series}
        index = RowIndex.of((), by or _keys_across(labels, file), rows)
        return index, {c: across[c] for c in values or across if c in across}

    index = _find_time(free, by, file)
    if not index.time:
        _refuse_unmarked_long_table(free, by, file)
        _refuse_named_rows(free, file)
    elif index.keys and not by:
        _refuse_key_that_could_be_time(index, columns, file)
    _refuse_tables_side_by_side(index, free, columns, file)
    return index, {}


# Times may run across the top.


def _times_in_header(columns: Sequence[PanelColumn]) -> HeaderTimes:
    """Return the columns whose names hold a time, if most columns of numbers do, or else none."""
    found = {column: split for column in columns if (split := _split_name(column.name or ""))}
    variables = {variable for variable, _ in found.values()}
    labels = {label for _, label in found.values()}
    expected = max(sum(c.numbers is not None for c in columns), len(labels) * len(variables))
    if len(labels) < 3 or 2 * len(found) <= expected:
        return {}
    numbers = np.array([n for label in labels if (n := times.as_number(label)) is not None])
    bare = {variable.lower() for variable in variables} <= YEAR_PREFIXES
    if 2 * len(numbers) <= len(labels):
        are_times, sure = True, any(map(times.is_dated, labels))
    else:
        recent_years = bare and numbers.min() >= 1900 and numbers.max() <= 2100
        are_times = recent_years or times.follow_a_calendar(numbers)
        sure = bare and bool(re.match("1[89]|2[01]", f"{numbers.min():.0f}"))
    # T1, Q1 and st2001 could name series too. They count as times only if the rows have names.
    named_rows = any(c.numbers is None and not c.spelling and not c.is_empty for c in columns[:2])
    return found if are_times and (sure or named_rows or columns[0].has_key_name) else {}


def _split_name(name: str) -> tuple[str, str] | None:
    """Split a column's name into a variable and a time, or return None if it holds no time."""
    levels = name.split(LEVEL_SEPARATOR)
    readings = [("", " ".join(levels))]  # All the levels may be one time, as in 1990 above Q1.
    readings += [(" ".join(levels[:i] + levels[i + 1 :]), level) for i, level in enumerate(levels)]
    if match := re.fullmatch(r"(\D+?)[ _.]?((?:1[89]|2[01])\d\d.*)", name):  # gdp1990, X1990.01.31
        readings.append((match[1], match[2]))
    for variable, label in readings:
        if times.spelling_of(label) or re.fullmatch(r"[1-9]\d{3,}(\.\d+)?", label):
            return variable, label
    return None


def _rows_are_dated(beside: list[PanelColumn]) -> bool:
    """Whether the rows start with times of their own. Names such as 2001 are then only tickers."""
    for column in beside[:FIRST_COLUMNS]:
        if column.numbers is None and not column.spelling:
            return False
        is_time = column.is_dated or (column.is_calendar and not column.has_key_name)
        if (is_time or vocabulary.is_time_name(str(column))) and len(column.levels) > 1:
            return True
    return False


def _keys_across(labels: list[PanelColumn], file: str) -> Sequence[PanelColumn]:
    """Choose the columns of labels that tell apart the rows of a table across."""
    varying = [column for column in labels if len(column.levels) > 1]
    index = _find_keys((), varying, file) if varying else None
    return index.keys if index else varying[:1]


# Times may run down the rows.


def _find_time(free: list[PanelColumn], by: list[PanelColumn], file: str) -> RowIndex:
    """Take the first plausible time, unless a later one makes a fuller long table."""
    best, repeating = None, []
    for time in time_candidates(free):
        index = _index_with(time, by, free, file)
        if index is None:
            repeating.append(time)
        elif _is_plausible(index) and (best is None or _is_fuller(index, best)):
            best = index
    # A time that repeats by mistake is still returned, so that the pivot can name the faulty rows.
    faulty = (t for t in repeating if len(t[0].levels) > 1 and _should_be_distinct(t, free))
    return best or RowIndex(next(faulty, ()))


def _index_with(
    time: TimeParts, by: list[PanelColumn], free: list[PanelColumn], file: str
) -> RowIndex | None:
    """Complete a time with the keys that it needs. Return None if no keys tell its rows apart."""
    rows = len(time[0].cells)
    if by or count_groups(time, rows) == rows:
        return RowIndex.of(time, by, rows)
    return _find_keys(time, free or list(time), file)


def _is_plausible(index: RowIndex) -> bool:
    if not index.keys:
        return is_real_time(index.time)
    return index.fill >= 0.5 or index.time[0].is_dated or index.time[0].has_time_name


def _is_fuller(index: RowIndex, best: RowIndex) -> bool:
    if not best.keys:
        # A long table may look wide if each row also has a date of its own, such as a report's.
        return any(key.has_key_name for key in index.keys) and index.fill >= 0.5
    return bool(index.keys) and index.fill > best.fill


def _should_be_distinct(time: TimeParts, free: list[PanelColumn]) -> bool:
    """Whether it is a fault that this time repeats.

    Months and hours come round again. A year may also stand beside each of its months, as long as
    no other column could be a key.
    """
    lead, rows = time[0], len(time[0].cells)
    if lead.is_dated or (lead.is_calendar and not lead.holds_years):
        return True
    if not lead.holds_years:
        return lead.has_time_name and lead.is_whole and vocabulary.part_of_time(str(lead)) is None
    if not (lead.has_time_name or (lead.is_calendar and lead.is_monotone)):
        return False
    may_have_key = any(not c.spelling and _looks_like_key(c) for c in free)
    in_runs = lead.is_monotone and rows >= 1.5 * count_groups(time, rows)
    return len(time) > 1 or may_have_key or not in_runs


# Keys tell apart the rows of one time.


def _find_keys(time: TimeParts, columns: Sequence[PanelColumn], file: str) -> RowIndex | None:
    """Find the fewest columns that, with the time, identify every row.

    Failing that, nine rows in ten will do, and the pivot then refuses the rows that repeat.
    """
    rows = len(columns[0].cells)
    if time and rows < 1.5 * count_groups(time, rows):
        return None
    usable = _key_candidates(time, columns)
    for share in (1, 0.9):
        for size in range(1, MAX_KEYS + 1):
            found = [
                RowIndex.of(time, keys, rows)
                for keys in combinations(usable, size)
                if count_groups([*time, *keys], rows) >= share * rows
            ]
            found = [f for f in found if f.fill >= 0.5 or all(map(_looks_like_key, f.keys))]
            if found:
                return _best_keys(found, columns, file)
    return None


def _looks_like_key(column: PanelColumn) -> bool:
    """Whether a column holds text, or whole numbers under a name such as `firm`."""
    return column.numbers is None or (column.is_whole and column.has_key_name)


def _key_candidates(time: TimeParts, columns: Sequence[PanelColumn]) -> list[PanelColumn]:
    """List the possible keys. Of two that say the same, such as a name and a code, one is kept."""
    found: list[PanelColumn] = []
    sure_of_time = bool(time) and (time[0].is_dated or time[0].has_time_name)
    rows = len(columns[0].cells)
    # A column with more values than this would leave the table less than half full.
    most = 2 * rows / count_groups(time, rows)
    for column in sorted(columns, key=lambda column: not _looks_like_key(column)):
        if len(found) == MAX_KEY_CANDIDATES or column in time or (time and not column.repeats):
            continue
        placed = sure_of_time or column.position < FIRST_COLUMNS
        eligible = _looks_like_key(column) or (placed and column.distinct <= most)
        if eligible and not column.is_dated and not column.has_time_name:
            is_new = not any(np.array_equal(column.codes, other.codes) for other in found)
            if is_new and len(column.levels) > 1:
                found.append(column)
    return found


def _best_keys(found: list[RowIndex], columns: Sequence[PanelColumn], file: str) -> RowIndex:
    """Choose among sets of keys. If two are equally good but group the rows differently, ask."""

    def merit(index: RowIndex) -> tuple[bool, float, int]:
        named = sum(key.has_key_name for key in index.keys)
        return all(map(_looks_like_key, index.keys)), index.fill, named

    best, *rest = sorted(found, key=merit, reverse=True)
    rows = len(best.keys[0].cells)
    for other in rest:
        differs = not np.array_equal(group_rows(other.keys, rows), group_rows(best.keys, rows))
        if differs and merit(other) == merit(best):
            one, two = (",".join(map(str, index.keys)) for index in (best, other))
            raise PipelineError(
                f"{file} could have a series for each {one}, or for each {two}. Give ",
                option_naming("by", best.keys, columns), " or ",
                option_naming("by", other.keys, columns), ".",
            )  # fmt: skip
    return best


def unify_key_spellings(index: RowIndex) -> tuple[PanelColumn, ...]:
    """Return the keys with `ACME.` read as `Acme`, unless both occur at one time and so differ."""

    def unified(key: PanelColumn) -> PanelColumn:
        first: dict[str, str] = {}
        usual = {
            level: first.setdefault(vocabulary.normalize(level), level) for level in key.levels
        }
        same = len(first) == len(usual)
        return key if same else replace(key, cells=as_series(usual.values()).gather(key.codes))

    keys = tuple(map(unified, index.keys))
    if keys == index.keys:
        return keys
    rows = len(keys[0].cells)
    return keys if count_groups(index.time + keys, rows) == rows else index.keys


# Each of these checks looks for a second reading, and names the option that would settle it.

_NAME_THE_TIME = Message(
    "Name the column of times with ", Option("time"), ", or give ", Option("time", DOWN),
    " if each row is a time of its own.",
)  # fmt: skip


def _refuse_unmarked_long_table(free: list[PanelColumn], by: list[PanelColumn], file: str) -> None:
    """Refuse a table with no known time, if two of its columns cross as a key and a time would."""
    if by:
        raise PipelineError(
            f"{file} has no column that looks like times. Name it with ", Option("time"), "."
        )
    rows = len(free[0].cells)
    front = [c for c in free if c.numbers is None]
    front += [c for c in free if c.is_whole][:FIRST_COLUMNS]
    for column in front:
        if column.is_whole and column.repeats and len(column.levels) > 2:
            index = _find_keys((column,), front, file)
            if index and len(index.keys) == 1 and _is_too_full_for_chance(index, rows):
                raise PipelineError(
                    f"{file} looks like a long panel, with a row for each {index.keys[0]} and "
                    f"{column}. ",
                    _NAME_THE_TIME,
                )


def _is_too_full_for_chance(index: RowIndex, rows: int) -> bool:
    return rows >= 12 and index.fill >= (0.7 if rows >= 24 else 1)


def _refuse_named_rows(free: list[PanelColumn], file: str) -> None:
    """Refuse a table with no known time, if its rows have names that could be those of series."""
    rows = len(free[0].cells)
    first = next((c for c in free if not is_index(c, leading=True)), free[0])
    if first.numbers is not None or first.spelling or len(first.levels) < 2:
        return
    if first.has_key_name and first.repeats:
        raise PipelineError(
            f"{file} has several rows for each {first}, but no column that looks like times. ",
            _NAME_THE_TIME,
        )
    names = [column.name or "" for column in free if column.numbers is not None]
    columns_could_be_times = all(re.fullmatch(r"(?i)([vxc]|col|var)?\d*", name) for name in names)
    # Of two runs of numbered names, r1, r2 and V1, V2, the longer probably counts the times.
    longer = names if len(names) >= rows else first.levels
    if len({name.rstrip("0123456789") for name in longer}) == 1:
        columns_could_be_times = longer is names
    if len(first.levels) == rows and (columns_could_be_times or first.has_key_name):
        raise PipelineError(
            f"{file} has rows named {first.levels[0]}, {first.levels[1]} and so on, and no times. "
            "Give ", Option("time", ACROSS), " if each row is a series, or ",
            Option("time", DOWN), " if each is a time.",
        )  # fmt: skip


def _refuse_key_that_could_be_time(index: RowIndex, columns: list[PanelColumn], file: str) -> None:
    """Refuse a key that could be part of the time, such as 1 to 12 in each year."""
    lead = index.time[0]
    is_date = lead.spelling is times.DATE
    # A day has hours, half hours or quarter hours. A year has quarters, months or weeks.
    cycles = (24, 48, 96) if is_date else (4, 12, 52, 53)
    for key in index.keys:
        counts = key.is_whole and key.finite.min() <= 1 and np.ptp(key.finite) < len(key.levels)
        counts |= times.are_months_or_seasons(key.levels)
        fits = len(key.levels) in cycles and (lead.holds_years or is_date)
        if counts and fits and len(index.time) == 1 and not key.has_key_name:
            raise PipelineError(
                f"{file}: {key} could number the series, or the parts of each {lead}. Give ",
                option_naming("by", index.keys, columns), " or ",
                option_naming("time", (lead, key), columns), ".",
            )  # fmt: skip


def _refuse_tables_side_by_side(
    index: RowIndex, free: list[PanelColumn], columns: list[PanelColumn], file: str
) -> None:
    """Refuse a wide table whose series each have a column of dates, if those dates disagree."""
    dated = [column for column in free if column.is_dated]
    for left, right in pairwise(dated if not index.keys else ()):
        numeric = [c.position for c in free if c.numbers is not None]
        has_series = any(left.position < at < right.position for at in numeric)
        agree = left.levels == right.levels and np.array_equal(left.codes, right.codes)
        if has_series and numeric[-1] > right.position and not agree:
            time, first, last = (
                reference(columns[at], columns, by_name=False)
                for at in (left.position, left.position + 1, right.position - 1)
            )
            raise PipelineError(
                f"{file} has different times in columns {left.position + 1} and "
                f"{right.position + 1}, as tables side by side do. Take one of them with ",
                Option("time", int(time) if time.isdecimal() else time),
                Either(python=", ", shell=" "),
                Option("value", f"{first}:{last}"),
                ", or put the series on the same dates.",
            )
