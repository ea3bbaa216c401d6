"""The page of `maps` and `explore`, and the data that its scripts read.

In those data, a zone or a day is given by its position in the tensor.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.explorer.packing import number, packed, step_for
from analysis.explorer.page import render
from analysis.show.geography import Geography
from analysis.show.stories import Narrator
from analysis.show.tables import Cell, ReportTable
from analysis.show.wording import INTERVALS, LOCALITY, MEANING, describe, doubt_message, how_fitted
from analysis.studies.stories import stories
from analysis.studies.study import MODES, Study
from analysis.studies.trips import (
    KINDS,
    day_kinds,
    holiday_names,
    magnitudes,
    matrices,
    quantity,
    rest_days,
    weekends,
    zone_noun,
)
from analysis.studies.unusual import DAY_FLOWS, PEERS, compare_with_peers, unusual
from pipeline import PipelineError, Tensor

# A kind of doubt that has no title here is headed by its own name.
DOUBT_TITLES = {
    "no-factor": "There may be no factor at all",
    "counts": "Counting noise matters here",
    "one-series": "One {noun} is a whole factor",
    "break": "The level shifts partway",
    "persistence": "Intervals may be too narrow",
    "volatility": "There are calm and wild stretches",
    "outliers": "A few days weigh heavily",
    "cycle": "The fit swaps between two answers",
    "not-converged": "The fit did not settle",
    "poor-fit": "Other directions fit better",
    "beyond-rank": "Some factors may be noise",
    "unstable": "Factors can change places",
    "weak": "Some factors are too weak to trust",
    "omitted-factor": "The observed factors leave one out",
    "few-blocks": "The intervals are rough",
}

MAIN_FLOWS = 6  # the busiest partners to list for each zone
UNUSUAL_MARKED = 8  # the episodes of each kind to mark on the chart
FACTOR_STEP = 1e-4  # the precision to which the factors' series are packed


def maps_page(tensor: Tensor, studies: Sequence[Study], geography: Geography, flags: bool) -> str:
    """Return the page's HTML. It opens on the first study, and can switch to the others.

    With `flags`, the doubts name a command's flags instead of Python's keywords.
    """
    counts, holidays = matrices(tensor), holiday_names(tensor, tensor.dates)
    kinds, dates = day_kinds(tensor.dates, holidays), tensor.dates.tolist()
    weekend = tuple(np.flatnonzero(weekends(tensor, tensor.dates).any(axis=0)).tolist())
    told = [stories(found.fit, counts, tensor.dates, kinds) for found in studies]
    names, weight = tensor.zone_names, tensor.weight and quantity(tensor)
    fits = [
        _fit_data(tensor, found, Narrator(story, names, dates, holidays, weekend, weight))
        for found, story in zip(studies, told, strict=True)
    ]
    data = {"fits": fits, **_zones_data(counts), **_days_data(tensor, counts, kinds, holidays)}
    return render(
        "maps",
        [*MODES, "flows"],
        tensor,
        geography,
        data,
        description=describe(tensor),
        studies=list(zip(map(_with_flags, studies) if flags else studies, told, strict=True)),
        doubt_titles={k: title.format(noun=zone_noun(tensor)) for k, title in DOUBT_TITLES.items()},
        how_fitted=how_fitted,
        notes=[MEANING, LOCALITY, INTERVALS],
    )


def _with_flags(found: Study) -> Study:
    """Return the study with its doubts worded as a command prints them."""
    doubts = [replace(doubt, message=doubt_message(doubt).shell) for doubt in found.doubts]
    return replace(found, doubts=doubts)


def _fit_data(tensor: Tensor, found: Study, narrator: Narrator) -> dict[str, Any]:
    """Return one fit's loadings, series and sentences, and the CSV files to download."""
    fit = found.fit

    def side(mode: int, factor: int) -> dict[str, Any]:
        strength, _, _, locality = found.figures(mode, factor)
        return {
            "figures": [*map(number, (strength, found.scale_free(mode, factor), locality))],
            "loadings": fit.loadings[mode][:, factor].tolist(),
            "sentence": narrator.factor(mode, factor),
        }

    def pair(pickup: int, dropoff: int) -> dict[str, Any]:
        story = narrator.told.pairs[pickup][dropoff]
        return {
            "share": number(story.share),
            "headline": narrator.headline(pickup, dropoff),
            "sentence": narrator.pair(pickup, dropoff),
            "series": packed(fit.factors[:, pickup, dropoff], FACTOR_STEP),
            "profile": [[kind, round(mean, 3)] for kind, mean in story.rhythm.profile.items()],
            "flows": [[start, end, float(f"{trips:.6g}")] for start, end, trips in story.flows],
        }

    return {
        "method": fit.method,
        **{key: [side(k, j) for j in range(fit.rank[k])] for k, key in enumerate(MODES)},
        "pairs": [[pair(a, b) for b in range(fit.rank[1])] for a in range(fit.rank[0])],
        "csv": {
            "loadings": _loadings_table(tensor, found).csv(),
            "strengths": _strengths_table(tensor, found, narrator).csv(),
        },
    }


def _zones_data(counts: NDArray) -> dict[str, Any]:
    """Return each zone's daily trips and busiest partners, as whole matrices are too large."""

    def busiest(trips: NDArray, sizes: NDArray) -> list[list[float]]:
        order = np.argsort(-sizes, kind="stable")[:MAIN_FLOWS].tolist()
        return [[zone, trips[zone].item()] for zone in order if sizes[zone]]

    pairs, sizes = counts.sum(axis=0), magnitudes(counts).sum(axis=0)
    daily = {key: counts.sum(axis=2 - mode).T for mode, key in enumerate(MODES)}
    return {
        "trips": {key: packed(sums, step_for(sums)) for key, sums in daily.items()},
        "partners": {
            "pickup": [*map(busiest, pairs, sizes)],
            "dropoff": [*map(busiest, pairs.T, sizes.T)],
        },
    }


def _days_data(
    tensor: Tensor, counts: NDArray, kinds: NDArray, holidays: Sequence[str | None]
) -> dict[str, Any]:
    """Return the days' labels, each day's comparison with its peers, and the unusual days."""
    compared = compare_with_peers(counts, tensor.dates, kinds, rest_days(tensor, tensor.dates))
    # A peer is stored as its offset from the day, which packs smaller. Unused places stay 0.
    peers = np.zeros((len(compared), PEERS))
    flows = np.zeros((len(compared), DAY_FLOWS, 3))
    for day, usual in enumerate(compared):
        peers[day, : len(usual.peers)] = np.subtract(usual.peers, day)
        flows[day, : len(usual.flows)] = np.reshape(usual.flows, (-1, 3))
    # The changes are packed beside zones' positions, so they are scaled to be of like precision.
    unit = step_for(flows[..., 2]) if tensor.weight else 1
    flows[..., 2] /= unit
    return {
        "dates": tensor.dates.astype(str).tolist(),
        "kindNames": KINDS,
        "kinds": kinds.tolist(),
        "holidays": {day: name for day, name in enumerate(holidays) if name},
        "peers": packed(peers),
        "dayFlows": packed(flows, step=0.5),
        "dayFlowUnit": unit,
        "unusual": _unusual_data(tensor),
    }


def _unusual_data(tensor: Tensor) -> list[dict[str, Any]]:
    """Return the episodes that stand out clearly, to mark on the chart."""
    if tensor.weight:  # The scores assume counts.
        return []
    try:
        found = unusual(tensor, UNUSUAL_MARKED)
    except PipelineError:  # too few days to say what is usual
        return []
    day_of = {date: day for day, date in enumerate(tensor.dates.astype(str).tolist())}
    return [
        {
            "kind": kind,
            "day": day_of[episode.date],
            "first": day_of[episode.first],
            "last": day_of[episode.last],
            "zones": episode.zones,
        }
        for kind, ranking in (("volume", found.volume), ("pattern", found.pattern))
        for episode in ranking.episodes
        if episode.clear
    ]


def _loadings_table(tensor: Tensor, found: Study) -> ReportTable:
    values = np.hstack(found.fit.loadings).tolist()
    zones = zip(tensor.zone_ids.tolist(), tensor.zone_names, values, strict=True)
    rows: list[list[Cell]] = [[zone, name, *loadings] for zone, name, loadings in zones]
    columns = [f"{list(MODES)[mode]}_{factor + 1}" for mode, factor in found.factors()]
    return ReportTable("Loadings", ["zone_id", "zone", *columns], rows, synthetic=tensor.synthetic)


def _strengths_table(tensor: Tensor, found: Study, narrator: Narrator) -> ReportTable:
    rows: list[list[Cell]] = [
        [
            found.fit.method,
            list(MODES)[mode],
            factor + 1,
            *found.figures(mode, factor),
            found.scale_free(mode, factor),
            narrator.told.sides[mode][factor].share,
        ]
        for mode, factor in found.factors()
    ]
    columns = ["method", "mode", "factor", "strength", "lower", "upper", "locality", "scale_free"]
    return ReportTable(
        "Strengths", [*columns, "explained_variance"], rows, synthetic=tensor.synthetic
    )
