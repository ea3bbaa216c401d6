"""All that the stages know of a city. They are handed one of these, and name none themselves."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.files import locations
from pipeline.places.calendars import Holidays
from pipeline.places.shapes import ShapeFiles
from pipeline.places.zones import ZoneId, ZoneTable

PLACES_FOLDER = "places"
FIRST_RECORDS = "2007-01"  # of the oldest bike-share systems


class LocalTime(NamedTuple):
    city: str
    zone: str
    marks: tuple[str, ...]  # what may follow a time that is already local
    hours_behind_utc: int


class Columns(NamedTuple):
    roles: Mapping[str, tuple[str, ...]]  # names, best first
    service_marks: Mapping[str, tuple[str, ...]]  # columns that only one service has
    others: tuple[str, ...] = ()  # the publisher's other columns, none of which is a count
    prefixes: tuple[str, ...] = ()  # that a name may start with, and that say nothing of its role
    given: Mapping[str, str] = {}  # the user's word, which overrules all that


@dataclass(frozen=True)
class Publisher:
    """Who serves the trips, a file per service and month, and how those files are named."""

    name: str
    server: str
    trips_folder: str
    file_stem: str  # with {service} and {month}
    zones_folder: str
    zone_files: tuple[str, ...]  # the lookup and the shapes
    first_months: Mapping[str, str]  # by service, the usual one first
    usual_months: tuple[str, str]
    short_months: Mapping[str, Mapping[str, str]]  # by service and month, how many rows they lack
    short_note: str  # with {months}

    @property
    def services(self) -> list[str]:
        return list(self.first_months)

    @property
    def usual_service(self) -> str | None:
        return next(iter(self.first_months), None)

    @property
    def first_month(self) -> str:
        return min(self.first_months.values(), default=FIRST_RECORDS)

    def month_url(self, server: str, service: str, month: str) -> str:
        stem = self.file_stem.format(service=service, month=month)
        return locations.under(server, f"{self.trips_folder}/{stem}.parquet")

    @property
    def server_variable(self) -> str:
        """In the environment, it names another server to use by default."""
        return f"{self.name}_URL"

    def serves(self, location: str) -> bool:
        return bool(self.server) and location.lower().startswith(f"{self.server}/")

    def parse_name(self, name: str) -> tuple[str, str] | None:
        """The service and month in one of the publisher's own file names."""
        if not self.services:
            return None
        stem = self.file_stem.format(
            service=f"(?P<service>{'|'.join(self.services)})",
            month=r"(?P<month>\d{4}-(0[1-9]|1[0-2]))",
        )
        match = re.fullmatch(rf"{stem}(\.[a-z][a-z0-9]*)*", name.lower())
        return (match["service"], match["month"]) if match else None

    def service_in(self, name: str) -> str | None:
        words = set(re.findall("[a-z]+", name.lower())) & set(self.services)
        return words.pop() if len(words) == 1 else None

    def server_of(self, url: str) -> str | None:
        """The server of which this is a month, if it is one."""
        name = locations.name_of(url)
        server = locations.above(url, f"{self.trips_folder}/{name}")
        parsed = self.parse_name(name)
        return server if parsed and self.month_url(server, *parsed) == url else None

    def source_of(self, location: str) -> str:
        """The server or folder that a file came from, as --source would name it."""
        if locations.is_url(location):
            return locations.bare(location).rpartition("/")[0].removesuffix(f"/{self.trips_folder}")
        folder = Path(location).parent
        return str(folder.parent if folder.name == self.trips_folder else folder)


@dataclass(frozen=True)
class Place:
    time: LocalTime
    calendars: Mapping[str, Holidays]
    zones: ZoneTable
    shapes: ShapeFiles
    columns: Columns
    publisher: Publisher
    usual_calendar: str
    usual_zones: str
    about: Mapping[str, Any] | None = None  # what a place file says, for its tensors to keep
    polygons: bytes | None = None  # from a place file

    def with_columns(self, given: Mapping[str, str]) -> "Place":
        return replace(self, columns=self.columns._replace(given=given))

    def home(self, data_dir: Path) -> Path:
        """The folder of its store and shapes. Each place has its own, so that they never mix."""
        if self.about is None:
            return data_dir
        return data_dir / PLACES_FOLDER / _folder_name(self.time.city)

    @property
    def digest(self) -> str | None:
        """Of all that a place file says of how to count, but for the columns."""
        facts = repr((self.time.city, self.time.zone, self.shapes.stem))
        return hashlib.sha256(facts.encode()).hexdigest()[:16] if self.about else None

    def described(self, ids: Iterable[ZoneId]) -> dict[str, Any]:
        """For the meta of a tensor with these zones."""
        found = ((str(i), self.zones.find(i)) for i in ids)
        centres = {i: list(zone.centre) for i, zone in found if zone and zone.centre}
        return {} if self.about is None else {"place": {**self.about, "centres": centres}}


def _folder_name(city: str) -> str:
    """In ASCII, which every file system takes. A digest stands for any other letters."""
    name = unicodedata.normalize("NFKD", city.casefold())
    words = "-".join(re.findall("[a-z0-9]+", name.encode("ascii", "ignore").decode()))[:60]
    digest = "" if name.isascii() else hashlib.sha256(name.encode()).hexdigest()[:8]
    return "-".join(filter(None, [words, digest])) or "unnamed"
