"""A build's options: their defaults, their flags, and the checked records that the stages get.

`--help` imports this module, so it must not load NumPy or Arrow.
"""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.files.dates import DATE_ORDERS
from pipeline.files.text import check_encoding
from pipeline.places import (
    Calendar,
    DayChoice,
    Place,
    Publisher,
    ZoneId,
    new_york,
    recorded_calendar,
    recorded_days,
)
from pipeline.places.calendars import DAY_KINDS
from pipeline.places.zones import Selection, ascending
from pipeline.plan import columns_text
from pipeline.plan.plans import UTC_RULES
from pipeline.runtime import TENSOR_NAME, Flag, Option, Parser, UsageError, add_data_dir, flags_of
from pipeline.runtime.errors import check_choice

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from pipeline.files.arrays import Limit
    from pipeline.records import Record

# The defaults of months, calendar and zones belong to the place. These are the others.
DAYS = "non-business"
NIGHT, ALL_DAY = "22-24", "0-24"
BOROUGH = "borough"  # as a grouping of zones
MAX_UNREADABLE = 1.0  # per cent of a file's rows
TIMEOUT = 30.0  # seconds


def default_hours(by_hour: bool) -> str:
    return ALL_DAY if by_hour else NIGHT


def add_build_flags(command: Parser) -> None:
    """Give the command a flag for each keyword of `build_tensor`."""
    place = new_york()
    _source_flags(flags_of(command.add_argument_group("which trips")), place.publisher)
    _cut_flags(flags_of(command.add_argument_group("which tensor")), place)
    _reading_flags(flags_of(command.add_argument_group("reading unusual files")))
    _network_flags(flags_of(command.add_argument_group("network and cluster")))


def _source_flags(flag: Flag, publisher: Publisher) -> None:
    services, (first, last) = publisher.services, publisher.default_months
    about = "trips or counts, as Parquet, CSV or JSON; one or more (default: $TLC_URL, or TLC's)"
    flag("--source URL|DIR|FILE", about, action="extend", nargs="+")
    flag("--place FILE.toml", "the clock, holidays and zones of another city", type=Path)
    flag("--service", f"default: the one in the source, or {services[0]}", choices=services)
    about = "the {0} month or day (default: a local source's {0}, or {1})"
    flag("--from YYYY-MM[-DD]", about.format("first", first), dest="first")
    flag("--to YYYY-MM[-DD]", about.format("last", last), dest="last")
    about = "a DuckDB expression over the file's columns, such as"
    flag("--where EXPRESSION", f'count only the rows that meet {about} "passenger_count > 1"')
    flag("--weight EXPRESSION", f"in place of trips, sum {about} fare_amount")
    flag("--allow-missing", "leave out missing months; do not fail", action="store_true")
    about = "sum files that cover the same hours, because they hold different trips"
    flag("--add-overlaps", about, action="store_true")
    flag("--refresh", "count again the files that the server replaced", action="store_true")


def _cut_flags(flag: Flag, place: Place) -> None:
    about = "the pickup window; 22-2 crosses midnight"
    flag("--hours H-H", f"{about} (default: {NIGHT}, or {ALL_DAY} with --by-hour)")
    about = f"{', '.join(DAY_KINDS)}, or weekdays such as fri,sat or mon-thu (default: {DAYS})"
    flag("--days DAYS", about, default=DAYS)
    about = "days to leave out, such as 2019-12-31,2019-07-01..2019-07-07, or a file of dates"
    flag("--exclude DAYS|FILE", about, action="append")
    about = "the holidays that join weekends as non-business days"
    usage = f"--calendar {'|'.join(place.calendars)}|FILE"
    flag(usage, f"{about} (default: {place.default_calendar}, or the place's)")
    about = "such as brooklyn,queens or 79,161-164 or top:50"
    usage = "--zones BOROUGH|all|IDS|top:N"
    flag(usage, f"{about} (default: {place.default_zones}, or a place's all)")
    about = "sum zones into boroughs, or by a file with the columns zone and group"
    flag(f"--group {BOROUGH}|FILE", f"{about}; --zones is then all by default")
    flag("--by-hour", "keep hours apart, on a last axis", action="store_true")
    add_data_dir(flag)
    about = "ending in .npz, .parquet, .csv, .nc or .mat"
    flag("--out FILE", f"{about} (default: {TENSOR_NAME} in the data folder)", type=Path)


def _reading_flags(flag: Flag) -> None:
    about = (
        "the columns to take, such as time=ts,pickup=pu,dropoff=do,trips=n; date= and hour= for "
        "a time in two columns; trips=1 if each row is one trip; numbers from 1 if there is no "
        "header (default: as their names show)"
    )
    flag("--columns ROLE=NAME,...", about)
    flag("--encoding NAME", "of trips as text, such as cp949 (default: Unicode, or else cp1252)")
    about = "zone shapes (.zip, .shp, .geojson) or a lookup (.csv, .parquet); may be repeated"
    flag("--zone-file FILE", about, action="append")
    about = "how to read 03/04/2022 in trips and calendars"
    flag("--date-order", f"{about} (default: as the file's other dates show)", choices=DATE_ORDERS)
    about = "whether epochs and times marked UTC really are UTC"
    flag("--utc", f"{about} (default: as the daily rhythm shows)", choices=UTC_RULES)
    about = f"stop if more of a file's rows cannot be parsed (default: {MAX_UNREADABLE:g})"
    flag("--max-unreadable PERCENT", about, type=float, default=MAX_UNREADABLE)


def _network_flags(flag: Flag) -> None:
    about = f"silence after which a connection counts as stalled (default: {TIMEOUT:g})"
    flag("--timeout SECONDS", about, type=float, default=TIMEOUT)
    about = "how long to retry without progress (default: by the trouble; longest if throttled)"
    flag("--patience SECONDS", about, type=float)
    flag("--scheduler ADDRESS", "count months on this Dask cluster")


@dataclass(frozen=True)
class MonthRange:
    """Which service's months to gather. None means whatever the source holds."""

    service: str | None
    first: str | None
    last: str | None
    allow_missing: bool

    def includes(self, month: str | None) -> bool:
        """Whether a file of this month is wanted. A file whose name has no month always is."""
        return not month or (self.first or "0") <= month <= (self.last or "9")

    @classmethod
    def of(cls, service: str | None, days: DayChoice, allow_missing: bool) -> "MonthRange":
        """The months that these days lie in."""
        return cls(
            service, days.first and days.first[:7], days.last and days.last[:7], allow_missing
        )


@dataclass(frozen=True)
class Measure:
    """Which rows to count and what to sum, as DuckDB expressions over a file's columns.

    With neither, it is false, and every trip counts once.
    """

    where: str | None = None
    weight: str | None = None

    @classmethod
    def parse(cls, where: str | None, weight: str | None) -> "Measure":
        for name, text in (("where", where), ("weight", weight)):
            if text is not None and not (isinstance(text, str) and text.strip()):
                raise UsageError(Option(name), " needs an expression, as text.")
        return cls(where and where.strip(), weight and weight.strip())

    def __bool__(self) -> bool:
        return bool(self.where or self.weight)

    def described(self) -> dict[str, str]:
        """The expressions as a tensor's meta records them, among its options."""
        return {name: text for name, text in vars(self).items() if text}


@dataclass(frozen=True)
class ReadOptions:
    """How to read what a trip file leaves open. None means as the file itself shows."""

    place: Place
    date_order: str | None = None
    utc: str | None = None
    max_unreadable: float = MAX_UNREADABLE
    shapes: bytes | None = None
    zone_names: Mapping[int, str] = field(default_factory=dict)  # from a lookup file
    measure: Measure = Measure()
    encoding: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "encoding", check_encoding(self.encoding))
        check_choice(Option("date_order"), self.date_order, DATE_ORDERS)
        check_choice(Option("utc"), self.utc, UTC_RULES)
        if not 0 <= self.max_unreadable <= 100:
            given = Option("max_unreadable", self.max_unreadable)
            raise UsageError(given, " is not a percentage. It must be from 0 to 100.")

    @property
    def columns(self) -> str:
        """The columns that the user named, as the flag spells them."""
        return columns_text(self.place.columns.given)

    @property
    def digests(self) -> dict[str, str | None]:
        """Digests of the shapes, the lookup's own names and the place file, for records to keep."""
        builtin = zip(self.zone_names, self.place.zones.names(self.zone_names), strict=True)
        names = repr(sorted({*self.zone_names.items()} - {*builtin})).encode()
        shapes = _digest(self.shapes) if self.shapes else None
        return {"shapes": shapes, "names": _digest(names), "place": self.place.digest}

    def described(self) -> dict[str, Any]:
        """The options that a tensor's meta records, so that a hint can repeat them."""
        return {
            "date_order": self.date_order,
            "utc": self.utc,
            "max_unreadable": self.max_unreadable,
            **({"encoding": self.encoding} if self.encoding else {}),
        }

    def encoding_of(self, name: str) -> str | None:
        """The encoding that the counts of this input depend on. Parquet's depend on none."""
        from pipeline.files import parquet  # Arrow is slow to import.

        return None if name.lower().endswith(parquet.SUFFIXES) else self.encoding

    def contradicts(self, record: "Record") -> bool:
        """Whether reading the input under these options would differ from how it was read."""
        if self.columns != (record.reading.columns if record.reading else ""):
            return True
        if self.encoding_of(record.name) != record.conventions.get("encoding"):
            return True
        given = {"date_order": self.date_order, "utc": self.utc, "encoding": self.encoding}
        given |= self.digests
        return any(given[key] not in (None, used) for key, used in record.conventions.items())


@lru_cache(maxsize=4)  # The shapes take a megabyte, and are asked about for every month.
def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_waits(timeout: float, patience: float | None) -> None:
    if not 0 < timeout < 1e6:
        raise UsageError(Option("timeout", timeout), " must be above 0, and under a million.")
    if not (patience or 0) >= 0:
        raise UsageError(Option("patience", patience), " must be at least 0.")


@dataclass(frozen=True)
class Cut:
    """Which days, hours and zones go into the tensor. Hours past 23 fall on the next day."""

    hours: range
    days: DayChoice
    calendar: Calendar
    zones: str  # as the user gave them
    selection: Selection
    by_hour: bool
    limit: "Limit"  # on the tensor's size
    measure: Measure = Measure()
    group: str | None = None  # "borough", or the name of a file of groups
    groups: Mapping[ZoneId, str] = field(default_factory=dict)  # each zone's, if there is a `group`

    @classmethod
    def from_meta(
        cls, meta: Mapping[str, Any], zone_ids: list[ZoneId], place: Place, limit: "Limit"
    ) -> "Cut":
        """The cut that a tensor's meta records. This is the reverse of `described`."""
        options = meta["options"]
        groups = {zone: name for name, zones in meta.get("groups", {}).items() for zone in zones}
        return cls(
            hours=parse_hours(options["hours"]),
            days=recorded_days(options),
            calendar=recorded_calendar(options, place),
            zones=options["zones"],
            selection=Selection(ascending(groups) or zone_ids),
            by_hour=options["by_hour"],
            limit=limit,
            measure=Measure(options.get("where"), options.get("weight")),
            group=options.get("group"),
            groups=groups,
        )

    @property
    def labels(self) -> list[ZoneId]:
        """What the tensor's rows and columns stand for: the zones, or else their groups."""
        ids = self.selection.ids
        return [*sorted({self.groups[i] for i in ids if i in self.groups})] if self.group else ids

    @property
    def crosses_midnight(self) -> bool:
        return self.hours.stop > 24

    @property
    def needs_hours(self) -> bool:
        """Whether counts by day would be too coarse for this cut."""
        return self.by_hour or self.hours != range(24)

    @property
    def hours_text(self) -> str:
        return f"{self.hours.start}-{(self.hours.stop - 1) % 24 + 1}"

    def dates(self, first: str, last: str) -> "NDArray[np.datetime64]":
        """The chosen days, from the month `first` to the month `last`."""
        return self.days.dates(self.calendar, first, last)

    def shape(self, days: int) -> tuple[int, ...]:
        """The shape of a tensor of so many days. One past the limit is refused."""
        size = min(self.selection.size, len(self.labels))
        shape = (days, size, size, len(self.hours)) if self.by_hour else (days, size, size)
        self.limit.check(shape)
        return shape

    def described(self) -> dict[str, Any]:
        """The cut as a tensor's meta records it."""
        listed = self.calendar.listed
        return {
            "hours": self.hours_text,
            "days": str(self.days),
            **({"exclude": list(self.days.excluded)} if self.days.excluded else {}),
            "calendar": self.calendar.name,
            **({"holidays": sorted(map(str, listed))} if listed else {}),
            "zones": self.zones,
            **({"group": self.group} if self.group else {}),
            "by_hour": self.by_hour,
            **self.measure.described(),
        }


def parse_hours(text: str) -> range:
    """The hours from the first number up to the second, which is not included.

    >>> parse_hours("22-2")
    range(22, 26)
    """
    match = re.fullmatch(r"(\d\d?)(?::00)?\s*[-–]\s*(\d\d?)(?::00)?", str(text).strip())
    if not match or int(match[1]) > 23 or int(match[2]) > 24 or int(match[1]) == int(match[2]):
        raise UsageError(
            Option("hours", text),
            " is not a window. Give two different whole hours from 0 to 24, "
            "such as 22-24, 22-2 (past midnight) or 0-24 (all day).",
        )
    start, stop = int(match[1]), int(match[2])
    return range(start, stop if stop > start else stop + 24)
