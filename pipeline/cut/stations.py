"""The zones of a place without polygons: the ids met in its trips."""

from collections import Counter, defaultdict
from functools import partial

from pipeline.places.zones import Zone, ZoneId, ZoneTable, fullest
from pipeline.records import Gathered
from pipeline.runtime import some

BUSY = 10  # pickups and drop-offs in a month, after which a month with none is no chance
CHANGED = 0.25  # the share of them at ids that go, and at ids that come


def zones_met(gathered: Gathered) -> ZoneTable:
    """Those with trips in the span. The latest input that has a name or a point gives it."""
    spellings = defaultdict(list)
    names: dict[str, str] = {}
    centres: dict[str, tuple[float, float]] = {}
    for met in filter(None, (r.zones for r in sorted(gathered.records, key=lambda r: max(r.days)))):
        for key, zone, name, centre in zip(met.keys, met.ids, met.names, met.centres, strict=True):
            spellings[key].append(zone)
            names |= {key: name} if name else {}
            centres |= {key: (centre[0], centre[1])} if centre else {}
    ids = {key: fullest(*spellings[key]) for key in set().union(*_ends(gathered).values())}
    zones: dict[ZoneId, Zone] = {
        zone: Zone(names.get(key, zone), "", centres.get(key)) for key, zone in sorted(ids.items())
    }
    return ZoneTable(partial(dict, zones))


def changes_of_id(gathered: Gathered) -> list[str]:
    """Where a system renumbered its stations. A month in which it did so has both sets."""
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
                "new as different zones, which will pass for a factor. Build each period apart "
                "with --from and --to, or name polygons under [zones]."
            ]
    return []


def _only_in(one: Counter[str], other: Counter[str]) -> list[str]:
    """The busy ids that the other month lacks, if they carry much of this one."""
    own = [key for key, count in one.most_common() if count >= BUSY and key not in other]
    return own if sum(one[key] for key in own) > CHANGED * one.total() else []


def _ends(gathered: Gathered) -> dict[str, Counter[str]]:
    """By month and zone, the pickups and drop-offs."""
    ends: dict[str, Counter[str]] = defaultdict(Counter)
    for met in filter(None, (record.zones for record in gathered.records)):
        keys = met.keys
        for month, counts in met.ends.items():
            if gathered.first <= month <= gathered.last:
                ends[month] += Counter(dict(zip(keys, counts, strict=True)))
    return ends
