"""Each kind of doubt is raised by its cause, and sound data raise none."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from factor_strength import (
    FactorStrengthWarning,
    Names,
    confidence_intervals,
    diagnose,
    estimate_rank,
    fit,
    simulate,
)
from tests.factor_strength import designs

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
SHAPES = [(200, 100), (200, 25, 25)]


def doubts(data, rank=2, names=None, **options):
    return {d.kind: d for d in diagnose(data, fit(data, rank, **options), names=names)}


def quick(data, rank=2):
    return [doubt.kind for doubt in fit(data, rank, method="pca").doubts]


@pytest.mark.parametrize("noise", designs.NOISES)
@pytest.mark.parametrize("shape", [(120, 40), (60, 16, 16)])
def test_noise_has_no_factor(noise, shape):
    draws = (designs.NOISES[noise](shape, np.random.default_rng(seed)) for seed in range(60))
    assert np.mean(["no-factor" in quick(data, 1) for data in draws]) >= 0.88


@pytest.mark.parametrize("shape", [(200, 100), (100, 12, 10), (400, 20, 20), (40, 5, 6, 4)])
def test_noise_has_rank_zero_and_still_fits_with_a_warning(shape):
    data = np.random.default_rng(1).normal(0, 10, shape)
    order = len(shape) - 1
    assert estimate_rank(data).rank == (0,) * order
    with pytest.warns(FactorStrengthWarning, match="no factor"):
        result = fit(data)
    assert fit(data, estimate_rank(data).rank).rank == result.rank
    assert (result.rank, result.rank_estimate.rank) == ((1,) * order, (0,) * order)
    assert doubts(data, 3).keys() - {"cycle", "not-converged"} == {"no-factor"}
    assert "Doubt, no-factor" in str(result)


@pytest.mark.parametrize("shape", [(200, 100), (400, 400)])
def test_a_faint_factor_is_still_a_factor(shape):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        loading = rng.standard_normal(shape[1]) * shape[1] ** -0.35
        data = np.outer(rng.standard_normal(shape[0]), loading) + rng.standard_normal(shape)
        assert "no-factor" not in quick(data, 1)


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_smooth_factors_are_not_taken_for_slow_noise(noise):
    rng, time = np.random.default_rng(0), np.linspace(-2, 2, 120)
    smooth = np.column_stack([time, time**2]) @ rng.standard_normal((2, 12))
    assert "no-factor" not in quick(smooth + noise * rng.standard_normal(smooth.shape))


@pytest.mark.parametrize("strengths", [(1, 0.6), (0.8, 0.6)])
def test_the_paper_s_designs_seldom_raise_a_doubt(strengths):
    found = [doubts(simulate((200, 25, 25), strengths, seed=s).data) for s in range(30)]
    assert np.mean([not some for some in found]) >= 0.8
    short = (simulate((50, 50), strengths, seed=seed).data for seed in range(50))
    assert not any("no-factor" in quick(data) for data in short)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "name", ["Poisson counts, mean 0.5", "AR(1) factors, 0.98", "t₃ factors", "A break"]
)
def test_a_departure_is_named(name, shape):
    cause = designs.DEPARTURES[name][1]
    named = [cause in quick(designs.departure(name, shape, [seed]).data) for seed in range(20)]
    assert np.mean(named) >= 0.85


@pytest.mark.parametrize("shape", [(200, 100), (200, 20, 20)])
@pytest.mark.parametrize("change", [designs.garch, designs.stochastic_volatility])
def test_intervals_seldom_miss_in_silence_when_volatility_clusters(change, shape):
    silent = []
    for seed in range(60):
        truth = change(designs.base(shape, seed), np.random.default_rng(seed))
        result = fit(truth.data, 2)
        bounds = np.array(confidence_intervals(truth.data, result))
        covered = (bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1])
        silent.append(not covered.all() and not any(doubt.grave for doubt in result.doubts))
    assert np.mean(silent) <= 0.15


def test_neither_a_weekly_cycle_nor_the_paper_s_noise_is_called_volatility():
    weekly = (designs.departure("Poisson counts, mean 20", (400, 50), [s]) for s in range(60))
    plain = (simulate((400, 200), seed=seed) for seed in range(60))
    for draws in (weekly, plain):
        assert sum("volatility" in quick(truth.data) for truth in draws) <= 4


def test_returns_have_clustered_volatility(shared):
    returns = np.load(shared / "panels/fama_french_value_weighted.npy")
    first, *others = doubts(returns).values()
    assert (first.kind, first.grave) == ("volatility", True)
    assert not any(doubt.grave for doubt in others)


def test_a_break_is_dated_and_is_not_called_persistence():
    data = simulate((200, 30), (1, 0.9)).data
    data[140:] += 12 * simulate((200, 30), (1, 0.9)).loadings[0][:, 0]
    assert "at time index 140 in factor 1" in doubts(data)["break"].message
    found = doubts(data, names=Names(times=np.datetime64("2020-01-01") + np.arange(200)))
    assert "at 2020-05-20" in found["break"].message
    assert "persistence" not in found


def test_one_wild_time_point_is_named():
    data = simulate((1000, 30)).data
    data[617] *= 60
    doubt = doubts(data)["outliers"]
    assert "time index 617" in doubt.message
    assert doubt.grave
    assert 617 in doubt.times


@pytest.mark.parametrize("shape", [(200, 20), (200, 20, 6)])
def test_mixed_units_are_one_series_until_standardized(shape):
    data = simulate(shape).data
    data[..., 4] *= 1000
    last = len(shape) - 2
    doubt = doubts(data, 1, Names(series={last: [f"s{i}" for i in range(shape[-1])]}))["one-series"]
    assert (doubt.mode, doubt.factor) == (last, 0)
    assert "(s4)" in doubt.message
    assert "one-series" not in doubts(data, 1, standardize=True)


def test_too_high_a_rank_is_one_doubt_of_each_kind_for_all_its_factors():
    found = doubts(simulate((300, 30, 30), (1, 0.8)).data, (4, 3))
    assert {"beyond-rank", "weak"} <= found.keys()
    doubt = found["beyond-rank"]
    assert "factors 3 and 4 of mode 1 and factor 3 of mode 2" in doubt.message
    assert (doubt.mode, doubt.factor) == (None, None)


def test_tied_factors_are_unstable_and_parted_ones_are_not():
    def unstable(seed, second):
        rng = np.random.default_rng(seed)
        loadings = np.linalg.qr(rng.standard_normal((50, 2)))[0] * [7, second]
        data = rng.standard_normal((300, 2)) @ loadings.T + rng.standard_normal((300, 50))
        return "unstable" in doubts(data)

    assert np.mean([unstable(seed, 7) for seed in range(30)]) >= 0.7
    assert not any(unstable(seed, 4.5) for seed in range(30))


@pytest.mark.parametrize("method", ["projection", "subspace"])
def test_too_few_rounds(method):
    data = simulate((100, 15, 15)).data
    assert "in 1 round" in doubts(data, max_iter=1, method=method)["not-converged"].message


def test_advice_is_kept_as_data_and_following_it_ends_the_doubt():
    mixed = simulate((200, 20)).data * np.r_[1000, np.ones(19)]
    for kind, data, options, advice in [
        ("one-series", mixed, {}, ("standardize", True)),
        ("not-converged", simulate((100, 15, 15)).data, {"max_iter": 1}, ("max_iter", 100)),
    ]:
        doubt = doubts(data, **options)[kind]
        assert [part for part in doubt.parts if not isinstance(part, str)] == [advice]
        assert "{}={}".format(*advice) in doubt.message
        assert kind not in doubts(data, **dict([advice]))
    counted = doubts(designs.departure("Poisson counts, mean 0.5", (200, 100), [0]).data)["counts"]
    assert ("noise", "poisson") in counted.parts
    assert 'noise="poisson"' in counted.message
    assert doubts(np.random.default_rng(1).normal(size=(200, 100)))["no-factor"].parts == ()


def test_the_real_nights(expected_nights):
    counts, names = (
        expected_nights["counts"],
        Names(["pickup", "drop-off"], times=expected_nights["dates"]),
    )
    found = doubts(counts, 3, names)
    assert list(found) == ["break", "poor-fit", "beyond-rank", "unstable", "weak", "few-blocks"]
    assert [kind for kind, doubt in found.items() if doubt.grave] == ["break"]
    assert str(expected_nights["dates"][found["break"].times[0]]) == "2020-03-08"
    assert "2020-03" in found["break"].message
    assert "64% of the variance, and others of the same rank 76%" in found["poor-fit"].message
    assert (found["unstable"].mode, found["unstable"].factor) == (1, 2)
    assert all(len(str(doubt)) <= 200 for doubt in found.values())
    assert "poor-fit" not in doubts(counts, 3, method="subspace")
    free = fit(counts, 3).scale_free_strengths
    assert_allclose(free, [[1.04, 0.42, 0.34], [1.06, 0.43, 0.49]], atol=0.0051)


@given(
    st.sampled_from(sorted(designs.DEPARTURES)),
    st.sampled_from([(60, 12), (60, 9, 8), (40, 5, 4, 6)]),
    st.sampled_from(["projection", "subspace", "pca", "lagged"]),
    st.integers(1, 3),
    st.integers(0, 99),
)
def test_units_change_no_doubt_and_no_scale_free_strength(name, shape, method, rank, seed):
    def judged(data):
        result = fit(data, rank, method=method)
        return [
            d for d in diagnose(data, result) if d.kind != "counts"
        ], result.scale_free_strengths

    data = designs.departure(name, shape, [seed]).data
    expected, strengths = judged(data)
    for factor in (100, 0.01):
        found, scaled = judged(data * factor)
        assert found == expected
        assert_allclose(scaled, strengths, atol=1e-6)


@given(
    st.lists(st.integers(2, 4), min_size=1, max_size=3),
    st.integers(3, 12),
    st.sampled_from(["projection", "subspace", "pca", "lagged"]),
    st.fixed_dictionaries({"center": st.booleans(), "standardize": st.booleans()}),
    st.sampled_from([None, "poisson"]),
)
def test_tiny_sparse_counts_raise_no_numerical_warning(sizes, length, method, options, noise):
    counts = np.random.default_rng(length).poisson(0.6, (length, *sizes))
    counts[0] += 2
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = fit(counts, method=method, noise=noise, **options)
        bounds = np.vstack(confidence_intervals(counts, result))
        assert set(result.doubts) <= set(diagnose(counts, result))
    assert (np.isfinite(bounds).all(axis=1) == np.isfinite(np.hstack(result.strengths))).all()


def test_diagnose_refuses_other_data_and_names_that_do_not_fit():
    data = simulate((60, 10)).data
    result = fit(data, 1)
    with pytest.raises(ValueError, match="not the data"):
        diagnose(2 * data, result)
    with pytest.raises(ValueError, match=r"names\.times has 2 entries"):
        diagnose(data, result, names=Names(times=["a", "b"]))
