"""Parquet trips, a batch at a time, decoding only the needed columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import UnreadableError
from pipeline.read.batch import Batch
from pipeline.read.schemas import Layout, require_layout

MAGIC = b"PAR1"
SUFFIXES = (".parquet", ".parq", ".pq")
SYNTHETIC_KEY = b"synthetic"
# Small enough that a batch's arithmetic stays in the processor's cache.
BATCH_ROWS = 1 << 17


def is_parquet(path: Path, name: str) -> bool:
    with path.open("rb") as file:
        head = file.read(len(MAGIC))
    if head != MAGIC and name.lower().endswith(SUFFIXES):
        what = "is empty" if not head else "is a web page" if head[:1] == b"<" else "is not Parquet"
        raise UnreadableError(f"{name} {what}. Download or save it again, or remove it.")
    return head == MAGIC


@contextmanager
def opened(path: Path, name: str) -> Iterator[pq.ParquetFile]:
    try:
        with pa.OSFile(str(path)) as source:
            # Nanoseconds, the default for INT96, would wrap a stray from 3019 into another year.
            yield pq.ParquetFile(
                source,
                coerce_int96_timestamp_unit="us",
                page_checksum_verification=True,
                buffer_size=1 << 20,
                pre_buffer=False,
            )
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError, UnicodeError) as error:
        raise damaged(name, error) from error


def damaged(name: str, error: Exception) -> UnreadableError:
    cause = str(error).split(". ")[0].splitlines()[0]
    return UnreadableError(
        f"{name} is truncated or damaged ({cause}). Download or save it again, or remove it."
    )


def layout_of(path: Path, name: str) -> Layout:
    with opened(path, name) as file:
        return require_layout(file.schema_arrow.names, name)


def batches(path: Path, name: str) -> Iterator[Batch]:
    with opened(path, name) as file:
        layout = require_layout(file.schema_arrow.names, name)
        wanted = {role: layout.name_of(role) for role in layout.positions}
        int96 = any(c.path == wanted["time"] and c.physical_type == "INT96" for c in file.schema)
        synthetic = SYNTHETIC_KEY in (file.metadata.metadata or {})
        rows, promised = 0, file.metadata.num_rows
        # A reader over all row groups holds on to each one's buffers until the end.
        for group in range(file.num_row_groups):
            for part in file.iter_batches(BATCH_ROWS, [group], wanted.values(), use_threads=False):
                rows += len(part)
                columns = {role: part[column] for role, column in wanted.items()}
                yield Batch(layout, columns, rows / promised, from_int96=int96, synthetic=synthetic)
    if rows != promised:
        raise damaged(name, ValueError(f"{rows:,} of its {promised:,} rows are there"))


def needed_ranges(footer: bytes, name: str) -> list[tuple[int, int]]:
    """The byte ranges of the needed columns, with neighbours joined."""
    try:
        metadata = pq.read_metadata(pa.BufferReader(MAGIC + footer))
    except (pa.ArrowInvalid, OSError) as error:
        raise damaged(name, error) from error
    layout = require_layout(metadata.schema.to_arrow_schema().names, name)
    wanted = {layout.name_of(role) for role in layout.positions}
    chunks = (
        metadata.row_group(group).column(column)
        for group in range(metadata.num_row_groups)
        for column in range(metadata.num_columns)
    )
    ranges: list[tuple[int, int]] = []
    for start, size in sorted(
        (chunk.dictionary_page_offset or chunk.data_page_offset, chunk.total_compressed_size)
        for chunk in chunks
        if chunk.path_in_schema in wanted
    ):
        joined = ranges and ranges[-1][1] >= start
        ranges.append((ranges.pop()[0] if joined else start, start + size))
    return ranges
