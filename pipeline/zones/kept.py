"""The zone names and shapes that a data folder keeps, taken from the source with the trips."""

import json
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from pipeline import atomic, tlc
from pipeline.console import warn
from pipeline.errors import PipelineError
from pipeline.zones import shapes, table

SHAPE_SUFFIXES = (".zip", ".shp", ".geojson", ".json")


class KeptZones:
    def __init__(self, data_dir: Path) -> None:
        self._names = data_dir / "zones" / "names.json"
        self._zip = data_dir / "zones" / "taxi_zones.zip"
        self._geojson = data_dir / "zones" / "taxi_zones.geojson"

    def names(self) -> dict[int, str]:
        try:
            return {int(i): name for i, name in json.loads(self._names.read_bytes()).items()}
        except (FileNotFoundError, ValueError):
            return {}

    def shapes(self) -> bytes | None:
        return next((p.read_bytes() for p in (self._zip, self._geojson) if p.exists()), None)

    def take_given(self, paths: Iterable[Path]) -> None:
        """Keep the files of --zone-file, or fail."""
        for path in paths:
            if not path.is_file():
                raise PipelineError(f"--zone-file {path} is not a file. {shapes.REMEDY}")
            if is_shapes(path):
                shapes.unpack(shapes.pack(path), path.name)
            self._take(path)

    def take_found(self, paths: Iterable[Path]) -> None:
        """Keep files that lay beside the trips. Most builds can do without them."""
        for path in paths:
            try:
                self._take(path)
            except PipelineError as error:
                warn(f"left out a zone file: {error}")

    def take_from(self, server: str, download: Callable[[str, Path], Path]) -> None:
        """Fetch whichever of the server's zone files is not kept yet."""
        for name, kept in zip(tlc.ZONE_FILES, (self.names(), self.shapes()), strict=True):
            if not kept:
                with tempfile.TemporaryDirectory() as folder:
                    try:
                        fetched = download(f"{server}/{name}", Path(folder))
                        self._take(fetched.rename(Path(folder, Path(name).name)))
                    except PipelineError as error:
                        warn(f"going on without {name}: {str(error).splitlines()[0]}")

    def _take(self, path: Path) -> None:
        if is_shapes(path):
            content = shapes.pack(path)
            zipped = content.startswith(b"PK")
            target, other = (self._zip, self._geojson) if zipped else (self._geojson, self._zip)
        else:
            content, target, other = json.dumps(table.read_lookup(path)).encode(), self._names, None
        if not target.exists() or target.read_bytes() != content:
            atomic.remove_leftovers(target)
            atomic.write(target, content)
        if other:
            other.unlink(missing_ok=True)


def is_shapes(path: Path) -> bool:
    return path.suffix.lower() in SHAPE_SUFFIXES
