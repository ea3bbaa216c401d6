"""python -m benchmarks.calibration: coverage, rank and false doubts in the paper's designs."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import factor_strength
from analysis.defaults import SIMULATION_TABLES as TABLES
from analysis.studies import monte_carlo, paper
from analysis.studies.monte_carlo import Design
from benchmarks.measure import show
from tests.factor_strength.designs import VECTOR_NOISES

SEED = 1  # not the seed of `simulate`, nor of the draws that the interval was developed on
REPETITIONS = {"vector": 200, "matrix": 100}
PLAIN_REPETITIONS = 20


class Run(NamedTuple):
    covered: np.ndarray
    estimate: factor_strength.RankEstimate
    doubts: list[str]
    grave: bool


def examine(design: Design) -> list[Run]:
    monte_carlo.prepare_worker()
    runs = []
    for repetition in range(REPETITIONS[TABLES[design.table][0]]):
        truth = design.draw(SEED, repetition)
        result = factor_strength.fit(truth.data, center=False)
        estimate = result.rank_estimate
        if set(result.rank) != {2}:
            result = factor_strength.fit(truth.data, 2, center=False)
        bounds = np.array(factor_strength.confidence_intervals(truth.data, result))
        covered = (bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1])
        doubts = factor_strength.diagnose(truth.data, replace(result, rank_estimate=estimate))
        kinds, grave = [d.kind for d in doubts], any(d.grave for d in doubts)
        runs.append(Run(covered, estimate, kinds, grave))
    return runs


def rank_with_other_noise() -> None:
    """The vector designs again, without the two factors that the paper's noise has of its own."""
    rng, rows = np.random.default_rng(SEED), []
    for name, noise in VECTOR_NOISES.items():
        right = defaultdict(list)
        for design in monte_carlo.designs([1, 2]):
            for repetition in range(PLAIN_REPETITIONS):
                truth = design.draw(SEED, repetition)
                data = truth.factors @ truth.loadings[0].T + noise(design.shape, rng) / 2
                right[design.shape[0]].append(factor_strength.estimate_rank(data).rank == (2,))
        rows.append([name, *(f"{np.mean(outcomes):.0%}" for outcomes in right.values())])
    show("Rank of vectors recovered, by noise", [["T", *paper.SIMULATED_LENGTHS], *rows])


def main() -> None:
    designs = monte_carlo.designs(list(TABLES))
    with monte_carlo.executor(None) as pool:
        results = dict(zip(designs, pool.map(examine, designs), strict=True))

    def by_length(title: str, measure: Callable[[Run], object]) -> None:
        def cell(table: int, length: int) -> str:
            group = (
                runs for d, runs in results.items() if (d.table, d.shape[0]) == (table, length)
            )
            shares = np.array([np.mean([*map(measure, runs)], axis=0) for runs in group])
            return f"{shares.mean():.1%} ({shares.min():.1%})"

        lengths = paper.SIMULATED_LENGTHS
        rows = [
            [" ".join(name), *(cell(table, n) for n in lengths)] for table, name in TABLES.items()
        ]
        show(f"{title}: all cells (the lowest cell)", [["T", *lengths], *rows])

    by_length("Coverage of the 95% interval", lambda run: run.covered)
    by_length("Rank recovered, by default", lambda run: set(run.estimate.rank) == {2})
    by_length("Rank recovered, by ratios", lambda run: set(run.estimate.eigenvalue_ratio) == {2})
    by_length("No grave doubt", lambda run: not run.grave)
    by_length("No doubt of volatility", lambda run: "volatility" not in run.doubts)
    by_length("A factor is seen", lambda run: "no-factor" not in run.doubts)
    for table, name in TABLES.items():
        runs = [run for design, some in results.items() if design.table == table for run in some]
        ranks = Counter(run.estimate.rank for run in runs)
        kinds = Counter(kind for run in runs for kind in run.doubts)
        print(
            f"{' '.join(name)}, of {len(runs)}: ranks {ranks.most_common(4)}; {kinds.most_common()}"
        )


if __name__ == "__main__":
    main()
    rank_with_other_noise()
