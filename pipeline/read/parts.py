"""The files that make up an input, and the batches of rows that are read from them.

An input is one table of trips. Each of its files is a `Part`, which may be compressed, lie in an
archive, or take columns from folders such as `date=2022-03-01`.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path, PurePath
from typing import IO, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from pipeline.files import archives
from pipeline.plan import NamedColumns, Plan
from pipeline.records import Input
from pipeline.runtime import Option, PipelineError, some

PARTITION = re.compile(r"(\w[\w %-]*)=(.*)")
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
TABLE_SUFFIXES = (".parquet", ".parq", ".pq", ".csv", ".tsv", ".tab", ".psv", ".txt")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
SUFFIXES = (*TABLE_SUFFIXES, *JSON_SUFFIXES, *archives.COMPRESSED_SUFFIXES, *archives.SUFFIXES)


class Content(NamedTuple):
    """A part's decompressed bytes, and a function that tells what share has been read."""

    stream: io.BufferedReader
    share_read: Callable[[], float]


@dataclass(frozen=True)
class Part:
    """One file of trips.

    Attributes:
        name: What messages call it.
        file: The file on the disk, which may be an archive or a downloaded copy.
        folders: The value of each column that a folder's name holds.
        member: Its name within `file`, if that is an archive.
        encoding: The encoding that the user gave for text.
        named: The further columns to read, which a filter or a weight names.
    """

    name: str
    file: Path
    folders: Mapping[str, str] = field(default_factory=dict)
    member: str | None = None
    encoding: str | None = None
    named: NamedColumns = field(default_factory=NamedColumns)

    @contextmanager
    def open(self) -> Iterator[Content]:
        """Open the part for reading, decompressing it if need be."""
        with ExitStack() as stack:
            raw: IO[bytes]
            if self.member:
                archive = self.name.removesuffix(f"/{self.member}")
                raw, size = stack.enter_context(
                    archives.open_member(self.file, archive, self.member)
                )
            else:
                raw, size = stack.enter_context(self.file.open("rb")), self.file.stat().st_size
            stream = stack.enter_context(archives.decompressed(raw, self.name))
            yield Content(stream, lambda: 1 if raw.closed else raw.tell() / size)


@dataclass
class Batch:
    """Some rows of a file, in the columns that its plan names.

    Attributes:
        plan: The file's plan.
        rows: The length of each column. Malformed lines are not among these.
        columns: The column for each role, with values as the file has them.
        witnesses: The plan's witnesses by name, which serve only to notice repeated rows.
        share_read: How much of the file has been read so far, from 0 to 1.
        delimiter: The delimiter, if the file is text.
        malformed: Lines whose fields do not line up with the header.
        notes: Oddities of the file that the user should hear of.
        from_int96: Whether times are Parquet's INT96, which does not say if they are in UTC.
        synthetic: Whether the file labels its trips as synthetic.
        named: The columns that a filter or a weight names, as it spells them.
    """

    plan: Plan
    rows: int
    columns: dict[str, pa.Array]
    share_read: float = 0.0
    delimiter: str | None = None
    malformed: list[str] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)
    from_int96: bool = False
    synthetic: bool = False
    witnesses: dict[str, pa.Array] = field(default_factory=dict)
    named: dict[str, pa.Array] = field(default_factory=dict)

    @property
    def from_folders(self) -> list[str]:
        """Those of the `named` columns that the names of folders hold."""
        return [name for name, own in self.plan.named.items() if own not in self.plan.header]


def parts_of(
    source: Input,
    files: Sequence[Path],
    encoding: str | None = None,
    named: NamedColumns | None = None,
) -> list[Part]:
    """List an input's parts. `files` are its own files, or copies of them under any names."""
    origins = source.files or [PurePath(source.name)]
    if source.members:
        parts = [_archive_member(origins[0], origins[0].name, files[0], m) for m in source.members]
    else:
        parts = [
            _archive_member(origin, name, file, _only_table(file, name))
            if archives.is_archive(name)
            else Part(name, file, partitions(origin))
            for origin, name, file in zip(origins, source.file_names, files, strict=True)
        ]
    return [replace(part, encoding=encoding, named=named or NamedColumns()) for part in parts]


def partitions(file: PurePath) -> dict[str, str]:
    """Return the columns held by the Hive-style folders just above a file.

    >>> partitions(PurePath("a=1/trips/date=2022-03-01/hour=22%3A00/part-0.parquet"))
    {'hour': '22:00', 'date': '2022-03-01'}
    """
    matches = takewhile(bool, (PARTITION.fullmatch(folder.name) for folder in file.parents))
    return {unquote(m[1]): unquote(m[2]).replace(NO_VALUE, "") for m in matches if m}


def is_named_json(name: str) -> bool:
    """Whether a file's name says that it is JSON, compressed or not."""
    path = PurePath(name.lower())
    plain = path.with_suffix("") if path.suffix in archives.COMPRESSED_SUFFIXES else path
    return plain.suffix in JSON_SUFFIXES


def _archive_member(origin: PurePath, name: str, file: Path, member: str) -> Part:
    folders = partitions(origin) | partitions(PurePath(member))
    return Part(f"{name}/{member}", file, folders, member)


def _only_table(file: Path, name: str) -> str:
    """Return the name of the one file of trips in an archive, passing over any read-me."""
    shown = [m for m in archives.nested_members(file, name) if not archives.is_hidden(PurePath(m))]
    tables = [m for m in shown if m.lower().endswith(SUFFIXES)] or shown
    for is_aside in (lambda m: m.lower().endswith(".txt"), is_named_json):
        tables = [m for m in tables if not is_aside(m)] or tables
    if len(tables) != 1:
        raise PipelineError(
            f"{name} holds {some(tables) or 'nothing'}, where one file of trips was expected. "
            "Save it to a folder of its own, and give that as ",
            Option("source"),
            ".",
        )
    return tables[0]
