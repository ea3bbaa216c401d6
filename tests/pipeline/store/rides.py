"""Synthetic rides of a small bike-share system, and ways to save and count them."""

from collections import Counter

import numpy as np
import pandas as pd

from tests.pipeline.places.made_up import built


def rides(count=1500, first="2041-06-26", days=10, stations=6, seed=0):
    """In order of their start, evenly through the day, and up to 50 minutes long."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(days * 86400, size=count))
    starts = pd.Timestamp(first) + pd.to_timedelta(seconds, "s")
    pickup, dropoff = rng.integers(1, stations + 1, (2, count))
    return pd.DataFrame(
        {
            "started_at": starts,
            "ended_at": starts + pd.to_timedelta(rng.integers(60, 3000, count), "s"),
            "start_station_id": pickup,
            "end_station_id": dropoff,
        }
    )


def save(folder, files):
    """Write each frame under its name, as Parquet or CSV. Returns the folder."""
    for name, frame in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        write = frame.to_parquet if name.endswith(".parquet") else frame.to_csv
        write(path, index=False)
    return folder


def by_hour(folder, **options):
    """Build from the folder's `in`, with the tensor outside the data folder."""
    return built(folder, folder / "in", by_hour=True, out=folder / "tensor.npz", **options)


def cells(frame):
    """What `tests.support.cells_of` must give for these rides."""
    times = frame["started_at"].dt
    ends = frame["start_station_id"], frame["end_station_id"]
    return dict(Counter(zip(times.strftime("%F"), times.hour, *ends, strict=True)))
