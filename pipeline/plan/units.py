"""Times that are numbers, and which unit their size shows."""

from datetime import date, datetime, timedelta
from statistics import median_low
from typing import NamedTuple

DAY = 86_400
UNIX, SAS, EXCEL = date(1970, 1, 1), date(1960, 1, 1), date(1899, 12, 30)


class Since(NamedTuple):
    """A count of ticks since some day's midnight."""

    origin: date
    per_day: int

    @property
    def may_be_utc(self) -> bool:
        return self.origin == UNIX and self.per_day > 1

    def day_of(self, value: float) -> date | None:
        try:
            return self.origin + timedelta(value // self.per_day)
        except OverflowError:
            return None


class Digits(NamedTuple):
    """A date written without its punctuation."""

    length: int
    may_be_utc: bool = False

    def day_of(self, value: float) -> date | None:
        digits = f"{value:.0f}"
        if len(digits) != self.length or value % 1:
            return None
        try:
            return datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").date()
        except ValueError:
            return None


UNITS: dict[str, Since | Digits] = {
    "yyyymmdd": Digits(8),
    "yyyymmddhh": Digits(10),
    "yyyymmddhhmm": Digits(12),
    "yyyymmddhhmmss": Digits(14),
    "epoch-s": Since(UNIX, DAY),
    "epoch-ms": Since(UNIX, DAY * 10**3),
    "epoch-us": Since(UNIX, DAY * 10**6),
    "epoch-ns": Since(UNIX, DAY * 10**9),
    "epoch-days": Since(UNIX, 1),
    "excel": Since(EXCEL, 1),
    "sas": Since(SAS, DAY),
    "sas-days": Since(SAS, 1),
    "stata": Since(SAS, DAY * 10**3),
}
# How many of each make an hour.
HOUR_UNITS = {
    "hours": 1, "minutes": 60, "seconds": 3600, "days": 1 / 24, "hhmm": 100, "hhmmss": 10_000,
}  # fmt: skip


def fitting_units(values: list[float], first: date, last: date) -> list[str]:
    """The units that put most of these values between two days, the likeliest first."""

    def fits(unit: Since | Digits) -> bool:
        days = [day for value in values if (day := unit.day_of(value))]
        return len(days) >= 0.9 * len(values) and first <= median_low(days) <= last

    return [name for name, unit in UNITS.items() if fits(unit)]
