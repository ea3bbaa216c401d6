"""Which columns hold the pickup time: one, a date and an hour, or a year, month, day and hour.

What a column's first values show of the time: their kind, their unit, and how fine they are.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import PurePath

from pipeline.files import dates
from pipeline.places import Publisher
from pipeline.plan.column_roles import Candidates, Sample
from pipeline.plan.plans import DAY, HOUR_UNITS, TIME_ROLES, UNITS, Digits, fitting_units
from pipeline.runtime import PipelineError

STAMP, DATE, CLOCK = "stamp", "date", "clock"  # a date at midnight is a DATE
MONTH = timedelta(31)
LAST_CLOCK = 240_000  # as hhmmss


@dataclass(frozen=True)
class TimeValues:
    sample: Sample
    candidates: Candidates
    publisher: Publisher

    def kind(self, name: str) -> str | None:
        if self.sample.is_null_partition(name):
            return CLOCK if self.candidates.has(name, "hour") else DATE
        if self._units(name) or self.sample.mostly(name, dates.has_date):
            return STAMP if any(self._seconds(name)) else DATE
        numbers = self.sample.numbers(name)
        is_clock = (
            max(numbers) < LAST_CLOCK if numbers else self.sample.mostly(name, dates.is_clock)
        )
        return CLOCK if is_clock else None

    def unit(self, name: str) -> str | None:
        if name in self.sample.stamps or not (numbers := self.sample.numbers(name)):
            return None
        given = self.candidates.known.given.get("unit")
        units = [given] if given else self._units(name)
        if not units:
            raise self.sample.doubt(
                f"has numbers such as {self.sample.values(name)[0]} in {name}, which are not the "
                f"times of trips in any known unit ({', '.join(UNITS)})",
                ["time=COLUMN", "unit=UNIT"],
            )
        # Seconds since 1970 are far commoner than since 1960, but days since either are as rare.
        if {"epoch-days", "sas-days"} <= {*units}:
            days = " or ".join(str(UNITS[unit].day_of(numbers[0])) for unit in units)
            cause = f"has {numbers[0]:.0f} in {name}, which could be {days}"
            raise self.sample.doubt(cause, [f"unit={unit}" for unit in units])
        self._check_precision(name, units[0])
        return units[0]

    def hour_unit(self, name: str) -> str | None:
        if not (numbers := self.sample.numbers(name)):
            return None
        if given := self.candidates.known.given.get("hour_unit"):
            return given
        if sum(number > 24 for number in numbers) > len(numbers) / 10:
            raise self.sample.doubt(
                f"has numbers such as {max(numbers):g} in {name}, which are not hours of the day",
                [f"hour_unit={'|'.join(HOUR_UNITS)}", "hour=COLUMN"],
            )
        return "days" if 0 < max(numbers) < 1 and not self.candidates.has(name, "hour") else None

    def is_on_the_hour(self, columns: dict[str, str], every: int = 60) -> bool:
        """Whether each time seen is a whole multiple of so many minutes."""
        name = columns.get("hour") or columns.get("time")
        return not name or all(second % (60 * every) == 0 for second in self._seconds(name))

    def has_clock(self, name: str) -> bool:
        unit = next(iter(self._units(name)), None)
        by_unit = unit is not None and unit != "yyyymmdd" and not unit.endswith("days")
        return by_unit or self.sample.mostly(name, lambda value: ":" in value)

    def days(self, name: str) -> set[date | None]:
        """Each that a value seen could mean."""
        if units := self._units(name):
            return set(map(UNITS[units[0]].day_of, self.sample.numbers(name)))
        return {day for value in self.sample.values(name) for day in dates.date_in(value) if day}

    def _seconds(self, name: str) -> list[float]:
        """Since midnight, for each value seen."""
        numbers, units = self.sample.numbers(name), self._units(name)
        if not numbers:
            return [dates.seconds_in(value) for value in self.sample.values(name)]
        if not units:
            return [number * 3600 for number in numbers]
        if isinstance(unit := UNITS[units[0]], Digits):
            stamps = (f"{number:.0f}".ljust(14, "0") for number in numbers)
            return [dates.seconds_in(f"{s[8:10]}:{s[10:12]}:{s[12:14]}") for s in stamps]
        return [round(number / unit.per_day * DAY) % DAY for number in numbers]

    def _units(self, name: str) -> list[str]:
        """Those that give the month in the file's name, or else any since records began."""
        if not (numbers := self.sample.numbers(name)):
            return []
        if named := self.publisher.parse_name(PurePath(self.sample.file).name):
            first = date.fromisoformat(f"{named[1]}-01")
            if units := fitting_units(numbers, first - MONTH, first + 2 * MONTH):
                return units
        earliest = date.fromisoformat(f"{self.publisher.first_month}-01")
        return fitting_units(numbers, earliest - MONTH, date.today() + MONTH)

    def _check_precision(self, name: str, unit: str) -> None:
        """A spreadsheet saves a number as it shows it, which may be too short to hold the hour."""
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


DATE_PARTS = ("year", "month", "day")


@dataclass(frozen=True)
class When:
    sample: Sample
    candidates: Candidates
    values: TimeValues

    def columns(self, given: dict[str, str]) -> dict[str, str]:
        """By role, completing what is given; empty if there is no time."""
        said = {role: given[role] for role in TIME_ROLES if role in given}
        if time := said.pop("time", None):
            if "hour" in said:
                return said | {"date": time}
            if not said and self.values.kind(time) != CLOCK:
                return {"time": time}
            said["hour"] = time
        free = [name for name in self.candidates.of("time") if name not in given.values()]
        if not said and len(free) == 1 and free[0] in self.sample.stamps:
            return {"time": free[0]}
        found = self._day(said, free)
        if not found or "time" in found:
            return found
        if hour := said.get("hour") or self._hour([n for n in free if n not in found.values()]):
            return found | {"hour": hour}
        return {"time": found["date"]} if "date" in found else found

    def _day(self, said: dict[str, str], free: list[str]) -> dict[str, str]:
        """A time, or else whatever tells the day. Names that speak of the pickup come first."""
        if "date" in said:
            return {"date": said["date"]}
        if said.keys() & {*DATE_PARTS}:
            return self._date_parts(said)
        own = self.candidates.own("time")
        of_pickup = [n for n in free if n in own or self.candidates.has(n, "of pickup")]
        for names in (of_pickup, free):
            if stamps := [name for name in names if self.values.kind(name) == STAMP]:
                if names is not of_pickup:
                    self._check_agreement(stamps[0], free)
                return {"date" if "hour" in said else "time": stamps[0]}
            if days := [name for name in names if self.values.kind(name) == DATE]:
                self._check_no_finer(days[0], free)
                if names is not of_pickup:
                    self._check_agreement(days[0], free)
                return {"date": self._first_with_a_clock(days)}
        # The place's own name is taken at its word, so that the fault is laid on the values.
        unjudged = [name for name in free if name in own or self._is_unjudged(name)]
        return self._date_parts(said) or ({"time": unjudged[0]} if unjudged else {})

    def _is_unjudged(self, name: str) -> bool:
        return self.values.kind(name) != CLOCK and bool(re.search("(?i)date|time", name))

    def _first_with_a_clock(self, days: list[str]) -> str:
        """The first rows of hourly counts may all be midnight's."""
        return next((name for name in days if self.values.has_clock(name)), days[0])

    def _check_agreement(self, chosen: str, free: list[str]) -> None:
        """A name such as `timestamp` may be when the row was loaded."""
        days, header = self.values.days(chosen), self.sample.header
        for other in (
            name for name in free if name in header and self.values.kind(name) in (STAMP, DATE)
        ):
            if days and not days & self.values.days(other):
                cause = f"has {chosen} and {other}, which are on different days"
                raise self.sample.doubt(cause, [f"time={chosen}", f"date={other}"])

    def _check_no_finer(self, day: str, free: list[str]) -> None:
        stamps = [name for name in free if self.values.kind(name) == STAMP]
        if stamps and not self.values.has_clock(day) and CLOCK not in map(self.values.kind, free):
            cause = f"has dates in {day}, and times in {stamps[0]} that may not be the pickup's"
            raise self.sample.doubt(cause, [f"time={stamps[0]}", f"time={day}"])

    def _date_parts(self, said: dict[str, str]) -> dict[str, str]:
        found = {}
        for part in DATE_PARTS:
            names = self.candidates.of(part)
            if part == "day":  # which may be the name of the weekday
                names = [
                    n for n in names if self.sample.numbers(n) or self.sample.is_null_partition(n)
                ]
            of_pickup = [name for name in names if self.candidates.has(name, "of pickup")]
            if part in said or names:
                alike = [n for n in of_pickup or names if self.sample.numbers(n)] or names
                found[part] = said.get(part) or self.sample.only(part, alike)
        has_year = "month" in found and self.sample.mostly(found["month"], dates.YEAR_MONTH.match)
        if has_year:
            found.pop("year", None)
        return found if {"month", "day"} <= found.keys() and (has_year or "year" in found) else {}

    def _hour(self, free: list[str]) -> str | None:
        has = self.candidates.has
        names = [n for n in free if has(n, "hour") or re.search("(?i)time|^ts$", n)]
        names = [name for name in names if self.values.kind(name) == CLOCK]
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
        hour = self.sample.only("hour", [name for name in names if rank(name) == best])
        if has(hour, "slot") and not has(hour, "hour") and self.sample.numbers(hour):
            cause = f"has numbers in {hour}, which may be hours or other parts of the day"
            raise self.sample.doubt(cause, [f"hour={hour}", "time=COLUMN for whole days"])
        return hour
