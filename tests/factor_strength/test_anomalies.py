import numpy as np
import pytest

from factor_strength import unusualness
from factor_strength._anomalies import peers_of
from tests.factor_strength import literal_counts


def test_peers_are_the_last_of_the_same_point_and_then_the_next():
    clock, totals = np.arange(100), np.ones(100)
    assert peers_of(50, clock, 7, totals).tolist() == [43, 36, 29, 22]
    assert peers_of(8, clock, 7, totals).tolist() == [1, 15, 22, 29]


def test_a_rare_point_borrows_the_one_nearest_in_volume():
    clock = np.sort(np.r_[0:70:7, 1:70:7, 37])
    totals = np.where(clock % 7 == 0, 100.0, 60.0)
    peers = peers_of(clock.tolist().index(37), clock, 7, totals)
    assert clock[peers].tolist() == [36, 29, 22, 15]


def test_both_scores_equal_the_manual_s_equations(expected_nights):
    counts = expected_nights["counts"][:120, 30:46, 30:42]
    totals = counts.sum(axis=(1, 2))
    peers = [peers_of(t, np.arange(120), 2, totals) for t in range(120)]
    found = unusualness(counts, period=2)
    np.testing.assert_allclose(found.volume, literal_counts.volume_scores(counts, peers)[0])
    np.testing.assert_allclose(found.pattern, literal_counts.pattern_scores(counts, peers), 1e-5)


@pytest.mark.parametrize("sizes", [(30,), (9, 8), (6, 5, 4)])
def test_a_change_of_volume_and_one_of_pattern_are_told_apart_at_any_order(sizes):
    counts = np.random.default_rng(0).poisson(50, (120, *sizes))
    counts[40] = np.random.default_rng(1).poisson(20, sizes)
    counts[90, 2] += counts[90, 3]
    counts[90, 3] = 0
    found = unusualness(counts, period=7)
    assert (found.volume.argmin(), found.pattern.argmax()) == (40, 90)
    assert abs(found.volume[90]) < 3
    assert found.pattern[40] < 1.3
    assert found.pattern_parts[0][90].argmax() == 3


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (np.ones(20), {}, "time on the first axis"),
        (-np.ones((20, 2)), {}, "negative or missing"),
        (np.full((20, 2), np.nan), {}, "negative or missing"),
        (np.zeros((20, 2)), {}, "takes 8"),
        (np.ones((20, 2)), {"period": 0}, "period is 0"),
        (np.ones((20, 2)), {"times": np.zeros(20, int)}, "20 rising whole numbers"),
    ],
)
def test_bad_input_is_refused(counts, options, message):
    with pytest.raises(ValueError, match=message):
        unusualness(counts, **options)
