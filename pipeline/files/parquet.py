"""Parquet files, opened so that damage is noticed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.runtime import UnreadableError

MAGIC = b"PAR1"
SUFFIXES = (".parquet", ".parq", ".pq")
SYNTHETIC_KEY = b"synthetic"


def is_parquet(path: Path, name: str) -> bool:
    with path.open("rb") as file:
        return starts_as_parquet(file.read(len(MAGIC)), name)


def starts_as_parquet(head: bytes, name: str) -> bool:
    if not head.startswith(MAGIC) and name.lower().endswith(SUFFIXES):
        what = "is empty" if not head else "is a web page" if head[:1] == b"<" else "is not Parquet"
        raise UnreadableError(f"{name} {what}. Download or save it again, or remove it.")
    return head.startswith(MAGIC)


@contextmanager
def open_parquet(path: Path, name: str) -> Iterator[pq.ParquetFile]:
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


TENSOR_KEY = b"tensor_meta"  # in Parquet's footer
META_ENDING = ".meta.json"


def meta_beside(table: Path) -> Path:
    return table.with_name(table.name + META_ENDING)


def is_long_tensor(path: Path) -> bool:
    if path.suffix.lower() not in SUFFIXES:
        return meta_beside(path).is_file()
    with suppress(UnreadableError), open_parquet(path, path.name) as file:
        return TENSOR_KEY in (file.metadata.metadata or {})
    return False
