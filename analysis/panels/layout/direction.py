"""Which way time runs in a table, and what tells its series apart. In doubt, the user is asked."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analysis.panels import times, words
from analysis.panels.layout import time_columns
from analysis.panels.layout.columns import Column, count, grouped, named
from analysis.panels.layout.keys import FIRST_COLUMNS, Keyed, could_be_key, find_keys, keyed
from analysis.panels.layout.time_columns import DATED, Time, are_years, is_index
from analysis.panels.records import ACROSS, DOWN, Hints
from pipeline import PipelineError

IN_ORDER = Keyed((), (), 1)  # each row is the next time
Across = dict[Column, tuple[str, str]]  # each column's variable and time


def find_direction(columns: list[Column], hints: Hints, file: str) -> tuple[Keyed, Across]:
    rows = len(columns[0].cells)
    by = named(columns, "--by", hints.by) if hints.by else []
    values = named(columns, "--value", hints.value) if hints.value else []
    free = [column for column in columns if column not in by + values and not column.is_empty]
    if hints.time == DOWN or not free + by + values:
        return IN_ORDER, {}
    if hints.time and hints.time != ACROSS:
        time = tuple(named(columns, "--time", hints.time))
        return _keys_of(time, by, free, file) or Keyed(time, (), 1), {}

    across = time_columns.times_in_names(columns)
    beside = [column for column in free if column not in across]
    if hints.time == ACROSS or (across and not _rows_are_dated(beside)):
        labels = [c for c in beside if c.numbers is None or words.names_id(str(c))]
        if not across:
            series = [c for c in free if c not in labels and not is_index(c, c is free[0])]
            across = {column: ("", str(column)) for column in values or series}
        keys = by or _row_keys(labels, file)
        return keyed((), keys, rows), {c: across[c] for c in values or across if c in across}

    found = _time_down(free, by, file)
    if not found.time:
        _refuse_unmarked_layouts(free, by, file)
    elif found.keys and not by:
        _refuse_parts_of_time(found, file)
    _refuse_tables_side_by_side(found, free, file)
    return found, {}


def _keys_of(time: Time, by: list[Column], free: list[Column], file: str) -> Keyed | None:
    rows = len(time[0].cells)
    if by or count(grouped(time, rows)) == rows:
        return keyed(time, by, rows)
    return find_keys(time, free or list(time), file)


def _rows_are_dated(beside: list[Column]) -> bool:
    """Names such as 2001, 2002 may be tickers, where the rows start with times of their own."""
    for column in beside[:FIRST_COLUMNS]:
        if column.numbers is None and not column.kind:
            return False
        is_time = column.kind in DATED or (column.is_calendar and not words.names_key(str(column)))
        if (is_time or words.names_time(str(column))) and len(column.levels) > 1:
            return True
    return False


def _row_keys(labels: list[Column], file: str) -> Sequence[Column]:
    varying = [column for column in labels if len(column.levels) > 1]
    found = find_keys((), varying, file) if varying else None
    return found.keys if found else varying[:1]


def _time_down(free: list[Column], by: list[Column], file: str) -> Keyed:
    """The first time that works, unless a later one makes a fuller long panel."""
    best, repeating = None, []
    for time in time_columns.candidates(free):
        found = _keys_of(time, by, free, file)
        if found is None:
            repeating.append(time)
        elif not found.keys:
            if best is None and time_columns.identifies_rows(time):
                best = found
        elif found.fill >= 0.5 or time[0].kind in DATED or time[0].is_named_time:
            if best is None or (found.fill > best.fill if best.keys else found.is_named):
                best = found
    # Dates that repeat are then refused with their lines, unless they only describe the table.
    for time in repeating if best is None else ():
        if len(time[0].levels) > 1 and _should_be_distinct(time, free):
            return Keyed(time, (), 1)
    return best or IN_ORDER


def _should_be_distinct(time: Time, free: list[Column]) -> bool:
    """Months come round, and a year may stand beside each of its months if nothing else does."""
    lead, rows = time[0], len(time[0].cells)
    if lead.kind in DATED or (lead.is_calendar and not are_years(lead)):
        return True
    if not are_years(lead):
        return lead.is_named_time and lead.is_whole and words.part_of_time(str(lead)) is None
    if not (lead.is_named_time or (lead.is_calendar and lead.is_monotone)):
        return False
    keyish = any(not c.kind and could_be_key(c) for c in free)
    in_runs = lead.is_monotone and rows >= 1.5 * count(grouped(time, rows))
    return len(time) > 1 or keyish or not in_runs


def _refuse_unmarked_layouts(free: list[Column], by: list[Column], file: str) -> None:
    """With no times found, rows are taken in order, unless they look like something else."""
    if by:
        raise PipelineError(f"{file} has no column that looks like times. Name it with --time.")
    rows = len(free[0].cells)
    for column in free[:FIRST_COLUMNS]:
        if column.is_whole and 2 < len(column.levels) <= rows / 2:
            found = find_keys((column,), free[:FIRST_COLUMNS], file)
            if found and found.fill > 0.7 and len(found.keys) == 1 and rows >= 12:
                raise PipelineError(
                    f"{file} looks like a long panel, with a row for each {found.keys[0]} and "
                    f"{column}. Name the time with --time COLUMN, or give --time {DOWN} if each "
                    "row is a time of its own."
                )
    first = next((c for c in free if not is_index(c, leading=True)), free[0])
    if first.numbers is not None or first.kind or len(first.levels) < 2:
        return
    if words.names_key(str(first)) and len(first.levels) <= rows / 2:
        raise PipelineError(
            f"{file} has several rows for each {first}, but no column that looks like times. Name "
            f"it with --time COLUMN, or give --time {DOWN} if each row is a time of its own."
        )
    series = [column.name or "" for column in free if column.numbers is not None]
    unnamed = all(re.fullmatch(r"(?i)([vxc]|col|var)?\d*", name) for name in series)
    if len(first.levels) == rows and (unnamed or words.names_key(str(first))):
        raise PipelineError(
            f"{file} has rows named {first.levels[0]}, {first.levels[1]} and so on, and no times. "
            f"Give --time {ACROSS} if each row is a series, or --time {DOWN} if each is a time."
        )


def _refuse_parts_of_time(found: Keyed, file: str) -> None:
    """A key that counts 1 to 12 within each year may be a month under an unknown name."""
    lead = found.time[0]
    cycles = (24, 48, 96) if lead.kind is times.Kind.DATE else (4, 12, 52, 53)
    for key in found.keys:
        counts = key.is_whole and key.known.min() <= 1 and np.ptp(key.known) < len(key.levels)
        fits = len(key.levels) in cycles and (are_years(lead) or lead.kind is times.Kind.DATE)
        if counts and fits and len(found.time) == 1 and not words.names_key(str(key)):
            others = ",".join(map(str, found.keys))
            raise PipelineError(
                f"{file}: {key} could number the series, or the parts of each {lead}. "
                f"Give --by '{others}' or --time '{lead},{key}'."
            )


def _refuse_tables_side_by_side(found: Keyed, free: list[Column], file: str) -> None:
    """Each series may have its own column of dates, which then have to agree."""
    dated = [column for column in free if column.kind in DATED]
    for left, right in pairwise(dated if not found.keys else ()):
        numeric = [c.position for c in free if c.numbers is not None]
        has_series = any(left.position < at < right.position for at in numeric)
        if has_series and numeric[-1] > right.position and left.labels != right.labels:
            raise PipelineError(
                f"{file} has different times in columns {left.position + 1} and "
                f"{right.position + 1}, as tables side by side do. Take one of them with --time "
                f"{left.position + 1} --value {left.position + 2}:{right.position}, or put the "
                "series on the same dates."
            )
