"""Zone polygons, read from a shapefile, a zip of one, or GeoJSON."""

import io
import json
import math
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, ClassVar

from pipeline.files import atomic, text
from pipeline.files.archives import ZIP_ERRORS
from pipeline.places.zones import ZoneTable
from pipeline.runtime import PipelineError, UnreadableError, size_text

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj")
LON_LAT = "EPSG:4326"
ID_FIELD = "id"  # This holds the zone's id in the GeoJSON made from a place file's polygons.


@dataclass(frozen=True)
class ShapeFiles:
    """The rules for reading one place's files of polygons.

    Attributes:
        zones: The place's zones.
        stem: The name, without a suffix, under which a data folder keeps the polygons.
        id_columns: The fields that may hold a zone's id, best first.
        credit: Whom the maps credit for the polygons.
        remedy: The advice that ends each error. It may be a `Message` that names options.
        shared_ids: Groups of zones whose polygons may all carry the group's first id.
        crs_in_feet: The coordinate system for drawing, and of a projected file that names none.
        usual_size: A clause about the real files' size, for the error about the limit.
    """

    zones: ZoneTable
    stem: str
    id_columns: tuple[str, ...]
    credit: str
    remedy: str
    shared_ids: tuple[tuple[int, ...], ...] = ()
    crs_in_feet: str | None = None
    usual_size: str = ""

    MAX_UNPACKED: ClassVar = 200_000_000  # bytes

    def pack(self, path: Path) -> bytes:
        """Read a file of polygons into bytes that can be kept, or sent to a worker.

        The bytes are a zip of a shapefile, or GeoJSON in UTF-8.
        """
        if path.suffix.lower() == ".shp":
            siblings = (part for part in path.parent.iterdir() if part.stem == path.stem)
            parts = [part for part in siblings if part.suffix.lower() in SHAPEFILE_PARTS]
            self._check_size(sum(part.stat().st_size for part in parts), path.name)
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for part in sorted(parts):
                    archive.writestr(zipfile.ZipInfo(part.name), part.read_bytes())
            packed = buffer.getvalue()
        else:
            self._check_size(path.stat().st_size, path.name)
            packed = path.read_bytes()
        if packed.startswith(b"PK") or path.suffix.lower() == ".zip":
            self._unzip(packed, path.name)
            return packed
        with text.open_text(path) as file:
            content = file.read(self.MAX_UNPACKED + 1)
        self._check_size(len(content), path.name)
        return content.encode()

    def unpack(self, packed: bytes, name: str = "the zone file") -> Any:
        """Turn packed polygons into a GeoSeries indexed by zone id, in their own coordinates."""
        import geopandas
        import pyogrio.errors
        import shapely

        try:
            if packed.startswith(b"PK"):
                with atomic.scratch_folder() as folder:
                    for suffix, content in self._unzip(packed, name).items():
                        Path(folder, f"zones{suffix}").write_bytes(content)
                    frame = geopandas.read_file(Path(folder, "zones.shp"))
            else:
                document = json.loads(packed)
                crs = (document.get("crs") or {}).get("properties", {}).get("name")
                frame = geopandas.GeoDataFrame.from_features(document["features"], crs=crs)
            frame = frame[frame.geom_type.isin(["Polygon", "MultiPolygon"])]
            columns = {text.column_key(column): column for column in frame.columns}
            keys = map(text.column_key, self.id_columns)
            id_column = next((columns[key] for key in keys if key in columns), None)
            if id_column is None or frame.empty:
                raise PipelineError(
                    f"{name} has {len(frame)} polygons with the fields {', '.join(frame.columns)}; "
                    f"it needs polygons with a {self.id_columns[0]}. ",
                    self.remedy,
                )
            last = self.zones.last_number
            ids = [int(float(value)) if last else value for value in frame[id_column]]
        except (
            AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError,
            pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError,
        ) as error:  # fmt: skip
            raise UnreadableError(
                f"{name} holds no readable shapes ({error}). ", self.remedy
            ) from error
        if last and not set(ids) <= self.zones.builtin().keys():
            raise PipelineError(f"{name} has zone ids outside 1 to {last}. ", self.remedy)

        in_feet = abs(frame.total_bounds).max() > 360
        shapes = frame.geometry.set_crs(frame.crs or (self.crs_in_feet if in_feet else LON_LAT))
        pieces: dict[Any, list[Any]] = {}
        centres = shapes.representative_point().to_crs(LON_LAT)
        for i, shape, centre in zip(ids, shapes, centres, strict=True):
            pieces.setdefault(self._true_id(i, ids, (centre.x, centre.y)), []).append(shape)
        merged = {
            i: group[0] if len(group) == 1 else shapely.multipolygons(shapely.get_parts(group))
            for i, group in sorted(pieces.items())
        }
        return geopandas.GeoSeries(merged, crs=shapes.crs)

    def _true_id(self, given: int, ids: list[int], centre: tuple[float, float]) -> int:
        """Correct the id of a polygon that carries the first id of a group in `shared_ids`.

        It belongs to the zone of that group whose known centre is nearest.
        """
        group = next((shared for shared in self.shared_ids if shared[0] == given), (given,))
        if not group[1:] or ids.count(given) == 1 or any(other in ids for other in group[1:]):
            return given
        return min(group, key=lambda i: math.dist(centre, self.zones.builtin()[i].centre or centre))

    def _unzip(self, packed: bytes, name: str) -> dict[str, bytes]:
        """Read the parts of the one shapefile in a zip, by their suffixes."""
        try:
            with zipfile.ZipFile(io.BytesIO(packed)) as archive:
                self._check_size(sum(member.file_size for member in archive.infolist()), name)
                paths = {PurePosixPath(member.lower()): member for member in archive.namelist()}
                main = [p for p in paths if p.suffix == ".shp" and not p.name.startswith(".")]
                parts = {
                    suffix: archive.read(paths[main[0].with_suffix(suffix)])
                    for suffix in SHAPEFILE_PARTS
                    if len(main) == 1 and main[0].with_suffix(suffix) in paths
                }
        except ZIP_ERRORS as error:
            raise UnreadableError(
                f"{name} is not a whole zip file ({error}). ", self.remedy
            ) from error
        if not {".shp", ".shx", ".dbf"} <= parts.keys():
            raise PipelineError(
                f"{name} is not one shapefile with its .shx and .dbf. ", self.remedy
            )
        return parts

    def _check_size(self, size: int, name: str) -> None:
        if size > self.MAX_UNPACKED:
            raise PipelineError(
                f"{name} unpacks to {size_text(size)} or more; the limit for zone shapes is "
                f"{size_text(self.MAX_UNPACKED)}{self.usual_size}. ",
                self.remedy,
            )
