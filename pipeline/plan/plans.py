"""--columns, which overrules any part of a plan.

The plan itself, and how it is told.

Times that are numbers, and which unit their size shows.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from pipeline.runtime import UsageError, say, some
from pipeline.runtime.errors import check_choice

UTC_RULES = CONVERT, WALL_CLOCK = "convert", "wall-clock"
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


TIME_ROLES = ("time", "date", "year", "month", "day", "hour")
ZONE_ROLES = ("pickup", "dropoff")
COORDINATE_ROLES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
NAME_ROLES = ("pickup_name", "dropoff_name")  # of zones that are known only from the trips
ROLES = (*TIME_ROLES, *ZONE_ROLES, *COORDINATE_ROLES, *NAME_ROLES, "trips")
EACH_ROW = "1"  # as the value of `trips`


@dataclass(frozen=True)
class Plan:
    """How one file's rows become trips."""

    header: tuple[str, ...]  # the file's own columns
    columns: Mapping[str, str]  # by role; any that the header lacks is held in a folder's name
    unit: str | None = None  # of a time or date that is a number
    hour_unit: str | None = None  # of an hour that is a number, unless it is hours
    service: str | None = None
    like_counts: bool = False  # rows weigh 1, yet their times are whole hours or days

    @property
    def positions(self) -> dict[str, int]:
        """Where the file itself has each role's column."""
        return {r: self.header.index(n) for r, n in self.columns.items() if n in self.header}

    @property
    def from_folders(self) -> dict[str, str]:
        return {role: name for role, name in self.columns.items() if name not in self.header}

    def __str__(self) -> str:
        """As --columns would say it."""
        said = {role: self.columns[role] for role in ROLES if role in self.columns}
        said |= {"trips": said.get("trips", EACH_ROW)}
        units = {"unit": self.unit, "hour_unit": self.hour_unit}
        return ", ".join(f"{key}={value}" for key, value in (said | units).items() if value)


@dataclass
class PlanPrinter:
    """Says each distinct plan once, however many files share it."""

    told: set[str] = field(default_factory=set)

    def tell(self, files_and_plans: Iterable[tuple[str, str]]) -> None:
        files = defaultdict(list)
        for file, plan in files_and_plans:
            if plan not in self.told:
                files[plan].append(file)
        for plan, names in files.items():
            say(f"Columns of {some(names, 1)}: {plan} (--columns overrules this).")
        self.told |= files.keys()


KEYS = (*ROLES, "unit", "hour_unit")
EXAMPLE = "time=pickup_ts,pickup=pu,dropoff=do,trips=n"


def parse_columns(given: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """A column's name for each role that is given. A name may hold commas.

    >>> parse_columns("trips=rides, all, date = day")
    {'date': 'day', 'trips': 'rides, all'}
    """
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r",(?=\s*[\w-]+\s*=)", given)]
    else:
        items = [(key, str(name)) for key, name in (given or {}).items()]
    names: dict[str, str] = {}
    for written, name in items:
        key = written.strip().lower().replace("-", "_")
        if key not in KEYS or key in names or not name.strip():
            raise UsageError(
                f"--columns has {f'{written}={name}'.strip(' =')!r}. Give each role once, with its "
                f"column: {EXAMPLE}.\nThe roles are {', '.join(KEYS)}."
            )
        names[key] = name.strip()
    _check(names)
    return {key: names[key] for key in KEYS if key in names}


def columns_text(given: Mapping[str, str]) -> str:
    return ",".join(f"{key}={name}" for key, name in given.items())


def _check(names: dict[str, str]) -> None:
    check_choice("--columns unit", names.get("unit"), UNITS)
    check_choice("--columns hour_unit", names.get("hour_unit"), HOUR_UNITS)
    whole, parts = names.keys() & {"time", "date"}, names.keys() & {"year", "month", "day"}
    if len(whole) + bool(parts) + ("hour" in names) > 2 or ("date" in names and parts):
        raise UsageError(
            "--columns names the time twice. Give time alone, or date and hour, "
            "or year, month, day and hour."
        )
    if 0 < len(names.keys() & {*COORDINATE_ROLES}) < len(COORDINATE_ROLES):
        raise UsageError(f"--columns needs all of {', '.join(COORDINATE_ROLES)}, or none.")
    columns = [name for key, name in names.items() if key in ROLES and name != EACH_ROW]
    if twice := next((name for name in columns if columns.count(name) > 1), None):
        raise UsageError(f"--columns gives {twice} two roles. Name a column for each.")
