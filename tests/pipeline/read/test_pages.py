"""The readers that go to a column's pages give what Arrow gives, or notice the damage."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import PipelineError, build_tensor
from pipeline.files.pages import data_pages
from pipeline.read.parquet import times_in
from pipeline.records import encode
from pipeline.store.month import rows_in
from tests.support import DROPOFF, PICKUP, TIME

ROWS = 30_000
SMALL_PAGES = {"compression": "gzip", "dictionary_pagesize_limit": 20_000, "data_page_size": 9000}
TINY_PAGES = SMALL_PAGES | {"data_page_size": 1}
EVERY_TRIP = {"days": "all", "by_hour": True, "zones": "1-8"}
PAGE_VERSIONS = ["1.0", "2.0"]


def trips(unit="us", nulls=False):
    rng = np.random.default_rng(0)
    times = np.datetime64("2019-06-01", unit) + rng.integers(30 * 86400, size=ROWS).astype("m8[s]")
    times = pa.array(times, mask=np.arange(ROWS) % 999 == 0 if nulls else None)
    return pa.table({TIME: times} | {end: rng.integers(1, 9, ROWS) for end in (PICKUP, DROPOFF)})


@pytest.mark.parametrize(
    ("table", "how", "fast"),
    [
        (trips(), {}, True),
        (trips("ns"), {"use_dictionary": False}, True),
        (trips("s"), {"row_group_size": 17_000}, True),
        (trips(nulls=True), {}, False),
        (trips(), {"write_page_checksum": True}, False),
        (trips(), {"write_statistics": False}, False),
        (trips(), {"use_deprecated_int96_timestamps": True}, False),
        (trips(), {"compression": "zstd"}, False),
    ],
)
@pytest.mark.parametrize("version", PAGE_VERSIONS)
def test_times_equal_arrow_s_or_are_left_to_it(table, how, fast, version):
    pq.write_table(table, raw := io.BytesIO(), data_page_version=version, **SMALL_PAGES | how)
    file = pq.ParquetFile(pa.BufferReader(raw.getvalue()))
    for group in range(file.num_row_groups):
        times = times_in(file, raw, group, TIME, 1700)
        assert (times is not None) == fast
        if times:
            assert list(times) == [batch[0] for batch in file.iter_batches(1700, [group], [TIME])]


def test_a_last_page_too_short_to_be_worth_compressing(tmp_path):
    path, table = tmp_path / "yellow_tripdata_2019-06.parquet", trips()[:1025]
    pq.write_table(table, path, use_dictionary=False, data_page_version="2.0", **TINY_PAGES)
    assert build_tensor(path, data_dir=tmp_path, **EVERY_TRIP).counts.sum() == len(table)


@pytest.mark.parametrize("version", PAGE_VERSIONS)
def test_a_flipped_bit_in_the_times_never_changes_a_count(tmp_path, version):
    path = tmp_path / "yellow_tripdata_2019-06.parquet"
    pq.write_table(trips(), path, data_page_version=version, **SMALL_PAGES)
    options = EVERY_TRIP | {"data_dir": tmp_path}
    expected, whole = build_tensor(path, **options).counts, path.read_bytes()
    page = data_pages(io.BytesIO(whole), pq.read_metadata(path).row_group(0).column(0))[-2]
    refused = 0
    for at in [*range(page.offset - 70, page.offset), *range(page.offset, len(whole))[:2000:100]]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            np.testing.assert_array_equal(build_tensor(path, **options).counts, expected)
        except PipelineError:
            refused += 1
    assert refused >= 20


@pytest.fixture(scope="module")
def month():
    """Its columns, and their file as the store writes it and as other writers might."""
    rng = np.random.default_rng(1)
    hour = np.sort(rng.choice([*range(300), *range(400, 744)], 100_000)).astype(np.int32)
    zones = rng.integers(1, 266, (2, len(hour)), np.int32)
    columns = hour, *zones, 1 << rng.integers(np.where(hour < 600, 12, 40))
    own = encode(*columns)
    assert data_pages(io.BytesIO(own), pq.read_metadata(io.BytesIO(own)).row_group(0).column(3))
    files, table = [own], pq.read_table(io.BytesIO(own))
    split = {"compression": "zstd", "use_dictionary": False, "column_encoding": "BYTE_STREAM_SPLIT"}
    # The last of these ends in a page of one row, which is left uncompressed.
    for rows, how in (30_000, {}), (30_000, split), (99_999, split):
        pq.write_table(table, other := io.BytesIO(), rows, data_page_version="2.0", **how)
        files.append(other.getvalue())
    return columns, files


@given(st.sets(st.integers(0, 743), min_size=1) | st.just(range(744)) | st.just({350}))
def test_the_rows_of_any_hours_of_a_stored_month(month, hours):
    (hour, *others), files = month
    for rows in (rows_in(content, sorted(hours)) for content in files):
        got = np.repeat(sorted(hours), rows.per_hour), rows.pickup, rows.dropoff, rows.trips
        np.testing.assert_array_equal(got, np.array([hour, *others])[:, np.isin(hour, [*hours])])
