"""What --source points at: trip files, folders of Spark parts, zone files, and a server."""

import filecmp
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline import locations, tlc
from pipeline.console import warn
from pipeline.errors import PipelineError, UsageError
from pipeline.read import parquet, rows, schemas
from pipeline.zones.kept import SHAPE_SUFFIXES

TRIP_SUFFIXES = (*parquet.SUFFIXES, ".csv", ".tsv", ".tab", ".txt", ".gz")
# As Spark, Dask, DuckDB and Arrow name the pieces of one table.
PART_NAME = re.compile(r"part[-._]?\d|data_\d+\.|[0-9a-f]{32}-\d+\.")
PART_MARKERS = {"_SUCCESS", "_metadata", "_common_metadata"}


@dataclass(frozen=True)
class Input:
    """One table of trips: a file, a folder of parts, or an address."""

    location: str
    service: str | None = None
    month: str | None = None
    files: tuple[Path, ...] = ()
    url: str | None = None  # the location, with any password

    @classmethod
    def remote(cls, url: str) -> "Input":
        name = locations.name_of(url)
        service, month = tlc.parse_name(name) or (None, None)
        return cls(locations.without_password(url), service, month, url=url)

    @property
    def name(self) -> str:
        return locations.name_of(self.location)

    @property
    def file_names(self) -> list[str]:
        if self.url or self.files == (Path(self.location),):
            return [self.name]
        return [f"{self.name}/{file.name}" for file in self.files]

    def identity(self) -> dict[str, Any]:
        """Enough to notice a change. A copy can keep its modification time, but not its ctime."""
        stats = [file.stat() for file in self.files]
        return {
            "bytes": sum(stat.st_size for stat in stats),
            "files": len(stats),
            "modified_ns": max(stat.st_mtime_ns for stat in stats),
            "changed_ns": max(stat.st_ctime_ns for stat in stats),
        }


@dataclass
class Sources:
    inputs: list[Input] = field(default_factory=list)
    zone_files: list[Path] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    server: str | None = None


def discover(given: Sequence[str], data_dir: Path) -> Sources:
    found, ours = Sources(), {data_dir.resolve() / "store", data_dir.resolve() / "zones"}
    for source in given:
        if not locations.is_url(source):
            if "://" in source:
                raise UsageError(f"--source {source} is not a path or an http(s) address.")
            _add_path(found, Path(source).expanduser(), ours)
        elif locations.name_of(source).lower().endswith(TRIP_SUFFIXES):
            found.inputs.append(Input.remote(source))
        elif found.server not in (None, server := source.rstrip("/").removesuffix("/trip-data")):
            raise UsageError("--source names two servers. Give one, with any local files.")
        else:
            found.server = server
    found.inputs = list({source.location: source for source in found.inputs}.values())
    return found


def _add_path(found: Sources, path: Path, ours: set[Path]) -> None:
    # A link keeps its own name, which may be what says its month.
    path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    found.paths.append(path)
    if path.is_file():
        found.inputs.append(_local(path, [path]))
    elif path.is_dir():
        _add_folder(found, path, ours)
    if path.parent.name == "trip-data" or path.name == "trip-data":
        misc = Path(locations.source_of(str(path / "file" if path.is_dir() else path))) / "misc"
        found.zone_files += [file for file in _walk(misc, ours) if _is_zone_file(file)]


def _add_folder(found: Sources, folder: Path, ours: set[Path]) -> None:
    trips_folder = folder / "trip-data" if (folder / "trip-data").is_dir() else folder
    tables: dict[Path, list[Path]] = defaultdict(list)
    for file in _walk(folder, ours):
        if _is_zone_file(file):
            found.zone_files.append(file)
        elif file.is_relative_to(trips_folder) and _may_hold_trips(file):
            tables[_table_of(file)].append(file)
    inputs, refusals = [], []
    for table, files in tables.items():
        try:
            inputs.append(_local(table, files))
        except schemas.NotTripDataError as error:
            refusals.append((table.name, error))
    if refusals and not inputs:
        raise refusals[0][1]
    for name, _ in refusals:
        warn(f"left out {name}, which lacks the columns of trips (give it as --source to see why)")
    found.inputs += inputs


def _walk(folder: Path, ours: set[Path]) -> Iterator[Path]:
    seen = set(ours)
    for parent, folders, names in os.walk(folder, followlinks=True):
        if "_temporary" in folders:
            raise PipelineError(
                f"{parent} holds _temporary, so the job that wrote it did not finish. "
                "Write it again, or remove it."
            )
        seen.add(Path(parent).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "_")) and Path(parent, name).resolve() not in seen
        )
        yield from (Path(parent, n) for n in sorted(names) if not n.startswith((".", "_", "~$")))


def _is_zone_file(path: Path) -> bool:
    name = path.name.lower()
    return "zone" in name and (name.endswith(SHAPE_SUFFIXES) or "lookup" in name)


def _may_hold_trips(path: Path) -> bool:
    name = path.name.lower()
    if path.suffix:
        return name.endswith(TRIP_SUFFIXES)
    return bool(PART_NAME.match(name)) or parquet.is_parquet(path, name)


def _table_of(file: Path) -> Path:
    """The folder that a file is a part of, or the file itself."""
    folder = file.parent
    while "=" in folder.name:  # partitions, such as year=2022/month=1
        folder = folder.parent
    named_as_file = folder.name.lower().endswith(TRIP_SUFFIXES)
    marked = named_as_file or any((folder / marker).exists() for marker in PART_MARKERS)
    is_part = not tlc.parse_name(file.name) and (marked or PART_NAME.match(file.name))
    return folder if is_part else file


def _local(path: Path, files: list[Path]) -> Input:
    if files != [path]:
        files = _distinct_parts(files) or files
    if named := tlc.parse_name(path.name):
        return Input(str(path), *named, tuple(files))
    service = rows.layout_of(files[0], files[0].name).service or tlc.service_in(path.name)
    return Input(str(path), service, None, tuple(files))


def _distinct_parts(files: list[Path]) -> list[Path]:
    """Without Spark's empty CSV parts, and without the copies that a repeated job appends."""
    by_size: dict[int, list[Path]] = defaultdict(list)
    for file in files:
        size = file.stat().st_size
        twin = next((f for f in by_size[size] if filecmp.cmp(f, file, shallow=False)), None)
        if twin and size > 10_000:
            warn(f"left out {file.name}, which is a copy of {twin.name}")
        elif size or file.name.lower().endswith(parquet.SUFFIXES):
            by_size[size].append(file)
    return sorted(file for same_size in by_size.values() for file in same_size)
