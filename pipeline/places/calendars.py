"""Calendars, which tell business days from weekends and holidays, and a user's choice of days.

The holidays come from the holidays package, or from a user's file with one date in each row. The
package also knows when each country changed its weekend, and which weekend days were worked.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pipeline.files import dates
from pipeline.files.dates import DAY_FIRST, MONTH_FIRST
from pipeline.files.text import Row, column_key, read_table
from pipeline.places import months
from pipeline.runtime import Message, Option, PipelineError, UsageError, expanded, say, warn

if TYPE_CHECKING:
    import numpy as np
    from holidays import HolidayBase
    from numpy.typing import NDArray

DAY_KINDS = ("non-business", "business", "all", "holidays")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKEND = (5, 6)  # This is the weekend where no country is known. Monday is 0.
WEEKENDS = "weekends"  # This names the calendar that has no holidays.

# In a calendar file, these name the column of dates, best first.
DATE_NAMES = ("date", "holidaydate", "day", "ds", "holiday")
# A column with such a name holds the last day of a span.
END_NAME = re.compile(r"(date)?(end|ends|to|until|through|last)(date|day)?")
# A column with just these values marks some of the rows as holidays.
YES_NO_VALUES = ({"0", "1"}, {"false", "true"}, {"no", "yes"}, {"n", "y"}, {"", "1"}, {"", "x"})
ONE_PER_LINE = "Write one date per line, as YYYY-MM-DD."

# A day, or a month where that is allowed.
Day = str | date
# Days, months and spans such as "2019-07-01..2019-07-07", or files of dates.
Excluded = Day | PathLike[str] | Iterable[Day | PathLike[str]] | None


class Holidays(NamedTuple):
    """The weekends and holidays of a country or a market, from the holidays package.

    Attributes:
        code: The code of a country or a market. With "", only Saturday and Sunday are off.
        market: Whether the code is that of a financial market.
        excluded: Holidays that are to count as ordinary days.
        part: The code of a state or other part of the country.
        weekends_only: Whether to keep the country's weekends, and ignore its holidays.
    """

    code: str = ""
    market: bool = False
    excluded: tuple[date, ...] = ()
    part: str | None = None
    weekends_only: bool = False

    @classmethod
    def parse(cls, text: str) -> "Holidays":
        """Read a country's code with any part, such as US or US-IL."""
        country, _, part = text.partition("-")
        return cls(country.upper(), part=part or None)

    def names(self, years: Iterable[int]) -> dict[date, str]:
        """Give the names of these years' holidays by date, in English where the package has it."""
        if not self.code or self.weekends_only:
            return {}
        found = self._look_up(years := set(years))
        return {
            day: name
            for day, name in sorted(found.items())
            if day.year in years and day not in self.excluded and not found.is_working_day(day)
        }

    def are_weekend(self, days: Sequence[date]) -> list[bool]:
        """Tell which days fall on the weekend of their time, even if they were worked."""
        if not self.code:
            return [day.weekday() in WEEKEND for day in days]
        return [*map(self._look_up({day.year for day in days}).is_weekend, days)]

    def are_off(self, days: Sequence[date]) -> list[bool]:
        """Tell which days are not working days."""
        if not self.code or self.weekends_only:
            return self.are_weekend(days)
        found = self._look_up({day.year for day in days})
        return [day not in self.excluded and not found.is_working_day(day) for day in days]

    def _look_up(self, years: Iterable[int]) -> "HolidayBase":
        import holidays

        look_up = holidays.financial_holidays if self.market else holidays.country_holidays
        # Unless it is given a language that it has, the package takes one from the environment.
        entity = look_up(self.code, self.part)
        language = entity.default_language
        if not str(language).startswith("en") and "en_US" in entity.supported_languages:
            language = "en_US"
        return look_up(self.code, self.part, years=sorted(years), language=language)


class Calendar:
    """The days that are not business days: the weekends, and a set of holidays.

    Args:
        name: One of the `known` calendars, or the path of a file of dates.
        known: The place's calendars, by name.
        date_order: The order of the file's dates, if they could have either.
        listed: The file's dates, if a tensor recorded them. The file is then not read.
    """

    def __init__(
        self,
        name: str,
        known: Mapping[str, Holidays],
        date_order: str | None = None,
        listed: Iterable[date] = (),
    ) -> None:
        self.listed, path = set(listed), expanded(name)
        self.name, self._rule = path.name, None if self.listed else known.get(name)
        self._weekends = known.get(WEEKENDS, Holidays())
        self.file = None if self._rule or self.listed else path.absolute()
        if self.file and not path.is_file():
            raise UsageError(
                Option("calendar", path),
                " is not a calendar or a file. "
                f"Choose {', '.join(known)}, or a file with one holiday's date per line.",
            )
        if self.file:
            self.listed = read_dates(path, date_order)

    def years_unlisted(self, first: str, last: str) -> list[int]:
        """List the years, from the `first` month to the `last`, with no date in the file.

        A calendar that is not from a file covers every year.
        """
        years, listed = range(int(first[:4]), int(last[:4]) + 1), {day.year for day in self.listed}
        return [year for year in years if listed and year not in listed]

    def holidays(self, years: Iterable[int]) -> set[date]:
        """Give the holidays of these years. A file gives all its dates, whatever their year."""
        return set(self._rule.names(years)) if self._rule else self.listed

    def days(self, kind: str, first: str, last: str) -> "NDArray[np.datetime64]":
        """List the days of one kind, or one weekday, from the `first` month through the `last`."""
        import numpy as np

        every = np.arange(first, months.shifted(last, 1), dtype="M8[D]")
        if kind == "all":
            return every
        if kind == "holidays":
            holidays = self.holidays(range(int(first[:4]), int(last[:4]) + 1))
            return every[np.isin(every, np.array(sorted(holidays), "M8[D]"))]
        if kind not in DAY_KINDS:
            return every[np.is_busday(every, weekmask=kind.title())]
        off = np.isin(every, np.array(sorted(self.listed), "M8[D]"))
        off |= np.array((self._rule or self._weekends).are_off(every.tolist()), bool)
        return every[off != (kind == "business")]


@dataclass(frozen=True)
class DayChoice:
    """Which days a user wants. `parse` makes one from the options as they were given.

    Attributes:
        kinds: Any of the DAY_KINDS, or weekdays such as "fri". A day of any one of them is chosen.
        first: The first month or day, if there is a limit.
        last: The last one.
        excluded: Days and spans of days to leave out, as "2019-12-31" or "2019-07-01..2019-07-07".
    """

    kinds: tuple[str, ...] = ("all",)
    first: str | None = None
    last: str | None = None
    excluded: tuple[str, ...] = ()

    @classmethod
    def parse(
        cls,
        days: str | Iterable[str] | None,
        first: Day | None = None,
        last: Day | None = None,
        exclude: Excluded = None,
        date_order: str | None = None,
    ) -> "DayChoice":
        """Check the options, and read any file of dates to exclude.

        >>> choice = DayChoice.parse("Friday-sun, holidays", exclude="2019-02,2019-12-31")
        >>> print(choice, choice.excluded)
        fri,sat,sun,holidays ('2019-02-01..2019-02-28', '2019-12-31')
        """
        start, end = _month_or_day("first", first), _month_or_day("last", last)
        if start and end and _first_day(start) > _last_day(end):
            raise UsageError(
                Option("first", start), " is after ", Option("last", end), ". Swap them."
            )
        several = isinstance(exclude, Iterable) and not isinstance(exclude, str)
        items: Any = exclude if several else [exclude] if exclude else []
        excluded = {span for item in items for span in _excluded(str(item), date_order)}
        text = days if isinstance(days, str) else "all" if days is None else ",".join(days)
        return cls(_kinds(text), start, end, tuple(sorted(excluded)))

    def __str__(self) -> str:
        return ",".join(self.kinds)

    def dates(self, calendar: Calendar, first: str, last: str) -> "NDArray[np.datetime64]":
        """List the chosen days from the `first` month through the `last`."""
        import numpy as np

        days = np.unique(np.concatenate([calendar.days(kind, first, last) for kind in self.kinds]))
        keep = days >= np.datetime64(_first_day(self.first or first))
        keep &= days <= np.datetime64(_last_day(self.last or last))
        for span in self.excluded:
            keep &= (days < np.datetime64(span[:10])) | (days > np.datetime64(span[-10:]))
        return days[keep]

    def narrowed(
        self, other: "DayChoice", calendar: Calendar, first: str, last: str
    ) -> tuple["DayChoice", int]:
        """The days of both choices, from the `first` month through the `last`, as one choice.

        Also returns how many days of the other's kinds are not of this one's, and so are excluded.
        """
        both = DayChoice(
            self.kinds if other.kinds == ("all",) else other.kinds,
            max(filter(None, [self.first, other.first]), key=_first_day, default=None),
            min(filter(None, [self.last, other.last]), key=_last_day, default=None),
            tuple(sorted({*self.excluded, *other.excluded})),
        )
        wanted, held = (set(map(str, each.dates(calendar, first, last))) for each in (both, self))
        lacking = wanted - held
        return replace(both, excluded=tuple(sorted({*both.excluded, *lacking}))), len(lacking)


def _kinds(text: str) -> tuple[str, ...]:
    """Parse kinds of day, weekdays and runs of weekdays, which commas part."""
    short, kinds = [name[:3] for name in WEEKDAYS], []
    for word in re.sub(r"\s", "", text.lower()).split(","):
        ends = [
            at
            for part in word.split("-")
            for at, name in enumerate(WEEKDAYS)
            if len(part) >= 3 and f"{name}s".startswith(part)
        ]
        if word in DAY_KINDS:
            kinds.append(word)
        elif len(ends) == word.count("-") + 1 <= 2:
            kinds += [short[(ends[0] + n) % 7] for n in range((ends[-1] - ends[0]) % 7 + 1)]
        else:
            raise UsageError(
                Option("days", text),
                f" is not known. Choose {', '.join(DAY_KINDS)}, or weekdays such as fri,sat or "
                "mon-thu.",
            )
    return ("all",) if "all" in kinds else tuple(dict.fromkeys(kinds))


def _month_or_day(option: str, value: object) -> str | None:
    if value is None:
        return None
    # A timestamp at midnight, as pandas and NumPy give, stands for its day.
    text = re.sub(r"[T ]00(:00)*(\.0+)?$", "", str(value).strip())
    with suppress(ValueError):
        if re.fullmatch(r"(19|2\d)\d\d-\d\d(-\d\d)?", text):
            date.fromisoformat(_first_day(text))
            return text
    raise UsageError(
        Option(option, str(value)), " is not a month or a day. Write 2019-01 or 2019-01-31."
    )


def _first_day(month_or_day: str) -> str:
    return f"{month_or_day}-01"[:10]


def _last_day(month_or_day: str) -> str:
    return month_or_day if month_or_day[7:] else months.days_of(month_or_day)[-1]


def _excluded(text: str, date_order: str | None) -> list[str]:
    """The days and spans in a list with commas, or in a file of dates."""
    if not re.fullmatch(r"[\d\s.,:T-]+", text):
        if expanded(text).is_file():
            return [*map(str, read_dates(expanded(text), date_order))]
        raise UsageError(
            Option("exclude", text),
            " is no file, and no list of days such as 2019-12-31,2019-07-01..2019-07-07.",
        )
    spans = []
    for item in filter(str.strip, text.split(",")):
        ends = [_month_or_day("exclude", end) or "" for end in item.split("..", 1)]
        start, end = _first_day(ends[0]), _last_day(ends[-1])
        if start > end:
            raise UsageError(Option("exclude", item), " ends before it begins. Swap its days.")
        spans.append(start if start == end else f"{start}..{end}")
    return spans


def read_dates(path: Path, order: str | None = None) -> set[date]:
    """Read the holidays in a calendar file, ignoring titles, # comments and other columns."""
    rows = [row for row in read_table(path, _rows_with_dates) if not row[1][0].startswith("#")]
    start = next((i for i, (_, fields) in enumerate(rows) if _dates_by_column(fields)), len(rows))
    for line, fields in rows[:start]:
        if dates.resembles_date(fields[0]):
            raise _bad_row(path, line, fields)
    if not (body := rows[start:]):
        raise PipelineError(f"{path} holds no dates. {ONE_PER_LINE}")
    column = _date_column(path, rows[start - 1][1] if start else [], body)
    for line, fields in body:
        if column not in _dates_by_column(fields):
            raise _bad_row(path, line, fields)
    days = _parse_days(path, [dates.day_part(fields[column]) for _, fields in body], order)
    _check_holidays_only(path, days, body)
    return days


def _dates_by_column(fields: list[str]) -> dict[int, dates.DateCandidates]:
    """Parse the fields of a row that are dates, and key them by their positions."""
    read = {i: dates.parse_both_orders(dates.day_part(field)) for i, field in enumerate(fields)}
    return {i: both for i, both in read.items() if any(both)}


def _rows_with_dates(rows: list[list[str]]) -> int:
    """Score a delimiter by the number of rows in which it gives a date."""
    return sum(bool(_dates_by_column(row)) for row in rows)


def _date_column(path: Path, header: list[str], body: list[Row]) -> int:
    """Choose the column of holidays. If several hold different dates, the header must decide."""
    found = [_dates_by_column(fields) for _, fields in body]
    columns = sorted({i for row in found for i in row})
    if len(columns) == 1:
        return columns[0]
    names = {column_key(name): i for i, name in enumerate(header) if i in columns}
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


def _parse_days(path: Path, texts: list[str], order: str | None) -> set[date]:
    """Parse the dates in the given order, or in the order that they show if that one fails."""
    if not order or not all(dates.parse_both_orders(text).under(order) for text in texts):
        remedy = Message(
            "Say which with ",
            Option("date_order", MONTH_FIRST),
            " or ",
            Option("date_order", DAY_FIRST),
            ", or write YYYY-MM-DD.",
        )
        shown = dates.infer_date_order(texts, str(path), remedy)
        if order:  # This is no error, as the order may have been meant for the trips alone.
            warn(
                f"{path} has dates that cannot be ",
                Option("date_order", order),
                f"; it was read as {shown}.",
            )
        order = shown
    return {day for text in texts if (day := dates.parse_both_orders(text).under(order))}


def _check_holidays_only(path: Path, days: set[date], body: list[Row]) -> None:
    """Refuse a table of every day that marks the holidays, as all would be taken as holidays."""
    width = max(len(fields) for _, fields in body)
    columns = ({"".join(fields[i : i + 1]).lower() for _, fields in body} for i in range(width))
    nearly_all = len(days) > max(14, (max(days) - min(days)).days * 2 / 3)
    if nearly_all and any(values in YES_NO_VALUES for values in columns):
        raise PipelineError(
            f"{path} lists nearly every day from {min(days)} to {max(days)}, and marks some. "
            "Keep only the rows of holidays."
        )


def _bad_row(path: Path, line: int, fields: list[str]) -> PipelineError:
    return PipelineError(
        f"{path}, line {line}: {', '.join(fields)!r} does not hold exactly one date in the date "
        f"column. {ONE_PER_LINE}"
    )
