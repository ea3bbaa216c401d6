"""Sort a build's sources into tables of trips, zone files and a server. No request is made."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline import read
from pipeline.fetch.local import InputFinder, SkippedFiles, walk
from pipeline.fetch.table_formats import outdated_files
from pipeline.files import archives, arrays, locations
from pipeline.places import Place, Publisher
from pipeline.places.place import PLACES_FOLDER
from pipeline.places.zone_files import SHAPE_SUFFIXES
from pipeline.plan import NamedColumns, parse_columns
from pipeline.records import Input, Record
from pipeline.runtime import Option, PipelineError, UsageError, expanded, say


@dataclass(frozen=True)
class Sources:
    """What a build's sources hold.

    Attributes:
        inputs: The local tables of trips, and the addresses of single files.
        zone_files: The lookups and shapes found among or beside the local trips.
        paths: The local files and folders that were given, whether or not they still exist.
        server: The address of a server that has a file for each month, if there is one.
        given: Every source that was given, as a location. With none, the server is the default.
    """

    inputs: list[Input]
    zone_files: list[Path]
    paths: list[Path]
    server: str | None
    given: list[str]


def discover(
    given: Sequence[str],
    data_dir: Path,
    place: Place,
    encoding: str | None = None,
    named: NamedColumns | None = None,
) -> Sources:
    """Find what these paths and addresses hold, and warn of the files that are left out.

    `named` has the columns of a filter and a weight, which local tables must have.
    """
    own_folders = {data_dir.resolve() / name for name in ("store", "zones", PLACES_FOLDER)}
    publisher = place.publisher
    zone_files: list[Path] = []
    inputs: list[Input] = []
    paths, server = [], None
    for source in given or [_default_server(publisher)]:
        if not locations.is_url(source):
            paths.append(path := _absolute(source))
            skipped = SkippedFiles(path)
            try:
                found, zones = _search_path(
                    path, own_folders, InputFinder(place, skipped, encoding, named)
                )
            finally:
                skipped.report()
            inputs, zone_files = inputs + found, zone_files + zones
        elif _names_a_file(source):
            inputs.append(Input.remote(source, publisher))
        elif not publisher.server:
            raise UsageError(
                Option("source", locations.bare(source)),
                " is not the address of a Parquet or CSV file, or of JSON. "
                "Give each file's, or download them to a folder.",
            )
        else:
            root = locations.strip_path(source, publisher.trips_folder)
            if server not in (None, root):
                raise UsageError(
                    Option("source"), " names two servers. Give one, with any local files."
                )
            server = root
    distinct = list({source.location: source for source in inputs}.values())
    located = [
        locations.location_of(s) if locations.is_url(s) else str(_absolute(s)) for s in given
    ]
    return Sources(distinct, zone_files, paths, server, located)


def current_input(record: Record, place: Place) -> Input | None:
    """Find a stored record's local input as it is now, or None if it is no longer an input."""
    path = Path(record.location)
    path = next((parent for parent in path.parents if parent.is_file()), path)  # Its archive.
    place = place.with_columns(parse_columns((record.reading and record.reading.columns) or None))
    with suppress(PipelineError, OSError):
        if outdated_files([path], path):
            return None
        finder = InputFinder(place, SkippedFiles(path), record.conventions.get("encoding"))
        found, _ = _search_path(path, set(), finder)
        return next((source for source in found if source.location == record.location), None)
    return None


def _default_server(publisher: Publisher) -> str:
    """The publisher's own server, unless a variable such as TLC_URL names another."""
    variable = publisher.server_variable
    if not (server := os.environ.get(variable, "").strip()):
        return publisher.server
    if not locations.is_url(server) or _names_a_file(server):
        raise UsageError(
            f"{variable} is not the http(s) address of a server. Give a file or folder as ",
            Option("source"),
            ".",
        )
    say(f"{variable} sets the server to {locations.bare(server)}.")
    return server


def _names_a_file(url: str) -> bool:
    return locations.name_of(url).lower().endswith(read.SUFFIXES)


def _absolute(source: str) -> Path:
    """The absolute path of a local source. A mistyped address is refused."""
    if "://" in source:
        raise UsageError(
            Option("source", locations.redacted(source)),
            " is not a path or an http(s) address. "
            "In a password, write signs such as / ? and # as %2F, %3F and %23.",
        )
    path = expanded(source)
    # A link to a file keeps its own name, because that name may be what gives the month.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


@archives.reusing_copies()
def _search_path(
    path: Path, excluded: set[Path], finder: InputFinder
) -> tuple[list[Input], list[Path]]:
    """Find the inputs at a local path, and the zone files among or beside them."""
    publisher = finder.place.publisher
    files = list(walk(path, excluded, finder.skipped))
    nearby = files + _zones_folder_files(path, publisher, excluded)
    zone_files = [file for file in nearby if _is_zone_file(file, finder)]
    if path.is_file():
        return finder.in_file(path), zone_files
    # A shapefile is several files with one stem.
    stems = {file.with_suffix("") for file in zone_files if file.suffix.lower() == ".shp"}
    others = [f for f in files if f not in zone_files and f.with_suffix("") not in stems]
    folder = trips if (trips := path / publisher.trips_folder).is_dir() else path
    others = _without_tensors(others, finder)
    for file in others:
        if not file.is_relative_to(folder):
            finder.skipped.add(file, f"outside {publisher.trips_folder}, where the trips are")
    return finder.in_folder([file for file in others if file.is_relative_to(folder)]), zone_files


def _zones_folder_files(path: Path, publisher: Publisher, excluded: set[Path]) -> list[Path]:
    """If the path lies in a local copy of the server, list that copy's folder of zone files."""
    if publisher.trips_folder not in (path.name, path.parent.name):
        return []
    root = publisher.source_of(str(path / "file" if path.is_dir() else path))
    return list(walk(Path(root, publisher.zones_folder), excluded, SkippedFiles(path)))


def _is_zone_file(path: Path, finder: InputFinder) -> bool:
    """Whether a file is named like a lookup or the shapes of zones, and holds no trips."""
    name, place = path.name.lower(), finder.place
    if name.endswith(arrays.META_ENDING) or not place.publisher.zone_files:
        return False
    if "zone" not in name or not (name.endswith(SHAPE_SUFFIXES) or "lookup" in name):
        return False
    if name in place.publisher.zone_files:
        return True
    with suppress(PipelineError):  # Trips may have such a name too, as in trips_by_zone.zip.
        return not replace(finder, skipped=SkippedFiles(path)).in_file(path)
    return True


def _without_tensors(files: list[Path], finder: InputFinder) -> list[Path]:
    """Leave out the tensors that a build saved as long tables, and their metadata.

    Such a table looks like a file of counts, but it repeats the trips of the files beside it.
    """
    unnamed = (file for file in files if not finder.place.publisher.parse_name(file.name))
    tensors = sorted(filter(arrays.is_long_tensor, unnamed))
    for file in tensors:
        finder.skipped.add(file, "a tensor that build wrote")
    outputs = {*tensors, *map(arrays.meta_beside, tensors)}
    return [file for file in files if file not in outputs]
