"""The page of `maps` and `explore`, and the data that its scripts read.

In those data, a zone or a day is given by its position in the tensor.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.explorer.downloads import csv_files, directions_key
from analysis.explorer.packing import number, packed, step_for
from analysis.explorer.page import render
from analysis.show.geography import Geography
from analysis.show.stories import Narrator
from analysis.show.wording import (
    INTERVALS,
    MEANING,
    describe,
    doubt_message,
    how_fitted,
    observed_notes,
    rotation_notes,
    zone_label,
)
from analysis.studies.stories import stories
from analysis.studies.study import MODES, Study
from analysis.studies.trips import (
    KINDS,
    day_kinds,
    holiday_names,
    magnitudes,
    matrices,
    quantity,
    weekends,
    zone_noun,
)
from analysis.studies.unusual import DAY_FLOWS, PEERS, Unusual, changed_flows, peers_of, unusual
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
    names, weight = _distinct_names(tensor), tensor.weight and quantity(tensor)
    narrators = [
        Narrator(
            stories(found.fit, counts, tensor.dates, kinds), names, dates, holidays, weekend, weight
        )
        for found in studies
    ]
    titles = {kind: title.format(noun=zone_noun(tensor)) for kind, title in DOUBT_TITLES.items()}
    fits = [_fit_data(tensor, *each, titles) for each in zip(studies, narrators, strict=True)]
    data = {"fits": fits, **_zones_data(counts), **_days_data(tensor, counts, kinds, holidays)}
    return render(
        "maps",
        [*MODES, "flows"],
        tensor,
        geography,
        data,
        description=describe(tensor),
        studies=[
            (directions_key(found.fit), _with_flags(found) if flags else found, narrator.told)
            for found, narrator in zip(studies, narrators, strict=True)
        ],
        doubt_titles=titles,
        how_fitted=how_fitted,
        rotation_notes=rotation_notes,
        notes=[MEANING, INTERVALS, *observed_notes(studies[0].observed)],
    )


def _distinct_names(tensor: Tensor) -> list[str]:
    """Return the zones' names, with the id of any that shares its name."""
    uses = Counter(tensor.zone_names)
    return [
        zone_label(tensor, i) if uses[name] > 1 else name
        for i, name in enumerate(tensor.zone_names)
    ]


def _with_flags(found: Study) -> Study:
    """Return the study with its doubts worded as a command prints them."""
    doubts = [replace(doubt, message=doubt_message(doubt).shell) for doubt in found.doubts]
    return replace(found, doubts=doubts)


def _fit_data(
    tensor: Tensor, found: Study, narrator: Narrator, titles: dict[str, str]
) -> dict[str, Any]:
    """Return one fit's loadings, series and sentences, and the CSV files to download."""
    fit, tests = found.fit, found.significance

    def side(mode: int, factor: int) -> dict[str, Any]:
        is_tested = np.isfinite(tests.standard_errors[mode][:, factor]).all()
        return {
            "figures": [
                *map(number, (found.band(mode, factor)[0], found.scale_free(mode, factor)))
            ],
            "loadings": fit.loadings[mode][:, factor].tolist(),
            "faint": packed(~tests.significant[mode][:, factor] & is_tested),
            "verdict": tests.verdicts[mode][factor],
            "district": narrator.district(mode, factor) if fit.rotate else "",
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
        "method": directions_key(fit),
        "grave": [titles.get(doubt.kind, doubt.kind) for doubt in found.doubts if doubt.grave],
        **{key: [side(k, j) for j in range(fit.rank[k])] for k, key in enumerate(MODES)},
        "pairs": [[pair(a, b) for b in range(fit.rank[1])] for a in range(fit.rank[0])],
        "csv": csv_files(tensor, found, narrator.told),
    }


def _zones_data(counts: NDArray) -> dict[str, Any]:
    """Return each zone's daily trips and busiest routes, as whole matrices are too large."""

    def busiest(trips: NDArray, sizes: NDArray) -> list[list[float]]:
        order = np.argsort(-sizes, kind="stable")[:MAIN_FLOWS].tolist()
        return [[zone, trips[zone].item() / len(counts)] for zone in order if sizes[zone]]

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
    found = _unusual(tensor)
    days_peers = found.peers if found else peers_of(tensor)
    # A peer is stored as its offset from the day, which packs smaller. Unused places stay 0.
    peers = np.zeros((len(counts), PEERS))
    flows = np.zeros((len(counts), DAY_FLOWS, 3))
    for day, own in enumerate(days_peers):
        peers[day, : len(own)], changes = own - day, changed_flows(counts, day, own)
        flows[day, : len(changes)] = np.reshape(changes, (-1, 3))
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
        "unusual": _unusual_data(tensor, found) if found else [],
    }


def _unusual(tensor: Tensor) -> Unusual | None:
    """Score the days, unless they are sums of a weight, or too few to say what is usual."""
    with suppress(PipelineError):
        return None if tensor.weight else unusual(tensor, UNUSUAL_MARKED)
    return None


def _unusual_data(tensor: Tensor, found: Unusual) -> list[dict[str, Any]]:
    """Return the episodes that stand out clearly, to mark on the chart."""
    day_of = {date: day for day, date in enumerate(tensor.dates.astype(str).tolist())}
    return [
        {
            "kind": kind,
            "day": day_of[episode.date],
            "first": day_of[episode.first],
            "last": day_of[episode.last],
            "zones": episode.daily_zones,
        }
        for kind, ranking in (("volume", found.volume), ("pattern", found.pattern))
        for episode in ranking.episodes
        if episode.clear
    ]
