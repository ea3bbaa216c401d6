"""Unusual days, as a table of episodes and as JSON."""

from dataclasses import replace
from typing import Any

from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import HOURS_SUMMED, describe, tensor_json, zone_label
from analysis.studies.trips import zone_noun
from analysis.studies.unusual import Episode, Unusual

NOTES = [
    "Each day is set against the last four of its weekday. In volume, the score is the log of its "
    "trips over theirs, in usual spreads. In pattern, it is the change in the routes' shares that "
    "the factors do not explain, and 1 is usual.",
    "A run of days is one row, with the figures of its most unusual day. The scores say that "
    "something happened, or that the records are at fault, but not what.",
]
IN_A_PAPER = 10  # LaTeX has only this many episodes of each kind, to fit a page.
FOOTNOTE = (
    f"Up to {IN_A_PAPER} of each kind. Each day is set against the last four of its weekday; a "
    "score in brackets is ordinary."
)
FAINT = "A score in brackets is within what ordinary days reach."


def unusual_report(found: Unusual) -> Report:
    """Report the episodes as a table. The JSON also lists the single days."""
    tensor = found.tensor
    ids, names = tensor.zone_ids.tolist(), tensor.zone_names
    rankings = {"volume": found.volume, "pattern": found.pattern}
    episodes = [(kind, each) for kind, ranking in rankings.items() for each in ranking.episodes]

    def zones(episode: Episode) -> str:
        return "; ".join(zone_label(tensor, i) for i in episode.zones)

    def of_day(episode: Episode) -> dict[str, Any]:
        return {
            "date": episode.date,
            "score": episode.score,
            "clear": episode.clear,
            "trips": episode.trips,
            "usual": episode.expected,
            "holidays": episode.holidays,
            "zones": [{"id": ids[i], "name": names[i]} for i in episode.zones],
        }

    shown: list[list[Cell]] = [
        [
            kind,
            each.first,
            each.days,
            f"{each.score:.1f}" if each.clear else f"({each.score:.1f})",
            each.trips,
            round(each.expected),
            "".join(f"{holiday}. " for holiday in each.holidays) + zones(each),
        ]
        for kind, each in episodes
    ]
    long: list[list[Cell]] = [
        [
            *(kind, each.first, each.last, each.date, each.score, each.trips, each.expected),
            *("; ".join(each.holidays), zones(each)),
        ]
        for kind, each in episodes
    ]
    document = {
        **tensor_json(tensor),
        **{kind: [*map(of_day, ranking.days)] for kind, ranking in rankings.items()},
        "episodes": [
            {"kind": kind, "from": each.first, "to": each.last, **of_day(each)}
            for kind, each in episodes
        ],
    }
    title = f"The most unusual days of {describe(tensor)}"
    notes = NOTES + [FAINT] * any(not each.clear for _, each in episodes)
    notes += [HOURS_SUMMED] * (tensor.counts.ndim == 4)
    causes = f"holiday, and {zone_noun(tensor)}s responsible"
    columns = ["in", "from", "days", "score", "trips", "usual", causes]
    long_columns = ["kind", "from", "to", "date", "score", "trips", "usual", "holidays", "zones"]
    table = ReportTable(title, columns, shown, notes, tensor.synthetic, keys=2, label="unusual")
    on_one_page = [
        [*row[:-1], each.holidays[0] if each.holidays else zones(each).partition("; ")[0]]
        for row, (kind, each) in zip(shown, episodes, strict=True)
        if rankings[kind].episodes.index(each) < IN_A_PAPER
    ]
    columns = [*columns[:-1], f"holiday or {zone_noun(tensor)}"]
    return Report(
        table,
        document,
        ReportTable(title, long_columns, long, notes, tensor.synthetic),
        replace(table, columns=columns, rows=on_one_page, footnote=FOOTNOTE),
    )
