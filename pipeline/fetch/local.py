"""Find the tables of trips in a local file, folder or archive.

The files are listed, grouped into tables, and each table is given a plan of its columns. A table
is one file, or the parts that a program such as Spark wrote. Each file that is left out is
recorded with its reason, so that the user can be told.
"""

import filecmp
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import NamedTuple

from pipeline import read
from pipeline.fetch.table_formats import outdated_files, refuse_archived_table
from pipeline.files import archives, parquet
from pipeline.files.archives import is_hidden
from pipeline.files.text import OtherFormatError
from pipeline.places import Place
from pipeline.plan import NamedColumns, NoRowsError, NotTripDataError, Plan, is_time_or_zone
from pipeline.read.parts import is_named_json, partitions
from pipeline.records import Input
from pipeline.runtime import Message, Option, PipelineError, plural, some, warn

# Systems and jobs leave these files beside the data. They are skipped without a warning.
BOOKKEEPING = re.compile(
    r"_SUCCESS|_(common_)?metadata|_delta_log|_change_data|_spark_metadata|_(committed|started)_.*"
    r"|\..*\.crc|__MACOSX|\._.*|\.DS_Store|\.git.*|\.ipynb_checkpoints|__pycache__"
)
MAX_NAMES_IN_WARNING = 100
HIDDEN = "hidden by a name that starts with . or _ or ~$"
NOT_TRIPS = Message("without the columns of trips (give one as ", Option("source"), " to see why)")
NOT_OPENED = (
    f"an archive more than {archives.MAX_DEPTH} deep, or a tar of too many files; "
    "unpack it if it holds trips"
)

# Spark, Dask, DuckDB and Arrow name the parts of one table like this.
PART_NAME = re.compile(r"part[-._]?\d|data_\d+\.|[0-9a-f]{32}-\d+\.")
# Polars and Hive name them like this, inside partitions.
NUMBERED_PART_NAME = re.compile(r"[0-9a-f_-]+(\.parquet)?")
# A folder that holds one of these is one table, whatever its files are called.
TABLE_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata", "_delta_log", "_spark_metadata")
# Equal parts above this size are copies. Smaller ones may be equal by chance.
SURE_COPY_BYTES = 10_000


class FileEntry(NamedTuple):
    """A file on disk, or one member of it if it is an archive."""

    file: Path
    member: str | None = None

    @property
    def path(self) -> Path:
        """The entry's path, as if its archive were a folder."""
        return self.file / self.member if self.member else self.file

    @property
    def is_nested(self) -> bool:
        """Whether it lies in an archive inside the archive."""
        return any(map(archives.is_archive, PurePath(self.member or "").parent.parts))


Tables = dict[Path, list[FileEntry]]  # Each table's path, and its parts.


@dataclass
class SkippedFiles:
    """The files under one source that are not counted, each with its reason."""

    source: Path
    reasons: dict[Path, str] = field(default_factory=dict)

    def add(self, path: Path, reason: str) -> None:
        if not any(map(BOOKKEEPING.fullmatch, self._relative(path).parts)):
            self.reasons[path] = reason

    def report(self) -> None:
        """Give one warning for each reason, naming its files."""
        by_reason = defaultdict(list)
        for path, reason in sorted(self.reasons.items()):
            by_reason[reason].append(self._relative(path))
        for reason, paths in by_reason.items():
            count = f"{plural(len(paths), 'file')}, " if len(paths) > 1 else ""
            warn(f"passed over {count}{some(paths, MAX_NAMES_IN_WARNING)}: ", reason, ".")

    def _relative(self, path: Path) -> PurePath:
        inside = path != self.source and path.is_relative_to(self.source)
        return path.relative_to(self.source) if inside else PurePath(path.name)


def walk(folder: Path, excluded: set[Path], skipped: SkippedFiles) -> Iterator[Path]:
    """Yield the files under a folder in order, except hidden ones and the `excluded` folders.

    Links are followed, but not to a folder already seen. A path that is no folder yields nothing.
    """
    seen = set(excluded)

    def on_error(error: OSError) -> None:
        if Path(error.filename) != folder or folder.is_dir():
            raise error

    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        _refuse_unfinished_job(parent, folders)
        seen.add(Path(parent).resolve())
        hidden = {name for name in folders + names if is_hidden(PurePath(name))}
        for name in hidden:
            skipped.add(Path(parent, name), HIDDEN)
        folders[:] = sorted(n for n in {*folders} - hidden if Path(parent, n).resolve() not in seen)
        yield from (Path(parent, name) for name in sorted({*names} - hidden))


@dataclass(frozen=True)
class InputFinder:
    """Turns the files of one source into inputs, and adds those it leaves out to `skipped`."""

    place: Place
    skipped: SkippedFiles
    encoding: str | None = None
    named: NamedColumns | None = None

    def in_file(self, path: Path) -> list[Input]:
        """The inputs in one file: the file itself, or an archive's tables."""
        if archives.is_archive(path.name):
            return self._inputs(self._entries(path))
        return [self._input(path, [FileEntry(path)])]

    def in_folder(self, files: list[Path]) -> list[Input]:
        """The inputs among a folder's files."""
        outdated = outdated_files(files, self.skipped.source)
        for file, table_format in outdated.items():
            self.skipped.add(file, f"in the folder of {table_format}, but not in the table now")
        entries = []
        for file in (file for file in files if file not in outdated):
            try:
                entries += self._entries(file)
            except archives.TarLimitError:
                self.skipped.add(file, "a tar of too many files; unpack it if it holds trips")
        return self._inputs(entries)

    def _entries(self, file: Path) -> list[FileEntry]:
        """The file itself, or its members if it is an archive."""
        if not archives.is_archive(file.name):
            return [FileEntry(file)]
        members = archives.nested_members(file, file.name)
        refuse_archived_table(file, members)
        _refuse_unfinished_job(file, (name for each in members for name in PurePath(each).parts))
        # The store knows a member by its path under the archive, so that cannot be absolute.
        hidden = {m for m in members if is_hidden(PurePath(m)) or PurePath(m).is_absolute()}
        for member in hidden:
            self.skipped.add(file / member.lstrip("/"), HIDDEN)
        return [FileEntry(file, member) for member in members if member not in hidden]

    def _group_into_tables(self, candidates: list[FileEntry]) -> Tables:
        """Group entries into tables. An archive with only one of them is itself the table."""
        per_folder = Counter(entry.path.parent for entry in candidates)
        per_archive = Counter(entry.file for entry in candidates)
        tables: Tables = defaultdict(list)
        for entry in candidates:
            if entry.member and per_archive[entry.file] == 1 and not entry.is_nested:
                tables[entry.file].append(entry)
            else:
                tables[self._table_path(entry, per_folder[entry.path.parent] == 1)].append(entry)
        return tables

    def _table_path(self, entry: FileEntry, alone_in_folder: bool) -> Path:
        """The folder of the table that this entry is a part of, or else the entry's own path."""
        file, folder = entry.path, self._folder_above_partitions(entry.path)
        is_archive = folder == entry.file or (entry.is_nested and archives.is_archive(folder.name))
        named_as_file = folder.name.lower().endswith(read.SUFFIXES) and not is_archive
        is_marked = named_as_file or any((folder / marker).exists() for marker in TABLE_MARKERS)
        # Partitions such as run=2 may hold the same trips again. Those by day or zone cannot.
        keys = partitions(file.relative_to(folder))
        disjoint = keys and all(is_time_or_zone(key, self.place.columns) for key in keys)
        is_part = (
            is_marked
            or PART_NAME.match(file.name)
            or (disjoint and (alone_in_folder or NUMBERED_PART_NAME.fullmatch(file.name)))
        )
        return folder if is_part and not self.place.publisher.parse_name(file.name) else file

    def _folder_above_partitions(self, file: Path) -> Path:
        """The nearest folder above a file that is not a partition, such as date=2022-03-01.

        The search also ends at the source itself, and at a service's partition such as
        color=green, because each of those is a table of its own.
        """
        values = (value.lower() for value in partitions(file).values())
        for folder, value in zip(file.parents, values, strict=False):
            if folder == self.skipped.source or value in self.place.publisher.services:
                return folder
        return file.parents[len(partitions(file))]

    def _candidates(self, entries: list[FileEntry]) -> list[FileEntry]:
        """Return the entries that may hold trips, going by their names, and for JSON its content.

        JSON often describes the files beside it, and must not be taken for a part of their table.
        """
        candidates = []
        for entry in entries:
            if not _may_hold_trips(entry):
                is_archive = archives.is_archive(entry.path.name)
                reason = NOT_OPENED if is_archive else "not named as Parquet, CSV or JSON"
                self.skipped.add(entry.path, reason)
                continue
            try:
                if is_named_json(entry.path.name):
                    self._plan(_table_of(entry.path, [entry]))
                candidates.append(entry)
            except (NotTripDataError, NoRowsError, OtherFormatError):
                self.skipped.add(entry.path, NOT_TRIPS)
        return candidates

    def _inputs(self, entries: list[FileEntry]) -> list[Input]:
        """Make an input of each table of trips. If there is none, say why the first is not one."""
        inputs, not_trips = [], {}
        for table, parts in self._group_into_tables(self._candidates(entries)).items():
            try:
                inputs.append(self._input(table, parts))
            except NotTripDataError as error:
                not_trips[table] = error
            except OtherFormatError:
                if {".csv", ".tsv"} & {*map(str.lower, parts[0].path.suffixes)} or len(parts) > 1:
                    raise
                self.skipped.add(table, "neither text nor Parquet")
        if not_trips and not inputs:
            raise next(iter(not_trips.values()))
        for table in not_trips:
            self.skipped.add(table, NOT_TRIPS)
        return inputs

    def _input(self, table: Path, parts: list[FileEntry]) -> Input:
        """Make one table's input, with its plan, and its service and month where they show."""
        publisher = self.place.publisher
        if len(parts) > 1:
            parts = [part for part in parts if not _is_empty_text(part)] or parts
        source = _table_of(table, parts)
        names = [table.name, parts[0].path.name] if table == parts[0].file else [table.name]
        if named := next(filter(None, map(publisher.parse_name, names)), None):
            source = replace(source, service=named[0], month=named[1])
            # A bad month fails later, when it is counted. It may lie outside the range asked for,
            # and the other months should be stored in any case.
            with suppress(PipelineError):
                source = replace(source, plan=self._plan(source))
        else:
            plan = self._plan(source)
            service = plan.service or next(filter(None, map(publisher.service_in, names)), None)
            source = replace(source, service=service, plan=plan)
        return replace(source, files=tuple(self._without_copies(source)))

    def _plan(self, source: Input) -> Plan:
        """The plan of the input's first part that has rows."""
        *earlier, last = read.parts_of(source, source.files, self.encoding, self.named)
        for part in earlier:
            with suppress(NoRowsError):
                return read.plan_of(part, self.place)
        return read.plan_of(last, self.place)

    def _without_copies(self, source: Input) -> Iterator[Path]:
        """Yield the input's files, except exact copies, which a job that is run again may append.

        Where the plan takes columns from folders' names, equal files under different values of
        those columns are different trips.
        """
        folder_columns = source.plan.from_folders.values() if source.plan else ()
        alike: dict[tuple[object, ...], list[Path]] = defaultdict(list)
        for file in source.files:
            size = file.stat().st_size
            key = size, *map(partitions(file).get, folder_columns)
            others = alike[key] if size > SURE_COPY_BYTES else []
            if original := next((f for f in others if filecmp.cmp(f, file, shallow=False)), None):
                self.skipped.add(file, f"a copy of {original.name}")
            else:
                others.append(file)
                yield file


def _table_of(path: Path, parts: list[FileEntry]) -> Input:
    files = tuple(dict.fromkeys(part.file for part in parts))
    return Input(str(path), files=files, members=tuple(p.member for p in parts if p.member))


def _refuse_unfinished_job(parent: str | Path, folders: Iterable[str]) -> None:
    if "_temporary" in folders:
        raise PipelineError(
            f"{parent} holds _temporary, so the job that wrote it did not finish. "
            "Write it again, or remove it."
        )


def _may_hold_trips(entry: FileEntry) -> bool:
    """Judge an entry by its name. A plain file with no suffix is opened to see if it is Parquet."""
    name = entry.path.name.lower()
    if entry.member and archives.is_archive(name):
        # pandas names an archive's one file after the archive.
        return name == entry.file.name.lower() and not entry.is_nested
    if entry.path.suffix:
        return name.endswith(read.SUFFIXES)
    return bool(PART_NAME.match(name) or entry.member) or parquet.is_parquet(entry.file, name)


def _is_empty_text(entry: FileEntry) -> bool:
    """Whether this is a text file of no bytes, as Spark writes for a partition without rows."""
    if entry.path.name.lower().endswith(parquet.SUFFIXES):
        return False
    if not entry.member:
        return not entry.file.stat().st_size
    with archives.open_member(entry.file, entry.file.name, entry.member) as (_, size):
        return not size
