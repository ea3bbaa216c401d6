"""Which days are business days.

A calendar file: the holidays that it lists, one in each row.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.files import dates
from pipeline.files.dates import DATE_ORDERS
from pipeline.files.tables import read_table
from pipeline.files.text import Row, squashed
from pipeline.places import months
from pipeline.runtime import PipelineError, UsageError, expanded, say, warn

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DAY_KINDS = ("non-business", "business", "all")
DATE_NAMES = ("date", "holidaydate", "day", "ds", "holiday")  # best first
END_NAME = re.compile(r"(date)?(end|ends|to|until|through|last)(date|day)?")
FLAGS = ({"0", "1"}, {"false", "true"}, {"no", "yes"}, {"n", "y"}, {"", "1"}, {"", "x"})
ONE_PER_LINE = "Write one date per line, as YYYY-MM-DD."


def read_dates(path: Path, order: str | None = None) -> set[date]:
    """Titles, headers, # comments and other columns are ignored."""
    rows = [row for row in read_table(path, _rows_with_dates) if not row[1][0].startswith("#")]
    start = next((i for i, (_, fields) in enumerate(rows) if _dated(fields)), len(rows))
    for line, fields in rows[:start]:
        if dates.resembles_date(fields[0]):
            raise _bad_row(path, line, fields)
    if not (body := rows[start:]):
        raise PipelineError(f"{path} holds no dates. {ONE_PER_LINE}")
    column = _date_column(path, rows[start - 1][1] if start else [], body)
    for line, fields in body:
        if column not in _dated(fields):
            raise _bad_row(path, line, fields)
    days = _in_order(path, [dates.day_part(fields[column]) for _, fields in body], order)
    _check_holidays_only(path, days, body)
    return days


def _dated(fields: list[str]) -> dict[int, dates.Readings]:
    read = {i: dates.readings(dates.day_part(field)) for i, field in enumerate(fields)}
    return {i: both for i, both in read.items() if any(both)}


def _rows_with_dates(rows: list[list[str]]) -> int:
    return sum(bool(_dated(row)) for row in rows)


def _date_column(path: Path, header: list[str], body: list[Row]) -> int:
    found = [_dated(fields) for _, fields in body]
    columns = sorted({i for row in found for i in row})
    if len(columns) == 1:
        return columns[0]
    names = {squashed(name): i for i, name in enumerate(header) if i in columns}
    chosen = next((names[name] for name in DATE_NAMES if name in names), None)
    column = columns[0] if chosen is None else chosen
    differing = {i for row in found for i in row if row[i] != row.get(column)}
    if any(END_NAME.fullmatch(name) and i in differing for name, i in names.items()):
        raise PipelineError(f"{path} lists spans of days. Give each day of a span its own line.")
    if chosen is not None:
        others = (header[i] for i in columns if i != chosen and i < len(header))
        say(f"Holidays of {path.name}: the column {header[chosen]}, not {' or '.join(others)}.")
    elif differing and names:
        listed = " and ".join(header[i] for i in names.values())
        raise PipelineError(f"{path} has dates in {listed}. Rename the column to use as date.")
    elif differing:
        raise _bad_row(
            path, *next(r for r, row in zip(body, found, strict=True) if differing & {*row})
        )
    return column


def _in_order(path: Path, texts: list[str], order: str | None) -> set[date]:
    if not order or not all(dates.readings(text).under(order) for text in texts):
        remedy = f"Say which with --date-order {' or '.join(DATE_ORDERS)}, or write YYYY-MM-DD."
        shown = dates.settle_order(texts, str(path), remedy)
        if order:  # the flag may be meant for the trips
            warn(f"{path} has dates that cannot be --date-order {order}; it was read as {shown}.")
        order = shown
    return {day for text in texts if (day := dates.readings(text).under(order))}


def _check_holidays_only(path: Path, days: set[date], body: list[Row]) -> None:
    """A table of every day, with a mark on the holidays, would make them all holidays."""
    width = max(len(fields) for _, fields in body)
    columns = ({"".join(fields[i : i + 1]).lower() for _, fields in body} for i in range(width))
    nearly_all = len(days) > max(14, (max(days) - min(days)).days * 2 / 3)
    if nearly_all and any(values in FLAGS for values in columns):
        raise PipelineError(
            f"{path} lists nearly every day from {min(days)} to {max(days)}, and marks some. "
            "Keep only the rows of holidays."
        )


def _bad_row(path: Path, line: int, fields: list[str]) -> PipelineError:
    return PipelineError(
        f"{path}, line {line}: {', '.join(fields)!r} does not hold exactly one date in the date "
        f"column. {ONE_PER_LINE}"
    )


WEEKEND = (5, 6)


class Holidays(NamedTuple):
    code: str = ""  # a country of the holidays package, or one of its markets
    market: bool = False
    but: tuple[date, ...] = ()
    part: str | None = None  # of the country

    @classmethod
    def parse(cls, text: str) -> "Holidays":
        """From a code such as US or US-IL."""
        country, _, part = text.partition("-")
        return cls(country.upper(), part=part or None)

    def days_off(self, years: Iterable[int]) -> tuple[dict[date, str], Collection[int]]:
        """Each holiday's name, and the weekdays of the weekend, with Monday as 0."""
        import holidays

        if not self.code:
            return {}, WEEKEND
        of = holidays.financial_holidays if self.market else holidays.country_holidays
        found = of(self.code, self.part, years=sorted(years))
        return {day: name for day, name in found.items() if day not in self.but}, found.weekend


class Calendar:
    """Weekends, plus the holidays of one of the `known` calendars or the dates in a file."""

    def __init__(
        self,
        name: str,
        known: Mapping[str, Holidays],
        date_order: str | None = None,
        listed: Iterable[date] = (),
    ) -> None:
        """A file is not read again if its dates are `listed`."""
        self.listed, path = set(listed), expanded(name)
        self.name, self._rule = path.name, None if self.listed else known.get(name)
        self.file = None if self._rule or self.listed else path.absolute()
        if self.file and not path.is_file():
            raise UsageError(
                f"--calendar {path} is not a calendar or a file. "
                f"Choose {', '.join(known)}, or a file with one holiday's date per line."
            )
        if self.file:
            self.listed = read_dates(path, date_order)

    def years_unlisted(self, first: str, last: str) -> list[int]:
        """The years, from the `first` month to the `last`, that a file of dates does not reach."""
        years, listed = range(int(first[:4]), int(last[:4]) + 1), {day.year for day in self.listed}
        return [year for year in years if listed and year not in listed]

    def holidays(self, years: Iterable[int]) -> set[date]:
        return set(self._rule.days_off(years)[0]) if self._rule else self.listed

    def days(self, kind: str, first: str, last: str) -> "NDArray[np.datetime64]":
        """The days of one of the DAY_KINDS, from the `first` month to the `last`."""
        import numpy as np

        every = np.arange(first, months.shifted(last, 1), dtype="M8[D]")
        if kind == "all":
            return every
        named, weekend = (self._rule or Holidays()).days_off({day.year for day in every.tolist()})
        week, closed = [day not in weekend for day in range(7)], sorted({*named, *self.listed})
        return every[np.is_busday(every, week, closed) == (kind == "business")]
