"""What --source points at: trip files, folders of Spark parts, zone files, and a server."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline import read
from pipeline.fetch.listing import PassedOver, walk
from pipeline.fetch.local import Finder
from pipeline.fetch.table_logs import outdated
from pipeline.files import locations, parquet
from pipeline.places import Place, Publisher
from pipeline.places.place import PLACES_FOLDER
from pipeline.places.zone_files import SHAPE_SUFFIXES
from pipeline.plan import parse_columns
from pipeline.records import Input, Record
from pipeline.runtime import PipelineError, UsageError, expanded, say


@dataclass(frozen=True)
class Sources:
    inputs: list[Input]
    zone_files: list[Path]
    paths: list[Path]
    server: str | None
    given: list[str]  # as locations; with none, the server is the default one


def discover(given: Sequence[str], data_dir: Path, place: Place) -> Sources:
    ours = {data_dir.resolve() / name for name in ("store", "zones", PLACES_FOLDER)}
    publisher = place.publisher
    zone_files: list[Path] = []
    inputs: list[Input] = []
    paths, server = [], None
    for source in given or [_default_server(publisher)]:
        if not locations.is_url(source):
            paths.append(path := _absolute(source))
            passed = PassedOver(path)
            try:
                found, zones = _local(path, ours, Finder(place, passed))
            finally:
                passed.tell()
            inputs, zone_files = inputs + found, zone_files + zones
        elif locations.name_of(source).lower().endswith(read.SUFFIXES):
            inputs.append(Input.remote(source, publisher))
        elif not publisher.server:
            raise UsageError(
                f"--source {locations.bare(source)} is not the address of a Parquet or CSV file. "
                "Give each file's, or download them to a folder."
            )
        else:
            root = locations.above(source, publisher.trips_folder)
            if server not in (None, root):
                raise UsageError("--source names two servers. Give one, with any local files.")
            server = root
    distinct = list({source.location: source for source in inputs}.values())
    places = [locations.of(s) if locations.is_url(s) else str(_absolute(s)) for s in given]
    return Sources(distinct, zone_files, paths, server, places)


def input_of(record: Record, place: Place) -> Input | None:
    """A stored input as its files are now, if they can still be read as one."""
    path = Path(record.location)
    path = next((parent for parent in path.parents if parent.is_file()), path)
    place = place.with_columns(parse_columns((record.reading and record.reading.columns) or None))
    with suppress(PipelineError, OSError):
        if outdated([path], path):
            return None
        found, _ = _local(path, set(), Finder(place, PassedOver(path)))
        return next((source for source in found if source.location == record.location), None)
    return None


def _default_server(publisher: Publisher) -> str:
    variable = publisher.server_variable
    if not (server := os.environ.get(variable, "").strip()):
        return publisher.server
    if not locations.is_url(server) or locations.name_of(server).lower().endswith(read.SUFFIXES):
        raise UsageError(
            f"{variable} is not the http(s) address of a server. Give a file or folder as --source."
        )
    say(f"{variable} sets the server to {locations.bare(server)}.")
    return server


def _absolute(source: str) -> Path:
    if "://" in source:
        raise UsageError(
            f"--source {locations.redacted(source)} is not a path or an http(s) address. "
            "In a password, write signs such as / ? and # as %2F, %3F and %23."
        )
    path = expanded(source)
    # A link keeps its own name, which may be what says its month.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _beside(path: Path, publisher: Publisher, ours: set[Path]) -> list[Path]:
    """What lies where the server keeps its zone files, if the path is in a copy of the server."""
    if publisher.trips_folder not in (path.name, path.parent.name):
        return []
    root = publisher.source_of(str(path / "file" if path.is_dir() else path))
    return list(walk(Path(root, publisher.zones_folder), ours, PassedOver(path)))


def _local(path: Path, ours: set[Path], finder: Finder) -> tuple[list[Input], list[Path]]:
    """The inputs at a path, and the zone files among or beside them."""
    publisher = finder.place.publisher
    files = list(walk(path, ours, finder.passed))
    zone_files = [
        f for f in files + _beside(path, publisher, ours) if _is_zone_file(f, finder.place)
    ]
    if path.is_file():
        return finder.in_file(path), zone_files
    # A shapefile is several files with one stem.
    stems = {file.with_suffix("") for file in zone_files if file.suffix.lower() == ".shp"}
    others = [f for f in files if f not in zone_files and f.with_suffix("") not in stems]
    folder = trips if (trips := path / publisher.trips_folder).is_dir() else path
    others = _without_tensors(others, finder)
    for file in others:
        if not file.is_relative_to(folder):
            finder.passed.add(file, f"outside {publisher.trips_folder}, where the trips are")
    return finder.in_folder([file for file in others if file.is_relative_to(folder)]), zone_files


def _without_tensors(files: list[Path], finder: Finder) -> list[Path]:
    """A long tensor looks like counts, but its trips are those of the files beside it."""
    unnamed = (file for file in files if not finder.place.publisher.parse_name(file.name))
    tensors = sorted(filter(parquet.is_long_tensor, unnamed))
    for file in tensors:
        finder.passed.add(file, "a tensor that build wrote")
    ours = {*tensors, *map(parquet.meta_beside, tensors)}
    return [file for file in files if file not in ours]


def _is_zone_file(path: Path, place: Place) -> bool:
    name = path.name.lower()
    if name.endswith(parquet.META_ENDING) or not place.publisher.zone_files:
        return False
    if "zone" not in name or not (name.endswith(SHAPE_SUFFIXES) or "lookup" in name):
        return False
    if name in place.publisher.zone_files:
        return True
    with suppress(PipelineError):  # a name such as trips_by_zone.zip
        return not Finder(place, PassedOver(path)).in_file(path)
    return True
