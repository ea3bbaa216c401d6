"""SQL over the store's months."""

import glob
from pathlib import Path

import duckdb
import numpy as np
from numpy.typing import NDArray

# Lists travel as text, which DuckDB takes many times faster than Python lists.
CELLS = """
WITH hours AS (
    SELECT unnest($hours::INTEGER[]) AS hour, unnest($firsts::BIGINT[]) AS first_cell
), zones AS (
    SELECT unnest($zones::INTEGER[]) AS id, unnest(range(len($zones::INTEGER[]))) AS position
)
SELECT first_cell + origin.position * $row + destination.position * $column AS cell, trips
FROM read_parquet($path, hive_partitioning = false) AS month
JOIN hours USING (hour)
JOIN zones AS origin ON origin.id = month.pickup
JOIN zones AS destination ON destination.id = month.dropoff
"""

DAY_FINGERPRINTS = """
SELECT hour // 24 + 1 AS day,
       bit_or(1 << (hour % 24)) AS hours,
       bit_xor(hash([hour, pickup, dropoff, trips])) AS fingerprint
FROM read_parquet($path, hive_partitioning = false)
GROUP BY day
"""


class Queries:
    def __init__(self) -> None:
        self._database = duckdb.connect(config={"autoinstall_known_extensions": False})

    def cells(
        self, path: Path, first_cells: dict[int, int], zones: list[int], row: int, column: int
    ) -> tuple[NDArray, NDArray]:
        """Positions in a flat tensor, and their trips.

        `first_cells` has each wanted hour's position for the first pair of zones. The next pickup
        zone lies `row` further on, and the next drop-off zone `column`.
        """
        lists = {"hours": list(first_cells), "firsts": list(first_cells.values()), "zones": zones}
        values = {name: str(items) for name, items in lists.items()}
        values["path"] = _literal(path)
        with self._database.cursor() as cursor:
            found = cursor.execute(CELLS, values | {"row": row, "column": column}).fetchnumpy()
        return np.asarray(found["cell"]), np.asarray(found["trips"])

    def day_fingerprints(self, path: Path) -> dict[int, tuple[int, int]]:
        """For each day of the month with trips: its hours as bits, and a hash of its counts."""
        rows = self._database.execute(DAY_FINGERPRINTS, {"path": _literal(path)}).fetchall()
        return {day: (hours, fingerprint) for day, hours, fingerprint in rows}


def _literal(path: Path) -> str:
    # DuckDB takes every path as a pattern.
    return glob.escape(str(path.resolve()))
