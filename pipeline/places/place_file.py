"""A place, from the small TOML file that describes it.

The [zones] of a place file: polygons in any format that geopandas reads.

Any place but the built-in one, from the few facts that its file gives and its tensors keep.

Columns of bike-share systems and of Chicago's portal, best first. Case and spacing may vary.
"""

import difflib
import hashlib
import json
import tomllib
import warnings
import zipfile
import zoneinfo
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo

from pipeline.files import text
from pipeline.places.calendars import Holidays
from pipeline.places.place import Columns, LocalTime, Place, Publisher
from pipeline.places.shapes import ID_FIELD, LON_LAT, ShapeFiles
from pipeline.places.zones import Zone, ZoneId, ZoneTable, key_of, spelled
from pipeline.runtime import PipelineError, expanded, size_text, some

SIDES = {"pickup": ("start", "from", "pickup"), "dropoff": ("end", "to", "dropoff")}


def _at_each_end(suffix: str, *names: str) -> dict[str, tuple[str, ...]]:
    return {
        f"{end}{suffix}": tuple(f"{side}_{name}" for name in names for side in sides)
        for end, sides in SIDES.items()
    }


WHEN_AND_WHERE = {
    "time": ("started_at", "start_time", "start_date"),
    **_at_each_end("_lon", "lng", "lon", "longitude", "station_longitude", "centroid_longitude"),
    **_at_each_end("_lat", "lat", "latitude", "station_latitude", "centroid_latitude"),
}

STATIONS = {
    **_at_each_end("", "station_id", "station_number", "station_code", "station", "station_name"),
    **_at_each_end("_name", "station_name", "station"),
}

# Whole numbers that are no count of trips, and whose names do not show it.
OTHER_COLUMNS = ("bike_id", "gender", "birth_year", "trips_pooled")


WEEKENDS = "weekends"  # the calendar with no holiday
NO_PUBLISHER = Publisher("", "", "trip-data", "", "", (), {}, ("", ""), {}, "")


def elsewhere(about: Mapping[str, Any], zones: Mapping[ZoneId, Zone]) -> Place:
    """With no `zones`, they are the ids that its trips will show."""
    table = ZoneTable(partial(dict, zones))
    shapes = ShapeFiles(
        table,
        stem=about.get("shapes", ""),
        id_columns=(ID_FIELD,),
        credit=about.get("credit", ""),
        remedy="Name its polygons under [zones] in the place file, or its ids under [columns].",
    )
    code = about.get("holidays")
    calendars = {code: Holidays.parse(code)} if code else {}
    # A station's id is never a polygon's, though both may be small numbers.
    roles = WHEN_AND_WHERE | ({} if shapes.stem else STATIONS)
    return Place(
        _local_time(about.get("name", ""), about.get("timezone", "UTC")),
        calendars | {WEEKENDS: Holidays()},
        table,
        shapes,
        Columns(roles, {}, OTHER_COLUMNS),
        NO_PUBLISHER,
        usual_calendar=code or WEEKENDS,
        usual_zones="all",
        about={key: value for key, value in about.items() if key != "centres"},
    )


def recorded(about: Mapping[str, Any], ids: Sequence[ZoneId], names: Sequence[str]) -> Place:
    """The reverse of `Place.described`."""
    centres = {key: tuple(centre) for key, centre in about.get("centres", {}).items()}
    zones = {i: Zone(name, "", centres.get(str(i))) for i, name in zip(ids, names, strict=True)}
    return elsewhere(about, zones)


def _local_time(city: str, zone: str) -> LocalTime:
    seasons = [datetime(2020, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    names = {season.tzname() or "" for season in seasons} - {"UTC", "GMT"}
    offset = min(season.utcoffset() or timedelta() for season in seasons)
    behind = -round(offset / timedelta(hours=1))
    return LocalTime(city, zone, tuple(sorted(filter(str.isalpha, names))), behind)


MAX_POLYGONS = 60_000  # the join numbers them in 16 bits
IN_A_ZIP = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".fgb")

# The error for a mistake in one of the keys, from what is wrong with it.
Mistake = Callable[[str, str], PipelineError]


def read_polygons(
    path: Path, keys: Mapping[str, str], mistake: Mistake
) -> tuple[dict[ZoneId, Zone], bytes]:
    """The zones, and their polygons as the GeoJSON that a data folder keeps."""
    import geopandas
    import shapely

    frame = _located(_polygons(path, keys.get("layer"), mistake), keys.get("crs"), mistake)
    ids = _ids(frame[_field(frame, "id", keys, mistake)], mistake)
    names = frame[_field(frame, "name", keys, mistake)].fillna("") if "name" in keys else ids
    named = {zone: " ".join(str(name).split()) for zone, name in zip(ids, names, strict=True)}
    if len(named) > MAX_POLYGONS:
        raise mistake("file", f"has {len(named):,} zones, and the limit is {MAX_POLYGONS:,}")
    pieces = geopandas.GeoSeries(shapely.force_2d(frame.geometry.to_numpy()), ids, frame.crs)
    largest = pieces.iloc[shapely.area(pieces.to_numpy()).argsort()]
    centres = dict(largest.representative_point().to_crs(LON_LAT).items())
    zones: dict[ZoneId, Zone] = {
        zone: Zone(named[zone] or zone, "", (round(at.x, 5), round(at.y, 5)))
        for zone, at in sorted(centres.items())
    }
    # Trips may give names for ids, so new names make new zones, whose trips are counted again.
    fields = {zone: {ID_FIELD: zone, "name": name} for zone, name in named.items()}
    features = [
        {"type": "Feature", "properties": fields[zone], "geometry": shape.__geo_interface__}
        for zone, shape in pieces.items()
    ]
    crs = {"type": "name", "properties": {"name": frame.crs.to_string()}}
    document = {"type": "FeatureCollection", "crs": crs, "features": features}
    return zones, json.dumps(document, separators=(",", ":")).encode()


def _polygons(path: Path, layer: str | None, mistake: Mistake) -> Any:
    import geopandas
    import pyogrio
    import shapely

    if not path.exists():
        raise mistake("file", f"is {path}, which does not exist. Put it beside the place file")
    if (size := path.stat().st_size) > ShapeFiles.MAX_UNPACKED:
        limit = size_text(ShapeFiles.MAX_UNPACKED)
        raise mistake("file", f"takes {size_text(size)}, and the limit is {limit}. Simplify it")
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() in (".parquet", ".geoparquet"):
                frame = geopandas.read_parquet(path)
            else:
                source = _source(path, mistake)
                layers = [name for name, kind in pyogrio.list_layers(source) if kind]
                if layer not in layers and (layer or layers[1:]):
                    raise mistake("layer", f"must be one of {some(layers, 20)}")
                frame = geopandas.read_file(source, layer=layer)
    except (
        ValueError, OSError, zipfile.BadZipFile, shapely.errors.ShapelyError,
        pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError,
    ) as error:  # fmt: skip
        raise mistake("file", f"cannot be read as shapes ({str(error)[:200]})") from error
    if isinstance(frame, geopandas.GeoDataFrame):
        parts = frame.explode().explode()  # a collection may hold multipolygons
        if len(parts := parts[(parts.geom_type == "Polygon") & ~parts.is_empty]):
            return parts
    raise mistake("file", "has no polygons. For stations, leave out [zones]")


def _source(path: Path, mistake: Mistake) -> Any:
    if path.suffix.lower() in (".geojson", ".json"):  # GDAL reads only UTF-8
        with text.open_text(path) as file:
            return file.read().encode()
    if path.suffix.lower() != ".zip":
        return path
    with zipfile.ZipFile(path) as archive:
        members = map(PurePosixPath, archive.namelist())
        held = [m for m in members if m.suffix.lower() in IN_A_ZIP and m.name[0] != "."]
    if held[1:]:
        raise mistake("file", f"holds {some(held, 12)}. Unpack it, and name one of them")
    return f"/vsizip/{path}/{held[0]}" if held else path


def _located(frame: Any, crs: str | None, mistake: Mistake) -> Any:
    """With a system of coordinates in which they can lie."""
    from pyproj.exceptions import CRSError

    try:
        frame = frame.set_crs(crs or frame.crs or LON_LAT, allow_override=True)
    except CRSError as error:
        raise mistake("crs", 'is no system of coordinates. Give one such as "EPSG:3435"') from error
    west, south, east, north = map(abs, frame.to_crs(LON_LAT).total_bounds)
    if not (max(west, east) <= 180.01 and max(south, north) <= 90):
        raise mistake("crs", 'must say what the coordinates are in, such as "EPSG:3435"')
    return frame


def _field(frame: Any, key: str, keys: Mapping[str, str], mistake: Mistake) -> str:
    fields, asked = [name for name in frame if name != frame.geometry.name], keys.get(key, "")
    alike = (name for name in fields if asked and text.squashed(name) == text.squashed(asked))
    if found := asked if asked in fields else next(alike, None):
        return found
    given = f"is {asked!r}, which the file lacks" if asked else "is missing"
    raise mistake(key, f"{given}. Its fields are {some(fields, 30) or 'none'}")


def _ids(values: Any, mistake: Mistake) -> list[str]:
    ids = [spelled(value) or "" for value in values.astype(object).where(values.notna(), "")]
    if lacking := ids.count(""):
        raise mistake("id", f"is empty or rounded in {lacking:,} of {len(ids):,} polygons")
    spellings = {key_of(zone): zone for zone in ids}
    if twin := next((zone for zone in ids if spellings[key_of(zone)] != zone), None):
        raise mistake("id", f"has {twin} and {spellings[key_of(twin)]}, which are one number")
    if len(spellings) < 2:
        raise mistake("id", f"is {ids[0]} in every polygon. Name a field that tells them apart")
    return ids


KEYS = ("name", "timezone", "holidays", "columns", "zones")
ZONE_KEYS = ("file", "id", "name", "layer", "crs", "credit")
MAX_CHARACTERS = 100_000


def read_place(path: Path, roles: Collection[str]) -> Place:
    """`roles` are the keys that [columns] may have. Its columns come back as those `given`."""
    top = Table(path, "", _document(path), KEYS)
    name = " ".join(top.needed("name", 'Give the place one, such as "Chicago"').split())
    columns, zones = top.inner("columns", roles), top.inner("zones", ZONE_KEYS)
    calendar, holidays = _calendar(top)
    about = {"name": name, "timezone": _timezone(top), "holidays": holidays}
    table: dict[ZoneId, Zone] = {}
    polygons = None
    if "zones" in top.values:
        file = zones.beside(zones.needed("file", "Name the polygons, or leave out [zones]"))
        table, polygons = read_polygons(file, zones.texts(), zones.mistake)
        stem = hashlib.sha256(polygons).hexdigest()[:16]
        about |= {"shapes": stem, "credit": zones.texts().get("credit", file.name)}
    place = elsewhere(about, table).with_columns(columns.texts())
    return replace(place, usual_calendar=calendar, polygons=polygons)


@dataclass(frozen=True)
class Table:
    """A level of the file. Each of its errors names the key."""

    path: Path
    name: str
    values: Mapping[str, Any]
    allowed: Collection[str]

    def __post_init__(self) -> None:
        for key in self.values:
            if key not in self.allowed:
                above = " It belongs above the first [table]." * bool(self.name and key in KEYS)
                raise self.mistake(key, f"is no key.{above} The keys are {', '.join(self.allowed)}")

    def mistake(self, key: str, what: str) -> PipelineError:
        where = f" under [{self.name}]" if self.name else ""
        return PipelineError(f"{self.path}: `{key}`{where} {what}.")

    def text(self, key: str) -> str:
        if type(value := self.values.get(key, "")) not in (str, int):
            raise self.mistake(key, f"is {value!r}. Give one text, in quotes")
        return str(value).strip()

    def texts(self) -> dict[str, str]:
        return {key: self.needed(key, "Fill it in, or leave it out") for key in self.values}

    def needed(self, key: str, remedy: str) -> str:
        if not self.text(key):
            raise self.mistake(key, f"is {'empty' if key in self.values else 'missing'}. {remedy}")
        return self.text(key)

    def inner(self, name: str, allowed: Collection[str]) -> "Table":
        if not isinstance(values := self.values.get(name, {}), dict):
            raise self.mistake(name, f"must be a table, [{name}], of {', '.join(allowed)}")
        return Table(self.path, name, values, allowed)

    def beside(self, name: str) -> Path:
        return (self.path.parent / expanded(name)).absolute()


def _document(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise PipelineError(
            f"--place {path} is not a file. Give a TOML file with the place's name and timezone."
        )
    with text.open_text(path) as file:
        content = file.read(MAX_CHARACTERS + 1)
    try:
        if len(content) > MAX_CHARACTERS:
            raise ValueError("it is far too long")
        return tomllib.loads(content.replace("\r\n", "\n").replace("\r", "\n"))
    except ValueError as error:
        raise PipelineError(
            f'{path} is not a place file ({error}). Write each line as key = "text", with straight '
            "quotes, and a path with / between its folders."
        ) from error


def _timezone(top: Table) -> str:
    given = top.needed("timezone", 'Give one such as "America/Chicago"')
    known = {name.lower(): name for name in zoneinfo.available_timezones() if name != "localtime"}
    # EST and its like keep no daylight time, which is seldom what was meant.
    usable = {key: name for key, name in known.items() if "/" in key or key == "utc"}
    if found := usable.get(key := given.lower().replace(" ", "_")):
        return found
    near = [k for k in sorted(usable) if k.endswith(f"/{key}")]
    near = near or difflib.get_close_matches(key, usable, 5, 0.7)
    choices = [usable[k] for k in near] or ["America/Chicago", "Europe/Paris", "Asia/Tokyo", "UTC"]
    raise top.mistake(
        "timezone", f"is {given!r}. Give a name from the tz database: {', '.join(choices)}"
    )


def _calendar(top: Table) -> tuple[str, str | None]:
    """As --calendar would name it, and its code if it is one of the holidays package."""
    import holidays

    if not (given := top.text("holidays")):
        return WEEKENDS, None
    if top.beside(given).is_file():
        return str(top.beside(given)), None
    countries = holidays.list_supported_countries()
    rule = Holidays.parse(given)
    if rule.code not in countries:
        codes = sorted(code for code in countries if len(code) == 2)
        raise top.mistake(
            "holidays",
            f"is {given!r}, which is no country and no file. Give a file of dates, or one of "
            f"{', '.join(codes)}; a part of a country follows it, as in US-IL",
        )
    parts = {part.upper(): part for part in countries[rule.code]}
    if rule.part and rule.part.upper() not in parts:
        raise top.mistake(
            "holidays", f"is {given!r}. The parts of {rule.code} are {some(parts, 99) or 'none'}"
        )
    code = f"{rule.code}-{parts[rule.part.upper()]}" if rule.part else rule.code
    return code, code
