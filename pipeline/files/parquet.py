"""Recognising Parquet files, and opening them so that damage is noticed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
def open_parquet(path: Path, name: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file with page checksums verified. Damage raises `UnreadableError`."""
    try:
        with pa.OSFile(str(path)) as source:
            # INT96 times default to nanoseconds, in which a mistyped year such as 3019 overflows.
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
    """Make the error for a damaged file, quoting the first sentence of Arrow's own."""
    cause = str(error).split(". ")[0].splitlines()[0]
    return UnreadableError(
        f"{name} is truncated or damaged ({cause}). Download or save it again, or remove it."
    )
