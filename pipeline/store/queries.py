"""Every query of the store's counts, as DuckDB SQL.

A stored month is a Parquet file with the columns `hour` (since the month's first midnight),
`pickup`, `dropoff` and `trips`. Each query reads one month, and gets its values as parameters.
"""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
from numpy.typing import NDArray

from pipeline.places import ZoneId
from pipeline.records import Record, checksum
from pipeline.store.store import Store

STORED = "read_parquet($path, hive_partitioning = false)"

# The rows in the chosen hours and zones, labelled with their positions on the tensor's axes.
CHOSEN = f"""
WITH hours AS (
    SELECT unnest($hours) AS hour, unnest($days) AS day, unnest($slots) AS slot
), zones AS (
    SELECT unnest($codes) AS code, unnest(range($size)) AS position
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

# A month has one row for each hour and pair of zones, so there is nothing to sum.
TRIPS_BY_HOUR = f"""{CHOSEN}
SELECT ((day * $size + pickup) * $size + dropoff) * $slots_a_day + slot AS cell, trips
FROM chosen
"""

TRIP_ENDS_BY_ZONE = f"""{CHOSEN}
SELECT zone, sum(trips)::BIGINT AS ends
FROM (SELECT unnest([pickup, dropoff]) AS zone, trips FROM chosen)
GROUP BY zone
"""

# New York's months hold zone ids. Another place's hold positions in a list that differs from
# input to input, and $ids turns those into numbers that are the same for all inputs.
DAY_FINGERPRINTS = f"""
SELECT hour // 24 + 1 AS day,
       bit_or(1 << (hour % 24)) AS hours,
       bit_xor(hash([
           hour, coalesce(ids[pickup], pickup), coalesce(ids[dropoff], dropoff), trips
       ])) AS fingerprint
FROM {STORED}, (SELECT $ids::BIGINT[] AS ids)
GROUP BY day
"""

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


class Queries:
    """A connection to the store's months, which several threads may use at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._database = duckdb.connect(config=SETTINGS)

    def __enter__(self) -> "Queries":
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def trips_by_cell(
        self, chosen: ChosenHours, zone_ids: Sequence[ZoneId], slots_a_day: int | None
    ) -> tuple[NDArray, NDArray]:
        """The cells that have trips, each once, and their trips.

        With `slots_a_day` the tensor has a last axis of that many hours. With None they are summed.
        """
        if slots_a_day is None:
            return self._of_chosen(TRIPS_BY_DAY, chosen, zone_ids)
        return self._of_chosen(TRIPS_BY_HOUR, chosen, zone_ids, slots_a_day=slots_a_day)

    def trip_ends_by_zone(
        self, chosen: ChosenHours, zone_ids: Sequence[ZoneId]
    ) -> tuple[NDArray, NDArray]:
        """Positions in `zone_ids`, and their pickups plus drop-offs of trips within those zones."""
        return self._of_chosen(TRIP_ENDS_BY_ZONE, chosen, zone_ids)

    def day_fingerprints(self, record: Record, month: str) -> dict[int, tuple[int, int]]:
        """For each day of the month that has trips: its hours as bits, and a hash of its counts."""
        keys = record.zones.keys if record.zones else []
        ids = [int(checksum(key.encode())[:15], 16) for key in keys]
        with self._running(DAY_FINGERPRINTS, record, month, ids=ids) as rows:
            return {day: (hours, fingerprint) for day, hours, fingerprint in rows.fetchall()}

    def _of_chosen(
        self, query: str, chosen: ChosenHours, zone_ids: Sequence[ZoneId], **values: object
    ) -> tuple[NDArray, NDArray]:
        record, month, hours, days, slots = chosen
        values |= {"hours": hours, "days": days, "slots": slots}
        values |= {"codes": record.codes(zone_ids), "size": len(zone_ids)}
        with self._running(query, record, month, **values) as rows:
            keys, sums = rows.fetchnumpy().values()
        return keys, sums

    @contextmanager
    def _running(
        self, query: str, record: Record, month: str, **values: object
    ) -> Iterator[duckdb.DuckDBPyConnection]:
        with (
            self._store.verified(record, month) as path,
            _plainly_named(path.resolve()) as name,
            self._database.cursor() as cursor,
        ):
            yield cursor.execute(query, values | {"path": name})


@contextmanager
def _plainly_named(path: Path) -> Iterator[str]:
    """The file's path, or a copy's. DuckDB takes *, ? and [ for a pattern, and knows only UTF-8."""
    if not re.search(r"[*?\[\ud800-\udfff]", str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        yield shutil.copy(str(path), folder)
