"""Arithmetic on months. A month is "YYYY-MM" and a day is "YYYY-MM-DD", so both sort as text."""

import calendar
from collections.abc import Iterable
from itertools import groupby


def _month_number(month: str) -> int:
    """Count the months since January of the year 0."""
    return int(month[:4]) * 12 + int(month[5:7]) - 1


def shifted(month: str, by: int) -> str:
    """Give the month that is `by` months later, or earlier if `by` is negative."""
    year, index = divmod(_month_number(month) + by, 12)
    return f"{year:04}-{index + 1:02}"


def between(first: str, last: str) -> list[str]:
    """List the months from `first` to `last`, both included."""
    return [shifted(first, n) for n in range(_month_number(last) - _month_number(first) + 1)]


def days_of(month: str) -> list[str]:
    """List the days of a month."""
    length = calendar.monthrange(int(month[:4]), int(month[5:7]))[1]
    return [f"{month}-{day:02}" for day in range(1, length + 1)]


def spans(months: Iterable[str]) -> str:
    """Write months for a message, with consecutive ones joined into ranges.

    >>> spans(["2019-12", "2020-01", "2020-03"])
    '2019-12 to 2020-01, 2020-03'
    """
    runs = groupby(enumerate(sorted(months)), key=lambda item: _month_number(item[1]) - item[0])
    groups = [[month for _, month in run] for _, run in runs]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in groups)
