"""What the pipeline knows of a city: its zones, polygons, calendars and time zone.

--help imports this package, so its modules import large libraries only inside functions.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.places.calendars import (
    DAY_KINDS,
    WEEKENDS,
    Calendar,
    Day,
    DayChoice,
    Excluded,
    Holidays,
)
from pipeline.places.months import between, spans
from pipeline.places.nyc import new_york
from pipeline.places.place import (
    Columns,
    LocalTime,
    Place,
    Publisher,
    place_from_metadata,
    recorded_calendar,
    recorded_days,
)
from pipeline.places.shapes import LON_LAT, ShapeFiles
from pipeline.places.zone_files import ZoneFolder
from pipeline.places.zones import ZoneId, id_key

__all__ = [
    "DAY_KINDS",
    "LON_LAT",
    "WEEKENDS",
    "Calendar",
    "Columns",
    "Day",
    "DayChoice",
    "Excluded",
    "Holidays",
    "LocalTime",
    "Place",
    "Publisher",
    "ShapeFiles",
    "ZoneFolder",
    "ZoneId",
    "between",
    "id_key",
    "new_york",
    "place_of",
    "recorded_calendar",
    "recorded_days",
    "spans",
]  # fmt: skip


def place_of(meta: Mapping[str, Any], ids: Sequence[ZoneId]) -> Place:
    """Find the place that a tensor is about, from its metadata and zone ids.

    A tensor that records no place is New York's, unless its ids are text. If its zones are groups,
    the place is that of their members.
    """
    if groups := meta.get("groups"):
        members = [zone for zones in groups.values() for zone in zones]
        return place_of({"place": meta["place"]} if "place" in meta else {}, members)
    if "place" not in meta and not any(isinstance(i, str) for i in ids):
        return new_york()
    names = meta.get("zone_names") or [*map(str, ids)]
    return place_from_metadata(meta.get("place", {}), ids, names)
