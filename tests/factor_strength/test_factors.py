"""What a factor is: its significant loadings, its rotation, controls, and observed factors."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

from factor_strength import (
    FactorStrengthWarning,
    Prepared,
    _significance,
    confidence_intervals,
    diagnose,
    estimate_rank,
    fit,
    loading_significance,
    observed_strengths,
    simulate,
)
from tests.factor_strength import designs

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


@pytest.mark.parametrize("shape", [(200, 60), (200, 30, 30), (50, 60)])
@pytest.mark.parametrize("planted", ["local", "widespread"])
def test_the_verdict_is_right_or_unclear(shape, planted):
    said, false, covered = [], [], []
    for seed in range(20):
        data, loadings = designs.weak_factor(shape, planted == "local", seed)
        result = fit(data, 2)
        found = loading_significance(data, result)
        truth = next(designs.loadings_as_estimated(loadings, result.loadings))
        said.append(found.verdicts[0][1])
        false.append((loadings[0][found.significant[0][:, 1], 1] == 0).sum() / len(truth) ** 0.6)
        covered.append(np.abs(result.loadings[0] - truth) <= 1.96 * found.standard_errors[0])
    assert set(said) <= {planted, "unclear"}
    assert shape[0] < 200 or said.count(planted) >= 17
    assert np.mean(false) <= 0.1
    assert 0.92 <= np.mean(covered) <= 0.98


def test_discoveries_are_benjamini_and_hochberg_s():
    p_values = np.random.default_rng(0).random((50, 4)) ** [1, 3, 6, 20]
    expected = scipy.stats.false_discovery_control(p_values) <= 0.05
    assert_array_equal(_significance._discoveries(p_values, 0.05), expected)


def test_a_local_factor_is_freed_of_the_smear_that_orthogonality_gives_it():
    local = np.where(np.arange(50) < 8, 1.0, 0)
    directions = np.linalg.qr(np.column_stack([np.linspace(1, 2, 50), local]))[0]
    assert np.abs(directions[8:, 1]).min() > 0.03
    assert np.abs(_significance._less_stronger(directions[None])[0, 8:, 1]).max() < 0.003


def test_the_nights_weak_factors_are_widespread_if_their_directions_are_steady(expected_nights):
    data = Prepared(expected_nights["counts"])
    found = {
        m: loading_significance(data, fit(data, 3, method=m))
        for m in ("subspace", "projection", "lagged")
    }
    assert found["subspace"].verdicts == (("widespread",) * 3,) * 2
    assert found["projection"].verdicts == (("widespread", "unclear", "unclear"),) * 2
    assert found["lagged"].verdicts == (("unclear",) * 3,) * 2
    pickups = found["subspace"]
    assert_allclose(69 ** pickups.count_strengths[0], pickups.significant[0].sum(axis=0))
    assert not pickups.significant[0][expected_nights["counts"].sum(axis=(0, 2)) == 0].any()


@pytest.mark.parametrize("shape", [(3, 2), (3, 2, 2), (5, 3), (30, 2, 3), (4, 2, 2, 2), (8, 300)])
@pytest.mark.parametrize("rotate", [None, "varimax"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_smallest_inputs_are_never_called_local(shape, rotate):
    data = np.random.default_rng(0).poisson(2, shape)
    for options in ({}, {"noise": "poisson"}, {"center": False, "standardize": True}):
        result = fit(data, 1 + (shape[0] > 4), rotate=rotate, method="pca", **options)
        assert "local" not in np.hstack(loading_significance(data, result).verdicts)


def test_varimax_turns_the_nights_into_three_districts(expected_nights):
    counts, ids = expected_nights["counts"], expected_nights["zone_ids"]
    plain, turned = (fit(counts, 3, method="subspace", rotate=r) for r in (None, "varimax"))
    assert ids[np.abs(turned.directions[0]).argmax(axis=0)].tolist() == [79, 48, 142]
    assert_allclose(turned.strengths[0], [1.09, 1.08, 0.97], atol=0.005)
    assert_allclose(turned.signal(), plain.signal(), atol=1e-8)
    assert_allclose(plain.directions[1] @ turned.rotations[1], turned.directions[1], atol=1e-12)
    assert turned.correlations[0][np.triu_indices(3, 1)].min() > 0.45
    assert "another quantity" in " ".join(repr(turned).split())


@pytest.mark.slow
def test_varimax_is_r_s(expected_nights, tmp_path):
    plain, turned = (
        fit(expected_nights["counts"], 4, method="subspace", rotate=r) for r in (None, "varimax")
    )
    script = (
        "q <- as.matrix(read.table('q')); "
        "write.table(unclass(varimax(q, FALSE, 1e-15)$loadings), 'r', row.names=F, col.names=F)"
    )
    for directions, ours in zip(plain.directions, turned.directions, strict=True):
        np.savetxt(tmp_path / "q", directions)
        subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
        cosines = np.abs(np.loadtxt(tmp_path / "r").T @ ours)
        assert_allclose(cosines, cosines.round(), atol=1e-6)


def test_rotated_intervals_rotate_in_each_resample():
    """Equally strong districts have no stable directions until they are rotated."""
    covered, loadings = [], np.kron(np.eye(2), np.ones(20)) * [[1.1], [1]]
    truth = np.log((loadings**2).sum(axis=1)) / np.log(40)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        factors = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 300)
        data = factors @ loadings + rng.standard_normal((300, 40))
        result = fit(data, 2, rotate="varimax")
        order = np.argsort(np.abs(result.directions[0]).argmax(axis=0))
        lower, upper = confidence_intervals(data, result)[0][order].T
        covered.append((lower < truth) & (truth < upper) & (upper - lower < 0.3))
        assert "unstable" not in [doubt.kind for doubt in diagnose(data, result)]
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("shape", [(80, 12), (80, 9, 7), (60, 130, 130)])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_fit_with_controls_is_that_of_the_residuals(shape, standardize):
    rng, data = np.random.default_rng(0), simulate(shape).data
    controls = np.column_stack([np.arange(shape[0]) * 1e6, rng.random(shape[0]) < 0.3])
    data = data + np.tensordot(controls / [1e7, 1], rng.normal(size=(2, *shape[1:])), 1)
    design, flat = (
        np.column_stack([np.ones(shape[0]), controls / [1e6, 1]]),
        data.reshape(shape[0], -1),
    )
    residuals = (flat - design @ np.linalg.lstsq(design, flat)[0]).reshape(shape)
    redundant = np.column_stack([controls, 1 - controls[:, 1], np.ones(shape[0])])
    ours, theirs = (
        fit(x, 2, standardize=standardize, controls=z)
        for x, z in ((data, redundant), (residuals, None))
    )
    assert_allclose(ours.strengths, theirs.strengths, atol=1e-7)
    assert_allclose(
        confidence_intervals(data, ours), confidence_intervals(residuals, theirs), atol=1e-5
    )
    assert estimate_rank(data, controls=controls).rank == estimate_rank(residuals).rank


def test_labelled_controls_are_matched_by_time():
    days = pd.date_range("2041-01-01", periods=90)
    frame = pd.DataFrame(simulate((60, 8)).data, days[10:70])
    control = pd.Series(np.random.default_rng(0).normal(size=90), days)
    expected = fit(frame.to_numpy(), 1, controls=control.to_numpy()[10:70]).strengths
    assert_array_equal(fit(frame, 1, controls=control[::-1]).strengths, expected)
    for bad, message in [
        (control[20:], "no row for 10 of X's times, such as 2041-01-11"),
        (control.mask(control.index == days[30]), "a gap at 2041-01-31"),
        (control.to_numpy(), "90 rows, but X has 60"),
        (["a"] * 60, "must be numbers"),
        (np.eye(60), "leave too little"),
        (frame, "explain all of X"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(frame, 1, controls=bad)


@pytest.mark.parametrize("noise_ar", [0, 0.5])
def test_observed_strengths_cover_and_a_missing_factor_is_doubted(noise_ar):
    errors, covered = [], []
    for seed in range(60):
        data, factor, truth = designs.observed_factor(200, 0.7, seed, noise_ar)
        found = observed_strengths(data, factor)
        errors.append(found.strengths[0] - truth)
        covered.append(found.intervals[0, 0] <= truth <= found.intervals[0, 1])
        assert not found.doubts
    assert np.sqrt(np.mean(np.square(errors))) < 0.015
    assert np.mean(covered) >= 0.85
    with pytest.warns(FactorStrengthWarning, match="leave out a strong one"):
        observed_strengths(*designs.observed_factor(200, 0.7, 0, noise_ar, omitted=True)[:2])


def test_observed_strengths_count_series_in_any_units_and_shape():
    data, factor, _ = designs.observed_factor(200, 0.7, 0)
    rng = np.random.default_rng(0)
    factors = pd.DataFrame({"real": factor * 1e9, "idle": rng.normal(size=200)})
    found = observed_strengths(data, factors)
    assert found.labels == ("real", "idle")
    assert found.intervals[1, 0] < 0.1
    padded = np.hstack([data * rng.lognormal(0, 3, 200), np.ones((200, 10))]).reshape(200, 21, 10)
    assert observed_strengths(padded, factors).counts == found.counts
    with pytest.raises(ValueError, match="combination of the others and any controls"):
        observed_strengths(data, factors, controls=factor)
