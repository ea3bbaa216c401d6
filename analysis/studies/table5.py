"""The paper's Table 5 on any tensor of trips, and under each choice that the paper leaves open."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies import paper
from analysis.studies.study import MODES, Choices, Study, Watch, fitted, matrices, study, unwatched
from pipeline import PipelineError, Tensor
from pipeline.runtime import some

OTHER_SEEDS = 3
# A zone is near-empty if it has under this share of the mean zone's trips.
NEAR_EMPTY_SHARE = 0.01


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


@dataclass(frozen=True)
class Variant:
    choice: str
    strengths: dict[str, list[float]]

    @property
    def distance(self) -> float | None:
        """The root mean square difference from the paper's six figures, if it has all six."""
        ours = [self.strengths[key][: len(figures)] for key, figures in paper.TABLE_5.items()]
        if tuple(map(len, ours)) != paper.RANK:
            return None
        return float(np.sqrt(np.mean(np.subtract(ours, list(paper.TABLE_5.values())) ** 2)))


@dataclass(frozen=True)
class Sensitivity:
    base: Table5
    variants: list[Variant]
    notes: list[str]

    @classmethod
    def of(cls, base: Table5, choices: Choices, watch: Watch = unwatched) -> "Sensitivity":
        data = matrices(base.tensor)
        totals = data.sum(axis=(0, 1)) + data.sum(axis=(0, 2))
        busy = totals >= NEAR_EMPTY_SHARE * totals.mean()
        plans = _plans(
            data, busy, replace(choices, rank=base.study.fit.rank), base.rank_estimate.rank
        )
        variants = []
        notes = [
            f"Near-empty zones have under {NEAR_EMPTY_SHARE:.0%} of the mean zone's trips: "
            f"{some(base.tensor.zone_ids[~busy], 20) or 'none'}. Dropping them changes d, and so α."
        ]
        for choice, (series, options) in watch(plans.items(), len(plans), "fit"):
            try:
                strengths = [s.tolist() for s in fitted(series, options)[0].strengths]
                variants.append(Variant(choice, dict(zip(MODES, strengths, strict=True))))
            except PipelineError as error:
                notes.append(f"Left out {choice}: {error}")
        return cls(base, variants, notes)

    @property
    def closest(self) -> str | None:
        if not self.base.comparable:
            return None
        return min((v.distance, v.choice) for v in self.variants if v.distance is not None)[1]


def _plans(
    data: NDArray, busy: NDArray[np.bool_], base: Choices, estimated: tuple[int, ...]
) -> dict[str, tuple[NDArray, Choices]]:
    centring = "uncentred" if base.center else "centred"
    plans = {
        "as in the table": base,
        centring: replace(base, center=not base.center),
        "one round": replace(base, max_iter=1),
        f"one round, {centring}": replace(base, max_iter=1, center=not base.center),
    }
    seeds = range(base.seed + 1, base.seed + 1 + OTHER_SEEDS)
    plans |= {f"seed {seed}": replace(base, seed=seed) for seed in seeds}
    plans |= {f"one round, seed {seed}": replace(base, seed=seed, max_iter=1) for seed in seeds}
    for step in (-1, 1):
        rank = tuple(max(r + step, 1) for r in np.atleast_1d(base.rank or 1).tolist())
        plans[f"rank {rank}"] = replace(base, rank=rank)
    plans[f"rank {estimated}, as estimated"] = replace(base, rank=estimated)
    without = {"without near-empty zones": (data[:, busy][:, :, busy], base)}
    return {choice: (data, options) for choice, options in plans.items()} | without
