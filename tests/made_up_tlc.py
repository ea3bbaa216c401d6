"""A local server like TLC's, for tests that may not read ../shared."""

import io
import re
from functools import cache

import numpy as np
import pyarrow.parquet as pq

from analysis.studies import paper
from analysis.studies.demo import Trips, as_published, everyday_trips
from tests.server import Server


class MadeUpTLC(Server):
    """Has every month, of synthetic trips that are labelled so."""

    def __init__(self):
        super().__init__(folder=None)

    def content(self, request):
        found = re.fullmatch(r"/trip-data/(yellow|green)_tripdata_(.{7})\.parquet", request.path)
        return found and made_up_month(*found.groups())


@cache
def made_up_month(service, name):
    month = np.datetime64(name)
    days, off = np.arange(month, month + 1, dtype="M8[D]"), paper.nights(name, name)
    rng = np.random.default_rng(month.astype(int))
    trips = everyday_trips(days, off, np.array(paper.zone_ids()), rng)
    inside = trips.when.astype("M8[M]") == month
    table = as_published([Trips(*(column[inside] for column in trips))])
    if service == "green":
        names = [name.replace("tpep", "lpep") for name in table.column_names]
        table = table.rename_columns(names).replace_schema_metadata(table.schema.metadata)
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()
