"""Months are "YYYY-MM" and days "YYYY-MM-DD", which sort as text."""

import calendar
from collections.abc import Iterable
from itertools import groupby


def _index(month: str) -> int:
    return int(month[:4]) * 12 + int(month[5:7]) - 1


def shifted(month: str, by: int) -> str:
    year, index = divmod(_index(month) + by, 12)
    return f"{year:04}-{index + 1:02}"


def between(first: str, last: str) -> list[str]:
    return [shifted(first, n) for n in range(_index(last) - _index(first) + 1)]


def days_of(month: str) -> list[str]:
    length = calendar.monthrange(int(month[:4]), int(month[5:7]))[1]
    return [f"{month}-{day:02}" for day in range(1, length + 1)]


def spans(months: Iterable[str]) -> str:
    """Consecutive months as ranges.

    >>> spans(["2019-12", "2020-01", "2020-03"])
    '2019-12 to 2020-01, 2020-03'
    """
    runs = groupby(enumerate(sorted(months)), key=lambda item: _index(item[1]) - item[0])
    groups = [[month for _, month in run] for _, run in runs]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in groups)
