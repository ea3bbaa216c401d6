"""Threads, memory, size limits and shared work."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import threadpoolctl

import factor_strength
from factor_strength import Prepared, _fit, _prepared, confidence_intervals, diagnose, fit

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def counts(shape):
    rng = np.random.default_rng(0)
    sizes = np.multiply.outer(*(rng.gamma(2, size=d) for d in shape[1:]))
    return rng.poisson(np.multiply.outer(rng.gamma(9, size=shape[0]), sizes)).astype(np.int32)


def blas_threads():
    return {
        lib["num_threads"] for lib in threadpoolctl.threadpool_info() if lib["user_api"] == "blas"
    }


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def everything(X, **options):
    result = fit(X, **options)
    numbers = [
        *result.strengths,
        *result.loadings,
        result.factors,
        *confidence_intervals(X, result),
    ]
    return [array.tobytes() for array in numbers], diagnose(X, result), result.rank_estimate


def test_blas_has_one_thread_inside_and_the_callers_number_afterwards(monkeypatch):
    inside, measure = [], _fit.measure
    monkeypatch.setattr(_fit, "measure", lambda *a: inside.append(blas_threads()) or measure(*a))
    X = counts((30, 8, 7))
    with threadpoolctl.threadpool_limits(3, "blas"):
        fit(X, 1)
        with pytest.raises(ValueError, match="too large"):
            fit(X, 99)
        assert (inside, blas_threads()) == ([{1}], {3})


def test_fits_in_several_threads_leave_the_limit_as_it_was():
    script = """
import factor_strength, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
X, before = factor_strength.simulate((60, 9, 9)).data, threadpoolctl.threadpool_info()
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda seed: factor_strength.fit(X, 1, seed=seed), range(40)))
assert threadpoolctl.threadpool_info() == before
"""
    two_threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True, env=two_threads)


def test_the_defaults_load_no_numpy_and_every_public_name_is_found():
    script = """
import sys, factor_strength.defaults
assert set(factor_strength.__all__) <= set(dir(factor_strength))
assert "numpy" not in sys.modules
for name in factor_strength.__all__:
    assert "Example:" in getattr(factor_strength, name).__doc__, name
assert not hasattr(factor_strength, "no_such_name")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_scipys_own_blas_is_held_too_though_it_loads_late():
    script = """
import sys, numpy, threadpoolctl, factor_strength
from factor_strength._linalg import one_thread
assert not {"scipy", "pandas", "polars", "xarray", "matplotlib"} & sys.modules.keys()
threads = lambda: [lib["num_threads"] for lib in threadpoolctl.threadpool_info()]
with one_thread():
    import scipy.linalg
    threadpoolctl.threadpool_limits(3)
    with one_thread():
        assert set(threads()) == {1}
assert threads().count(3) >= len(threads()) - 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "options", [{}, {"max_iter": 1}, {"method": "subspace"}, {"method": "lagged"}]
)
def test_a_fit_needs_less_memory_than_its_input(options):
    X = counts((1248, 69, 69))
    assert peak_bytes(lambda: fit(X, 3, **options)) < X.nbytes


@pytest.mark.parametrize("method", ["projection", "subspace", "pca", "lagged"])
def test_a_wide_mode_never_gets_a_matrix_of_its_own_size(method):
    X = counts((20, 6000, 3))
    assert peak_bytes(lambda: everything(X, method=method)) < 6000**2 * 8


@pytest.mark.parametrize(
    ("shape", "limit"),
    [
        ((20000, 20000), "15,000"),
        ((3, 2000, 2000, 5), "2,000,000"),
        ((10**7, 30, 30), "4,000,000,000"),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_read(shape, limit):
    with pytest.raises(ValueError, match=f"too large.*the limit is {limit}\\."):
        fit(np.broadcast_to(np.nan, shape))


@pytest.mark.parametrize("shape", [(60, 14), (60, 9, 8), (40, 32, 30), (40, 5, 6, 4)])
def test_prepared_data_give_the_same_bits_whatever_was_asked_before(shape):
    X = factor_strength.simulate(shape).data + 0.3
    data = Prepared(X)
    for options in [
        {},
        {"rank": 1},
        {"rank": 2, "center": False},
        {"rank": 2, "standardize": True},
        {"seed": 1, "max_iter": 1},
        {"method": "subspace"},
        {"method": "pca", "rank": 2},
    ]:
        assert everything(data, **options) == everything(X, **options)


def test_prepared_data_are_a_copy():
    X = counts((30, 8, 7))
    data, expected = Prepared(X), everything(X)
    X[0] = 0
    assert everything(data) == expected


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("method", ["projection", "subspace", "lagged"])
def test_reading_by_blocks_gives_what_a_copy_gives(method, standardize, monkeypatch):
    X, options = counts((70, 9, 8)), {"rank": 2, "method": method, "standardize": standardize}
    whole = fit(X, **options)
    bounds, doubts = confidence_intervals(X, whole), diagnose(X, whole)
    monkeypatch.setattr(_prepared, "BLOCK", 1)
    monkeypatch.setattr("factor_strength._linalg.BLOCK", 500)
    result = fit(np.asfortranarray(X), **options)
    np.testing.assert_allclose(result.factors, whole.factors, atol=1e-7)
    np.testing.assert_allclose(confidence_intervals(X, result), bounds, atol=1e-7)
    assert diagnose(X, result) == doubts
