"""What the stages hand one another: an input, its counts, and the record that describes them."""

import hashlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pipeline.files import locations
from pipeline.places import Publisher, id_key
from pipeline.plan import Plan
from pipeline.runtime import Message

# Version 2 adds the `ZoneIndex`, and version 3 the strays. A record is written in the oldest
# version that can hold it.
STORE_VERSION = 3
MEASURE_VERSION = 1  # Filtered and weighted counts have a format of their own.
SCHEMA = pa.schema(
    [
        pa.field("hour", pa.int32(), nullable=False),  # since the month's first midnight
        pa.field("pickup", pa.int32(), nullable=False),
        pa.field("dropoff", pa.int32(), nullable=False),
        pa.field("trips", pa.int64(), nullable=False),
    ],
    metadata={"format_version": "1"},
)
WEIGHT_FIELD = pa.field("weight", pa.float64(), nullable=False)


@dataclass(frozen=True)
class Input:
    """One table of trips: a file, a folder of parts, or an address."""

    location: str
    service: str | None = None
    month: str | None = None
    files: tuple[Path, ...] = ()
    url: str | None = field(default=None, repr=False)  # the location, with any token or password
    members: tuple[str, ...] = ()  # its parts, where its one file is an archive
    plan: Plan | None = field(default=None, compare=False)  # of its first part, if it is local

    @classmethod
    def remote(cls, url: str, publisher: Publisher) -> "Input":
        service, month = publisher.parse_name(locations.name_of(url)) or (None, None)
        return cls(locations.location_of(url), service, month, url=url)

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
        """The sizes and times of its local files, which show when they have changed.

        A file that is copied over another can keep its modification time, but not its ctime.
        """
        stats = [file.stat() for file in self.files]
        identity: dict[str, Any] = {
            "bytes": sum(stat.st_size for stat in stats),
            "files": len(stats),
            "modified_ns": max(stat.st_mtime_ns for stat in stats),
            "changed_ns": max(stat.st_ctime_ns for stat in stats),
        }
        if self.plan and self.plan.from_folders:  # Renaming a folder changes none of those.
            identity["folders"] = self.folders_digest
        return identity

    @property
    def folders_digest(self) -> str:
        """A hash of its files' folders, whose names may hold the values of columns."""
        return checksum(b"\0".join(bytes(file.parent) for file in self.files))


@dataclass(frozen=True)
class Ledger:
    """What became of an input's rows: rows = counted + outside_month + unusable.

    The unusable rows lack a time or a zone. The unreadable are those of them that did not parse.
    """

    rows: int
    counted: int
    outside_month: int
    unusable: int
    unreadable: int


@dataclass(frozen=True)
class MeasuredLedger(Ledger):
    """The ledger under a filter or a weight, which take these rows out of the counted ones."""

    filtered_out: int
    without_weight: int


@dataclass(frozen=True)
class Reading:
    """Which columns an input was read by."""

    plans: list[str]  # each distinct one among an input's parts
    columns: str  # those that the user named


@dataclass(frozen=True)
class ZoneIndex:
    """The zones in an input of a place other than New York.

    Ids there may be any text, so the stored months hold positions in `ids` instead, from 1.
    """

    place: str
    ids: list[str]
    names: list[str | None]  # where the trips give them
    centres: list[list[float] | None]
    ends: dict[str, list[int]]  # by month: each one's pickups and drop-offs

    @property
    def keys(self) -> list[str]:
        return [*map(id_key, self.ids)]


class Strays(NamedTuple):
    """An input's trips on a day that it does not cover. They count if its source covers the day."""

    rows: int
    trips: int


NO_STRAYS = Strays(0, 0)


@dataclass(frozen=True, eq=False)  # Records compare by identity, and can be keys.
class Record:
    """What one input held, and how it was read."""

    location: str
    service: str | None
    month: str | None  # from the publisher's file name, if it has one
    identity: dict[str, Any]
    conventions: dict[str, str]  # the read options that made a difference
    ledger: Ledger
    hourly: bool
    synthetic: bool
    days: dict[str, int]  # trips on each day covered
    checksums: dict[str, str]  # by month
    notes: list[str]
    reading: Reading | None = None  # A record of version 1 may lack it.
    zones: ZoneIndex | None = None
    # These are by day. It is None if no row was outside the days covered, if the input is named
    # for its month, or in a record of version 1 or 2, whose strays were not kept.
    strays: dict[str, Strays] | None = None
    # The `where` and `weight` of filtered or weighted counts. Their record keeps the plain `days`.
    measure: dict[str, str] | None = None

    @property
    def version(self) -> int:
        return 3 if self.strays is not None else 2 if self.zones else 1

    @property
    def contents(self) -> tuple[object, ...]:
        """A value that is equal for inputs with the same counts."""
        return sorted(self.checksums.items()), *([self.zones.keys] if self.zones else [])

    def trips_on(self, day: str) -> int:
        """Its stored trips on a day, whether it covers that day or they are strays."""
        return self.days.get(day) or (self.strays or {}).get(day, NO_STRAYS).trips

    @property
    def months(self) -> set[str]:
        """The months in which it covers a day. Its files may have strays in other months too."""
        return {day[:7] for day in self.days}

    @property
    def name(self) -> str:
        return locations.name_of(self.location)

    @property
    def digest(self) -> str:
        """A short hash that is equal for inputs with the same counts, on the same days."""
        held = (*self.contents, sorted(self.days), self.hourly, self.synthetic)
        return checksum(repr(held).encode())[:16]

    @property
    def notes_with_flags(self) -> list[str]:
        """The notes as a command words them, which is how files keep them."""
        return [Message(note).shell for note in self.notes]

    def summary(self) -> dict[str, Any]:
        """The record as `status` and a tensor's meta show it."""
        return {
            "name": self.name,
            "location": locations.location_of(self.location),  # Version 1 may hold a token.
            "service": self.service,
            "month": self.month,
            "first_day": min(self.days),
            "last_day": max(self.days),
            "hourly": self.hourly,
            "identity": self.identity,
            "conventions": self.conventions,
            "plans": self.reading.plans if self.reading else [],
            "ledger": asdict(self.ledger),
            "notes": self.notes_with_flags,
        }


class Counted(NamedTuple):
    """An input's record and each of its months as Parquet, ready for the store."""

    record: Record
    months: dict[str, bytes]
    measured: "Counted | None" = None  # the filtered or weighted counts from the same pass


@dataclass(frozen=True)
class Gathered:
    """The stored inputs that a tensor is cut from, and the months that none of them has."""

    service: str | None
    first: str
    last: str
    records: list[Record]
    missing: list[str]
    deleted: frozenset[Record] = frozenset()  # those of the records whose files are gone


def encode(*columns: NDArray, weight: NDArray[np.float64] | None = None) -> bytes:
    """A month's Parquet file, from its columns of hours, pickups, drop-offs and trips."""
    schema = SCHEMA
    if weight is not None:
        schema, columns = SCHEMA.append(WEIGHT_FIELD), (*columns, weight)
    arrays = [
        pa.Array.from_buffers(kind, len(column), [None, pa.py_buffer(column)])
        for kind, column in zip(schema.types, columns, strict=True)
    ]
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_arrays(arrays, schema=schema),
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
