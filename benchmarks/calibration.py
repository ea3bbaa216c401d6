"""python -m benchmarks.calibration: interval coverage and rank recovery in the paper's designs."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

import factor_strength
from analysis.runs import monte_carlo
from analysis.studies import paper
from analysis.studies.simulation import TABLES, Design
from benchmarks.measure import show

SEED = 1  # not the seed of `simulate`, nor of the draws that the interval was developed on
REPETITIONS = {"vector": 200, "matrix": 100}
PLAIN_REPETITIONS = 50


def examine(design: Design) -> tuple[np.ndarray, list[tuple[int, ...]], list[tuple[int, ...]]]:
    """Whether each interval covers, and the two estimates of the rank, in each repetition."""
    monte_carlo.prepare_worker()
    covered, ranks, ratios = [], [], []
    for repetition in range(REPETITIONS[TABLES[design.table][0]]):
        truth = design.draw(SEED, repetition)
        result = factor_strength.fit(truth.data, center=False)
        ranks.append(result.rank)
        ratios.append(result.rank_estimate.eigenvalue_ratio)
        if set(result.rank) != {2}:
            result = factor_strength.fit(truth.data, 2, center=False)
        bounds = np.array(factor_strength.confidence_intervals(truth.data, result))
        covered.append((bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1]))
    return np.array(covered), ranks, ratios


def rank_with_plain_noise() -> None:
    """The vector designs again, without the two factors that the paper's noise has of its own."""
    rng, right = np.random.default_rng(SEED), defaultdict(list)
    for design in monte_carlo.designs([1, 2]):
        for repetition in range(PLAIN_REPETITIONS):
            truth = design.draw(SEED, repetition)
            data = truth.factors @ truth.loadings[0].T + rng.normal(0, 0.5, design.shape)
            right[design.shape[0]].append(factor_strength.estimate_rank(data).rank == (2,))
    shares = [f"{np.mean(outcomes):.0%}" for outcomes in right.values()]
    show("Rank recovered, with independent noise", [["T", *right], ["vectors", *shares]])


def main() -> None:
    designs = monte_carlo.designs(list(TABLES))
    with monte_carlo.executor(None) as pool:
        results = dict(zip(designs, pool.map(examine, designs), strict=True))
    pooled = defaultdict(list)
    for design, result in results.items():
        pooled[design.table, design.shape[0]].append(result)

    def by_length(title: str, cell: Callable[[list], str]) -> None:
        rows = [
            [" ".join(TABLES[table]), *(cell(pooled[table, n]) for n in paper.SIMULATED_LENGTHS)]
            for table in TABLES
        ]
        show(title, [["T", *paper.SIMULATED_LENGTHS], *rows])

    def coverage(group: list) -> str:
        cells = np.array([covered.mean(axis=0) for covered, _, _ in group])
        return f"{cells.mean():.1%} ({cells.min():.0%})"

    def share_right(estimates: list[tuple[int, ...]]) -> str:
        return f"{np.mean([set(rank) == {2} for rank in estimates]):.0%}"

    by_length("Coverage of the 95% interval: all cells (the lowest cell)", coverage)
    by_length("Rank recovered, by default", lambda g: share_right([r for x in g for r in x[1]]))
    by_length("Rank recovered, by ratios", lambda g: share_right([r for x in g for r in x[2]]))
    for table, name in TABLES.items():
        ranks = Counter(r for d, x in results.items() if d.table == table for r in x[1])
        print(f"Commonest ranks, {' '.join(name)}: {ranks.most_common(4)} of {ranks.total()}")
    long = {d: x[0].mean(axis=0) for d, x in results.items() if d.shape[0] >= 400}
    low = {d: cells.round(3).tolist() for d, cells in long.items() if cells.min() < 0.9}
    cells = np.concatenate([c.ravel() for c in long.values()])
    print(f"At T ≥ 400, {np.sum(cells >= 0.9)} of {len(cells)} cells reach 90%. The others: {low}")


if __name__ == "__main__":
    main()
    rank_with_plain_noise()
