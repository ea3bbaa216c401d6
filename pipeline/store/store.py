"""The paths that builds were given. A tensor travels, so it holds only their aliases.

The store: a folder per input, with a Parquet file per month and a record that vouches for them.

The record is written last and holds each file's checksum, so a month is whole or seen not to be.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import filelock

from pipeline.files import atomic, locations
from pipeline.places.place import PLACES_FOLDER
from pipeline.records import STORE_VERSION, Counted, Ledger, Reading, Record, ZoneIndex, checksum
from pipeline.runtime import PipelineError, say

RECORD_NAME = "record.json"


class Store:
    def __init__(self, home: Path) -> None:
        self.root = home / "store"
        self._checksums: dict[tuple[object, ...], str] = {}

    @classmethod
    def of_every_place(cls, data_dir: Path) -> list["Store"]:
        others = sorted(data_dir.glob(f"{PLACES_FOLDER}/*/store"))
        return [cls(data_dir), *(cls(root.parent) for root in others)]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One build at a time. The system frees the lock when its holder dies."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            say(f"Another build is using {self.root}; waiting for it to finish.")
            lock.acquire()
        try:
            for leftover in self.root.glob("*/.*.partial"):
                leftover.unlink()
            self._forget_tokens()
            yield
        finally:
            lock.release()

    def path(self, record: Record, month: str) -> Path:
        return self._folder(record.location) / f"{month}.parquet"

    def downloads(self, location: str) -> Path:
        return self._folder(location) / "download"

    def find(self, location: str) -> Record | None:
        return _load(self._folder(location) / RECORD_NAME)

    def records(self) -> list[Record]:
        return [r for path in sorted(self.root.glob(f"*/{RECORD_NAME}")) if (r := _load(path))]

    def damaged_records(self) -> list[str]:
        paths = sorted(self.root.glob(f"*/{RECORD_NAME}"))
        return [path.parent.name for path in paths if not _load(path)]

    def damaged_months(self, record: Record) -> list[str]:
        return [month for month in record.checksums if self._sound(record, month) is None]

    def read(self, record: Record, month: str) -> bytes:
        if (content := self._sound(record, month)) is None:
            raise PipelineError(
                f"the store's counts of {record.name} for {month} are damaged, or have just "
                "changed. Run the build again, which counts them anew."
            )
        return content

    def counted_at(self, record: Record) -> int:
        return (self._folder(record.location) / RECORD_NAME).stat().st_mtime_ns

    def size(self, record: Record) -> int:
        return sum(path.stat().st_size for path in self._folder(record.location).glob("*.*"))

    def remove(self, record: Record) -> None:
        shutil.rmtree(self._folder(record.location))

    def put(self, counted: Counted) -> None:
        record, folder = counted.record, self._folder(counted.record.location)
        for month, content in counted.months.items():
            atomic.write(self.path(record, month), content)
        fields = asdict(record)
        if not record.zones:
            del fields["zones"]
        # Beside the record, where the first release does not look, so that the version stands.
        document = {"format_version": record.version, "reading": fields.pop("reading")}
        document |= {"checksum": _seal(fields), "record": fields}
        atomic.write(folder / RECORD_NAME, json.dumps(document))
        for path in folder.glob("*.parquet"):
            if path.stem not in counted.months:
                path.unlink()
        shutil.rmtree(self.downloads(record.location), ignore_errors=True)

    def _sound(self, record: Record, month: str) -> bytes | None:
        """A month's file, if it has its checksum. An unchanged file is hashed only once."""
        if not (path := self.path(record, month)).is_file():
            return None
        with path.open("rb") as file:
            content, stat = file.read(), os.fstat(file.fileno())
        state = path, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if state not in self._checksums:
            self._checksums[state] = checksum(content)
        return content if self._checksums[state] == record.checksums[month] else None

    def _forget_tokens(self) -> None:
        """The first release kept an address's query. Move such counts to where they now belong."""
        newest_first = sorted(self.root.glob(f"*/{RECORD_NAME}"), key=lambda p: -p.stat().st_mtime)
        for path in newest_first:
            if not (old := _load(path)):
                continue
            # It also put a month's path after the server's query.
            address = re.sub(r"/?(\?.*)(/trip-data/[^/&]+\.parquet)$", r"\2\1", old.location)
            if locations.is_url(address) and (location := locations.of(address)) != old.location:
                if not (self.find(location) or self.damaged_months(old)):
                    held = {month: self.path(old, month).read_bytes() for month in old.checksums}
                    self.put(Counted(replace(old, location=location), held))
                shutil.rmtree(path.parent)

    def _folder(self, location: str) -> Path:
        return self.root / _folder_name(location)


@lru_cache(maxsize=4096)
def _folder_name(location: str) -> str:
    label = re.sub(r"[^A-Za-z0-9_-]+", "-", locations.name_of(location).split(".")[0])[:60]
    return f"{label}-{checksum(location.encode(errors='replace'))[:12]}"


def _seal(fields: dict[str, Any]) -> str:
    return checksum(json.dumps(fields, sort_keys=True).encode())


def _load(path: Path) -> Record | None:
    """The record, or None if it is absent or damaged."""
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > STORE_VERSION:
            raise PipelineError(
                f"{path} has format version {document['format_version']}; this release reads up "
                f"to {STORE_VERSION}. Upgrade the package, or choose another --data-dir."
            )
        fields = document["record"]
        if _seal(fields) != document["checksum"]:
            return None
        reading = Reading(**document["reading"]) if document.get("reading") else None
        zones = ZoneIndex(**fields["zones"]) if "zones" in fields else None
        inner = {"ledger": Ledger(**fields["ledger"]), "reading": reading, "zones": zones}
        return Record(**fields | inner)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


class KnownPaths:
    def __init__(self, home: Path) -> None:
        self._file = home / "store" / "paths.json"

    def by_alias(self) -> dict[str, str]:
        try:
            return {locations.alias(path): path for path in json.loads(self._file.read_bytes())}
        except (OSError, ValueError, TypeError):  # only hints depend on it
            return {}

    def remember(self, places: Iterable[str | Path]) -> None:
        """Only the holder of the store's lock may."""
        known = set(self.by_alias().values())
        if new := {place for place in map(str, places) if not locations.is_url(place)} - known:
            atomic.remove_leftovers(self._file)
            atomic.write(self._file, json.dumps(sorted(known | new), indent=0))
