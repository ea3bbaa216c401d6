"""The columns of a panel that label time, and the order that they put its rows in."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pipeline import PipelineError
from pipeline.files import day_part, parse_dates, readings, squashed
from pipeline.runtime import say, warn

TIME_NAMES = re.compile(
    r"|dates?|datum|datetime|time(stamp)?|t|day|week|month|quarter|year|hour|period"
    r"|index|id|obs|row|unnamed0|indexlevel\d"
)
PERIOD = re.compile(r"(?i)\d{4}[-/: ]?[QMW]\d\d?|\d{4}[-/]\d\d?|Q\d[ -]\d{4}|[a-z]{3,9}[ -]\d{2,4}")


def names_time(name: str) -> bool:
    """Whether a column's name is a usual one for times or row numbers, or is blank."""
    return bool(TIME_NAMES.fullmatch(squashed(name))) and (name.isascii() or not name.strip())


def is_time(cell: str) -> bool:
    day = day_part(cell)
    return not day.isdigit() and bool(any(readings(day)) or PERIOD.fullmatch(day))


def mostly_times(cells: Sequence[str]) -> bool:
    sample = cells[:50]
    return 2 * sum(map(is_time, sample)) > len(sample)


def counts_time(name: str, values: np.ndarray) -> bool:
    """A series may be called T or ID too, but it would not only rise, only fall, or cycle."""
    if not names_time(name):
        return False
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    cycles = squashed(name) in ("day", "week", "month", "quarter", "hour")
    return bool((steps >= 0).all() or (steps <= 0).all() or (cycles and (values % 1 == 0).all()))


def counts_rows(values: np.ndarray) -> bool:
    """Whether numbers are 1, 2, 3 or the like, or dates written as 20190131."""
    if len(values) < 6 or not np.isfinite(values).all() or (values % 1).any():
        return False
    return bool((np.diff(values) == 1).all()) or all(any(readings(f"{v:.0f}")) for v in values)


def row_order(cells: Sequence[str], places: Sequence[str], file: str, alone: bool) -> list[int]:
    """Row positions from earliest to latest. With `alone`, no other column tells rows apart."""
    for cell, place in zip(cells, places, strict=True):
        if not is_time(cell):
            raise PipelineError(
                f"{file}, {place}: {cell!r} is not a date, as the rest of its column is. "
                "Remove the row if it is a total or a note, or mend the date."
            )
    repeated, times = Counter(cells).most_common(1)[0]
    if times > 1 and alone:
        raise PipelineError(
            f"{file} has {times} rows for {repeated}. A panel has one row per time and one column "
            "per series: remove the copies, or pivot the table."
        )
    as_given = list(range(len(cells)))
    days = [day_part(cell) for cell in cells]
    if not all(any(readings(day)) for day in days):
        return as_given
    try:
        parsed = parse_dates(days, file)
    except PipelineError:
        warn(f"the dates in {file} could be day-first or month-first; its rows were kept in order.")
        return as_given
    order = sorted(as_given[::-1] if parsed[0] > parsed[-1] else as_given, key=parsed.__getitem__)
    if order != as_given:
        say(f"Sorted the rows of {file} by date.")
    return order
