"""What --source points at: trip files, folders of Spark parts, zone files, and a server."""

import filecmp
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline import formats
from pipeline.files import locations, parquet
from pipeline.formats.layout import NotTripDataError
from pipeline.places import Place, Publisher
from pipeline.places.kept import SHAPE_SUFFIXES
from pipeline.records import Input
from pipeline.runtime import PipelineError, UsageError, warn

# As Spark, Dask, DuckDB and Arrow name the pieces of one table.
PART_NAME = re.compile(r"part[-._]?\d|data_\d+\.|[0-9a-f]{32}-\d+\.")
PART_MARKERS = {"_SUCCESS", "_metadata", "_common_metadata"}


@dataclass(frozen=True)
class Sources:
    inputs: list[Input]
    zone_files: list[Path]
    paths: list[Path]
    server: str | None
    given: bool  # or else it is the publisher's server, for want of any


def discover(given: Sequence[str], data_dir: Path, place: Place) -> Sources:
    ours, publisher = {data_dir.resolve() / "store", data_dir.resolve() / "zones"}, place.publisher
    zone_files: list[Path] = []
    inputs, paths, server = [], [], None
    for source in given or [publisher.server]:
        if not locations.is_url(source):
            paths.append(path := _absolute(source))
            files = list(_walk(path, ours))
            inputs += (
                [_local(path, [path], place)] if path.is_file() else _tables(path, files, place)
            )
            zone_files += filter(_is_zone_file, files + _beside(path, publisher, ours))
        elif locations.name_of(source).lower().endswith(formats.SUFFIXES):
            inputs.append(Input.remote(source, publisher))
        else:
            root = source.rstrip("/").removesuffix(f"/{publisher.trips_folder}")
            if server not in (None, root):
                raise UsageError("--source names two servers. Give one, with any local files.")
            server = root
    distinct = list({source.location: source for source in inputs}.values())
    return Sources(distinct, zone_files, paths, server, bool(given))


def _absolute(source: str) -> Path:
    if "://" in source:
        raise UsageError(f"--source {source} is not a path or an http(s) address.")
    path = Path(source).expanduser()
    # A link keeps its own name, which may be what says its month.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _beside(path: Path, publisher: Publisher, ours: set[Path]) -> list[Path]:
    """What lies where the server keeps its zone files, if the path is in a copy of the server."""
    if publisher.trips_folder not in (path.name, path.parent.name):
        return []
    root = publisher.source_of(str(path / "file" if path.is_dir() else path))
    return list(_walk(Path(root, publisher.zones_folder), ours))


def _tables(folder: Path, files: list[Path], place: Place) -> list[Input]:
    if (folder / place.publisher.trips_folder).is_dir():
        folder /= place.publisher.trips_folder
    tables: dict[Path, list[Path]] = defaultdict(list)
    for file in files:
        if not _is_zone_file(file) and file.is_relative_to(folder) and _may_hold_trips(file):
            tables[_table_of(file, place.publisher)].append(file)
    inputs, refusals = [], []
    for table, parts in tables.items():
        try:
            inputs.append(_local(table, parts, place))
        except NotTripDataError as error:
            refusals.append((table.name, error))
    if refusals and not inputs:
        raise refusals[0][1]
    for name, _ in refusals:
        warn(f"left out {name}, which lacks the columns of trips (give it as --source to see why)")
    return inputs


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
        return name.endswith(formats.SUFFIXES)
    return bool(PART_NAME.match(name)) or parquet.is_parquet(path, name)


def _table_of(file: Path, publisher: Publisher) -> Path:
    """The folder that a file is a part of, or the file itself."""
    folder = file.parent
    while "=" in folder.name:  # partitions, such as year=2022/month=1
        folder = folder.parent
    named_as_file = folder.name.lower().endswith(formats.SUFFIXES)
    marked = named_as_file or any((folder / marker).exists() for marker in PART_MARKERS)
    is_part = not publisher.parse_name(file.name) and (marked or PART_NAME.match(file.name))
    return folder if is_part else file


def _local(path: Path, files: list[Path], place: Place) -> Input:
    if files != [path]:
        files = _distinct_parts(files) or files
    if named := place.publisher.parse_name(path.name):
        return Input(str(path), *named, tuple(files))
    first = files[0]
    layout = formats.format_of(first, first.name).layout_of(first, first.name, place.columns)
    service = layout.service or place.publisher.service_in(path.name)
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
