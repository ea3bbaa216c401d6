"""The page of the atlas, and the data that its scripts read."""

from typing import Any

import numpy as np

from analysis.explorer.packing import number, packed
from analysis.explorer.page import render
from analysis.show import atlas as words
from analysis.show.geography import Geography
from analysis.show.stories import percent, where_it_loads
from analysis.show.wording import MEANING
from analysis.studies.atlas import THIN, AtlasCell, AtlasRow, HourlyFits
from analysis.studies.stories import sides
from analysis.studies.study import MODES

STEPS = 4000  # loadings are rounded to this many steps, so that each packs into two bytes


def atlas_page(atlas: HourlyFits, geography: Geography) -> str:
    """Return the page's HTML."""
    fits = [cell.fit for row in atlas.rows for cell in row.cells if cell.fit]
    step = max(np.abs(loading).max() for fit in fits for loading in fit.loadings) / STEPS or 1
    data = {
        "rank": dict(zip(MODES, atlas.rank, strict=True)),
        "thin": THIN,
        "rows": [_row_data(atlas, row, float(step)) for row in atlas.rows],
    }
    return render(
        "atlas",
        list(MODES),
        atlas.tensor,
        geography,
        data,
        description=words.describe_atlas(atlas),
        rank=max(atlas.rank),
        notes=[*words.notes(atlas), MEANING],
    )


def _row_data(atlas: HourlyFits, row: AtlasRow, step: float) -> dict[str, Any]:
    def headlines(measure: str) -> dict[str, list[str]]:
        return {
            key: [words.headline(row, mode, factor, measure) for factor in range(atlas.rank[mode])]
            for mode, key in enumerate(MODES)
        }

    return {
        "year": row.year,
        "days": row.days,
        "length": len(row.dates),
        "headlines": {measure: headlines(measure) for measure in words.MEASURES},
        "cells": [_cell_data(atlas, row, cell, step) for cell in row.cells],
    }


def _cell_data(atlas: HourlyFits, row: AtlasRow, cell: AtlasCell, step: float) -> dict[str, Any]:
    about: dict[str, Any] = {"trips": cell.trips, "sentence": words.cell_sentence(row, cell)}
    if not (fit := cell.fit) or cell.busy is None:
        return about
    told, names = sides(fit.loadings, fit.shares), atlas.tensor.zone_names
    for mode, key in enumerate(MODES):
        about[key] = {
            **{
                name: [*map(number, getattr(fit, name)[mode])]
                for name in (*words.MEASURES, "noise")
            },
            "loadings": packed(fit.loadings[mode].T, step),
            "busy": packed(cell.busy[mode]),
            "sentences": [
                where_it_loads(side, mode, names)
                + f" It explains {percent(side.share)} of the variance." * (not side.empty)
                for side in told[mode]
            ],
        }
    return about
