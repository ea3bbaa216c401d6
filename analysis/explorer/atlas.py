"""The page of the atlas, and the data that its scripts read."""

from typing import Any

import numpy as np

from analysis.explorer.packing import number, packed
from analysis.explorer.page import render
from analysis.show import atlas as words
from analysis.show.geography import Geography
from analysis.show.stories import where_it_loads
from analysis.show.wording import MEANING
from analysis.studies.atlas import NOISY, AtlasCell, AtlasRow, HourlyFits
from analysis.studies.stories import sides
from analysis.studies.study import MODES
from pipeline.files import escape_formula

DIGITS = 4  # of the largest loading of a cell's mode, so that nearly all pack into two bytes


def atlas_page(atlas: HourlyFits, geography: Geography) -> str:
    """Return the page's HTML."""
    tensor, choices = atlas.tensor, atlas.choices
    zones = zip(tensor.zone_names, tensor.zone_ids.tolist(), strict=True)
    data = {
        "rank": dict(zip(MODES, atlas.rank, strict=True)),
        "noisy": {"share": NOISY, "reason": words.MOSTLY_NOISE},
        "directions": choices.method + f" rotated by {choices.rotate}" * bool(choices.rotate),
        "csvZones": [[escape_formula(name), escape_formula(str(zone))] for name, zone in zones],
        "rows": [_row_data(atlas, row) for row in atlas.rows],
    }
    return render(
        "atlas",
        [*MODES, "pinned"],
        tensor,
        geography,
        data,
        description=words.describe_atlas(atlas),
        rank=max(atlas.rank),
        notes=[*words.notes(atlas), MEANING],
    )


def _row_data(atlas: HourlyFits, row: AtlasRow) -> dict[str, Any]:
    def headlines(measure: str) -> dict[str, list[str]]:
        return {
            key: [
                words.headline(atlas, row, mode, factor, measure)
                for factor in range(atlas.rank[mode])
            ]
            for mode, key in enumerate(MODES)
        }

    return {
        "year": row.year,
        "days": row.days,
        "part": words.part_of_year(row),
        "first": str(row.dates[0]),
        "last": str(row.dates[-1]),
        "length": len(row.dates),
        "headlines": {measure: headlines(measure) for measure in words.MEASURES},
        "cells": [_cell_data(atlas, row, cell) for cell in row.cells],
    }


def _cell_data(atlas: HourlyFits, row: AtlasRow, cell: AtlasCell) -> dict[str, Any]:
    about: dict[str, Any] = {
        "trips": cell.trips,
        "sentence": words.cell_sentence(atlas, row, cell),
        "doubts": words.cell_doubts(atlas, row, cell),
        "tooFew": atlas.has_too_few_trips(row, cell),
        "grave": bool(cell.grave_doubts),
    }
    if not (fit := cell.fit) or cell.busy is None:
        return about
    told, names = sides(fit.loadings, fit.shares), atlas.tensor.zone_names
    for mode, key in enumerate(MODES):
        largest = np.abs(fit.loadings[mode]).max() or 1
        step = 10.0 ** (int(np.log10(largest) // 1) + 1 - DIGITS)
        about[key] = {
            **{
                name: [*map(number, getattr(fit, name)[mode])]
                for name in (*words.MEASURES, "noise")
            },
            "loadings": packed(fit.loadings[mode].T, step),
            "busy": packed(cell.busy[mode]),
            "sentences": [
                where_it_loads(side, mode, names)
                + f" It explains {words.share_of_variance(atlas, side.share)}." * (not side.empty)
                for side in told[mode]
            ],
        }
    return about
