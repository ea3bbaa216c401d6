"""The fit of a user's own series."""

from analysis.panels.own_data import OwnData
from analysis.show.tables import Cell, Report, Table
from analysis.show.wording import INTERVALS, LOCALITY, MEANING, how_fitted, outcome, study_json
from analysis.studies.study import Study


def fit_report(data: OwnData, found: Study) -> Report:
    table, document = _table(data, found), study_json(found) | {"synthetic": data.synthetic}
    return Report(table, document, table.with_last("scale-free"))


def _heaviest(data: OwnData, found: Study, mode: int, factor: int) -> str:
    position = found.heaviest(mode, factor)[0]
    return data.labels[mode][position] if mode in data.labels else f"index {position}"


def _table(data: OwnData, found: Study) -> Table:
    fit = found.fit
    rows: list[list[Cell]] = [
        [
            mode + 1,
            j + 1,
            *found.figures(mode, j),
            found.scale_free(mode, j),
            _heaviest(data, found, mode, j),
        ]
        for mode, j in found.factors()
    ]
    return Table(
        f"Factor strengths of {data.name}{' (SYNTHETIC)' * data.synthetic}: "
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
        [outcome(fit), *str(found.rank_estimate).splitlines(), MEANING, INTERVALS, LOCALITY],
        data.synthetic,
        [*map(str, found.doubts)],
    )
