"""Table 5, and its strengths under each open choice."""

from dataclasses import asdict
from typing import Any

from analysis.show.tables import Cell, Report, Table
from analysis.show.wording import LOCALITY, MEANING, describe, interval_note, study_json
from analysis.studies import paper
from analysis.studies.study import MODES
from analysis.studies.table5 import Sensitivity, Table5, Variant
from pipeline import Tensor

HEAVIEST = 3


def table5_report(result: Table5) -> Report:
    return Report(_table(result), _document(result), doubts=result.study.doubts)


def sensitivity_report(result: Sensitivity) -> Report:
    base = result.base
    variants = [
        vars(v) | ({"distance": v.distance} if base.comparable else {}) for v in result.variants
    ]
    document = _document(base) | {"sensitivity": variants, "closest": result.closest}
    return Report(_variants_table(result), document, doubts=base.study.doubts)


def _table(result: Table5) -> Table:
    fit, names = result.study.fit, result.tensor.zone_names
    rows: list[list[Cell]] = []
    for mode, factor in result.study.factors():
        key, label = list(MODES.items())[mode]
        strength, *rest = result.study.figures(mode, factor)
        published = paper.TABLE_5[key][factor] if result.comparable else None
        zones = "; ".join(
            f"{names[i]} ({result.tensor.zone_ids[i]})"
            for i in result.study.heaviest(mode, factor)[:HEAVIEST]
        )
        beside = [published, strength - published] if published else []
        rows.append([label, factor + 1, strength, *rest, *beside, zones])
    columns = ["mode", "factor", "strength", "lower", "upper", "locality"]
    columns += ["paper", "difference"] * result.comparable + ["heaviest zones"]
    outcome = "converged" if fit.converged else "had NOT converged"
    notes = [
        _comparison_note(result.tensor, result.differences),
        f"Rank {fit.rank}, {'centred' if fit.center else 'uncentred'}; the projection "
        f"{outcome} after {fit.iterations} round(s). The factors explain "
        f"{fit.explained_variance:.1%} of the variance.",
        *str(result.rank_estimate)
        .replace("mode 1", "pickup")
        .replace("mode 2", "drop-off")
        .split("\n"),
        MEANING,
        interval_note(fit.shape[0]),
        LOCALITY,
    ]
    title = f"Factor strengths of {describe(result.tensor)}"
    return Table(title, columns, rows, notes, result.tensor.synthetic)


def _document(result: Table5) -> dict[str, Any]:
    ids, names = result.tensor.zone_ids.tolist(), result.tensor.zone_names
    heaviest = {
        key: [
            [{"id": ids[i], "name": names[i]} for i in result.study.heaviest(mode, j)[:HEAVIEST]]
            for j in range(result.study.fit.rank[mode])
        ]
        for mode, key in enumerate(MODES)
    }
    document = study_json(result.study, list(MODES)) | {
        "heaviest_zones": heaviest,
        "estimated_rank": asdict(result.rank_estimate),
        "data": describe(result.tensor),
        "synthetic": result.tensor.synthetic,
        "differences_from_paper": result.differences,
        "comparison_note": _comparison_note(result.tensor, result.differences),
    }
    if result.comparable:
        document["paper"] = paper.TABLE_5
        document["difference"] = {
            key: (result.study.fit.strengths[mode] - paper.TABLE_5[key]).tolist()
            for mode, key in enumerate(MODES)
        }
    return document


def _variants_table(result: Sensitivity) -> Table:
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
    notes = [_comparison_note(base.tensor, base.differences), *result.notes]
    if compare:
        notes.append(f"Closest to the paper, by root mean square distance: {result.closest}.")
    title = f"Strengths under each open choice, for {describe(base.tensor)}"
    return Table(title, columns + ["distance"] * compare, rows, notes, base.tensor.synthetic)


def _comparison_note(tensor: Tensor, differences: list[str]) -> str:
    if differences:
        return f"This tensor differs from the paper's: {'; '.join(differences)}."
    if not paper.from_published_files(tensor):
        return (
            "This tensor has the paper's days, hours and zones, but its inputs are not TLC's files "
            "as published. Unless they hold the same trips, this is no test of the paper's figures."
        )
    return (
        "This is the paper's tensor, with its calendar and centring inferred. TLC has replaced its "
        "files since 2022, which may move the second decimal."
    )
