"""`--sampled`, on a real 1 in 1000 of the paper's trips, and on nights thinned here."""

import json
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analysis
import factor_strength
from pipeline import build_tensor, load_tensor
from tests.manual import text_of

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


@pytest.fixture(scope="module")
def sample(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    build_tensor(shared / "thinned/yellow_1_in_1000_2011_2021.parquet", data_dir=folder)
    return folder


def first_strengths(found):
    return [strengths[0] for strengths in found["strengths"].values()]


def test_the_sample_of_all_eleven_years(command, sample):
    flags = "--data-dir", sample, "--sampled", "0.001", "--rank", "1", "--json"
    found = json.loads(command("analysis", "table5", *flags).out)
    assert (found["shape"], found["sampled"], found["noise"]) == ([1248, 69, 69], 0.001, "poisson")
    assert_allclose(first_strengths(found), [1.434, 1.451], atol=0.005)
    assert np.diff([*found["intervals"].values()]).max() < 0.3
    assert_allclose([*found["difference"].values()], [[0.044], [0.051]], atol=0.005)


def test_the_builds_that_it_offers_give_the_manual_s_other_readings(command, sample):
    shown = command("analysis", "table5", "--data-dir", sample, "--sampled", "1/1000").out
    assert "gap from the paper's figures is +0.05, for drop-off factor 1" in shown
    assert "downloads about 12 GB" in " ".join(shown.split())
    builds = [shlex.split(line) for line in shown.splitlines() if "pipeline build" in line]
    files = [sample / "tensor.npz"]
    for words in builds:
        assert command(*words[2:]).status == 0
        files.append(words[-1])
    for file, expected in zip(files, [(1.434, 1.451), (1.411, 1.424), (1.385, 1.391)], strict=True):
        found, uncentred = (
            analysis.table5(file, sampled=0.001, rank=1, center=center).to_dict()
            for center in (True, False)
        )
        assert_allclose(first_strengths(found), expected, atol=0.005)
        cells = ["{:.3f}, {:.3f}".format(*first_strengths(each)) for each in (found, uncentred)]
        row = f"| {load_tensor(file).counts.sum():,} | {' | '.join(cells)} |"
        assert row in text_of("docs/results.md")


@pytest.mark.parametrize("method", ["projection", "subspace", "pca"])
def test_factors_that_the_sample_is_too_thin_for_get_no_number(sample, method):
    result = analysis.table5(data_dir=sample, sampled=0.001, method=method)
    assert np.isnan(np.array(result.strengths)[:, 1:]).all()
    assert "too thin" in next(d.message for d in result.doubts if d.kind == "counts")


def test_a_sample_that_is_not_declared_is_not_set_beside_the_paper(command, sample):
    shown = command("analysis", "table5", "--data-dir", sample).out
    assert "table5 --sampled 0.001" in shown
    assert "difference" not in analysis.table5(data_dir=sample).to_dict()


def test_hundredths_of_the_nights_give_the_full_strengths(expected_nights):
    counts = expected_nights["counts"]
    full = np.array(factor_strength.fit(counts, 1).strengths)
    draws = (np.random.default_rng(seed).binomial(counts, 0.01) for seed in range(10))
    fits = [factor_strength.fit(draw, 1, sampled=0.01) for draw in draws]
    assert sum(np.abs(result.strengths - full).max() < 0.03 for result in fits) >= 9
    assert fits[0].signal().sum() == pytest.approx(counts.sum() / 100, rel=0.03)


@pytest.mark.parametrize("share", [0.003, 0.01, 0.05])
def test_every_number_that_a_sample_gives_is_near_the_full_one(expected_nights, share):
    counts = expected_nights["counts"]
    full = np.array(factor_strength.fit(counts, 3, method="subspace", noise="poisson").strengths)
    for seed in range(3):
        draw = np.random.default_rng(seed).binomial(counts, share)
        result = factor_strength.fit(draw, 3, method="subspace", sampled=share)
        assert np.nanmax(np.abs(result.strengths - full)) < 0.1


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--sampled", "1000"], 2, "not a share"),
        (["--sampled", "0"], 2, "not a share"),
        (["--sampled", "nan"], 2, "not a share"),
        (["--sampled", "0.1", "--standardize"], 1, "--sampled 0.1 cannot go with standardising"),
        (["--sampled", "0.1"], 1, "--sampled 0.1 needs counts"),
    ],
)
def test_refusals(command, flags, status, message):
    np.save("x.npy", factor_strength.simulate((30, 4)).data)
    outcome = command("analysis", "fit", "x.npy", *flags)
    assert outcome.status == status
    assert message in outcome.err
