"""Recognise the texts and numbers that label times, put them in order, and choose among them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from enum import Enum
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.panels.records import Floats, Mask
from pipeline.files import day_part, parse_both_orders, seconds_in
from pipeline.places import DAY_KINDS, WEEKENDS, Calendar, DayChoice, Holidays
from pipeline.runtime import EmptySelectionError, Option, PipelineError, UsageError, joined, warn

SortKey = tuple[float, ...]
EARLIEST_YEAR, LATEST_YEAR = 1500, 2200
# This is the length of a day in days, seconds, milliseconds, microseconds and nanoseconds.
_DAY_IN_UNITS = 1, *(86_400 * 1000**i for i in range(4))


class TimeSpelling(Enum):
    """The ways in which text can spell a time. Each value gives examples."""

    DATE = "2021-03-31, with or without a time of day"
    PERIOD = "2021Q1, 2021M03, Mar 2021"
    YEAR = "FY2021, 2021 [YR2021]"
    CYCLE = "March, Q1, 09:30: labels that come round again"
    COUNT = "day 3, t3"


DATE, PERIOD, YEAR, CYCLE, COUNT = TimeSpelling
DATED = DATE, PERIOD, YEAR  # These spellings fix a place in the calendar.

_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
# The names of the months begin so in English, German, Dutch, French, Spanish and Italian.
_MONTH_STEMS = "|".join(_MONTHS) + (
    "|jän|m[äa]r|mrz|mrt|ma[agi]|mei|okt|dez|f[ée]v|avr|jui|ao[ûu]|d[ée]c|ene|abr|ago|dic|gen|giu"
    "|lug|set|ott|out"
)
_YEAR, _PART, _JOIN = r"(?P<year>[12]\d{3})", r"(?P<part>\d\d?)", r"[-/:._ ]*"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"
# An empty group called `unordered` marks the spellings that cannot be sorted, such as Jan-05.
_SPELLINGS = [
    (spelling, re.compile(pattern, re.IGNORECASE))
    for spelling, pattern in (
        (PERIOD, rf"{_YEAR}(?:{_JOIN}[qmwhstk]|[-/:_]){_PART}"),
        (PERIOD, rf"[qmwhs]{_PART}{_JOIN}{_YEAR}"),
        (PERIOD, rf"{_PART}(?:[qh]{_JOIN}|[-/]){_YEAR}"),
        (PERIOD, rf"(?P<part>0[1-9])\.{_YEAR}"),
        (PERIOD, rf"{_MONTH}[-/, ]*{_YEAR}"),
        (PERIOD, rf"{_YEAR}{_JOIN}{_MONTH}"),
        (PERIOD, rf"(?:{_MONTH_STEMS})[^\W\d]*\.?[ -](?:19|20)?\d\d(?P<unordered>)"),
        (PERIOD, rf"(?:{_MONTH}[-/ ']+\d\d|[1-4]q\d\d|q[1-4][-' ]\d\d)(?P<unordered>)"),
        (PERIOD, rf"\d\d?[- ]{_MONTH}(?P<unordered>)"),
        (YEAR, rf"(?:fy|cy|yr?) ?{_YEAR}"),
        (YEAR, rf"{_YEAR}(?: ?(?:\*+|[epr]|\(\w+\)|\[\w+\])|[-/–][12]\d{{3}})"),
        (CYCLE, rf"{_MONTH}|q[1-4]|m(?:0\d|1[0-2])|{_CLOCK}"),
        (COUNT, rf"(?:t|time|day|week|wk|month|year|period|obs|row|wave){_JOIN}\d+"),
    )
]


@lru_cache(maxsize=1 << 16)
def spelling_of(label: str) -> TimeSpelling | None:
    """Return how a label spells a time, or None. Bare numbers are left to `follow_a_calendar`."""
    if len(label) > 45:
        return None
    if not label.isdigit() and any(_date_readings(label)):
        return DATE
    return next((spelling for spelling, form in _SPELLINGS if form.fullmatch(label)), None)


def is_dated(label: str) -> bool:
    """Whether a label names a date, a period or a year, and is not a bare number."""
    return spelling_of(label) in DATED


def are_months_or_seasons(labels: Sequence[str]) -> bool:
    """Whether every label starts like a month, in one of several languages, or like a season."""
    start = _MONTH_STEMS + "|spring|summer|autumn|fall|winter"
    return all(re.match(start, label.lower()) for label in labels)


def as_number(label: str) -> float | None:
    """Parse a plain number with either decimal mark, or return None."""
    is_plain = re.fullmatch(r"-?\d+([.,]\d*)?(e\+\d+)?", label)
    return float(label.replace(",", ".")) if is_plain else None


def follow_a_calendar(numbers: Floats) -> bool:
    """Whether distinct numbers step as 1990, 199001, 19901, 1990.25, 19900131 or serial days do."""
    ordered = np.unique(numbers)
    if len(ordered) < 4 or not np.isfinite(ordered).all() or ordered[0] < EARLIEST_YEAR:
        return False
    steps = np.diff(ordered)
    if (ordered % 1).any():
        months = (ordered * 100).round(6)  # Some files write January 1871 as 1871.01.
        even = np.ptp(steps) < 0.15 * steps.min() and steps.max() <= 0.5
        return bool(ordered[-1] < LATEST_YEAR and (even or _are_periods(months, 100, 12)))
    if ordered[-1] < LATEST_YEAR:
        return _mostly_equal(steps, 1) or any((steps == step).all() for step in (2, 4, 5, 10))
    return (
        any(_are_periods(ordered, *form) for form in ((10, 4), (100, 12), (100, 52), (1000, 365)))
        or (
            ordered[0] > 1e7
            and all(any(parse_both_orders(f"{number:.0f}"[:8])) for number in ordered)
        )
        or (ordered[0] > 1e4 and any(_are_calendar_steps(steps / day) for day in _DAY_IN_UNITS))
    )


def _are_periods(ordered: Floats, base: int, per_year: int) -> bool:
    """Whether the numbers are year × base + period, as 199001 is, and mostly step evenly."""
    years, parts = np.divmod(ordered, base)
    last = per_year + (per_year > 12)  # Some years have a week 53 or a day 366.
    valid = (
        years[0] >= EARLIEST_YEAR
        and years[-1] < LATEST_YEAR
        and ((parts > 0) & (parts <= last)).mean() > 0.9
    )
    steps = np.diff(years * per_year + parts)
    return bool(valid) and any(_mostly_equal(steps, step) for step in (1, 3, 6, 12))


def _are_calendar_steps(steps: Floats) -> bool:
    """Whether steps, measured in days, are hours, days, weeks, months, quarters or years."""
    spans = (7, 7), (28, 31), (89, 92), (365, 366)
    spaced = any(((steps >= low) & (steps <= high)).all() for low, high in spans)
    return spaced or _mostly_equal(steps, 1) or _mostly_equal(steps * 24, 1)


def _mostly_equal(steps: Floats, step: int) -> bool:
    return bool(np.isclose(steps, step).mean() > 0.7)


def sort_keys(labels: Sequence[str]) -> list[SortKey] | None:
    """Return keys that sort distinct labels in time, or None if the file's order has to stand."""
    if all(spelling_of(label) is DATE for label in labels):
        return _date_keys(labels)
    keys = [key for label in labels if (key := _sort_key(label))]
    return keys if len(keys) == len(labels) else None


def _sort_key(label: str) -> SortKey | None:
    if match := re.fullmatch(rf"(\d\d)\.{_YEAR}", label):
        return int(match[2]), int(match[1])
    if (number := as_number(label)) is not None:
        return (number,)
    match = next(filter(None, (form.fullmatch(label) for _, form in _SPELLINGS)), None)
    if not match or "unordered" in (found := match.groupdict()):
        return None
    month = _MONTHS.index(found["month"].lower()) + 1 if found.get("month") else 0
    if found.get("year"):
        return int(found["year"]), int(found.get("part", month))
    return (month or (seconds_in(label) if ":" in label else int(re.sub(r"\D", "", label))),)


def are_chosen(labels: Sequence[str], days: DayChoice, source: str) -> Mask:
    """Mark the times that fall on the chosen days. Every label must be a date."""
    if days.kinds != ("all",) and {*days.kinds} & {*DAY_KINDS}:
        raise UsageError(
            Option("days", str(days)), f" needs a calendar, and {source} has none. Give weekdays, "
            "as in ", Option("days", "mon-fri"), ", and any holidays to ", Option("exclude"), ".",
        )  # fmt: skip
    if not (readings := _possible_dates(labels)):
        odd = next((label for label in labels if not any(_date_readings(label))), None)
        has = f"times such as {odd}" if odd else "dates in two orders" if labels else "no dates"
        options = joined(", ", map(Option, ("first", "last", "days", "exclude")))
        raise UsageError(
            f"days are chosen by their dates, such as 2019-01-31, and {source} has {has}. "
            "Give it a date for each time, or use none of ", options, ".",
        )  # fmt: skip
    calendar = Calendar(WEEKENDS, {WEEKENDS: Holidays()})
    marks = [
        np.isin(dates, days.dates(calendar, str(dates.min())[:7], str(dates.max())[:7]))
        for dates in readings
    ]
    # A year of two digits is put in a century by a rule of thumb, which may be wrong.
    if (marks[0] != marks[-1]).any() or not re.search(r"\d{4}", day_part(labels[0])):
        raise UsageError(
            f"dates such as {labels[-1]} in {source} can be read in two ways, so days cannot be "
            "chosen by them. Write them as YYYY-MM-DD."
        )
    if not marks[0].any():
        raise EmptySelectionError(
            f"the selection is empty: {source} runs from {readings[0].min()} to "
            f"{readings[0].max()}, and none of its times is chosen. Choose other days."
        )
    return marks[0]


def dates_of(labels: Sequence[str]) -> NDArray[np.datetime64] | None:
    """Return the times' dates, if they have one reading and so can be chosen by."""
    readings = _possible_dates(labels)
    if (
        readings
        and (readings[0] == readings[-1]).all()
        and re.search(r"\d{4}", day_part(labels[0]))
    ):
        return readings[0]
    return None


def rows_at(wanted: Sequence[str], labels: Sequence[str], source: str) -> list[int]:
    """Find the row of each wanted time among another file's labels, however each is spelled.

    Times are matched as they are written, or else as dates, or else as months. So the first and
    the last day of a month are one time, if both files have at most one time a month.
    """
    absent, example = list(wanted), labels[0]
    for ours, theirs in zip(_spellings(wanted), _spellings(labels), strict=True):
        rows = {key: row for row, key in enumerate(theirs)}
        if ours and len(set(ours)) == len(ours) and rows and len(rows) == len(theirs):
            lacking = [time for time, key in zip(wanted, ours, strict=True) if key not in rows]
            if not lacking:
                return [rows[key] for key in ours]
            absent = min(absent, lacking, key=len)
    if len(set(labels)) < len(labels):
        raise PipelineError(f"{source} has the same time twice. Give each time one row.")
    raise PipelineError(
        f"{source} has no row for {len(absent):,} of the data's {len(wanted):,} times, such as "
        f"{absent[0]}; its own run from {example} to {labels[-1]}. Add those rows, or leave those "
        "times out of the data."
    )


def _spellings(labels: Sequence[str]) -> list[Sequence[object]]:
    """Return keys for the times: as written, to the second, and by month. Some may be empty."""
    if (dates := dates_of(labels)) is not None:
        moments = list(zip(dates.tolist(), map(seconds_in, labels), strict=True))
        return [labels, moments, [(day.year, day.month) for day, _ in moments]]
    months = [*map(_year_and_month, labels)]
    return [labels, [], months if all(months) else []]


def _year_and_month(label: str) -> SortKey | None:
    if match := re.fullmatch(r"(\d{4})[-/.:Mm]?(0[1-9]|1[0-2])", label):
        return int(match[1]), int(match[2])
    return _sort_key(label) if re.search("|".join(_MONTHS), label.lower()) else None


def _possible_dates(labels: Sequence[str]) -> list[NDArray[np.datetime64]]:
    """Read the labels month first and day first. A reading that keeps them in order wins.

    So does one with the first of many months, as the other has only January's first twelve days.
    """
    both = zip(*map(_date_readings, labels), strict=True)
    readings = [np.array(dates, "M8[D]") for dates in both if all(dates)]
    readings = [dates for dates in readings if (dates[1:] >= dates[:-1]).all()] or readings
    monthly = [d for d in readings if len(np.unique(d)) > 12 and (d == d.astype("M8[M]")).all()]
    return monthly or readings


def _date_readings(label: str) -> tuple:
    """Return the label's date if read month first, and if read day first. Either may be None."""
    day = re.sub(r"/\d{4}-\d\d-\d\d$", "", day_part(label))  # A week counts as its first day.
    if re.search("[A-Za-z]", day) and not re.search("|".join(_MONTHS), day.lower()):
        return None, None  # It names no month, and trying every worded form would be slow.
    return parse_both_orders(day)


def _date_keys(labels: Sequence[str]) -> list[SortKey] | None:
    """Return sort keys for dates.

    Only their order matters, so day-first or month-first need not be settled if both give the same
    order. If they differ, the reading under which the file is already sorted wins.
    """
    with suppress(ValueError):
        moments = map(datetime.fromisoformat, labels)
        return [(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(),) for moment in moments]
    options: list[list[SortKey]] = []
    for days in zip(*map(_date_readings, labels), strict=True):
        if all(days):
            years = _unwrap_years([day.year for day in days], labels)
            triples = zip(years, days, labels, strict=True)
            options.append([(y, day.month, day.day, seconds_in(text)) for y, day, text in triples])
    orders = [sorted(range(len(labels)), key=keys.__getitem__) for keys in options]
    for keys, order in zip(options, orders, strict=True):
        if orders[0] == orders[-1] or order in (sorted(order), sorted(order, reverse=True)):
            return keys
    warn(f"dates such as {labels[0]} could be day-first or month-first; their order was kept.")
    return None


def _unwrap_years(years: list[int], labels: Sequence[str]) -> list[int]:
    """Count two-digit years from the end of their longest gap, so that 59 comes before 23."""
    if any(re.search(r"\d{4}", day_part(label)) for label in labels):
        return years
    seen = sorted({year % 100 for year in years})
    first = max(pairwise([seen[-1] - 100, *seen]), key=lambda pair: pair[1] - pair[0])[1]
    return [(year - first) % 100 for year in years]
