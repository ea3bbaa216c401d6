"""The reports of one fit: Table 5, its sensitivity to each open choice, and a user's own series.

Each has a short table by default, and a full one if it is asked to be verbose.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from analysis.show import beside_paper
from analysis.show.latex import Math
from analysis.show.request import Request
from analysis.show.tables import Cell, Formatted, Remark, Report, ReportTable, rounded
from analysis.show.wording import (
    INTERVALS,
    LOCALITY,
    MEANING,
    bracketed,
    describe,
    doubt_remarks,
    footnote,
    how_fitted,
    listed,
    notes_counted,
    observed_notes,
    outcome,
    rank_text,
    rotation_notes,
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
from pipeline.runtime import Message, Option

HEAVIEST = 3  # the zones that the full table names for each factor
MUCH_STRONGER = 0.25  # A gap of this size is a threefold energy, among 69 zones.
MOST_ACROSS = 6  # The paper's layout has a column for each factor, and a page holds this many.
SECOND_OPINION = (
    "`subspace` is a second opinion: the strengths along the directions of this rank that explain "
    "most, here {:.1%}. Its factors need not be the same ones."
)
NO_STRENGTH = "A factor marked none cannot be told from counting noise."
FIGURES = ["strength", "lower", "upper", "locality", "scale-free"]
ADDED = ["count strength", "spread", "effective series"]  # In CSV, these follow all the others.
COUNT_STRENGTH = (
    "A factor with count strength γ has significant loadings on d^γ series. Its spread is local or "
    "widespread if the tests can tell, and otherwise unclear."
)


@dataclass(frozen=True)
class Subject:
    """How the tables of one fit name what was fitted.

    Attributes:
        title: The data, in a phrase.
        modes: Each mode's name or number.
        series: What its series are called, in the singular and the plural.
        heaviest: Names the heaviest series of a (mode, factor).
        published: The paper's strengths of each mode, where they apply.
    """

    title: str
    modes: Sequence[str | int]
    series: tuple[str, str]
    heaviest: Callable[[int, int], str]
    published: Sequence[Sequence[float]] = field(default_factory=list)


def table5_report(result: Table5, request: Request, verbose: bool) -> Report:
    tensor, found, noun = result.tensor, result.study, zone_noun(result.tensor)
    subject = Subject(
        describe(tensor),
        list(MODES.values()),
        (noun, f"{noun}s"),
        lambda mode, j: tensor.zone_names[found.heaviest(mode, j)[0]],
        list(paper.TABLE_5.values()) if result.comparable else [],
    )
    remarks = beside_paper.remarks(result, request, verbose)
    full = _table5_table(result, remarks)
    named = [f"effective {noun}s", f"heaviest {noun}s"]
    shown = replace(full, columns=[*full.columns[:-2], *named])
    return Report(
        shown if verbose else _short_table(found, subject, after=remarks),
        _table5_json(result),
        _with_observed(full.with_last("scale-free", "subspace").with_last(*ADDED), found),
        _paper_table(found, subject),
    )


def sensitivity_report(result: Sensitivity, verbose: bool) -> Report:
    base = result.base
    variants = [
        vars(v) | ({"distance": v.distance} if base.comparable else {}) for v in result.variants
    ]
    document = _table5_json(base) | {"sensitivity": variants, "closest": result.closest}
    return Report(_variants_table(result, verbose), document)


def fit_report(
    name: str, found: Study, notes: Sequence[str], tensor: Tensor | None, verbose: bool
) -> Report:
    """Report the fit of a user's series. `notes` say what was done to the data before the fit.

    If the series are a tensor of trips, the report also has its modes' names and its zones' ids.
    """
    fit, order = found.fit, len(found.fit.rank)

    def heaviest(mode: int, factor: int) -> str:
        position, labels = found.heaviest(mode, factor)[0], fit.names.series
        return str(labels[mode][position]) if mode in labels else f"index {position}"

    def with_id(mode: int, factor: int) -> str:
        if tensor and mode < len(MODES):
            return zone_label(tensor, found.heaviest(mode, factor)[0])
        return heaviest(mode, factor)

    title = f"{name}{' (SYNTHETIC)' * fit.names.synthetic}: {' × '.join(map(str, fit.shape))}"
    numbered = Subject(title, range(1, order + 1), ("series", "series"), heaviest)
    subject, shown_notes = numbered, list(notes)
    csv = _fit_table(found, numbered, notes).with_last("scale-free")
    document = study_json(found) | {"synthetic": fit.names.synthetic, "notes": list(notes)}
    if tensor:
        subject = replace(numbered, modes=TENSOR_MODES[:order], heaviest=with_id)
        shown_notes.insert(0, f"The data: {describe(tensor)}.")
        ids = [
            [*row, TENSOR_MODES[mode], _zone_id(tensor, mode, found.heaviest(mode, j)[0])]
            for (mode, j), row in zip(found.factors(), csv.rows, strict=True)
        ]
        csv = replace(csv, columns=[*csv.columns, "mode_name", "zone_id"], rows=ids)
        document |= tensor_json(tensor)
        document |= {"mode_names": subject.modes, "zone_ids": tensor.zone_ids.tolist()}
    table = (_fit_table if verbose else _short_table)(found, subject, shown_notes)
    return Report(
        table, document, _with_observed(csv.with_last(*ADDED), found), _paper_table(found, subject)
    )


def part_table(fit: Fit, part: str, labels: Mapping[str, list]) -> ReportTable:
    """Return a fit's "loadings" or "factors" as a table. `labels` are columns for the loadings."""
    frame = fit.to_frame(part).drop(columns="data", errors="ignore")
    if part == "loadings":
        frame = frame.assign(**{name: np.array(cells, object) for name, cells in labels.items()})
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


def significance_columns(found: Study) -> dict[str, list]:
    """Return the columns that give each row of loadings its errors, and which are significant."""
    tests = found.significance
    parts = {
        "error": tests.standard_errors,
        "significant": [s.astype(int) for s in tests.significant],
    }
    return {
        f"{name}_{j + 1}": [row[j] if j < len(row) else None for a in arrays for row in a.tolist()]
        for name, arrays in parts.items()
        for j in range(max(found.fit.rank))
    }


def _zone_id(tensor: Tensor, mode: int, position: int) -> str:
    """Return the id of a series' zone, or "" in the mode of hours."""
    return str(tensor.zone_ids[position]) if mode < len(MODES) else ""


# The short table, and the one for a paper


def _title(found: Study, subject: Subject) -> str:
    rank = rank_text(found.fit.rank)
    return f"Factor strengths of {subject.title} at rank {rank}, {how_fitted(found.fit)}"


def _interval(found: Study, mode: int, factor: int) -> str:
    lower, upper = found.intervals[mode][factor]
    return Formatted("" if np.isnan(lower) else f"({lower:z.2f}, {upper:z.2f})")


def _short_table(
    found: Study, subject: Subject, before: Sequence[str] = (), after: Sequence[str | Remark] = ()
) -> ReportTable:
    """Return the default table, whose verdict has the notes `before` and `after` it."""
    fit, rows = found.fit, []
    for mode, j in found.factors():
        strength = float(fit.strengths[mode][j])
        row: list[Cell] = [subject.modes[mode], j + 1, strength, _interval(found, mode, j)]
        row += [rounded(subject.published[mode][j])] if subject.published else []
        # The direction of a factor with no strength is that of the noise.
        where: list[Cell] = [found.significance.verdicts[mode][j]]
        where += [round(fit.effective_series[mode][j]), subject.heaviest(mode, j)]
        rows.append(row + (["", None, ""] if np.isnan(strength) else where))
    has_none = bool(np.isnan(np.hstack(fit.strengths)).any())
    one, several = subject.series
    columns = ["mode", "factor", "strength", "95% interval", *["paper"] * bool(subject.published)]
    notes = notes_counted([doubt.kind for doubt in found.doubts if not doubt.grave])
    return ReportTable(
        _title(found, subject),
        [*columns, "spread", f"effective {several}", f"heaviest {one}"],
        rows,
        [*before, _verdict(found), *[NO_STRENGTH] * has_none, *_extras(found), *after, notes],
        fit.names.synthetic,
        doubt_remarks(found, verbose=False),
        keys=2,
    )


def _verdict(found: Study) -> str:
    """Say in two sentences how the factors compare, and how many there seem to be."""
    fit, estimate = found.fit, found.rank_estimate
    if not any(estimate.rank):
        return "No factor stands out from noise."
    leads = [a[0] - np.max(a[1:]) for a in fit.strengths if len(a) > 1]
    first: str = ""
    if leads and np.min(leads) >= MUCH_STRONGER:
        first = (
            "The first factor is much stronger than the rest" + _spread_of_the_rest(found) + ". "
        )
    rank = f"the estimated rank is {rank_text(estimate.rank)}"
    if estimate.disputed:
        rank += (
            f", but Bai and Ng's criteria give {listed([*map(str, estimate.criteria['bai_ng'])])}"
        )
    return first + f"The fit explains {fit.explained_variance:.0%} of the variance; {rank}."


def _spread_of_the_rest(found: Study) -> str:
    """Say whether the factors after the first are local, if the answer is the same for all."""
    verdict, *others = {each for verdicts in found.significance.verdicts for each in verdicts[1:]}
    clauses = {"local": ", which are local", "widespread": ", which are widespread, not local"}
    unclear = Message("; whether those are local is unclear")
    if found.fit.method != "subspace" and len(found.fit.rank) > 1:
        unclear += Message(" (try ", Option("method", "subspace"), ")")
    return "" if others else clauses.get(verdict, unclear)


def _extras(found: Study) -> list[str]:
    return [*rotation_notes(found.fit), *observed_notes(found.observed)]


def _with_observed(table: ReportTable, found: Study) -> ReportTable:
    """Add to a table for programs a row for each observed factor, whose mode is "observed"."""
    if not (observed := found.observed):
        return table
    figures = np.column_stack([observed.strengths, observed.intervals]).tolist()
    rows = [
        ["observed", label, *band] for label, band in zip(observed.labels, figures, strict=True)
    ]
    padded = [row + [None] * (len(table.columns) - len(row)) for row in rows]
    return replace(table, rows=[*table.rows, *padded])


def _paper_table(found: Study, subject: Subject) -> ReportTable:
    """Lay the strengths out as the paper's Table 5 does: a row per mode, and factors across."""
    fit, short = found.fit, _short_table(found, subject)
    grave = [doubt.kind for doubt in found.doubts if doubt.grave]
    about = "In brackets, 95% intervals." + " Rotated factors are correlated." * bool(fit.rotate)
    short = replace(short, footnote=footnote(about, grave))
    if (most := max(fit.rank)) > MOST_ACROSS:
        return short
    rows: list[list[Cell]] = []
    for mode, name in enumerate(subject.modes):
        factors, blank = range(fit.rank[mode]), [None] * (most - fit.rank[mode])
        label = f"{name.capitalize()} factors" if isinstance(name, str) else f"Mode {name}"
        rows.append([label, *map(rounded, fit.strengths[mode]), *blank])
        rows.append(["", *(_interval(found, mode, j) for j in factors), *blank])
        if subject.published:
            rows.append(["Chen and Lam", *(rounded(subject.published[mode][j]) for j in factors)])
    if observed := found.observed:
        for name, strength, ends in zip(
            observed.labels, observed.strengths, observed.intervals, strict=True
        ):
            cell = Formatted(bracketed(strength, *ends))
            rows.append([f"Observed: {name}", cell, *[None] * (most - 1)])
    heads = [Math(rf"\hat\alpha_{{k,{j + 1}}}") for j in range(most)]
    return replace(short, columns=[Math(r"\mbox{Mode } k"), *heads], rows=rows)


# The full tables


def _figures(found: Study, mode: int, factor: int) -> list[float]:
    """Return the cells of the columns in FIGURES."""
    return [*found.figures(mode, factor), found.scale_free(mode, factor)]


def _added(found: Study, mode: int, factor: int) -> list[Cell]:
    """Return the cells of the columns in ADDED."""
    tests, effective = found.significance, float(found.fit.effective_series[mode][factor])
    return [float(tests.count_strengths[mode][factor]), tests.verdicts[mode][factor], effective]


def _fit_table(found: Study, subject: Subject, notes: Sequence[str]) -> ReportTable:
    fit = found.fit
    rows: list[list[Cell]] = [
        [
            subject.modes[mode],
            j + 1,
            *_figures(found, mode, j),
            *_added(found, mode, j),
            subject.heaviest(mode, j),
        ]
        for mode, j in found.factors()
    ]
    rank = str(found.rank_estimate).splitlines()
    return ReportTable(
        _title(found, subject),
        ["mode", "factor", *FIGURES, *ADDED, "heaviest series"],
        rows,
        [
            *notes,
            outcome(fit),
            *_extras(found),
            *rank,
            MEANING,
            INTERVALS,
            LOCALITY,
            COUNT_STRENGTH,
        ],
        fit.names.synthetic,
        doubt_remarks(found, verbose=True),
        keys=2,
    )


def _table5_table(result: Table5, remarks: Sequence[str | Remark]) -> ReportTable:
    found, fit, second = result.study, result.study.fit, result.second_opinion
    rows: list[list[Cell]] = []
    for mode, j in found.factors():
        key, label = list(MODES.items())[mode]
        zones = "; ".join(zone_label(result.tensor, i) for i in found.heaviest(mode, j)[:HEAVIEST])
        figures = _figures(found, mode, j)
        figures += [float(second.strengths[mode][j])] if second else []
        figures += [paper.TABLE_5[key][j], float(result.gaps[mode][j])] if result.comparable else []
        rows.append([label, j + 1, *figures, *_added(found, mode, j), zones])
    columns = ["mode", "factor", *FIGURES, *["subspace"] * bool(second)]
    columns += ["paper", "difference"] * result.comparable + [*ADDED, "heaviest zones"]
    notes = [
        *remarks,
        f"Rank {fit.rank}, {how_fitted(fit)}. {outcome(fit)}",
        *([SECOND_OPINION.format(second.explained_variance)] if second else []),
        *_extras(found),
        *_rank_notes(found.rank_estimate),
        MEANING,
        INTERVALS,
        LOCALITY,
        COUNT_STRENGTH,
    ]
    title, doubts = f"Factor strengths of {describe(result.tensor)}", doubt_remarks(found, True)
    return ReportTable(title, columns, rows, notes, result.tensor.synthetic, doubts, keys=2)


def _rank_notes(estimate: RankEstimate) -> list[str]:
    """State the estimated rank, and the votes of the pickup and the drop-off mode."""
    notes = [str(replace(estimate, votes=()))]
    for label, tally in zip(MODES.values(), estimate.votes, strict=False):
        if votes := ", ".join(f"{count} for rank {rank}" for rank, count in tally.items()):
            notes.append(f"  {label} votes: {votes}")
    return notes


def _table5_json(result: Table5) -> dict[str, Any]:
    tensor, found = result.tensor, result.study
    heaviest = {
        key: [
            [zone_json(tensor, i) for i in found.heaviest(mode, j)[:HEAVIEST]]
            for j in range(found.fit.rank[mode])
        ]
        for mode, key in enumerate(MODES)
    }
    document = study_json(found, list(MODES)) | {"heaviest_zones": heaviest, **tensor_json(tensor)}
    if second := result.second_opinion:
        document["second_opinion"] = {
            "method": second.method,
            "strengths": {key: a.tolist() for key, a in zip(MODES, second.strengths, strict=True)},
            "explained_variance": second.explained_variance,
        }
    return document | beside_paper.document(result)


def _variants_table(result: Sensitivity, verbose: bool) -> ReportTable:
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
    notes = [*filter(None, [beside_paper.note(base)]), *result.notes]
    if result.closest:
        notes.append(f"Closest to the paper, by root mean square distance: {result.closest}.")
    return ReportTable(
        f"Strengths under each open choice, for {describe(base.tensor)}",
        columns + ["distance"] * compare,
        rows,
        notes,
        base.tensor.synthetic,
        doubt_remarks(base.study, verbose),
        label="sensitivity",
        footnote=footnote(
            "Each row changes one choice.", [d.kind for d in base.study.doubts if d.grave]
        ),
    )
