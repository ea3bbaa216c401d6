"""A build's options as a few records, checked before any work is done."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.files.arrays import ANY_ARRAY, Limit
from pipeline.files.dates import DATE_ORDERS
from pipeline.places import Calendar, Place, Publisher, ZoneId, new_york
from pipeline.places.calendars import DAY_KINDS
from pipeline.places.zones import Selection
from pipeline.plan import columns_text
from pipeline.plan.plans import UTC_RULES
from pipeline.records import Record, checksum
from pipeline.runtime import UsageError
from pipeline.runtime.errors import check_choice


@dataclass(frozen=True)
class MonthRange:
    """Which trips to gather. None means as the source shows."""

    service: str | None
    first: str | None
    last: str | None
    allow_missing: bool

    def includes(self, month: str | None) -> bool:
        return not month or (self.first or "0") <= month <= (self.last or "9")

    def check(self, publisher: Publisher) -> None:
        for flag, month in (("--from", self.first), ("--to", self.last)):
            if month is not None and not re.fullmatch(r"(19|2\d)\d\d-(0[1-9]|1[0-2])", month):
                raise UsageError(f"{flag} {month} is not a month. Write it as YYYY-MM: 2019-01.")
        if self.first and self.last and self.first > self.last:
            raise UsageError(f"--from {self.first} is after --to {self.last}. Swap them.")
        check_choice("--service", self.service, publisher.services)


@dataclass(frozen=True)
class ReadOptions:
    """How to read what a file leaves open. None means as the file itself shows."""

    place: Place
    date_order: str | None = None
    utc: str | None = None
    max_unreadable: float = 1.0  # per cent of the rows
    shapes: bytes | None = None
    zone_names: Mapping[int, str] = field(default_factory=dict)  # from a lookup

    def __post_init__(self) -> None:
        check_choice("--date-order", self.date_order, DATE_ORDERS)
        check_choice("--utc", self.utc, UTC_RULES)

    @property
    def columns(self) -> str:
        return columns_text(self.place.columns.given)

    @property
    def digests(self) -> dict[str, str | None]:
        """Of the zone files, and the place file."""
        own = self.place.zones.names(self.zone_names)
        names = {*self.zone_names.items()} - {*zip(self.zone_names, own, strict=True)}
        files = {"shapes": digest(self.shapes), "names": checksum(repr(sorted(names)).encode())}
        return files | {"place": self.place.digest}

    def described(self) -> dict[str, Any]:
        return {
            "date_order": self.date_order,
            "utc": self.utc,
            "max_unreadable": self.max_unreadable,
        }

    def contradicts(self, record: Record) -> bool:
        """Whether reading the input under these would differ from how it was read."""
        if self.columns != (record.reading.columns if record.reading else ""):
            return True
        given = {"date_order": self.date_order, "utc": self.utc} | self.digests
        return any(given[key] not in (None, used) for key, used in record.conventions.items())


@dataclass(frozen=True)
class Cut:
    """Which days, hours and zones go into the tensor. Hours past 23 fall on the next day."""

    hours: range
    days: str
    calendar: Calendar
    zones: str
    selection: Selection
    by_hour: bool
    limit: Limit = ANY_ARRAY

    @classmethod
    def parse(
        cls,
        hours: str | None,
        days: str,
        calendar: str | None,
        zones: str | None,
        by_hour: bool,
        place: Place | None = None,
        date_order: str | None = None,
    ) -> "Cut":
        place = place or new_york()
        check_choice("--days", days, DAY_KINDS)
        window = parse_hours(hours or ("0-24" if by_hour else "22-24"))
        holidays = Calendar(calendar or place.usual_calendar, place.calendars, date_order)
        zones = place.usual_zones if zones is None else zones
        return cls(window, days, holidays, zones, place.zones.selection(zones), by_hour)

    @classmethod
    def recorded(cls, options: Mapping[str, Any], zone_ids: list[ZoneId], place: Place) -> "Cut":
        """The reverse of `described`."""
        check_choice("--days", options["days"], DAY_KINDS)
        listed = map(date.fromisoformat, options.get("holidays", []))
        calendar = Calendar(options["calendar"], place.calendars, listed=listed)
        hours = parse_hours(options["hours"])
        zones = options["zones"], Selection(zone_ids)
        return cls(hours, options["days"], calendar, *zones, options["by_hour"])

    @property
    def crosses_midnight(self) -> bool:
        return self.hours.stop > 24

    @property
    def needs_hours(self) -> bool:
        return self.by_hour or self.hours != range(24)

    @property
    def hours_text(self) -> str:
        return f"{self.hours.start}-{(self.hours.stop - 1) % 24 + 1}"

    def dates(self, first: str, last: str) -> NDArray[np.datetime64]:
        return self.calendar.days(self.days, first, last)

    def shape(self, days: int) -> tuple[int, ...]:
        size = self.selection.size
        shape = (days, size, size, len(self.hours)) if self.by_hour else (days, size, size)
        self.limit.check(shape)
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


def check_limits(max_unreadable: float, timeout: float, patience: float | None) -> None:
    if not (0 <= max_unreadable <= 100 and 0 < timeout < 1e6 and (patience or 0) >= 0):
        raise UsageError(
            "--max-unreadable must be from 0 to 100, --timeout above 0, and --patience at least 0."
        )


@lru_cache(maxsize=1)
def digest(shapes: bytes | None) -> str | None:
    return checksum(shapes) if shapes else None
