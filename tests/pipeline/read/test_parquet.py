"""Parquet pages of either version are read, and damage to them is noticed. Trips are synthetic."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError, build_tensor
from tests.support import DROPOFF, PICKUP, TIME

NAME = "yellow_tripdata_2019-06.parquet"
EVERY_TRIP = {"days": "all", "by_hour": True, "zones": "1-8"}


def write_gzipped(path, rows, **options):
    rng = np.random.default_rng(0)
    times = np.datetime64("2019-06-01", "us") + rng.integers(30 * 86400, size=rows).astype("m8[s]")
    table = pa.table({TIME: times} | {end: rng.integers(1, 9, rows) for end in (PICKUP, DROPOFF)})
    pq.write_table(table, path, compression="gzip", use_dictionary=False, **options)
    return path


def test_a_last_page_too_short_to_be_worth_compressing(tmp_path):
    path = write_gzipped(tmp_path / NAME, 1025, data_page_version="2.0", data_page_size=1)
    assert build_tensor(path, data_dir=tmp_path, **EVERY_TRIP).counts.sum() == 1025


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_flipped_bit_in_the_times_never_changes_a_count(tmp_path, version):
    """Bits are flipped in each byte of a page's header, and here and there in its values."""
    path = write_gzipped(tmp_path / NAME, 30_000, data_page_version=version, data_page_size=9000)
    options = EVERY_TRIP | {"data_dir": tmp_path}
    expected, whole = build_tensor(path, **options).counts, path.read_bytes()
    header = pq.read_metadata(path).row_group(0).column(0).data_page_offset
    refused = 0
    for at in [*range(header, header + 80), *range(header + 80, header + 2080, 100)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            np.testing.assert_array_equal(build_tensor(path, **options).counts, expected)
        except PipelineError:
            refused += 1
    assert refused >= 20
