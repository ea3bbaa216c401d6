"""Each fast kernel against its literal formula, and against the authors' R package."""

import json

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import factor_strength
from factor_strength import (
    _bootstrap,
    _distributions,
    _linalg,
    _projection,
    _rank,
    _simulate,
    _time_series,
)
from factor_strength._prepared import as_series
from tests.factor_strength import literal

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
SHAPES = [(60, 12, 9), (7, 20, 18), (40, 6, 7, 5), (30, 4, 5, 4, 4)]


def centred(shape):
    data = factor_strength.simulate(shape, seed=3).data
    return data - data.mean(axis=0)


def assert_same_up_to_sign(ours, theirs, tolerance=1e-10):
    theirs = np.asarray(theirs)
    assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, atol=tolerance, rtol=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("block", [_linalg.BLOCK, 100])
def test_pre_averaging(shape, block, monkeypatch):
    monkeypatch.setattr(_linalg, "BLOCK", block)
    data = centred(shape)
    for mode in range(data.ndim - 1):
        indicators = _projection.draw_subsets(shape[1:], mode, np.random.default_rng(0))[:30]
        halves = np.prod([d // 2 for k, d in enumerate(shape[1:]) if k != mode])
        assert (indicators.sum(axis=1) == halves).all()
        expected = literal.pre_average(data, [*map(np.flatnonzero, indicators)], mode)
        assert_same_up_to_sign(_projection.pre_average(data, indicators, mode).direction, expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_projection(shape):
    data, rng = centred(shape), np.random.default_rng(0)
    leading = [rng.standard_normal(d) for d in shape[1:]]
    for mode, seen in enumerate(_linalg.projected(data, leading, range(len(leading)))):
        expected = literal.projected_covariance(data, leading, mode)
        assert_allclose(seen.T @ seen / len(seen), expected, atol=1e-9)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("noise", [1, 1e-3, 1e-4])
def test_single_precision_changes_no_choice_of_subsets(scale, noise):
    rng = np.random.default_rng(0)
    data = np.einsum("t,i,j->tij", *map(rng.standard_normal, (60, 12, 9)))
    data = (data + noise * rng.standard_normal(data.shape)) * scale
    data -= data.mean(axis=0)
    subsets = _projection.draw_subsets((12, 9), 0, rng)
    expected = literal.pre_average(data, [*map(np.flatnonzero, subsets)], 0)
    assert_same_up_to_sign(_projection.pre_average(data, subsets, 0).direction, expected, 1e-12)


@pytest.mark.parametrize("level", [1e-3, 0.5, 0.9, 0.95, 0.99, 0.998, 0.9999, 1 - 1e-15])
def test_quantiles_are_scipys(level):
    freedom, tail = np.geomspace(2, 5000, 40), (1 - level) / 2
    ours = [_distributions.student_quantile(level, each) for each in freedom]
    assert_allclose(ours, scipy.stats.t.isf(tail, freedom), rtol=1e-8)
    assert _distributions.normal_quantile(level) == pytest.approx(scipy.stats.norm.isf(tail))


def test_a_few_subsets_and_extrapolation_reach_the_answer_of_the_plain_route(monkeypatch):
    def uneven(seed):
        rng = np.random.default_rng(seed)
        rows, columns = (rng.uniform(-(seed % 2), 1, (d, 3)) for d in (12, 9))
        factors = rng.standard_normal((40, 3, 3)) * rng.random((3, 3)) ** 3
        return rows @ factors @ columns.T + 0.2 * rng.standard_normal((40, 12, 9))

    short_cuts, if_plain = [], _projection._project_plain_factor
    monkeypatch.setattr(
        _projection,
        "_project_plain_factor",
        lambda *given: short_cuts.append(if_plain(*given)) or short_cuts[-1],
    )
    quick = [factor_strength.fit(uneven(seed), 2) for seed in range(40)]
    assert 5 < short_cuts.count(None) < 35
    monkeypatch.setattr(_projection, "_project_plain_factor", lambda *_: None)
    monkeypatch.setattr(_projection, "NEAR", 0)
    plain = [factor_strength.fit(uneven(seed), 2, max_iter=2000) for seed in range(40)]
    assert_allclose([f.strengths for f in quick], [f.strengths for f in plain], atol=1e-6)
    assert sum(f.iterations for f in quick) < 0.75 * sum(f.iterations for f in plain)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(
    ("shape", "rank"),
    [
        ((80, 15), (3,)),
        ((9, 40), (2,)),
        ((60, 12, 9), (3, 2)),
        ((12, 40, 5), (2, 2)),
        ((40, 6, 7, 5), (2, 1, 2)),
    ],
)
def test_whole_fit(shape, rank, center):
    data = factor_strength.simulate(shape, seed=4).data + 0.5
    ours = factor_strength.fit(data, rank, center).strengths
    assert_allclose(np.hstack(ours), np.hstack(literal.fit(data, rank, center)), atol=1e-7)


@pytest.mark.parametrize("shape", [(60, 12, 9), (15, 24, 9), (40, 6, 7, 5)])
def test_rank_votes(shape):
    data = centred(shape)
    data[:, 0] = 0
    projection = _projection.find_projection(as_series(data), 0, 100)[0]
    fibres = data[0].size // shape[1]
    drawn = np.random.default_rng(5).multinomial(fibres, np.full(fibres, 1 / fibres), size=50)
    votes = _rank._votes(data, projection, 0, np.random.default_rng(5))
    assert votes == literal.rank_votes(data, projection.leading, 0, drawn)


@pytest.mark.parametrize("method", ["projection", "subspace", "pca"])
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("shape", [(90, 7), (90, 7, 6), (90, 5, 6, 4)])
def test_a_weighted_refit_equals_fitting_the_resample(shape, center, method):
    data = factor_strength.simulate(shape, seed=6).data + 0.3
    result = factor_strength.fit(data, 2, center, method=method)
    weights = _bootstrap.block_weights(90, 9, 3, np.random.default_rng(0))
    energies = _bootstrap.refit(as_series(data), result, weights)[0]
    for draw, row in enumerate(weights):
        resample = np.repeat(data, np.rint(row * 90).astype(int), axis=0)
        directions = factor_strength.fit(resample, 2, center, method=method).directions
        expected = literal.moments(resample - center * resample.mean(axis=0), directions)
        for ours, theirs in zip(energies, expected, strict=True):
            assert_allclose(ours[draw], np.diag(theirs), rtol=2e-3)


def test_the_autocorrelation_time_is_that_of_the_process():
    rng = np.random.default_rng(0)
    for coefficient in (0.0, 0.5, 0.9):
        series = _simulate.autoregression((coefficient,), 20_000, [5], rng)
        assert_allclose(
            _time_series.autocorrelation_time(series),
            (1 + coefficient) / (1 - coefficient),
            rtol=0.12,
        )


def test_a_level_shift_is_the_least_squares_step():
    series = np.random.default_rng(0).standard_normal((60, 4)) + (np.arange(60) >= 41)[:, None]
    shift = _time_series.level_shift(series)
    for column, time, rest in zip(series.T, shift.time, shift.residual.T, strict=True):
        errors = {t: t * column[:t].var() + (60 - t) * column[t:].var() for t in range(3, 58)}
        assert time == min(errors, key=errors.get)
        assert rest @ rest == pytest.approx(errors[time])


def test_against_the_r_package(shared, expected_nights):
    theirs = json.loads((shared / "expected/tensorpreave.json").read_text())
    series = as_series(expected_nights["counts"])
    data, start = series.centred, []
    for mode, name in enumerate(["pickup", "dropoff"]):
        indicators = np.zeros((200, 69))
        np.put_along_axis(indicators, np.array(theirs["subsets"][name]), 1, axis=1)
        start.append(_projection.pre_average(data, indicators, mode).direction)
        assert_same_up_to_sign(start[mode], theirs["pre_averaging_direction"][name])
    projected = _projection.project(data, start, max_iter=1).projected
    for seen, name in zip(projected, ["pickup", "dropoff"], strict=True):
        directions = _linalg.principal_components(seen, 3).vectors
        assert_same_up_to_sign(directions, theirs["one_step_directions"][name])


@pytest.mark.parametrize("max_iter", [2, 3, 100])
def test_a_swap_is_seen_and_settled_on_what_explains_most(max_iter):
    data = np.zeros((50, 4, 4))
    data[:, 0, 0], data[:, 1, 1] = np.random.default_rng(0).standard_normal((2, 50)) * [[1], [2]]
    projection = _projection.project(data, [np.eye(4)[0], np.eye(4)[1]], max_iter)
    assert not projection.converged
    assert_allclose(
        np.abs(_projection.resolve_cycle(data, projection, (1, 1)).leading), np.eye(4)[[1, 1]]
    )


@pytest.mark.parametrize("freedom", [1.5, 2, 7.3, 400])
def test_student_s_tails(freedom):
    values = [0, 0.4, 2.9, 3.1, 12]
    ours = [_distributions.student_tails(t, freedom) for t in values]
    assert_allclose(ours, 2 * scipy.stats.t.sf(values, freedom), rtol=1e-8)
