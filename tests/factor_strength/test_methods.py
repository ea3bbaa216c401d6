"""The other methods, and the options that change what is measured."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tensorly.decomposition import partial_tucker

from factor_strength import confidence_intervals, diagnose, fit, simulate
from tests.factor_strength import designs, literal

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
OTHER_METHODS = ["subspace", "pca", "lagged"]


def cosines(ours, theirs):
    return np.hstack([np.linalg.svd(a.T @ b)[1] for a, b in zip(ours, theirs, strict=True)])


@pytest.mark.parametrize("method", OTHER_METHODS)
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(
    ("shape", "rank"),
    [
        ((80, 15), (3,)),
        ((9, 40), (2,)),
        ((60, 12, 9), (2, 1)),
        ((6, 30, 3), (2, 2)),
        ((40, 6, 7, 5), (2, 1, 2)),
    ],
)
def test_each_method_equals_its_literal_version(method, shape, rank, center):
    data = simulate(shape, seed=4).data + 0.5
    centred = data - data.mean(axis=0)
    used = centred if center else data
    directions = getattr(literal, method)(used if len(rank) == 1 else centred, rank)
    result = fit(data, rank, center, method=method)
    assert (result.method, result.converged) == (method, True)
    assert_allclose(
        np.hstack(result.strengths), np.hstack(literal.strengths(used, directions)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("method", "strengths", "explained"),
    [
        ("pca", [[1.252, 0.878, 0.692], [1.265, 0.876, 0.680]], 0.755),
        ("subspace", [[1.253, 0.878, 0.692], [1.265, 0.876, 0.677]], 0.756),
        ("lagged", [[1.228, 0.857, 0.852], [1.259, 0.850, 0.677]], 0.672),
    ],
)
def test_each_method_on_the_real_nights(expected_nights, method, strengths, explained):
    result = fit(expected_nights["counts"], 3, method=method)
    assert_allclose(result.strengths, strengths, atol=6e-4, rtol=0)
    assert result.explained_variance == pytest.approx(explained, abs=5e-4)


def test_subspace_agrees_with_tensorly(expected_nights):
    for data in (
        expected_nights["counts"][:100, 20:50],
        simulate((60, 8, 9, 7), (1, 0.9, 0.8)).data,
        simulate((60, 20, 20), (0.6, 0.3), seed=291).data,  # its rounds pass close by a saddle
    ):
        modes = list(range(1, data.ndim))
        (_, theirs), _ = partial_tucker(
            data - data.mean(axis=0), [3] * len(modes), modes, tol=1e-14
        )
        assert_allclose(cosines(fit(data, 3, method="subspace").directions, theirs), 1, atol=1e-9)


def test_subspace_cuts_its_last_rounds_short(expected_nights, monkeypatch):
    quick = fit(expected_nights["counts"], 3, method="subspace")
    monkeypatch.setattr("factor_strength._methods.SUBSPACE_NEAR", 0)
    plain = fit(expected_nights["counts"], 3, method="subspace")
    assert quick.iterations < 0.75 * plain.iterations
    assert_allclose(quick.strengths, plain.strengths, atol=1e-7)


@pytest.mark.parametrize("max_iter", [10, 11, 12, 30, 31, 100, 1001])
def test_the_authors_fama_french_loadings_are_found(shared, max_iter):
    data = np.load(shared / "panels/fama_french_value_weighted.npy")
    published = json.loads((shared / "expected/fama_french.json").read_text())["directions"]
    for seed in range(5):
        result = fit(data, (2, 2), seed=seed, max_iter=max_iter)
        assert cosines(result.directions, np.array(published)).min() >= 0.99
        assert (result.cycled, result.converged) == (True, False)
        assert {"cycle", "not-converged"} & {doubt.kind for doubt in result.doubts} == {"cycle"}
    lower, upper = confidence_intervals(data, result)[1][1]
    assert 0.7 < lower < result.strengths[1][1] < upper < 1.2


@pytest.mark.parametrize("method", OTHER_METHODS)
@pytest.mark.parametrize("shape", [(200, 40), (200, 20, 20), (100, 12, 10, 11)])
def test_each_method_s_intervals_cover_and_are_not_idle(method, shape):
    covered, widths = [], []
    for seed in range(25):
        truth = simulate(shape, seed=seed)
        bounds = np.array(
            confidence_intervals(truth.data, fit(truth.data, 2, method=method), draws=50)
        )
        covered.append((bounds[..., 0] <= truth.strengths) & (truth.strengths <= bounds[..., 1]))
        widths.append(np.diff(bounds))
    assert np.mean(covered) >= 0.85
    assert np.median(widths) < 0.6


def test_slower_factors_get_longer_blocks():
    truth, rng = simulate((400, 30)), np.random.default_rng(0)
    for coefficient, block in ((0.0, 20), (0.995, 133)):
        data = designs.slow(coefficient)(truth, rng).data
        result = fit(data, 2)
        chosen = confidence_intervals(data, result)
        assert_array_equal(chosen, confidence_intervals(data, result, block_length=block))


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("shape", [(80, 12), (80, 9, 8)])
def test_standardizing_divides_each_series_by_its_deviation(shape, center):
    data = (simulate(shape).data + 1) * np.random.default_rng(0).lognormal(0, 3, shape[1:])
    data[:, 2] = 0
    scale = np.where(data.any(axis=0), data.std(axis=0), 1)
    ours, plain = fit(data, 2, center, standardize=True), fit(data / scale, 2, center)
    assert_allclose(ours.strengths, plain.strengths, atol=1e-7)
    assert_allclose(ours.scale_free_strengths, plain.scale_free_strengths, atol=1e-7)
    assert_allclose(ours.signal() / scale, plain.signal(), atol=1e-6)
    bounds = confidence_intervals(data, ours)
    assert_allclose(bounds, confidence_intervals(data / scale, plain), atol=1e-5)


@pytest.mark.parametrize("shape", [(80, 12), (80, 9, 8), (50, 5, 6, 7)])
def test_scale_free_strengths_are_those_of_the_data_over_its_residual(shape):
    data = 7 * simulate(shape).data
    result = fit(data, 2)
    rescaled = data / np.sqrt(np.mean((data - result.signal()) ** 2))
    assert_allclose(result.scale_free_strengths, fit(rescaled, 2).strengths, atol=1e-7)


def test_data_with_no_residual_have_no_scale_free_strengths():
    result = fit(simulate((30, 3)).data, 3)
    assert np.isnan(result.scale_free_strengths).all()
    assert "nan" not in str(result)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("shape", [(200, 30), (200, 12, 9), (100, 6, 7, 5)])
def test_counting_noise_is_taken_out_as_the_formula_says(shape, standardize):
    counts = designs.departure("Poisson counts, mean 20", shape, [0]).data
    scale = counts.std(axis=0) if standardize else 1
    result = fit(counts, 2, noise="poisson", standardize=standardize)
    mean = counts.mean(axis=0)
    expected = literal.strengths((counts - mean) / scale, result.directions, mean / scale**2)
    assert_allclose(result.strengths, expected)


def test_a_tenth_of_the_trips_gives_the_same_strengths_less_counting_noise(expected_nights):
    counts = expected_nights["counts"]

    def gap(seed, noise):
        tenth = np.random.default_rng(seed).binomial(counts, 0.1)
        few, full = (fit(x, 3, method="subspace", noise=noise).strengths for x in (tenth, counts))
        return np.abs(np.subtract(full, few) - np.log(10) / np.log(69)).max()

    assert max(gap(seed, "poisson") for seed in range(3)) < 0.03
    assert gap(0, None) > 0.08


@pytest.mark.parametrize("rank", [1, 3])
def test_a_factor_with_nothing_left_has_no_strength_and_says_so(expected_nights, rank):
    counts = np.random.default_rng(0).binomial(expected_nights["counts"], 0.002)
    result = fit(counts, (3, rank), noise="poisson")
    bounds = confidence_intervals(counts, result)
    assert np.isnan(result.strengths[0]).tolist() == [False, False, True]
    assert np.isnan(bounds[0]).tolist() == [[False] * 2, [False] * 2, [True] * 2]
    assert not result.loadings[0][:, 2].any()
    assert np.isfinite(result.signal()).all()
    (doubt,) = (doubt for doubt in diagnose(counts, result) if doubt.kind == "counts")
    assert (doubt.mode, doubt.factor, doubt.grave) == (0, 2, False)
    assert "nothing is left of factor 3 of mode 1" in doubt.message


@pytest.mark.parametrize("shape", [(50, 6), (50, 6, 5)])
def test_whole_numbers_that_are_not_counts_are_told_apart(shape):
    ratings = np.rint(1000 + simulate(shape).data)
    assert "counts" not in [doubt.kind for doubt in fit(ratings, 2).doubts]
    result = fit(ratings, 2, noise="poisson")
    assert np.isnan(np.hstack(result.strengths)).all()
    assert np.isnan(np.vstack(confidence_intervals(ratings, result))).all()
    assert "vary less than Poisson" in diagnose(ratings, result)[0].message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tucker"}, "method is 'tucker'; choose one of 'projection', 'subspace'"),
        ({"noise": True}, "noise is True; choose one of None, 'poisson'"),
        ({"noise": "poisson"}, "negative or fractional"),
        ({"method": "pca", "directions": np.eye(6)}, "Omit one"),
        ({"method": "lagged", "rank": 3}, "vary in only 2"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        fit(simulate((20, 6)).data * (np.arange(6) < 2), **options)


@pytest.mark.parametrize("noise", [None, "poisson"])
def test_intervals_allow_for_the_noise_that_a_vector_s_directions_catch(noise):
    covered = []
    for seed in range(30):
        truth = designs.counts(20, swing=0.1)(
            simulate((200, 100), seed=seed), np.random.default_rng(seed)
        )
        lower, upper = confidence_intervals(truth.data, fit(truth.data, 2, noise=noise))[0][1]
        covered.append(lower <= truth.strengths[0][1] <= upper)
    assert np.mean(covered) >= 0.85
