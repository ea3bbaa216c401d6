"""The options that describe a cut, checked before any work is done."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline import months
from pipeline.calendars import Calendar, Days
from pipeline.errors import PipelineError, UsageError
from pipeline.tensor import MAX_CELLS
from pipeline.zones import table

DAY_KINDS = ("non-business", "business", "all")


@dataclass(frozen=True)
class Cut:
    """Which days, hours and zones go into the tensor. Hours past 23 fall on the next day."""

    hours: range
    days: str
    calendar: Calendar
    zones: str
    zone_ids: list[int]
    by_hour: bool

    @classmethod
    def parse(cls, hours: str | None, days: str, calendar: str, zones: str, by_hour: bool) -> "Cut":
        check_choice("--days", days, DAY_KINDS)
        window = parse_hours(hours or ("0-24" if by_hour else "22-24"))
        return cls(window, days, Calendar(calendar), zones, table.select(zones), by_hour)

    @property
    def crosses_midnight(self) -> bool:
        return self.hours.stop > 24

    @property
    def needs_hours(self) -> bool:
        return self.by_hour or self.hours != range(24)

    @property
    def hours_text(self) -> str:
        return f"{self.hours.start}-{(self.hours.stop - 1) % 24 + 1}"

    def dates(self, first: str, last: str) -> Days:
        every = np.arange(first, months.shifted(last, 1), dtype="M8[D]")
        if self.days == "all":
            return every
        return every[self.calendar.is_business(every) == (self.days == "business")]

    def shape(self, days: int) -> tuple[int, ...]:
        size = len(self.zone_ids)
        shape = (days, size, size, len(self.hours)) if self.by_hour else (days, size, size)
        if (cells := np.prod(shape, dtype=float)) > MAX_CELLS:
            raise PipelineError(
                f"a tensor of {' × '.join(map(str, shape))} would have {cells:,.0f} cells; the "
                f"limit is {MAX_CELLS:,}. Choose fewer months, hours or zones."
            )
        return shape

    def described(self) -> dict[str, Any]:
        listed = self.calendar.listed
        return {
            "hours": self.hours_text,
            "days": self.days,
            "calendar": self.calendar.name,
            **({"holidays": sorted(map(str, listed))} if listed else {}),
            "zones": self.zones,
            "by_hour": self.by_hour,
        }


def parse_hours(text: str) -> range:
    """From the first hour to before the second.

    >>> parse_hours("22-2")
    range(22, 26)
    """
    match = re.fullmatch(r"(\d\d?)(?::00)?\s*[-–]\s*(\d\d?)(?::00)?", text.strip())
    if not match or int(match[1]) > 23 or int(match[2]) > 24 or int(match[1]) == int(match[2]):
        raise UsageError(
            f"--hours {text} is not a window. Give two different whole hours from 0 to 24, "
            "such as 22-24, 22-2 (past midnight) or 0-24 (all day)."
        )
    start, stop = int(match[1]), int(match[2])
    return range(start, stop if stop > start else stop + 24)


def check_months(first: str | None, last: str | None) -> None:
    for flag, month in (("--from", first), ("--to", last)):
        if month is not None and not re.fullmatch(r"(19|2\d)\d\d-(0[1-9]|1[0-2])", month):
            raise UsageError(f"{flag} {month} is not a month. Write it as YYYY-MM: 2019-01.")
    if first and last and first > last:
        raise UsageError(f"--from {first} is after --to {last}. Swap them.")


def check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise UsageError(f"{flag} {value} is not known. Choose {', '.join(choices)}.")
