"""What Chen and Lam published, and whether a tensor is the one that they used."""

import tomllib
from functools import cache
from importlib.resources import files

import numpy as np

from pipeline import months, tlc
from pipeline.console import plural
from pipeline.options import Cut
from pipeline.tensor import Tensor

RANK = (3, 3)
TABLE_5 = {"pickup": (1.39, 0.65, 0.50), "dropoff": (1.40, 0.82, 0.63)}
SIMULATED_LENGTHS = (50, 100, 200, 400, 800)

# The 132 yellow files, as TLC listed them after replacing them in 2022.
TLC_BYTES = 17_701_101_479


@cache
def _simulation_tables() -> dict:
    return tomllib.loads(files("analysis").joinpath("paper_tables.toml").read_text("utf-8"))


def simulated_sizes(table: int) -> list[tuple[int, ...]]:
    return [tuple(map(int, sizes.split("x"))) for sizes in _simulation_tables()[str(table)]]


def simulated(table: int, shape: tuple[int, ...], mode: int, factor: int) -> tuple[float, float]:
    """The published mean and standard deviation. Modes and factors count from 1."""
    cells = _simulation_tables()[str(table)]["x".join(map(str, shape[1:]))]
    return tuple(cells[str(mode)][str(factor)][SIMULATED_LENGTHS.index(shape[0])])


def differences(tensor: Tensor) -> list[str]:
    """How this tensor's definition differs from the paper's; empty if it does not."""
    cut = Cut.parse("22-24", "non-business", "paper", "manhattan", by_hour=False)
    dates, options = cut.dates(*tlc.PAPER_MONTHS), tensor.meta.get("options", {})
    found = ["its trips are synthetic"] if tensor.synthetic else []
    if not options:
        found.append("it does not record its service or hours")
    elif options.get("service") != "yellow":
        found.append(f"its service is {options.get('service') or 'unknown'}, not yellow")
    if options and options.get("hours") != cut.hours_text:
        found.append(f"its hours are {options.get('hours')}, not {cut.hours_text}")
    if not np.array_equal(tensor.dates, dates):
        found.append(
            f"it has {plural(len(tensor.dates), 'day')} from {tensor.dates[0]} to "
            f"{tensor.dates[-1]}, not the {len(dates)} non-business days of 2011 to 2021"
        )
    if missing := tensor.meta.get("missing_months"):
        found.append(f"it lacks {months.spans(missing)}")
    if tensor.zone_ids.tolist() != cut.zone_ids:
        found.append(f"its {len(tensor.zone_ids)} zones are not Manhattan's {len(cut.zone_ids)}")
    return found


def from_published_files(tensor: Tensor) -> bool:
    sizes = (item["identity"].get("bytes") or 0 for item in tensor.meta.get("inputs", []))
    return tensor.meta.get("sources") == [tlc.SERVER] or sum(sizes) == TLC_BYTES
