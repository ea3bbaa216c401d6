"""The reports of one fit: Table 5, its sensitivity to each open choice, and a user's own series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import (
    INTERVALS,
    LOCALITY,
    MEANING,
    describe,
    doubt_line,
    how_fitted,
    outcome,
    study_json,
    tensor_json,
    zone_json,
    zone_label,
)
from analysis.studies import paper
from analysis.studies.study import MODES, Study
from analysis.studies.table5 import Sensitivity, Table5, Variant
from analysis.studies.trips import TENSOR_MODES, zone_noun
from factor_strength import Fit, RankEstimate
from pipeline import Tensor

HEAVIEST = 3  # the zones to name for each factor
SECOND_OPINION = (
    "`subspace` is a second opinion: the strengths along the directions of this rank that explain "
    "most, here {:.1%}. Its factors need not be the same ones."
)


def table5_report(result: Table5) -> Report:
    table = _table5_table(result)
    for_people = [*table.columns[:-1], f"heaviest {zone_noun(result.tensor)}s"]
    for_programs = table.with_last("scale-free", "subspace")
    return Report(replace(table, columns=for_people), _table5_json(result), for_programs)


def sensitivity_report(result: Sensitivity) -> Report:
    base = result.base
    variants = [
        vars(v) | ({"distance": v.distance} if base.comparable else {}) for v in result.variants
    ]
    document = _table5_json(base) | {"sensitivity": variants, "closest": result.closest}
    return Report(_variants_table(result), document)


def fit_report(name: str, found: Study, notes: Sequence[str] = ()) -> Report:
    """Report the fit of a user's series. `notes` say what was done to the data before the fit."""
    table = _fit_table(name, found, notes)
    document = study_json(found) | {"synthetic": table.synthetic, "notes": list(notes)}
    return Report(table, document, table.with_last("scale-free"))


def part_table(fit: Fit, part: str, labels: Mapping[str, list]) -> ReportTable:
    """Return a fit's "loadings" or "factors" as a table. `labels` are columns for the loadings."""
    frame = fit.to_frame(part).drop(columns="data", errors="ignore")
    if part == "loadings":
        frame = frame.assign(**labels)
    return ReportTable(
        part, list(frame), frame.astype(object).values.tolist(), [], fit.names.synthetic
    )


def loading_labels(fit: Fit, tensor: Tensor, numbered: bool = False) -> dict[str, list]:
    """Return the columns that give the mode's name and the zone's id of each row of loadings.

    With `numbered`, the column `mode` holds numbers, as it does for every file that `fit` reads.
    """
    rows = [(mode, i) for mode, size in enumerate(fit.shape[1:]) for i in range(size)]
    return {
        **({"mode": [mode + 1 for mode, _ in rows]} if numbered else {}),
        "mode_name": [TENSOR_MODES[mode] for mode, _ in rows],
        "zone_id": [_zone_id(tensor, *row) for row in rows],
    }


def with_tensor_labels(report: Report, found: Study, tensor: Tensor) -> Report:
    """Add to the `fit_report` of a tensor what it holds, its modes' names and its zones' ids."""
    table, csv = report.table, report.csv_table or report.table
    shown: list[list[Cell]] = []
    rows: list[list[Cell]] = []
    for (mode, j), row, csv_row in zip(found.factors(), table.rows, csv.rows, strict=True):
        heaviest = found.heaviest(mode, j)[0]
        label = zone_label(tensor, heaviest) if mode < len(MODES) else row[-1]
        shown.append([TENSOR_MODES[mode], *row[1:-1], label])
        rows.append([*csv_row, TENSOR_MODES[mode], _zone_id(tensor, mode, heaviest)])
    keys = {"mode_names": TENSOR_MODES[: len(found.fit.rank)], "zone_ids": tensor.zone_ids.tolist()}
    return Report(
        replace(table, rows=shown, notes=[f"The data: {describe(tensor)}.", *table.notes]),
        report.document | tensor_json(tensor) | keys,
        replace(csv, columns=[*csv.columns, "mode_name", "zone_id"], rows=rows),
    )


def _zone_id(tensor: Tensor, mode: int, position: int) -> str:
    """Return the id of a series' zone, or "" in the mode of hours."""
    return str(tensor.zone_ids[position]) if mode < len(MODES) else ""


def _table5_table(result: Table5) -> ReportTable:
    fit, second = result.study.fit, result.second_opinion
    rows: list[list[Cell]] = []
    for mode, factor in result.study.factors():
        key, label = list(MODES.items())[mode]
        strength, *rest = result.study.figures(mode, factor)
        published = paper.TABLE_5[key][factor] if result.comparable else None
        zones = "; ".join(
            zone_label(result.tensor, i) for i in result.study.heaviest(mode, factor)[:HEAVIEST]
        )
        rest.append(result.study.scale_free(mode, factor))
        rest += [float(second.strengths[mode][factor])] if second else []
        beside = [published, strength - published] if published else []
        rows.append([label, factor + 1, strength, *rest, *beside, zones])
    columns = ["mode", "factor", "strength", "lower", "upper", "locality", "scale-free"]
    columns += ["subspace"] * bool(second)
    columns += ["paper", "difference"] * result.comparable + ["heaviest zones"]
    notes = [
        *_comparison(result),
        f"Rank {fit.rank}, {how_fitted(fit)}. {outcome(fit)}",
        *([SECOND_OPINION.format(second.explained_variance)] if second else []),
        *_rank_notes(result.study.rank_estimate),
        MEANING,
        INTERVALS,
        LOCALITY,
    ]
    title = f"Factor strengths of {describe(result.tensor)}"
    doubts = [*map(doubt_line, result.study.doubts)]
    return ReportTable(title, columns, rows, notes, result.tensor.synthetic, doubts, keys=2)


def _rank_notes(estimate: RankEstimate) -> list[str]:
    """State the estimated rank, and the votes of the pickup and the drop-off mode."""
    notes = [str(replace(estimate, votes=()))]
    for label, tally in zip(MODES.values(), estimate.votes, strict=False):
        if votes := ", ".join(f"{count} for rank {rank}" for rank, count in tally.items()):
            notes.append(f"  {label} votes: {votes}")
    return notes


def _table5_json(result: Table5) -> dict[str, Any]:
    heaviest = {
        key: [
            [zone_json(result.tensor, i) for i in result.study.heaviest(mode, j)[:HEAVIEST]]
            for j in range(result.study.fit.rank[mode])
        ]
        for mode, key in enumerate(MODES)
    }
    document = study_json(result.study, list(MODES)) | {
        "heaviest_zones": heaviest,
        **tensor_json(result.tensor),
    }
    for note in _comparison(result):
        document |= {"differences_from_paper": result.differences, "comparison_note": note}
    if second := result.second_opinion:
        document["second_opinion"] = {
            "method": second.method,
            "strengths": {key: a.tolist() for key, a in zip(MODES, second.strengths, strict=True)},
            "explained_variance": second.explained_variance,
        }
    if result.comparable:
        document["paper"] = paper.TABLE_5
        document["difference"] = {
            key: (result.study.fit.strengths[mode] - paper.TABLE_5[key]).tolist()
            for mode, key in enumerate(MODES)
        }
    return document


def _variants_table(result: Sensitivity) -> ReportTable:
    """Return a row of strengths for each choice, and the paper's own row if it is comparable."""
    base, compare = result.base, result.base.comparable
    places = list(base.study.factors())
    keys, labels = list(MODES), list(MODES.values())
    published = [Variant("the paper", {k: list(v) for k, v in paper.TABLE_5.items()})]
    rows: list[list[Cell]] = [
        [
            variant.choice,
            *(next(iter(variant.strengths[keys[mode]][j:]), None) for mode, j in places),
            *([variant.distance] if compare else []),
        ]
        for variant in result.variants + published * compare
    ]
    columns = ["choice", *(f"{labels[mode]} {j + 1}" for mode, j in places)]
    notes = [*_comparison(base), *result.notes]
    if result.closest:
        notes.append(f"Closest to the paper, by root mean square distance: {result.closest}.")
    title = f"Strengths under each open choice, for {describe(base.tensor)}"
    columns += ["distance"] * compare
    return ReportTable(
        title, columns, rows, notes, base.tensor.synthetic, [*map(doubt_line, base.study.doubts)]
    )


def _comparison(result: Table5) -> list[str]:
    """Return the note that compares the tensor with the paper's, or none for another city."""
    return [] if result.differences is None else [_comparison_note(result, result.differences)]


def _comparison_note(result: Table5, differences: list[str]) -> str:
    inputs = (
        "inputs are not TLC's files as published. Unless they hold the same trips, this is no test "
        "of the paper's figures."
    )
    if differences:
        note = f"This tensor differs from the paper's: {'; '.join(differences)}."
        if result.comparable:
            note += " The paper's figures are shown, as it leaves open which trips it kept."
            note += "" if paper.from_published_files(result.tensor) else f" This tensor's {inputs}"
        return note
    if not paper.from_published_files(result.tensor):
        return f"This tensor has the paper's days, hours and zones, but its {inputs}"
    return (
        "This is the paper's tensor, with its calendar and centring inferred. TLC has replaced its "
        "files since 2022, which may move the second decimal."
    )


def _heaviest_series(found: Study, mode: int, factor: int) -> str:
    position, labels = found.heaviest(mode, factor)[0], found.fit.names.series
    return str(labels[mode][position]) if mode in labels else f"index {position}"


def _fit_table(name: str, found: Study, notes: Sequence[str]) -> ReportTable:
    fit, synthetic = found.fit, found.fit.names.synthetic
    rows: list[list[Cell]] = [
        [
            mode + 1,
            j + 1,
            *found.figures(mode, j),
            found.scale_free(mode, j),
            _heaviest_series(found, mode, j),
        ]
        for mode, j in found.factors()
    ]
    return ReportTable(
        f"Factor strengths of {name}{' (SYNTHETIC)' * synthetic}: "
        f"{' × '.join(map(str, fit.shape))} at rank {fit.rank if fit.rank[1:] else fit.rank[0]}, "
        f"{how_fitted(fit)}",
        [
            "mode",
            "factor",
            "strength",
            "lower",
            "upper",
            "locality",
            "scale-free",
            "heaviest series",
        ],
        rows,
        [
            *notes,
            outcome(fit),
            *str(found.rank_estimate).splitlines(),
            MEANING,
            INTERVALS,
            LOCALITY,
        ],
        synthetic,
        [*map(doubt_line, found.doubts)],
        keys=2,
    )
