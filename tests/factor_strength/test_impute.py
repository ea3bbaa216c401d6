import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from factor_strength import FactorStrengthWarning, _impute, fit, impute, simulate

pytestmark = pytest.mark.filterwarnings("error:The filled", "error::RuntimeWarning")


def scattered(shape, share=0.3, seed=0):
    return np.random.default_rng(seed).random(shape) < share


def over_means(truth, gaps, filled):
    """The error of the fill, as a share of the error of each series' mean."""
    means = np.mean(truth, axis=0, where=~gaps)
    return np.linalg.norm((filled - truth)[gaps]) / np.linalg.norm((means - truth)[gaps])


def hide(truth, gaps):
    return np.where(gaps, np.nan, truth)


@pytest.fixture(scope="module")
def panel():
    truth = simulate((80, 12), strengths=(1.0, 0.8)).data
    return hide(truth, scattered(truth.shape, 0.1))


@pytest.mark.parametrize("start", [None, 40, 100], ids=["cells", "zone in May", "zone in November"])
def test_the_nights_are_restored(expected_nights, start):
    truth = expected_nights["counts"]
    gaps = scattered(truth.shape)
    if start:
        busiest = (truth.sum(axis=(0, 1)) + truth.sum(axis=(0, 2))).argmax()
        gaps[:] = False
        gaps[start : start + 30, busiest] = gaps[start : start + 30, :, busiest] = True
    filled = impute(hide(truth, gaps))
    assert over_means(truth, gaps, filled) <= 0.5
    assert_array_equal(filled[~gaps], truth[~gaps])
    assert filled.min() == 0
    with pytest.warns(FactorStrengthWarning):  # of 2020
        before, after = (fit(x, 3, method="subspace").strengths for x in (truth, filled))
    assert_allclose(after, before, atol=0.02)


@pytest.mark.parametrize("shape", [(150, 60), (100, 15, 12), (80, 9, 7, 6)])
@pytest.mark.parametrize("kind", ["cells", "block", "ragged start"])
def test_any_order_and_any_kind_of_gap(shape, kind):
    truth, gaps = simulate(shape, strengths=(1.0, 0.6)).data, np.zeros(shape, bool)
    if kind == "cells":
        gaps = scattered(shape)
    else:
        gaps[slice(30, 50) if kind == "block" else slice(30), :2] = True
    given = hide(truth, gaps)
    filled = impute(given)
    assert over_means(truth, gaps, filled) < 0.6
    assert filled[~gaps].tobytes() == truth[~gaps].tobytes()
    assert_array_equal(np.isnan(given), gaps)


@pytest.mark.parametrize("rank", [1, 4])
def test_noiseless_factors_come_back_exactly(rank):
    rng = np.random.default_rng(rank)
    truth = rng.normal(size=(80, rank)) @ rng.normal(size=(rank, 30))
    assert_allclose(impute(hide(truth, scattered(truth.shape, 0.2))), truth, atol=0.02)


def test_noise_is_filled_no_worse_than_by_its_means():
    truth, gaps = np.random.default_rng(1).normal(size=(100, 20)), scattered((100, 20))
    assert over_means(truth, gaps, impute(hide(truth, gaps))) < 1.02


def test_mixed_units_are_filled_as_well_as_one_unit():
    truth, units = simulate((150, 40), strengths=(1.0, 0.6)).data, 10.0 ** (np.arange(40) % 13 - 6)
    gaps = scattered(truth.shape, 0.2)
    plain, mixed = impute(hide(truth, gaps)), impute(hide(truth * units, gaps)) / units
    assert over_means(truth, gaps, mixed) < 1.1 * over_means(truth, gaps, plain) < 0.5


def test_series_that_wander_alone_are_filled_from_their_neighbours_in_time():
    truth = np.random.default_rng(2).normal(size=(300, 8)).cumsum(axis=0)
    gaps = scattered(truth.shape, 0.1)
    assert over_means(truth, gaps, impute(hide(truth, gaps))) < 0.2


def test_a_missing_block_borrows_from_like_times_what_few_factors_cannot_give():
    """Each day is one of six patterns, none of which is a product of loadings."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(6, 14, 14))[np.arange(60) % 6] + rng.normal(0, 0.1, (60, 14, 14))
    gaps = np.zeros(truth.shape, bool)
    gaps[20:30, 0] = True
    assert over_means(truth, gaps, impute(hide(truth, gaps))) < 0.4


def test_each_factor_is_shrunk_by_its_share_of_noise():
    series = simulate((200, 12), signal_to_noise=1).data
    centred = series - series.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / 200)
    top, noise = vectors[:, -2:], values[:-2].mean() / (1 - 0.2)
    fitted, _ = _impute._low_rank_step(series, [top], gap_share=0.2)
    expected = series.mean(axis=0) + centred @ top * (1 - noise / values[-2:]) @ top.T
    assert_allclose(fitted, expected, atol=1e-10)


def test_a_residual_is_carried_as_its_gaussian_expectation():
    values = np.random.default_rng(0).normal(size=(80, 1)).cumsum(axis=0)
    gaps = np.isin(np.arange(80), [0, 1, 30, 31, 32, 50, 79])
    (rho,) = _impute._autocorrelation(values, gaps[:, None])
    covariance = rho ** np.abs(np.subtract.outer(np.arange(80), np.arange(80)))
    weights = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps])
    carried = _impute._with_residuals(np.zeros_like(values), values, gaps[:, None])
    assert rho > 0.5
    assert_allclose(carried[gaps], weights.T @ values[~gaps])


def test_a_constant_series_and_one_seen_once_keep_their_value(panel):
    given = panel.copy()
    given[:, 0], given[:, 1] = 0.1, np.nan
    given[5, :2] = np.nan, -7
    assert (impute(given)[:, :2] == [0.1, -7]).all()
    assert_array_equal(impute([[1, 2], [np.nan, 2], [1, np.nan]]), [[1, 2]] * 3)


def test_complete_data_come_back_as_a_copy():
    given = np.arange(12.0).reshape(4, 3)
    assert_array_equal(impute(given), given)
    assert not np.shares_memory(impute(given), given)


def test_masks_are_gaps_and_single_precision_stays(panel):
    assert_array_equal(impute(np.ma.masked_invalid(panel)), impute(panel))
    assert impute(panel.astype(np.float32)).dtype == np.float32


def test_frames_come_back_as_frames(panel):
    days, names = pd.date_range("2020-01-01", periods=80), list("abcdefghijkl")
    given, expected = (pd.DataFrame(x, days, names) for x in (panel, impute(panel)))
    pd.testing.assert_frame_equal(impute(given), expected)
    pd.testing.assert_frame_equal(impute(given.reset_index()), expected.reset_index())
    pd.testing.assert_frame_equal(impute(given.astype("Float64")), expected, check_dtype=False)
    assert impute(pl.from_pandas(given.reset_index())).equals(
        pl.from_pandas(expected.reset_index())
    )
    assert given.isna().any(axis=None)


def test_matrices_keep_their_labels_in_any_order(panel):
    cube, order = panel.reshape(80, 3, 4), [0, 1, 2, 3, 8, 9, 10, 11, 7, 6, 5, 4]
    frame = pd.DataFrame(panel, columns=pd.MultiIndex.from_product([["x", "y", "z"], range(4)]))
    expected = impute(cube[:, [0, 2, 1]])[:, [0, 2, 1]].reshape(80, 12)
    assert_allclose(impute(frame.iloc[:, order]), expected[:, order])
    array = xr.DataArray(cube, dims=["time", "a", "b"]).transpose("a", "time", "b")
    xr.testing.assert_identical(impute(array), array.copy(data=impute(cube).swapaxes(0, 1)))


def test_an_empty_series_or_time_is_refused_by_name(panel):
    frame = pd.DataFrame(panel, pd.date_range("2020-01-01", periods=80), list("abcdefghijkl"))
    with pytest.raises(ValueError, match=r"Nothing is observed in 2 series.*: c and k\."):
        impute(frame.assign(c=np.nan, k=np.nan))
    frame.iloc[3] = np.nan
    with pytest.raises(ValueError, match=r"1 time.*: 2020-01-04\."):
        impute(frame)
    cube = np.ones((5, 3, 3))
    cube[:, 1, 2] = np.nan
    with pytest.raises(ValueError, match="index 1 × index 2"):
        impute(cube)


def test_it_says_when_it_did_not_settle(panel):
    with pytest.warns(FactorStrengthWarning, match="had not settled after 1 round") as caught:
        assert np.isfinite(impute(panel, max_iter=1)).all()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1.0, np.nan, 2.0], "at least 3 times on the first axis"),
        ([["a", "b"]] * 3, "does not hold real numbers"),
        ([[1, 2], [np.inf, 3], [np.nan, 4]], "inf in index 0 at time index 1"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        impute(given)
