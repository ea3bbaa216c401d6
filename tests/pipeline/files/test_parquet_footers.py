import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.files import parquet

# This runs in a process of its own, so that an abort fails one test and not the whole run.
READ_EACH = """
import pathlib, sys
from pipeline import PipelineError, read
from pipeline.places import new_york
from pipeline.read.parquet import needed_ranges

for path in pathlib.Path(sys.argv[1]).iterdir():
    for job in (
        lambda: list(read.batches(read.Part("t", path), new_york())),
        lambda: needed_ranges(path.read_bytes()[4:], "t", new_york()),
    ):
        try:
            job()
        except PipelineError as error:
            print(error)
"""


def write(path):
    times = pa.array(np.arange(20).astype("M8[ms]"), mask=np.arange(20) == 3)
    table = pa.table({"pickup_datetime": times, "origin": [4] * 20, "destination": ["7"] * 20})
    pq.write_table(table, path, row_group_size=10, store_schema=False, use_dictionary=["origin"])
    return path


def test_column_chunks_are_those_that_arrow_gives(tmp_path, shared):
    for path in write(tmp_path / "t"), shared / "tlc/trip-data/green_tripdata_2022-01.parquet":
        metadata = pq.read_metadata(path)
        groups = parquet.column_chunks(metadata, "t")
        assert len(groups) == metadata.num_row_groups
        for number, group in enumerate(groups):
            for column, chunk in enumerate(group):
                own = metadata.row_group(number).column(column)
                start = own.dictionary_page_offset or own.data_page_offset
                assert chunk[:2] == (start, own.total_compressed_size)
                assert not own.is_stats_set or chunk.nulls == own.statistics.null_count


def test_a_flipped_bit_in_a_footer_never_aborts(tmp_path):
    content = write(tmp_path / "t").read_bytes()
    footer_bytes = int.from_bytes(content[-8:-4], "little") + 8
    for bit in np.random.default_rng(0).choice(8 * footer_bytes, 400, replace=False).tolist():
        flipped = bytearray(content)
        flipped[-1 - bit // 8] ^= 1 << bit % 8
        (tmp_path / str(bit)).write_bytes(flipped)
    command = [sys.executable, "-c", READ_EACH, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("is truncated or damaged") > 100
