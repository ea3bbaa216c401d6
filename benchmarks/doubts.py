"""python -m benchmarks.doubts: whether noise, and intervals that miss, are met with a doubt."""

from itertools import product

import numpy as np

import factor_strength
from analysis.studies import monte_carlo
from benchmarks.measure import show
from tests.factor_strength import designs

SEED = 1  # not the seed of the draws that the doubts' limits were chosen on
REPETITIONS = 300
SHAPES = [(200, 100), (200, 25, 25)]
COLUMNS = ["vector, 100", "matrix, 25 × 25"]


def noise_named(name: str, shape: tuple[int, ...]) -> list[str]:
    monte_carlo.prepare_worker()
    rng = np.random.default_rng(SEED)
    draws = (designs.NOISES[name](shape, rng) for _ in range(REPETITIONS))
    fits = (factor_strength.fit(data, 1) for data in draws)
    return [f"{np.mean([any(d.kind == 'no-factor' for d in fit.doubts) for fit in fits]):.0%}"]


def misses(name: str, shape: tuple[int, ...]) -> list[str]:
    monte_carlo.prepare_worker()
    covered, named = [], []
    for repetition in range(REPETITIONS):
        truth = designs.departure(name, shape, [SEED, repetition])
        result = factor_strength.fit(truth.data, 2)
        bounds = np.array(factor_strength.confidence_intervals(truth.data, result))
        covered.append((bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1]))
        named.append(any(doubt.kind == designs.DEPARTURES[name][1] for doubt in result.doubts))
    strong, weak = 100 * np.mean(covered, axis=(0, 1))
    silent = ~np.all(covered, axis=(1, 2)) & ~np.array(named)
    return [f"{strong:.0f} / {weak:.0f}", f"{np.mean(named):.0%}", f"{silent.mean():.0%}"]


def main() -> None:
    columns = [f"{shape}: {what}" for shape in COLUMNS for what in ("coverage", "named", "silent")]
    with monte_carlo.executor(None) as pool:
        for title, measure, names, head in (
            ("Pure noise that raises no-factor", noise_named, designs.NOISES, COLUMNS),
            ("Runs where any interval misses in silence", misses, designs.DEPARTURES, columns),
        ):
            jobs = {case: pool.submit(measure, *case) for case in product(names, SHAPES)}
            rows = [[n, *(cell for s in SHAPES for cell in jobs[n, s].result())] for n in names]
            show(f"{title}, at T = 200 (synthetic)", [["", *head], *rows])


if __name__ == "__main__":
    main()
