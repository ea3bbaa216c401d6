"""Parquet trips, a batch at a time, decoding only the needed columns."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.files import parquet
from pipeline.formats.layout import Batch, Layout, require_layout
from pipeline.places import Columns

SUFFIXES, recognises = parquet.SUFFIXES, parquet.is_parquet
# Small enough that a batch's arithmetic stays in the processor's cache.
BATCH_ROWS = 1 << 17


def layout_of(path: Path, name: str, known: Columns) -> Layout:
    with parquet.open_parquet(path, name) as file:
        return require_layout(file.schema_arrow.names, name, known)


def batches(path: Path, name: str, known: Columns) -> Iterator[Batch]:
    with parquet.open_parquet(path, name) as file:
        layout = require_layout(file.schema_arrow.names, name, known)
        wanted = {role: layout.name_of(role) for role in layout.positions}
        int96 = any(c.path == wanted["time"] and c.physical_type == "INT96" for c in file.schema)
        synthetic = parquet.SYNTHETIC_KEY in (file.metadata.metadata or {})
        rows, promised = 0, file.metadata.num_rows
        # A reader over all row groups holds on to each one's buffers until the end.
        for group in range(file.num_row_groups):
            for part in file.iter_batches(BATCH_ROWS, [group], wanted.values(), use_threads=False):
                rows += len(part)
                columns = {role: part[column] for role, column in wanted.items()}
                yield Batch(layout, columns, rows / promised, from_int96=int96, synthetic=synthetic)
    if rows != promised:
        raise parquet.damaged(name, ValueError(f"{rows:,} of its {promised:,} rows are there"))


def needed_ranges(footer: bytes, name: str, known: Columns) -> list[tuple[int, int]]:
    """The byte ranges of the needed columns, with neighbours joined."""
    try:
        metadata = pq.read_metadata(pa.BufferReader(parquet.MAGIC + footer))
    except (pa.ArrowInvalid, OSError) as error:
        raise parquet.damaged(name, error) from error
    layout = require_layout(metadata.schema.to_arrow_schema().names, name, known)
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
