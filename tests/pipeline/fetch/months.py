"""The green months that these tests fetch."""

import io

import pyarrow.parquet as pq

RANGE = {"service": "green", "first": "2022-01", "last": "2022-03"}
FIFTEEN = RANGE | {"last": "2023-03"}
FLAGS = "--service", "green", "--from", "2022-01", "--to", "2022-03"
FEBRUARY = "/trip-data/green_tripdata_2022-02.parquet"


def is_trips(request):
    return "/trip-data/" in request.path


def as_parquet(table, **how):
    pq.write_table(table, sink := io.BytesIO(), **how)
    return sink.getvalue()


def other_version(shared):
    return as_parquet(pq.read_table(shared / f"tlc{FEBRUARY}").slice(0, 50_000))
