"""python -m benchmarks.factors: the verdict of local or widespread, and observed strengths."""

import numpy as np

import factor_strength
from analysis.studies import monte_carlo
from benchmarks.measure import show
from tests.factor_strength import designs

SEEDS = range(1000, 1200)  # not the seeds that the rules were chosen on
SHAPES = [(200, 60), (200, 30, 30), (50, 60), (50, 30, 30)]
SIZES = {
    "even": {},
    "uneven": {"uneven": 0.8},
    "uneven, noise in proportion": {"uneven": 0.8, "noise_power": 1},
}
# The number of series, the strength, the noise's autocorrelation, and whether a factor is left out.
OBSERVED = [
    (100, 0.7, 0, False),
    (100, 0.9, 0, False),
    (500, 0.5, 0, False),
    (500, 0.8, 0, False),
    (200, 0.7, 0.5, False),
    (200, 0.7, 0.5, True),
]


def verdicts(shape: tuple[int, ...], sizes: str) -> list[str]:
    """Right and opposite verdicts for each kind of factor, false discoveries, and coverage."""
    monte_carlo.prepare_worker()
    cells, false, covered = [], [], []
    for right, opposite in (("local", "widespread"), ("widespread", "local")):
        said = []
        for seed in SEEDS:
            values, loadings = designs.weak_factor(shape, right == "local", seed, **SIZES[sizes])
            result = factor_strength.fit(data := factor_strength.Prepared(values), 2)
            found = factor_strength.loading_significance(data, result)
            for mode, truth in enumerate(designs.loadings_as_estimated(loadings, result.loadings)):
                said.append(found.verdicts[mode][1])
                errors = np.abs(result.loadings[mode] - truth)
                covered.append(np.mean(errors <= 1.96 * found.standard_errors[mode], axis=0))
                if right == "local":
                    chosen = loadings[mode][found.significant[mode][:, 1], 1]
                    false.append(np.mean(chosen == 0) if len(chosen) else 0)
        cells += [f"{said.count(each) / len(said):.0%}" for each in (right, opposite)]
    strong, weak = 100 * np.mean(covered, axis=0)
    return [*cells, f"{np.mean(false):.0%}", f"{strong:.0f} / {weak:.0f}"]


def observed(size: int, strength: float, noise_ar: float, omitted: bool) -> list[str]:
    monte_carlo.prepare_worker()
    errors, covered, doubted = [], [], []
    for seed in SEEDS:
        data, factor, truth = designs.observed_factor(size, strength, seed, noise_ar, omitted)
        found = factor_strength.observed_strengths(data, factor)
        errors.append(found.strengths[0] - truth)
        covered.append(found.intervals[0, 0] <= truth <= found.intervals[0, 1])
        doubted.append(bool(found.doubts))
    rmse = np.sqrt(np.mean(np.square(errors)))
    return [f"{rmse:.3f}", f"{np.mean(covered):.0%}", f"{np.mean(doubted):.0%}"]


def main() -> None:
    with monte_carlo.executor(None) as pool:
        jobs = {(shape, s): pool.submit(verdicts, shape, s) for shape in SHAPES for s in SIZES}
        rows = [[*design, *job.result()] for design, job in jobs.items()]
        head = ["local: right", "opposite", "widespread: right", "opposite", "false", "coverage"]
        show("A weak factor's verdict (synthetic)", [["", "", *head], *rows])
        jobs = {design: pool.submit(observed, *design) for design in OBSERVED}
        rows = [[*design, *job.result()] for design, job in jobs.items()]
        head = ["n", "α", "noise's AR", "one left out", "RMSE", "coverage", "doubt"]
        show("Observed strengths, at T = 200 (synthetic)", [head, *rows])


if __name__ == "__main__":
    main()
