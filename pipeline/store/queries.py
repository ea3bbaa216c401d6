"""Every query of the store's counts, as DuckDB SQL.

A stored month is a Parquet file with the columns `hour` (since the month's first midnight),
`pickup`, `dropoff` and `trips`. Each query reads one month, of one input or of several, and gets
its values as parameters.
"""

import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
from numpy.typing import NDArray

from pipeline.files import atomic
from pipeline.places import ZoneId, id_key
from pipeline.records import Record
from pipeline.store.store import Store

STORED = "read_parquet($paths, hive_partitioning = false)"

# The rows in the chosen hours and zones, labelled with their positions on the tensor's axes.
CHOSEN = f"""
WITH hours AS (
    SELECT unnest($hours) AS hour, unnest($days) AS day, unnest($slots) AS slot
), zones AS (
    SELECT unnest($codes) AS code, unnest($positions) AS position
), chosen AS (
    SELECT day, slot, pickups.position AS pickup, dropoffs.position AS dropoff, trips
    FROM {STORED} AS stored
    JOIN hours USING (hour)
    JOIN zones AS pickups ON pickups.code = stored.pickup
    JOIN zones AS dropoffs ON dropoffs.code = stored.dropoff
)
"""

# A cell is a position in the flattened tensor.
TRIPS_BY_DAY = f"""{CHOSEN}
SELECT (day * $size + pickup) * $size + dropoff AS cell, sum(trips)::BIGINT AS trips
FROM chosen
GROUP BY cell
"""

# A month has one row for each hour and pair of zones, so grouping would gain nothing.
TRIPS_BY_HOUR = f"""{CHOSEN}
SELECT ((day * $size + pickup) * $size + dropoff) * $slots_a_day + slot AS cell, trips
FROM chosen
"""

TRIP_ENDS_BY_ZONE = f"""{CHOSEN}
SELECT zone, sum(trips)::BIGINT AS ends
FROM (SELECT unnest([pickup, dropoff]) AS zone, trips FROM chosen)
GROUP BY zone
"""

TRIPS_IN_EACH_HOUR = f"""
SELECT hour, sum(trips)::BIGINT AS trips FROM {STORED} GROUP BY hour
"""

# Several inputs' cells on some days. Each input has its own codes for zones, and `zones` turns them
# into numbers that are the same for all.
CELLS = f"""
WITH zones AS (
    SELECT unnest($inputs) AS input, unnest($codes) AS code, unnest($numbers) AS number
), days AS (
    SELECT unnest($days) AS day
), cells AS (
    SELECT stored.input, day, hour,
           (pickups.number::BIGINT << 24) + dropoffs.number AS route,
           sum(trips)::BIGINT AS trips
    FROM (SELECT file_index AS input, hour // 24 + 1 AS day, * FROM {STORED}) AS stored
    JOIN days USING (day)
    JOIN zones AS pickups ON (pickups.input, pickups.code) = (stored.input, stored.pickup)
    JOIN zones AS dropoffs ON (dropoffs.input, dropoffs.code) = (stored.input, stored.dropoff)
    WHERE trips > 0
    GROUP BY ALL
)
"""

# A fingerprint is a sum over trips, so the fingerprints of parts add up to that of their whole.
FINGERPRINTS = f"""{CELLS}
SELECT input, day, hour, sum(trips) AS trips, count(*) AS cells,
       sum(hash((hour::BIGINT << 48) + route)::HUGEINT * trips) AS fingerprint
FROM cells
GROUP BY ALL
"""

# For each pair of inputs and each lag in hours, the trips that lie in the same cells.
SHARED_TRIPS = f"""{CELLS}
SELECT one.input, other.input, one.day, lag, sum(least(one.trips, other.trips)) AS trips
FROM (SELECT *, unnest([-1, 0, 1]) AS lag FROM cells) AS one
JOIN cells AS other ON other.route = one.route AND other.hour = one.hour + lag
WHERE one.input < other.input
GROUP BY ALL
"""

# Where ids are small integers, as in New York, the months hold the ids themselves, up to this.
MAX_ZONE_ID = 511

SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,  # They would be downloaded.
    "enable_external_file_cache": False,  # Each month is read once, so a cache only takes memory.
    "threads": 1,  # A month has too few row groups to share out. Months run side by side instead.
}


class ChosenHours(NamedTuple):
    """The hours of one input's month that go into a tensor. The three lists run in step."""

    record: Record
    month: str
    hours: list[int]  # since the month's first midnight
    days: list[int]  # positions among the tensor's days
    slots: list[int]  # positions in the window of hours


@dataclass
class DayCounts:
    """One input's counts on one day, in brief."""

    hours: dict[int, int] = field(default_factory=dict)  # the trips in each hour that has any
    trips: int = 0
    cells: int = 0
    fingerprint: int = 0  # equal for equal counts

    def trips_in(self, hours: Iterable[int]) -> int:
        return sum(self.hours.get(hour, 0) for hour in hours)


class SharedTrips(NamedTuple):
    """How many of two inputs' trips on a day lie in the same cells, and so could be the same."""

    trips: int
    an_hour_apart: int  # the same with one input moved by an hour, which only chance explains


CountsByDay = dict[str, dict[Record, DayCounts]]
SharedByDay = dict[str, dict[tuple[Record, Record], SharedTrips]]


class Queries:
    """A connection to the store's months, which several threads may use at once.

    `aliases` says which zone keys stand for others, as a station's name may for its id.
    """

    def __init__(self, store: Store, aliases: Mapping[str, str] | None = None) -> None:
        self._store, self._aliases = store, aliases or {}
        self._database = duckdb.connect(config=SETTINGS)
        self._zone_numbers: dict[str, int] = {}

    def __enter__(self) -> "Queries":
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def zone_keys(self, record: Record) -> list[str]:
        """The key of the zone that each code in the record's months stands for, from code 1."""
        if not record.zones:
            return [str(code) for code in range(1, MAX_ZONE_ID + 1)]
        return [self._aliases.get(key, key) for key in record.zones.keys]

    def trips_by_cell(
        self, chosen: ChosenHours, zone_ids: Sequence[ZoneId], slots_a_day: int | None
    ) -> tuple[NDArray, NDArray]:
        """The cells that have trips, and those trips.

        With `slots_a_day` the tensor has a last axis of that many hours. With None they are summed.
        """
        query, values = TRIPS_BY_DAY, {"size": len(zone_ids)}
        if slots_a_day is not None:
            query, values = TRIPS_BY_HOUR, values | {"slots_a_day": slots_a_day}
        return self._of_chosen(query, chosen, zone_ids, **values)

    def trip_ends_by_zone(
        self, chosen: ChosenHours, zone_ids: Sequence[ZoneId]
    ) -> tuple[NDArray, NDArray]:
        """Positions in `zone_ids`, and their pickups plus drop-offs of trips within those zones."""
        return self._of_chosen(TRIP_ENDS_BY_ZONE, chosen, zone_ids)

    def trips_in_each_hour(self, record: Record, month: str) -> NDArray[np.int64]:
        """The month's trips among all zones, as 31 days × 24 hours."""
        with self._running(TRIPS_IN_EACH_HOUR, [record], month) as rows:
            hours, trips = rows.fetchnumpy().values()
        totals = np.zeros(31 * 24, np.int64)
        totals[hours] = trips
        return totals.reshape(31, 24)

    def day_counts(self, records_by_day: Mapping[str, Sequence[Record]]) -> CountsByDay:
        """For each of these days, the counts of those of its records that have trips on it."""
        found: CountsByDay = {}
        for records, month, rows in self._by_month(FINGERPRINTS, records_by_day):
            for at, day, hour, trips, cells, fingerprint in rows:
                if records[at] in records_by_day[day := f"{month}-{day:02}"]:
                    counts = found.setdefault(day, {}).setdefault(records[at], DayCounts())
                    counts.hours[hour % 24] = trips
                    counts.trips += trips
                    counts.cells += cells
                    counts.fingerprint += fingerprint
        return found

    def shared_trips(self, records_by_day: Mapping[str, Sequence[Record]]) -> SharedByDay:
        """For each of these days, what each pair of its records shares, under both of its orders.

        Counts by hour are not compared with counts by day.
        """
        found: SharedByDay = {}
        for records, month, rows in self._by_month(SHARED_TRIPS, records_by_day):
            by_lag: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)
            for *key, lag, trips in rows:
                by_lag[tuple(key)][lag] = trips
            for (i, j, number), trips in sorted(by_lag.items()):
                one, other, day = records[i], records[j], f"{month}-{number:02}"
                if one.hourly == other.hourly and {one, other} <= {*records_by_day[day]}:
                    shared = SharedTrips(trips[0], max(trips[-1], trips[1]))
                    found.setdefault(day, {}).update({(one, other): shared, (other, one): shared})
        return found

    def _of_chosen(
        self, query: str, chosen: ChosenHours, zone_ids: Sequence[ZoneId], **values: object
    ) -> tuple[NDArray, NDArray]:
        record, month, hours, days, slots = chosen
        position = {id_key(zone): at for at, zone in enumerate(zone_ids)}
        keys = enumerate(self.zone_keys(record), start=1)
        positions = {code: position[key] for code, key in keys if key in position}
        values |= {"hours": hours, "days": days, "slots": slots}
        values |= {"codes": [*positions] or [0], "positions": [*positions.values()] or [0]}
        with self._running(query, [record], month, **values) as rows:
            labels, sums = rows.fetchnumpy().values()
        return labels, sums

    def _by_month(
        self, query: str, records_by_day: Mapping[str, Sequence[Record]]
    ) -> Iterator[tuple[list[Record], str, list[tuple]]]:
        """Run a query of CELLS month by month. Yields the records, the month and the rows."""
        numbers = self._zone_numbers
        for month, of_month in groupby(sorted(records_by_day), key=lambda day: day[:7]):
            days = list(of_month)
            records = list(dict.fromkeys(r for day in days for r in records_by_day[day]))
            zones = [
                (at, code, numbers.setdefault(key, len(numbers)))
                for at, record in enumerate(records)
                for code, key in enumerate(self.zone_keys(record), start=1)
            ]
            inputs, codes, zone_numbers = map(list, zip(*zones, strict=True))
            values = {"inputs": inputs, "codes": codes, "numbers": zone_numbers}
            values["days"] = [int(day[8:]) for day in days]
            with self._running(query, records, month, **values) as result:
                rows = result.fetchall()
            yield records, month, rows

    @contextmanager
    def _running(
        self, query: str, records: Sequence[Record], month: str, **values: object
    ) -> Iterator[duckdb.DuckDBPyConnection]:
        with ExitStack() as stack:
            files = [stack.enter_context(self._store.verified(record, month)) for record in records]
            paths = [stack.enter_context(_plainly_named(file.resolve())) for file in files]
            cursor = stack.enter_context(self._database.cursor())
            yield cursor.execute(query, values | {"paths": paths})


@contextmanager
def _plainly_named(path: Path) -> Iterator[str]:
    """The file's path, or a copy's. DuckDB takes *, ? and [ for a pattern, and knows only UTF-8."""
    if not re.search(r"[*?\[\ud800-\udfff]", str(path)):
        yield str(path)
        return
    with atomic.scratch_folder() as folder:
        yield str(shutil.copy(path, folder))
