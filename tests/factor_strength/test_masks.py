"""Masked values are gaps, however deep in lists they lie."""

from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import factor_strength as fs

COUNTS = np.random.default_rng(0).poisson(20, (90, 4, 3)).astype(float)
MASKED = np.ma.array(COUNTS.copy())
MASKED[70, 2, 1] = 9999
MASKED[70, 2, 1] = np.ma.masked


def as_objects(array):
    held = np.empty(len(array), object)
    for time, matrix in enumerate(array):
        held[time] = matrix
    return held


NESTINGS = {
    "list": list,
    "tuple": tuple,
    "deque": deque,
    "objects": as_objects,
    "rows": lambda X: [tuple(matrix) for matrix in X],
    "cells": lambda X: [[list(row) for row in matrix] for matrix in X],
    "one among plain lists": lambda X: [m if t == 70 else m.tolist() for t, m in enumerate(X)],
}
CALLS = {
    "fit": lambda X: fs.fit(X, 1),
    "Prepared": fs.Prepared,
    "estimate_rank": fs.estimate_rank,
    "confidence_intervals": lambda X: fs.confidence_intervals(X, fs.fit(COUNTS, 1)),
    "diagnose": lambda X: fs.diagnose(X, fs.fit(COUNTS, 1)),
    "forecast": lambda X: fs.forecast(X, 1),
    "backtest": lambda X: fs.backtest(X, 80, 1),
    "unusualness": lambda X: fs.unusualness(X, 7),
}
pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


@pytest.mark.parametrize("nesting", NESTINGS)
@pytest.mark.parametrize("call", CALLS)
def test_they_are_refused_as_in_one_masked_array(call, nesting):
    with pytest.raises(ValueError, match=r"masked|missing") as whole:
        CALLS[call](MASKED)
    with pytest.raises(ValueError, match=r"masked|missing") as nested:
        CALLS[call](NESTINGS[nesting](MASKED))
    assert str(nested.value) == str(whole.value)


@pytest.mark.parametrize("nesting", NESTINGS)
def test_impute_fills_them(nesting):
    filled = fs.impute(NESTINGS[nesting](MASKED))
    assert_array_equal(filled, fs.impute(MASKED))
    assert filled.max() < 100


def test_masks_that_hide_nothing_change_nothing():
    assert_array_equal(fs.fit(list(np.ma.array(COUNTS)), 1).strengths, fs.fit(COUNTS, 1).strengths)


def test_masked_directions_and_ragged_lists_are_refused():
    with pytest.raises(ValueError, match="mode 1 have masked"):
        fs.fit(COUNTS, 1, directions=[np.ma.masked_equal([1, 0, 0, 0], 1), [1, 0, 0]])
    with pytest.raises(ValueError, match="one shape"):
        fs.fit([*MASKED, MASKED[0, :2]], 1)
