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
from pipeline.store.overlap import ENOUGH_OF_A_DAY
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
        "bytes": sum(path.stat().st_size for s in stores for path in s.root.glob("*/*.parquet")),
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
    }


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
    """A stored input, and the later ones that take its place."""

    record: Record
    by: list[Record]

    @property
    def same_counts(self) -> bool:
        return [self.record.digest] == [later.digest for later in self.by]


def replaced(store: Store, publisher: Publisher, in_use: Collection[str] = ()) -> list[Replaced]:
    """The inputs whose file is gone, and all of whose days are held by sound, later counts.

    The later counts must come from the same folder, unless the whole source has moved. An address
    is replaced only by the same counts under a later query. So are counts whose digest is `in_use`.
    """
    gone = {r: locations.is_url(r.location) or is_gone(Path(r.location)) for r in store.records()}
    latest_first = sorted(gone, key=lambda record: (gone[record], -store.counted_at(record)))
    source = {record: publisher.source_of(record.location) for record in gone}
    found: list[Replaced] = []
    moved: list[Replaced] = []
    standing: list[Record] = []
    for record in latest_first:
        rivals = [later for later in standing if gone[record] and _may_replace(later, record)]
        near = [later for later in rivals if source[later] == source[record]]
        if twin := next((later for later in near + rivals if later.digest == record.digest), None):
            (found if twin in near else moved).append(Replaced(record, [twin]))
        elif record.digest not in in_use and _is_covered(record, near):
            found.append(Replaced(record, near))
        elif not store.damaged_months(record):
            standing.append(record)
    # A folder that still serves needs all of its months.
    serving = {source[record] for record in standing}
    found += [each for each in moved if source[each.record] not in serving]
    return sorted(found, key=lambda each: each.record.location)


def _may_replace(later: Record, record: Record) -> bool:
    if locations.is_url(record.location) and not (
        locations.is_url(later.location)
        and locations.bare(later.location) == locations.bare(record.location)
        and later.digest == record.digest
    ):
        return False
    alike = (later.service, later.synthetic) == (record.service, record.synthetic)
    return alike and later.hourly >= record.hourly and not later.days.keys().isdisjoint(record.days)


def _is_covered(record: Record, later: list[Record]) -> bool:
    return all(
        any(day in each.days and each.days[day] >= ENOUGH_OF_A_DAY * trips for each in later)
        for day, trips in record.days.items()
    )
