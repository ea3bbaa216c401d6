"""Zones, shapes, calendars and the clock. --help imports this, so large libraries come in late."""

from pipeline.places.calendars import Calendar
from pipeline.places.kept import KeptZones
from pipeline.places.months import between, spans
from pipeline.places.nyc import new_york
from pipeline.places.place import Columns, LocalTime, Place, Publisher
from pipeline.places.shapes import LON_LAT, ShapeFiles

__all__ = [
    "LON_LAT", "Calendar", "Columns", "KeptZones", "LocalTime", "Place", "Publisher", "ShapeFiles",
    "between", "new_york", "spans",
]  # fmt: skip
