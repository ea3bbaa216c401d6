"""Dates and times of day in any usual spelling.

Whether the day or the month comes first is never guessed: it is settled by a file's own dates, or
by the user. The patterns for times are written so that both Python and Polars accept them.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from pipeline.runtime import PipelineError

DATE_ORDERS = MONTH_FIRST, DAY_FIRST = "month-first", "day-first"
YEAR_MONTH = re.compile(r"\d{4}[-/.]\d\d?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)(?:[-/.] ?(\d{4})|[/.](\d\d))")
_WORD_FORMATS = [
    weekday + order.format(month)
    for weekday in ("", "%a ", "%A ")
    for order in ("%d {} %Y", "{} %d %Y", "%Y {} %d", "%d {} %y")
    for month in ("%b", "%B")
]

HALF = r"(?P<half>[AP])\.?M\.?"
# Each pair is a pattern and its replacement, which turn an unusual timestamp into `DATE H:MM`.
RESPELLINGS = (
    (r"(?i)^(\d{4}-\d\d?-\d\d?|\d\d?/\d\d?/\d{4})[T _-](\d\d?)h?(\s*[AP]M)?$", "{1} {2}:00{3}"),
    (r"^(\d{8})[T _-](\d\d)(\d\d)(?:\d\d)?(Z?)$", "{1} {2}:{3}{4}"),
    (r"^(\d\d?[A-Za-z]{3}(?:\d\d){1,2}):(\d\d?:)", "{1} {2}"),  # SAS: 01JAN2022:22:15:00
    (r"^([^:\s]+) (\d\d?)\.(\d\d)\.\d\d", "{1} {2}:{3}:00"),  # Oracle: 01-JAN-22 10.15.00 PM
)
# This matches a time of day with no date. It may be written as a duration (0 days 22:00), after a
# placeholder date (1899-12-30 22:00), or as a range (22-23).
CLOCK = (
    r"(?i)^(?:0 days? |(?:1899-12-3[01]|19[07]0-01-01)[T ])?(?P<hour>\d\d?)"
    rf"(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|h)?\s*(?:{HALF})?"
    r"(?:\s*(?:[-–]|to)\s*(?P<until>\d\d?)(?::(?P<until_minute>\d\d))?)?$"
)


class DateCandidates(NamedTuple):
    """The date that a text means under each order, or None where it is not a valid date."""

    month_first: date | None
    day_first: date | None

    def under(self, order: str | None) -> date | None:
        """Give the date under one of the DATE_ORDERS. With no order, the month comes first."""
        return self.day_first if order == DAY_FIRST else self.month_first


def parse_both_orders(text: str) -> DateCandidates:
    """Parse a date both as month-first and as day-first.

    >>> [str(day) for day in parse_both_orders("3/4/2022")]
    ['2022-03-04', '2022-04-03']
    """
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        year = int(match[3]) if match[3] else datetime.strptime(match[4], "%y").year
        return DateCandidates(_valid_date(year, first, second), _valid_date(year, second, first))
    if match := _YEAR_FIRST.fullmatch(text):
        day = _valid_date(*(int(part) for part in match.groups() if part))
    else:
        day = _date_with_month_name(text)
    return DateCandidates(day, day)


def _valid_date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _date_with_month_name(text: str) -> date | None:
    """Parse a date such as "4 July 2019" or "Thu, Jul 4, 2019", or return None."""
    if re.search(r"\d", text) and re.search(r"[A-Za-z]{3}", text):
        words = re.sub(r"[-/,.\s]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)", " ", text)
        for form in _WORD_FORMATS:
            try:
                return datetime.strptime(words, form).date()
            except ValueError:
                continue
    return None


def day_part(text: str) -> str:
    """Strip the time of day, and any trailing # comment, from a date."""
    return re.split(r"[T\s]\s*\d\d?:\d\d|\s#", text, maxsplit=1)[0].strip(" ',")


def resembles_date(text: str) -> bool:
    """Whether a text begins like a date, even if it is not a valid one."""
    return bool(re.match(r"\d+[-/.]\d+|\d{5}", text))


def stated_months(texts: Iterable[str]) -> set[str]:
    """Collect the months, as YYYY-MM, of the dates whose spelling allows only one order."""
    return {
        str(parse_both_orders(text).month_first)[:7]
        for text in texts
        if not _YEAR_LAST.fullmatch(text)
    }


def infer_date_order(
    texts: Iterable[str], file: str, remedy: str, known_months: Collection[str] = ()
) -> str | None:
    """Find whether a file's dates are month-first or day-first.

    Args:
        texts: The dates, as they are written.
        file: The file's name, for messages.
        remedy: The advice that ends an error. It may be a `Message` that names options.
        known_months: If every date is valid both ways, the order that puts them all in these
            months is taken.

    Returns:
        One of the DATE_ORDERS, or None if the order makes no difference.

    Raises:
        PipelineError: The dates mix the two orders, or nothing settles which they have.
    """
    differing = {
        text: r for text in texts if (r := parse_both_orders(text)).month_first != r.day_first
    }
    if not differing:
        return None
    # A date that is valid under only one order, such as 25/12/2019, proves that order.
    proof = {
        MONTH_FIRST if r.month_first else DAY_FIRST: text
        for text, r in differing.items()
        if not all(r)
    }
    if len(proof) == 2:
        raise PipelineError(
            f"{file} mixes month-first dates ({proof[MONTH_FIRST]}) with day-first ones "
            f"({proof[DAY_FIRST]}). ",
            remedy,
        )
    fitting = list(proof) or [
        order
        for order in DATE_ORDERS
        if all(str(r.under(order))[:7] in known_months for r in differing.values())
    ]
    if len(fitting) == 1:
        return fitting[0]
    text, (one, other) = next(iter(differing.items()))
    raise PipelineError(
        f"{file} has ambiguous dates: {text} could be {one} (month first) or {other} (day first), "
        "and no date in it settles which. ",
        remedy,
    )


def parse_dates(texts: Sequence[str], file: str) -> list[date]:
    """Parse a file's dates under the order that they show. Each must be valid in some order."""
    order = infer_date_order(texts, file, "Write the dates as YYYY-MM-DD.")
    return [day for text in texts if (day := parse_both_orders(text).under(order))]


def is_clock(text: str) -> bool:
    """Whether a text is a time of day with no date."""
    return bool(re.match(CLOCK, text))


def has_date(text: str) -> bool:
    """Whether a text holds a date, with or without a time of day."""
    return not is_clock(text) and any(date_in(text))


def date_in(text: str) -> DateCandidates:
    """Parse the date of a timestamp under both orders."""
    return parse_both_orders(day_part(_respelled(text)))


def seconds_in(text: str) -> int:
    """Give a timestamp's time of day in seconds since midnight, or 0 if it has none."""
    match = re.search(rf"(?i)(\d\d?):(\d\d)(?::(\d\d)[.,\d]*)?\s*(?:{HALF})?", _respelled(text))
    if not match:
        return 0
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if half := match["half"]:
        hour = hour % 12 + 12 * (half in "Pp")
    return hour * 3600 + minute * 60 + second


def _respelled(text: str) -> str:
    """Apply the RESPELLINGS to a timestamp."""
    for pattern, form in RESPELLINGS:
        text = re.sub(pattern, form.replace("{", r"\g<").replace("}", ">"), text)
    return text
