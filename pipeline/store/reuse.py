"""Which stored counts can serve again, so that each file is read once in its life."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline import coverage
from pipeline.files import locations
from pipeline.options import ReadOptions
from pipeline.places import months
from pipeline.plan import Plan
from pipeline.plan.column_roles import find
from pipeline.plan.plans import ONLY_WEIGHTS
from pipeline.records import Input, Record
from pipeline.runtime import Option, PipelineError, cores, say, some, warn
from pipeline.store.store import Store

# Gives a record's input as its files are now, or None if they no longer hold trips.
InputOf = Callable[[Record], Input | None]


def current(store: Store, inputs: Sequence[Input], options: ReadOptions) -> dict[Input, Record]:
    """The records that need not be counted again."""
    records = {s: record for s in inputs if (record := store.find(s.location))}

    def why_stale(source: Input) -> str | None:
        if not (answer := answering(store, records[source], options)):
            return (
                "not yet counted under this filter and weight"
                if options.measure
                else "stored only as weights"
            )
        if source.files and (reason := _why_outdated(records[source], source)):
            return reason
        if source.files and len(inputs) > 1 and _lacks_its_strays(records[source]):
            return "may hold trips of another file's days"
        if options.contradicts(records[source]):
            return "read under other options or shapes"
        if store.damaged_months(records[source]):
            return "damaged in the store"
        if answer.measure and answer.identity["folders"] != source.folders_digest:
            return "changed"  # An expression may name a column that only the folders hold.
        return None

    with ThreadPoolExecutor(cores()) as pool:
        reasons = dict(zip(records, pool.map(why_stale, records), strict=True))
    for reason in sorted(set(filter(None, reasons.values()))):
        names = [source.name for source in records if reasons[source] == reason]
        say(f"{some(names, 3)}: {reason}; counting again.")
    return {source: record for source, record in records.items() if not reasons[source]}


def answering(store: Store, record: Record, options: ReadOptions) -> Record | None:
    """The record of an input's counts under the filter and weight asked for, if they are stored."""
    if not options.measure:
        return None if _has_only_weights(record) else record
    measured = store.find_measured(record, options.measure)
    return measured if measured and not options.contradicts(measured) else None


def _has_only_weights(record: Record) -> bool:
    """Whether an input's counts are fractions, so that its plain counts are only those of rows."""
    plans = record.reading.plans if record.reading else []
    return any(plan.endswith(ONLY_WEIGHTS) for plan in plans)


def _why_outdated(record: Record, source: Input) -> str | None:
    """Why a local input must be counted again: its files or its plan changed. None if neither."""
    if record.identity != source.identity():
        return "changed"
    if plan := source.plan:
        reading = record.reading
        if str(plan) in reading.plans if reading else _was_read_alike(record, plan):
            return None
    return "read in another way before"


def _lacks_its_strays(record: Record) -> bool:
    """Whether a record of version 1 or 2 dropped trips on days that other inputs may cover."""
    return record.strays is None and not record.month and record.ledger.outside_month > 0


def require_as_asked(records: list[Record], options: ReadOptions) -> None:
    """Refuse counts that were made with other columns or another place file than those given.

    Only those of a file that is gone can differ, as any other has been counted again by now.
    """
    columns, place = options.columns, options.place
    for record in records:
        if _has_only_weights(record) and not options.measure.weight:
            raise PipelineError(
                f"{record.name} has fractions for counts, and was stored only as their sum. "
                "Give the same ", Option("weight"), " again.",
            )  # fmt: skip
        own = record.reading and record.reading.columns
        if place.digest and (record.conventions.get("place"), own) != (place.digest, columns):
            raise PipelineError(
                f"{record.name} was counted under other columns, zones or times for "
                f"{place.time.city}, and is not in the source to be counted again. Give the file, "
                "or the place file as it was."
            )
        if columns and columns != own:
            raise PipelineError(
                f"{record.name} was counted without ",
                Option("columns", columns),
                ", and is not in the source to be counted again. Give the file, or leave out ",
                Option("columns"),
                ".",
            )


def under_any_query(
    store: Store, inputs: Sequence[Input], options: ReadOptions
) -> dict[Input, list[Record]]:
    """For each remote input, the sound records of its address with any query.

    Only the server can tell whether one of them is of the same file.
    """
    found: dict[str, list[Record]] = {locations.bare(s.location): [] for s in inputs if s.url}
    for record in store.records() if found else []:
        kin = found.get(locations.bare(record.location))
        if kin is None or options.contradicts(record) or store.damaged_months(record):
            continue
        if answering(store, record, options):
            kin.append(record)
    return {source: found[locations.bare(source.location)] for source in inputs if source.url}


def departed(store: Store, paths: list[Path]) -> list[Record]:
    """The records of files that were under these paths, and are gone."""
    places = ((r, Path(r.location)) for r in (store.records() if paths else []))
    return [r for r, at in places if any(map(at.is_relative_to, paths)) and is_gone(at)]


def intact(store: Store, records: list[Record], wanted: list[str]) -> list[Record]:
    """The records that hold any of the wanted months, less the damaged ones."""
    useful = [r for r in records if r.months & set(wanted)]
    damaged = [record for record in useful if store.damaged_months(record)]
    for record in damaged:
        warn(f"the store's counts of {record.name} are damaged, and were not used.")
    return [record for record in useful if record not in damaged]


def borrowed(
    store: Store,
    service: str,
    wanted: list[str],
    options: ReadOptions,
    server: str,
    input_of: InputOf,
) -> list[Record]:
    """For a build that names no source: stored months of other sources, if they leave no gap."""
    stored = [r for r in store.records() if r.service == service and _still_holds(r, input_of)]
    stored = [
        record for record in stored if answering(store, record, options) or not options.measure
    ]
    publisher, server = options.place.publisher, locations.bare(server)
    official = [r for r in stored if publisher.source_of(r.location) == server]
    rest = absent(wanted, official)
    others = intact(store, [r for r in stored if not r.synthetic], rest)
    records = intact(store, official, wanted) + others if others else []
    if absent(wanted, records):
        return []
    name = f"{publisher.name}'s server" if server == publisher.server else server
    warn(
        f"{months.spans(rest)} come from the store's counts of "
        f"{some({publisher.source_of(r.location) for r in others})}, not from {name}. Give ",
        Option("refresh", True),
        " to fetch them from there.",
    )
    return records


def months_of(records: Iterable[Record]) -> set[str]:
    return {month for record in records for month in record.months}


def absent(wanted: list[str], records: Iterable[Record]) -> list[str]:
    """The wanted months that none of the records holds."""
    held = months_of(records)
    return [month for month in wanted if month not in held]


def _still_holds(record: Record, input_of: InputOf) -> bool:
    if locations.is_url(record.location) or is_gone(Path(record.location)):
        return True
    source = input_of(record)
    return source is not None and not _why_outdated(record, source)


def is_gone(path: Path) -> bool:
    """Whether a file no longer exists. One inside an archive exists while the archive does."""
    return not path.exists() and not any(parent.is_file() for parent in path.parents)


# A record with no `reading` was counted by the first of these names that its file had, for each
# role. The list describes existing stores, so it must never change.
UNPLANNED_NAMES = {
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


def _was_read_alike(record: Record, plan: Plan) -> bool:
    """Whether a record with no `reading` took the plan's columns, and covers the right days."""
    taken = {
        role: next(filter(None, (find(name, plan.header) for name in names.split())), None)
        for role, names in UNPLANNED_NAMES.items()
    }
    padded = len(coverage.days_covered(record.days, record.month)) < len(record.days)
    return plan.columns == {role: name for role, name in taken.items() if name} and not padded
