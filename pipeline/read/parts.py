"""One file of trips, wherever it lies: on the disk or in an archive, compressed or not.

What the formats hand on.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path, PurePath
from typing import IO, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from pipeline.files import archives
from pipeline.plan import Plan
from pipeline.records import Input
from pipeline.runtime import PipelineError, some


@dataclass
class Batch:
    """Some rows' needed columns, by role, with values as the file has them."""

    plan: Plan
    rows: int
    columns: dict[str, pa.Array]
    share_read: float = 0.0
    delimiter: str | None = None
    malformed: list[str] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)
    from_int96: bool = False
    synthetic: bool = False


PARTITION = re.compile(r"(\w[\w %-]*)=(.*)")
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
TABLE_SUFFIXES = (".parquet", ".parq", ".pq", ".csv", ".tsv", ".tab", ".psv", ".txt")
SUFFIXES = (*TABLE_SUFFIXES, *archives.COMPRESSED_SUFFIXES, *archives.SUFFIXES)


class Content(NamedTuple):
    stream: io.BufferedReader
    share_read: Callable[[], float]


@dataclass(frozen=True)
class Part:
    name: str
    file: Path
    folders: Mapping[str, str] = field(default_factory=dict)  # columns held in folders' names
    member: str | None = None  # if the file is an archive

    @contextmanager
    def open(self) -> Iterator[Content]:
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


def parts_of(source: Input, files: Sequence[Path]) -> list[Part]:
    """`files` are the source's own, or copies of them under any names."""
    if source.members:
        return [_inside(source.files[0], source.files[0].name, files[0], m) for m in source.members]
    origins = source.files or [PurePath(source.name)]
    return [
        _inside(origin, name, file, _only_table(file, name))
        if archives.is_archive(name)
        else Part(name, file, partitions(origin))
        for origin, name, file in zip(origins, source.file_names, files, strict=True)
    ]


def partitions(file: PurePath) -> dict[str, str]:
    """The columns that the folders just above a file hold.

    >>> partitions(PurePath("a=1/trips/date=2022-03-01/hour=22%3A00/part-0.parquet"))
    {'hour': '22:00', 'date': '2022-03-01'}
    """
    matches = takewhile(bool, (PARTITION.fullmatch(folder.name) for folder in file.parents))
    return {unquote(m[1]): unquote(m[2]).replace(NO_VALUE, "") for m in matches if m}


def is_hidden(path: PurePath) -> bool:
    """By the custom of Unix, Spark or Office."""
    return any(name.startswith((".", "_", "~$")) for name in path.parts)


def _inside(origin: PurePath, name: str, file: Path, member: str) -> Part:
    folders = partitions(origin) | partitions(PurePath(member))
    return Part(f"{name}/{member}", file, folders, member)


def _only_table(file: Path, name: str) -> str:
    shown = [m for m in archives.members(file, name) if not is_hidden(PurePath(m))]
    tables = [m for m in shown if m.lower().endswith(SUFFIXES)] or shown
    tables = [m for m in tables if not m.lower().endswith(".txt")] or tables
    if len(tables) != 1:
        raise PipelineError(
            f"{name} holds {some(tables) or 'nothing'}, where one file of trips was expected. "
            "Save it to a folder of its own, and give that as --source."
        )
    return tables[0]
