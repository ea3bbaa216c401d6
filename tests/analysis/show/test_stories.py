"""The sentences, on trips with planted zones and days."""

from dataclasses import replace

import numpy as np
import pytest

import factor_strength
from analysis.show.stories import Narrator
from analysis.studies.stories import Contrast, pair_shares, rhythm, stories
from analysis.studies.trips import HOLIDAY, SUNDAY, day_kinds

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
DATES = np.arange("2041-01-01", "2043-01-01", dtype="M8[D]")
HOLIDAYS = ["Founders' Day" if day % 61 == 30 else None for day in range(len(DATES))]
KINDS = day_kinds(DATES, HOLIDAYS)
MONTHS = DATES.astype("M8[M]").astype(int) % 12 + 1
DAYS = np.arange(len(DATES))
NAMES = ["Harbour", "Market", "Station", "Campus", *(f"Suburb {i}" for i in range(8))]


def planted(when, seed=0):
    """A volume that wanders, and pickups that move from the Market to the Station."""
    rng = np.random.default_rng(seed)
    moved = np.zeros((len(NAMES), len(NAMES)))
    moved[2], moved[1] = 14, -11
    mean = 40 * rng.uniform(0.7, 1.3, (len(DATES), 1, 1)) + when[:, None, None] * moved
    return rng.poisson(mean)


def told(counts, **options):
    fit = factor_strength.fit(counts, **{"rank": (2, 1)} | options)
    return Narrator(stories(fit, counts, DATES, KINDS), NAMES, DATES.tolist(), HOLIDAYS)


@pytest.mark.parametrize("method", ["projection", "subspace", "pca"])
def test_the_planted_zones_and_days_are_named(method):
    narrator = told(planted(np.isin(KINDS, [SUNDAY, HOLIDAY])), method=method)
    assert narrator.headline(0, 0).startswith("Plain volume explains")
    assert "high" not in narrator.pair(0, 0)
    assert narrator.headline(1, 0) == "On Sundays and holidays, pickups tilt toward Station"
    assert narrator.factor(0, 1).startswith("Sets pickups in Station (red) against Market (blue).")
    assert narrator.factor(0, 1).endswith("is high on Sundays and holidays.")
    assert {flow.pickup for flow in narrator.told.pairs[1][0].flows if flow.trips > 0} == {2}


@pytest.mark.parametrize(
    ("when", "words"),
    [
        (KINDS == 2, "It is high on Wednesdays, and low on most days of the week."),
        (KINDS < 5, "It is high on weekdays, and low on Saturdays, Sundays and holidays."),
        (np.isin(MONTHS, [12, 1, 2]), "It is high from December to February"),
        (np.datetime64("2042-03-09") <= DATES, "variance. It steps up around 9 March 2042."),
        (1 - DAYS / len(DAYS), "variance. It drifts down over the period."),
        (3.0 * (DAYS == 30), "Much of it is one day, 31 January 2041 (Founders' Day)."),
    ],
)
def test_each_planted_rhythm_is_told(when, words):
    assert words in told(planted(when)).pair(1, 0)


def test_drop_offs_are_told_as_pickups_are():
    narrator = told(planted(KINDS == 4).transpose(0, 2, 1), rank=(1, 2))
    assert narrator.headline(0, 1) == "On Fridays, drop-offs tilt toward Station"


def test_no_rhythm_is_invented():
    rng = np.random.default_rng(1)
    found = [rhythm(rng.standard_normal(n), DATES[:n], KINDS[:n]) for n in (3, 9, 30, 730) * 50]
    claims = [
        r.kinds != Contrast() or r.months != Contrast() or r.level or r.lone_day for r in found
    ]
    assert sum(map(bool, claims)) <= 2
    one_summer = np.isin(MONTHS, [6, 7, 8]) * (DAYS < 365) + rng.normal(0, 0.1, len(DAYS))
    assert rhythm(one_summer, DATES, KINDS).months == Contrast()


def test_noise_is_called_chance():
    noise = np.random.default_rng(0).poisson(3, (len(DATES), 12, 12))
    assert told(noise).pair(0, 0).endswith("may be chance.")


@pytest.mark.parametrize(
    "options", [{}, {"center": False}, {"standardize": True}, {"noise": "poisson"}]
)
def test_a_pair_s_share_is_what_it_alone_explains(options):
    counts = planted(KINDS == SUNDAY)
    fit = factor_strength.fit(counts, (2, 1), **options)
    data = (counts - fit.mean) / (1 if fit.scale is None else fit.scale)
    along = np.einsum("tij,ia,jb->tab", data, *fit.directions)
    np.testing.assert_allclose(
        pair_shares(fit), (along**2).sum(axis=0) / (data**2).sum(), rtol=1e-5
    )


def test_a_weekend_of_friday_and_saturday():
    narrator = replace(told(planted(KINDS < 5)), weekend=(4, 5))
    assert "is high on Mondays to Fridays" in narrator.pair(1, 0)
