"""What Chen and Lam published, and whether a tensor is the one that they used."""

import tomllib
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import RANK
from analysis.studies.trips import magnitudes, matrices, place, zone_noun
from pipeline import Tensor
from pipeline.places import Calendar, ZoneId, new_york, spans
from pipeline.runtime import plural

HOURS = "22-24"
TABLE_5 = {"pickup": (1.39, 0.65, 0.50), "dropoff": (1.40, 0.82, 0.63)}
SIMULATED_LENGTHS = (50, 100, 200, 400, 800)

# The total size of the 132 yellow files, as TLC listed them after replacing them in 2022.
TLC_BYTES = 17_701_101_479
# The times of pickup and drop-off and the two zones are this share of a file. It was measured on
# 15 of TLC's green files, whose three usual columns take the same share as the yellow ones'.
FOUR_COLUMNS = 0.69
# The paper's nights have about this many trips, to judge by a random 1 in 1000 of them.
TRIPS = 31_000_000
# The paper does not say which trips are "between 10pm and 12am". These are the other readings, by
# the unit of time in which a trip must both start and end.
READINGS = {"same-date": "day", "same-hour": "hour"}


@cache
def _simulation_tables() -> dict:
    tables = files("analysis.studies").joinpath("paper_tables.toml")
    return tomllib.loads(tables.read_text("utf-8"))


def simulated_sizes(table: int) -> list[tuple[int, ...]]:
    """Return the numbers of series, per mode, that one of Tables 1 to 4 covers."""
    return [tuple(map(int, sizes.split("x"))) for sizes in _simulation_tables()[str(table)]]


def simulated(table: int, shape: tuple[int, ...], mode: int, factor: int) -> tuple[float, float]:
    """Return a cell's published mean and standard deviation. Modes and factors count from 1."""
    cells = _simulation_tables()[str(table)]["x".join(map(str, shape[1:]))]
    return tuple(cells[str(mode)][str(factor)][SIMULATED_LENGTHS.index(shape[0])])


def nights(first: str, last: str) -> NDArray[np.datetime64]:
    """Return the non-business days of these months, by the paper's calendar."""
    return Calendar("paper", new_york().calendars).days("non-business", first, last)


def zone_ids() -> list[ZoneId]:
    """Return the ids of the paper's zones, which are Manhattan's."""
    return new_york().zones.select("manhattan")


def differences(tensor: Tensor) -> list[str] | None:
    """List how the tensor's definition differs from the paper's. None means another city."""
    if place(tensor).about is not None:
        return None
    dates, ids = nights(*new_york().publisher.default_months), zone_ids()
    options = tensor.meta.get("options", {})
    found = ["its trips are synthetic"] if tensor.synthetic else []
    if tensor.weight:
        found.append(f"it sums {tensor.weight}, and does not count trips")
    if where := options.get("where"):
        found.append(f"it keeps only the trips where {where}")
    if not (recorded := options.keys() & {"service", "hours"}):
        found.append("it does not record its service or hours")
    elif options.get("service") != "yellow":
        found.append(f"its service is {options.get('service') or 'unknown'}, not yellow")
    if recorded and options.get("hours") != HOURS:
        found.append(f"its hours are {options.get('hours')}, not {HOURS}")
    if not np.array_equal(tensor.dates, dates):
        found.append(
            f"it has {plural(len(tensor.dates), 'day')} from {tensor.dates[0]} to "
            f"{tensor.dates[-1]}, not the {len(dates)} non-business days of 2011 to 2021"
        )
    if missing := tensor.meta.get("missing_months"):
        found.append(f"it lacks {spans(missing)}")
    if (noun := zone_noun(tensor)) != "zone":
        found.append(f"it has {plural(len(tensor.zone_ids), noun)}, not {len(ids)} zones")
    elif tensor.zone_ids.tolist() != ids:
        found.append(f"its {len(tensor.zone_ids)} zones are not Manhattan's {len(ids)}")
    return [" ".join(difference.split()) for difference in found]  # An expression may have lines.


def share_of_trips(tensor: Tensor) -> float:
    """Return the tensor's trips as a share of all those of the paper's nights, roughly."""
    return float(tensor.counts.sum()) / TRIPS


def other_readings(tensor: Tensor) -> dict[str, str]:
    """Return the filter of each other reading of the window, if the trips have TLC's columns."""
    plans = [plan for item in tensor.meta.get("inputs", []) for plan in item.get("plans", [])]
    if not plans or not all("time=tpep_pickup_datetime," in plan for plan in plans):
        return {}
    return {
        name: " = ".join(
            f"date_trunc('{unit}', tpep_{end}_datetime)" for end in ("dropoff", "pickup")
        )
        for name, unit in READINGS.items()
    }


def from_published_files(tensor: Tensor) -> bool:
    """Say whether the trips came from TLC's server, or from files of the same total size."""
    sizes = (item["identity"].get("bytes") or 0 for item in tensor.meta.get("inputs", []))
    server = new_york().publisher.server
    return tensor.meta.get("sources") == [server] or sum(sizes) == TLC_BYTES


def usual_rank(tensor: Tensor) -> tuple[int, ...]:
    """Return the paper's rank, lowered where a tensor has too few days or busy zones for it."""
    pairs = magnitudes(matrices(tensor)).sum(axis=0)
    busy = (int(np.count_nonzero(pairs.sum(axis=other))) for other in (1, 0))
    return tuple(
        max(min(rank, zones, len(tensor.dates) - 1), 1)
        for rank, zones in zip(RANK, busy, strict=True)
    )
