"""Encode each end of a trip as a small integer, from a zone's id, its name or coordinates.

Code 0 means no zone. New York's ids are small integers, so `ZoneEncoder` uses them as the codes.
Other places may have ids of any kind, which `DictionaryZoneEncoder` numbers itself.
"""

import threading
from collections import Counter, defaultdict
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.count.aggregate import Keys, MonthCounts
from pipeline.files.columns import NOTHING, Mask, as_floats, is_text, raw_values, trimmed
from pipeline.files.text import MISSING, PADDING
from pipeline.options import ReadOptions
from pipeline.places import ShapeFiles
from pipeline.places.zones import id_key, longest_spelling, name_key, normalize_id, unquoted
from pipeline.read import Batch
from pipeline.records import ZoneIndex
from pipeline.runtime import PipelineError, plural, some

if TYPE_CHECKING:
    from pipeline.places.locate import Locator


MAX_ZONES = 100_000
ROUNDED = -1  # This stands for an id that a spreadsheet rounded, such as 1.2E+15.

# Prepared polygons build their index on first use, which two threads must not do at once.
_locating = threading.Lock()


def zone_encoder(file: str, options: ReadOptions) -> "ZoneEncoder":
    """Make the encoder that suits the ids of the place."""
    numbered = options.place.zones.last_number
    return (ZoneEncoder if numbered else DictionaryZoneEncoder)(file, options)


class ZoneEncoder:
    """Encodes one input's zones where ids are small integers, which serve as the codes.

    Attributes:
        used_shapes: Whether any coordinates were joined to polygons.
        used_names: Whether any zone was found by its name. If either was needed, the counts go
            stale when that zone file changes.
    """

    KEY_TYPE: ClassVar[type[np.integer]] = np.uint32

    def __init__(self, file: str, options: ReadOptions) -> None:
        self._file, self._options = file, options
        self._last_id = options.place.zones.last_number or 0
        self._shared_names: Counter[tuple[Any, ...]] = Counter()
        self.used_shapes = self.used_names = False

    def encode(self, batch: Batch, end: str, faults: dict[str, Mask]) -> Keys:
        """Return each row's code for one end, "pickup" or "dropoff".

        Coordinates serve for rows with no zone. Masks of unreadable values are added to `faults`.
        """
        columns = batch.columns
        if end in columns:
            zones, faults[end] = self._encode_column(columns[end])
        else:
            zones = np.zeros(batch.rows, self.KEY_TYPE)
        if f"{end}_lon" in columns and not zones.all():
            lon, faults[f"{end}_lon"] = as_floats(columns[f"{end}_lon"])
            lat, faults[f"{end}_lat"] = as_floats(columns[f"{end}_lat"])
            if (needed := (zones == 0) & np.isfinite(lon) & np.isfinite(lat)).any():
                with _locating:
                    zones[needed] = self._locator().locate(lon[needed], lat[needed])
        return zones

    def for_store(
        self, months: dict[str, MonthCounts]
    ) -> tuple[dict[str, MonthCounts], ZoneIndex | None]:
        """Return the counts as the store keeps them, and the index of their codes if needed."""
        return months, None

    def recoded(self, counts: MonthCounts) -> MonthCounts:
        """Return any counts of this input in the codes that `for_store` has chosen."""
        return counts

    def notes(self) -> list[str]:
        """List what the user should hear about how zones were found."""
        table, lookup = self._options.place.zones, self._options.zone_names
        return [
            f"zones {', '.join(map(str, ids))} share the name {table.names(ids, lookup)[0]}, so "
            f"{plural(ends, 'pickup')} or drop-offs there all went to {ids[0]}"
            for ids, ends in sorted(self._shared_names.items())
        ]

    def _encode_column(self, column: pa.Array) -> tuple[Keys, Mask]:
        """Encode ids or names, and return a mask of the values that are neither."""
        zones, faulty = _numeric_ids(column, self._last_id)
        if is_text(column.type) and faulty.any():
            zones[faulty] = self._encode_names(column.filter(faulty))
            faulty = faulty & (zones == 0)
        return zones, faulty

    @cached_property
    def _ids_by_name(self) -> dict[str, list[Any]]:
        return self._options.place.zones.ids_by_name(self._options.zone_names)

    def _encode_names(self, column: pa.Array) -> Keys:
        """Look up names. One that several zones share goes to the lowest of their ids."""
        import polars as pl

        names, found = trimmed(column), {}
        for name, rows in names.rename("name").value_counts().iter_rows():
            ids = [i for i in self._ids_by_name.get(name_key(name), []) if i <= self._last_id]
            found[name] = ids[0] if ids else 0
            self.used_names |= bool(ids)
            if ids[1:]:
                self._shared_names[tuple(ids)] += rows
        return names.replace_strict(found, return_dtype=pl.UInt32).to_numpy()

    def _locator(self) -> "Locator":
        shapes, packed = self._options.place.shapes, self._options.shapes
        if packed is None:
            raise PipelineError(
                f"{self._file} gives coordinates, not zones, and the source has no zone shapes. ",
                shapes.remedy,
            )
        self.used_shapes = True
        return _cached_locator(shapes, packed)


class DictionaryZoneEncoder(ZoneEncoder):
    """Encodes zones whose ids may be any text, by numbering them.

    If the place has polygons, only their ids are zones. Otherwise every id in the trips is a zone,
    and its name and centre are taken from the trips too.
    """

    KEY_TYPE: ClassVar = np.uint64

    def __init__(self, file: str, options: ReadOptions) -> None:
        super().__init__(file, options)
        self._table = options.place.zones
        # A zone's code is its position here. Polygons are numbered from 1 in this same order.
        self._spellings = [{zone} for zone in ["", *sorted(map(str, self._table.builtin()))]]
        self._codes = {id_key(min(known)): code for code, known in enumerate(self._spellings)}
        self._unknown_ids: Counter[str] = Counter()
        self._names: dict[int, Counter[str]] = defaultdict(Counter)
        self._centres: dict[int, tuple[int, float, float]] = {}  # rows, longitude, latitude

    def encode(self, batch: Batch, end: str, faults: dict[str, Mask]) -> Keys:
        if not (self._table.is_open and end in batch.columns):
            return super().encode(batch, end, faults)
        zones, faults[end] = self._encode_column(batch.columns[end])
        if f"{end}_name" in batch.columns:
            self._collect_names(zones, batch.columns[f"{end}_name"])
        if f"{end}_lon" in batch.columns:
            self._collect_centres(zones, batch.columns[f"{end}_lon"], batch.columns[f"{end}_lat"])
        return zones

    def for_store(self, months: dict[str, MonthCounts]) -> tuple[dict[str, MonthCounts], ZoneIndex]:
        """Renumber the zones with trips by id, so that codes do not depend on the rows' order."""
        ends = {month: self._trip_ends(month_counts) for month, month_counts in months.items()}
        ids = [longest_spelling(*spellings) for spellings in self._spellings]
        used = sorted(np.flatnonzero(sum(ends.values())).tolist(), key=lambda c: id_key(ids[c]))
        self._stored_codes = np.zeros(len(ids), self.KEY_TYPE)
        self._stored_codes[used] = range(1, len(used) + 1)
        index = ZoneIndex(
            self._options.place.time.city,
            [ids[code] for code in used],
            [max(sorted(n := self._names[code]), key=n.__getitem__, default=None) for code in used],
            [list(self._centres[code][1:]) if code in self._centres else None for code in used],
            {month: counts[used].astype(int).tolist() for month, counts in ends.items()},
        )
        return {month: self.recoded(counts) for month, counts in months.items()}, index

    def recoded(self, counts: MonthCounts) -> MonthCounts:
        return counts.renumbered(self._stored_codes)

    def notes(self) -> list[str]:
        notes = super().notes()
        if alike := [" and ".join(sorted(each)) for each in self._spellings if len(each) > 1]:
            notes.append(f"ids that are one number were taken as one zone: {some(alike, 3)}")
        if self._unknown_ids:
            notes.append(
                f"{plural(self._unknown_ids.total(), 'pickup')} or drop-offs have ids that no "
                f"polygon has, such as {some([i for i, _ in self._unknown_ids.most_common(3)])}; "
                "check `id` under [zones], and the columns"
            )
        return notes

    def _encode_column(self, column: pa.Array) -> tuple[Keys, Mask]:
        """Encode a column by looking up each of its distinct values once."""
        coded = column.dictionary_encode(null_encoding="encode")
        at = raw_values(coded.indices, "i4").astype(np.intp)
        given = map(self._label, coded.dictionary.cast(pa.large_string()).to_pylist())
        values = zip(given, np.bincount(at).tolist(), strict=True)
        codes = np.array([self._code(value, rows) if value else 0 for value, rows in values])
        return np.maximum(codes, 0).astype(self.KEY_TYPE)[at], (codes == ROUNDED)[at]

    def _label(self, cell: str | None) -> str:
        """Return a cell's id or name, or "" if it has none. A polygon's id keeps its quotes."""
        value = (cell or "").strip(PADDING)
        value = value if self._table.find(value) else unquoted(value)
        return "" if value.lower() in MISSING else value

    def _code(self, value: str, rows: int) -> int:
        """Return the code of an id. A new id gets a new code, unless the place has polygons."""
        if (zone := normalize_id(value)) is None:
            return ROUNDED
        key = id_key(zone)
        if not self._table.is_open:
            return self._codes.get(key) or self._code_of_name(zone, rows)
        if (code := self._codes.setdefault(key, len(self._spellings))) == len(self._spellings):
            self._spellings.append(set())
        if code > MAX_ZONES:
            raise PipelineError(
                f"{self._file} has over {MAX_ZONES:,} different zones, such as {zone[:60]!r}. "
                "Name the columns of their ids under [columns], or polygons under [zones]."
            )
        self._spellings[code].add(zone)
        return code

    def _code_of_name(self, name: str, rows: int) -> int:
        """Return the code of the polygon with this name, or note the value as unknown."""
        # A number that is no id could match a zone's name only by chance, so it is not looked up.
        ids = self._ids_by_name.get(name_key(name), []) if any(map(str.isalpha, name)) else []
        # Names are matched without their signs, which must not make the id =A into the id A.
        if not ids or self._table.find(name.strip("\"'=")):
            self._unknown_ids[name[:60] if len(self._unknown_ids) < MAX_ZONES else "others"] += rows
            return 0
        if ids[1:]:
            self._shared_names[tuple(ids)] += rows
        return self._codes[id_key(ids[0])]

    def _collect_names(self, zones: Keys, column: pa.Array) -> None:
        """Count the names given to each zone, so that the commonest can be kept."""
        import polars as pl

        pairs = pl.DataFrame({"zone": zones, "name": pl.Series(column).cast(pl.String)})
        zone, name, rows = pairs.group_by("zone", "name").len().get_columns()
        for code, text, count in zip(zone, map(self._label, name), rows, strict=True):
            if text:
                self._names[code][" ".join(text.split())] += count

    def _collect_centres(self, zones: Keys, *columns: pa.Array) -> None:
        """Keep each zone's median position, from the batch in which it has most rows.

        The median is used because a bicycle's own position wanders around its station.
        """
        import polars as pl

        (lon, _), (lat, _) = map(as_floats, columns)
        real = (np.abs(lon) <= 180) & (np.abs(lat) <= 90) & ((lon != 0) | (lat != 0))
        points = pl.DataFrame({"zone": zones[real], "lon": lon[real], "lat": lat[real]})
        medians = points.group_by("zone").agg(pl.len(), pl.col("lon", "lat").median().round(5))
        for code, rows, x, y in medians.iter_rows():
            self._centres[code] = max(self._centres.get(code, (0, x, y)), (rows, x, y))

    def _trip_ends(self, month_counts: MonthCounts) -> np.ndarray:
        """Return the number of pickups plus drop-offs for each code."""
        size, trips = len(self._spellings), month_counts.trips.astype(float)
        pickup, dropoff = month_counts.pickup.view(np.int64), month_counts.dropoff.view(np.int64)
        return np.bincount(pickup, trips, size) + np.bincount(dropoff, trips, size)


def _numeric_ids(column: pa.Array, last_id: int) -> tuple[NDArray[np.uint32], Mask]:
    """Return the ids, with 0 for a missing or unknown one, and a mask of unreadable values."""
    if pa.types.is_integer(column.type) and not column.null_count:
        values, unreadable = raw_values(column, str(column.type)), NOTHING
    else:
        values, unreadable = as_floats(column)
        unreadable = unreadable | (values > np.floor(values))
    return np.where((values >= 1) & (values <= last_id), values, 0).astype(np.uint32), unreadable


@lru_cache(maxsize=1)
def _cached_locator(shapes: ShapeFiles, packed: bytes) -> "Locator":
    """Unpack the polygons once for all inputs, and label them with the zones' codes."""
    from pipeline.places.locate import Locator

    polygons = shapes.unpack(packed)
    numbered = shapes.zones.last_number
    return Locator(polygons if numbered else polygons.set_axis(range(1, len(polygons) + 1)))
