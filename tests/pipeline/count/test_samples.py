"""Real files of every era, against a plain reading that shares no code with the pipeline."""

import csv
import gzip
import re
from collections import Counter
from datetime import datetime

import geopandas
import numpy as np
import pytest

from pipeline import build_tensor
from tests.support import ledger_of

SAMPLES = {
    "2017_Yellow_Taxi_Trip_Data.csv": "yellow",
    "fhv_tripdatasample_2020-04.csv": "fhv",
    "fhvhv_tripdatasample_2020-04.csv": "fhvhv",
    "green_tripdata_2020-10.csv.gz": "green",
    "yellow_tripdatasample_2020-04.csv": "yellow",
} | {
    f"yellow_tripdata_{month}.csv": "yellow"
    for month in ("2009-01", "2010-01", "2014-01", "2015-01", "2016-07", "2017-01")
}
TIME_FORMATS = ("%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%Y %H:%M")


def parse_time(text):
    for form in TIME_FORMATS:
        try:
            return datetime.strptime(text.split(".")[0], form)
        except ValueError:
            continue
    raise AssertionError(text)


def plain_reading(path, shapefile):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        header, *rows = (row for row in csv.reader(file) if row)

    def column(pattern):
        found = [i for i, name in enumerate(header) if re.search(pattern, name, re.I)]
        return [row[found[0]] for row in rows] if found else None

    def zones(ids, end):
        if given := column(ids):
            return [int(value or 0) for value in given]
        lon, lat = (np.array(column(f"({end})_{axis}"), float) for axis in ("lon", "lat"))
        points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(lon, lat), crs=4326)
        shapes = geopandas.read_file(shapefile)
        joined = points.to_crs(shapes.crs).sjoin(shapes, how="left")
        return joined["OBJECTID"].fillna(0).astype(int).tolist()

    times = map(parse_time, column("pickup_datetime"))
    ends = zones("PULocationID", "pickup|start"), zones("DOLocationID", "dropoff|end")
    return list(zip(times, *ends, strict=True))


def test_every_sample_is_listed(shared):
    assert {path.name for path in shared.glob("samples/*") if "zone" not in path.name} == {*SAMPLES}


@pytest.mark.parametrize("name", SAMPLES)
def test_sample(shared, tmp_path, name):
    path, shapes = shared / "samples" / name, shared / "samples/taxi_zones_nested.zip"
    trips = plain_reading(path, shared / "tlc/misc/taxi_zones.zip")
    month = re.search(r"tripdata_(.{7})|$", name)[1] or ""
    inside = [trip for trip in trips if str(trip[0]).startswith(month)]
    counted = [trip for trip in inside if all(trip[1:])]
    for first, last in ((0, 24), (9, 21)):
        tensor = build_tensor(
            path,
            days="all",
            hours=f"{first}-{last}",
            zones="all",
            zone_file=shapes,
            data_dir=tmp_path,
        )
        ours = {
            (tensor.dates[t].item(), i + 1, j + 1): tensor.counts[t, i, j]
            for t, i, j in np.argwhere(tensor.counts).tolist()
        }
        assert ours == Counter((t.date(), a, b) for t, a, b in counted if first <= t.hour < last)
    ledger = ledger_of(tensor)
    assert (ledger["rows"], ledger["counted"]) == (len(trips), len(counted))
    assert ledger["outside_month"] == len(trips) - len(inside)
    assert tensor.meta["options"]["service"] == SAMPLES[name]
