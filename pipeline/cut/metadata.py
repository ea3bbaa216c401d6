"""What a tensor says of itself: its options, its inputs, and what to doubt in it."""

from itertools import compress
from typing import Any

import numpy as np

from pipeline.cut.cut import CutCounts
from pipeline.cut.formats.contents import shareable, version_of
from pipeline.cut.reconcile import Reconciled
from pipeline.cut.stations import station_notes
from pipeline.cut.tensor import Tensor
from pipeline.places import Place, ZoneFolder, months
from pipeline.runtime import plural, some
from pipeline.store.store import Store

MAX_NAMED = 20


def labelled(
    result: CutCounts, source: Reconciled, store: Store, kept: ZoneFolder, flags: dict[str, Any]
) -> Tensor:
    """The cut counts as a tensor, with their labels and meta. `flags` are the build's others."""
    gathered, cut, place = source.gathered, result.cut, kept.place
    records = sorted(gathered.records, key=lambda record: (min(record.days), record.location))
    first, last = cut.days.first or gathered.first, cut.days.last or gathered.last
    labels, ids = cut.labels, cut.selection.ids
    meta = {
        "options": {"service": gathered.service, "from": first, "to": last} | cut.described(),
        "flags": flags,
        "synthetic": any(record.synthetic for record in records),
        "hours_of_day": [hour % 24 for hour in cut.hours],
        "zone_names": labels if cut.group else place.zones.names(ids, kept.names()),
        "missing_months": gathered.missing,
        "days_left_out": result.left_out,
        "sources": sorted({place.publisher.source_of(record.location) for record in records}),
        "inputs": [
            source.summary(record, store.measured(record, cut.measure) if cut.measure else record)
            | {"digest": record.digest, "trips_in_tensor": result.trips_by_input[record.location]}
            for record in records
        ],
        "notes": _notes(source, result, place),
        **place.described(ids),
    }
    if source.aliases:
        meta["aliases"] = dict(source.aliases)
    if cut.group:
        meta["groups"] = {name: [i for i in ids if cut.groups.get(i) == name] for name in labels}
    meta = shareable({"format_version": version_of(meta)} | meta)
    data_dir = kept.data_dir.absolute()
    return Tensor(result.counts, result.dates, np.array(labels), meta, data_dir=data_dir)


def _notes(source: Reconciled, result: CutCounts, place: Place) -> list[str]:
    """What the tensor lacks, and what in it may mislead."""
    gathered, cut, notes = source.gathered, result.cut, list(source.notes)
    if gathered.missing:
        notes.append(f"the days of {months.spans(gathered.missing)} are missing, and left out.")
    if years := cut.calendar.years_unlisted(gathered.first, gathered.last):
        notes.append(
            f"{cut.calendar.name} lists no date in {some(years)}, so only weekends count as "
            "non-business days there."
        )
    if uncovered := [day for day in result.left_out if day[:7] not in gathered.missing]:
        notes.append(
            f"left out {plural(len(uncovered), 'day')} whose hours the source does not cover: "
            f"{some(uncovered)}."
        )
    if len(empty := result.dates[~result.counts.reshape(len(result.dates), -1).any(axis=1)]):
        notes.append(f"the tensor has no trip on {plural(len(empty), 'day')}: {some(empty)}.")
    if result.ungrouped:
        busiest = sorted(result.ungrouped, key=result.ungrouped.__getitem__, reverse=True)
        named = (
            f"{name} ({i})" for i, name in zip(busiest, place.zones.names(busiest), strict=True)
        )
        notes.append(
            f"left out {plural(len(busiest), 'zone')} with no group, and the trips of their "
            f"{sum(result.ungrouped.values()):,} pickups and drop-offs: {some(named, MAX_NAMED)}."
        )
    if unreached := _boroughs_unreached(result, place):
        notes.append(
            f"the tensor has no trip in {some(unreached)}. "
            "If the input was limited to other zones, those zeros are not real."
        )
    in_parquet = {record.month for record in gathered.records if record.name.endswith(".parquet")}
    if short := place.publisher.short_months.get(gathered.service or "", {}).keys() & in_parquet:
        notes.append(place.publisher.short_note.format(months=some(sorted(short), 6)))
    if not place.shapes.stem:
        notes += station_notes(source)
    return notes


def _boroughs_unreached(result: CutCounts, place: Place) -> list[str]:
    """The boroughs that have zones in the tensor, but no trip."""
    zones = map(place.zones.find, result.cut.labels)
    boroughs = [zone.borough if zone else "" for zone in zones]
    if result.cut.group or result.cut.measure or not any(boroughs):
        return []
    pairs = result.counts.max(axis=0).reshape(len(boroughs), len(boroughs), -1)
    reached = compress(boroughs, pairs.any(axis=(0, 2)) | pairs.any(axis=(1, 2)))
    return sorted({*boroughs} - {*reached, ""})
