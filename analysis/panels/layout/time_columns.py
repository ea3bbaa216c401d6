"""Which columns could give the time of a row, and which merely count or identify rows."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from analysis.panels import times, words
from analysis.panels.layout.columns import Column, count, grouped
from analysis.panels.times import Kind

Time = tuple[Column, ...]  # one column, or a time's parts from the coarsest down
DATED = Kind.DATE, Kind.PERIOD, Kind.YEAR
FEWEST_STEPS = 5  # fewer numbers may be evenly spaced by chance


def candidates(columns: Sequence[Column]) -> Iterator[Time]:
    """The likeliest first: spelled as dates, then named as times, then only stepping like them."""

    def doubt(column: Column) -> tuple[int, bool, int] | None:
        is_named = words.names_time(str(column))
        if column.kind in DATED:
            return 0, not is_named, 0
        if column.is_calendar:
            return 1 if is_named else 3, False, 0
        if is_named and (column.is_whole or column.is_monotone or column.repeats):
            return 2, False, _part(column) or 0
        if _part(column) == words.YEAR and are_years(column):
            return 2, False, 0
        return (4, False, 0) if column.kind else None

    doubts = {column: found for column in columns if (found := doubt(column))}
    for lead in sorted(doubts, key=doubts.__getitem__):
        if (time := _with_finer_parts(lead, columns))[1:]:
            yield time
        yield (lead,)


def _with_finer_parts(lead: Column, columns: Sequence[Column]) -> Time:
    coarsest = {Kind.DATE: words.DAY, Kind.PERIOD: words.MONTH, None: _part(lead)}.get(lead.kind)
    parts = {c: part for c in columns if c is not lead and (part := _part(c))}
    time, rows = [lead], len(lead.cells)
    for column in sorted(parts, key=parts.__getitem__):
        tells_more = count(grouped([*time, column], rows)) > count(grouped(time, rows))
        if parts[column] > (coarsest or 0) and tells_more:
            time.append(column)
    return tuple(time)


def _part(column: Column) -> int | None:
    """Which of `words.PARTS` a column holds, if its values fit its name."""
    part = words.part_of_time(str(column))
    if column.numbers is not None:
        largest = -1 if part is None else list(words.PARTS.values())[part]
        fits = column.is_whole and column.known.min() >= 0 and column.known.max() <= largest
        return part if fits else None
    cycles = column.kind is Kind.CYCLE and all(map(times.kind_of, column.levels))
    if part is None and cycles and not words.names_key(str(column)):
        return words.HOUR if ":" in column.levels[0] else words.MONTH
    return None if column.kind in DATED else part


def is_index(column: Column, leading: bool) -> bool:
    """Whether numbers label their rows. `leading` says that no series stands before them.

    A series may be called T or ID too, or rise steadily, so a name or a trend alone is not enough.
    """
    name, is_first = str(column), column.position == 0
    if len(column.known) < 2:
        return False
    if _counts_rows(column) or (column.is_calendar and _runs_on(column)):
        return True
    if column.name == "" or re.match("(?i:unnamed)|id$", name) or (is_first and name == "ID"):
        return leading and (column.is_whole or (column.is_monotone and name != "ID"))
    if column.is_named_time:
        part = words.part_of_time(name)
        # A column called time or minute may hold durations.
        fits = part is None or (part <= words.HOUR and _part(column) == part)
        return column.is_monotone or (column.is_whole and fits)
    if words.names_time(name) or (column.is_whole and words.names_label(name)):
        steps = np.diff(column.known)
        even = len(steps) >= FEWEST_STEPS and np.ptp(steps) < 1e-9
        return bool(even or (is_first and column.is_monotone and steps.all()))
    return column.is_whole and words.names_id(name)


def _counts_rows(column: Column) -> bool:
    """Steps of one. A first column may have any even step, or skip a number now and then."""
    steps = np.diff(column.known)
    if len(steps) < FEWEST_STEPS or not steps.all() or not column.is_monotone:
        return False
    if column.position > 0:
        return column.is_whole and bool((steps == 1).all())
    return bool(np.allclose(steps, steps[0]) or (np.abs(steps) == 1).mean() > 0.7)


def _runs_on(column: Column) -> bool:
    """Nearly always one way, as times do and noise around 2000 does not."""
    steps = np.sign(np.diff(column.known))
    return (column.position == 0 or len(steps) >= FEWEST_STEPS) and bool(abs(steps.mean()) > 0.9)


def identifies_rows(time: Time) -> bool:
    """Whether columns whose rows all differ are times, and not a series that resembles them."""
    lead = time[0]
    if len(time) > 1:
        return lead.numbers is None or lead.is_monotone or lead.is_calendar or lead.repeats
    if lead.numbers is None or is_index(lead, leading=True):
        return True
    shuffled = lead.is_whole and np.ptp(lead.known) == len(lead.known) - 1
    shuffled = shuffled and len(lead.known) > FEWEST_STEPS
    return shuffled or (lead.is_calendar and (lead.position == 0 and not are_years(lead)))


def are_years(column: Column) -> bool:
    in_range = column.is_whole and times.EARLIEST_YEAR < column.known.max() < times.LATEST_YEAR
    return bool(in_range) or column.kind is Kind.YEAR
