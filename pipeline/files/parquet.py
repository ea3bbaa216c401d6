"""Recognising Parquet files, and opening them so that damage is noticed.

Never call pyarrow's `row_group(...).column(...)` on a user's file. If that part of the footer is
damaged, it aborts the whole process. `column_chunks` gives the same facts safely.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.runtime import UnreadableError

MAGIC = b"PAR1"
SUFFIXES = (".parquet", ".parq", ".pq")
SYNTHETIC_KEY = b"synthetic"  # This key in a footer labels the data as synthetic.


def is_parquet(path: Path, name: str) -> bool:
    """Whether a file is Parquet. Raises if only its `name` says that it is."""
    with path.open("rb") as file:
        return starts_as_parquet(file.read(len(MAGIC)), name)


def starts_as_parquet(head: bytes, name: str) -> bool:
    """Whether these first bytes are Parquet's. Raises if only the `name` says so."""
    if not head.startswith(MAGIC) and name.lower().endswith(SUFFIXES):
        what = "is empty" if not head else "is a web page" if head[:1] == b"<" else "is not Parquet"
        raise UnreadableError(f"{name} {what}. Download or save it again, or remove it.")
    return head.startswith(MAGIC)


@contextmanager
def open_parquet(file: Path | IO[bytes], name: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file with page checksums verified. Damage raises `UnreadableError`."""
    try:
        with pa.OSFile(str(file)) if isinstance(file, Path) else nullcontext(file) as source:
            # INT96 times default to nanoseconds, in which a mistyped year such as 3019 overflows.
            yield pq.ParquetFile(
                source,
                coerce_int96_timestamp_unit="us",
                page_checksum_verification=True,
                buffer_size=1 << 20,
                pre_buffer=False,
            )
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(name, error) from error


def damaged(name: str, error: Exception) -> UnreadableError:
    """Make the error for a damaged file, quoting the first sentence of Arrow's own."""
    cause = str(error).split(". ")[0].partition("\n")[0]
    return UnreadableError(
        f"{name} is truncated or damaged ({cause}). Download or save it again, or remove it."
    )


class ColumnChunk(NamedTuple):
    """Where one column of one row group lies in its file, and how many nulls it has, if known."""

    start: int
    size: int
    nulls: int | None


def column_chunks(metadata: pq.FileMetaData, name: str) -> list[list[ColumnChunk]]:
    """List each row group's chunks, in the order of the schema's columns."""
    metadata.write_metadata_file(footer := io.BytesIO())
    footer.seek(len(MAGIC))

    # The numbers are those of the fields in the format's definition, parquet.thrift.
    def chunk(fields: dict[int, Any]) -> ColumnChunk:
        return ColumnChunk(fields.get(11) or fields[9], fields[7], fields.get(12, {}).get(3))

    try:
        groups = [[chunk(c[3]) for c in group[1]] for group in _thrift(footer, _STRUCT)[4]]
    except LookupError:
        raise damaged(name, ValueError("its footer does not say where a column is")) from None
    if any(len(group) != metadata.num_columns for group in groups):
        raise damaged(name, ValueError("its footer lists the wrong number of columns"))
    return groups


# These are the types of Thrift's compact protocol that a footer uses.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST = range(1, 10)
_STRUCT = 12


def _thrift(stream: io.BytesIO, kind: int) -> Any:
    """Read one value of Thrift's compact protocol. A struct becomes a dict by field number."""
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _LIST:
        size, item = divmod(stream.read(1)[0], 16)
        return [_thrift(stream, item) for _ in range(size if size < 15 else _varint(stream))]
    if kind == _STRUCT:
        fields, number = {}, 0
        while head := stream.read(1)[0]:
            step, item = divmod(head, 16)
            number = number + step if step else _thrift(stream, _I16)
            fields[number] = item == _TRUE if item <= _FALSE else _thrift(stream, item)
        return fields
    return stream.read(_varint(stream) if kind == _BINARY else 8 if kind == _DOUBLE else 1)


def _varint(stream: io.BytesIO) -> int:
    """Read a number that has seven bits in each byte, lowest first."""
    number = shift = 0
    while (byte := stream.read(1)[0]) & 0x80:
        number, shift = number | (byte & 0x7F) << shift, shift + 7
    return number | byte << shift
