"""Synthetic trips with planted strengths, sent through the real pipeline and estimator.

The paper's nights follow a factor model exactly. All other hours have a daily and a weekly rhythm,
so that other cuts of the same trips have something to show.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy.signal import lfilter

from analysis.studies import paper
from analysis.studies.study import MODES, Choices, Study, study
from analysis.studies.trips import trip_names
from pipeline import PipelineError, Tensor, build_tensor
from pipeline.files import SYNTHETIC_KEY, replacing
from pipeline.places import between, new_york
from pipeline.runtime import say

PLANTED = (1.0, 0.8, 0.6)  # the strengths, in both modes
# These years have no real trips, so the synthetic ones cannot be mistaken for any.
FIRST, LAST = "2041-01", "2043-12"

# A bump on the map is the zone at its centre, and its width in degrees.
Bump = tuple[int, float]
# The loadings of each planted factor are one bump.
BUMPS = {
    "pickup": ((234, 0.03), (186, 0.008), (236, 0.008)),
    "dropoff": ((170, 0.03), (148, 0.01), (239, 0.008)),
}
NOISE = 0.3  # the standard deviation of each count's own noise
# The mean count of a pair of zones, in standard deviations, so that few would fall below zero.
HEADROOM = 3.5
AIRPORT, TO_AIRPORT = 132, 500  # a zone outside Manhattan, and each month's night trips to it
COLUMNS = ["tpep_pickup_datetime", "PULocationID", "DOLocationID"]

# The trips of all other hours flow between these districts.
HOMES, OFFICES, SHOPS, BARS = (236, 0.009), (161, 0.006), (186, 0.007), (79, 0.006)
MIDDLE, PARK = (170, 0.025), (43, 0.004)


class PlantedFlow(NamedTuple):
    """A daily stream of trips from one district to another."""

    pickup: Bump
    dropoff: Bump
    peak: int  # the busiest hour
    spread: float  # hours on either side of it
    trips: tuple[int, int]  # on a business day, and on any other


class Trips(NamedTuple):
    """Columns of trips: the pickup time, and the ids of the two zones."""

    when: NDArray
    pickup: NDArray
    dropoff: NDArray


FLOWS = (
    PlantedFlow(HOMES, OFFICES, 8, 1.5, (650, 80)),
    PlantedFlow(OFFICES, HOMES, 18, 2, (550, 100)),
    PlantedFlow(SHOPS, SHOPS, 14, 3, (200, 400)),
    PlantedFlow(BARS, MIDDLE, 0, 2, (80, 300)),
    PlantedFlow(MIDDLE, MIDDLE, 14, 6, (500, 400)),
)
# Each flow's level wanders: the deviation of its logarithm, and how much of it lasts a day.
WANDER, MEMORY = 0.15, 0.8
# Two planted events. One takes most of a day's trips away; the other only moves some.
STORM_DAY, STORM_LEAVES = "2042-02-11", 0.2
PARADE_DAY, PARADE_MOVES = "2043-06-17", 0.25


@dataclass(frozen=True)
class Demo:
    """The tensor that was built from the synthetic trips, and its fit."""

    tensor: Tensor
    study: Study


def run_demo(folder: Path, seed: int, method: str) -> Demo:
    """Write the trip files in `folder`, build their tensor, check it, and fit it."""
    rng = np.random.default_rng(seed)
    dates, ids = paper.nights(FIRST, LAST), np.array(paper.zone_ids())
    planted = _planted_counts(len(dates), ids, rng)
    say(f"Writing {planted.sum():,} synthetic night trips, with strengths {PLANTED}.")
    others = _other_trips(dates, ids, rng)
    months = others.when.astype("M8[M]")
    for month in between(FIRST, LAST):
        nights = dates.astype("M8[M]") == np.datetime64(month)
        now = np.flatnonzero(months == np.datetime64(month))
        parts = _night_trips(planted[nights], dates[nights], ids, rng)
        parts.append(Trips(*(column[now] for column in others)))
        with replacing(folder / "trip-data" / f"yellow_tripdata_{month}.parquet") as file:
            pq.write_table(as_published(parts), file)
    tensor = build_tensor(folder / "trip-data", data_dir=folder)
    if not np.array_equal(tensor.counts, planted):
        raise PipelineError(f"the tensor is not the planted one. Remove {folder} and run again.")
    choices = Choices(len(PLANTED), seed=seed, method=method)
    return Demo(tensor, study(tensor.counts, choices, trip_names(tensor)))


def as_published(parts: list[Trips]) -> pa.Table:
    """Join trips into one table with TLC's column names, labelled as synthetic."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return pa.table(columns, names=COLUMNS, metadata={SYNTHETIC_KEY: b"true"})


def _planted_loadings(mode: str, ids: NDArray) -> NDArray:
    """Return orthogonal loadings whose squared norms are exactly d^α."""
    bumps = [bump(zone, width, ids) for zone, width in BUMPS[mode]]
    return np.linalg.qr(np.column_stack(bumps))[0] * len(ids) ** (np.array(PLANTED) / 2)


def _planted_counts(nights: int, ids: NDArray, rng: np.random.Generator) -> NDArray:
    """Draw each night's counts from the factor model, as nights × zones × zones."""
    rows, columns = (_planted_loadings(mode, ids) for mode in MODES)
    factors = rng.standard_normal((nights, len(PLANTED), len(PLANTED)))
    values = rows @ factors @ columns.T + NOISE * rng.standard_normal((nights, len(ids), len(ids)))
    spread = np.sqrt(np.outer((rows**2).sum(axis=1), (columns**2).sum(axis=1)) + NOISE**2)
    return np.rint(values + HEADROOM * spread).clip(0).astype(np.int64)


def _night_trips(
    counts: NDArray, dates: NDArray, ids: NDArray, rng: np.random.Generator
) -> list[Trips]:
    """Expand counts into single trips, and add some that the cut must drop.

    Those are trips to the airport, and one trip with a date outside its file's month.
    """
    night, pickup, dropoff = (np.repeat(i, counts[counts > 0]) for i in np.nonzero(counts))
    when = dates[night].astype("M8[s]") + rng.integers(22 * 3600, 24 * 3600, len(night))
    like = rng.integers(len(night), size=TO_AIRPORT)
    return [
        Trips(when, ids[pickup], ids[dropoff]),
        Trips(when[like], ids[pickup[like]], np.full(TO_AIRPORT, AIRPORT)),
        Trips(np.array(["2088-01-24T22:15"], "M8[s]"), ids[:1], ids[:1]),
    ]


def _other_trips(nights: NDArray, ids: NDArray, rng: np.random.Generator) -> Trips:
    """Draw the trips of every hour but the planted ones."""
    days = np.arange(np.datetime64(FIRST), np.datetime64(LAST) + 1, dtype="M8[D]")
    trips = everyday_trips(days, nights, ids, rng)
    day = trips.when.astype("M8[D]")
    planted = np.isin(day, nights) & (trips.when - day >= np.timedelta64(22, "h"))
    return Trips(*(column[~planted] for column in trips))


def bump(centre: int, width: float, ids: NDArray) -> NDArray:
    """Return a weight for each zone, which is 1 at the centre and falls with distance."""
    zones = new_york().zones.builtin()
    offsets = np.array([zones[i].centre for i in ids]) - zones[centre].centre
    return np.exp(-(offsets**2).sum(axis=1) / (2 * width**2))


def everyday_trips(days: NDArray, off: NDArray, ids: NDArray, rng: np.random.Generator) -> Trips:
    """Draw trips among the zones `ids` on consecutive `days`, of which `off` are days off."""

    def zones(around: Bump, size: int) -> NDArray:
        weights = bump(*around, ids)
        return rng.choice(ids, size, p=weights / weights.sum())

    weather = np.where(days == np.datetime64(STORM_DAY), STORM_LEAVES, 1)
    parts = []
    for flow in FLOWS:
        shocks = rng.normal(0, WANDER * np.sqrt(1 - MEMORY**2), len(days))
        level = np.exp(lfilter([1], [1, -MEMORY], shocks)) * weather
        usual = np.take(flow.trips, np.isin(days, off).astype(int))
        day = np.repeat(days, rng.poisson(usual * level))
        seconds = (rng.normal(flow.peak + 0.5, flow.spread, len(day)) * 3600).astype(int) % 86400
        when = day.astype("M8[s]") + seconds
        parts.append((when, zones(flow.pickup, len(day)), zones(flow.dropoff, len(day))))
    trips = Trips(*map(np.concatenate, zip(*parts, strict=True)))
    parading = np.flatnonzero(trips.when.astype("M8[D]") == np.datetime64(PARADE_DAY))
    moved = parading[rng.random(len(parading)) < PARADE_MOVES]
    trips.dropoff[moved] = zones(PARK, len(moved))
    return trips
