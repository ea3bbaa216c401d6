"""Parquet trips, a batch at a time, decoding only the needed columns.

TLC's pickup times, inflated by ISA-L: with zlib, that alone is a third of a build.

Past their first few pages they are plain 64-bit integers. Gzip's checksums are still checked.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import dropwhile
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from isal import isal_zlib
from numpy.typing import NDArray

from pipeline.files import parquet
from pipeline.files.columns import from_numpy, raw_values
from pipeline.files.pages import PLAIN, Page, data_pages
from pipeline.places import Columns, Place
from pipeline.plan import SAMPLE_ROWS, Plan, Sample, make_plan, may_read
from pipeline.read.parts import Batch, Content, Part

UNITS = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
GZIP = 31  # as wbits
LARGEST_PAGE = 1 << 26


def times_in(
    file: pq.ParquetFile, raw: BinaryIO, group: int, name: str, rows: int
) -> Iterator[pa.Array] | None:
    """A row group's times, so many `rows` at once; or None if they are stored in another way."""
    at = next((i for i, column in enumerate(file.schema) if column.path == name), None)
    if at is None or not pa.types.is_timestamp(kind := file.schema_arrow.field(name).type):
        return None
    column, chunk = file.schema.column(at), file.metadata.row_group(group).column(at)
    if not (
        (chunk.compression, chunk.physical_type) == ("GZIP", "INT64")
        and UNITS.get(kind.unit, "other") in column.logical_type.to_json()
        and column.max_definition_level == 1
        and chunk.num_values == file.metadata.row_group(group).num_rows
        and chunk.is_stats_set
        and chunk.statistics.null_count == 0
    ):
        return None
    plain = list(dropwhile(lambda page: page.encoding != PLAIN, data_pages(raw, chunk) or []))
    if not plain or not all(p.is_packed(PLAIN) and p.unpacked_size <= LARGEST_PAGE for p in plain):
        return None

    def pieces() -> Iterator[NDArray[np.int64]]:
        by_arrow = chunk.num_values - sum(page.rows for page in plain)
        batches = file.iter_batches(rows, [group], [name], use_threads=False)
        while by_arrow > 0:
            yield raw_values(first := next(batches)[0], "i8")[:by_arrow]
            by_arrow -= len(first)
        yield from (_values(raw, page) for page in plain)

    return (from_numpy(values).view(kind) for values in _regrouped(pieces(), rows))


def _values(raw: BinaryIO, page: Page) -> NDArray[np.int64]:
    try:
        content = isal_zlib.decompress(page.packed(raw), GZIP, page.unpacked_size + 1)
    except isal_zlib.error as error:  # type: ignore[misc]  # its stub takes it for a value
        raise pa.ArrowInvalid(str(error)) from error
    start = 4 + int.from_bytes(content[:4], "little") if page.packs_marks else 0  # none is null
    if not len(content) == page.unpacked_size == start + 8 * page.rows:
        raise pa.ArrowInvalid("a page is not of the size that it says")
    return np.frombuffer(content, "<i8", offset=start)


def _regrouped(pieces: Iterator[NDArray[np.int64]], rows: int) -> Iterator[NDArray[np.int64]]:
    batch, filled = np.empty(rows, np.int64), 0
    for piece in pieces:
        while taken := min(len(piece), rows - filled):
            batch[filled : filled + taken], piece = piece[:taken], piece[taken:]
            if (filled := filled + taken) == rows:
                yield batch
                batch, filled = np.empty(rows, np.int64), 0
    if filled:
        yield batch[:filled]


recognises = parquet.starts_as_parquet
# Small enough that a batch's arithmetic stays in the processor's cache.
BATCH_ROWS = 1 << 17


@contextmanager
def opened(part: Part, content: Content, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    with _on_disk(part, content) as path, parquet.open_parquet(path, part.name) as file:
        schema = file.schema_arrow
        stamps, integers = (
            _typed(schema, pa.types.is_timestamp),
            _typed(schema, pa.types.is_integer),
        )
        values = partial(_first_values, file)
        plan = make_plan(
            Sample(
                part.name,
                schema.names,
                file.metadata.num_rows > 0,
                values,
                part.folders,
                stamps,
                integers,
            ),
            place,
        )
        with path.open("rb", buffering=0) as raw:
            yield plan, _batches(file, raw, plan, part.name)


@contextmanager
def _on_disk(part: Part, content: Content) -> Iterator[Path]:
    """Parquet is read from its end, which a compressed stream cannot do."""
    if not part.member and parquet.is_parquet(part.file, ""):
        yield part.file
        return
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "unpacked")).open("wb") as file:
            shutil.copyfileobj(content.stream, file)
        yield path


def _typed(schema: pa.Schema, test: Callable[[pa.DataType], bool]) -> frozenset[str]:
    return frozenset(field.name for field in schema if test(field.type))


def _first_values(file: pq.ParquetFile, name: str) -> list[str]:
    """The first that are not null, among the first batch of rows."""
    import polars as pl

    groups = range(file.num_row_groups)
    batches = (b for g in groups for b in file.iter_batches(BATCH_ROWS, [g], [name], False))
    column = next((batch.column(0) for batch in batches), pa.nulls(0))
    if pa.types.is_nested(column.type):
        return [str(column.type)]
    values = column.drop_null()[:SAMPLE_ROWS]
    if pa.types.is_duration(values.type):
        return [str(value) for value in pl.Series(values)]
    try:
        # Polars has the time zones with it, and Arrow may not.
        return pl.Series(values).cast(pl.String).drop_nulls().to_list()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return [str(column.type)]


def _batches(file: pq.ParquetFile, raw: BinaryIO, plan: Plan, name: str) -> Iterator[Batch]:
    wanted = {role: plan.header[at] for role, at in plan.positions.items()}
    int96 = any(c.path == wanted.get("time") and c.physical_type == "INT96" for c in file.schema)
    synthetic = parquet.SYNTHETIC_KEY in (file.metadata.metadata or {})
    rest = {role: column for role, column in wanted.items() if role != "time"}
    rows, promised = 0, file.metadata.num_rows
    # A reader over all row groups holds on to each one's buffers until the end.
    for group in range(file.num_row_groups):
        times = times_in(file, raw, group, wanted.get("time", ""), BATCH_ROWS) if rest else None
        by_arrow = rest if times else wanted
        for some in file.iter_batches(BATCH_ROWS, [group], by_arrow.values(), use_threads=False):
            rows += len(some)
            columns = {role: some[column] for role, column in by_arrow.items()}
            if times:
                columns["time"] = next(times, ())
                if len(columns["time"]) != len(some):
                    raise parquet.damaged(name, ValueError("its columns differ in length"))
            share = rows / promised
            yield Batch(plan, len(some), columns, share, from_int96=int96, synthetic=synthetic)
    if rows != promised:
        raise parquet.damaged(name, ValueError(f"{rows:,} of its {promised:,} rows are there"))


def needed_ranges(footer: bytes, name: str, known: Columns) -> list[tuple[int, int]]:
    """The byte ranges of the needed columns, with neighbours joined."""
    try:
        metadata = pq.read_metadata(pa.BufferReader(parquet.MAGIC + footer))
    except (pa.ArrowInvalid, OSError) as error:
        raise parquet.damaged(name, error) from error
    schema = metadata.schema.to_arrow_schema()
    wanted = may_read(schema.names, _typed(schema, pa.types.is_integer), name, known)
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
        joined = ranges and ranges[-1][1] >= start
        ranges.append((ranges.pop()[0] if joined else start, start + size))
    return ranges
