"""What people write by hand. Each prints its number of night trips.

python -m benchmarks.peers decode|duckdb-store|duckdb|polars|pandas HOLIDAYS ZONES FILE...
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime

TIME, PICKUP, DROPOFF = COLUMNS = ["tpep_pickup_datetime", "PULocationID", "DOLocationID"]


def month_of(file: str) -> tuple[datetime, datetime]:
    start = datetime.strptime(file[-15:-8], "%Y-%m")
    return start, datetime(start.year + start.month // 12, start.month % 12 + 1, 1)


def decode(files: list[str], holidays: list[date], zones: list[int]) -> int:
    """The floor: decode the three columns on all cores, and count nothing but rows."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def rows(file: str) -> int:
        return sum(map(len, pq.ParquetFile(file).iter_batches(columns=COLUMNS, use_threads=False)))

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return sum(pool.map(rows, files))


def with_duckdb(files: list[str], holidays: list[date], zones: list[int]) -> int:
    import duckdb

    ids, days = ", ".join(map(str, zones)), ", ".join(f"'{day}'" for day in holidays)
    query = f"""
        SELECT sum(trips) FROM (
            SELECT {TIME}::DATE AS night, {PICKUP}, {DROPOFF}, count(*) AS trips
            FROM read_parquet({files}, filename = true)
            WHERE hour({TIME}) >= 22 AND {PICKUP} IN ({ids}) AND {DROPOFF} IN ({ids})
              AND (isodow({TIME}) >= 6 OR {TIME}::DATE IN ({days}))
            GROUP BY night, {PICKUP}, {DROPOFF}, filename
            HAVING strftime(night, '%Y-%m') = filename[-15:-9]
        )"""
    return duckdb.sql(query).fetchall()[0][0]


def with_duckdb_store(files: list[str], holidays: list[date], zones: list[int]) -> int:
    """What `build` does: store every hour and zone, and then take the nights from that."""
    import duckdb

    def store(file: str) -> None:
        start, stop = month_of(file)
        database.cursor().execute(f"""
            COPY (
                SELECT date_trunc('hour', {TIME}) AS hour, {PICKUP}, {DROPOFF}, count(*) AS trips
                FROM '{file}' WHERE {TIME} >= '{start}' AND {TIME} < '{stop}' GROUP BY ALL
            ) TO '{folder}/{start:%Y-%m}.parquet'""")

    database = duckdb.connect()
    ids, days = ", ".join(map(str, zones)), ", ".join(f"'{day}'" for day in holidays)
    # A month is one row group, which DuckDB reads on one core. So the months run side by side.
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(3) as pool:
        list(pool.map(store, files))
        return database.sql(f"""
            SELECT sum(trips) FROM '{folder}/*.parquet'
            WHERE hour(hour) >= 22 AND {PICKUP} IN ({ids}) AND {DROPOFF} IN ({ids})
              AND (isodow(hour) >= 6 OR hour::DATE IN ({days}))""").fetchall()[0][0]


def with_polars(files: list[str], holidays: list[date], zones: list[int]) -> int:
    import polars as pl

    time = pl.col(TIME)
    months = [
        pl.scan_parquet(file).select(COLUMNS).filter(time.is_between(*month_of(file), "left"))
        for file in files
    ]
    nights = (
        pl.concat(months)
        .filter(time.dt.hour() >= 22)
        .filter(pl.col(PICKUP).is_in(zones), pl.col(DROPOFF).is_in(zones))
        .filter((time.dt.weekday() >= 6) | time.dt.date().is_in(holidays))
        .group_by(time.dt.date(), PICKUP, DROPOFF)
        .len()
    )
    return int(nights.collect()["len"].sum())


def with_pandas(files: list[str], holidays: list[date], zones: list[int]) -> int:
    """The usual recipe: read each month, add the date and hour, filter, and group."""
    import pandas as pd

    total = 0
    for file in files:
        trips = pd.read_parquet(file, columns=COLUMNS)
        trips = trips[trips[TIME].between(*month_of(file), inclusive="left")]
        trips = trips[trips[PICKUP].isin(zones) & trips[DROPOFF].isin(zones)]
        trips = trips.assign(night=trips[TIME].dt.date, hour=trips[TIME].dt.hour)
        off = (trips[TIME].dt.day_of_week >= 5) | trips["night"].isin(holidays)
        total += trips[off & (trips["hour"] >= 22)].groupby(["night", PICKUP, DROPOFF]).size().sum()
    return total


PEERS = {
    "decode": decode,
    "duckdb-store": with_duckdb_store,
    "duckdb": with_duckdb,
    "polars": with_polars,
    "pandas": with_pandas,
}

if __name__ == "__main__":
    name, days, ids, *paths = sys.argv[1:]
    print(PEERS[name](paths, [*map(date.fromisoformat, days.split())], [*map(int, ids.split())]))
