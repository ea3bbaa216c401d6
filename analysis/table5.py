"""The paper's Table 5, on any tensor of trips."""

from dataclasses import asdict, dataclass
from typing import Any

import factor_strength
from analysis import paper
from analysis.study import (
    LOCALITY,
    MEANING,
    MODES,
    Choices,
    Study,
    describe,
    interval_note,
    matrices,
    study,
)
from analysis.tables import Cell, Table
from pipeline.tensor import Tensor

HEAVIEST = 3


@dataclass(frozen=True)
class Table5:
    tensor: Tensor
    study: Study
    rank_estimate: factor_strength.RankEstimate
    differences: list[str]

    @classmethod
    def of(cls, tensor: Tensor, choices: Choices) -> "Table5":
        data = matrices(tensor)
        found = study(data, choices)
        estimate = found.fit.rank_estimate or factor_strength.estimate_rank(data, choices.seed)
        return cls(tensor, found, estimate, paper.differences(tensor))

    @property
    def comparable(self) -> bool:
        return not self.differences and self.study.fit.rank == paper.RANK

    def table(self) -> Table:
        fit, names = self.study.fit, self.tensor.zone_names
        rows: list[list[Cell]] = []
        for mode, factor in self.study.factors():
            key, label = list(MODES.items())[mode]
            strength, *rest = self.study.figures(mode, factor)
            published = paper.TABLE_5[key][factor] if self.comparable else None
            zones = "; ".join(
                f"{names[i]} ({self.tensor.zone_ids[i]})"
                for i in self.study.heaviest(mode, factor)[:HEAVIEST]
            )
            beside = [published, strength - published] if published else []
            rows.append([label, factor + 1, strength, *rest, *beside, zones])
        columns = ["mode", "factor", "strength", "lower", "upper", "locality"]
        columns += ["paper", "difference"] * self.comparable + ["heaviest zones"]
        outcome = "converged" if fit.converged else "had NOT converged"
        notes = [
            comparison_note(self.tensor, self.differences),
            f"Rank {fit.rank}, {'centred' if fit.center else 'uncentred'}; the projection "
            f"{outcome} after {fit.iterations} round(s). The factors explain "
            f"{fit.explained_variance:.1%} of the variance.",
            *str(self.rank_estimate)
            .replace("mode 1", "pickup")
            .replace("mode 2", "drop-off")
            .split("\n"),
            MEANING,
            interval_note(fit.shape[0]),
            LOCALITY,
        ]
        title = f"Factor strengths of {describe(self.tensor)}"
        return Table(title, columns, rows, notes, self.tensor.synthetic)

    def as_json(self) -> dict[str, Any]:
        ids, names = self.tensor.zone_ids.tolist(), self.tensor.zone_names
        heaviest = {
            key: [
                [{"id": ids[i], "name": names[i]} for i in self.study.heaviest(mode, j)[:HEAVIEST]]
                for j in range(self.study.fit.rank[mode])
            ]
            for mode, key in enumerate(MODES)
        }
        document = self.study.as_json(list(MODES)) | {
            "heaviest_zones": heaviest,
            "estimated_rank": asdict(self.rank_estimate),
            "data": describe(self.tensor),
            "synthetic": self.tensor.synthetic,
            "differences_from_paper": self.differences,
            "comparison_note": comparison_note(self.tensor, self.differences),
        }
        if self.comparable:
            document["paper"] = paper.TABLE_5
            document["difference"] = {
                key: (self.study.fit.strengths[mode] - paper.TABLE_5[key]).tolist()
                for mode, key in enumerate(MODES)
            }
        return document


def comparison_note(tensor: Tensor, differences: list[str]) -> str:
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
