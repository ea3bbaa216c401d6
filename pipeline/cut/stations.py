"""Stations: the zones of a place that has no polygons, which are whatever ids its trips have.

One station may go by its id in some files and by its name in others, or be given a new id. Only
the inputs together can show that.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise

from pipeline.cut.reconcile import Reconciled
from pipeline.places.zones import Zone, ZoneId, ZoneTable, longest_spelling, name_key
from pipeline.records import Record, ZoneIndex
from pipeline.runtime import some

# A station with this many pickups and drop-offs in one month does not have none by chance.
BUSY_ENDS = 10
# Ids have changed if this share of a month's trip ends is at ids that go, and as much at new ones.
CHANGED_SHARE = 0.25


def station_aliases(records: list[Record]) -> dict[str, str]:
    """For each station that an input knows only by name, the id that other inputs give that name.

    A name that several ids have stands for the busiest of them.
    """
    ids = _ids_by_name(records)
    named = {key for keys in ids.values() for key in keys}
    return {
        key: max(sorted(same := ids[name_key(key)]), key=same.__getitem__)
        for index in _indexes(records)
        for key in index.keys
        if key not in named and any(map(str.isalpha, key)) and name_key(key) in ids
    }


def stations_of(source: Reconciled) -> ZoneTable:
    """The stations with trips in the gathered months. Names and points are the latest input's."""
    spellings = defaultdict(list)
    names: dict[str, str] = {}
    centres: dict[str, tuple[float, float]] = {}
    for index in _indexes(source.gathered.records):
        stations = zip(index.keys, index.ids, index.names, index.centres, strict=True)
        for key, zone, name, centre in stations:
            spellings[key].append(zone)
            names |= {key: name} if name else {}
            centres |= {key: (centre[0], centre[1])} if centre else {}
    keys = set().union(*_ends(source, source.gathered.records).values())
    ids = {key: longest_spelling(*spellings[key] or [key]) for key in keys}
    zones: dict[ZoneId, Zone] = {
        zone: Zone(names.get(key, zone), "", centres.get(key)) for key, zone in sorted(ids.items())
    }
    return ZoneTable(partial(dict, zones))


def station_notes(source: Reconciled) -> list[str]:
    """Note the names that were taken for ids, and any renumbering."""
    notes = []
    if source.aliases:
        ids = _ids_by_name(source.gathered.records)
        shared = sorted(name for name in source.aliases if len(ids.get(name_key(name), ())) > 1)
        notes.append(
            "some files give stations' names in place of ids. The names went to the ids that other "
            f"files pair them with: {some(sorted(source.aliases), 3)}."
            + f" Several ids have the name {some(shared, 3)}; the busiest took it."
            * bool(shared)
        )
    if changes := _changes_of_id(source):
        notes.append(
            f"the station ids change {'; '.join(changes)}. The tensor takes the old and the new as "
            "different zones, which will pass for a factor. Build each period's months apart, or "
            "name polygons under [zones]."
        )
    return notes


def _indexes(records: list[Record]) -> Iterator[ZoneIndex]:
    """The records' lists of stations, from the earliest input to the latest."""
    return (r.zones for r in sorted(records, key=lambda record: max(record.days)) if r.zones)


def _ids_by_name(records: list[Record]) -> dict[str, Counter[str]]:
    """For each `name_key`, the stations that an input gives that name, with their trip ends."""
    ids: dict[str, Counter[str]] = defaultdict(Counter)
    for index in _indexes(records):
        for key, name, *ends in zip(index.keys, index.names, *index.ends.values(), strict=True):
            if name and name_key(name) != name_key(key):
                ids[name_key(name)][key] += sum(ends)
    return dict(ids)


def _changes_of_id(source: Reconciled) -> list[str]:
    """Compare each month with the next, and failing that each input with the one that follows it.

    The month in which a system renumbered may have both sets of ids, so months two apart are
    compared too.
    """
    months = _ends(source, source.gathered.records)
    held = sorted(months)
    for apart in (1, 2):
        if changes := _changes(months, list(zip(held, held[apart:], strict=False))):
            return changes
    records = sorted(source.gathered.records, key=lambda record: min(record.days))
    inputs = {r.name: sum(_ends(source, [r]).values(), Counter[str]()) for r in records}
    in_turn = [(a.name, b.name) for a, b in pairwise(records) if max(a.days) <= min(b.days)]
    return _changes(inputs, [pair for pair in in_turn if all(map(inputs.get, pair))])


def _changes(ends: Mapping[str, Counter[str]], pairs: list[tuple[str, str]]) -> list[str]:
    return [
        f"from {before} to {after} ({some(gone, 2)} go, and {some(new, 2)} come)"
        for before, after in pairs
        if (gone := _only_in(ends[before], ends[after]))
        and (new := _only_in(ends[after], ends[before]))
    ]


def _only_in(one: Counter[str], other: Counter[str]) -> list[str]:
    """One period's busy ids that the other lacks, if together they have a large share of it."""
    own = [key for key, count in one.most_common() if count >= BUSY_ENDS and key not in other]
    return own if sum(one[key] for key in own) > CHANGED_SHARE * one.total() else []


def _ends(source: Reconciled, records: list[Record]) -> dict[str, Counter[str]]:
    """These records' pickups and drop-offs in the gathered months, by month and station."""
    covered = {day[:7] for day in source.inputs}
    ends: dict[str, Counter[str]] = defaultdict(Counter)
    for index in _indexes(records):
        keys = [source.aliases.get(key, key) for key in index.keys]
        for month, counts in index.ends.items():
            if source.gathered.first <= month <= source.gathered.last and month in covered:
                for key, count in zip(keys, counts, strict=True):
                    if count:
                        ends[month][key] += count
    return ends
