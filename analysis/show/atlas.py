"""The atlas as a table and JSON, and its sentences."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.show.stories import MONTHS, percent
from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import ROTATED, among_zones, exclusions, listed, tensor_json
from analysis.studies.atlas import HOURS, NOISY, AtlasCell, AtlasRow, HourlyFits
from analysis.studies.study import MODES
from analysis.studies.trips import zone_noun
from pipeline.runtime import plural, some

MEASURES = ("strengths", "scale_free")
EVEN = 0.01  # strengths that lie closer than this look the same
GAPS = 0.1  # a row that lacks over this share of the days between its ends has only parts of a year

# The reasons to doubt a cell. A kind of grave doubt that is not here goes by its own name.
TOO_FEW, NO_FIT, MOSTLY_NOISE = "too few trips", "no fit", "mostly counting noise"
NO_RESIDUAL = "no residual to scale by"
GRAVE_DOUBTS = {
    "no-factor": "no clear factor",
    "counts": "distortion by counting noise",
    "one-series": "one dominant {noun}",
    "break": "a shift in level",
    "persistence": "very slow change",
    "volatility": "calm and wild stretches",
    "outliers": "a few extreme days",
    "not-converged": "a fit that did not settle",
}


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
    controls = listed(atlas.choices.controls.columns) if atlas.choices.controls else ""
    controlled = (
        f"These controls are first taken out of each cell: {controls}. Strengths, loadings and "
        "shares of the variance or of counting noise are of what they leave."
    )
    parts = [f"{row.days} days {period(row)}" for row in atlas.rows if part_of_year(row)]
    return [
        f"Each cell is fitted by {atlas.choices.method} at rank {atlas.rank}, {noise}. It is "
        "fitted afresh, so its second factor need not be its neighbour's second. Strengths rise "
        "with the number of trips; scale-free ones much less.",
        *[f"The factors are rotated by {atlas.choices.rotate}. {ROTATED}"]
        * bool(atlas.choices.rotate),
        *[controlled] * bool(controls),
        "A cell has too few trips if they are fewer than the loadings and daily values that its "
        f"fit estimates. A factor is {MOSTLY_NOISE} if that is over {NOISY:.0%} of it.",
        *[f"Some rows are not whole years: {'; '.join(parts)}."] * bool(parts),
        *[f"Only these days are used: {atlas.days}."] * (atlas.days.kinds != ("all",)),
        *[gaps] * bool(left_out),
    ]


def _cell_values(atlas: HourlyFits, cell: AtlasCell, name: str) -> list[list[float]]:
    """Return one field of a cell's fit by mode and factor, or NaN if the cell has no fit."""
    if not cell.fit:
        return [[np.nan] * rank for rank in atlas.rank]
    return [values.tolist() for values in getattr(cell.fit, name)]


def _ends(row: AtlasRow) -> list[str] | None:
    """Name the ends of a row's part of its year: by month, or by day if the month is not whole.

    A whole year has no ends, and a single month or day has one. A row with gaps gives None.
    """
    year, (first, last) = row.whole_year, row.dates[[0, -1]]
    before, after = year[year < first], year[year > last]
    if len(row.dates) < (1 - GAPS) * (len(year) - len(before) - len(after)):
        return None
    if not (len(before) or len(after)):
        return []
    months = [end.astype("M8[M]") for end in (first, last)]
    by_day = np.isin(months, np.r_[before, after].astype("M8[M]")).any()
    names = (
        f"{day.day} " * bool(by_day) + MONTHS[day.month - 1] for day in (first.item(), last.item())
    )
    return list(dict.fromkeys(names))


def period(row: AtlasRow) -> str:
    """Say when a row's days are, as in "in 2019" or "from January to March 2023"."""
    match _ends(row):
        case None:
            return f"in parts of {row.year}"
        case [first, last]:
            return f"from {first} to {last} {row.year}"
        case [only]:
            return f"{'on' if only[0].isdigit() else 'in'} {only} {row.year}"
    return f"in {row.year}"


def part_of_year(row: AtlasRow) -> str:
    """Label the part of its year that a row has, as in "Jan–Mar". A whole year has no label."""
    if (ends := _ends(row)) is None:
        return "parts of"
    return "–".join(re.sub(r"(?<=[A-Za-z]{3})[a-z]+", "", end) for end in ends)


def cell_doubts(atlas: HourlyFits, row: AtlasRow, cell: AtlasCell) -> list[str]:
    """List the reasons to doubt all of a cell's factors, from the gravest."""
    if atlas.has_too_few_trips(row, cell):
        return [TOO_FEW]  # That explains any other doubt.
    if not cell.fit:
        return [NO_FIT]
    names = (GRAVE_DOUBTS.get(doubt.kind, doubt.kind) for doubt in cell.grave_doubts)
    return [name.format(noun=zone_noun(atlas.tensor)) for name in names]


def headline(atlas: HourlyFits, row: AtlasRow, mode: int, factor: int, measure: str) -> str:
    """Say at how many hours of a row a factor is in doubt, and at which other it is strongest."""
    name = f"{list(MODES.values())[mode]} factor {factor + 1}"
    subject = f"On {row.days} days {period(row)}, {name}"
    sound: dict[int, float] = {}
    reasons: Counter[str] = Counter()
    for cell in row.cells:
        value = _cell_values(atlas, cell, measure)[mode][factor]
        doubts = cell_doubts(atlas, row, cell) + [MOSTLY_NOISE] * cell.is_noisy(mode, factor)
        if doubts or np.isnan(value):
            reasons.update(doubts or [NO_RESIDUAL])
        else:
            sound[cell.hour] = value
    doubted = HOURS - len(sound)
    if len(sound) < 2:
        ((reason, count),) = reasons.most_common(1)
        hours = f"{doubted} of {HOURS} hours" if sound else "every hour"
        because = ":" if count == doubted else ", most often for"
        return f"{subject} is in doubt at {hours}{because} {reason}"
    weakest, *_, strongest = sorted(sound, key=sound.__getitem__)
    even = sound[strongest] - sound[weakest] < EVEN
    if doubted:  # Any hour in doubt may truly be the strongest or the weakest.
        rest = (
            "much the same at the rest" if even else f"of the rest strongest at {strongest:02}:00"
        )
        return f"{subject} is in doubt at {doubted} of {HOURS} hours, and {rest}"
    if even:
        return f"{subject} keeps much the same strength all day"
    return f"{subject} is strongest at {strongest:02}:00 and weakest at {weakest:02}:00"


def share_of_variance(atlas: HourlyFits, share: float) -> str:
    """Word a share of the variance. With controls, it is a share of what they leave."""
    left = " that the controls leave" * bool(atlas.choices.controls)
    return f"{percent(share)} of the variance{left}"


def cell_sentence(atlas: HourlyFits, row: AtlasRow, cell: AtlasCell) -> str:
    """Say how many trips a cell holds, and how much of their variance its factors explain."""
    when = f"From {cell.hour:02}:00 to {cell.hour + 1:02}:00"
    trips = f"{when}, {plural(len(row.dates), 'day')} saw {plural(cell.trips, 'trip')}"
    if atlas.has_too_few_trips(row, cell):
        return f"{trips}: too few {'to trust the maps' if cell.fit else 'to fit'}."
    if not cell.fit:
        return (
            f"{trips}. There is no fit: {str(cell.fault).removeprefix('cannot fit these data: ')}"
        )
    doubts = {doubt.kind: doubt for doubt in cell.fit.doubts}
    if "no-factor" in doubts:
        return f"{trips}. They cannot be told from noise, so the maps may be chance."
    sentence = f"{trips}. The factors explain {share_of_variance(atlas, cell.fit.shares.sum())}."
    if "break" in doubts:
        day = row.dates[doubts["break"].times[0]].item()
        shift = f"The level shifts around {day.day} {MONTHS[day.month - 1]}"
        return f"{sentence} {shift}, so the strengths mix two periods."
    return sentence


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
        "rotate": atlas.choices.rotate,
        "controls": atlas.choices.controls.columns if atlas.choices.controls else [],
        "cells": [
            dict(zip(keys, start(row, cell), strict=True))
            | {key: by_mode(_cell_values(atlas, cell, name)) for key, name in measured.items()}
            | {
                "first": str(row.dates[0]),
                "last": str(row.dates[-1]),
                "whole_year": not part_of_year(row),
                "too_few_trips": atlas.has_too_few_trips(row, cell),
                "doubt_kinds": [doubt.kind for doubt in cell.fit.doubts] if cell.fit else [],
                "grave_doubt_kinds": [doubt.kind for doubt in cell.grave_doubts],
            }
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
