"""Every era's column names. To read a new layout, add its names here."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.console import some
from pipeline.errors import PipelineError
from pipeline.read.text import squashed

# Names per role, best first. Case, spaces and punctuation do not matter.
COLUMNS = {
    "time": (
        "tpep_pickup_datetime",  # yellow, from 2015 in CSV and from 2011 in Parquet
        "lpep_pickup_datetime",  # green
        "Trip_Pickup_DateTime",  # yellow, 2009
        "pickup_datetime",  # yellow, 2010 to 2014; fhv; fhvhv
        "pickup_date",  # fhv, 2015 and 2016 in CSV
        *("pickup_hour", "pickup_time", "datetime", "timestamp", "date", "day", "hour"),  # counts
    ),
    "pickup": ("PULocationID", "pickup_location_id"),
    "dropoff": ("DOLocationID", "dropoff_location_id"),
    "pickup_lon": ("pickup_longitude", "Start_Lon"),
    "pickup_lat": ("pickup_latitude", "Start_Lat"),
    "dropoff_lon": ("dropoff_longitude", "End_Lon"),
    "dropoff_lat": ("dropoff_latitude", "End_Lat"),
    "trips": ("trips", "trip_count", "n_trips", "num_trips", "count"),
}
ZONE_ROLES = ("pickup", "dropoff")
COORDINATE_ROLES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")

# Columns that only one service has. fhvhv has fhv's too, so it comes first.
SERVICE_MARKS = {
    "yellow": ("tpep_pickup_datetime", "Trip_Pickup_DateTime"),
    "green": ("lpep_pickup_datetime", "ehail_fee"),
    "fhvhv": ("hvfhs_license_num",),
    "fhv": ("Affiliated_base_number", "SR_Flag"),
}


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


def find_layout(names: Sequence[str], file: str) -> Layout | None:
    keys = [squashed(name) for name in names]
    positions = {}
    for role, spellings in COLUMNS.items():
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
    services = (s for s, marks in SERVICE_MARKS.items() if set(map(squashed, marks)) & set(keys))
    return Layout(tuple(names), positions, next(services, None))


def require_layout(names: Sequence[str], file: str) -> Layout:
    if layout := find_layout(names, file):
        return layout
    raise not_trip_data(names, file)


def not_trip_data(names: Sequence[str], file: str) -> NotTripDataError:
    return NotTripDataError(
        f"{file} is not trip data. Its columns are {some((n.strip()[:40] for n in names), 30)}.\n"
        f"It needs a pickup time ({', '.join(COLUMNS['time'][:4])} or date), and PULocationID and "
        "DOLocationID or the pickup and dropoff longitude and latitude."
    )
