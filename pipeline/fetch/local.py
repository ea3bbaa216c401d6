"""A local file or folder → its tables of trips, each with a plan."""

import filecmp
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline import read
from pipeline.fetch.listing import Entry, PassedOver, entries
from pipeline.fetch.table_logs import outdated
from pipeline.files import archives, parquet
from pipeline.files.text import OtherFormatError
from pipeline.places import Place
from pipeline.plan import NoRowsError, NotTripDataError, Plan, is_time_or_zone
from pipeline.read.parts import partitions
from pipeline.records import Input
from pipeline.runtime import PipelineError

# As Spark, Dask, DuckDB and Arrow name the pieces of one table.
PART_NAME = re.compile(r"part[-._]?\d|data_\d+\.|[0-9a-f]{32}-\d+\.")
# As Polars and Hive do, inside partitions.
NUMBERED = re.compile(r"[0-9a-f_-]+(\.parquet)?")
PART_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata", "_delta_log", "_spark_metadata")
# Smaller parts may be equal by chance.
SURELY_A_COPY = 10_000

Tables = dict[Path, list[Entry]]


@dataclass(frozen=True)
class Finder:
    place: Place
    passed: PassedOver

    def in_file(self, path: Path) -> list[Input]:
        if archives.is_archive(path.name):
            return self._inputs(self._grouped(entries(path, self.passed)))
        return [self._input(path, [Entry(path)])]

    def in_folder(self, files: list[Path]) -> list[Input]:
        old = outdated(files, self.passed.source)
        for file, kind in old.items():
            self.passed.add(file, f"in the folder of {kind}, but not in the table now")
        found = []
        for file in (file for file in files if file not in old):
            try:
                found += entries(file, self.passed)
            except archives.TooManyError:
                self.passed.add(file, "a tar of too many files; unpack it if it holds trips")
        return self._inputs(self._grouped(found))

    def _grouped(self, found: list[Entry]) -> Tables:
        """Entries by the table that each is, or is a part of."""
        kept = [entry for entry in found if _may_hold_trips(entry)]
        for entry in {*found} - {*kept}:
            self.passed.add(entry.path, "not named as Parquet or CSV")
        in_folder = Counter(entry.path.parent for entry in kept)
        in_archive = Counter(entry.file for entry in kept)
        tables: Tables = defaultdict(list)
        for entry in kept:
            if entry.member and in_archive[entry.file] == 1:
                tables[entry.file].append(entry)
            else:
                tables[self._table_of(entry, in_folder[entry.path.parent] == 1)].append(entry)
        return tables

    def _table_of(self, entry: Entry, alone: bool) -> Path:
        file, folder = entry.path, self._above_partitions(entry.path)
        is_archive = folder == entry.file
        named_as_file = folder.name.lower().endswith(read.SUFFIXES) and not is_archive
        marked = named_as_file or any((folder / marker).exists() for marker in PART_MARKERS)
        # Folders such as run=2 may hold the same trips again, but another day's or zone's cannot.
        keys = partitions(file.relative_to(folder))
        disjoint = keys and all(is_time_or_zone(key, self.place.columns) for key in keys)
        is_part = (
            marked
            or PART_NAME.match(file.name)
            or (disjoint and (alone or NUMBERED.fullmatch(file.name)))
        )
        return folder if is_part and not self.place.publisher.parse_name(file.name) else file

    def _above_partitions(self, file: Path) -> Path:
        """A partition such as color=green is a table of its own, and so is the source."""
        values = (value.lower() for value in partitions(file).values())
        for folder, value in zip(file.parents, values, strict=False):
            if folder == self.passed.source or value in self.place.publisher.services:
                return folder
        return file.parents[len(partitions(file))]

    def _inputs(self, tables: Tables) -> list[Input]:
        inputs, refusals = [], {}
        for table, parts in tables.items():
            try:
                inputs.append(self._input(table, parts))
            except NotTripDataError as error:
                refusals[table] = error
            except OtherFormatError:
                if {".csv", ".tsv"} & {*map(str.lower, parts[0].path.suffixes)} or parts[1:]:
                    raise
                self.passed.add(table, "neither text nor Parquet")
        if refusals and not inputs:
            raise next(iter(refusals.values()))
        for table in refusals:
            self.passed.add(table, "without the columns of trips (give one as --source to see why)")
        return inputs

    def _input(self, table: Path, parts: list[Entry]) -> Input:
        publisher = self.place.publisher
        if parts[1:]:
            parts = [part for part in parts if not _is_empty_text(part)] or parts
        source = Input(
            str(table),
            files=tuple(dict.fromkeys(part.file for part in parts)),
            members=tuple(part.member for part in parts if part.member),
        )
        names = [table.name, parts[0].path.name] if table == parts[0].file else [table.name]
        if named := next(filter(None, map(publisher.parse_name, names)), None):
            source = replace(source, service=named[0], month=named[1])
            # Its fault is told when its turn comes, if it does, and the other months are kept.
            with suppress(PipelineError):
                source = replace(source, plan=self._plan(source))
        else:
            plan = self._plan(source)
            service = plan.service or next(filter(None, map(publisher.service_in, names)), None)
            source = replace(source, service=service, plan=plan)
        return replace(source, files=tuple(self._without_copies(source)))

    def _plan(self, source: Input) -> Plan:
        *earlier, last = read.parts_of(source, source.files)
        for part in earlier:
            with suppress(NoRowsError):
                return read.plan_of(part, self.place)
        return read.plan_of(last, self.place)

    def _without_copies(self, source: Input) -> Iterator[Path]:
        """A job that is run again may append the same parts."""
        held = source.plan.from_folders.values() if source.plan else ()
        alike: dict[tuple[object, ...], list[Path]] = defaultdict(list)
        for file in source.files:
            size = file.stat().st_size
            others = alike[size, *map(partitions(file).get, held)] if size > SURELY_A_COPY else []
            if twin := next((f for f in others if filecmp.cmp(f, file, shallow=False)), None):
                self.passed.add(file, f"a copy of {twin.name}")
            else:
                others.append(file)
                yield file


def _may_hold_trips(entry: Entry) -> bool:
    name = entry.path.name.lower()
    if entry.member and archives.is_archive(name):
        return name == entry.file.name.lower()  # as pandas names the one file in a tar
    if entry.path.suffix:
        return name.endswith(read.SUFFIXES)
    return bool(PART_NAME.match(name) or entry.member) or parquet.is_parquet(entry.file, name)


def _is_empty_text(entry: Entry) -> bool:
    """Spark writes such a part for a partition without rows."""
    if entry.path.name.lower().endswith(parquet.SUFFIXES):
        return False
    if not entry.member:
        return not entry.file.stat().st_size
    with archives.open_member(entry.file, entry.file.name, entry.member) as (_, size):
        return not size
