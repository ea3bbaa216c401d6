"""The `Plan` of a trip file, and the `columns` option that overrules any part of it.

Both are written as `role=column` pairs, with units for times that are numbers. This module defines
those roles and units.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from pipeline.runtime import Option, Phrase, UsageError, say, some

DATE_PARTS = ("year", "month", "day")
TIME_ROLES = ("time", "date", *DATE_PARTS, "hour")
ZONE_ROLES = ("pickup", "dropoff")
COORDINATE_ROLES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
NAME_ROLES = ("pickup_name", "dropoff_name")  # These name zones that only the trips list.
ROLES = (*TIME_ROLES, *ZONE_ROLES, *COORDINATE_ROLES, *NAME_ROLES, "trips")
EACH_ROW = "1"  # `trips=1` says that each row is one trip.
FIRST_COLUMN = "01"  # So the first column is given that role as `trips=01`.
# This ends the text of a plan whose rows are not trips, and serve only to carry a weight.
ONLY_WEIGHTS = " (its counts are fractions, summed as the weight)"
KEYS = (*ROLES, "unit", "hour_unit")
EXAMPLE = "time=pickup_ts,pickup=pu,dropoff=do,trips=n"
COLUMNS_OPTION = Option("columns")

# Times marked UTC were either converted to it, or are wall-clock times that were only labelled so.
UTC_RULES = CONVERT, WALL_CLOCK = "convert", "wall-clock"


@dataclass(frozen=True)
class Plan:
    """How one file's rows become trips.

    Attributes:
        header: The names of the file's own columns.
        columns: The column for each role. One that the header lacks is held in a folder's name.
        unit: The key in `UNITS` of a time or date that is a number.
        hour_unit: The key in `HOUR_UNITS` of an hour that is a number. None means hours.
        service: The service, such as yellow, if a column's name gives it away.
        like_counts: Whether rows are taken as single trips although their times are whole hours
            or days, as those in a table of counts are.
        witnesses: Other columns that are read only to notice rows that repeat, or None if that is
            not looked for.
        trip_id: The witness that is named as an id of the trip.
        exact_times: Whether times are given to the second, so that few trips share one.
        notes: What the user should hear about this reading.
        named: The file's own name for each column that a filter or a weight names.
        fractional: Whether the first values of the file's count have fractions. If the weight
            names that column, it has no role, and each row is one trip.
    """

    header: tuple[str, ...]
    columns: Mapping[str, str]
    unit: str | None = None
    hour_unit: str | None = None
    service: str | None = None
    like_counts: bool = False
    witnesses: tuple[str, ...] | None = None
    trip_id: str | None = None
    exact_times: bool = False
    notes: tuple[str, ...] = ()
    named: Mapping[str, str] = field(default_factory=dict)
    fractional: bool = False

    @property
    def further(self) -> dict[str, str]:
        """Those of the `named` columns that the file itself has."""
        return {name: own for name, own in self.named.items() if own in self.header}

    @property
    def positions(self) -> dict[str, int]:
        """The position in the header of each role's column, if the file itself has it."""
        return {r: self.header.index(n) for r, n in self.columns.items() if n in self.header}

    @property
    def from_folders(self) -> dict[str, str]:
        """The roles whose columns are held in the names of folders."""
        return {role: name for role, name in self.columns.items() if name not in self.header}

    def __str__(self) -> str:
        """Write the plan as `role=column` pairs. Stores compare this text, so keep it stable."""
        pairs = {role: self.columns[role] for role in ROLES if role in self.columns}
        pairs |= {"trips": pairs.get("trips", EACH_ROW)}
        units = {"unit": self.unit, "hour_unit": self.hour_unit}
        text = ", ".join(f"{key}={value}" for key, value in (pairs | units).items() if value)
        return text + ONLY_WEIGHTS * (self.fractional and "trips" not in self.columns)


@dataclass
class PlanPrinter:
    """Prints each distinct plan once, however many files share it."""

    printed: set[str] = field(default_factory=set)

    def tell(self, files_and_plans: Iterable[tuple[str, str]]) -> None:
        """Print the plans that are new, from pairs of a file's name and its plan's text."""
        files = defaultdict(list)
        for file, plan in files_and_plans:
            if plan not in self.printed:
                files[plan].append(file)
        for plan, names in files.items():
            say(f"Columns of {some(names, 1)}: {plan} (", COLUMNS_OPTION, " overrules this).")
        self.printed |= files.keys()


def parse_columns(
    given: str | Mapping[str, str | int] | None, name: Phrase = COLUMNS_OPTION
) -> dict[str, str]:
    """Parse and check the `columns` option.

    Args:
        given: Text such as `time=pickup_ts,trips=n`, or a mapping of the same. A column's name
            may hold commas.
        name: What errors call the option, such as `[columns]` in a place file.

    Returns:
        The column or unit for each key that is given, in the order of `KEYS`.

    Raises:
        UsageError: If a key or unit is unknown, or the roles contradict one another.

    Example:
        >>> parse_columns("trips=rides, all, date = day")
        {'date': 'day', 'trips': 'rides, all'}
    """
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r",(?=\s*[\w-]+\s*=)", given)]
    else:
        items = [(key, str(value)) for key, value in (given or {}).items()]
    pairs: dict[str, str] = {}
    for written, value in items:
        key = written.strip().lower().replace("-", "_")
        if key not in KEYS or key in pairs or not value.strip():
            raise UsageError(
                name,
                f" has {f'{written}={value}'.strip(' =')!r}. Give each role once, with its "
                f"column: {EXAMPLE}.\nThe roles are {', '.join(KEYS)}.",
            )
        pairs[key] = value.strip()
    if problem := _problem_with(pairs):
        raise UsageError(name, f" {problem}")
    return {key: pairs[key] for key in KEYS if key in pairs}


def columns_text(given: Mapping[str, str]) -> str:
    """Write pairs as the text that `parse_columns` reads."""
    return ",".join(f"{key}={name}" for key, name in given.items())


def named_columns(given: Mapping[str, str]) -> dict[str, str]:
    """Return the column that the `columns` option names for each role, leaving out units."""
    asked = {role: name for role, name in given.items() if role in ROLES}
    return {role: name for role, name in asked.items() if (role, name) != ("trips", EACH_ROW)}


def _problem_with(pairs: dict[str, str]) -> str | None:
    """Say why these pairs cannot describe any file, or return None if they can."""
    for key, units in (("unit", [*UNITS]), ("hour_unit", [*HOUR_UNITS])):
        if key in pairs and pairs[key] not in units:
            return f"has {key}={pairs[key]}, which is not known. Choose {', '.join(units)}."
    whole, parts = pairs.keys() & {"time", "date"}, pairs.keys() & {*DATE_PARTS}
    if len(whole) + bool(parts) + ("hour" in pairs) > 2 or ("date" in pairs and parts):
        return (
            "names the time twice. Give time alone, or date and hour, or year, month, day and hour."
        )
    if 0 < len(pairs.keys() & {*COORDINATE_ROLES}) < len(COORDINATE_ROLES):
        return f"needs all of {', '.join(COORDINATE_ROLES)}, or none."
    columns = [*named_columns(pairs).values()]
    if twice := next((name for name in columns if columns.count(name) > 1), None):
        return f"gives {twice} two roles. Name a column for each."
    return None


DAY = 86_400  # seconds
UNIX, SAS, EXCEL = date(1970, 1, 1), date(1960, 1, 1), date(1899, 12, 30)


class EpochUnit(NamedTuple):
    """A time written as the number of ticks since the midnight that starts `origin`."""

    origin: date
    per_day: int

    @property
    def may_be_utc(self) -> bool:
        """Whether this is Unix time, which is often UTC without saying so."""
        return self.origin == UNIX and self.per_day > 1

    def day_of(self, value: float) -> date | None:
        """Return the day on which a value falls, or None if it is out of range."""
        try:
            return self.origin + timedelta(value // self.per_day)
        except OverflowError:
            return None


class DigitsUnit(NamedTuple):
    """A time written as `length` digits with no punctuation, such as 20220305."""

    length: int
    may_be_utc: bool = False

    def day_of(self, value: float) -> date | None:
        """Return the day that a value spells, or None if it spells none."""
        digits = f"{value:.0f}"
        if len(digits) != self.length or value % 1:
            return None
        try:
            return datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").date()
        except ValueError:
            return None


# The units of a time or date that is a number. Where several fit, the earlier is the likelier.
UNITS: dict[str, EpochUnit | DigitsUnit] = {
    "yyyymmdd": DigitsUnit(8),
    "yyyymmddhh": DigitsUnit(10),
    "yyyymmddhhmm": DigitsUnit(12),
    "yyyymmddhhmmss": DigitsUnit(14),
    "epoch-s": EpochUnit(UNIX, DAY),
    "epoch-ms": EpochUnit(UNIX, DAY * 10**3),
    "epoch-us": EpochUnit(UNIX, DAY * 10**6),
    "epoch-ns": EpochUnit(UNIX, DAY * 10**9),
    "epoch-days": EpochUnit(UNIX, 1),
    "excel": EpochUnit(EXCEL, 1),
    "sas": EpochUnit(SAS, DAY),
    "sas-days": EpochUnit(SAS, 1),
    "stata": EpochUnit(SAS, DAY * 10**3),
}
# The units of a time of day that is a number, and how many of each make an hour.
HOUR_UNITS = {
    "hours": 1, "minutes": 60, "seconds": 3600, "days": 1 / 24, "hhmm": 100, "hhmmss": 10_000,
}  # fmt: skip


def fitting_units(values: list[float], first: date, last: date) -> list[str]:
    """List the units under which the median value falls between two days, likeliest first.

    A unit fits only if nine values in ten are dates under it.
    """

    def fits(unit: EpochUnit | DigitsUnit) -> bool:
        days = [day for value in values if (day := unit.day_of(value))]
        return len(days) >= 0.9 * len(values) and first <= median_low(days) <= last

    return [name for name, unit in UNITS.items() if fits(unit)]
