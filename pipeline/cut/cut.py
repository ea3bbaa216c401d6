"""Cut a tensor from the store: days × zones × zones, with hours summed or kept apart."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pipeline.cut.reconcile import Reconciled, days_touched
from pipeline.options import ALL_DAY, Cut, Measure
from pipeline.places import months
from pipeline.places.zones import Selection, ZoneId, ascending
from pipeline.records import Gathered, Record
from pipeline.runtime import EmptySelectionError, Message, Option, PipelineError, cores, joined
from pipeline.store.queries import ChosenHours, Queries
from pipeline.store.store import Store

MAX_MONTHS_AT_ONCE = 4  # This bounds the memory that a cut needs beside its tensor.


@dataclass(frozen=True)
class CutCounts:
    """The counts that a cut gives, with their labels and where they came from."""

    counts: NDArray
    dates: NDArray[np.datetime64]
    cut: Cut  # with the busiest zones chosen, if it asked for those
    left_out: list[str]  # days that were chosen, but whose hours the inputs do not all cover
    trips_by_input: Counter[str]  # by location
    ungrouped: dict[ZoneId, int]  # the zones in no group, with their pickups and drop-offs


def cut_store(store: Store, source: Reconciled, cut: Cut) -> CutCounts:
    """Sum the source's stored counts over the cut's days, hours and zones."""
    gathered, inputs = source.gathered, source.inputs
    dates = cut.dates(gathered.first, gathered.last)
    covered = np.array([source.covers(days, cut.hours) for days in days_touched(dates, cut)], bool)
    if not covered.any():
        raise _no_day(gathered, cut)
    windows = days_touched(dates[covered], cut)
    if cut.needs_hours:
        _require_hours({day: inputs[day] for window in windows for day in window})
    cut.shape(len(windows))  # A tensor past the limit is refused before any query.

    chosen = _chosen_hours(windows, measured(store, inputs, cut.measure), cut)
    with Queries(store, source.aliases) as queries:
        ids, top = cut.selection
        if top:
            cut = replace(cut, selection=Selection(_busiest(queries, chosen, ids, top)))
        # A window touches at most two days, so no cell can hold more trips than this.
        bound = 2 * max(sum(r.trips_on(day) for r in records) for day, records in inputs.items())
        counts = np.zeros(cut.shape(len(windows)), np.int32 if bound < 2**31 else np.int64)
        totals = _fill(counts, queries, chosen, cut, "trips")
        if not totals.total():
            raise _no_trip(cut)
        if cut.measure.weight:
            _fill(counts := np.zeros(counts.shape), queries, chosen, cut, "weight")
        ungrouped = _ungrouped(queries, chosen, cut)
    return CutCounts(counts, dates[covered], cut, [*map(str, dates[~covered])], totals, ungrouped)


def measured(
    store: Store, inputs: dict[str, list[Record]], measure: Measure
) -> dict[str, list[Record]]:
    """Each day's records, with their filtered or weighted counts in place of the plain ones."""
    if not measure:
        return inputs
    of = cache(lambda record: store.measured(record, measure))
    return {day: [*map(of, records)] for day, records in inputs.items()}


def _chosen_hours(
    windows: list[list[str]], inputs: dict[str, list[Record]], cut: Cut
) -> list[ChosenHours]:
    """Which stored hours go where in the tensor, for each input and month."""
    by_month: dict[tuple[Record, str], ChosenHours] = {}
    for position, window in enumerate(windows):
        for slot, hour in enumerate(cut.hours):
            day = window[hour // 24]
            for record in inputs[day]:
                key = record, day[:7]
                if key[1] not in record.checksums:  # A filter may leave a month with no rows.
                    continue
                chosen = by_month.setdefault(key, ChosenHours(*key, [], [], []))
                chosen.hours.append((int(day[8:]) - 1) * 24 + hour % 24)
                chosen.days.append(position)
                chosen.slots.append(slot)
    return list(by_month.values())


def _busiest(
    queries: Queries, chosen: list[ChosenHours], ids: list[ZoneId], top: int
) -> list[ZoneId]:
    """The `top` zones with most pickups and drop-offs, counting only trips within `ids`."""
    ends = _trip_ends(queries, chosen, ids)
    return ascending(ids[i] for i in np.argsort(-ends, kind="stable")[:top] if ends[i])


def _ungrouped(queries: Queries, chosen: list[ChosenHours], cut: Cut) -> dict[ZoneId, int]:
    """The chosen zones that are in no group, each with its pickups and drop-offs."""
    ids = cut.selection.ids
    if not cut.group or cut.groups.keys() >= {*ids}:
        return {}
    ends = zip(ids, _trip_ends(queries, chosen, ids).tolist(), strict=True)
    return {zone: count for zone, count in ends if zone not in cut.groups}


def _trip_ends(queries: Queries, chosen: list[ChosenHours], ids: list[ZoneId]) -> NDArray[np.int64]:
    ends = np.zeros(len(ids), np.int64)
    with _pool() as pool:
        for zones, sums in pool.map(lambda month: queries.trip_ends_by_zone(month, ids), chosen):
            ends[zones] += sums
    return ends


def _fill(
    counts: NDArray, queries: Queries, chosen: list[ChosenHours], cut: Cut, column: str
) -> Counter[str]:
    """Add a stored column, "trips" or "weight", to `counts`. Returns its sum for each input."""
    position = {label: at for at, label in enumerate(cut.labels)}
    labels = {zone: cut.groups.get(zone) if cut.group else zone for zone in cut.selection.ids}
    positions = {zone: position[label] for zone, label in labels.items() if label is not None}
    slots = len(cut.hours) if cut.by_hour else None
    totals: Counter[str] = Counter()
    adding = threading.Lock()

    def add(month: ChosenHours) -> None:
        cells, sums = queries.sums_by_cell(month, positions, slots, column)
        with adding:
            np.add.at(counts.reshape(-1), cells, sums.astype(counts.dtype))
            totals[month.record.location] += sums.sum().item()

    with _pool() as pool:
        list(pool.map(add, chosen if positions else []))
    return totals


def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), MAX_MONTHS_AT_ONCE))


def _require_hours(inputs: dict[str, list[Record]]) -> None:
    daily = {day[:7]: r.name for day, records in inputs.items() for r in records if not r.hourly}
    if daily:
        raise PipelineError(
            f"{next(iter(daily.values()))} holds counts by day ({months.spans(daily)}), which "
            "cannot answer a question about hours.\nGive ",
            Option("hours", ALL_DAY),
            " without ",
            Option("by_hour", True),
            "; or ",
            Option("columns", "hour=COLUMN"),
            ", if a column has it.",
        )


def _no_day(gathered: Gathered, cut: Cut) -> EmptySelectionError:
    return EmptySelectionError(
        f"the selection is empty: the source covers no {cut.days} day's hours {cut.hours_text} "
        f"from {cut.days.first or gathered.first} to {cut.days.last or gathered.last}. Try ",
        Option("days", "all"),
        ", or other months.",
    )


def _no_trip(cut: Cut) -> EmptySelectionError:
    cause = Message(
        f"no trip in hours {cut.hours_text} of {cut.days} days has both ends in ",
        Option("zones", cut.zones),
        " and in a group" if cut.group else "",
    )
    if cut.measure.where:
        cause = Message(cause, ", and meets ", Option("where", cut.measure.where))
    if cut.measure.weight:
        cause = Message(cause, ", and has a ", Option("weight", cut.measure.weight))
    wider = joined(
        " or ", map(Option, ["where"] * bool(cut.measure.where) + ["hours", "days", "zones"])
    )
    return EmptySelectionError("the selection is empty: ", cause, ". Widen ", wider, ".")
