"""python -m benchmarks.full_range [DIR]: new cuts of 132 stored months, beside a plain query.

DIR holds the yellow months of 2011 to 2021. Without it, the store is synthetic.
"""

import json
import shlex
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT, Cost, python, show
from pipeline.places import Calendar, new_york
from pipeline.runtime import Option

ROUNDS = 5
FIRST, LAST = "2011-01", "2021-12"
TRIPS_IN_A_MONTH = 10_000_000
CUTS = {
    "the paper's nights": {"hours": "22-24", "days": "non-business"},
    "business mornings": {"hours": "7-10", "days": "business"},
    "by hour": {"hours": "0-24", "days": "non-business", "by_hour": True},
}
# The same cut as one query over all the months. It checks no checksum, overlap or missing day.
BY_HAND = """
import json, sys
import duckdb, numpy as np
data, days, zones, (start, stop), by_hour = json.loads(sys.argv[1])
duckdb.execute("SET enable_progress_bar = false")
rows = duckdb.execute(f'''
    WITH days AS (SELECT unnest($days::DATE[]) AS day, unnest(range({len(days)})) AS t),
         zones AS (SELECT unnest($zones) AS id, unnest(range({len(zones)})) AS i)
    SELECT t, p.i AS i, d.i AS j, {"hour % 24" if by_hour else 0} AS h, sum(trips)::INT AS trips
    FROM read_parquet($files, filename = true)
    JOIN days ON day = (filename[-15:-9] || '-01')::DATE + hour // 24
    JOIN zones p ON p.id = pickup JOIN zones d ON d.id = dropoff
    WHERE hour % 24 >= {start} AND hour % 24 < {stop} GROUP BY ALL
''', {"days": days, "zones": zones, "files": f"{data}/store/*/*.parquet"}).fetchnumpy()
counts = np.zeros((len(days), len(zones), len(zones), 24 if by_hour else 1), np.int32)
counts[rows["t"], rows["i"], rows["j"], rows["h"]] = rows["trips"]
np.savez(f"{data}/by-hand.npz", counts=counts)
print(f"{counts.sum():,}")
"""


def write_store(source: Path, data: Path) -> None:
    """Small files in TLC's layout, with the counts of full-size ones in the store.

    A cut only looks at the files, so this costs it what the real 18 GB would.
    """
    import numpy as np

    from benchmarks import trips
    from pipeline import build_tensor
    from pipeline.places import between, months
    from pipeline.records import Counted, checksum, encode
    from pipeline.store.store import Store

    trips.write_months(source, between(FIRST, LAST), 5000)
    build_tensor(source, data_dir=data)
    shape = (31 * 24, 266, 266)
    drawn = np.ravel_multi_index(trips.draw(FIRST, TRIPS_IN_A_MONTH), shape)
    keys, counts = np.unique(drawn, return_counts=True)
    hour, *zones = (column.astype(np.int32) for column in np.unravel_index(keys, shape))
    by_day = np.bincount(hour // 24, counts).astype(int).tolist()
    for record in (store := Store(data)).records():
        days = dict(zip(months.days_of(record.month), by_day, strict=False))
        rows = np.searchsorted(hour, 24 * len(days))
        content = encode(*(column[:rows] for column in (hour, *zones, counts)))
        full = replace(record, days=days, checksums={record.month: checksum(content)})
        store.put(Counted(full, {record.month: content}))


def build(source: Path, data: Path, options: dict[str, Any], tree: Path = ROOT) -> Cost:
    options = {"source": source, "data_dir": data, "first": FIRST, "last": LAST} | options
    flags = (word for item in options.items() for word in shlex.split(Option(*item).shell))
    return python("-m", "pipeline", "build", *flags, tree=tree)


def by_hand(data: Path, options: dict[str, Any]) -> Cost:
    place = new_york()
    days = Calendar("paper", place.calendars).days(options["days"], FIRST, LAST).astype(str)
    hours = [*map(int, options["hours"].split("-"))]
    cut = str(data), days.tolist(), place.zones.select("manhattan"), hours, "by_hour" in options
    return python("-c", BY_HAND, json.dumps(cut))


def main(given: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, data = given or Path(scratch, "trips"), Path(scratch, "data")
        if given:
            first = build(source, data, {})
            cost = [first.seconds, round(first.megabytes)]
            show("The first build", [["seconds", "peak MB"], cost])
        else:
            python("-m", "benchmarks.full_range", "--write", source, data)
        rows = []
        for name, options in CUTS.items():
            rounds = [(build(source, data, options), by_hand(data, options)) for _ in range(ROUNDS)]
            ours, theirs = map(min, zip(*rounds, strict=True))
            if f" {theirs.output.strip()} " not in ours.output.partition("Wrote")[2]:
                raise SystemExit(f"the totals differ for {name}")
            shape = ours.output.partition(".npz: ")[2].partition(",")[0]
            seconds = ours.seconds, theirs.seconds, ours.seconds / theirs.seconds
            rows.append([name, shape, *seconds, round(ours.megabytes), round(theirs.megabytes)])
        stored = sum(path.stat().st_size for path in data.glob("store/*/*")) / 1e6
    header = ["", "tensor", "seconds", "query", "build ÷ query", "peak MB", "query"]
    label = "" if given else "synthetic "
    show(f"132 {label}months in a store of {stored:.0f} MB, best of {ROUNDS}", [header, *rows])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:  # in a process of its own, to keep this one small
        write_store(*map(Path, sys.argv[2:]))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else None)
