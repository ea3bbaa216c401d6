"""Stations: the zones of a place that has no polygons, which are whatever ids its trips have."""

from collections import Counter, defaultdict
from functools import partial

from pipeline.places.zones import Zone, ZoneId, ZoneTable, longest_spelling
from pipeline.records import Gathered
from pipeline.runtime import some

# A station with this many pickups and drop-offs in one month does not have none by chance.
BUSY_ENDS = 10
# Ids have changed if this share of a month's trip ends is at ids that go, and as much at new ones.
CHANGED_SHARE = 0.25


def stations_of(gathered: Gathered) -> ZoneTable:
    """The stations with trips in the gathered months. Names and points are the latest input's."""
    spellings = defaultdict(list)
    names: dict[str, str] = {}
    centres: dict[str, tuple[float, float]] = {}
    for index in filter(
        None, (r.zones for r in sorted(gathered.records, key=lambda r: max(r.days)))
    ):
        for key, zone, name, centre in zip(
            index.keys, index.ids, index.names, index.centres, strict=True
        ):
            spellings[key].append(zone)
            names |= {key: name} if name else {}
            centres |= {key: (centre[0], centre[1])} if centre else {}
    ids = {key: longest_spelling(*spellings[key]) for key in set().union(*_ends(gathered).values())}
    zones: dict[ZoneId, Zone] = {
        zone: Zone(names.get(key, zone), "", centres.get(key)) for key, zone in sorted(ids.items())
    }
    return ZoneTable(partial(dict, zones))


def changes_of_id(gathered: Gathered) -> list[str]:
    """A note if the system renumbered its stations.

    The month in which it did so may have both sets of ids, so months two apart are compared too.
    """
    ends = _ends(gathered)
    held = sorted(ends)
    for apart in (1, 2):
        changes = [
            f"from {before} to {after} ({some(gone, 2)} go, and {some(new, 2)} come)"
            for before, after in zip(held, held[apart:], strict=False)
            if (gone := _only_in(ends[before], ends[after]))
            and (new := _only_in(ends[after], ends[before]))
        ]
        if changes:
            return [
                f"the station ids change {'; '.join(changes)}. The tensor takes the old and the "
                "new as different zones, which will pass for a factor. Build each period's "
                "months apart, or name polygons under [zones]."
            ]
    return []


def _only_in(one: Counter[str], other: Counter[str]) -> list[str]:
    """One month's busy ids that the other lacks, if together they have a large share of it."""
    own = [key for key, count in one.most_common() if count >= BUSY_ENDS and key not in other]
    return own if sum(one[key] for key in own) > CHANGED_SHARE * one.total() else []


def _ends(gathered: Gathered) -> dict[str, Counter[str]]:
    """The number of pickups and drop-offs, by month and station."""
    ends: dict[str, Counter[str]] = defaultdict(Counter)
    for index in filter(None, (record.zones for record in gathered.records)):
        keys = index.keys
        for month, counts in index.ends.items():
            if gathered.first <= month <= gathered.last:
                ends[month] += Counter(dict(zip(keys, counts, strict=True)))
    return ends
