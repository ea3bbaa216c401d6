"""Strengths through time or by hour, as tables and JSON."""

from typing import Any

import numpy as np

from analysis.show.tables import Cell, Report, Table
from analysis.show.wording import describe, interval_note, study_json
from analysis.studies.study import MODES
from analysis.studies.trends import Point, Trend

VOLUME_NOTE = (
    "Multiplying all counts by c adds log c / log d to every strength, so strengths rise and fall "
    "with sheer volume. The adjusted ones scale each {part} to the mean trips a day of them all, "
    "and so move only when the pattern does. Scaling up a quiet {part} scales up its noise too."
)


def trend_report(trend: Trend) -> Report:
    return Report(_table(trend), _document(trend), long_table=_long_table(trend))


def trend_title(trend: Trend) -> str:
    parts = "by hour of day" if trend.part == "hour" else f"in windows of {trend.days} days"
    return f"Strengths {parts}, for {describe(trend.tensor)}"


def _notes(trend: Trend) -> list[str]:
    part = trend.part
    return [
        VOLUME_NOTE.format(part=part),
        f"Each {part} is fitted afresh, so its second factor need not be its neighbour's second.",
        interval_note(trend.days),
        *trend.troubles,
    ]


def _table(trend: Trend) -> Table:
    """A row per point and series, for reading."""
    places, labels = list(trend.points[0].study.factors()), list(MODES.values())
    rows: list[list[Cell]] = [
        [
            "adjusted" if adjusted else "as counted",
            *point.labels.values(),
            round(point.trips_a_day),
            *("{:.2f} ({:.2f}, {:.2f})".format(*point.band(*at, adjusted)) for at in places),
        ]
        for adjusted in (False, True)
        for point in trend.points
    ]
    columns = ["series", *trend.points[0].labels, "trips a day"]
    columns += [f"{labels[mode]} {factor + 1}" for mode, factor in places]
    return Table(trend_title(trend), columns, rows, _notes(trend), trend.tensor.synthetic)


def _long_table(trend: Trend) -> Table:
    """A number per cell, for other programs."""
    rows: list[list[Cell]] = [
        [
            *point.labels.values(),
            point.trips_a_day,
            list(MODES)[mode],
            factor + 1,
            *point.band(mode, factor, adjusted=False),
            *point.band(mode, factor, adjusted=True),
        ]
        for point in trend.points
        for mode, factor in point.study.factors()
    ]
    columns = [*trend.points[0].labels, "trips_a_day", "mode", "factor"]
    columns += ["strength", "lower", "upper", "adjusted", "adjusted_lower", "adjusted_upper"]
    return Table(trend_title(trend), columns, rows, _notes(trend), trend.tensor.synthetic)


def _document(trend: Trend) -> dict[str, Any]:
    def entry(point: Point) -> dict[str, Any]:
        found = study_json(point.study, list(MODES))
        adjusted = {
            f"adjusted_{key}": {m: np.add(v, point.shift).tolist() for m, v in found[key].items()}
            for key in ("strengths", "intervals")
        }
        kept = {key: found[key] for key in ("converged", "strengths", "intervals")}
        return {**point.labels, "trips_a_day": point.trips_a_day, **kept, **adjusted}

    return {
        "data": describe(trend.tensor),
        "synthetic": trend.tensor.synthetic,
        "rank": trend.points[0].study.fit.rank,
        f"{trend.part}s": [entry(point) for point in trend.points],
        "notes": _notes(trend),
    }
