"""Times of day as text, alone or after a date. The patterns serve Python and Polars alike.

Dates in any usual spelling. Whether the day or the month comes first is never guessed.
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


class Readings(NamedTuple):
    month_first: date | None
    day_first: date | None

    def under(self, order: str | None) -> date | None:
        return self.day_first if order == DAY_FIRST else self.month_first


def readings(text: str) -> Readings:
    """What a date means under each order.

    >>> [str(day) for day in readings("3/4/2022")]
    ['2022-03-04', '2022-04-03']
    """
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        year = int(match[3]) if match[3] else datetime.strptime(match[4], "%y").year
        return Readings(_date(year, first, second), _date(year, second, first))
    if match := _YEAR_FIRST.fullmatch(text):
        day = _date(*(int(part) for part in match.groups() if part))
    else:
        day = _worded(text)
    return Readings(day, day)


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _worded(text: str) -> date | None:
    if re.search(r"\d", text) and re.search(r"[A-Za-z]{3}", text):
        words = re.sub(r"[-/,.\s]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)", " ", text)
        for form in _WORD_FORMATS:
            try:
                return datetime.strptime(words, form).date()
            except ValueError:
                continue
    return None


def day_part(text: str) -> str:
    """A date without its time of day or a trailing # comment."""
    return re.split(r"[T\s]\s*\d\d?:\d\d|\s#", text, maxsplit=1)[0].strip(" ',")


def resembles_date(text: str) -> bool:
    return bool(re.match(r"\d+[-/.]\d+|\d{5}", text))


def stated_months(texts: Iterable[str]) -> set[str]:
    """The months of the dates whose spelling has only one order."""
    return {str(readings(text).month_first)[:7] for text in texts if not _YEAR_LAST.fullmatch(text)}


def settle_order(
    texts: Iterable[str], file: str, remedy: str, known_months: Collection[str] = ()
) -> str | None:
    """The order that these dates show, or None if it makes no difference.

    Where each could be either, the order that puts them all in `known_months` settles it.
    """
    differing = {text: r for text in texts if (r := readings(text)).month_first != r.day_first}
    if not differing:
        return None
    proof = {
        MONTH_FIRST if r.month_first else DAY_FIRST: text
        for text, r in differing.items()
        if not all(r)
    }
    if len(proof) == 2:
        raise PipelineError(
            f"{file} mixes month-first dates ({proof[MONTH_FIRST]}) with day-first ones "
            f"({proof[DAY_FIRST]}). {remedy}"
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
        f"and no date in it settles which. {remedy}"
    )


def parse_dates(texts: Sequence[str], file: str) -> list[date]:
    """Dates that are each valid under some order, all read under the one that they show."""
    order = settle_order(texts, file, "Write the dates as YYYY-MM-DD.")
    return [day for text in texts if (day := readings(text).under(order))]


HALF = r"(?P<half>[AP])\.?M\.?"
# Spellings that are first turned into a date, a space, and H:MM.
RESPELLINGS = (
    (r"(?i)^(\d{4}-\d\d?-\d\d?|\d\d?/\d\d?/\d{4})[T _-](\d\d?)h?(\s*[AP]M)?$", "{1} {2}:00{3}"),
    (r"^(\d{8})[T _-](\d\d)(\d\d)(?:\d\d)?(Z?)$", "{1} {2}:{3}{4}"),
    (r"^(\d\d?[A-Za-z]{3}(?:\d\d){1,2}):(\d\d?:)", "{1} {2}"),  # SAS: 01JAN2022:22:15:00
    (r"^([^:\s]+) (\d\d?)\.(\d\d)\.\d\d", "{1} {2}:{3}:00"),  # Oracle: 01-JAN-22 10.15.00 PM
)
# A time of day alone may come as a duration, with a day that stands for none, or as a slot.
CLOCK = (
    r"(?i)^(?:0 days? |(?:1899-12-3[01]|19[07]0-01-01)[T ])?(?P<hour>\d\d?)"
    rf"(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|h)?\s*(?:{HALF})?"
    r"(?:\s*(?:[-–]|to)\s*(?P<until>\d\d?)(?::(?P<until_minute>\d\d))?)?$"
)


def is_clock(text: str) -> bool:
    return bool(re.match(CLOCK, text))


def has_date(text: str) -> bool:
    return not is_clock(text) and any(date_in(text))


def date_in(text: str) -> Readings:
    return readings(day_part(_respelled(text)))


def seconds_in(text: str) -> int:
    """The time of day in a text, in seconds; 0 if it has none."""
    match = re.search(rf"(?i)(\d\d?):(\d\d)(?::(\d\d)[.,\d]*)?\s*(?:{HALF})?", _respelled(text))
    if not match:
        return 0
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if half := match["half"]:
        hour = hour % 12 + 12 * (half in "Pp")
    return hour * 3600 + minute * 60 + second


def _respelled(text: str) -> str:
    for pattern, form in RESPELLINGS:
        text = re.sub(pattern, form.replace("{", r"\g<").replace("}", ">"), text)
    return text
