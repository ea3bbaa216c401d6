"""The atlas as a table and JSON, and its sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.show.stories import percent
from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import among_zones, exclusions, tensor_json
from analysis.studies.atlas import HOURS, THIN, AtlasCell, AtlasRow, HourlyFits
from analysis.studies.study import MODES
from pipeline.runtime import plural, some

MEASURES = ("strengths", "scale_free")
EVEN = 0.01  # strengths that lie closer than this look the same


def describe_atlas(atlas: HourlyFits) -> str:
    """Describe the atlas in one phrase: its trips, zones and days."""
    tensor, rows = atlas.tensor, atlas.rows
    trips = sum(cell.trips for row in rows for cell in row.cells)
    first, last = min(row.dates[0] for row in rows), max(row.dates[-1] for row in rows)
    return (
        f"{among_zones(tensor, trips)} "
        f"from {first} to {last}{exclusions(tensor)}, "
        "with each hour, kind of day and year fitted apart"
    )


def notes(atlas: HourlyFits) -> list[str]:
    """Return the notes on how the atlas was fitted, and on any days that it lacks."""
    noise = "less counting noise" if atlas.choices.noise else "with counting noise left in"
    left_out = sorted(day for row in atlas.rows for day in row.left_out)
    gaps = (
        f"Left out {plural(len(left_out), 'day')} that the store does not cover: {some(left_out)}."
    )
    return [
        f"Each cell is fitted by {atlas.choices.method} at rank {atlas.rank}, {noise}. It is "
        "fitted afresh, so its second factor need not be its neighbour's second. Strengths rise "
        "with the number of trips; scale-free ones much less.",
        f"A factor has too few trips where counting noise is over {THIN:.0%} of it.",
        *[f"Only these days are used: {atlas.days}."] * (atlas.days.kinds != ("all",)),
        *[gaps] * bool(left_out),
    ]


def _cell_values(atlas: HourlyFits, cell: AtlasCell, name: str) -> list[list[float]]:
    """Return one field of a cell's fit by mode and factor, or NaN if the cell has no fit."""
    if not cell.fit:
        return [[np.nan] * rank for rank in atlas.rank]
    return [values.tolist() for values in getattr(cell.fit, name)]


def headline(row: AtlasRow, mode: int, factor: int, measure: str) -> str:
    """Say at which hours of a row a factor is strongest and weakest."""
    subject = f"On {row.days} days in {row.year}, {list(MODES.values())[mode]} factor {factor + 1}"
    values = np.full(HOURS, np.nan)
    for cell in row.cells:
        if cell.fit:
            values[cell.hour] = getattr(cell.fit, measure)[mode][factor]
    sound = np.array([not cell.is_thin(mode, factor) for cell in row.cells]) & np.isfinite(values)
    if sound.sum() < 2 or not sound[strongest := np.nanargmax(values)]:
        return f"{subject} has too few trips at {HOURS - sound.sum()} of the {HOURS} hours"
    if not sound.all():  # the weakest hour may be one of those with too few trips
        return f"{subject} is strongest at {strongest:02}:00"
    if np.ptp(values) < EVEN:
        return f"{subject} keeps much the same strength all day"
    return f"{subject} is strongest at {strongest:02}:00 and weakest at {values.argmin():02}:00"


def cell_sentence(row: AtlasRow, cell: AtlasCell) -> str:
    """Say how many trips a cell holds, and how much of their variance its factors explain."""
    when = f"From {cell.hour:02}:00 to {cell.hour + 1:02}:00"
    trips = f"{when}, {plural(len(row.dates), 'day')} saw {plural(cell.trips, 'trip')}"
    if not cell.fit:
        return f"{trips}: too few to fit."
    if "no-factor" in cell.fit.doubts:
        return f"{trips}. They cannot be told from noise, so the maps may be chance."
    shift = " The level shifts, so the strengths mix two periods." * ("break" in cell.fit.doubts)
    return f"{trips}. The factors explain {percent(cell.fit.shares.sum())} of the variance.{shift}"


def atlas_report(atlas: HourlyFits) -> Report:
    """Report the strengths of every cell."""
    title, synthetic = f"Strengths of {describe_atlas(atlas)}", atlas.tensor.synthetic
    places = [(mode, factor) for mode, rank in enumerate(atlas.rank) for factor in range(rank)]
    cells = [(row, cell) for row in atlas.rows for cell in row.cells]

    def start(row: AtlasRow, cell: AtlasCell) -> list[Cell]:
        return [row.year, row.days, cell.hour, cell.trips]

    def by_mode(values: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(MODES, values, strict=True))

    keys = ["year", "days", "hour", "trips"]
    measured = {
        "strengths": "strengths",
        "scale_free_strengths": "scale_free",
        "counting_noise": "noise",
    }
    document = {
        **tensor_json(atlas.tensor),
        "data": describe_atlas(atlas),
        "rank": atlas.rank,
        "method": atlas.choices.method,
        "noise": atlas.choices.noise,
        "cells": [
            dict(zip(keys, start(row, cell), strict=True))
            | {key: by_mode(_cell_values(atlas, cell, name)) for key, name in measured.items()}
            | {"too_few_trips": any(cell.is_thin(*place) for place in places)}
            | {"doubt_kinds": cell.fit.doubts if cell.fit else []}
            for row, cell in cells
        ],
        "notes": notes(atlas),
    }
    wide = [
        [*start(row, cell), *np.hstack(_cell_values(atlas, cell, "strengths")).tolist()]
        for row, cell in cells
    ]
    names = [f"{list(MODES.values())[mode]} {factor + 1}" for mode, factor in places]
    long = [
        [*start(row, cell), list(MODES)[mode], factor + 1]
        + [_cell_values(atlas, cell, name)[mode][factor] for name in measured.values()]
        for row, cell in cells
        for mode, factor in places
    ]
    columns = [*keys, "mode", "factor", "strength", "scale_free", "counting_noise"]
    return Report(
        ReportTable(title, [*keys, *names], wide, notes(atlas), synthetic, keys=3, label="atlas"),
        document,
        ReportTable(title, columns, long, notes(atlas), synthetic),
    )
