import dataclasses
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from factor_strength import FactorStrengthWarning, fit, simulate

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


@st.composite
def series(draw, orders=(1, 3)):
    sizes = draw(st.lists(st.integers(5, 9), min_size=orders[0], max_size=orders[1]))
    length, seed = draw(st.integers(30, 60)), draw(st.integers(0, 999))
    return simulate((length, *sizes), (1.0, 0.3), signal_to_noise=5, seed=seed).data


def flat(result):
    return np.hstack(result.strengths)


@given(series(), st.randoms())
def test_permuting_series_permutes_loadings(data, random):
    order = random.sample(range(data.shape[1]), data.shape[1])
    before, after = fit(data, 2), fit(data[:, order], 2)
    assert_allclose(flat(after), flat(before), atol=1e-6)
    assert_allclose(after.loadings[0], before.loadings[0][order], atol=1e-5)


@given(series(orders=(2, 2)))
def test_transposing_swaps_the_modes(data):
    swapped = fit(data.swapaxes(1, 2), (1, 2)).strengths[::-1]
    assert_allclose(np.hstack(swapped), flat(fit(data, (2, 1))), atol=1e-6)


@given(series(), st.floats(-40, 40))
def test_rescaling_shifts_strengths_as_predicted(data, exponent):
    before, after = fit(data, 2), fit(data * 10**exponent, 2)
    for mode, size in enumerate(data.shape[1:]):
        shift = 2 * np.log(10**exponent) / (data.ndim - 1) / np.log(size)
        assert_allclose(after.strengths[mode], before.strengths[mode] + shift, atol=1e-6)


@given(series(), st.sampled_from([np.uint8, np.int16, np.int64, np.float32]))
def test_integers_give_the_bits_of_floats(data, dtype):
    counts = np.clip(np.rint(20 * data + 128), 0, 255)
    assert_array_equal(flat(fit(counts.astype(dtype), 2)), flat(fit(counts, 2)))


@given(series(), st.booleans())
def test_the_input_is_left_unchanged(data, center):
    original = data.copy()
    fit(data, 2, center)
    assert_array_equal(data, original)


@given(series(), st.booleans())
def test_the_parts_agree(data, center):
    result = fit(data + 1, 2, center)
    for q, a, alpha in zip(result.directions, result.loadings, result.strengths, strict=True):
        assert_allclose(q.T @ q, np.eye(2), atol=1e-12)
        assert_allclose((a**2).sum(axis=0), len(a) ** alpha)
        assert (q.max(axis=0) >= -q.min(axis=0)).all()
    residual, total = data + 1 - result.signal(), data + 1 - result.mean
    assert result.explained_variance == pytest.approx(1 - np.sum(residual**2) / np.sum(total**2))


def test_the_same_seed_gives_the_same_bits_with_the_rank_given_or_not():
    data = simulate((200, 20, 20), (1, 0.8)).data
    estimated = fit(data, seed=7)
    assert estimated.rank == (2, 2)
    assert_array_equal(estimated.factors, fit(np.asfortranarray(data), (2, 2), seed=7).factors)


@pytest.mark.parametrize("seed", [0, 1, 12345])
@pytest.mark.parametrize("center", [True, False])
def test_the_real_nights(shared, expected_nights, seed, center):
    expected = json.loads((shared / "expected/yellow_nights_2019_2020.json").read_text())
    figures = expected["centred" if center else "uncentred"]
    result = fit(expected_nights["counts"], (3, 3), center, seed)
    assert result.converged
    assert_allclose(result.strengths, [figures["pickup"], figures["dropoff"]], atol=1e-5, rtol=0)


def test_supplied_directions_recover_noiseless_strengths_exactly():
    rng = np.random.default_rng(0)
    q, factors = (np.linalg.qr(rng.standard_normal((n, 2)))[0] for n in (50, 300))
    data = (factors * 300**0.5) @ (q * 50 ** np.array([0.3, 0.45])).T
    result = fit(data, center=False, directions=q)
    assert_allclose(result.strengths[0], [0.6, 0.9])
    assert_allclose(result.signal(), data, atol=1e-12)


def test_locality_tells_local_from_faint():
    local, faint = np.zeros(100), np.resize([1.0, -1.0], 100) / 10
    local[:10] = 10**-0.5
    data = np.random.default_rng(0).standard_normal((50, 100))
    result = fit(data, directions=[np.column_stack([local, faint])])
    assert_allclose(result.locality[0], [0.5, 0], atol=1e-12)


def test_warnings():
    data = simulate((300, 30, 30), (1, 0.8)).data
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit(data, 2)
    with pytest.warns(FactorStrengthWarning, match="did not converge in 1 round"):
        assert "NOT converged" in str(fit(data, 2, max_iter=1))
    with pytest.warns(FactorStrengthWarning, match="below half the strongest"):
        fit(data, 3)


def test_the_result_is_frozen_and_prints_a_table():
    result = fit(simulate((50, 10, 8)).data, (2, 1))
    assert "50 × 10 × 8 series at rank (2, 1)" in str(result)
    assert f"{result.strengths[0][1]:.3f}" in str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.converged = False
    with pytest.raises(ValueError, match="read-only"):
        result.loadings[0][0] = 0


GOOD = simulate((20, 6, 5)).data


def spoiled(value):
    data = GOOD.copy()
    data[3, 2, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (spoiled(np.nan), {}, r"NaN in 1 place\(s\), first at index \(3, 2, 1\)"),
        (spoiled(-np.inf), {}, "infinity"),
        (spoiled(1e200), {}, "Change its units"),
        (GOOD[:2], {}, "too few time points: 2"),
        (GOOD[:3], {"rank": 3}, "too few time points for rank 3"),
        (GOOD[:, :1], {}, "dimension of 1 on axis 1"),
        (GOOD[:, 0, 0], {}, r"shape \(20,\)"),
        (GOOD, {"rank": (2, 6)}, "rank 6 is too large for mode 2, whose dimension is 5"),
        (GOOD * (np.arange(5) < 2), {"rank": 3}, "vary in only 2 independent"),
        (GOOD, {"rank": (2, 2, 2)}, "has 3 entries"),
        (GOOD, {"rank": 0}, "rank is 0"),
        (GOOD, {"rank": 1.5}, "rank is 1.5"),
        (GOOD, {"max_iter": 0}, "max_iter is 0"),
        (np.full((20, 6, 5), 0.1), {}, "constant"),
        (np.tile(GOOD[0, 0], (20, 1)), {"center": False}, "constant"),
        (GOOD * 1j, {}, "complex128"),
        ([["a", "b"]] * 5, {}, "expected real numbers"),
        (np.ma.masked_greater(GOOD, 1), {}, "masked"),
        (GOOD, {"directions": [np.eye(6)]}, "has 1 entries"),
        (GOOD, {"directions": [np.ones((6, 1)), np.eye(5)]}, "not orthonormal"),
        (GOOD, {"directions": [np.eye(6), np.eye(5)], "rank": 1}, "Omit rank"),
    ],
)
def test_bad_input_names_the_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **options)
