"""What `status` and `prune` need: what the store holds, and which inputs later ones replaced."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from datetime import date, timedelta
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from pipeline.files import locations
from pipeline.places import Publisher, months
from pipeline.records import Record
from pipeline.store.overlap import SURE_CELLS, parts_that_add_up
from pipeline.store.queries import Queries
from pipeline.store.reuse import is_gone
from pipeline.store.store import Store

# A day is low if it has under this share of the median day within two weeks of it.
LOW_SHARE = 0.4
NEIGHBOURHOOD = 14
MIN_USUAL_TRIPS = 20


def store_status(data_dir: Path, publisher: Publisher) -> dict[str, Any]:
    """What `status --json` prints, for every place in the data folder."""
    stores, sources, version = Store.of_every_place(data_dir), [], 1
    for store in stores:
        groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for record in store.records():
            groups[record.service or "unknown", publisher.source_of(record.location)].append(record)
            version = max(version, record.version)
        sources += [_describe(store, publisher, *key, groups[key]) for key in sorted(groups)]
    return {
        "format_version": version,
        "store": str(data_dir if stores[1:] else stores[0].root),
        "bytes": sum(path.stat().st_size for s in stores for path in s.root.glob("*/**/*.parquet")),
        "sources": sources,
        "damaged_records": [name for store in stores for name in store.damaged_records()],
    }


def _describe(
    store: Store, publisher: Publisher, service: str, source: str, records: list[Record]
) -> dict[str, Any]:
    records = sorted(records, key=lambda record: min(record.days))
    trips: Counter[str] = Counter()
    for record in records:
        trips |= Counter(record.days)  # the larger, where inputs overlap
    days = {day: trips[day] for record in records for day in record.days}
    held = sorted({day[:7] for day in days})
    short = publisher.short_months.get(service, {})
    return {
        **({"place": records[0].zones.place} if records[0].zones else {}),
        "service": service,
        "source": source,
        "synthetic": any(record.synthetic for record in records),
        "months": held,
        "gaps": [month for month in months.between(held[0], held[-1]) if month not in held],
        "partial_months": [month for month in held if not days.keys() >= {*months.days_of(month)}],
        "damaged_months": sorted({m for record in records for m in store.damaged_months(record)}),
        "known_short_months": {month: short[month] for month in held if month in short},
        "low_days": low_days(days),
        "inputs": [record.summary() for record in records],
        "measures": _measures(store, records),
    }


def _measures(store: Store, records: list[Record]) -> list[dict[str, Any]]:
    """The filters and weights that any of these inputs is stored under, with their months."""
    held: dict[tuple[str, str], set[str]] = defaultdict(set)
    for measured in (each for record in records for each in store.measures(record)):
        given = measured.measure or {}
        held[given.get("where", ""), given.get("weight", "")] |= measured.months
    return [
        {"where": where or None, "weight": weight or None, "months": sorted(held[where, weight])}
        for where, weight in sorted(held)
    ]


def low_days(trips: Mapping[str, int]) -> list[dict[str, Any]]:
    totals = {date.fromisoformat(day): total for day, total in trips.items()}
    steps = [timedelta(n) for n in range(-NEIGHBOURHOOD, NEIGHBOURHOOD + 1) if n]
    low = []
    for day, total in sorted(totals.items()):
        usual = median_low([totals[day + step] for step in steps if day + step in totals] or [0])
        if usual >= MIN_USUAL_TRIPS and total < LOW_SHARE * usual:
            low.append({"date": str(day), "trips": total, "usual": usual})
    return low


class Replaced(NamedTuple):
    """A stored input, and the ones that stay and hold the same trips."""

    record: Record
    by: list[Record]

    @property
    def is_copy(self) -> bool:
        """Whether one other input has just these counts, and can stand in for it in any tensor."""
        return [self.record.digest] == [other.digest for other in self.by]


def replaced(store: Store, publisher: Publisher, in_use: Collection[str] = ()) -> list[Replaced]:
    """The inputs whose file is gone, and whose very counts are held by inputs that stay.

    Those must lie in the same folder, unless the whole source has moved. An address is replaced
    only by a copy under a later query. So are counts whose digest is `in_use`, and those with
    filtered or weighted counts beside them, which the copy must have too.
    """
    gone = {r: locations.is_url(r.location) or is_gone(Path(r.location)) for r in store.records()}
    latest_first = sorted(gone, key=lambda record: (gone[record], -store.counted_at(record)))
    source = {record: publisher.source_of(record.location) for record in gone}
    found: list[Replaced] = []
    moved: list[Replaced] = []
    staying: list[Record] = []
    with Queries(store) as queries:
        for record in latest_first:
            rivals = [other for other in staying if gone[record] and _may_replace(other, record)]
            if measures := _measured_counts(store, record):
                rivals = [
                    other
                    for other in rivals
                    if other.digest == record.digest and measures <= _measured_counts(store, other)
                ]
            near = [other for other in rivals if source[other] == source[record]]
            if copy := next(
                (other for other in near + rivals if other.digest == record.digest), None
            ):
                (found if copy in near else moved).append(Replaced(record, [copy]))
            elif store.damaged_months(record):
                continue
            elif record.digest not in in_use and (holders := _holders(record, near, queries)):
                found.append(Replaced(record, holders))
            elif gone[record] or not _changed_since_counted(record, store):
                staying.append(record)
    # A folder that is still in use needs all of its months.
    in_use_folders = {source[record] for record in gone.keys() - {e.record for e in found + moved}}
    found += [each for each in moved if source[each.record] not in in_use_folders]
    return sorted(found, key=lambda each: each.record.location)


def _measured_counts(store: Store, record: Record) -> set[tuple[object, ...]]:
    """A value for each of an input's sound filtered or weighted counts, equal where they are."""
    return {
        (*sorted((each.measure or {}).items()), each.digest)
        for each in store.measures(record)
        if not store.damaged_months(each)
    }


def _may_replace(other: Record, record: Record) -> bool:
    if locations.is_url(record.location) and not (
        locations.is_url(other.location)
        and locations.bare(other.location) == locations.bare(record.location)
        and other.digest == record.digest
    ):
        return False
    kinds = [(each.service, each.synthetic, each.hourly) for each in (other, record)]
    return kinds[0] == kinds[1] and not other.days.keys().isdisjoint(record.days)


def _holders(record: Record, others: list[Record], queries: Queries) -> list[Record]:
    """The others whose counts equal the record's on each of its days, alone or added up.

    Returns none if any day or stray lacks its equal, or if the counts could be equal by chance.
    """
    if not all(any(day in other.days for other in others) for day in record.days):
        return []
    days = [day for day in (*record.days, *(record.strays or ())) if record.trips_on(day)]
    by_day = {day: [record, *(other for other in others if other.trips_on(day))] for day in days}
    holders: dict[Record, None] = {}
    cells = 0
    for counts in queries.day_counts(by_day).values():
        own = counts.pop(record)
        if not (parts := parts_that_add_up(own, counts)):
            return []
        holders |= dict.fromkeys(parts)
        cells += own.cells
    return list(holders) if cells >= SURE_CELLS else []


def _changed_since_counted(record: Record, store: Store) -> bool:
    """Whether the input's files are newer than its counts, which the next build would replace."""
    path = Path(record.location)
    path = next((parent for parent in path.parents if parent.is_file()), path)  # Its archive.
    changed = max(each.lstat().st_ctime_ns for each in (path.resolve(), *path.rglob("*")))
    return changed > store.counted_at(record)
