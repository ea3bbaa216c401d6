"""The command that builds a variant of a tensor, from the same trips and into a new file.

From a tensor back to the stored counts that it was cut from.
"""

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.cut.tensor import Tensor
from pipeline.files import locations
from pipeline.places import Place, Publisher, place_of
from pipeline.records import Record
from pipeline.runtime import TENSOR_NAME, expanded, program, quoted, typed_path
from pipeline.store.store import KnownPaths, Store


class Origin(NamedTuple):
    data_dir: Path
    place: Place
    records: list[Record | None]  # for each of the tensor's inputs


def origin_of(tensor: Tensor, data_dir: str | Path | None) -> Origin:
    """Of the given folder and the likely ones, the first that holds most of the tensor's inputs."""
    beside = [tensor.path.parent, tensor.path.parent / "data"] if tensor.path else []
    typed = tensor.meta.get("flags", {}).get("data_dir")
    folders = (expanded(f) for f in (data_dir, tensor.data_dir, typed, *beside, "data") if f)
    place, tried = place_of(tensor.meta, tensor.zone_ids.tolist()), []
    for folder in dict.fromkeys(folders):
        stored = {locations.alias(r.location): r for r in Store(place.home(folder)).records()}
        records = [_record(item, stored) for item in tensor.meta.get("inputs", [])]
        origin = Origin(folder, place, records)
        if all(origin.records):
            return origin
        tried.append(origin)
    best = min(tried, key=lambda origin: origin.records.count(None))
    return best if any(best.records) else best._replace(data_dir=expanded(data_dir or "data"))


def _record(item: dict[str, Any], stored: dict[str, Record]) -> Record | None:
    """The input's own record, or else that of the same trips under another path or address."""
    if record := stored.get(item.get("alias") or locations.alias(item["location"])):
        return record
    return next((record for record in stored.values() if holds_the_same(item, record)), None)


def holds_the_same(item: dict[str, Any], record: Record) -> bool:
    if "digest" in item:
        return item["digest"] == record.digest
    # The releases wrote no digest.
    return record.name == item["name"] and all(
        item[key] == value
        for key, value in record.summary().items()
        if key in ("ledger", "first_day", "last_day", "conventions")
    )


FLAG_NAMES = {"first": "from", "last": "to"}
FILES = ("place", "calendar")
DEFAULTS = {"days": "non-business", "max_unreadable": 1}
# Stands for a folder that neither the tensor nor the store knows. A build stops at it.
UNKNOWN = "PATH/TO"
MAX_FILES_NAMED = 3


def build_command(
    tensor: Tensor, data_dir: str | Path | None, out: str | Path | None, changes: dict[str, Any]
) -> str:
    origin, own = origin_of(tensor, data_dir), tensor.meta.get("options", {})
    place, publisher = origin.place, origin.place.publisher
    known = KnownPaths(place.home(origin.data_dir)).by_alias()
    flags = dict(tensor.meta.get("flags") or _flags_of_a_release(tensor, origin))
    sources = [_typed(alias, known) for alias in flags.pop("source", [])]
    flags.pop("data_dir", None)
    if _has_moved(tensor, origin):
        sources = []
    files = {key: _typed(alias, known) for key in FILES if (alias := flags.pop(key, None))}
    options: dict[str, Any] = {"source": sources or _sources(tensor, origin, publisher)}
    options |= {key: value for key, value in own.items() if key != "holidays"} | flags | files
    options |= {FLAG_NAMES.get(key, key): value for key, value in changes.items()}

    defaults = DEFAULTS | {"hours": "0-24" if options.get("by_hour") else "22-24"}
    defaults |= {"calendar": place.usual_calendar, "zones": place.usual_zones}
    if options["source"] == [publisher.server]:
        first, last = publisher.usual_months
        defaults |= {"service": publisher.usual_service, "from": first, "to": last}
    options = {key: value for key, value in options.items() if value != defaults.get(key)}
    if (folder := typed_path(origin.data_dir)) != "data":
        options["data_dir"] = folder
    options["out"] = typed_path(_unused(out or _name(tensor, origin, changes)))
    words = (word for key, value in options.items() for word in _words(key, value))
    return " ".join([program("pipeline"), "build", *words])


def _words(key: str, value: Any) -> list[str]:
    flag = f"--{key.replace('_', '-')}"
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    return [flag, *map(quoted, value if isinstance(value, list) else [value])]


def _typed(alias: str, known: dict[str, str]) -> str:
    if locations.is_url(alias):
        return alias
    return typed_path(known[alias]) if alias in known else f"{UNKNOWN}/{alias.rpartition('#')[0]}"


def _has_moved(tensor: Tensor, origin: Origin) -> bool:
    pairs = zip(tensor.meta.get("inputs", []), origin.records, strict=True)
    return any(r and locations.alias(r.location) != item.get("alias") for item, r in pairs)


def _flags_of_a_release(tensor: Tensor, origin: Origin) -> dict[str, Any]:
    """It recorded none, but these show in the store or the tensor."""
    readings = (record.reading for record in origin.records if record and record.reading)
    return {
        "columns": next((reading.columns for reading in readings if reading.columns), None),
        "allow_missing": bool(tensor.meta.get("missing_months")),
    }


def _sources(tensor: Tensor, origin: Origin, publisher: Publisher) -> list[str]:
    """Where the inputs lie, for a tensor that records no --source."""
    inputs, found = tensor.meta.get("inputs", []), []
    for item, record in zip(inputs, origin.records, strict=True):
        location = locations.of(record.location if record else item["location"])
        if locations.is_url(location):
            found.append(publisher.server_of(location) or location)
        elif (path := Path(location)).is_absolute():
            archive = next((parent for parent in path.parents if parent.is_file()), None)
            many = item["month"] and len(inputs) > MAX_FILES_NAMED
            found.append(typed_path(archive or (publisher.source_of(location) if many else path)))
        else:
            found.append(f"{UNKNOWN}/{path.parent.name or 'trips'}")
    return list(dict.fromkeys(found)) or [f"{UNKNOWN}/trips"]


def _name(tensor: Tensor, origin: Origin, changes: dict[str, Any]) -> Path:
    """Such as tensor-all-days.npz, beside the tensor."""
    path = tensor.path or origin.data_dir / TENSOR_NAME
    tag = "by-hour" if changes.get("by_hour") else "new"
    if days := changes.get("days"):
        tag = f"{days}-days"
    return path.with_name(f"{path.stem}-{tag}.npz")


def _unused(wanted: str | Path) -> Path:
    path = expanded(wanted)
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in numbered if not name.exists())
