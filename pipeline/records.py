"""What the stages hand one another: an input, its counts as the store keeps them, and a span."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pipeline.files import locations
from pipeline.places import Publisher, ZoneId, key_of
from pipeline.plan import Plan

# Version 2 adds `ZoneIndex`. A record without one is still written as version 1.
STORE_VERSION = 2
SCHEMA = pa.schema(
    [
        pa.field("hour", pa.int32(), nullable=False),  # since the month's first midnight
        pa.field("pickup", pa.int32(), nullable=False),
        pa.field("dropoff", pa.int32(), nullable=False),
        pa.field("trips", pa.int64(), nullable=False),
    ],
    metadata={"format_version": "1"},
)


@dataclass(frozen=True)
class Input:
    """One table of trips: a file, a folder of parts, or an address."""

    location: str
    service: str | None = None
    month: str | None = None
    files: tuple[Path, ...] = ()
    url: str | None = field(default=None, repr=False)  # the location, with any token or password
    members: tuple[str, ...] = ()  # its parts, where its one file is an archive
    plan: Plan | None = field(default=None, compare=False)  # of its first part, if local

    @classmethod
    def remote(cls, url: str, publisher: Publisher) -> "Input":
        service, month = publisher.parse_name(locations.name_of(url)) or (None, None)
        return cls(locations.of(url), service, month, url=url)

    @property
    def name(self) -> str:
        return locations.name_of(self.location)

    @property
    def file_names(self) -> list[str]:
        if self.members:
            return [f"{self.files[0].name}/{member}" for member in self.members]
        if self.url or self.files == (Path(self.location),):
            return [self.name]
        return [f"{self.name}/{file.name}" for file in self.files]

    def identity(self) -> dict[str, Any]:
        """Enough to notice a change. A copy can keep its modification time, but not its ctime."""
        stats = [file.stat() for file in self.files]
        identity: dict[str, Any] = {
            "bytes": sum(stat.st_size for stat in stats),
            "files": len(stats),
            "modified_ns": max(stat.st_mtime_ns for stat in stats),
            "changed_ns": max(stat.st_ctime_ns for stat in stats),
        }
        if self.plan and self.plan.from_folders:  # renaming one changes no file
            identity["folders"] = checksum(b"\0".join(bytes(file.parent) for file in self.files))
        return identity


@dataclass(frozen=True)
class Ledger:
    """rows = counted + outside_month + unusable. The unreadable are a part of the unusable."""

    rows: int
    counted: int
    outside_month: int
    unusable: int
    unreadable: int


@dataclass(frozen=True)
class Reading:
    plans: list[str]  # each distinct one among an input's parts
    columns: str  # as --columns was given


@dataclass(frozen=True)
class ZoneIndex:
    """The zones in an input of another place. Its months hold their positions here, from 1."""

    place: str
    ids: list[str]
    names: list[str | None]  # where the trips give them
    centres: list[list[float] | None]
    ends: dict[str, list[int]]  # by month: each one's pickups and drop-offs

    @property
    def keys(self) -> list[str]:
        return [*map(key_of, self.ids)]


@dataclass(frozen=True, eq=False)  # so that a record can be a key
class Record:
    """What one input held, and how it was read."""

    location: str
    service: str | None
    month: str | None  # from the publisher's file name, if it has one
    identity: dict[str, Any]
    conventions: dict[str, str]
    ledger: Ledger
    hourly: bool
    synthetic: bool
    days: dict[str, int]  # trips on each day covered
    checksums: dict[str, str]  # by month
    notes: list[str]
    reading: Reading | None = None  # the first release kept none
    zones: ZoneIndex | None = None

    @property
    def version(self) -> int:
        return STORE_VERSION if self.zones else 1

    @property
    def contents(self) -> tuple[object, ...]:
        """Equal for inputs with the same counts."""
        return sorted(self.checksums.items()), *([self.zones.keys] if self.zones else [])

    def codes(self, ids: Sequence[ZoneId]) -> NDArray[np.intp]:
        """What its months hold for each of these zones; 0 for one that they lack."""
        if not self.zones:
            return np.array(ids, np.intp)
        codes = {key: code for code, key in enumerate(self.zones.keys, start=1)}
        return np.array([codes.get(key_of(i), 0) for i in ids], np.intp)

    @property
    def name(self) -> str:
        return locations.name_of(self.location)

    @property
    def digest(self) -> str:
        """Equal for inputs with the same counts, on the same days."""
        held = (*self.contents, sorted(self.days), self.hourly, self.synthetic)
        return checksum(repr(held).encode())[:16]

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "location": locations.of(self.location),  # the first release kept tokens
            "service": self.service,
            "month": self.month,
            "first_day": min(self.days),
            "last_day": max(self.days),
            "hourly": self.hourly,
            "identity": self.identity,
            "conventions": self.conventions,
            "plans": self.reading.plans if self.reading else [],
            "ledger": asdict(self.ledger),
            "notes": self.notes,
        }


class Counted(NamedTuple):
    record: Record
    months: dict[str, bytes]


@dataclass(frozen=True)
class Gathered:
    """The stored inputs that a tensor is cut from, and the months that none of them has."""

    service: str | None
    first: str
    last: str
    records: list[Record]
    missing: list[str]


def encode(*columns: NDArray[np.integer]) -> bytes:
    """A month's file, from its hours, pickups, drop-offs and trips."""
    arrays = [
        pa.Array.from_buffers(kind, len(column), [None, pa.py_buffer(column)])
        for kind, column in zip(SCHEMA.types, columns, strict=True)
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
        data_page_version="1.0",  # Arrow's default changes with its release
    )
    return sink.getvalue().to_pybytes()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
