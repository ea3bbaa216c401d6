"""Strengths through time or by hour, as tables and JSON."""

from statistics import fmean
from typing import Any

import numpy as np

from analysis.show.tables import Amount, Cell, Report, ReportTable
from analysis.show.wording import (
    INTERVALS,
    bracketed,
    describe,
    doubt_json,
    doubt_message,
    how_fitted,
    options_json,
    study_json,
    tensor_json,
    zone_json,
)
from analysis.studies.study import MODES
from analysis.studies.tracking import SAME_FACTOR
from analysis.studies.trends import Point, Trend, span_of
from analysis.studies.trips import quantity, zone_noun
from factor_strength import Doubt
from pipeline.runtime import Either, Message, plural

SPELLED_OUT = 3  # the kinds of doubt that a table gives in full
VOLUME_NOTE = (
    "Multiplying all counts by c adds log c / log d to every strength, so strengths rise and fall "
    "with sheer volume. The adjusted ones scale each {part} to the mean {what} a day of them all, "
    "and so move only when the pattern does. Scaling up a quiet {part} scales up its noise too."
)
TRACKS_NOTE = (
    "A letter follows one factor from {part} to {part} by its loadings. It is lost where no factor "
    f"has a cosine of {SAME_FACTOR} with them."
)
LOST = "lost"
STANDARDISED_NOTE = "Standardising takes out sheer volume, so adjusting for it changes nothing."


def trend_report(trend: Trend) -> Report:
    return Report(_table(trend), _document(trend), _long_table(trend))


def trend_title(trend: Trend) -> str:
    parts = "by hour of day" if trend.part == "hour" else f"in windows of {trend.days} days"
    return (
        f"Strengths {parts} ({how_fitted(trend.points[0].study.fit)}), for {describe(trend.tensor)}"
    )


def _notes(trend: Trend) -> list[str]:
    part, standardised = trend.part, trend.points[0].study.fit.scale is not None
    what = "absolute " * bool(trend.tensor.counts.min() < 0) + quantity(trend.tensor)
    return [
        STANDARDISED_NOTE if standardised else VOLUME_NOTE.format(part=part, what=what),
        TRACKS_NOTE.format(part=part),
        INTERVALS,
        *trend.left_out,
    ]


def _doubts_by_kind(trend: Trend) -> dict[str, list[tuple[Point, Doubt]]]:
    """Group the doubts of all windows or hours by kind, the gravest kind first.

    Each fit lists its doubts gravest first, so a kind's gravity is its mean position in those
    lists.
    """
    raised: dict[str, list[tuple[Point, Doubt]]] = {}
    for point in trend.points:
        for doubt in point.study.doubts:
            raised.setdefault(doubt.kind, []).append((point, doubt))

    def gravity(kind: str) -> float:
        return fmean(point.study.doubts.index(doubt) for point, doubt in raised[kind])

    return {kind: raised[kind] for kind in sorted(raised, key=gravity)}


def _first_of_kind(trend: Trend, cases: list[tuple[Point, Doubt]]) -> Message:
    """Say how many parts raised one kind of doubt, and quote the first that did."""
    point, doubt = cases[0]
    how_many = f"In {len(cases)} of {plural(len(trend.points), trend.part)}"
    return f"{how_many}, first in {trend.part} {span_of(point.labels)}. " + doubt_message(doubt)


def _gravest_doubts(trend: Trend) -> list[str]:
    """Spell out the gravest kinds of doubt and count the rest, as many parts raise most kinds."""
    kinds = list(_doubts_by_kind(trend).items())
    lines: list[str] = [
        f"{kind}: " + _first_of_kind(trend, cases) for kind, cases in kinds[:SPELLED_OUT]
    ]
    if rest := ", ".join(f"{kind} in {len(cases)}" for kind, cases in kinds[SPELLED_OUT:]):
        as_data, in_full = (
            Either("to_dict()", "--json"),
            f" gives each {trend.part}'s doubts in full.",
        )
        lines.append(Message(f"Also {rest}. ", as_data, in_full))
    return lines


def _table(trend: Trend) -> ReportTable:
    """Return the table for people, with a row for each point and track, a track at a time."""
    rows: list[list[Cell]] = []
    for mode, name in enumerate(MODES.values()):
        for track in trend.tracks[mode]:
            for position, point in enumerate(trend.points):
                key = [name, track.name, *point.labels.values()]
                if seen := track.seen.get(position):
                    counted, adjusted = (point.band(mode, seen.factor, a) for a in (False, True))
                    heaviest = trend.tensor.zone_names[point.study.heaviest(mode, seen.factor)[0]]
                    figures = bracketed(*counted), adjusted[0], _a_day(trend, point)
                    rows.append([*key, seen.factor + 1, *figures, heaviest])
                elif track.lost_at(position):
                    rows.append([*key, None, LOST, None, None, None])
    keys = ["mode", "track", *trend.points[0].labels]
    columns = [*keys, "factor", "strength", "adjusted", f"{quantity(trend.tensor)} a day"]
    by_point = [
        f"{span_of(point.labels)}: {', '.join(doubt.kind for doubt in point.study.doubts)}."
        for point in trend.points
        if point.study.doubts
    ]
    return ReportTable(
        trend_title(trend),
        [*columns, f"heaviest {zone_noun(trend.tensor)}"],
        rows,
        [*_notes(trend), *[f"The doubts of each {trend.part}:"] * bool(by_point), *by_point],
        trend.tensor.synthetic,
        _gravest_doubts(trend),
        len(keys),
    )


def _a_day(trend: Trend, point: Point) -> Cell:
    return Amount(point.trips_a_day) if trend.tensor.weight else round(point.trips_a_day)


def _long_table(trend: Trend) -> ReportTable:
    """Return the table for programs, with a row for each point, mode and factor."""
    # The weight says what the column trips_a_day then holds.
    weight = [trend.tensor.weight] if trend.tensor.weight else []
    rows: list[list[Cell]] = [
        [
            *point.labels.values(),
            point.trips_a_day,
            list(MODES)[mode],
            factor + 1,
            *point.band(mode, factor, adjusted=False),
            *point.band(mode, factor, adjusted=True),
            point.study.scale_free(mode, factor),
            *weight,
            (track := trend.track_of(position, mode, factor)).name,
            track.seen[position].cosine,
        ]
        for position, point in enumerate(trend.points)
        for mode, factor in point.study.factors()
    ]
    columns = [*trend.points[0].labels, "trips_a_day", "mode", "factor"]
    columns += ["strength", "lower", "upper", "adjusted", "adjusted_lower", "adjusted_upper"]
    columns += ["scale_free", *["weight"] * len(weight), "track", "cosine"]
    return ReportTable(trend_title(trend), columns, rows, _notes(trend), trend.tensor.synthetic)


def _tracking(trend: Trend, position: int) -> dict[str, dict[str, list]]:
    """Return the JSON that says which track each factor of a point is, and which were lost."""
    keys: dict[str, dict[str, list]] = {"tracks": {}, "cosines": {}, "lost": {}}
    for mode, key in enumerate(MODES):
        factors = range(trend.points[position].study.fit.rank[mode])
        tracks = [trend.track_of(position, mode, factor) for factor in factors]
        keys["tracks"][key] = [track.name for track in tracks]
        keys["cosines"][key] = [track.seen[position].cosine for track in tracks]
        keys["lost"][key] = [track.name for track in trend.tracks[mode] if track.lost_at(position)]
    return keys


def _document(trend: Trend) -> dict[str, Any]:
    def entry(position: int, point: Point) -> dict[str, Any]:
        found = study_json(point.study, list(MODES))
        adjusted = {
            f"adjusted_{key}": {m: np.add(v, point.shift).tolist() for m, v in found[key].items()}
            for key in ("strengths", "intervals")
        }
        kept = {
            key: found[key]
            for key in ("converged", "strengths", "scale_free_strengths", "intervals", "doubts")
        }
        return {**point.labels, "trips_a_day": point.trips_a_day, **kept, **adjusted} | _tracking(
            trend, position
        )

    return {
        **tensor_json(trend.tensor),
        "rank": trend.points[0].study.fit.rank,
        **options_json(trend.points[0].study.fit),
        f"{trend.part}s": [entry(*pair) for pair in enumerate(trend.points)],
        "tracks": {
            key: [
                {
                    "name": track.name,
                    "seen": len(track.seen),
                    "heaviest_zone": zone_json(trend.tensor, track.heaviest),
                }
                for track in tracks
            ]
            for key, tracks in zip(MODES, trend.tracks, strict=True)
        },
        "notes": _notes(trend),
        "doubts": [
            doubt_json(Doubt(kind, "", grave=any(doubt.grave for _, doubt in cases)))
            | {"message": _first_of_kind(trend, cases)}
            for kind, cases in _doubts_by_kind(trend).items()
        ],
    }
