"""The fit of a user's own series."""

from dataclasses import asdict

from analysis.panels.own_data import OwnData
from analysis.show.tables import Cell, Report, Table
from analysis.show.wording import LOCALITY, MEANING, interval_note, study_json
from analysis.studies.study import Study


def fit_report(data: OwnData, found: Study) -> Report:
    estimate = found.fit.rank_estimate
    document = study_json(found) | {
        "estimated_rank": asdict(estimate) if estimate else None,
        "synthetic": data.synthetic,
    }
    return Report(_table(data, found), document, doubts=found.doubts)


def _heaviest(data: OwnData, found: Study, mode: int, factor: int) -> str:
    position = found.heaviest(mode, factor)[0]
    return data.labels[mode][position] if mode in data.labels else f"index {position}"


def _table(data: OwnData, found: Study) -> Table:
    fit = found.fit
    rows: list[list[Cell]] = [
        [mode + 1, j + 1, *found.figures(mode, j), _heaviest(data, found, mode, j)]
        for mode, j in found.factors()
    ]
    return Table(
        f"Factor strengths of {data.name}{' (SYNTHETIC)' * data.synthetic}: "
        f"{' × '.join(map(str, fit.shape))} at rank {fit.rank if fit.rank[1:] else fit.rank[0]}, "
        f"{'centred' if fit.center else 'uncentred'}",
        ["mode", "factor", "strength", "lower", "upper", "locality", "heaviest series"],
        rows,
        [
            f"The factors explain {fit.explained_variance:.1%} of the variance.",
            *([] if fit.converged else ["The projection had NOT converged."]),
            *str(fit.rank_estimate or "").splitlines(),
            MEANING,
            interval_note(fit.shape[0]),
            LOCALITY,
        ],
        data.synthetic,
    )
