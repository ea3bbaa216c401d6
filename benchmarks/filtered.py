"""python -m benchmarks.filtered [DIR]: a filtered, weighted build, beside a hand-written query.

DIR holds yellow months that follow one another, under TLC's names. Without it, 12 synthetic ones
are written first (1.2 GB). The query stores what the build does: every hour and zone, both plain
and under the filter and weight. Both then sum the weight from what they stored.
"""

import math
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.peers import DROPOFF, PICKUP, TIME, month_of

ROUNDS = 3
WHERE, WEIGHT = "passenger_count > 1", "fare_amount"


def with_duckdb(files: list[str]) -> float:
    """Read each month once, store both of its tables, and return the total weight."""
    import duckdb

    def store(file: str) -> None:
        start, stop = month_of(file)
        kept = f"FILTER ({WHERE} AND isfinite({WEIGHT}))"
        database.cursor().execute(f"""
            CREATE TEMP TABLE cells AS
            SELECT date_trunc('hour', {TIME}) AS hour, {PICKUP}, {DROPOFF}, count(*) AS trips,
                   count(*) {kept} AS kept, sum({WEIGHT}) {kept} AS weight
            FROM '{file}' WHERE {TIME} >= '{start}' AND {TIME} < '{stop}' GROUP BY ALL;
            COPY (SELECT * EXCLUDE (kept, weight) FROM cells)
            TO '{folder}/plain-{start:%Y-%m}.parquet';
            COPY (SELECT * EXCLUDE (trips) FROM cells WHERE kept > 0)
            TO '{folder}/kept-{start:%Y-%m}.parquet';
            DROP TABLE cells""").fetchall()

    database = duckdb.connect()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(3) as pool:
        list(pool.map(store, files))
        nights = f"FROM '{folder}/kept-*.parquet' WHERE hour(hour) >= 22 AND isodow(hour) >= 6"
        zones = f"{PICKUP} BETWEEN 1 AND 100 AND {DROPOFF} BETWEEN 1 AND 100"
        return database.sql(f"SELECT sum(weight) {nights} AND {zones}").fetchall()[0][0]


def compare(files: list[Path]) -> None:
    # These are imported here so that the query's process does not pay for the pipeline.
    from benchmarks.measure import Cost, python, show
    from pipeline import load_tensor

    def build(*flags: str) -> Cost:
        with tempfile.TemporaryDirectory() as data:
            cut = "--days", "sat,sun", "--zones", "1-100", "--data-dir", data
            cost = python("-m", "pipeline", "build", "--source", *files, *cut, *flags)
            return cost._replace(output=str(load_tensor(Path(data, "tensor.npz")).counts.sum()))

    def with_cpu(run: Callable[[], Cost]) -> tuple[Cost, float]:
        before = sum(os.times()[2:4])
        return run(), sum(os.times()[2:4]) - before

    runners: dict[str, Callable[[], Cost]] = {
        "filtered build": lambda: build("--where", WHERE, "--weight", WEIGHT),
        "duckdb": lambda: python("-m", "benchmarks.filtered", "duckdb", *files),
        "plain build": build,
    }
    rounds = [{name: with_cpu(run) for name, run in runners.items()} for _ in range(ROUNDS)]
    best = {name: min(each[name][0] for each in rounds) for name in runners}
    cpu = {name: min(each[name][1] for each in rounds) for name in runners}
    if not math.isclose(float(best["filtered build"].output), float(best["duckdb"].output)):
        raise SystemExit(f"the answers differ: {best}")
    rows = [
        [name, cost.seconds, cost.seconds / best["duckdb"].seconds, cpu[name],
         cpu[name] / cpu["duckdb"], round(cost.megabytes)]
        for name, cost in best.items()
    ]  # fmt: skip
    header = ["", "seconds", "÷ duckdb", "CPU seconds", "÷ duckdb", "peak MB"]
    show(f"{len(files)} months, {WEIGHT} where {WHERE}; best of {ROUNDS}", [header, *rows])


def main(given: Path | None) -> None:
    from benchmarks.measure import python

    with tempfile.TemporaryDirectory() as scratch:
        if not given:
            print("The months are synthetic.")
            python("-m", "benchmarks.trips", scratch, "2019-01", "2019-12")
        files = sorted((given or Path(scratch)).rglob("yellow_tripdata_*.parquet"))
        # Up to four months are counted at once, so memory should level off from there.
        for count in sorted({len(files), max(len(files) // 3, 1)}, reverse=True):
            compare(files[:count])


if __name__ == "__main__":
    if sys.argv[1:2] == ["duckdb"]:
        print(with_duckdb(sys.argv[2:]))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else None)
