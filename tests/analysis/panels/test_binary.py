"""Times in the formats that store types: their zone, their labels and their axis."""

import json
import re
import shlex

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from analysis.panels import load
from pipeline import PipelineError, Tensor, load_tensor
from tests.analysis.panels.panel import FRAME
from tests.analysis.panels.test_formats import BY_R, R_VALUES
from tests.support import start


@pytest.mark.parametrize(
    "name",
    ["posixct.rds", "posixct_zoo.rds", "posixct_xts.rda", "posixlt.rds", "posixlt_no_zone.rds"],
)
def test_r_s_times_keep_their_zone(name):
    panel = load(BY_R / name)
    assert panel.times == [f"1990-{month:02}-01" for month in range(1, 13)]
    assert_array_equal(panel.values, R_VALUES)


@pytest.mark.parametrize("name", ["clocks_back_ct.rds", "clocks_back_lt.rds"])
def test_an_hour_that_comes_twice_is_two_times(name):
    panel = load(BY_R / name)
    assert panel.times[3:5] == ["2021-11-07 01:00:00-04:00", "2021-11-07 01:00:00-05:00"]
    assert_array_equal(panel.values, R_VALUES)


def test_periods_in_a_process_that_has_written_none(tmp_path):
    FRAME.to_period("M").to_parquet(tmp_path / "p.parquet")
    _, said = start("analysis", "fit", tmp_path / "p.parquet", "--rank", 1).communicate()
    assert "(2001-01 to 2004-04)" in said


@pytest.mark.parametrize(
    ("frequency", "first"), [("Y-DEC", "2001"), ("A-DEC", "2001"), ("Q-DEC", "1977Q4")]
)
def test_periods_under_their_old_and_new_letters(read, frequency, first):
    marks = {"ARROW:extension:name": "pandas.period"}
    marks["ARROW:extension:metadata"] = json.dumps({"freq": frequency})
    table = pa.table(FRAME.reset_index(drop=True))
    table = table.add_column(0, pa.field("when", pa.int64(), metadata=marks), [range(31, 71)])
    assert read(lambda path: pq.write_table(table, path), "p.parquet").times[0] == first


def advised_times(said):
    return [shlex.split(flag) for flag in re.findall(r"--time \w+", said)]


def test_the_shared_array_with_time_last(command, shared):
    fit = "analysis", "fit", shared / "faults/more/od_hours_last.npz", "--rank", 1, "--json"
    found = json.loads(command(*fit, *advised_times(command(*fit).err)[0]).out)
    assert found["shape"] == [168, 6, 6]
    assert found["strengths"][0][0] == pytest.approx(1.6961, abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "axis"), [((9, 120), 1), ((5, 7, 4, 30), 3), ((12, 10, 36), 2), ((8, 90, 3), 1)]
)
def test_a_far_longer_axis_may_be_time(command, tmp_path, shape, axis):
    values = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    np.save(tmp_path / "given.npy", values)
    np.save(tmp_path / "turned.npy", np.moveaxis(values, axis, 0))

    def fit(name, *flags):
        done = command("analysis", "fit", tmp_path / name, "--rank", 1, "--json", *flags)
        return json.loads(done.out)["strengths"], advised_times(done.err)

    as_given, (other, first) = fit("given.npy")
    assert fit("given.npy", *first) == (as_given, [])
    assert fit("given.npy", *other) == fit("turned.npy")


def test_no_warning_where_time_is_plain(read, capsys):
    rng, days = np.random.default_rng(0), np.datetime64("2020-01-01") + np.arange(6)
    wide = rng.normal(size=(6, 100))
    for shape in [(25, 100), (10, 69, 69), (20, 5, 40)]:
        read(lambda path, shape=shape: np.save(path, rng.normal(size=shape)), "p.npy")
    read(lambda path: np.save(path, wide), "p.npy", shape=(10, 10))
    read(lambda path: np.save(path, np.c_[200101 + np.arange(6), wide]), "p.npy")
    read(lambda path: np.savez(path, y=wide, days=days), "p.npz")
    read(Tensor(rng.poisson(9, (6, 3, 3, 24)), days, np.array([4, 79, 148]), {}).save, "t.npz")
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(4, 50), (4, 3, 50)])
def test_dates_show_which_axis_is_time(read, capsys, shape):
    values = np.random.default_rng(0).normal(size=shape)
    days = np.datetime64("2020-01-01") + np.arange(50)
    panel = read(lambda path: np.savez(path, y=values, days=days), "p.npz")
    assert_array_equal(panel.values, np.moveaxis(values, -1, 0))
    assert panel.times[-1] == "2020-02-19"
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("reader", [load, load_tensor])
def test_cdf_5_is_refused_by_name(tmp_path, reader):
    # This is a whole CDF-5 file, with no records, dimensions, attributes or variables.
    (tmp_path / "empty.nc").write_bytes(b"CDF\x05" + bytes(44))
    with pytest.raises(PipelineError, match=r"empty\.nc is in NetCDF's CDF-5.*nccopy -k nc4"):
        reader(tmp_path / "empty.nc")
