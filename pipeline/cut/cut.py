"""Cut a tensor from the store: days × zones × zones, with hours summed or kept apart."""

import threading
from collections import Counter, defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipeline.options import Cut
from pipeline.places import months
from pipeline.places.zones import Selection, ZoneId, ascending
from pipeline.records import Gathered, Record
from pipeline.runtime import EmptySelectionError, PipelineError, cores
from pipeline.store.month import rows_in
from pipeline.store.overlap import share_out
from pipeline.store.store import Store

MAX_MONTHS_AT_ONCE = 4
ROWS_AT_ONCE = 1 << 16  # their arithmetic stays in the processor's cache
# Added to a cell for a zone that is not chosen, this takes it below zero.
NOT_CHOSEN = -(1 << 40)

# By input and month, and then by hour: where in the flat tensor its first pair of zones lies.
FirstCells = dict[tuple[Record, str], dict[int, int]]


@dataclass(frozen=True)
class Slice:
    counts: NDArray[np.integer]
    dates: NDArray[np.datetime64]
    zone_ids: list[ZoneId]
    left_out: list[str]  # days chosen, but not wholly covered
    trips_by_input: Counter[Record]
    remarks: list[str]


def days_touched(dates: NDArray[np.datetime64], cut: Cut) -> list[list[str]]:
    """The calendar days that each date's window touches."""
    return (dates[:, None] + np.arange(1 + cut.crosses_midnight)).astype(str).tolist()


def cut_store(store: Store, gathered: Gathered, cut: Cut, add_overlaps: bool) -> Slice:
    chosen = cut.dates(gathered.first, gathered.last)
    spans = days_touched(chosen, cut)
    needed = {day for span in spans for day in span}
    owners, remarks = share_out(gathered.records, needed, store, add_overlaps)
    covered = np.array([all(day in owners for day in span) for span in spans], bool)
    if not covered.any():
        raise EmptySelectionError(
            f"the selection is empty: the source covers no {cut.days} day's hours {cut.hours_text} "
            f"from {gathered.first} to {gathered.last}. Try --days all, or other months."
        )
    kept = [span for span, whole in zip(spans, covered, strict=True) if whole]
    if cut.needs_hours:
        _require_hours({day: owners[day] for span in kept for day in span})

    cut.shape(len(kept))  # before the busiest are sought
    ids, top = cut.selection
    if top:
        ids = _busiest(_first_cells(kept, owners, cut, 0), ids, top, store)
        cut = replace(cut, selection=Selection(ids))
    bound = 2 * max(sum(r.days[day] for r in records) for day, records in owners.items())
    counts = np.zeros(cut.shape(len(kept)), np.int32 if bound < 2**31 else np.int64)
    totals = _fill(counts, _first_cells(kept, owners, cut, counts[0].size), ids, store)
    if not totals.total():
        raise EmptySelectionError(
            f"the selection is empty: no trip in hours {cut.hours_text} of {cut.days} days has "
            f"both ends in --zones {cut.zones}. Widen --hours, --days or --zones."
        )
    return Slice(counts, chosen[covered], ids, [*map(str, chosen[~covered])], totals, remarks)


def _first_cells(
    spans: list[list[str]], owners: dict[str, list[Record]], cut: Cut, day_size: int
) -> FirstCells:
    first_cells: FirstCells = defaultdict(dict)
    for position, span in enumerate(spans):
        for offset, hour in enumerate(cut.hours):
            day = span[hour // 24]
            hour_of_month = (int(day[8:]) - 1) * 24 + hour % 24
            first_cell = position * day_size + (offset if cut.by_hour else 0)
            for record in owners[day]:
                first_cells[record, day[:7]][hour_of_month] = first_cell
    return first_cells


def _steps(record: Record, ids: list[ZoneId], strides: Sequence[int]) -> NDArray[np.int64]:
    """For each stride, and each number in the record's months: how far along that zone lies."""
    codes = record.codes(ids)
    steps = np.full((len(strides), codes.max(initial=0) + 2), NOT_CHOSEN)
    steps[:, codes] = np.outer(strides, range(len(ids)))
    steps[:, 0] = NOT_CHOSEN  # as is the last, which any higher number is clipped to
    return steps


def _busiest(first_cells: FirstCells, ids: list[ZoneId], top: int, store: Store) -> list[ZoneId]:
    """By their pickups and drop-offs in the cut's hours, of trips within `ids`."""
    ends = np.zeros(len(ids))
    for (record, month), hours in first_cells.items():
        rows, [at] = rows_in(store.read(record, month), sorted(hours)), _steps(record, ids, [1])
        pickup, dropoff = (at.take(zones, mode="clip") for zones in (rows.pickup, rows.dropoff))
        within = (pickup >= 0) & (dropoff >= 0)
        for zones in (pickup, dropoff):
            ends += np.bincount(zones[within], rows.trips[within], len(ids))
    return ascending(ids[i] for i in np.argsort(-ends, kind="stable")[:top] if ends[i])


def _fill(
    counts: NDArray[np.integer], first_cells: FirstCells, zone_ids: list[ZoneId], store: Store
) -> Counter[Record]:
    """Add the stored trips to `counts`, and tell how many came from each input."""
    strides = [stride // counts.itemsize for stride in counts.strides[1:3]]
    totals: Counter[Record] = Counter()
    adding = threading.Lock()

    def add(key: tuple[Record, str]) -> None:
        hours, steps = sorted(first_cells[key]), _steps(key[0], zone_ids, strides)
        rows = rows_in(store.read(*key), hours)
        firsts = np.array([first_cells[key][hour] for hour in hours], np.int32)
        columns = firsts.repeat(rows.per_hour), rows.pickup, rows.dropoff, rows.trips
        for start in range(0, len(rows.trips), ROWS_AT_ONCE):
            first, pickup, dropoff, trips = (c[start : start + ROWS_AT_ONCE] for c in columns)
            cells = steps[0].take(pickup, mode="clip") + steps[1].take(dropoff, mode="clip") + first
            chosen = cells >= 0
            cells, trips = cells[chosen], trips[chosen].astype(counts.dtype)
            with adding:
                np.add.at(counts.reshape(-1), cells, trips)
                totals[key[0]] += int(trips.sum(dtype=np.int64))

    with ThreadPoolExecutor(min(cores(), MAX_MONTHS_AT_ONCE)) as pool:
        list(pool.map(add, first_cells))
    return totals


def _require_hours(owners: dict[str, list[Record]]) -> None:
    daily = {day[:7]: r.name for day, records in owners.items() for r in records if not r.hourly}
    if daily:
        raise PipelineError(
            f"{next(iter(daily.values()))} holds counts by day ({months.spans(daily)}), which "
            "cannot answer a question about hours.\n"
            "Give --hours 0-24 without --by-hour; or --columns hour=COLUMN, if a column has it."
        )
