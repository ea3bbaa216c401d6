"""The store: a folder per input, with a Parquet file per month and a record that describes them.

The record is written last and holds each file's checksum, so a half-written month is noticed.
The counts under each filter and weight lie in a folder of their own inside the input's, likewise.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import filelock

from pipeline.files import atomic, locations
from pipeline.options import Measure
from pipeline.places.place import PLACES_FOLDER
from pipeline.records import (
    MEASURE_VERSION,
    STORE_VERSION,
    Counted,
    Ledger,
    MeasuredLedger,
    Reading,
    Record,
    Strays,
    ZoneIndex,
    checksum,
)
from pipeline.runtime import Either, Message, Option, PipelineError, joined, say

RECORD_NAME = "record.json"
MEASURES_FOLDER = "measures"
# A measure's record holds these fields, and takes the others from the plain record.
MEASURED_FIELDS = ("measure", "identity", "conventions", "ledger", "checksums", "notes", "strays")


class Store:
    """One place's stored counts, under its `home` folder. Only the lock's holder may write."""

    def __init__(self, home: Path) -> None:
        self.root = home / "store"
        self._checksums: dict[tuple[object, ...], str] = {}

    @classmethod
    def of_every_place(cls, data_dir: Path) -> list["Store"]:
        """New York's store, and then those of the other places in the data folder."""
        others = sorted(data_dir.glob(f"{PLACES_FOLDER}/*/store"))
        return [cls(data_dir), *(cls(root.parent) for root in others)]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any other build, and tidy up. The system frees the lock if its holder dies."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            say(f"Another build is using {self.root}; waiting for it to finish.")
            lock.acquire()
        try:
            for leftover in self.root.glob("*/**/.*.partial"):
                leftover.unlink()
            self._forget_tokens()
            yield
        finally:
            lock.release()

    def find(self, location: str) -> Record | None:
        """The record of the input at this path or address, if there is a sound one."""
        return _load(self._folder(location) / RECORD_NAME)

    def measured(self, record: Record, measure: Measure) -> Record:
        """The record of an input's filtered or weighted counts, beside its plain ones.

        Raises:
            PipelineError: If they are not stored. The expressions are never run here.
        """
        if found := self.find_measured(record, measure):
            return found
        options = joined(" and ", (Option(*pair) for pair in measure.described().items()))
        raise PipelineError(
            f"the store has no sound counts of {record.name} under ",
            options,
            ". They are made by a build that gives the same, with that file in its source.",
        )

    def find_measured(self, record: Record, measure: Measure) -> Record | None:
        """The record of an input's counts under a measure, if they are sound and up to date."""
        folder = self._measure_folder(record.location, measure.described())
        found = _load_measured(folder / RECORD_NAME, record)
        return found if found and not self.damaged_months(found) else None

    def measures(self, record: Record) -> list[Record]:
        """The up-to-date records of an input's counts under every filter and weight."""
        paths = self._folder(record.location).glob(f"{MEASURES_FOLDER}/*/{RECORD_NAME}")
        return [found for path in sorted(paths) if (found := _load_measured(path, record))]

    def records(self) -> list[Record]:
        return [r for path in sorted(self.root.glob(f"*/{RECORD_NAME}")) if (r := _load(path))]

    def damaged_records(self) -> list[str]:
        """The names of the folders whose record cannot be read."""
        paths = sorted(self.root.glob(f"*/{RECORD_NAME}"))
        return [path.parent.name for path in paths if not _load(path)]

    def damaged_months(self, record: Record) -> list[str]:
        return [month for month in record.checksums if not self._is_sound(record, month)]

    def path(self, record: Record, month: str) -> Path:
        return self._folder_of(record) / f"{month}.parquet"

    @contextmanager
    def verified(self, record: Record, month: str) -> Iterator[Path]:
        """A month's path, for another program to read.

        The checksum is compared afterwards too, as a build may replace the file in the meantime.
        """
        self._require_sound(record, month)
        try:
            yield self.path(record, month)
        finally:
            self._require_sound(record, month)

    def downloads(self, location: str) -> Path:
        """The folder for the bytes fetched so far from this address."""
        return self._folder(location) / "download"

    def counted_at(self, record: Record) -> int:
        """When the input was counted, in nanoseconds since 1970."""
        return (self._folder(record.location) / RECORD_NAME).stat().st_mtime_ns

    def size(self, record: Record) -> int:
        folder = self._folder_of(record)
        files = (*folder.glob("*.*"), *folder.glob(f"{MEASURES_FOLDER}/*/*.*"))
        return sum(path.stat().st_size for path in files)

    def put(self, counted: Counted) -> None:
        """Keep an input's counts, in place of any that it had.

        Its counts under other filters and weights stay, unless the input has changed.
        """
        record = counted.record
        self._write(counted, _document(record))
        if counted.measured:
            self._write(counted.measured, _measured_document(counted.measured.record, record))
        for folder in self._folder(record.location).glob(f"{MEASURES_FOLDER}/*/"):
            if not _load_measured(folder / RECORD_NAME, record):
                shutil.rmtree(folder)
        shutil.rmtree(self.downloads(record.location), ignore_errors=True)

    def _write(self, counted: Counted, document: dict[str, Any]) -> None:
        folder = self._folder_of(counted.record)
        for month, content in counted.months.items():
            atomic.write(self.path(counted.record, month), content)
        atomic.write(folder / RECORD_NAME, json.dumps(document))
        for path in folder.glob("*.parquet"):
            if path.stem not in counted.months:
                path.unlink()

    def remove(self, record: Record) -> None:
        shutil.rmtree(self._folder(record.location))

    def known_paths(self) -> dict[str, str]:
        """The paths that builds were given, by alias. A tensor is shared, so it holds aliases."""
        try:
            paths = json.loads((self.root / "paths.json").read_bytes())
            return {locations.alias(path): path for path in paths}
        except (OSError, ValueError, TypeError):  # Only the commands in hints depend on this file.
            return {}

    def remember_paths(self, given: Iterable[str | Path]) -> None:
        known = set(self.known_paths().values())
        if new := {path for path in map(str, given) if not locations.is_url(path)} - known:
            atomic.write(self.root / "paths.json", json.dumps(sorted(known | new), indent=0))

    def _require_sound(self, record: Record, month: str) -> None:
        if not self._is_sound(record, month):
            raise PipelineError(
                f"the store's counts of {record.name} for {month} are damaged, or have just "
                "changed. Run the build again, which counts them anew."
            )

    def _is_sound(self, record: Record, month: str) -> bool:
        """Whether a month's file has its checksum. An unchanged file is hashed only once."""
        if not (path := self.path(record, month)).is_file():
            return False
        with path.open("rb") as file:
            stat = os.fstat(file.fileno())
            state = path, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
            if state not in self._checksums:
                self._checksums[state] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._checksums[state] == record.checksums[month]

    def _forget_tokens(self) -> None:
        """Move counts that are kept under an address with its query, which may hold a token."""
        newest_first = sorted(self.root.glob(f"*/{RECORD_NAME}"), key=lambda p: -p.stat().st_mtime)
        for path in newest_first:
            if not (old := _load(path)):
                continue
            # In such a record, a month's path may stand after the server's query.
            address = re.sub(r"/?(\?.*)(/trip-data/[^/&]+\.parquet)$", r"\2\1", old.location)
            if (
                locations.is_url(address)
                and (location := locations.location_of(address)) != old.location
            ):
                if not (self.find(location) or self.damaged_months(old)):
                    held = {month: self.path(old, month).read_bytes() for month in old.checksums}
                    self.put(Counted(replace(old, location=location), held))
                shutil.rmtree(path.parent)

    def _folder(self, location: str) -> Path:
        return self.root / _folder_name(location)

    def _measure_folder(self, location: str, measure: Mapping[str, str]) -> Path:
        return self._folder(location) / MEASURES_FOLDER / _seal(dict(measure))[:16]

    def _folder_of(self, record: Record) -> Path:
        if record.measure:
            return self._measure_folder(record.location, record.measure)
        return self._folder(record.location)


@lru_cache(maxsize=4096)
def _folder_name(location: str) -> str:
    label = re.sub(r"[^A-Za-z0-9_-]+", "-", locations.name_of(location).split(".")[0])[:60]
    return f"{label}-{checksum(location.encode(errors='replace'))[:12]}"


def _document(record: Record) -> dict[str, Any]:
    """What record.json holds. Optional keys stand beside `record`, for old readers to skip."""
    fields = asdict(record) | {"notes": record.notes_with_flags}
    for later in ("zones", "strays", "measure"):  # An older version has no such key.
        if fields[later] is None:
            del fields[later]
    document = {"format_version": record.version, "reading": fields.pop("reading")}
    if record.notes != fields["notes"]:
        document["python_notes"] = dict(zip(fields["notes"], record.notes, strict=True))
    return document | {"checksum": _seal(fields), "record": fields}


def _seal(fields: dict[str, Any]) -> str:
    return checksum(json.dumps(fields, sort_keys=True).encode())


def _check_version(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise PipelineError(
            f"{path} has format version {version}; this release reads up to {newest}. "
            "Upgrade the package, or choose another ",
            Option("data_dir"),
            ".",
        )


def _basis(plain: Record) -> str:
    """A hash of the version of an input, and of how it was read. Measured counts depend on both."""
    plans = plain.reading.plans if plain.reading else []
    return _seal({"basis": [plain.digest, plain.identity, plain.conventions, plans]})


def _measured_document(record: Record, plain: Record) -> dict[str, Any]:
    """What the record.json of a filter or weight holds."""
    every = asdict(record)
    fields = {name: every[name] for name in MEASURED_FIELDS} | {"basis": _basis(plain)}
    return {"format_version": MEASURE_VERSION, "checksum": _seal(fields), "record": fields}


def _load_measured(path: Path, plain: Record) -> Record | None:
    """The measured record in this file, or None if it is absent, damaged or out of date."""
    try:
        document = json.loads(path.read_bytes())
        _check_version(path, document["format_version"], MEASURE_VERSION)
        fields = document["record"]
        if _seal(fields) != document["checksum"] or fields.pop("basis") != _basis(plain):
            return None
        fields["ledger"] = MeasuredLedger(**fields["ledger"])
        fields["strays"] = {day: Strays(*each) for day, each in fields["strays"].items()}
        return replace(plain, **fields)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _load(path: Path) -> Record | None:
    """The record in this file, or None if it is absent or damaged."""
    try:
        document = json.loads(path.read_bytes())
        _check_version(path, document["format_version"], STORE_VERSION)
        fields, python = document["record"], dict(document.get("python_notes", {}))
        if _seal(fields) != document["checksum"]:
            return None
        nested: dict[str, Any] = {
            "ledger": Ledger(**fields["ledger"]),
            "notes": [Message(Either(python.get(note, note), note)) for note in fields["notes"]],
            "reading": Reading(**document["reading"]) if document.get("reading") else None,
            "zones": ZoneIndex(**fields["zones"]) if "zones" in fields else None,
        }
        if "strays" in fields:
            nested["strays"] = {day: Strays(*each) for day, each in fields["strays"].items()}
        return Record(**fields | nested)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
