"""Where a tensor came from: the stored counts that it was cut from, and the command that built it.

A tensor's meta holds no absolute path, so both are found again through the store.
"""

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.cut.formats.contents import TensorContents
from pipeline.files import locations
from pipeline.options import DAYS, MAX_UNREADABLE, default_hours
from pipeline.places import DayChoice, Place, Publisher, place_of
from pipeline.records import Record
from pipeline.runtime import DATA_DIR, TENSOR_NAME, Option, expanded, program, quoted, typed_path
from pipeline.runtime.advice import RENAMED_FLAGS
from pipeline.store.store import Store

FILE_OPTIONS = ("place", "calendar", "group")
# This stands for a folder that neither the tensor nor the store knows. A build stops at it.
UNKNOWN = "PATH/TO"
# For more monthly files than this, a command names their folder.
MAX_FILES_NAMED = 3


class Origin(NamedTuple):
    """A data folder, and what its store holds of a tensor's inputs."""

    data_dir: Path
    place: Place
    records: list[Record | None]  # one for each input; None where the store lacks it

    @property
    def store(self) -> Store:
        return Store(self.place.home(self.data_dir))


def origin_of(tensor: TensorContents, data_dir: str | Path | None) -> Origin:
    """Try the given folder and then the likely ones, and take the first with most of the inputs."""
    beside = [tensor.path.parent, tensor.path.parent / "data"] if tensor.path else []
    typed = tensor.meta.get("flags", {}).get("data_dir")
    folders = (expanded(f) for f in (data_dir, tensor.data_dir, typed, *beside, DATA_DIR) if f)
    place, tried = place_of(tensor.meta, tensor.zone_ids.tolist()), []
    for folder in dict.fromkeys(folders):
        stored = {locations.alias(r.location): r for r in Store(place.home(folder)).records()}
        records = [_record_of(item, stored) for item in tensor.meta.get("inputs", [])]
        origin = Origin(folder, place, records)
        if all(origin.records):
            return origin
        tried.append(origin)
    best = min(tried, key=lambda origin: origin.records.count(None))
    return best if any(best.records) else best._replace(data_dir=expanded(data_dir or DATA_DIR))


def _record_of(item: dict[str, Any], stored: dict[str, Record]) -> Record | None:
    """The input's own record, or else that of the same trips under another path or address."""
    if record := stored.get(item.get("alias") or locations.alias(item["location"])):
        return record
    return next((record for record in stored.values() if holds_the_same(item, record)), None)


def holds_the_same(item: dict[str, Any], record: Record) -> bool:
    """Whether the record has the counts of this item of a tensor's `meta["inputs"]`."""
    if "digest" in item:
        return item["digest"] == record.digest
    # A tensor of version 1 may have no digest.
    return record.name == item["name"] and all(
        item[key] == value
        for key, value in record.summary().items()
        if key in ("ledger", "first_day", "last_day", "conventions")
    )


def build_command(
    tensor: TensorContents,
    data_dir: str | Path | None,
    out: str | Path | None,
    changes: dict[str, Any],
) -> str:
    """The command that builds the tensor with these changes. Defaults are left out."""
    origin, own = origin_of(tensor, data_dir), tensor.meta.get("options", {})
    place, publisher = origin.place, origin.place.publisher
    known = origin.store.known_paths()
    flags = dict(tensor.meta.get("flags") or _unrecorded_flags(tensor, origin))
    sources = [_path_of(alias, known) for alias in flags.pop("source", [])]
    flags.pop("data_dir", None)
    if _has_moved(tensor, origin):
        sources = []
    files = {key: _path_of(alias, known) for key in FILE_OPTIONS if (alias := flags.pop(key, None))}
    options: dict[str, Any] = {"source": sources or _sources(tensor, origin, publisher)}
    options |= {key: value for key, value in own.items() if key != "holidays"} | flags | files
    options |= {RENAMED_FLAGS.get(key, key): value for key, value in changes.items()}

    defaults: dict[str, Any] = {"days": DAYS, "max_unreadable": MAX_UNREADABLE}
    defaults["hours"] = default_hours(bool(options.get("by_hour")))
    defaults["calendar"] = place.default_calendar
    defaults["zones"] = "all" if options.get("group") else place.default_zones
    if options["source"] == [publisher.server]:
        first, last = publisher.default_months
        defaults |= {"service": publisher.default_service, "from": first, "to": last}
    options = {key: value for key, value in options.items() if value != defaults.get(key)}
    if (folder := typed_path(origin.data_dir)) != DATA_DIR:
        options["data_dir"] = folder
    options["out"] = typed_path(_unused(out or _variant_name(tensor, origin, changes)))
    words = (word for key, value in options.items() for word in _words(key, value))
    return " ".join([program("pipeline"), "build", *words])


def _words(key: str, value: Any) -> list[str]:
    if value is None or value is False or value in ([], ()):
        return []
    if key == "source":
        return ["--source", *map(quoted, value if isinstance(value, list) else [value])]
    return [Option(key, tuple(value) if isinstance(value, list) else value).shell]


def _path_of(alias: str, known: dict[str, str]) -> str:
    if locations.is_url(alias):
        return alias
    return typed_path(known[alias]) if alias in known else f"{UNKNOWN}/{alias.rpartition('#')[0]}"


def _has_moved(tensor: TensorContents, origin: Origin) -> bool:
    """Whether any input's counts are now stored under another path than the tensor records."""
    pairs = zip(tensor.meta.get("inputs", []), origin.records, strict=True)
    return any(r and locations.alias(r.location) != item.get("alias") for item, r in pairs)


def _unrecorded_flags(tensor: TensorContents, origin: Origin) -> dict[str, Any]:
    """The flags that can be inferred for a tensor whose meta has no `flags`."""
    readings = (record.reading for record in origin.records if record and record.reading)
    return {
        "columns": next((reading.columns for reading in readings if reading.columns), None),
        "allow_missing": bool(tensor.meta.get("missing_months")),
    }


def _sources(tensor: TensorContents, origin: Origin, publisher: Publisher) -> list[str]:
    """The sources that hold the inputs, for a tensor whose own are not recorded or have moved."""
    inputs, found = tensor.meta.get("inputs", []), []
    for item, record in zip(inputs, origin.records, strict=True):
        location = locations.location_of(record.location if record else item["location"])
        if locations.is_url(location):
            found.append(publisher.server_of(location) or location)
        elif (path := Path(location)).is_absolute():
            archive = next((parent for parent in path.parents if parent.is_file()), None)
            many = item["month"] and len(inputs) > MAX_FILES_NAMED
            found.append(typed_path(archive or (publisher.source_of(location) if many else path)))
        else:
            found.append(f"{UNKNOWN}/{path.parent.name or 'trips'}")
    return list(dict.fromkeys(found)) or [f"{UNKNOWN}/trips"]


def _variant_name(tensor: TensorContents, origin: Origin, changes: dict[str, Any]) -> Path:
    """A name beside the tensor's that tells the change, such as tensor-all-days.npz."""
    path = tensor.path or origin.data_dir / TENSOR_NAME
    tag = "by-hour" if changes.get("by_hour") else "new"
    if days := changes.get("days"):
        tag = f"{DayChoice.parse(days)}-days".replace(",", "-")
    return path.with_name(f"{path.stem}-{tag}.npz")


def _unused(wanted: str | Path) -> Path:
    """The path, with a number added if it is taken."""
    path = expanded(wanted)
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in numbered if not name.exists())
