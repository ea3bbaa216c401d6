"""Zone polygons, from TLC's zip, a shapefile or NYC Open Data's GeoJSON."""

import io
import json
import math
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from pipeline.console import size_text
from pipeline.errors import PipelineError, UnreadableError
from pipeline.read import text
from pipeline.zones import table

MAX_UNPACKED = 200_000_000
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj")
ID_COLUMNS = ("locationid", "locationi", "objectid")
LON_LAT, NEW_YORK_FEET = "EPSG:4326", "EPSG:2263"

# TLC's files give every polygon in each of these groups the group's first id.
SHARED_IDS = {56: (56, 57), 103: (103, 104, 105)}

REMEDY = "Give TLC's taxi_zones.zip, its .shp, or the zones as GeoJSON with --zone-file."


def pack(path: Path) -> bytes:
    """The shapes as one piece, to keep or send: a zip of a shapefile, or GeoJSON in UTF-8."""
    if path.suffix.lower() == ".shp":
        parts = [
            part
            for part in path.parent.iterdir()
            if part.stem == path.stem and part.suffix.lower() in SHAPEFILE_PARTS
        ]
        _check_size(sum(part.stat().st_size for part in parts), path.name)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for part in sorted(parts):
                archive.writestr(zipfile.ZipInfo(part.name), part.read_bytes())
        packed = buffer.getvalue()
    else:
        _check_size(path.stat().st_size, path.name)
        packed = path.read_bytes()
    if packed.startswith(b"PK") or path.suffix.lower() == ".zip":
        _unzip(packed, path.name)
        return packed
    with text.open_text(path) as file:
        content = file.read(MAX_UNPACKED + 1)
    _check_size(len(content), path.name)
    return content.encode()


def unpack(packed: bytes, name: str = "the zone file") -> Any:
    """A GeoSeries of one geometry per zone id, in the file's own coordinates."""
    import geopandas
    import pyogrio.errors
    import shapely

    try:
        if packed.startswith(b"PK"):
            with tempfile.TemporaryDirectory() as folder:
                for suffix, content in _unzip(packed, name).items():
                    Path(folder, f"zones{suffix}").write_bytes(content)
                frame = geopandas.read_file(Path(folder, "zones.shp"))
        else:
            document = json.loads(packed)
            crs = (document.get("crs") or {}).get("properties", {}).get("name")
            frame = geopandas.GeoDataFrame.from_features(document["features"], crs=crs)
        frame = frame[frame.geom_type.isin(["Polygon", "MultiPolygon"])]
        columns = {text.squashed(column): column for column in frame.columns}
        id_column = next((columns[c] for c in ID_COLUMNS if c in columns), None)
        if id_column is None or frame.empty:
            raise PipelineError(
                f"{name} has {len(frame)} polygons with the fields {', '.join(frame.columns)}; "
                f"it needs polygons with a LocationID. {REMEDY}"
            )
        ids = [int(float(value)) for value in frame[id_column]]
    except (
        AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError,
        pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError,
    ) as error:  # fmt: skip
        raise UnreadableError(f"{name} holds no readable shapes ({error}). {REMEDY}") from error
    if not set(ids) <= table.builtin().keys():
        raise PipelineError(f"{name} has zone ids outside 1 to {table.LAST_ID}. {REMEDY}")

    in_feet = abs(frame.total_bounds).max() > 360
    shapes = frame.geometry.set_crs(frame.crs or (NEW_YORK_FEET if in_feet else LON_LAT))
    pieces: dict[int, list[Any]] = {}
    for i, shape, centre in zip(
        ids, shapes, shapes.representative_point().to_crs(LON_LAT), strict=True
    ):
        pieces.setdefault(_true_id(i, ids, (centre.x, centre.y)), []).append(shape)
    merged = {
        i: group[0] if len(group) == 1 else shapely.multipolygons(shapely.get_parts(group))
        for i, group in sorted(pieces.items())
    }
    return geopandas.GeoSeries(merged, crs=shapes.crs)


def _true_id(given: int, ids: list[int], centre: tuple[float, float]) -> int:
    group = SHARED_IDS.get(given, (given,))
    if ids.count(given) == 1 or any(other in ids for other in group[1:]):
        return given
    return min(group, key=lambda i: math.dist(centre, table.builtin()[i].centre or centre))


def _unzip(packed: bytes, name: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), name)
            paths = {PurePosixPath(member.lower()): member for member in archive.namelist()}
            main = [p for p in paths if p.suffix == ".shp" and not p.name.startswith(".")]
            parts = {
                suffix: archive.read(paths[main[0].with_suffix(suffix)])
                for suffix in SHAPEFILE_PARTS
                if len(main) == 1 and main[0].with_suffix(suffix) in paths
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise UnreadableError(f"{name} is not a whole zip file ({error}). {REMEDY}") from error
    if not {".shp", ".shx", ".dbf"} <= parts.keys():
        raise PipelineError(f"{name} is not one shapefile with its .shx and .dbf. {REMEDY}")
    return parts


def _check_size(size: int, name: str) -> None:
    if size > MAX_UNPACKED:
        raise PipelineError(
            f"{name} unpacks to {size_text(size)} or more; the limit for zone shapes is "
            f"{size_text(MAX_UNPACKED)}, and TLC's are under 2 MB. {REMEDY}"
        )
