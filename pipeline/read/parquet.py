"""Read Parquet trips a batch at a time, decoding only the columns that the plan needs."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.files import archives, parquet
from pipeline.places import Place
from pipeline.plan import SAMPLE_ROWS, FileSample, Plan, make_plan, may_read
from pipeline.read.parts import Batch, Content, Part

# Batches are small enough that their arithmetic stays in the processor's cache.
BATCH_ROWS = 1 << 17

recognises = parquet.starts_as_parquet


@contextmanager
def opened(part: Part, content: Content, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    """Open a Parquet file, and yield its plan and an iterator over its batches."""
    with _on_disk(part, content) as plain, parquet.open_parquet(plain, part.name) as file:
        schema = file.schema_arrow
        sample = FileSample(
            file=part.name,
            header=schema.names,
            has_rows=file.metadata.num_rows > 0,
            first_values=partial(_first_values, file),
            folders=part.folders,
            timestamps=_columns_of_type(schema, pa.types.is_timestamp),
            integers=_columns_of_type(schema, pa.types.is_integer),
            named=part.named,
        )
        plan = make_plan(sample, place)
        yield plan, _batches(file, plan, part.name)


def needed_ranges(
    footer: bytes, name: str, place: Place, further: Callable[[pa.Schema], list[str]] | None = None
) -> list[tuple[int, int]]:
    """Find from a file's footer which bytes to download, as ranges of (start, stop).

    They hold every column that the reader may look at, and those that `further` picks from the
    schema. Ranges that touch are joined.
    """
    with parquet.open_parquet(io.BytesIO(parquet.MAGIC + footer), name) as file:
        schema, paths = file.schema_arrow, [column.path for column in file.schema]
        wanted = may_read(schema.names, _columns_of_type(schema, pa.types.is_integer), name, place)
        wanted |= {*(further(schema) if further else ())}
        groups = parquet.column_chunks(file.metadata, name)
    ranges: list[tuple[int, int]] = []
    for start, size in sorted(
        (chunk.start, chunk.size)
        for group in groups
        for path, chunk in zip(paths, group, strict=True)
        if wanted & {path, path.partition(".")[0]}
    ):
        touches = ranges and ranges[-1][1] >= start
        ranges.append((ranges.pop()[0] if touches else start, start + size))
    return ranges


@contextmanager
def _on_disk(part: Part, content: Content) -> Iterator[Path | IO[bytes]]:
    """Yield the plain file, unpacking it first if it is compressed or in an archive.

    Parquet is read from its end, and a compressed stream cannot seek there.
    """
    if not part.member and parquet.is_parquet(part.file, ""):
        yield part.file
        return
    with archives.unnamed_copy(content.stream) as copy:
        yield copy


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
    all_timed = cache(lambda: _is_timestamp_without_nulls(file, wanted["time"], name))
    rows, promised = 0, file.metadata.num_rows
    names = [*wanted.values(), *(plan.witnesses or ()), *plan.further.values()]
    for batch in _record_batches(file, [*dict.fromkeys(names)]):
        rows += len(batch)
        columns = {role: batch[column] for role, column in wanted.items()}
        # Pages of version 2 mark their nulls outside the bytes that gzip's checksum covers.
        if "time" in columns and columns["time"].null_count and all_timed():
            raise parquet.damaged(name, ValueError("it lacks times that its footer says it has"))
        share, witnesses = rows / promised, {each: batch[each] for each in plan.witnesses or ()}
        yield Batch(
            plan,
            len(batch),
            columns,
            share,
            from_int96=int96,
            synthetic=synthetic,
            witnesses=witnesses,
            named={name: batch[own] for name, own in plan.further.items()},
        )
    if rows != promised:
        raise parquet.damaged(name, ValueError(f"{rows:,} of its {promised:,} rows are there"))


def _is_timestamp_without_nulls(file: pq.ParquetFile, column: str, name: str) -> bool:
    """Whether a column holds timestamps, and the footer's statistics say that none is null."""
    if not pa.types.is_timestamp(file.schema_arrow.field(column).type):
        return False
    at = [each.path for each in file.schema].index(column)
    return all(group[at].nulls == 0 for group in parquet.column_chunks(file.metadata, name))


def _record_batches(file: pq.ParquetFile, columns: list[str]) -> Iterator[pa.RecordBatch]:
    # One reader over all row groups would hold every group's buffers until the end.
    for group in range(file.num_row_groups):
        yield from file.iter_batches(BATCH_ROWS, [group], columns, use_threads=False)
