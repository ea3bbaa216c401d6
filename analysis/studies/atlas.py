"""A fit for every hour of business days and of the others, in every year of a tensor's months."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.studies.signs import steady_signs
from analysis.studies.spread import side_by_side
from analysis.studies.stories import pair_shares
from analysis.studies.study import (
    Choices,
    Watch,
    estimated_rank,
    fitted,
    matrices,
    unwatched,
)
from pipeline import EmptySelectionError, PipelineError, Tensor, cut_again
from pipeline.runtime import some

DAY_KINDS = ("business", "non-business")
HOURS = 24
MOST_CUT_AT_ONCE = 60_000_000  # counts
MOST_DAYS = 262  # of one kind in a year
THIN = 0.5  # the share of counting noise from which a factor has too few trips


@dataclass(frozen=True)
class Summary:
    """What is kept of a cell's fit. Tuples hold an entry for each mode."""

    strengths: tuple[NDArray, ...]
    scale_free: tuple[NDArray, ...]
    loadings: tuple[NDArray, ...]
    noise: tuple[NDArray, ...]  # each factor's share that is counting noise
    shares: NDArray  # each pair's, of the variance
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Cell:
    hour: int
    trips: int = 0
    busy: NDArray | None = None  # by mode and zone, whether it has trips
    fit: Summary | None = None
    fault: str = "there are no trips"  # why, if there is no fit

    def is_thin(self, mode: int, factor: int) -> bool:
        return not self.fit or bool(self.fit.noise[mode][factor] > THIN)


@dataclass(frozen=True)
class Row:
    year: int
    days: str  # one of the DAY_KINDS
    dates: NDArray[np.datetime64]
    left_out: list[str]  # days that the store does not wholly cover
    cells: list[Cell]  # by hour


@dataclass(frozen=True)
class Atlas:
    tensor: Tensor
    choices: Choices
    rank: tuple[int, ...]
    rows: list[Row]


def atlas(
    tensor: Tensor, data_dir: Path | None, choices: Choices, watch: Watch = unwatched
) -> Atlas:
    """One year and kind of day is cut at a time, so memory does not grow with the years."""
    _require_hours(tensor)
    options = tensor.meta["options"]
    if choices.rank is None:  # one rank for all cells, so that they can be compared
        estimate = estimated_rank(matrices(tensor), choices)
        choices = replace(choices, rank=[max(rank, 1) for rank in estimate.rank])
    years = range(int(options["from"][:4]), int(options["to"][:4]) + 1)
    wanted = [(year, days) for days in DAY_KINDS for year in years]
    found = (_row(tensor, data_dir, choices, *each) for each in watch(wanted, len(wanted), "cut"))
    rows = list(filter(None, found))
    cells = [cell for row in rows for cell in row.cells]
    if not (first := next((cell.fit for cell in cells if cell.fit), None)):
        fault = max(cells, key=lambda cell: cell.trips, default=Cell(0)).fault
        raise PipelineError(f"no hour could be fitted. In the busiest, {fault}")
    return Atlas(tensor, choices, first.shares.shape, _with_steady_signs(rows))


def _require_hours(tensor: Tensor) -> None:
    if not (tensor.meta.get("options") and (inputs := tensor.meta.get("inputs"))):
        raise PipelineError(
            "this tensor does not record its inputs, so its other hours cannot be cut. "
            "Use one that `build` wrote."
        )
    if daily := [item["name"] for item in inputs if not item.get("hourly", True)]:
        raise PipelineError(
            f"an atlas needs hours, and {some(daily, 3)} holds counts by day. "
            "Build from trips, or from counts by hour."
        )


def _row(
    tensor: Tensor, data_dir: Path | None, choices: Choices, year: int, days: str
) -> Row | None:
    options, size = tensor.meta["options"], len(tensor.zone_ids)
    first, last = max(options["from"], f"{year}-01"), min(options["to"], f"{year}-12")
    step = max(MOST_CUT_AT_ONCE // (MOST_DAYS * size**2), 1)
    cells, row = [*map(Cell, range(HOURS))], None
    for start in range(0, HOURS, step):
        hours = f"{start}-{min(start + step, HOURS)}"
        try:
            cut = cut_again(
                tensor, data_dir, first=first, last=last, hours=hours, days=days, by_hour=True
            )
        except EmptySelectionError:
            continue
        by_hour = zip(cut.hours, np.moveaxis(cut.counts, -1, 0), strict=True)
        cells[start : start + step] = side_by_side(partial(_cell, choices), by_hour)
        row = Row(year, days, cut.dates, cut.meta["days_left_out"], cells)
        del cut, by_hour  # before the next is cut
    return row


def _cell(choices: Choices, part: tuple[int, NDArray]) -> Cell:
    hour, counts = part[0], np.ascontiguousarray(part[1])
    pairs = counts.sum(axis=0, dtype=np.int64)
    by_zone = np.array([pairs.sum(axis=1), pairs.sum(axis=0)])
    cell = Cell(hour, int(pairs.sum()), by_zone > 0)
    if not cell.trips:
        return cell
    try:
        fit = fitted(counts, choices)
    except PipelineError as error:
        return replace(cell, fault=str(error))
    noise = tuple(_noise_shares(counts, pairs, fit.directions))
    doubts = tuple(doubt.kind for doubt in fit.doubts)
    found = Summary(
        fit.strengths, fit.scale_free_strengths, fit.loadings, noise, pair_shares(fit), doubts
    )
    return replace(cell, fit=found, fault="")


def _noise_shares(
    counts: NDArray, pairs: NDArray, directions: tuple[NDArray, ...]
) -> Iterator[NDArray]:
    """A count's variance is at least its mean: that part of each factor's variance."""
    along = (directions[0].T @ counts, (counts @ directions[1]).transpose(0, 2, 1))
    for mode, (q, series) in enumerate(zip(directions, along, strict=True)):
        noise = pairs.sum(axis=1 - mode) @ q**2 / len(counts)
        yield np.minimum(noise / series.var(axis=0).sum(axis=1), 1)


def _with_steady_signs(rows: list[Row]) -> list[Row]:
    """A loading's sign means nothing, so each is turned to agree with its neighbours'."""
    fits = {
        (r, cell.hour): cell.fit for r, row in enumerate(rows) for cell in row.cells if cell.fit
    }
    by_mode = zip(*(fit.loadings for fit in fits.values()), strict=True)
    turned = [steady_signs(np.array(loadings), np.array(list(fits))) for loadings in by_mode]
    steady = {
        at: replace(fit, loadings=tuple(a[i] for a in turned))
        for i, (at, fit) in enumerate(fits.items())
    }
    return [
        replace(row, cells=[replace(cell, fit=steady.get((r, cell.hour))) for cell in row.cells])
        for r, row in enumerate(rows)
    ]
