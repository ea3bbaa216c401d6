"""A month costs three requests and little more than its needed columns, whatever its layout."""

import io
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import build_tensor
from pipeline.fetch import byte_ranges
from tests.pipeline.fetch.months import FEBRUARY, FIFTEEN, as_parquet, is_trips
from tests.support import assert_same

NEEDED = ("lpep_pickup_datetime", "PULocationID", "DOLocationID", "_longitude", "_latitude")


def needed_in(content):
    footer = pq.read_metadata(io.BytesIO(content))
    groups = map(footer.row_group, range(footer.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(footer.num_columns)]
    sizes = [c.total_compressed_size for c in chunks if c.path_in_schema.endswith(NEEDED)]
    return footer.serialized_size + sum(sizes)


def with_coordinates(trips):
    """Synthetic points in Midtown, laid out as in yellow 2010: two columns lie between the ends."""
    rng = np.random.default_rng(0)
    trips = trips.drop_columns(["PULocationID", "DOLocationID"])
    for at, end in ((4, "pickup"), (8, "dropoff")):
        for step, (axis, middle) in enumerate([("longitude", -73.98), ("latitude", 40.755)]):
            values = rng.normal(middle, 0.003, len(trips)).round(5)
            trips = trips.add_column(at + step, f"{end}_{axis}", pa.array(values))
    return trips


def with_long_footer(trips):
    return trips.replace_schema_metadata({"note": "x" * 40_000})


LAYOUTS = {
    "a few row groups": lambda trips: as_parquet(trips, row_group_size=25_000),
    "many row groups": lambda trips: as_parquet(trips, row_group_size=1000),
    "long footer": lambda trips: as_parquet(with_long_footer(trips)),
    "coordinates": lambda trips: as_parquet(with_coordinates(trips)),
    "scattered": lambda trips: as_parquet(trips.select([5, 2, 1, 8, 9, 16, 6, 12])),
}


@pytest.fixture(scope="module", params=LAYOUTS)
def laid_out(request, shared, tmp_path_factory):
    content = LAYOUTS[request.param](pq.read_table(shared / f"tlc{FEBRUARY}"))
    file = tmp_path_factory.mktemp("layout") / FEBRUARY.rpartition("/")[2]
    file.write_bytes(content)
    shapes = shared / "tlc/misc/taxi_zones.zip" if request.param == "coordinates" else None
    return content, build_tensor(file, data_dir=file.parent / "data", zone_file=shapes)


@pytest.mark.parametrize("several", ["parts", "whole"])
def test_the_green_months(shared, server, build, fifteen, clock, several):
    server.several = several
    assert_same(build(**FIFTEEN), fifteen)
    costs = Counter(request.path for request in server.requests)
    assert sorted(costs.values()) == [1, 1] + [3] * 15
    needed = sum(needed_in(path.read_bytes()) for path in shared.glob("tlc/trip-data/*"))
    assert needed <= server.sent() <= 1.02 * needed
    assert clock.now() == 0


@pytest.mark.parametrize("several", ["parts", "whole", "first", "refuse", "hang up"])
def test_other_layouts(server, build, laid_out, several):
    content, expected = laid_out
    server.several, server.replaced = several, {FEBRUARY: content}
    assert_same(build(first="2022-02", last="2022-02"), expected)
    assert sum(map(is_trips, server.requests)) <= 3
    if several == "parts":
        assert server.sent() <= 1.1 * needed_in(content)


def test_several_spans_resume_from_a_cut(server, build, laid_out):
    content, expected = laid_out
    server.replaced = {FEBRUARY: content}
    server.misbehave("cut", 4, lambda request: is_trips(request) and request.is_data)
    assert_same(build(first="2022-02", last="2022-02"), expected)
    assert server.sent() <= 1.1 * needed_in(content)


def test_a_server_with_no_etag_or_date_costs_no_more(shared, server, build, clean):
    server.etags = False
    assert_same(build(), clean)
    assert max(Counter(request.path for request in server.requests).values()) <= 3
    files = sorted(shared.glob("tlc/trip-data/*"))[:3]
    assert server.sent() <= 1.1 * sum(needed_in(path.read_bytes()) for path in files)


def test_long_footers_are_learnt_where_a_request_holds_one_span(shared, server, build):
    for path in shared.glob("tlc/trip-data/*"):
        content = as_parquet(with_long_footer(pq.read_table(path)), compression=None)
        server.replaced[f"/trip-data/{path.name}"] = content
    server.several = "whole"
    build(last="2022-09")
    last = "/trip-data/green_tripdata_2022-09.parquet"
    assert server.sent(last) <= 1.1 * needed_in(server.replaced[last])


def test_a_server_that_cannot_count_from_the_end(server, build, clean):
    server.fault = lambda request: "=-" in request.range and (416, b"", {})
    assert_same(build(), clean)
    assert sum(map(is_trips, server.requests)) == 6


SPANS = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 9)).map(lambda s: (s[0], sum(s))))


def members(spans):
    return {at for span in spans for at in range(*span)}


@given(SPANS, SPANS, st.integers(1, 4))
def test_spans_behave_as_sets(these, those, most):
    rest = byte_ranges.difference(these, those)
    assert members(rest) == members(these) - members(those)
    assert byte_ranges.total_bytes(rest) == len(members(rest))
    if rest:
        assert len(byte_ranges.coalesce(rest, most)) == min(most, len(rest))
        assert members(byte_ranges.coalesce(rest, most)) >= members(rest)


def test_the_columns_asked_for_are_the_ones_fetched(shared, server, tmp_path):
    how = {"data_dir": tmp_path, "columns": "time=lpep_dropoff_datetime"}
    expected = build_tensor(shared / f"tlc{FEBRUARY}", **how)
    build_tensor(server.url + FEBRUARY, data_dir=tmp_path)
    server.requests = []
    assert_same(build_tensor(server.url + FEBRUARY, **how), expected)
    assert len(server.requests) <= 3
