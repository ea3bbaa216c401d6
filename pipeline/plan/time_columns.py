"""Choose the columns that give the pickup time, and their units.

The time may be in one column, in a date and an hour, or in a year, month, day and hour.
`TimeColumnChooser` picks among the candidates, by what `TimeValues` finds in their first values.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import PurePath

from pipeline.files import dates
from pipeline.places import Publisher
from pipeline.plan.column_roles import FileSample, RoleCandidates, choice
from pipeline.plan.plans import (
    DATE_PARTS,
    DAY,
    HOUR_UNITS,
    TIME_ROLES,
    UNITS,
    DigitsUnit,
    fitting_units,
)
from pipeline.runtime import PipelineError

# A column holds dates with times, dates alone, or times of day. Midnights alone count as dates.
TIMESTAMP, DATE, TIME_OF_DAY = "timestamp", "date", "time of day"
MONTH = timedelta(31)
MAX_TIME_OF_DAY = 240_000  # No time of day reaches this number, even as hhmmss.


@dataclass(frozen=True)
class TimeColumnChooser:
    """Chooses which of a file's columns give the pickup time."""

    sample: FileSample
    candidates: RoleCandidates
    values: "TimeValues"

    def columns(self, given: dict[str, str]) -> dict[str, str]:
        """Return the column for each time role, keeping those given. It is empty if none fits."""
        named = {role: given[role] for role in TIME_ROLES if role in given}
        if time := named.pop("time", None):
            if "hour" in named:
                return named | {"date": time}
            if not named and self.values.kind(time) != TIME_OF_DAY:
                return {"time": time}
            named["hour"] = time
        unused = [name for name in self.candidates.of("time") if name not in given.values()]
        if not named and len(unused) == 1 and unused[0] in self.sample.timestamps:
            return {"time": unused[0]}
        found = self._day(named, unused)
        if not found or "time" in found:
            return found
        if hour := named.get("hour") or self._hour([n for n in unused if n not in found.values()]):
            return found | {"hour": hour}
        return {"time": found["date"]} if "date" in found else found

    def _day(self, named: dict[str, str], unused: list[str]) -> dict[str, str]:
        """Choose a timestamp, or else a date or its parts. Names of the pickup are preferred."""
        if "date" in named:
            return {"date": named["date"]}
        if named.keys() & {*DATE_PARTS}:
            return self._date_parts(named)
        own = self.candidates.own("time")
        of_pickup = [n for n in unused if n in own or self.candidates.has(n, "of pickup")]
        for names in (of_pickup, unused):
            if stamps := [name for name in names if self.values.kind(name) == TIMESTAMP]:
                if names is not of_pickup:
                    self._check_agreement(stamps[0], unused)
                return {"date" if "hour" in named else "time": stamps[0]}
            if days := [name for name in names if self.values.kind(name) == DATE]:
                self._check_no_finer(days[0], unused)
                if names is not of_pickup:
                    self._check_agreement(days[0], unused)
                return {"date": self._first_with_time_of_day(days)}
        # No values look like times. A column named as the time is taken all the same, so that
        # the error will show its values, and not say that the column is missing.
        by_name = [name for name in unused if name in own or self._is_named_as_time(name)]
        return self._date_parts(named) or ({"time": by_name[0]} if by_name else {})

    def _is_named_as_time(self, name: str) -> bool:
        return self.values.kind(name) != TIME_OF_DAY and bool(re.search("(?i)date|time", name))

    def _first_with_time_of_day(self, days: list[str]) -> str:
        """Prefer a column that spells out a time, as hourly counts may begin with midnights."""
        return next((name for name in days if self.values.has_time_of_day(name)), days[0])

    def _check_agreement(self, chosen: str, unused: list[str]) -> None:
        """Ask the user if another column shows other days.

        A column with a name such as `timestamp` may say when the row was loaded.
        """
        days, header = self.values.days(chosen), self.sample.header
        for other in (
            name
            for name in unused
            if name in header and self.values.kind(name) in (TIMESTAMP, DATE)
        ):
            if days and not days & self.values.days(other):
                cause = f"has {chosen} and {other}, which are on different days"
                raise self.sample.ambiguity(cause, choice("time", chosen), choice("date", other))

    def _check_no_finer(self, day: str, unused: list[str]) -> None:
        """Ask the user if taking a bare date would ignore a column that has times."""
        stamps = [name for name in unused if self.values.kind(name) == TIMESTAMP]
        if (
            stamps
            and not self.values.has_time_of_day(day)
            and TIME_OF_DAY not in map(self.values.kind, unused)
        ):
            cause = f"has dates in {day}, and times in {stamps[0]} that may not be the pickup's"
            raise self.sample.ambiguity(cause, choice("time", stamps[0]), choice("time", day))

    def _date_parts(self, named: dict[str, str]) -> dict[str, str]:
        """Choose columns for the year, month and day. The month may hold the year too."""
        found = {}
        for part in DATE_PARTS:
            names = self.candidates.of(part)
            if part == "day":  # A day that is text is the name of a weekday.
                names = [
                    n for n in names if self.sample.numbers(n) or self.sample.is_null_partition(n)
                ]
            of_pickup = [name for name in names if self.candidates.has(name, "of pickup")]
            if part in named or names:
                alike = [n for n in of_pickup or names if self.sample.numbers(n)] or names
                found[part] = named.get(part) or self.sample.only_one(part, alike)
        has_year = "month" in found and self.sample.mostly(found["month"], dates.YEAR_MONTH.match)
        if has_year:
            found.pop("year", None)
        return found if {"month", "day"} <= found.keys() and (has_year or "year" in found) else {}

    def _hour(self, unused: list[str]) -> str | None:
        """Choose the column with the time of day, if there is one."""
        has = self.candidates.has
        names = [n for n in unused if has(n, "hour") or re.search("(?i)time|^ts$", n)]
        names = [name for name in names if self.values.kind(name) == TIME_OF_DAY]
        if not names:
            return None
        if halves := self.candidates.of("half of day"):
            raise PipelineError(
                f"{self.sample.file} keeps AM and PM apart, in {halves[0]}. "
                "Save the time of day in one column."
            )

        def rank(name: str) -> tuple[bool, bool, bool]:
            return (
                not has(name, "of pickup"),
                bool(self.sample.numbers(name)),
                not has(name, "hour"),
            )

        best = min(map(rank, names))
        hour = self.sample.only_one("hour", [name for name in names if rank(name) == best])
        if has(hour, "slot") and not has(hour, "hour") and self.sample.numbers(hour):
            cause = f"has numbers in {hour}, which may be hours or other parts of the day"
            raise self.sample.ambiguity(
                cause, choice("hour", hour), choice("time", "COLUMN", "for whole days")
            )
        return hour


@dataclass(frozen=True)
class TimeValues:
    """Tells what a column's first values show of the time: their kind, unit and precision."""

    sample: FileSample
    candidates: RoleCandidates
    publisher: Publisher

    def kind(self, name: str) -> str | None:
        """Return TIMESTAMP, DATE or TIME_OF_DAY, or None if the values are none of these."""
        if self.sample.is_null_partition(name):
            return TIME_OF_DAY if self.candidates.has(name, "hour") else DATE
        if self._units(name) or self.sample.mostly(name, dates.has_date):
            return TIMESTAMP if any(self._seconds(name)) else DATE
        numbers = self.sample.numbers(name)
        is_clock = (
            max(numbers) < MAX_TIME_OF_DAY if numbers else self.sample.mostly(name, dates.is_clock)
        )
        return TIME_OF_DAY if is_clock else None

    def unit(self, name: str) -> str | None:
        """Return the unit of a time or date that is a number, or None if it is not one."""
        if name in self.sample.timestamps or not (numbers := self.sample.numbers(name)):
            return None
        given = self.candidates.known.given.get("unit")
        units = [given] if given else self._units(name)
        if not units:
            raise self.sample.ambiguity(
                f"has numbers such as {self.sample.values(name)[0]} in {name}, which are not the "
                f"times of trips in any known unit ({', '.join(UNITS)})",
                choice("time", "COLUMN"),
                choice("unit", "UNIT"),
            )
        # Seconds count far more often from 1970 than from 1960, but for days neither is likelier.
        if {"epoch-days", "sas-days"} <= {*units}:
            days = " or ".join(str(UNITS[unit].day_of(numbers[0])) for unit in units)
            cause = f"has {numbers[0]:.0f} in {name}, which could be {days}"
            raise self.sample.ambiguity(cause, *(choice("unit", unit) for unit in units))
        self._check_precision(name, units[0])
        return units[0]

    def hour_unit(self, name: str) -> str | None:
        """Return the unit of a time of day that is a number, or None for hours and for text."""
        if not (numbers := self.sample.numbers(name)):
            return None
        if given := self.candidates.known.given.get("hour_unit"):
            return given
        if sum(number > 24 for number in numbers) > len(numbers) / 10:
            raise self.sample.ambiguity(
                f"has numbers such as {max(numbers):g} in {name}, which are not hours of the day",
                choice("hour_unit", "UNIT", f"(one of {', '.join(HOUR_UNITS)})"),
                choice("hour", "COLUMN"),
            )
        return "days" if 0 < max(numbers) < 1 and not self.candidates.has(name, "hour") else None

    def is_binned(self, columns: dict[str, str], every: int = 60) -> bool:
        """Whether every sampled time is a whole multiple of `every` minutes."""
        name = columns.get("hour") or columns.get("time")
        return not name or all(second % (60 * every) == 0 for second in self._seconds(name))

    def are_exact(self, columns: dict[str, str]) -> bool:
        """Whether the times have seconds that vary, as those that were not rounded do."""
        name = columns.get("hour") or columns.get("time")
        return bool(name and len({round(second) % 60 for second in self._seconds(name)}) > 10)

    def has_time_of_day(self, name: str) -> bool:
        """Whether the values' form has room for a time of day, even if all are midnight."""
        unit = next(iter(self._units(name)), None)
        by_unit = unit is not None and unit != "yyyymmdd" and not unit.endswith("days")
        return by_unit or self.sample.mostly(name, lambda value: ":" in value)

    def days(self, name: str) -> set[date | None]:
        """Return every day that the sampled values could mean, whether month or day comes first."""
        if units := self._units(name):
            return set(map(UNITS[units[0]].day_of, self.sample.numbers(name)))
        return {day for value in self.sample.values(name) for day in dates.date_in(value) if day}

    def _seconds(self, name: str) -> list[float]:
        """Return the seconds since midnight of each sampled value."""
        numbers, units = self.sample.numbers(name), self._units(name)
        if not numbers:
            return [dates.seconds_in(value) for value in self.sample.values(name)]
        if not units:
            return [number * 3600 for number in numbers]
        if isinstance(unit := UNITS[units[0]], DigitsUnit):
            stamps = (f"{number:.0f}".ljust(14, "0") for number in numbers)
            return [dates.seconds_in(f"{s[8:10]}:{s[10:12]}:{s[12:14]}") for s in stamps]
        return [round(number / unit.per_day * DAY) % DAY for number in numbers]

    def _units(self, name: str) -> list[str]:
        """List the units that put the values near the month in the file's name.

        Failing that, list those that put them between the publisher's first month and today.
        """
        if not (numbers := self.sample.numbers(name)):
            return []
        if named := self.publisher.parse_name(PurePath(self.sample.file).name):
            first = date.fromisoformat(f"{named[1]}-01")
            if units := fitting_units(numbers, first - MONTH, first + 2 * MONTH):
                return units
        earliest = date.fromisoformat(f"{self.publisher.first_month}-01")
        return fitting_units(numbers, earliest - MONTH, date.today() + MONTH)

    def _check_precision(self, name: str, unit: str) -> None:
        """Refuse numbers that a spreadsheet has rounded too far to tell the hour."""
        values = self.sample.values(name)
        rounded = all(re.fullmatch(r"\d([.,]\d{1,5})?E\+\d+", value) for value in values)
        decimals = max(len(re.sub(r"^\d*[.,]?", "", value)) for value in values)
        if unit == "excel" and 0 < decimals < 5:
            error = 24 * 10.0**-decimals / 2
            rounded = any(0 < round(-24 * n % 1, 6) % 1 <= error for n in self.sample.numbers(name))
        if rounded:
            raise PipelineError(
                f"{self.sample.file} has times such as {values[0]} in {name}, which were rounded "
                "too far to tell the hour. Export them again in full, or as YYYY-MM-DD HH:MM:SS."
            )
