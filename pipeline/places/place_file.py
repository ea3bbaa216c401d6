"""Reading a place file: the small TOML file that describes a city, and the polygons that it names.

docs/places.md lists the keys. Every error names the key that is wrong.
"""

import difflib
import hashlib
import json
import tomllib
import warnings
import zipfile
import zoneinfo
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from pipeline.files import text
from pipeline.files.archives import ZIP_ERRORS
from pipeline.places.calendars import WEEKENDS, Holidays
from pipeline.places.place import Place, make_place
from pipeline.places.shapes import ID_FIELD, LON_LAT, ShapeFiles
from pipeline.places.zones import Zone, ZoneId, id_key, normalize_id
from pipeline.runtime import Option, PipelineError, expanded, size_text, some

KEYS = ("name", "timezone", "holidays", "columns", "zones")
ZONE_KEYS = ("file", "id", "name", "layer", "crs", "credit")
MAX_CHARACTERS = 100_000
MAX_POLYGONS = 60_000  # The point-in-polygon join numbers them in 16 bits.
ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".fgb")

# This makes the error for a key under [zones], from the key and what is wrong with it.
ErrorForKey = Callable[[str, str], PipelineError]


def read_place(path: Path, roles: Collection[str]) -> Place:
    """Read a place file. `roles` are the keys that its [columns] table may have."""
    top = TomlTable(path, "", _read_toml(path), KEYS)
    name = " ".join(top.required("name", 'Give the place one, such as "Chicago"').split())
    columns, zones = top.subtable("columns", roles), top.subtable("zones", ZONE_KEYS)
    calendar, holidays = _calendar(top)
    about = {"name": name, "timezone": _timezone(top), "holidays": holidays}
    table: dict[ZoneId, Zone] = {}
    polygons = None
    if "zones" in top.values:
        file = zones.resolve(zones.required("file", "Name the polygons, or leave out [zones]"))
        table, polygons = _read_polygons(file, zones.texts(), zones.error_for)
        stem = hashlib.sha256(polygons).hexdigest()[:16]
        about |= {"shapes": stem, "credit": zones.texts().get("credit", file.name)}
    place = make_place(about, table).with_columns(columns.texts())
    return replace(place, default_calendar=calendar, polygons=polygons)


@dataclass(frozen=True)
class TomlTable:
    """One table of a place file, whose keys are checked against those `allowed`.

    `name` is the table's heading, or "" for the top level.
    """

    path: Path
    name: str
    values: Mapping[str, Any]
    allowed: Collection[str]

    def __post_init__(self) -> None:
        for key in self.values:
            if key not in self.allowed:
                above = " It belongs above the first [table]." * bool(self.name and key in KEYS)
                raise self.error_for(
                    key, f"is no key.{above} The keys are {', '.join(self.allowed)}"
                )

    def error_for(self, key: str, what: str) -> PipelineError:
        """Make the error for a key. `what` completes the sentence that the key begins."""
        where = f" under [{self.name}]" if self.name else ""
        return PipelineError(f"{self.path}: `{key}`{where} {what}.")

    def text(self, key: str) -> str:
        """Read a key's value as text, or "" if the key is absent."""
        if type(value := self.values.get(key, "")) not in (str, int):
            raise self.error_for(key, f"is {value!r}. Give one text, in quotes")
        return str(value).strip()

    def texts(self) -> dict[str, str]:
        """Read the values of all the keys as text. An empty value is an error."""
        return {key: self.required(key, "Fill it in, or leave it out") for key in self.values}

    def required(self, key: str, remedy: str) -> str:
        """Read a key's value as text, and raise with the `remedy` if it is absent or empty."""
        if not self.text(key):
            raise self.error_for(
                key, f"is {'empty' if key in self.values else 'missing'}. {remedy}"
            )
        return self.text(key)

    def subtable(self, name: str, allowed: Collection[str]) -> "TomlTable":
        """Read the table under a heading. An absent table is empty."""
        if not isinstance(values := self.values.get(name, {}), dict):
            raise self.error_for(name, f"must be a table, [{name}], of {', '.join(allowed)}")
        return TomlTable(self.path, name, values, allowed)

    def resolve(self, name: str) -> Path:
        """Make a path absolute, taking a relative one from the place file's folder."""
        return (self.path.parent / expanded(name)).absolute()


def _read_toml(path: Path) -> dict[str, Any]:
    """Parse the place file, in whatever encoding it was saved."""
    if not path.is_file():
        raise PipelineError(
            Option("place", path),
            " is not a file. Give a TOML file with the place's name and timezone.",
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


def _timezone(top: TomlTable) -> str:
    """Read `timezone` as the tz database spells it. An unknown name gets suggestions."""
    given = top.required("timezone", 'Give one such as "America/Chicago"')
    known = {name.lower(): name for name in zoneinfo.available_timezones() if name != "localtime"}
    # Names such as EST are refused: they have no daylight saving, which is seldom what was meant.
    usable = {key: name for key, name in known.items() if "/" in key or key == "utc"}
    if found := usable.get(key := given.lower().replace(" ", "_")):
        return found
    near = [k for k in sorted(usable) if k.endswith(f"/{key}")]
    near = near or difflib.get_close_matches(key, usable, 5, 0.7)
    choices = [usable[k] for k in near] or ["America/Chicago", "Europe/Paris", "Asia/Tokyo", "UTC"]
    raise top.error_for(
        "timezone", f"is {given!r}. Give a name from the tz database: {', '.join(choices)}"
    )


def _calendar(top: TomlTable) -> tuple[str, str | None]:
    """Read `holidays`, which is a country's code or a file of dates.

    Returns the calendar's name or path, and the code if it is one of the holidays package.
    """
    import holidays

    if not (given := top.text("holidays")):
        return WEEKENDS, None
    if top.resolve(given).is_file():
        return str(top.resolve(given)), None
    countries = holidays.list_supported_countries()
    rule = Holidays.parse(given)
    if rule.code not in countries:
        codes = sorted(code for code in countries if len(code) == 2)
        raise top.error_for(
            "holidays",
            f"is {given!r}, which is no country and no file. Give a file of dates, or one of "
            f"{', '.join(codes)}; a part of a country follows it, as in US-IL",
        )
    parts = {part.upper(): part for part in countries[rule.code]}
    if rule.part and rule.part.upper() not in parts:
        raise top.error_for(
            "holidays", f"is {given!r}. The parts of {rule.code} are {some(parts, 99) or 'none'}"
        )
    code = f"{rule.code}-{parts[rule.part.upper()]}" if rule.part else rule.code
    return code, code


def _read_polygons(
    path: Path, keys: Mapping[str, str], error_for: ErrorForKey
) -> tuple[dict[ZoneId, Zone], bytes]:
    """Read the polygons that the `keys` under [zones] describe.

    Returns the zones by id, and their polygons as the GeoJSON that a data folder keeps.
    """
    import geopandas
    import shapely

    frame = _with_crs(_read_frame(path, keys.get("layer"), error_for), keys.get("crs"), error_for)
    ids = _zone_ids(frame[_find_field(frame, "id", keys, error_for)], error_for)
    names = frame[_find_field(frame, "name", keys, error_for)].fillna("") if "name" in keys else ids
    named = {zone: " ".join(str(name).split()) for zone, name in zip(ids, names, strict=True)}
    if len(named) > MAX_POLYGONS:
        raise error_for("file", f"has {len(named):,} zones, and the limit is {MAX_POLYGONS:,}")
    pieces = geopandas.GeoSeries(shapely.force_2d(frame.geometry.to_numpy()), ids, frame.crs)
    # A zone's largest piece sorts last, so it gives the zone's centre.
    largest = pieces.iloc[shapely.area(pieces.to_numpy()).argsort()]
    centres = dict(largest.representative_point().to_crs(LON_LAT).items())
    zones: dict[ZoneId, Zone] = {
        zone: Zone(named[zone] or zone, "", (round(at.x, 5), round(at.y, 5)))
        for zone, at in sorted(centres.items())
    }
    # The names go into the GeoJSON, and so into its digest. Trips may give a zone by its name, so
    # they must be counted again when a name changes.
    fields = {zone: {ID_FIELD: zone, "name": name} for zone, name in named.items()}
    features = [
        {"type": "Feature", "properties": fields[zone], "geometry": shape.__geo_interface__}
        for zone, shape in pieces.items()
    ]
    crs = {"type": "name", "properties": {"name": frame.crs.to_string()}}
    document = {"type": "FeatureCollection", "crs": crs, "features": features}
    return zones, json.dumps(document, separators=(",", ":")).encode()


def _read_frame(path: Path, layer: str | None, error_for: ErrorForKey) -> Any:
    """Read a file of any format that geopandas knows, as a frame with one polygon per row."""
    import geopandas
    import pyogrio
    import shapely

    if not path.exists():
        raise error_for("file", f"is {path}, which does not exist. Put it beside the place file")
    if (size := path.stat().st_size) > ShapeFiles.MAX_UNPACKED:
        limit = size_text(ShapeFiles.MAX_UNPACKED)
        raise error_for("file", f"takes {size_text(size)}, and the limit is {limit}. Simplify it")
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() in (".parquet", ".geoparquet"):
                frame = geopandas.read_parquet(path)
            else:
                source = _gdal_source(path, error_for)
                layers = [name for name, kind in pyogrio.list_layers(source) if kind]
                if layer not in layers and (layer or layers[1:]):
                    raise error_for("layer", f"must be one of {some(layers, 20)}")
                frame = geopandas.read_file(source, layer=layer)
    except (
        ValueError, OSError, *ZIP_ERRORS, shapely.errors.ShapelyError,
        pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError,
    ) as error:  # fmt: skip
        raise error_for("file", f"cannot be read as shapes ({str(error)[:200]})") from error
    if isinstance(frame, geopandas.GeoDataFrame):
        parts = frame.explode().explode()  # Twice, as a collection may hold multipolygons.
        if len(parts := parts[(parts.geom_type == "Polygon") & ~parts.is_empty]):
            return parts
    raise error_for("file", "has no polygons. For stations, leave out [zones]")


def _gdal_source(path: Path, error_for: ErrorForKey) -> Any:
    """Give what GDAL should open: the file, its text as UTF-8, or the one data set in a zip."""
    if path.suffix.lower() in (".geojson", ".json"):  # GDAL reads these only as UTF-8.
        with text.open_text(path) as file:
            return file.read().encode()
    if path.suffix.lower() != ".zip":
        return path
    with zipfile.ZipFile(path) as archive:
        members = map(PurePosixPath, archive.namelist())
        held = [m for m in members if m.suffix.lower() in ZIPPED_SUFFIXES and m.name[0] != "."]
    if held[1:]:
        raise error_for("file", f"holds {some(held, 12)}. Unpack it, and name one of them")
    return f"/vsizip/{path}/{held[0]}" if held else path


def _with_crs(frame: Any, crs: str | None, error_for: ErrorForKey) -> Any:
    """Set the frame's coordinate system, and check that its polygons then lie on the globe."""
    from pyproj.exceptions import CRSError

    try:
        frame = frame.set_crs(crs or frame.crs or LON_LAT, allow_override=True)
    except CRSError as error:
        raise error_for(
            "crs", 'is no system of coordinates. Give one such as "EPSG:3435"'
        ) from error
    west, south, east, north = map(abs, frame.to_crs(LON_LAT).total_bounds)
    if not (max(west, east) <= 180.01 and max(south, north) <= 90):
        raise error_for("crs", 'must say what the coordinates are in, such as "EPSG:3435"')
    return frame


def _find_field(frame: Any, key: str, keys: Mapping[str, str], error_for: ErrorForKey) -> str:
    """Find the field that the key `id` or `name` names. Case and punctuation may differ."""
    fields, asked = [name for name in frame if name != frame.geometry.name], keys.get(key, "")
    alike = (name for name in fields if asked and text.column_key(name) == text.column_key(asked))
    if found := asked if asked in fields else next(alike, None):
        return found
    given = f"is {asked!r}, which the file lacks" if asked else "is missing"
    raise error_for(key, f"{given}. Its fields are {some(fields, 30) or 'none'}")


def _zone_ids(values: Any, error_for: ErrorForKey) -> list[str]:
    """Give each polygon's id as text. Ids that cannot tell the zones apart are refused."""
    ids = [normalize_id(value) or "" for value in values.astype(object).where(values.notna(), "")]
    if lacking := ids.count(""):
        raise error_for("id", f"is empty or rounded in {lacking:,} of {len(ids):,} polygons")
    spellings = {id_key(zone): zone for zone in ids}
    if twin := next((zone for zone in ids if spellings[id_key(zone)] != zone), None):
        raise error_for("id", f"has {twin} and {spellings[id_key(twin)]}, which are one number")
    if len(spellings) < 2:
        raise error_for("id", f"is {ids[0]} in every polygon. Name a field that tells them apart")
    return ids
