"""Frames, labelled arrays and tensors in; labelled tables and plots out."""

import datetime
import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import factor_strength
from factor_strength import Names, Prepared, confidence_intervals, diagnose, fit, simulate
from pipeline import Tensor

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
DAYS = pd.date_range("2041-01-01", periods=60)
ROWS, COLUMNS = list("fedcba"), [30, 10, 20, 50, 40]
MATRICES = factor_strength.simulate((60, 6, 5), seed=1).data
VECTORS, NAMES = MATRICES.reshape(60, -1), [f"s{i}" for i in range(30)]
GRID = pd.MultiIndex.from_product([ROWS, COLUMNS], names=["firm", "size"])
MARKUP = '<img src=x onerror="alert(1)"> $\\frac$ &amp;'


def wide():
    return pd.DataFrame(VECTORS, DAYS, NAMES)


def cube():
    return xr.DataArray(MATRICES, {"day": DAYS, "firm": ROWS, "size": COLUMNS})


LABELLED = {
    "pandas": (wide, VECTORS, [NAMES]),
    "pandas, dates in a column": (lambda: wide().reset_index(), VECTORS, [NAMES]),
    "pandas, nullable": (lambda: wide().astype("Float64"), VECTORS, [NAMES]),
    "pandas, zoned": (lambda: wide().tz_localize("Asia/Tokyo"), VECTORS, [NAMES]),
    "pandas, periods": (lambda: wide().to_period("D").reset_index(), VECTORS, [NAMES]),
    "polars": (lambda: pl.from_pandas(wide().reset_index()), VECTORS, [NAMES]),
    "polars, dates as text": (
        lambda: pl.DataFrame(VECTORS, NAMES).with_columns(when=pl.Series([*map(str, DAYS.date)])),
        VECTORS,
        [NAMES],
    ),
    "two levels": (lambda: pd.DataFrame(VECTORS, DAYS, GRID), MATRICES, [ROWS, COLUMNS]),
    "two levels, the second slower": (
        lambda: pd.DataFrame(VECTORS, DAYS, GRID).iloc[:, np.arange(30).reshape(6, 5).T.ravel()],
        MATRICES,
        [ROWS, COLUMNS],
    ),
    "a level of one": (
        lambda: pd.concat({"price": wide()}, axis=1),
        VECTORS,
        [NAMES],
    ),
    "xarray": (cube, MATRICES, [ROWS, COLUMNS]),
    "xarray, time last": (
        lambda: cube().transpose("firm", "size", "day"),
        MATRICES,
        [ROWS, COLUMNS],
    ),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_a_labelled_fit_has_the_bits_of_a_bare_one(kind):
    make, bare, labels = LABELLED[kind]
    X = make()
    result, expected = fit(X, 2), fit(bare, 2)
    assert list(result.labels) == labels
    assert str(result.to_frame("factors")["time"][3]).startswith("2041-01-04")
    ours, theirs = (
        [*f.strengths, *f.loadings, f.factors, *confidence_intervals(data, f)]
        for f, data in ((result, X), (expected, bare))
    )
    assert [a.tobytes() for a in ours] == [a.tobytes() for a in theirs]


@pytest.mark.parametrize("hours", [(), (2,)])
def test_a_tensor_brings_its_zones_and_says_that_it_is_synthetic(hours):
    counts = np.random.default_rng(0).poisson(9, (60, 3, 3, *hours))
    meta = {"synthetic": True, "hours_of_day": [22, 23]}
    tensor = Tensor(counts, DAYS.to_numpy("M8[D]"), np.array([4, 12, 79]), meta)
    result = fit(tensor, 1)
    assert result.labels == (
        *[["Alphabet City", "Battery Park", "East Village"]] * 2,
        *[[22, 23]] * len(hours),
    )
    assert np.array_equal(result.factors, fit(counts, 1).factors)
    assert list(result.to_frame()["mode"])[:2] == ["pickup", "drop-off"]
    assert set(result.to_frame("loadings")["data"]) == {"synthetic"}
    figure = result.plot()
    plt.close(figure)
    assert all(
        "SYNTHETIC" in s for s in (repr(result), result._repr_html_(), figure.get_suptitle())
    )


def test_doubts_and_errors_name_series_and_times():
    X = wide()
    X["s7"] = 1000 * np.random.default_rng(0).standard_normal(60)
    X.loc["2041-02-10":, "s7"] += 9000
    result = fit(X, 2)
    for doubts in (result.doubts, diagnose(X, result), diagnose(X.to_numpy(), result)):
        said = {doubt.kind: doubt.message for doubt in doubts}
        assert "(s7)" in said["one-series"]
        assert "at 2041-02-10 in" in said["break"]
    X.iloc[2, 5] = np.nan
    with pytest.raises(ValueError, match=r"NaN.*\(2041-01-03, s5\)"):
        fit(X.astype("Float64"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda X: X.stack().reset_index(), "'level_0' and 'level_1'"),
        (lambda X: pd.concat([X, X]).reset_index(), "'index'"),
        (lambda X: X.assign(s3=[*map(str, range(59)), "n/a"]), "'s3'"),
        (lambda X: pl.from_pandas(X).with_columns(sector=pl.lit("banks")), "'sector'"),
    ],
)
def test_text_that_is_no_time_is_refused_by_name(change, named):
    with pytest.raises(ValueError, match=f"not real numbers in {named};"):
        fit(change(wide()))


@pytest.mark.parametrize("X", [cube().to_dataset(name="sales"), pl.LazyFrame(VECTORS)])
def test_what_is_not_one_array_is_told_how_to_become_one(X):
    with pytest.raises(ValueError, match="one variable of a dataset"):
        fit(X)


def test_levels_that_are_no_grid_stay_one_mode():
    with pytest.warns(UserWarning, match="29 columns of X do not fill the 6 × 5 grid") as caught:
        assert fit(pd.DataFrame(VECTORS, DAYS, GRID).iloc[:, 1:], 1).shape == (60, 29)
    assert caught[0].filename == __file__
    grouped = pd.MultiIndex.from_arrays([["banks"] * 20 + ["mines"] * 10, NAMES])
    assert fit(pd.DataFrame(VECTORS, DAYS, grouped), 1).labels[0][-1] == ("mines", "s29")


def test_frames_hold_the_fit():
    result = fit(cube(), (2, 1))
    strengths, loadings, factors = map(result.to_frame, ["strengths", "loadings", "factors"])
    assert strengths[["mode", "factor"]].values.tolist() == [["firm", 1], ["firm", 2], ["size", 1]]
    assert strengths["strength"].tolist() == np.hstack(result.strengths).tolist()
    assert strengths["heaviest"][1] == ROWS[np.abs(result.loadings[0][:, 1]).argmax()]
    assert loadings["series"].tolist() == ROWS + COLUMNS
    assert np.array_equal(loadings[["factor_1", "factor_2"]][:6], result.loadings[0])
    assert np.array_equal(factors["factor_2_1"], result.factors[:, 1, 0])
    assert factors["time"][0] == datetime.date(2041, 1, 1)
    assert fit(VECTORS, 1).labels == (list(range(30)),)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_markup_stays_text():
    X = cube().assign_coords(firm=[f"{MARKUP}{i}" for i in range(6)]).rename(size="<b>$x")
    X[:, 0] *= 1000
    result = fit(X, 2)
    html = result._repr_html_()
    assert "&lt;img src=x" in html
    assert "&lt;b&gt;$x" in html
    assert "<img" not in html
    assert max(map(len, repr(result).splitlines())) <= 100
    figure = fit(X.assign_coords(firm=[f"$\\frac{i}$" for i in range(6)]), 2).plot()
    figure.savefig(io.BytesIO())  # typeset as a formula, those names would raise
    plt.close(figure)


def test_a_mode_of_hours_is_drawn_as_a_curve_through_the_day():
    hours = [22, 23, *range(10)]
    names = Names(["zone", "hour"], {1: hours})
    result = fit(Prepared(simulate((100, 10, 12)).data, names), 1)
    zones, clock, _ = result.plot().axes
    assert zones.patches
    assert not clock.patches
    assert clock.lines[0].get_ydata().tolist() == result.loadings[1][:, 0].tolist()
    assert [label.get_text() for label in clock.get_xticklabels()] == [*map(str, hours[::2])]
