"""One pass over an input's rows: parse each, find its zones, and tally it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from pipeline.errors import PipelineError
from pipeline.read import delimited, numbers, parquet
from pipeline.read.batch import Batch
from pipeline.read.schemas import Layout
from pipeline.read.tally import Keys, Tally
from pipeline.read.times import NO_TIME, Clock
from pipeline.zones import shapes

if TYPE_CHECKING:
    from pipeline.zones.locate import Locator

MAX_EXAMPLES = 3

# Prepared polygons build their index on first use, which two threads must not do at once.
_locating = threading.Lock()


def layout_of(path: Path, name: str) -> Layout:
    return (parquet if parquet.is_parquet(path, name) else delimited).layout_of(path, name)


def _batches(path: Path, name: str) -> Iterator[Batch]:
    return (parquet if parquet.is_parquet(path, name) else delimited).batches(path, name)


@lru_cache(maxsize=1)
def _locator(packed: bytes) -> "Locator":
    from pipeline.zones.locate import Locator

    return Locator(shapes.unpack(packed))


class Pass:
    def __init__(self, month: str | None, clock: Clock, packed_shapes: bytes | None) -> None:
        self.tally, self.clock, self._shapes = Tally(month), clock, packed_shapes
        self.unreadable = 0
        self.examples: list[str] = []
        self.notes: set[str] = set()
        self.services: set[str] = set()
        self.time_column = ""
        self.weighted = self.synthetic = self.used_shapes = False

    def read(self, files: Sequence[tuple[str, Path]], report: Callable[[float], None]) -> "Pass":
        for number, (name, path) in enumerate(files):
            for batch in _batches(path, name):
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
        faults: dict[str, numbers.Mask] = {}
        weights = None
        if "trips" in columns:
            self.weighted = True
            weights, faults["trips"] = numbers.as_weights(columns["trips"], batch.delimiter, name)
        hours, faults["time"] = self.clock.hours(columns["time"], batch.from_int96, weights)
        pickup, dropoff = (self._zones(columns, end, faults, name) for end in ("pickup", "dropoff"))

        unreadable = numbers.NOTHING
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
        self, columns: dict[str, pa.Array], end: str, faults: dict[str, numbers.Mask], name: str
    ) -> Keys:
        """Zone ids where the row has them, and otherwise the zone of its coordinates."""
        if end in columns:
            zones, faults[end] = numbers.as_zones(columns[end])
        else:
            zones = np.zeros(len(columns["time"]), np.uint32)
        if f"{end}_lon" not in columns or zones.all():
            return zones
        lon, faults[f"{end}_lon"] = numbers.as_floats(columns[f"{end}_lon"])
        lat, faults[f"{end}_lat"] = numbers.as_floats(columns[f"{end}_lat"])
        needed = (zones == 0) & np.isfinite(lon) & np.isfinite(lat)
        if needed.any():
            if self._shapes is None:
                raise PipelineError(
                    f"{name} gives coordinates, not zones, and the source has no zone shapes. "
                    + shapes.REMEDY
                )
            self.used_shapes = True
            with _locating:
                zones[needed] = _locator(self._shapes).locate(lon[needed], lat[needed])
        return zones
