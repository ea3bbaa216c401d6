"""The zone names and shapes that a data folder keeps, taken from the source with the trips."""

import json
from collections.abc import Sequence
from pathlib import Path

from pipeline.files import atomic, locations
from pipeline.places.place import Place
from pipeline.runtime import PipelineError, warn

SHAPE_SUFFIXES = (".zip", ".shp", ".geojson", ".json")


class KeptZones:
    def __init__(self, data_dir: Path, place: Place) -> None:
        self.data_dir, self.place = data_dir, place
        folder = place.home(data_dir) / "zones"
        self._names = folder / "names.json"
        self._zip = folder / f"{place.shapes.stem}.zip"
        self._geojson = folder / f"{place.shapes.stem}.geojson"

    @classmethod
    def first_with_shapes(cls, folders: Sequence[Path], place: Place) -> "KeptZones":
        each = [cls(folder, place) for folder in folders]
        return next(
            (kept for kept in each if kept._zip.exists() or kept._geojson.exists()), each[0]
        )

    def names(self) -> dict[int, str]:
        try:
            return {int(i): name for i, name in json.loads(self._names.read_bytes()).items()}
        except (FileNotFoundError, ValueError):
            return {}

    def shapes(self) -> bytes | None:
        return next((p.read_bytes() for p in (self._zip, self._geojson) if p.exists()), None)

    def take(self, given: list[Path], found: list[Path]) -> None:
        """One lookup and one set of shapes, with those of --zone-file before those found."""
        shapes = self.place.shapes
        if self.place.polygons:
            self._write(self._geojson, self.place.polygons)
        for path in given:
            if not path.is_file():
                shown = locations.redacted(str(path))
                raise PipelineError(f"--zone-file {shown} is not a file. {shapes.remedy}")
            if is_shapes(path):
                shapes.unpack(shapes.pack(path), path.name)
            self.keep(path)
        for kind, path in {is_shapes(path): path for path in reversed(found)}.items():
            try:
                if kind not in map(is_shapes, given):
                    self.keep(path)
            except PipelineError as error:  # most builds can do without what lay beside the trips
                warn(f"left out a zone file: {error}")

    def lacking(self) -> list[str]:
        """Where on a server the zone files are that are not kept yet."""
        publisher = self.place.publisher
        pairs = zip(publisher.zone_files, (self.names(), self.shapes()), strict=False)
        return [f"{publisher.zones_folder}/{name}" for name, kept in pairs if not kept]

    def keep(self, path: Path) -> None:
        if is_shapes(path):
            content = self.place.shapes.pack(path)
            zipped = content.startswith(b"PK")
            target, other = (self._zip, self._geojson) if zipped else (self._geojson, self._zip)
        else:
            content = json.dumps(self.place.zones.read_lookup(path)).encode()
            target, other = self._names, None
        self._write(target, content)
        if other:
            other.unlink(missing_ok=True)

    def _write(self, target: Path, content: bytes) -> None:
        if not target.exists() or target.read_bytes() != content:
            atomic.remove_leftovers(target)
            atomic.write(target, content)


def is_shapes(path: Path) -> bool:
    return path.suffix.lower() in SHAPE_SUFFIXES
