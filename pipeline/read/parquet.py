"""Read Parquet trips a batch at a time, decoding only the columns that the plan needs."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.files import parquet
from pipeline.places import Columns, Place
from pipeline.plan import SAMPLE_ROWS, FileSample, Plan, make_plan, may_read
from pipeline.read.parts import Batch, Content, Part

# Batches are small enough that their arithmetic stays in the processor's cache.
BATCH_ROWS = 1 << 17

recognises = parquet.starts_as_parquet


@contextmanager
def opened(part: Part, content: Content, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    """Open a Parquet file, and yield its plan and an iterator over its batches."""
    with _on_disk(part, content) as path, parquet.open_parquet(path, part.name) as file:
        schema = file.schema_arrow
        sample = FileSample(
            file=part.name,
            header=schema.names,
            has_rows=file.metadata.num_rows > 0,
            first_values=partial(_first_values, file),
            folders=part.folders,
            timestamps=_columns_of_type(schema, pa.types.is_timestamp),
            integers=_columns_of_type(schema, pa.types.is_integer),
        )
        plan = make_plan(sample, place)
        yield plan, _batches(file, plan, part.name)


def needed_ranges(footer: bytes, name: str, known: Columns) -> list[tuple[int, int]]:
    """Find from a file's footer which bytes to download, as ranges of (start, stop).

    They hold every column that the reader may look at. Ranges that touch are joined.
    """
    try:
        metadata = pq.read_metadata(pa.BufferReader(parquet.MAGIC + footer))
    except (pa.ArrowInvalid, OSError) as error:
        raise parquet.damaged(name, error) from error
    schema = metadata.schema.to_arrow_schema()
    wanted = may_read(schema.names, _columns_of_type(schema, pa.types.is_integer), name, known)
    chunks = (
        metadata.row_group(group).column(column)
        for group in range(metadata.num_row_groups)
        for column in range(metadata.num_columns)
    )
    ranges: list[tuple[int, int]] = []
    for start, size in sorted(
        (chunk.dictionary_page_offset or chunk.data_page_offset, chunk.total_compressed_size)
        for chunk in chunks
        if wanted & {chunk.path_in_schema, chunk.path_in_schema.partition(".")[0]}
    ):
        touches = ranges and ranges[-1][1] >= start
        ranges.append((ranges.pop()[0] if touches else start, start + size))
    return ranges


@contextmanager
def _on_disk(part: Part, content: Content) -> Iterator[Path]:
    """Yield a path to the plain file, unpacking it first if it is compressed or in an archive.

    Parquet is read from its end, and a compressed stream cannot seek there.
    """
    if not part.member and parquet.is_parquet(part.file, ""):
        yield part.file
        return
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "unpacked")).open("wb") as file:
            shutil.copyfileobj(content.stream, file)
        yield path


def _columns_of_type(schema: pa.Schema, test: Callable[[pa.DataType], bool]) -> frozenset[str]:
    return frozenset(field.name for field in schema if test(field.type))


def _first_values(file: pq.ParquetFile, name: str) -> list[str]:
    """Return a column's first values that are not null, as text. Only one batch is searched."""
    import polars as pl

    column = next(_record_batches(file, [name]), [pa.nulls(0)])[0]
    if pa.types.is_nested(column.type):
        return [str(column.type)]
    values = column.drop_null()[:SAMPLE_ROWS]
    if pa.types.is_duration(values.type):
        return [str(value) for value in pl.Series(values)]
    try:
        # Polars brings its own time zone database, while Arrow needs the system's.
        return pl.Series(values).cast(pl.String).drop_nulls().to_list()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return [str(column.type)]


def _batches(file: pq.ParquetFile, plan: Plan, name: str) -> Iterator[Batch]:
    """Yield the plan's columns, and check them against what the file's footer promises."""
    wanted = {role: plan.header[at] for role, at in plan.positions.items()}
    int96 = any(c.path == wanted.get("time") and c.physical_type == "INT96" for c in file.schema)
    synthetic = parquet.SYNTHETIC_KEY in (file.metadata.metadata or {})
    all_timed = "time" in wanted and _is_timestamp_without_nulls(file, wanted["time"])
    rows, promised = 0, file.metadata.num_rows
    for batch in _record_batches(file, [*wanted.values()]):
        rows += len(batch)
        columns = {role: batch[column] for role, column in wanted.items()}
        # Pages of version 2 mark their nulls outside the bytes that gzip's checksum covers.
        if all_timed and columns["time"].null_count:
            raise parquet.damaged(name, ValueError("it lacks times that its footer says it has"))
        share = rows / promised
        yield Batch(plan, len(batch), columns, share, from_int96=int96, synthetic=synthetic)
    if rows != promised:
        raise parquet.damaged(name, ValueError(f"{rows:,} of its {promised:,} rows are there"))


def _is_timestamp_without_nulls(file: pq.ParquetFile, name: str) -> bool:
    """Whether a column holds timestamps, and the footer's statistics say that none is null."""
    if not pa.types.is_timestamp(file.schema_arrow.field(name).type):
        return False
    at = [column.path for column in file.schema].index(name)
    chunks = (file.metadata.row_group(group).column(at) for group in range(file.num_row_groups))
    return all(chunk.is_stats_set and chunk.statistics.null_count == 0 for chunk in chunks)


def _record_batches(file: pq.ParquetFile, columns: list[str]) -> Iterator[pa.RecordBatch]:
    # One reader over all row groups would hold every group's buffers until the end.
    for group in range(file.num_row_groups):
        yield from file.iter_batches(BATCH_ROWS, [group], columns, use_threads=False)
