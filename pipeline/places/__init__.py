"""Zones, shapes, calendars and the clock. --help imports this, so large libraries come in late."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.places.calendars import Calendar
from pipeline.places.months import between, spans
from pipeline.places.nyc import new_york
from pipeline.places.place import Columns, LocalTime, Place, Publisher
from pipeline.places.place_file import recorded
from pipeline.places.shapes import LON_LAT, ShapeFiles
from pipeline.places.zone_files import KeptZones
from pipeline.places.zones import ZoneId, key_of

__all__ = [
    "LON_LAT", "Calendar", "Columns", "KeptZones", "LocalTime", "Place", "Publisher", "ShapeFiles",
    "ZoneId", "between", "key_of", "new_york", "place_of", "spans",
]  # fmt: skip


def place_of(meta: Mapping[str, Any], ids: Sequence[ZoneId]) -> Place:
    """A tensor's. One that records none is New York's, unless its ids are text."""
    if "place" not in meta and not any(isinstance(i, str) for i in ids):
        return new_york()
    return recorded(meta.get("place", {}), ids, meta.get("zone_names") or [*map(str, ids)])
