"""One pass over an input's rows: parse each, find its zones, and tally it."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from pipeline import formats
from pipeline.count.tally import Keys, Tally
from pipeline.count.times import NO_TIME, Clock
from pipeline.count.values import as_weights, as_zones
from pipeline.files.columns import NOTHING, Mask, as_floats
from pipeline.formats.layout import Batch
from pipeline.places import Place, ShapeFiles
from pipeline.runtime import PipelineError

if TYPE_CHECKING:
    from pipeline.places.locate import Locator

MAX_EXAMPLES = 3

# Prepared polygons build their index on first use, which two threads must not do at once.
_locating = threading.Lock()


@lru_cache(maxsize=1)
def _locator(shapes: ShapeFiles, packed: bytes) -> "Locator":
    from pipeline.places.locate import Locator

    return Locator(shapes.unpack(packed))


class Pass:
    def __init__(self, month: str | None, clock: Clock, place: Place, shapes: bytes | None) -> None:
        self.tally, self.clock, self._place, self._shapes = Tally(month), clock, place, shapes
        self.unreadable = 0
        self.examples: list[str] = []
        self.notes: set[str] = set()
        self.services: set[str] = set()
        self.time_column = ""
        self.weighted = self.synthetic = self.used_shapes = False

    def read(self, files: Sequence[tuple[str, Path]], report: Callable[[float], None]) -> "Pass":
        for number, (name, path) in enumerate(files):
            for batch in formats.format_of(path, name).batches(path, name, self._place.columns):
                self._add(batch, name)
                report((number + batch.share_read) / len(files))
        return self

    def _add(self, batch: Batch, name: str) -> None:
        self.notes |= batch.notes
        self.services |= {batch.layout.service} if batch.layout.service else set()
        self.synthetic |= batch.synthetic
        self.time_column = batch.layout.name_of("time")
        self.tally.rows += len(batch.malformed)
        self.tally.timeless += len(batch.malformed)
        self.unreadable += len(batch.malformed)
        self._show([f"the row {line[:120]!r}" for line in batch.malformed[:MAX_EXAMPLES]])
        if not len(batch.columns["time"]):
            return

        columns = {
            role: column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
            for role, column in batch.columns.items()
        }
        faults: dict[str, Mask] = {}
        weights = None
        if "trips" in columns:
            self.weighted = True
            weights, faults["trips"] = as_weights(columns["trips"], batch.delimiter, name)
        hours, faults["time"] = self.clock.hours(columns["time"], batch.from_int96, weights)
        pickup, dropoff = (self._zones(columns, end, faults, name) for end in ("pickup", "dropoff"))

        unreadable = NOTHING
        for role, fault in faults.items():
            if fault.any():
                unreadable = unreadable | fault
                values = (columns[role][i].as_py() for i in np.flatnonzero(fault)[:MAX_EXAMPLES])
                self._show([f"{batch.layout.name_of(role)} {str(v)[:60]!r}" for v in values])
        if unreadable.any():
            self.unreadable += int(unreadable.sum())
            hours[unreadable] = NO_TIME
        self.tally.add(hours, pickup, dropoff, weights)

    def _show(self, examples: list[str]) -> None:
        self.examples = list(dict.fromkeys(self.examples + examples))[:MAX_EXAMPLES]

    def _zones(
        self, columns: dict[str, pa.Array], end: str, faults: dict[str, Mask], name: str
    ) -> Keys:
        """Zone ids where the row has them, and otherwise the zone of its coordinates."""
        if end in columns:
            zones, faults[end] = as_zones(columns[end], max(self._place.zones.builtin()))
        else:
            zones = np.zeros(len(columns["time"]), np.uint32)
        if f"{end}_lon" not in columns or zones.all():
            return zones
        lon, faults[f"{end}_lon"] = as_floats(columns[f"{end}_lon"])
        lat, faults[f"{end}_lat"] = as_floats(columns[f"{end}_lat"])
        needed = (zones == 0) & np.isfinite(lon) & np.isfinite(lat)
        if needed.any():
            if self._shapes is None:
                raise PipelineError(
                    f"{name} gives coordinates, not zones, and the source has no zone shapes. "
                    + self._place.shapes.remedy
                )
            self.used_shapes = True
            with _locating:
                locator = _locator(self._place.shapes, self._shapes)
                zones[needed] = locator.locate(lon[needed], lat[needed])
        return zones
