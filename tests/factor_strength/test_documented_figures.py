"""Those figures of the statistics' pages that take only seconds to compute again."""

import re

import numpy as np
import pytest

from factor_strength import confidence_intervals, fit, forecast, simulate
from tests.factor_strength import designs
from tests.manual import text_of

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def page(name):
    return " ".join(text_of(f"docs/{name}.md").split())


def setting_one(table, shape, seed, repetitions):
    """The draws of one of the paper's designs, seeded as `simulate` and the benchmarks do."""
    return (
        simulate(shape, seed=[seed, table, repetition, *shape]) for repetition in range(repetitions)
    )


def covers(truth, result):
    bounds = np.array(confidence_intervals(truth.data, result))
    return (bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1])


def test_the_cell_furthest_from_the_paper_s():
    fits = (fit(truth.data, 2, center=False) for truth in setting_one(3, (50, 25, 25), 0, 100))
    mean = np.mean([result.strengths[0][1] for result in fits])
    assert f"second factor: {mean:.3f} against" in page("method")


def test_coverage_and_rank_of_the_shortest_vectors():
    covered, right = [], []
    for size in (50, 100, 200, 400, 800):
        for truth in setting_one(1, (50, size), 1, 200):
            right.append(fit(truth.data, center=False).rank_estimate.rank == (2,))
            covered.append(covers(truth, fit(truth.data, 2, center=False)))
    coverage, found = map(float, re.findall(r"\| Vector, I \| ([\d.]+)%", page("method")))
    assert 100 * np.mean(covered) == pytest.approx(coverage, abs=0.051)
    assert 100 * np.mean(right) == pytest.approx(found, abs=0.51)


def test_how_often_noise_is_called_noise():
    def share(draw):
        rng = np.random.default_rng(1)
        fits = (fit(draw((200, 100), rng), 1) for _ in range(300))
        return np.mean([any(d.kind == "no-factor" for d in result.doubts) for result in fits])

    gaussian, heavy = (share(designs.NOISES[name]) for name in ("Gaussian", "t₃"))
    assert f"| Vector | {gaussian:.0%} | {heavy:.0%} |" in page("doubts")


def test_coverage_and_doubts_of_vectors_of_few_counts():
    covered, named = [], []
    for repetition in range(300):
        truth = designs.departure("Poisson counts, mean 2", (200, 100), [1, repetition])
        result = fit(truth.data, 2)
        covered.append(covers(truth, result)[0])
        named.append(any(doubt.kind == "counts" for doubt in result.doubts))
    strong, weak = 100 * np.mean(covered, axis=0)
    row = f"| The same, mean 2 | `counts` | {strong:.0f} / {weak:.0f} | {np.mean(named):.0%} |"
    assert row in page("doubts")


@pytest.mark.parametrize("steps", [1, 7])
def test_the_days_that_a_forecast_needs(steps):
    assert "needs 35 days, and 3 more for each step" in page("forecasts")
    counts = np.random.default_rng(0).poisson(20, (35 + 3 * steps, 4))
    assert len(forecast(counts, steps).counts) == steps
    with pytest.raises(ValueError, match=f"it takes {len(counts)} times"):
        forecast(counts[1:], steps)
