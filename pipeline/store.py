"""The store: a folder per input, with a Parquet file per month and a record that vouches for them.

The record is written last and holds each file's checksum, so a month is whole or seen not to be.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pipeline import atomic, locations
from pipeline.console import say
from pipeline.errors import PipelineError

FORMAT_VERSION = 1
RECORD_NAME = "record.json"
SCHEMA = pa.schema(
    [
        pa.field("hour", pa.int32(), nullable=False),  # since the month's first midnight
        pa.field("pickup", pa.int32(), nullable=False),
        pa.field("dropoff", pa.int32(), nullable=False),
        pa.field("trips", pa.int64(), nullable=False),
    ],
    metadata={"format_version": str(FORMAT_VERSION)},
)


@dataclass(frozen=True)
class Ledger:
    """rows = counted + outside_month + unusable. The unreadable are a part of the unusable."""

    rows: int
    counted: int
    outside_month: int
    unusable: int
    unreadable: int


@dataclass(frozen=True)
class Record:
    """What one input held, and how it was read."""

    location: str
    service: str | None
    month: str | None  # from TLC's file name, if it has one
    identity: dict[str, Any]
    conventions: dict[str, str]
    ledger: Ledger
    hourly: bool
    synthetic: bool
    days: dict[str, int]  # trips on each day covered
    checksums: dict[str, str]  # by month
    notes: list[str]

    @property
    def name(self) -> str:
        return locations.name_of(self.location)

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "location": self.location,
            "service": self.service,
            "month": self.month,
            "first_day": min(self.days),
            "last_day": max(self.days),
            "hourly": self.hourly,
            "identity": self.identity,
            "conventions": self.conventions,
            "ledger": asdict(self.ledger),
            "notes": self.notes,
        }


class Counted(NamedTuple):
    record: Record
    months: dict[str, bytes]


def encode(*columns: NDArray[np.integer]) -> bytes:
    """A month's file, from its hours, pickups, drop-offs and trips."""
    arrays = [
        pa.Array.from_buffers(field.type, len(column), [None, pa.py_buffer(column)])
        for field, column in zip(SCHEMA, columns, strict=True)
    ]
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_arrays(arrays, schema=SCHEMA),
        sink,
        compression="zstd",
        compression_level=-1,  # a little larger than the default, and faster
        use_dictionary=False,
        column_encoding="BYTE_STREAM_SPLIT",
        write_statistics=False,
    )
    return sink.getvalue().to_pybytes()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Store:
    def __init__(self, data_dir: Path) -> None:
        self.root = data_dir / "store"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One build at a time. The system frees the lock when its holder dies."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            say(f"Another build is using {self.root}; waiting for it to finish.")
            lock.acquire()
        try:
            for leftover in self.root.glob("*/.*.partial"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def path(self, record: Record, month: str) -> Path:
        return self._folder(record.location) / f"{month}.parquet"

    def downloads(self, location: str) -> Path:
        return self._folder(location) / "download"

    def find(self, location: str) -> Record | None:
        return _load(self._folder(location) / RECORD_NAME)

    def records(self) -> list[Record]:
        return [r for path in sorted(self.root.glob(f"*/{RECORD_NAME}")) if (r := _load(path))]

    def damaged_records(self) -> list[str]:
        paths = sorted(self.root.glob(f"*/{RECORD_NAME}"))
        return [path.parent.name for path in paths if not _load(path)]

    def damaged_months(self, record: Record) -> list[str]:
        return [
            month
            for month, expected in record.checksums.items()
            if not (path := self.path(record, month)).is_file()
            or checksum(path.read_bytes()) != expected
        ]

    def put(self, counted: Counted) -> Record:
        record, folder = counted.record, self._folder(counted.record.location)
        for month, content in counted.months.items():
            atomic.write(self.path(record, month), content)
        fields = asdict(record)
        document = {"format_version": FORMAT_VERSION, "checksum": _seal(fields), "record": fields}
        atomic.write(folder / RECORD_NAME, json.dumps(document))
        for path in folder.glob("*.parquet"):
            if path.stem not in counted.months:
                path.unlink()
        shutil.rmtree(self.downloads(record.location), ignore_errors=True)
        return record

    def _folder(self, location: str) -> Path:
        label = re.sub(r"[^A-Za-z0-9_-]+", "-", locations.name_of(location).split(".")[0])[:60]
        return self.root / f"{label}-{checksum(location.encode(errors='replace'))[:12]}"


def _seal(fields: dict[str, Any]) -> str:
    return checksum(json.dumps(fields, sort_keys=True).encode())


def _load(path: Path) -> Record | None:
    """The record, or None if it is absent or damaged."""
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise PipelineError(
                f"{path} has format version {document['format_version']}; this release reads up "
                f"to {FORMAT_VERSION}. Upgrade the package, or choose another --data-dir."
            )
        fields = document["record"]
        if _seal(fields) != document["checksum"]:
            return None
        return Record(**fields | {"ledger": Ledger(**fields["ledger"])})
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
