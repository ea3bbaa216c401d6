"""Which column of a file plays which role, and the batches that the formats hand on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from pipeline.files.text import squashed
from pipeline.places import Columns
from pipeline.runtime import PipelineError, some

# Names that files of counts use in any place. The place's own come first.
USUAL_NAMES = {
    "time": ("pickup_hour", "pickup_time", "datetime", "timestamp", "date", "day", "hour"),
    "trips": ("trips", "trip_count", "n_trips", "num_trips", "count"),
}
ZONE_ROLES = ("pickup", "dropoff")
COORDINATE_ROLES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")


class NotTripDataError(PipelineError):
    """The file is legible, but lacks the columns of trips."""


@dataclass(frozen=True)
class Layout:
    """Where a file keeps what is needed: the position of the column for each role."""

    names: tuple[str, ...]
    positions: dict[str, int]
    service: str | None

    def name_of(self, role: str) -> str:
        return self.names[self.positions[role]]


def find_layout(names: Sequence[str], file: str, known: Columns) -> Layout | None:
    keys = [squashed(name) for name in names]
    positions = {}
    for role in {**known.roles, **USUAL_NAMES}:
        spellings = known.roles.get(role, ()) + USUAL_NAMES.get(role, ())
        if key := next((key for key in map(squashed, spellings) if key in keys), None):
            positions[role] = keys.index(key)
    for group in (ZONE_ROLES, COORDINATE_ROLES):
        if not set(group) <= positions.keys():
            positions = {role: at for role, at in positions.items() if role not in group}
    if "time" not in positions or not {"pickup", "pickup_lon"} & positions.keys():
        return None
    for at in positions.values():
        if keys.count(keys[at]) > 1:
            raise PipelineError(f"{file} has two columns called {names[at]}. Remove one.")
    services = (s for s, marks in known.service_marks.items() if {*map(squashed, marks)} & {*keys})
    return Layout(tuple(names), positions, next(services, None))


def require_layout(names: Sequence[str], file: str, known: Columns) -> Layout:
    if layout := find_layout(names, file, known):
        return layout
    raise not_trip_data(names, file, known)


def not_trip_data(names: Sequence[str], file: str, known: Columns) -> NotTripDataError:
    time, pickup, dropoff = (known.roles[role] for role in ("time", *ZONE_ROLES))
    return NotTripDataError(
        f"{file} is not trip data. Its columns are {some((n.strip()[:40] for n in names), 30)}.\n"
        f"It needs a pickup time ({', '.join(time[:4])} or date), and {pickup[0]} and "
        f"{dropoff[0]} or the pickup and dropoff longitude and latitude."
    )


@dataclass
class Batch:
    """Some rows' needed columns, by role, with values as the file has them."""

    layout: Layout
    columns: dict[str, pa.Array]
    share_read: float = 0.0
    delimiter: str | None = None
    malformed: list[str] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)
    from_int96: bool = False
    synthetic: bool = False
