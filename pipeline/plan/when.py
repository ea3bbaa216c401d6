"""Which columns hold the pickup time: one, a date and an hour, or a year, month, day and hour."""

import re
from dataclasses import dataclass

from pipeline.files import dates
from pipeline.plan.candidates import Candidates
from pipeline.plan.plans import TIME_ROLES
from pipeline.plan.sample import Sample
from pipeline.plan.time_values import CLOCK, DATE, STAMP, TimeValues
from pipeline.runtime import PipelineError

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
