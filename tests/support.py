import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import build_tensor

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
TIME, PICKUP, DROPOFF = "tpep_pickup_datetime", "PULocationID", "DOLocationID"


def run_in_process(package, arguments):
    try:
        return import_module(f"{package}.cli").main([str(a) for a in arguments])
    except SystemExit as stop:
        return stop.code


def start(package, *arguments, env=None, **options):
    return subprocess.Popen(
        [sys.executable, "-m", package, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
        **options,
    )


def write_trips(path, trips):
    """Each trip is a time, or (time, pickup, dropoff)."""
    rows = [(trip, 79, 148) if isinstance(trip, str) else trip for trip in trips]
    times, pickups, dropoffs = zip(*rows, strict=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pa.table({TIME: np.array(times, "M8[us]"), PICKUP: pickups, DROPOFF: dropoffs})
    pq.write_table(table, path)
    return path


def every_hour(source, folder, **options):
    """All days and hours of a few boroughs: any shifted or lost trip changes it."""
    defaults = {"days": "all", "by_hour": True, "zones": "1-100"}
    return build_tensor(source, data_dir=folder / "data", **defaults | options)


def assert_same(one, other):
    np.testing.assert_array_equal(one.dates, other.dates)
    np.testing.assert_array_equal(one.zone_ids, other.zone_ids)
    assert np.array_equal(one.counts, other.counts)


def ledger_of(tensor, index=0):
    ledger = tensor.meta["inputs"][index]["ledger"]
    assert ledger["rows"] == ledger["counted"] + ledger["outside_month"] + ledger["unusable"]
    return ledger


def trips_by_day(tensor):
    totals = tensor.counts.reshape(len(tensor.dates), -1).sum(axis=1)
    return {str(day): int(n) for day, n in zip(tensor.dates, totals, strict=True) if n}


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def cells_of(tensor):
    """Trips by day, hour, pickup and drop-off, from a tensor of all hours kept apart."""
    ids = tensor.zone_ids.tolist()
    return {
        (str(tensor.dates[t]), hour, ids[i], ids[j]): int(tensor.counts[t, i, j, hour])
        for t, i, j, hour in np.argwhere(tensor.counts).tolist()
    }
