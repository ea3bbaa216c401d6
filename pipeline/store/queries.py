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
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb
import numpy as np
from numpy.typing import NDArray

from pipeline.files import atomic
from pipeline.places import ZoneId, id_key
from pipeline.records import Record
from pipeline.runtime import UsageError, cores
from pipeline.store.store import Store

if TYPE_CHECKING:
    import polars as pl

STORED = "read_parquet($paths, hive_partitioning = false)"

# The rows in the chosen hours and zones, labelled with their positions on the tensor's axes. The
# zones of a group share a position. {amount} is the column to sum, `trips` or `weight`.
CHOSEN = f"""
WITH hours AS (
    SELECT unnest($hours) AS hour, unnest($days) AS day, unnest($slots) AS slot
), zones AS (
    SELECT unnest($codes) AS code, unnest($positions) AS position
), chosen AS (
    SELECT day, slot, pickups.position AS pickup, dropoffs.position AS dropoff,
           {{amount}} AS amount
    FROM {STORED} AS stored
    JOIN hours USING (hour)
    JOIN zones AS pickups ON pickups.code = stored.pickup
    JOIN zones AS dropoffs ON dropoffs.code = stored.dropoff
)
"""

# A cell is a position in the flattened tensor.
TRIPS_BY_DAY = f"""{CHOSEN}
SELECT (day * $size + pickup) * $size + dropoff AS cell, sum(amount)::{{type}} AS amount
FROM chosen
GROUP BY cell
"""

# A month has one row for each hour and pair of zones, so grouping would gain nothing.
TRIPS_BY_HOUR = f"""{CHOSEN}
SELECT ((day * $size + pickup) * $size + dropoff) * $slots_a_day + slot AS cell, amount
FROM chosen
"""

TRIP_ENDS_BY_ZONE = f"""{CHOSEN}
SELECT zone, sum(amount)::{{type}} AS ends
FROM (SELECT unnest([pickup, dropoff]) AS zone, amount FROM chosen)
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

# The views for a user's own query. A view takes no parameters, so its values wait in tables.
SET_PATHS = "SET VARIABLE paths = $paths"
STORED_DAYS = """
CREATE TABLE stored_days AS SELECT unnest($files) AS file, unnest($days)::DATE AS day
"""
STORED_CODES = """
CREATE TABLE stored_codes AS
SELECT unnest($files) AS file, unnest($codes) AS code, unnest($ids) AS id
"""
TRIPS_VIEW = """
CREATE VIEW trips AS
SELECT day + to_hours(hour % 24) AS time, pickups.id AS pickup, dropoffs.id AS dropoff, {amounts}
FROM (
    SELECT file_index AS file, * FROM read_parquet(getvariable('paths'), hive_partitioning = false)
) AS stored
JOIN stored_days AS days ON days.file = stored.file AND dayofmonth(day) = hour // 24 + 1
JOIN stored_codes AS pickups ON (pickups.file, pickups.code) = (stored.file, stored.pickup)
JOIN stored_codes AS dropoffs ON (dropoffs.file, dropoffs.code) = (stored.file, stored.dropoff)
{grouping}
"""

COLUMN_TYPES = {"trips": "BIGINT", "weight": "DOUBLE"}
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

    def sums_by_cell(
        self, chosen: ChosenHours, positions: Mapping[ZoneId, int], slots: int | None, column: str
    ) -> tuple[NDArray, NDArray]:
        """The cells that have trips, and their sums of a column, "trips" or "weight".

        `positions` has each zone's row and column. With `slots` the tensor has a last axis of that
        many hours, and with None they are summed.
        """
        query, values = TRIPS_BY_DAY, {"size": max(positions.values()) + 1}
        if slots is not None:
            query, values = TRIPS_BY_HOUR, values | {"slots_a_day": slots}
        return self._of_chosen(query, chosen, positions, column, **values)

    def trip_ends_by_zone(
        self, chosen: ChosenHours, zone_ids: Sequence[ZoneId]
    ) -> tuple[NDArray, NDArray]:
        """Positions in `zone_ids`, and their pickups plus drop-offs of trips within those zones."""
        positions = {zone: at for at, zone in enumerate(zone_ids)}
        return self._of_chosen(TRIP_ENDS_BY_ZONE, chosen, positions, "trips")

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

    def answer(
        self,
        query: str,
        inputs: Mapping[str, Sequence[Record]],
        zones: "pl.DataFrame",
        columns: list[str],
    ) -> "pl.DataFrame":
        """Run a user's query on the views `trips` and `zones`.

        `trips` has these `columns` of the records that `inputs` lists for each day. The column `id`
        of `zones` must have every zone in them.
        """
        import polars as pl  # A plain build does not wait for it.

        files: dict[tuple[Record, str], int] = {}
        days = [
            (files.setdefault((record, day[:7]), len(files)), day)
            for day, records in inputs.items()
            for record in records
            if day[:7] in record.checksums
        ]
        ids = {id_key(zone): zone for zone in zones["id"]}
        codes = [
            (file, code, ids[key])
            for (record, _), file in files.items()
            for code, key in enumerate(self.zone_keys(record), start=1)
            if key in ids
        ]
        # Grouping costs much, and is needed only where several stored rows can share a cell.
        shared = bool(self._aliases) or any(len(records) > 1 for records in inputs.values())
        amounts = [f"sum({c})::{COLUMN_TYPES[c]} AS {c}" if shared else c for c in columns]
        with ExitStack() as stack:
            run = self._database.execute
            run(SET_PATHS, {"paths": self._paths(stack, files)})
            run(STORED_DAYS, _by_column(days, "files", "days"))
            run(STORED_CODES, _by_column(codes, "files", "codes", "ids"))
            run(TRIPS_VIEW.format(amounts=", ".join(amounts), grouping="GROUP BY ALL" * shared))
            run(f"SET threads = {cores()}")
            self._database.register("zones", zones.to_arrow())
            try:
                rows = self._database.sql(query)
                return pl.DataFrame() if rows is None else rows.pl()
            except duckdb.Error as error:
                views = f"trips(time, pickup, dropoff, {', '.join(columns)})"
                cause = str(error).partition("\n")[0]
                raise UsageError(
                    f"DuckDB cannot run this query. {cause}\n"
                    f"The views are {views} and zones({', '.join(zones.columns)})."
                ) from error

    def _of_chosen(
        self,
        query: str,
        chosen: ChosenHours,
        zones: Mapping[ZoneId, int],
        column: str,
        **values: object,
    ) -> tuple[NDArray, NDArray]:
        record, month, hours, days, slots = chosen
        query = query.format(amount=column, type=COLUMN_TYPES[column])
        position = {id_key(zone): at for zone, at in zones.items()}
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
            values = _by_column(zones, "inputs", "codes", "numbers")
            values["days"] = [int(day[8:]) for day in days]
            with self._running(query, records, month, **values) as result:
                rows = result.fetchall()
            yield records, month, rows

    @contextmanager
    def _running(
        self, query: str, records: Sequence[Record], month: str, **values: object
    ) -> Iterator[duckdb.DuckDBPyConnection]:
        with ExitStack() as stack:
            paths = self._paths(stack, [(record, month) for record in records])
            cursor = stack.enter_context(self._database.cursor())
            yield cursor.execute(query, values | {"paths": paths})

    def _paths(self, stack: ExitStack, months: Iterable[tuple[Record, str]]) -> list[str]:
        """These months' files, which are checked now and again when the stack closes."""
        files = [stack.enter_context(self._store.verified(*month)) for month in months]
        return [stack.enter_context(_plainly_named(file.resolve())) for file in files]


def _by_column(rows: Sequence[tuple], *names: str) -> dict[str, list]:
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


@contextmanager
def _plainly_named(path: Path) -> Iterator[str]:
    """The file's path, or a copy's. DuckDB takes *, ? and [ for a pattern, and knows only UTF-8."""
    if not re.search(r"[*?\[\ud800-\udfff]", str(path)):
        yield str(path)
        return
    with atomic.scratch_folder() as folder:
        yield str(shutil.copy(path, folder))
