"""Rank, intervals and the simulator."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import pipeline
from factor_strength import (
    FactorStrengthWarning,
    _bootstrap,
    _simulate,
    confidence_intervals,
    estimate_rank,
    fit,
    simulate,
)
from tests.factor_strength import designs

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def test_the_rank_of_the_real_nights_is_the_r_package_s(expected_nights):
    estimate = estimate_rank(expected_nights["counts"])
    assert (estimate.rank, estimate.eigenvalue_ratio) == ((2, 1), (1, 1))
    assert [sum(tally.values()) for tally in estimate.votes] == [50, 50]


@pytest.mark.parametrize("shape", [(200, 30, 25), (25, 60, 50), (200, 20, 20, 20)])
def test_rank_with_empty_series_and_short_samples(shape):
    data = simulate(shape, (1, 0.8), seed=1).data
    data[:, :3] = 0
    data[:, :, -1] = 0.1
    assert estimate_rank(data).rank == (2,) * (len(shape) - 1)


@pytest.mark.parametrize(("length", "size"), [(400, 100), (60, 300)])
@pytest.mark.parametrize("noise", [0, 1])
def test_vector_rank_sees_weak_factors(length, size, noise):
    rng = np.random.default_rng(2)
    loadings = rng.standard_normal((3, size)) * size ** np.array([[0], [-0.2], [-0.25]])
    data = rng.standard_normal((length, 3)) @ loadings + noise * rng.standard_normal((length, size))
    assert estimate_rank(data).rank == (3,)


@pytest.mark.parametrize(
    "noise",
    [
        *designs.VECTOR_NOISES.values(),
        lambda shape, rng: rng.normal(0, 0.05, shape),  # correlations alone find too many here
        lambda shape, rng: designs.VECTOR_NOISES["Uneven"](shape, rng) / 20,  # and covariances too
        lambda shape, rng: rng.normal(0, [2, 3] + [1] * 98, shape),  # even, but for two series
    ],
)
def test_vector_rank_whatever_the_noise(noise):
    ranks = [estimate_rank(designs.base((200, 100), seed, noise).data).rank for seed in range(100)]
    assert ranks.count((2,)) >= 95


def test_vector_rank_sees_a_third_factor_that_is_smaller_than_the_noisiest_series():
    noise = designs.VECTOR_NOISES["Uneven"]
    draws = (designs.base((200, 100), seed, noise, (1, 0.9, 0.5)).data for seed in range(60))
    assert [estimate_rank(data).rank for data in draws].count((3,)) >= 57


def test_vector_rank_sees_a_weak_factor_in_a_small_panel_with_even_noise():
    draws = (designs.base((100, 50), seed, strengths=(1, 0.3)).data for seed in range(200))
    assert [estimate_rank(data).rank for data in draws].count((2,)) >= 186


def test_bai_and_ng_s_criteria_on_a_macroeconomic_panel(shared):
    data = np.loadtxt(shared / "panels/fred_qd_transformed.csv", delimiter=",")
    estimate = estimate_rank(data)
    assert (estimate.rank, estimate.criteria) == ((1,), {"bai_ng": (6, 5, 20)})
    assert "give 6, 5 and 20. The rules differ much" in str(estimate)
    assert estimate_rank(data * np.arange(1, 167)).criteria == estimate.criteria
    agreed = estimate_rank(designs.base((200, 100), 0).data)
    assert agreed.criteria["bai_ng"][:2] == (2, 2)
    assert "differ" not in str(agreed)


def test_a_rank_is_the_one_with_most_votes(shared, tmp_path):
    green = pipeline.build_tensor(shared / "tlc", service="green", data_dir=tmp_path).counts
    noise = np.random.default_rng(1).normal(size=(100, 12, 10))
    for data in (green, green[:40], green[100:], noise):
        estimate = estimate_rank(data)
        for rank, tally in zip(estimate.rank, estimate.votes, strict=True):
            assert not tally or tally[rank] == max(tally.values())
    assert all(estimate_rank(green).votes)


@pytest.mark.parametrize("shape", [(3, 2), (3, 2, 2), (5, 3), (30, 2, 3), (4, 2, 2, 2), (80, 30)])
def test_the_smallest_inputs_and_pure_noise_work_throughout(shape):
    data = np.random.default_rng(0).standard_normal(shape)
    result = fit(data)
    assert all(np.isfinite(bounds).all() for bounds in confidence_intervals(data, result))


@pytest.mark.parametrize("strengths", [(1, 0.6), (0.8, 0.6)])
def test_intervals_cover_the_realised_strength_and_are_not_idle(strengths):
    covered, widths, errors = [], [], []
    for seed in range(150):
        truth = simulate((400, 100), strengths, seed=seed)
        result = fit(truth.data, 2)
        lower, upper = confidence_intervals(truth.data, result)[0].T
        covered.append((lower <= truth.strengths[0]) & (truth.strengths[0] <= upper))
        widths.append(upper - lower)
        errors.append(result.strengths[0] - truth.strengths[0])
    assert np.mean(covered) >= 0.9
    assert np.mean(widths) < 1.3 * 2 * 1.96 * np.std(errors)


def test_intervals_allow_for_loadings_that_are_not_orthogonal():
    """With this many times, the bias from a squared cosine of 0.15 dwarfs the sampling error."""
    rng, cosine = np.random.default_rng(0), 0.15**0.5
    plane = np.linalg.qr(rng.standard_normal((20, 2)))[0]
    loadings = plane @ [[1, cosine], [0, (1 - cosine**2) ** 0.5]] * np.sqrt([20, 8])
    data = rng.standard_normal((20_000, 2)) @ loadings.T + rng.normal(0, 0.1, (20_000, 20))
    result, truth = fit(data, 2), np.log([20, 8]) / np.log(20)
    lower, upper = confidence_intervals(data, result)[0].T
    assert (np.abs(result.strengths[0] - truth) > 0.025).all()
    assert ((lower < truth) & (truth < upper)).all()
    # The bias drives the two apart, so each interval is stretched only toward the other.
    assert_allclose([upper[0], lower[1]], result.strengths[0], atol=0.015)


def test_the_correction_for_oblique_loadings_undoes_their_orthogonalising():
    loadings = np.array([[1, 0.6], [0, 0.8]]) * np.sqrt([9, 4])
    orthogonalised = np.linalg.eigvalsh(loadings @ loadings.T)[::-1]
    assert_allclose(_bootstrap._norms_if_oblique(orthogonalised, 0.6**2), [9, 4])


def test_an_interval_equals_the_manual_s_formula():
    data, direction = simulate((60, 10)).data, np.full(10, 10**-0.5)
    result, along = fit(data, directions=direction), data @ direction
    weights = _bootstrap.block_weights(60, 12, 200, np.random.default_rng(0))[1:]
    resampled = np.log10([np.cov(along, aweights=row, ddof=0) for row in weights])
    deviation = np.sqrt(np.mean((resampled - np.log10(along.var())) ** 2))
    margin = scipy.stats.t.ppf(0.975, 60 / 12 - 1) * np.sqrt(60 / (60 - 12)) * deviation
    offsets = resampled - np.median(resampled)
    below = (offsets[offsets < 0] ** 2).sum() / (offsets**2).sum()
    noise = (data.var(axis=0).sum() - along.var()) / 9
    ends = np.log10([max(along.var() - noise, along.var() / 10), along.var()])
    (bounds,) = confidence_intervals(data, result, block_length=12)
    assert_allclose(bounds[0], ends + margin * np.sqrt([2 * below, 2 - 2 * below]) * [-1, 1])


def test_intervals_are_repeatable_nested_and_hold_the_estimate():
    data = simulate((150, 12, 10)).data
    for result in (fit(data, 2), fit(data, directions=[np.eye(12)[:, :2], np.eye(10)[:, :2]])):
        wide, narrow = (np.array(confidence_intervals(data, result, p)) for p in (0.95, 0.5))
        assert_array_equal(wide, confidence_intervals(data, result))
        ends = [wide[..., 0], narrow[..., 0], result.strengths, narrow[..., 1], wide[..., 1]]
        assert (np.diff(ends, axis=0) > 0).all()


def test_each_resample_loses_its_own_counting_noise(expected_nights):
    """Volume rose fourfold over these nights, and their counting noise with it."""
    counts = expected_nights["counts"][expected_nights["dates"].astype(str) >= "2020-04"]
    plain, corrected = (
        np.diff(confidence_intervals(counts, fit(counts, 3, method="subspace", noise=noise)))
        for noise in (None, "poisson")
    )
    assert corrected.max() < 1.6 * plain.max()
    assert (corrected < 2 * plain).all()


@pytest.mark.parametrize("method", ["projection", "subspace", "lagged"])
@pytest.mark.parametrize("nights", [slice(None), slice(105, 145), slice(10, 22)])
def test_no_weak_factor_s_interval_passes_all_the_variance(expected_nights, nights, method):
    counts = expected_nights["counts"][nights]
    result, centred = fit(counts, 3, method=method), counts - counts.mean(axis=0)
    for mode, bounds in enumerate(confidence_intervals(counts, result)):
        energy = (np.tensordot(centred, result.directions[mode], (mode + 1, 0)) ** 2).sum((0, 1))
        ceiling = result.strengths[mode] + np.log((centred**2).sum() / energy) / np.log(69)
        assert (bounds[:, 1] <= ceiling + 1e-9)[energy < energy.max()].all()
        assert nights != slice(None) or bounds.max() < 1.395


def test_the_ceiling_does_not_cut_off_a_factor_that_has_nearly_all_the_variance():
    covered = []
    for seed in range(100):
        truth = simulate((200, 30), (1,), signal_to_noise=20, seed=seed)
        ((lower, upper),) = confidence_intervals(truth.data, fit(truth.data, 1))[0]
        covered.append(lower <= truth.strengths[0][0] <= upper)
    assert np.mean(covered) >= 0.88


def test_intervals_say_when_they_rest_on_few_blocks(recwarn):
    data = simulate((400, 10)).data
    result = fit(data, 1)
    recwarn.clear()
    confidence_intervals(data, result, block_length=80)
    assert not recwarn
    with pytest.warns(FactorStrengthWarning, match="only 4 blocks of 81"):
        confidence_intervals(data, result, block_length=81)


def test_intervals_refuse_other_data_and_bad_options():
    data = simulate((60, 10)).data
    result = fit(data, 1)
    with pytest.raises(ValueError, match="not the data"):
        confidence_intervals(2 * data, result)
    with pytest.raises(ValueError, match="level is 95"):
        confidence_intervals(data, result, 95)
    with pytest.raises(ValueError, match="at most 20"):
        confidence_intervals(data, result, block_length=30)


@pytest.mark.parametrize("coefficients", [_simulate.FACTOR_AR, _simulate.OWN_NOISE_AR])
def test_autoregressions_are_stationary_with_their_coefficients(coefficients):
    values = _simulate.autoregression(coefficients, 12, [40_000], np.random.default_rng(0))
    assert_allclose(values.var(axis=1), 1, atol=0.03)
    lagged = values[-2 : -2 - len(coefficients) : -1].T
    assert_allclose(np.linalg.lstsq(lagged, values[-1])[0], coefficients, atol=0.03)


def test_simulated_noise_has_the_stated_variance():
    truth = simulate((3000, 20, 15), signal_to_noise=2)
    noise = truth.data - truth.loadings[0] @ truth.factors @ truth.loadings[1].T
    assert noise.var() == pytest.approx(0.25, rel=0.05)
