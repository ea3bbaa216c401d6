"""The zone names and polygons that a data folder keeps, so that later runs need no source."""

import json
from collections.abc import Sequence
from pathlib import Path

from pipeline.files import atomic, locations
from pipeline.places.place import Place
from pipeline.runtime import Option, PipelineError, warn

SHAPE_SUFFIXES = (".zip", ".shp", ".geojson", ".json")


class ZoneFolder:
    """The `zones` folder of one place in a data folder: one lookup, and one set of polygons."""

    def __init__(self, data_dir: Path, place: Place) -> None:
        self.data_dir, self.place = data_dir, place
        folder = place.home(data_dir) / "zones"
        self._names = folder / "names.json"
        self._zip = folder / f"{place.shapes.stem}.zip"
        self._geojson = folder / f"{place.shapes.stem}.geojson"

    @classmethod
    def first_with_shapes(cls, folders: Sequence[Path], place: Place) -> "ZoneFolder":
        """Choose the first of these data folders that has polygons, or else the very first."""
        each = [cls(folder, place) for folder in folders]
        return next(
            (kept for kept in each if kept._zip.exists() or kept._geojson.exists()), each[0]
        )

    def names(self) -> dict[int, str]:
        """Read the kept lookup's names by zone id. A missing or damaged lookup gives none."""
        try:
            return {int(i): name for i, name in json.loads(self._names.read_bytes()).items()}
        except (FileNotFoundError, ValueError):
            return {}

    def shapes(self) -> bytes | None:
        """Read the kept polygons as `ShapeFiles.pack` gave them, or None if there are none."""
        return next((p.read_bytes() for p in (self._zip, self._geojson) if p.exists()), None)

    def take(self, given: list[Path], found: list[Path]) -> None:
        """Keep a build's zone files, and any polygons from its place file.

        The files `given` by the user win over those `found` beside the trips. A bad file is an
        error if it was given, and only a warning if it was found.
        """
        shapes = self.place.shapes
        if self.place.polygons:
            self._write(self._geojson, self.place.polygons)
        for path in given:
            if not path.is_file():
                option = Option("zone_file", locations.redacted(str(path)))
                raise PipelineError(option, " is not a file. ", shapes.remedy)
            if is_shapes(path):
                shapes.unpack(shapes.pack(path), path.name)  # This raises if they are unusable.
            self.keep(path)
        for kind, path in {is_shapes(path): path for path in reversed(found)}.items():
            try:
                if kind not in map(is_shapes, given):
                    self.keep(path)
            except PipelineError as error:  # Most builds can do without a file that was only found.
                warn("left out a zone file: ", error.message)

    def lacking(self) -> list[str]:
        """List the zone files that are not kept yet, as paths on the publisher's server."""
        publisher = self.place.publisher
        pairs = zip(publisher.zone_files, (self.names(), self.shapes()), strict=False)
        return [f"{publisher.zones_folder}/{name}" for name, kept in pairs if not kept]

    def keep(self, path: Path) -> None:
        """Keep a lookup or a file of polygons, in place of the earlier one."""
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
        """Write a file, unless it already has this content."""
        if not target.exists() or target.read_bytes() != content:
            atomic.write(target, content)


def is_shapes(path: Path) -> bool:
    """Whether a zone file holds polygons and not a lookup, going by its suffix."""
    return path.suffix.lower() in SHAPE_SUFFIXES
