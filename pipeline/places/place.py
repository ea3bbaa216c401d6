"""`Place`, the record of all that the stages know of a city, and the records inside it.

The stages are handed a place, and never name a city themselves. New York's is made in `nyc`. Any
other is made by `make_place`, from the few facts that its place file gives and its tensors keep.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pipeline.files import locations
from pipeline.places.calendars import WEEKENDS, Calendar, DayChoice, Holidays
from pipeline.places.shapes import ID_FIELD, ShapeFiles
from pipeline.places.zones import Zone, ZoneId, ZoneTable

PLACES_FOLDER = "places"
FIRST_RECORDS = "2007-01"  # The oldest bike-share systems have no earlier trips.


class LocalTime(NamedTuple):
    """A city's clock.

    Attributes:
        city: The city's name.
        zone: Its time zone in the tz database.
        marks: The abbreviations, such as EST, that may follow a time that is already local.
        hours_behind_utc: How far its standard time is behind UTC, to the nearest hour.
    """

    city: str
    zone: str
    marks: tuple[str, ...]
    hours_behind_utc: int


class Columns(NamedTuple):
    """The names that a place's trip files may give their columns.

    Attributes:
        roles: The names for each role, such as "time" or "pickup", best first.
        service_marks: For each service, the columns that identify its files.
        others: Columns that must not be mistaken for counts of trips.
        prefixes: What a name may start with, without changing its role.
        given: The columns that the user named for roles. These overrule all the rest.
    """

    roles: Mapping[str, tuple[str, ...]]
    service_marks: Mapping[str, tuple[str, ...]]
    others: tuple[str, ...] = ()
    prefixes: tuple[str, ...] = ()
    given: Mapping[str, str] = {}


@dataclass(frozen=True)
class Publisher:
    """An agency that serves trips as one file per service and month.

    Attributes:
        name: Its short name, such as "TLC".
        server: The address of its server.
        trips_folder: The server's folder of trip files.
        file_stem: The template of a trip file's name, with {service} and {month}.
        zones_folder: The server's folder of zone files.
        zone_files: The names of the lookup and of the polygons, in that order.
        first_months: The first month of each service. The default service comes first.
        default_months: The default first and last months of a build.
        short_months: By service and month, the share of rows that a file is known to lack.
        short_note: The template of the note about those files, with {months}.
    """

    name: str
    server: str
    trips_folder: str
    file_stem: str
    zones_folder: str
    zone_files: tuple[str, ...]
    first_months: Mapping[str, str]
    default_months: tuple[str, str]
    short_months: Mapping[str, Mapping[str, str]]
    short_note: str

    @property
    def services(self) -> list[str]:
        return list(self.first_months)

    @property
    def default_service(self) -> str | None:
        """The default service, or None if the place has no publisher."""
        return next(iter(self.first_months), None)

    @property
    def first_month(self) -> str:
        """The earliest month for which there can be trips."""
        return min(self.first_months.values(), default=FIRST_RECORDS)

    def month_url(self, server: str, service: str, month: str) -> str:
        """Give the address of a month's file on `server`, which may be a mirror."""
        stem = self.file_stem.format(service=service, month=month)
        return locations.append_path(server, f"{self.trips_folder}/{stem}.parquet")

    @property
    def server_variable(self) -> str:
        """The environment variable that names another default server."""
        return f"{self.name}_URL"

    def serves(self, location: str) -> bool:
        """Whether a location is on the publisher's own server."""
        return bool(self.server) and location.lower().startswith(f"{self.server}/")

    def parse_name(self, name: str) -> tuple[str, str] | None:
        """Read the service and month from a file name in the publisher's form, or return None."""
        if not self.services:
            return None
        stem = self.file_stem.format(
            service=f"(?P<service>{'|'.join(self.services)})",
            month=r"(?P<month>\d{4}-(0[1-9]|1[0-2]))",
        )
        match = re.fullmatch(rf"{stem}(\.[a-z][a-z0-9]*)*", name.lower())
        return (match["service"], match["month"]) if match else None

    def service_in(self, name: str) -> str | None:
        """Find the service that a name mentions, or None unless it mentions exactly one."""
        words = set(re.findall("[a-z]+", name.lower())) & set(self.services)
        return words.pop() if len(words) == 1 else None

    def server_of(self, url: str) -> str | None:
        """Find the server in the address of a month's file. Any other address gives None."""
        name = locations.name_of(url)
        server = locations.strip_path(url, f"{self.trips_folder}/{name}")
        parsed = self.parse_name(name)
        return server if parsed and self.month_url(server, *parsed) == url else None

    def source_of(self, location: str) -> str:
        """Give the server or folder that a file came from, as a build's source would name it."""
        if locations.is_url(location):
            return locations.bare(location).rpartition("/")[0].removesuffix(f"/{self.trips_folder}")
        folder = Path(location).parent
        return str(folder.parent if folder.name == self.trips_folder else folder)


NO_PUBLISHER = Publisher("", "", "trip-data", "", "", (), {}, ("", ""), {}, "")


@dataclass(frozen=True)
class Place:
    """A city whose trips can be counted.

    Attributes:
        time: Its clock.
        calendars: Its calendars of holidays, by name.
        zones: Its zones' ids and names.
        shapes: How its files of polygons are read.
        columns: The names of its trip files' columns.
        publisher: Who serves its trips, or NO_PUBLISHER.
        default_calendar: The default calendar, as a name or a path.
        default_zones: The default choice of zones.
        about: The facts from its place file, which its tensors keep. New York has None.
        polygons: The polygons from its place file, as GeoJSON.
    """

    time: LocalTime
    calendars: Mapping[str, Holidays]
    zones: ZoneTable
    shapes: ShapeFiles
    columns: Columns
    publisher: Publisher
    default_calendar: str
    default_zones: str
    about: Mapping[str, Any] | None = None
    polygons: bytes | None = None

    def with_columns(self, given: Mapping[str, str]) -> "Place":
        """Copy the place, with the columns that the user named for roles."""
        return replace(self, columns=self.columns._replace(given=given))

    def home(self, data_dir: Path) -> Path:
        """Give the folder of its store and zone files. Each place has its own, so none mix."""
        if self.about is None:
            return data_dir
        return data_dir / PLACES_FOLDER / _folder_name(self.time.city)

    @property
    def digest(self) -> str | None:
        """A digest of the place file's facts that affect counting, apart from the columns.

        Stores keep it to notice when counts are stale, so its formula must not change.
        """
        facts = repr((self.time.city, self.time.zone, self.shapes.stem))
        return hashlib.sha256(facts.encode()).hexdigest()[:16] if self.about else None

    def described(self, ids: Iterable[ZoneId]) -> dict[str, Any]:
        """Describe the place for the metadata of a tensor with these zones.

        New York needs no description. `place_from_metadata` reads any other back.
        """
        found = ((str(i), self.zones.find(i)) for i in ids)
        centres = {i: list(zone.centre) for i, zone in found if zone and zone.centre}
        return {} if self.about is None else {"place": {**self.about, "centres": centres}}


def _folder_name(city: str) -> str:
    """Name a city's folder in ASCII, adding a digest if the city's name has other letters."""
    name = unicodedata.normalize("NFKD", city.casefold())
    words = "-".join(re.findall("[a-z0-9]+", name.encode("ascii", "ignore").decode()))[:60]
    digest = "" if name.isascii() else hashlib.sha256(name.encode()).hexdigest()[:8]
    return "-".join(filter(None, [words, digest])) or "unnamed"


END_PREFIXES = {"pickup": ("start", "from", "pickup"), "dropoff": ("end", "to", "dropoff")}


def _names_at_both_ends(suffix: str, *names: str) -> dict[str, tuple[str, ...]]:
    """Make the pickup and drop-off roles with this suffix, by prefixing each of the names."""
    return {
        f"{end}{suffix}": tuple(f"{side}_{name}" for name in names for side in sides)
        for end, sides in END_PREFIXES.items()
    }


# A place other than New York looks for the column names of bike-share systems and of Chicago's
# portal, best first. Case, spaces and punctuation do not matter.
TIME_AND_COORDINATE_COLUMNS = {
    "time": ("started_at", "start_time", "start_date"),
    **_names_at_both_ends(
        "_lon", "lng", "lon", "longitude", "station_longitude", "centroid_longitude"
    ),
    **_names_at_both_ends("_lat", "lat", "latitude", "station_latitude", "centroid_latitude"),
}

STATION_COLUMNS = {
    **_names_at_both_ends(
        "", "station_id", "station_number", "station_code", "station", "station_name"
    ),
    **_names_at_both_ends("_name", "station_name", "station"),
}

# These columns hold whole numbers, and must not be mistaken for counts of trips.
OTHER_COLUMNS = ("bike_id", "gender", "birth_year", "trips_pooled")


def make_place(about: Mapping[str, Any], zones: Mapping[ZoneId, Zone]) -> Place:
    """Make a place other than New York.

    `about` may have the keys name, timezone, holidays, shapes (a digest of the polygons) and
    credit. If `zones` is empty, every id that the trips have is a zone.
    """
    table = ZoneTable(partial(dict, zones))
    shapes = ShapeFiles(
        table,
        stem=about.get("shapes", ""),
        id_columns=(ID_FIELD,),
        credit=about.get("credit", ""),
        remedy="Name its polygons under [zones] in the place file, or its ids under [columns].",
    )
    code = about.get("holidays")
    country = Holidays.parse(code or "")
    calendars = {code: country} if code else {}
    # With polygons, station columns are ignored, as a station's id could pass for a polygon's.
    roles = TIME_AND_COORDINATE_COLUMNS | ({} if shapes.stem else STATION_COLUMNS)
    return Place(
        _local_time(about.get("name", ""), about.get("timezone", "UTC")),
        calendars | {WEEKENDS: country._replace(weekends_only=True)},
        table,
        shapes,
        Columns(roles, {}, OTHER_COLUMNS),
        NO_PUBLISHER,
        default_calendar=code or WEEKENDS,
        default_zones="all",
        about={key: value for key, value in about.items() if key != "centres"},
    )


def place_from_metadata(
    about: Mapping[str, Any], ids: Sequence[ZoneId], names: Sequence[str]
) -> Place:
    """Make the place that `Place.described` wrote into a tensor with these ids and names."""
    centres = {key: tuple(centre) for key, centre in about.get("centres", {}).items()}
    zones = {i: Zone(name, "", centres.get(str(i))) for i, name in zip(ids, names, strict=True)}
    return make_place(about, zones)


def _local_time(city: str, zone: str) -> LocalTime:
    """Find a time zone's abbreviations and standard offset, from a January and a July."""
    seasons = [datetime(2020, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    names = {season.tzname() or "" for season in seasons} - {"UTC", "GMT"}
    offset = min(season.utcoffset() or timedelta() for season in seasons)
    behind = -round(offset / timedelta(hours=1))
    return LocalTime(city, zone, tuple(sorted(filter(str.isalpha, names))), behind)


def recorded_days(options: Mapping[str, Any]) -> DayChoice:
    """The choice of days in a tensor's options. It reads no file, whatever they say."""
    excluded = [span for span in options.get("exclude", ()) if re.fullmatch(r"[\d.-]+", span)]
    return DayChoice.parse(options.get("days"), options.get("from"), options.get("to"), excluded)


def recorded_calendar(options: Mapping[str, Any], place: Place) -> Calendar:
    """The calendar in a tensor's options, or the place's own if they name none."""
    listed = map(date.fromisoformat, options.get("holidays", []))
    return Calendar(options.get("calendar", place.default_calendar), place.calendars, listed=listed)
