"""Strengths through time or by hour, as tables and JSON."""

from statistics import fmean
from typing import Any

import numpy as np

from analysis.show.request import Request
from analysis.show.tables import Amount, Cell, Formatted, Remark, Report, ReportTable, rounded
from analysis.show.wording import (
    INTERVALS,
    ROTATED,
    bracketed,
    describe,
    doubt_json,
    doubt_message,
    footnote,
    how_fitted,
    notes_counted,
    options_json,
    study_json,
    tensor_json,
    zone_json,
)
from analysis.studies.remedies import keywords_of
from analysis.studies.study import MODES
from analysis.studies.tracking import SAME_FACTOR, Track
from analysis.studies.trends import Point, Trend, span_of
from analysis.studies.trips import quantity, zone_noun
from factor_strength import Doubt
from pipeline.runtime import Message, plural

# The short table has about this many rows, tracks of each mode, and grave doubts in full.
MOST_ROWS, MOST_TRACKS, SPELLED_OUT = 12, 3, 2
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


def trend_report(trend: Trend, request: Request, verbose: bool) -> Report:
    short = _short_table(trend, request)
    table = _full_table(trend, request) if verbose else short
    return Report(table, _document(trend, request), _long_table(trend), short)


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
        *_extras(trend),
        INTERVALS,
        *trend.left_out,
    ]


def _extras(trend: Trend) -> list[str]:
    """Say what a rotation means, and over what range each observed factor's strength runs."""
    notes = [ROTATED] * bool(trend.points[0].study.fit.rotate)
    strengths: dict[str, list[float]] = {}
    for found in filter(None, (point.study.observed for point in trend.points)):
        for label, strength in zip(found.labels, found.strengths, strict=True):
            strengths.setdefault(label, []).append(strength)
    ranges = (f"{label}: {min(own):.2f} to {max(own):.2f}" for label, own in strengths.items())
    return notes + [f"Observed strengths: {'; '.join(ranges)}."] * bool(strengths)


def _doubts_by_kind(trend: Trend, request: Request) -> list[tuple[Doubt, Message | None]]:
    """Sum up the doubts of all windows or hours as one of each kind, with its command.

    Each quotes its first case. Each fit lists its doubts gravest first, so the kinds are ordered by
    their mean position in those lists, with the grave ones first.
    """
    raised: dict[str, list[tuple[Point, Doubt]]] = {}
    for point in trend.points:
        for doubt in point.study.doubts:
            raised.setdefault(doubt.kind, []).append((point, doubt))

    def gravity(cases: list[tuple[Point, Doubt]]) -> float:
        return fmean(point.study.doubts.index(doubt) for point, doubt in cases)

    summaries = []
    for kind, cases in sorted(raised.items(), key=lambda item: gravity(item[1])):
        point, doubt = max(cases, key=lambda case: case[1].grave)
        how_many = f"In {len(cases)} of {plural(len(trend.points), trend.part)}"
        message = f"{how_many}, as in {span_of(point.labels)}. " + doubt_message(doubt)
        changes = keywords_of(doubt, point.study.fit)
        command = request.changed(**changes).command() if changes else None
        summaries.append((Doubt(kind, message, grave=doubt.grave), command))
    return sorted(summaries, key=lambda summary: not summary[0].grave)


def _remark(doubt: Doubt, command: Message | None) -> Remark:
    return Remark(f"{doubt.kind}: " + doubt.message, [command] if command else [])


def _short_table(trend: Trend, request: Request) -> ReportTable:
    """Return the table that fits one screen: the steadiest tracks, at some of the points."""
    count, part, names = len(trend.points), trend.part, list(MODES.values())
    step = -(-count // MOST_ROWS)
    positions = sorted({*range(0, count, step), count - 1})
    shown = [
        (mode, track)
        for mode, rank in enumerate(trend.points[0].study.fit.rank)
        for track in trend.tracks[mode][: min(rank, MOST_TRACKS)]
    ]

    def cell(position: int, mode: int, track: Track, adjusted: bool = False) -> Cell:
        if seen := track.seen.get(position):
            return rounded(trend.points[position].band(mode, seen.factor, adjusted)[0])
        return Formatted(LOST) if position > min(track.seen) else None

    rows = [
        [
            *trend.points[at].labels.values(),
            _a_day(trend, trend.points[at]),
            cell(at, *shown[0], adjusted=True),
            *(cell(at, *each) for each in shown),
        ]
        for at in positions
    ]
    heads = [f"{names[mode]} A" if track.name == "A" else track.name for mode, track in shown]
    zones = "; ".join(
        f"{name} "
        + ", ".join(
            f"{t.name} {trend.tensor.zone_names[t.heaviest]}" for m, t in shown if m == mode
        )
        for mode, name in enumerate(names)
    )
    doubts = _doubts_by_kind(trend, request)
    grave = [_remark(*summary) for summary in doubts if summary[0].grave]
    rest = [doubt.kind for doubt, _ in doubts[: len(grave)][SPELLED_OUT:]]
    key = "A letter follows one factor by its loadings. Adjusted is pickup A at equal volume."
    return ReportTable(
        trend_title(trend),
        [*trend.points[0].labels, f"{quantity(trend.tensor)} a day", "adjusted", *heads],
        rows,
        [
            _verdict(trend),
            *_extras(trend),
            f"{key} Heaviest {zone_noun(trend.tensor)}s: {zones}.",
            *[f"{len(positions)} of {count} {part}s are shown."] * (len(positions) < count),
            *trend.left_out[:1],
            *[f"{len(trend.left_out) - 1} more were left out."] * (len(trend.left_out) > 1),
            notes_counted([doubt.kind for doubt, _ in doubts if not doubt.grave]),
        ],
        trend.tensor.synthetic,
        grave[:SPELLED_OUT] + [Remark(f"Also grave: {', '.join(rest)}.")] * bool(rest),
        len(trend.points[0].labels),
        "hours" if part == "hour" else "rolling",
        footnote(key, [doubt.kind for doubt, _ in doubts if doubt.grave]),
    )


def _verdict(trend: Trend) -> str:
    """Say how far the steadiest pickup factor's strength moves, with and without the volume."""
    counted, adjusted = (trend.bands(0, trend.tracks[0][0], a)[:, 0] for a in (False, True))
    if np.isnan(counted).all():
        return "Nothing is left of pickup A once counting noise is taken out."
    low, high = (
        f"{counted[at]:z.2f} ({trend.part} {span_of(trend.points[at].labels)})"
        for at in (np.nanargmin(counted), np.nanargmax(counted))
    )
    return (
        f"Pickup A runs from {low} to {high}; at equal volume, from {np.nanmin(adjusted):z.2f} to "
        f"{np.nanmax(adjusted):z.2f}."
    )


def _full_table(trend: Trend, request: Request) -> ReportTable:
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
        [_remark(*summary) for summary in _doubts_by_kind(trend, request)],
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


def _document(trend: Trend, request: Request) -> dict[str, Any]:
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
        kept |= {key: found[key] for key in ("verdicts", "observed")}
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
            doubt_json(doubt, command) | {"message": doubt.message}
            for doubt, command in _doubts_by_kind(trend, request)
        ],
    }
