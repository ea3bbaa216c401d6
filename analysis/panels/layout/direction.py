"""Which way time runs in a table, and what tells its series apart."""

from collections.abc import Sequence

from analysis.panels import words
from analysis.panels.layout import rivals, time_columns
from analysis.panels.layout.across import Across, times_in_names
from analysis.panels.layout.columns import Column, count, grouped, named
from analysis.panels.layout.keys import FIRST_COLUMNS, Keyed, could_be_key, find_keys, keyed
from analysis.panels.layout.time_columns import DATED, Time, are_years, is_index
from analysis.panels.records import ACROSS, DOWN, Hints

IN_ORDER = Keyed((), (), 1)  # each row is the next time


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

    across = times_in_names(columns)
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
        rivals.refuse_unmarked_layouts(free, by, file)
    elif found.keys and not by:
        rivals.refuse_parts_of_time(found, file)
    rivals.refuse_tables_side_by_side(found, free, file)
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
        elif _works(found) and (best is None or _is_fuller(found, best)):
            best = found
    # Dates that repeat are refused later, with their lines, unless they only describe the table.
    faulty = (t for t in repeating if len(t[0].levels) > 1 and _should_be_distinct(t, free))
    return best or Keyed(next(faulty, ()), (), 1)


def _works(found: Keyed) -> bool:
    if not found.keys:
        return time_columns.identifies_rows(found.time)
    return found.fill >= 0.5 or found.time[0].kind in DATED or found.time[0].is_named_time


def _is_fuller(found: Keyed, best: Keyed) -> bool:
    if not best.keys:  # each row has a date of its own, perhaps that of a report
        return found.is_named and found.fill >= 0.5
    return bool(found.keys) and found.fill > best.fill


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
