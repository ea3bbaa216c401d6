"""Which stored counts can serve again, so that each file is read once in its life."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.options import Conventions
from pipeline.places import Publisher, months
from pipeline.records import Input, Record
from pipeline.runtime import cores, say, some, warn
from pipeline.store.folder import Store


def current(store: Store, inputs: Sequence[Input], conventions: Conventions) -> dict[Input, Record]:
    """The records that need not be counted again."""
    records = {s: record for s in inputs if (record := store.find(s.location))}

    def why_stale(source: Input) -> str | None:
        if source.files and records[source].identity != source.identity():
            return "changed"
        if conventions.contradicts(records[source]):
            return "read under other options or shapes"
        return "damaged in the store" if store.damaged_months(records[source]) else None

    with ThreadPoolExecutor(cores()) as pool:
        reasons = dict(zip(records, pool.map(why_stale, records), strict=True))
    for reason in sorted(set(filter(None, reasons.values()))):
        names = [source.name for source in records if reasons[source] == reason]
        say(f"{some(names, 3)}: {reason}; counting again.")
    return {source: record for source, record in records.items() if not reasons[source]}


def departed(store: Store, paths: list[Path]) -> list[Record]:
    """The records of files that were under these paths, and are gone."""
    places = ((r, Path(r.location)) for r in (store.records() if paths else []))
    return [r for r, at in places if any(map(at.is_relative_to, paths)) and not at.exists()]


def intact(store: Store, records: list[Record], wanted: list[str]) -> list[Record]:
    """Those that hold any of the wanted months, and are not damaged."""
    useful = [r for r in records if r.checksums.keys() & set(wanted)]
    damaged = [record for record in useful if store.damaged_months(record)]
    for record in damaged:
        warn(f"the store's counts of {record.name} are damaged, and were not used.")
    return [record for record in useful if record not in damaged]


def borrowed(store: Store, service: str, wanted: list[str], publisher: Publisher) -> list[Record]:
    """With no --source, months from other sources serve if that leaves nothing to fetch."""
    stored = [r for r in store.records() if r.service == service and _is_unchanged(r)]
    official = [r for r in stored if publisher.source_of(r.location) == publisher.server]
    rest = absent(wanted, official)
    others = intact(store, [r for r in stored if not r.synthetic], rest)
    records = intact(store, official, wanted) + others if others else []
    if absent(wanted, records):
        return []
    warn(
        f"{months.spans(rest)} come from the store's counts of "
        f"{some({publisher.source_of(r.location) for r in others})}, not from {publisher.name}'s "
        f"server. Give --refresh to fetch {publisher.name}'s own."
    )
    return records


def months_of(records: Iterable[Record]) -> set[str]:
    return {month for record in records for month in record.checksums}


def absent(wanted: list[str], records: Iterable[Record]) -> list[str]:
    held = months_of(records)
    return [month for month in wanted if month not in held]


def _is_unchanged(record: Record) -> bool:
    path = Path(record.location)
    return not path.is_file() or Input(record.location, files=(path,)).identity() == record.identity
