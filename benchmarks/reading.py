"""python -m benchmarks.reading SHARED: the coordinate join, and CSV at growing sizes."""

import gzip
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import python, show

POINTS = 10_000_000
COPIES = (20, 80, 320)


def csv_growth(shared: Path) -> None:
    month = gzip.decompress((shared / "samples/green_tripdata_2020-10.csv.gz").read_bytes())
    header, _, body = month.partition(b"\n")
    rows = []
    for copies in COPIES:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "green_tripdata_2020-10.csv")
            with path.open("wb") as file:
                file.writelines([header, b"\n", *[body] * copies])
            cost = python("-m", "pipeline", "build", "--source", path, "--data-dir", scratch)
            rows.append([path.stat().st_size / 1e6, cost.seconds, cost.megabytes])
    ratios = [
        [x for pair in zip(row, rows[0], strict=True) for x in (pair[0], pair[0] / pair[1])]
        for row in rows
    ]
    columns = ["file MB", "× first", "seconds", "× first", "peak MB", "× first"]
    show("A real green month, repeated", [columns, *ratios])


def join(shared: Path) -> None:
    import geopandas
    import numpy as np
    import pandas as pd

    from pipeline.places import LON_LAT, new_york
    from pipeline.places.locate import Locator

    # Real pickups lie on streets, as borders do, so they are harder than uniform points.
    real = pd.read_csv(shared / "samples/yellow_tripdata_2015-01.csv").filter(like="itude")
    rng = np.random.default_rng(0)
    ends = rng.choice(real.to_numpy().reshape(-1, 2), POINTS)
    lon, lat = (ends + rng.normal(0, 0.0002, ends.shape)).T.copy()
    shapes = new_york().shapes
    zones = shapes.unpack(shapes.pack(shared / "tlc/misc/taxi_zones.zip"))

    start = time.perf_counter()
    ours = Locator(zones).locate(lon, lat)
    middle = time.perf_counter()
    points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(lon, lat), crs=LON_LAT)
    points = points.to_crs(zones.crs)
    ready = time.perf_counter()
    joined = geopandas.sjoin(points, zones.to_frame("geometry"), how="left", predicate="within")
    end = time.perf_counter()
    np.testing.assert_array_equal(ours, joined["index_right"].groupby(level=0).min().fillna(0))
    seconds = {
        "ours, with building its grid": middle - start,
        "geopandas.sjoin alone": end - ready,
        "with making and projecting points": end - middle,
    }
    rows = [[name, value, value / (middle - start)] for name, value in seconds.items()]
    show(f"{POINTS:,} points, with equal answers", [["", "seconds", "× ours"], *rows])


if __name__ == "__main__":
    csv_growth(Path(sys.argv[1]))
    join(Path(sys.argv[1]))
