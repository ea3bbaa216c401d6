"""The CSV files that the explorer offers. They have the columns of `--save`, and their own."""

from dataclasses import replace

import numpy as np

from analysis.show.strengths import HEAVIEST, loading_labels, part_table, significance_columns
from analysis.show.tables import Cell, ReportTable
from analysis.show.wording import zone_label
from analysis.studies.stories import Stories
from analysis.studies.study import MODES, Study
from factor_strength import Fit
from pipeline import Tensor


def directions_key(fit: Fit) -> str:
    """Name a fit's directions, as the page's URL and its downloads do: "subspace-varimax"."""
    return "-".join(filter(None, [fit.method or "given", fit.rotate]))


def csv_files(tensor: Tensor, found: Study, told: Stories) -> dict[str, str]:
    """Return the text of each file, by its name. Each row says which directions it is of."""
    labels = loading_labels(found.fit, tensor) | significance_columns(found)
    tables = {
        "loadings": _loadings_by_zone(tensor, found),
        "loadings-by-mode": part_table(found.fit, "loadings", labels),
        "strengths": _strengths(tensor, found, told),
    }
    key = directions_key(found.fit)
    return {
        name: replace(
            table, columns=[*table.columns, "directions"], rows=[[*row, key] for row in table.rows]
        ).csv()
        for name, table in tables.items()
    }


def _loadings_by_zone(tensor: Tensor, found: Study) -> ReportTable:
    values = np.hstack(found.fit.loadings).tolist()
    zones = zip(tensor.zone_ids.tolist(), tensor.zone_names, values, strict=True)
    rows: list[list[Cell]] = [[zone, name, *loadings] for zone, name, loadings in zones]
    columns = [f"{list(MODES)[mode]}_{factor + 1}" for mode, factor in found.factors()]
    return ReportTable("Loadings", ["zone_id", "zone", *columns], rows, synthetic=tensor.synthetic)


def _strengths(tensor: Tensor, found: Study, told: Stories) -> ReportTable:
    def row(mode: int, j: int) -> dict[str, Cell]:
        strength, lower, upper, locality = found.figures(mode, j)
        zones = (zone_label(tensor, i) for i in found.heaviest(mode, j)[:HEAVIEST])
        return {
            "method": found.fit.method,
            "mode": list(MODES)[mode],
            "factor": j + 1,
            "strength": strength,
            "lower": lower,
            "upper": upper,
            "locality": locality,
            "scale_free": found.scale_free(mode, j),
            "explained_variance": told.sides[mode][j].share,
            "heaviest zones": "; ".join(zones),
            "scale-free": found.scale_free(mode, j),
            "count strength": float(found.significance.count_strengths[mode][j]),
            "spread": found.significance.verdicts[mode][j],
            "effective series": float(found.fit.effective_series[mode][j]),
        }

    rows = [row(*place) for place in found.factors()]
    cells = [[*each.values()] for each in rows]
    return ReportTable("Strengths", list(rows[0]), cells, synthetic=tensor.synthetic)
