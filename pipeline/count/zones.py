"""Zones with ids of any kind, which are numbered as they are met.

Each end of a trip → a zone's id, from an id, a name or coordinates.

Zone ids, from columns of any type.
"""

import threading
from collections import Counter, defaultdict
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.count.aggregate import Cells, Keys
from pipeline.files.columns import NOTHING, Mask, as_floats, is_text, raw_values, trimmed
from pipeline.options import ReadOptions
from pipeline.places import ShapeFiles
from pipeline.places.zones import fullest, key_of, name_key, spelled
from pipeline.read import Batch
from pipeline.records import ZoneIndex
from pipeline.runtime import PipelineError, plural, some

if TYPE_CHECKING:
    from pipeline.places.locate import Locator


def as_zones(column: pa.Array, last_id: int) -> tuple[NDArray[np.uint32], Mask]:
    """Zone ids, with 0 for none or an unknown one, and which could not be parsed."""
    if pa.types.is_integer(column.type) and not column.null_count:
        values, unreadable = raw_values(column, str(column.type)), NOTHING
        # Seen as unsigned, a negative id is a huge one, so one pass checks both ends.
        if values.itemsize > 1 and values.view(f"u{values.itemsize}").max(initial=0) <= last_id:
            return values.astype(np.uint32), unreadable
    else:
        values, unreadable = as_floats(column)
        unreadable = unreadable | (values > np.floor(values))
    return np.where((values >= 1) & (values <= last_id), values, 0).astype(np.uint32), unreadable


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

    def __init__(self, file: str, given: ReadOptions) -> None:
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

    def settled(self, months: dict[str, Cells]) -> tuple[dict[str, Cells], ZoneIndex | None]:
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


MAX_ZONES = 100_000
ROUNDED = -1


class IdFinder(ZoneFinder):
    """With polygons, only their ids are zones. Otherwise every id is, and the trips describe it."""

    KEYS: ClassVar = np.uint64

    def __init__(self, file: str, given: ReadOptions) -> None:
        super().__init__(file, given)
        self._table = given.place.zones
        # In the order of the join, which numbers the polygons from 1.
        self._spellings = [{zone} for zone in ["", *sorted(map(str, self._table.builtin()))]]
        self._codes = {key_of(min(known)): code for code, known in enumerate(self._spellings)}
        self._strangers: Counter[str] = Counter()
        self._names: dict[int, Counter[str]] = defaultdict(Counter)
        self._points: dict[int, tuple[int, float, float]] = {}  # from the batch with most rows

    def zones(self, batch: Batch, end: str, faults: dict[str, Mask]) -> Keys:
        if not (self._table.is_open and end in batch.columns):
            return super().zones(batch, end, faults)
        zones, faults[end] = self._of_column(batch.columns[end])
        if f"{end}_name" in batch.columns:
            self._see_names(zones, batch.columns[f"{end}_name"])
        if f"{end}_lon" in batch.columns:
            self._see_points(zones, batch.columns[f"{end}_lon"], batch.columns[f"{end}_lat"])
        return zones

    def settled(self, months: dict[str, Cells]) -> tuple[dict[str, Cells], ZoneIndex]:
        """Only the zones with counted trips, in an order that does not depend on the rows'."""
        ends = {month: self._ends(cells) for month, cells in months.items()}
        ids = [fullest(*spellings) for spellings in self._spellings]
        used = sorted(np.flatnonzero(sum(ends.values())).tolist(), key=lambda c: key_of(ids[c]))
        new = np.zeros(len(ids), self.KEYS)
        new[used] = range(1, len(used) + 1)
        met = ZoneIndex(
            self._given.place.time.city,
            [ids[code] for code in used],
            [max(sorted(n := self._names[code]), key=n.__getitem__, default=None) for code in used],
            [list(self._points[code][1:]) if code in self._points else None for code in used],
            {month: counts[used].astype(int).tolist() for month, counts in ends.items()},
        )
        return {month: cells.renumbered(new) for month, cells in months.items()}, met

    def notes(self) -> list[str]:
        notes = super().notes()
        if alike := [" and ".join(sorted(each)) for each in self._spellings if len(each) > 1]:
            notes.append(f"ids that are one number were taken as one zone: {some(alike, 3)}")
        if self._strangers:
            notes.append(
                f"{plural(self._strangers.total(), 'pickup')} or drop-offs have ids that no "
                f"polygon has, such as {some([i for i, _ in self._strangers.most_common(3)])}; "
                "check `id` under [zones], and the columns"
            )
        return notes

    def _of_column(self, column: pa.Array) -> tuple[Keys, Mask]:
        """Few values are distinct, so only those are looked at."""
        coded = column.dictionary_encode(null_encoding="encode")
        at = raw_values(coded.indices, "i4").astype(np.intp)
        values = zip(trimmed(coded.dictionary), np.bincount(at).tolist(), strict=True)
        codes = np.array([self._code(value, rows) if value else 0 for value, rows in values])
        return np.maximum(codes, 0).astype(self.KEYS)[at], (codes == ROUNDED)[at]

    def _code(self, value: str, rows: int) -> int:
        if (zone := spelled(value)) is None:
            return ROUNDED
        key = key_of(zone)
        if not self._table.is_open:
            return self._codes.get(key) or self._of_name(zone, rows)
        if (code := self._codes.setdefault(key, len(self._spellings))) == len(self._spellings):
            self._spellings.append(set())
        if code > MAX_ZONES:
            raise PipelineError(
                f"{self._file} has over {MAX_ZONES:,} different zones, such as {zone[:60]!r}. "
                "Name the columns of their ids under [columns], or polygons under [zones]."
            )
        self._spellings[code].add(zone)
        return code

    def _of_name(self, name: str, rows: int) -> int:
        # A number that is no id may be a name by chance alone.
        ids = self._ids.get(name_key(name), []) if any(map(str.isalpha, name)) else []
        if not ids:
            self._strangers[name[:60] if len(self._strangers) < MAX_ZONES else "others"] += rows
            return 0
        if ids[1:]:
            self._shared[tuple(ids)] += rows
        return self._codes[key_of(ids[0])]

    def _see_names(self, zones: Keys, column: pa.Array) -> None:
        import polars as pl

        pairs = pl.DataFrame({"zone": zones, "name": pl.Series(column).cast(pl.String)})
        zone, name, rows = pairs.group_by("zone", "name").len().get_columns()
        for code, text, count in zip(zone, trimmed(name.to_arrow()), rows, strict=True):
            if text:
                self._names[code][" ".join(text.split())] += count

    def _see_points(self, zones: Keys, *columns: pa.Array) -> None:
        """The median, as a bicycle's own position wanders."""
        import polars as pl

        (lon, _), (lat, _) = map(as_floats, columns)
        real = (np.abs(lon) <= 180) & (np.abs(lat) <= 90) & ((lon != 0) | (lat != 0))
        points = pl.DataFrame({"zone": zones[real], "lon": lon[real], "lat": lat[real]})
        medians = points.group_by("zone").agg(pl.len(), pl.col("lon", "lat").median().round(5))
        for code, rows, x, y in medians.iter_rows():
            self._points[code] = max(self._points.get(code, (0, x, y)), (rows, x, y))

    def _ends(self, cells: Cells) -> np.ndarray:
        size, trips = len(self._spellings), cells.trips.astype(float)
        pickup, dropoff = cells.pickup.view(np.int64), cells.dropoff.view(np.int64)
        return np.bincount(pickup, trips, size) + np.bincount(dropoff, trips, size)
