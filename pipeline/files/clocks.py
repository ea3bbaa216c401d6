"""Times of day as text, alone or after a date. The patterns serve Python and Polars alike."""

import re

from pipeline.files import dates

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


def date_in(text: str) -> dates.Readings:
    return dates.readings(dates.day_part(_respelled(text)))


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
