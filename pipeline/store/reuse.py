"""Which stored counts can serve again, so that each file is read once in its life.

The first release kept no plan. Its records serve where it must have read as this one does.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline import coverage
from pipeline.files import locations
from pipeline.options import ReadOptions
from pipeline.places import Publisher, months
from pipeline.plan import Plan
from pipeline.plan.column_roles import find
from pipeline.records import Input, Record
from pipeline.runtime import PipelineError, cores, say, some, warn
from pipeline.store.store import Store

# For each role it took the first of these that a file had. This is history, and never changes.
NAMES = {
    "time": "tpep_pickup_datetime lpep_pickup_datetime trip_pickup_datetime pickup_datetime "
    "pickup_date pickup_hour pickup_time datetime timestamp date day hour",
    "pickup": "pulocationid pickup_location_id",
    "dropoff": "dolocationid dropoff_location_id",
    "pickup_lon": "pickup_longitude start_lon",
    "pickup_lat": "pickup_latitude start_lat",
    "dropoff_lon": "dropoff_longitude end_lon",
    "dropoff_lat": "dropoff_latitude end_lat",
    "trips": "trips trip_count n_trips num_trips count",
}


def read_alike(record: Record, plan: Plan) -> bool:
    """Whether it took the plan's columns, and covered no day that is now left out."""
    taken = {
        role: next(filter(None, (find(name, plan.header) for name in names.split())), None)
        for role, names in NAMES.items()
    }
    padded = len(coverage.days_covered(record.days, record.month)) < len(record.days)
    return plan.columns == {role: name for role, name in taken.items() if name} and not padded


LookAt = Callable[[Record], Input | None]  # its input, as the files are now


def current(store: Store, inputs: Sequence[Input], conventions: ReadOptions) -> dict[Input, Record]:
    """The records that need not be counted again."""
    records = {s: record for s in inputs if (record := store.find(s.location))}

    def why_stale(source: Input) -> str | None:
        if source.files and (reason := _why_outdated(records[source], source)):
            return reason
        if conventions.contradicts(records[source]):
            return "read under other options or shapes"
        return "damaged in the store" if store.damaged_months(records[source]) else None

    with ThreadPoolExecutor(cores()) as pool:
        reasons = dict(zip(records, pool.map(why_stale, records), strict=True))
    for reason in sorted(set(filter(None, reasons.values()))):
        names = [source.name for source in records if reasons[source] == reason]
        say(f"{some(names, 3)}: {reason}; counting again.")
    return {source: record for source, record in records.items() if not reasons[source]}


def _why_outdated(record: Record, source: Input) -> str | None:
    """Whether local files, or the way to read them, are no longer what was counted."""
    if record.identity != source.identity():
        return "changed"
    if plan := source.plan:
        reading = record.reading
        if str(plan) in reading.plans if reading else read_alike(record, plan):
            return None
    return "read in another way before"


def require_as_asked(records: list[Record], conventions: ReadOptions) -> None:
    """Counts that could not be made again must still be those of the columns and place given."""
    columns, place = conventions.columns, conventions.place
    for record in records:
        own = record.reading and record.reading.columns
        if place.digest and (record.conventions.get("place"), own) != (place.digest, columns):
            raise PipelineError(
                f"{record.name} was counted under other columns, zones or times for "
                f"{place.time.city}, and is not in the source to be counted again. Give the file, "
                "or the place file as it was."
            )
        if columns and columns != own:
            raise PipelineError(
                f"{record.name} was counted without --columns {columns}, and is not in the source "
                "to be counted again. Give the file, or leave out --columns."
            )


def under_any_query(
    store: Store, inputs: Sequence[Input], conventions: ReadOptions
) -> dict[Input, list[Record]]:
    """Sound records of each address. Only the server can tell if they are of the same file."""
    found: dict[str, list[Record]] = {locations.bare(s.location): [] for s in inputs if s.url}
    for record in store.records() if found else []:
        kin = found.get(locations.bare(record.location))
        if kin is not None and not (
            conventions.contradicts(record) or store.damaged_months(record)
        ):
            kin.append(record)
    return {source: found[locations.bare(source.location)] for source in inputs if source.url}


def departed(store: Store, paths: list[Path]) -> list[Record]:
    """The records of files that were under these paths, and are gone."""
    places = ((r, Path(r.location)) for r in (store.records() if paths else []))
    return [r for r, at in places if any(map(at.is_relative_to, paths)) and is_gone(at)]


def intact(store: Store, records: list[Record], wanted: list[str]) -> list[Record]:
    """Those that hold any of the wanted months, and are not damaged."""
    useful = [r for r in records if r.checksums.keys() & set(wanted)]
    damaged = [record for record in useful if store.damaged_months(record)]
    for record in damaged:
        warn(f"the store's counts of {record.name} are damaged, and were not used.")
    return [record for record in useful if record not in damaged]


def borrowed(
    store: Store,
    service: str,
    wanted: list[str],
    publisher: Publisher,
    server: str,
    look_at: LookAt,
) -> list[Record]:
    """With no --source, months from other sources serve if that leaves nothing to fetch."""
    stored = [r for r in store.records() if r.service == service and _still_holds(r, look_at)]
    server = locations.bare(server)
    official = [r for r in stored if publisher.source_of(r.location) == server]
    rest = absent(wanted, official)
    others = intact(store, [r for r in stored if not r.synthetic], rest)
    records = intact(store, official, wanted) + others if others else []
    if absent(wanted, records):
        return []
    name = f"{publisher.name}'s server" if server == publisher.server else server
    warn(
        f"{months.spans(rest)} come from the store's counts of "
        f"{some({publisher.source_of(r.location) for r in others})}, not from {name}. "
        "Give --refresh to fetch them from there."
    )
    return records


def months_of(records: Iterable[Record]) -> set[str]:
    return {month for record in records for month in record.checksums}


def absent(wanted: list[str], records: Iterable[Record]) -> list[str]:
    held = months_of(records)
    return [month for month in wanted if month not in held]


def _still_holds(record: Record, look_at: LookAt) -> bool:
    if locations.is_url(record.location) or is_gone(Path(record.location)):
        return True
    source = look_at(record)
    return source is not None and not _why_outdated(record, source)


def is_gone(path: Path) -> bool:
    """What lies in an archive is there for as long as the archive is."""
    return not path.exists() and not any(parent.is_file() for parent in path.parents)
