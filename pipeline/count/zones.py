"""Each end of a trip → a zone's id, from an id, a name or coordinates."""

import threading
from collections import Counter
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pyarrow as pa

from pipeline.count.tally import Cells, Keys
from pipeline.count.values import as_zones
from pipeline.files.columns import Mask, as_floats, is_text, trimmed
from pipeline.formats import Batch
from pipeline.options import Conventions
from pipeline.places import ShapeFiles
from pipeline.places.table import name_key
from pipeline.records import Met
from pipeline.runtime import PipelineError, plural

if TYPE_CHECKING:
    from pipeline.places.locate import Locator

# Prepared polygons build their index on first use, which two threads must not do at once.
_locating = threading.Lock()


@lru_cache(maxsize=1)
def _locator(shapes: ShapeFiles, packed: bytes) -> "Locator":
    from pipeline.places.locate import Locator

    polygons = shapes.unpack(packed)
    numbered = shapes.zones.last_number
    return Locator(polygons if numbered else polygons.set_axis(range(1, len(polygons) + 1)))


class ZoneFinder:
    """Finds one input's zones, and notes what it needed for that. The ids are small numbers."""

    KEYS: ClassVar[type[np.integer]] = np.uint32

    def __init__(self, file: str, given: Conventions) -> None:
        self._file, self._given = file, given
        self._last_id = given.place.zones.last_number or 0
        self._shared: Counter[tuple[Any, ...]] = Counter()
        self.used_shapes = self.used_names = False

    def zones(self, batch: Batch, end: str, faults: dict[str, Mask]) -> Keys:
        """0 where there is none. Adds to `faults` the values that could not be parsed."""
        columns = batch.columns
        if end in columns:
            zones, faults[end] = self._of_column(columns[end])
        else:
            zones = np.zeros(batch.rows, self.KEYS)
        if f"{end}_lon" in columns and not zones.all():
            lon, faults[f"{end}_lon"] = as_floats(columns[f"{end}_lon"])
            lat, faults[f"{end}_lat"] = as_floats(columns[f"{end}_lat"])
            if (needed := (zones == 0) & np.isfinite(lon) & np.isfinite(lat)).any():
                with _locating:
                    zones[needed] = self._locator().locate(lon[needed], lat[needed])
        return zones

    def settled(self, months: dict[str, Cells]) -> tuple[dict[str, Cells], Met | None]:
        """The counted cells as the store keeps them, and what their zones stand for."""
        return months, None

    def _of_column(self, column: pa.Array) -> tuple[Keys, Mask]:
        zones, faulty = as_zones(column, self._last_id)
        if is_text(column.type) and faulty.any():
            zones[faulty] = self._of_names(column.filter(faulty))
            faulty = faulty & (zones == 0)
        return zones, faulty

    def notes(self) -> list[str]:
        table, lookup = self._given.place.zones, self._given.zone_names
        return [
            f"zones {', '.join(map(str, ids))} share the name {table.names(ids, lookup)[0]}, so "
            f"{plural(ends, 'pickup')} or drop-offs there all went to {ids[0]}"
            for ids, ends in sorted(self._shared.items())
        ]

    @cached_property
    def _ids(self) -> dict[str, list[Any]]:
        return self._given.place.zones.ids_by_name(self._given.zone_names)

    def _of_names(self, column: pa.Array) -> Keys:
        import polars as pl

        names, found = trimmed(column), {}
        for name, rows in names.rename("name").value_counts().iter_rows():
            ids = [i for i in self._ids.get(name_key(name), []) if i <= self._last_id]
            found[name] = ids[0] if ids else 0
            self.used_names |= bool(ids)
            if ids[1:]:
                self._shared[tuple(ids)] += rows
        return names.replace_strict(found, return_dtype=pl.UInt32).to_numpy()

    def _locator(self) -> "Locator":
        shapes, packed = self._given.place.shapes, self._given.shapes
        if packed is None:
            raise PipelineError(
                f"{self._file} gives coordinates, not zones, and the source has no zone shapes. "
                + shapes.remedy
            )
        self.used_shapes = True
        return _locator(shapes, packed)
