"""The first release kept no plan. Its records serve where it must have read as this one does."""

from pipeline import coverage
from pipeline.plan import Plan
from pipeline.plan.sample import find
from pipeline.records import Record

# For each role it took the first of these that a file had. This is history, and never changes.
NAMES = {
    "time": "tpep_pickup_datetime lpep_pickup_datetime trip_pickup_datetime pickup_datetime "
    "pickup_date pickup_hour pickup_time datetime timestamp date day hour",
    "pickup": "pulocationid pickup_location_id",
    "dropoff": "dolocationid dropoff_location_id",
    "pickup_lon": "pickup_longitude start_lon",
    "pickup_lat": "pickup_latitude start_lat",
    "dropoff_lon": "dropoff_longitude end_lon",
    "dropoff_lat": "dropoff_latitude end_lat",
    "trips": "trips trip_count n_trips num_trips count",
}


def read_alike(record: Record, plan: Plan) -> bool:
    """Whether it took the plan's columns, and covered no day that is now left out."""
    taken = {
        role: next(filter(None, (find(name, plan.header) for name in names.split())), None)
        for role, names in NAMES.items()
    }
    padded = len(coverage.days_covered(record.days, record.month)) < len(record.days)
    return plan.columns == {role: name for role, name in taken.items() if name} and not padded
