import bz2
import gzip
import lzma
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from analysis.panels import Hints, formats, load
from pipeline import PipelineError
from pipeline.files import SYNTHETIC_KEY
from tests.analysis.panels.panel import (
    CSV,
    DAYS,
    FRAME,
    LONG,
    NAMES,
    VALUES,
    csv,
    frame_of,
    melted,
    with_times,
)

CUBE = VALUES.reshape(40, 3, 2)


def zipped(members):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return write


def save_mat_7_3(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def labelled(frame):
    return xr.DataArray(
        frame.to_numpy(), {"time": frame.index.values, "site": list(frame)}, name="y"
    )


LAYOUTS = {
    "wide": lambda f: with_times(f, date=f.index.strftime("%Y-%m-%d")),
    "undated": lambda f: f.reset_index(drop=True),
    "yyyymm, newest first": lambda f: with_times(f, ym=f.index.year * 100 + f.index.month)[::-1],
    "year and month": lambda f: with_times(f, year=f.index.year, month=f.index.month),
    "with a total": lambda f: with_times(f.assign(Total=f.sum(axis=1)), n=range(len(f))),
    "long": lambda f: melted(f.set_axis(f.index.strftime("%YM%m").rename("date"))),
    "across": lambda f: f.set_axis([f"y{1950 + i}" for i in range(len(f))]).T.reset_index(
        names="firm"
    ),
}
TABLES = {
    "csv": lambda f, path: path.write_text(csv(f), encoding="utf-8"),
    "tsv": lambda f, path: path.write_text(csv(f, sep="\t", decimal=","), encoding="utf-16"),
    "csv.gz": lambda f, path: path.write_bytes(gzip.compress(csv(f).encode())),
    "csv.bz2": lambda f, path: path.write_bytes(bz2.compress(csv(f).encode())),
    "csv.xz": lambda f, path: path.write_bytes(lzma.compress(csv(f).encode())),
    "zip": lambda f, path: zipped({"data/p.csv": csv(f), "README": "Synthetic."})(path),
    "xlsx": lambda f, path: f.to_excel(path, index=False),
    "parquet": lambda f, path: f.to_parquet(path),
    "feather": lambda f, path: f.to_feather(path),
    "dta": lambda f, path: f.to_stata(path, write_index=False, version=118),
    "rds": lambda f, path: rdata.write_rds(path, for_r(f)),
    "rda": lambda f, path: rdata.write_rda(path, {"panel": for_r(f)}),
}
ARRAYS = {
    "npy": lambda f, path: np.save(path, f.to_numpy()),
    "npz": lambda f, path: np.savez(path, y=f.to_numpy(), days=f.index.values),
    "mat": lambda f, path: savemat(path, {"X": f.to_numpy(), "T": len(f)}),
    "7.3.mat": lambda f, path: save_mat_7_3(path, X=f.to_numpy()),
    "3.nc": lambda f, path: labelled(f).to_netcdf(path, engine="scipy"),
    "4.nc": lambda f, path: labelled(f).T.to_netcdf(path, engine="h5netcdf"),
}


def for_r(frame):
    texts = {name: object for name in frame if frame[name].dtype.kind == "O"}
    return frame.reset_index(drop=True).astype(texts)


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.integers(8, 30), st.integers(3, 9))
def test_every_layout_in_every_format_gives_the_same_array(tmp_path_factory, seed, length, size):
    frame = frame_of(seed, length, [f"s{i}" for i in range(size)])
    folder = tmp_path_factory.mktemp("formats")
    for suffix, write in TABLES.items():
        for layout, laid_out in LAYOUTS.items():
            write(laid_out(frame), path := folder / f"{layout}.{suffix}")
            assert_array_equal(load(path).values, frame, path.name)
    for suffix, write in ARRAYS.items():
        write(frame, path := folder / f"array.{suffix}")
        assert_array_equal(load(path).values, frame, path.name)


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["Synthetic", "Made in 2024"]}).to_excel(book, sheet_name="Notes")
        FRAME.to_excel(book, sheet_name="Levels", startrow=3, startcol=2)
        (2 * FRAME).to_excel(book, sheet_name="Doubled")


def stata(frame, form):
    return lambda path: frame.to_stata(path, write_index=False, convert_dates={"date": form})


GROUPED = FRAME.set_axis(pd.MultiIndex.from_product([[*"ab"], [*"xyz"]]), axis=1)
SERIAL_DAYS = DAYS.map(pd.Timestamp.toordinal).to_numpy() + 366
FILES = {
    "index.parquet": FRAME[::-1].to_parquet,
    "text.parquet": FRAME.astype(str).to_parquet,
    "periods.parquet": FRAME.to_period("M")[::-1].to_parquet,
    "filtered.parquet": FRAME.set_axis(np.arange(40) ** 2).to_parquet,
    "grouped.parquet": GROUPED.to_parquet,
    "long.parquet": LONG.astype({"firm": "category"}).set_index(["firm", "date"]).to_parquet,
    "grouped.xlsx": GROUPED.to_excel,
    "merged.xlsx": LONG.set_index(["firm", "date"]).to_excel,
    "across.xlsx": FRAME.T.to_excel,
    "months.dta": stata(LONG.astype({"firm": "category"}).iloc[np.r_[39:-1:-1, 40:240]], "tm"),
    "dates first.mat": lambda path: savemat(path, {"data": np.c_[SERIAL_DAYS, VALUES]}),
    "across.mat": lambda path: savemat(path, {"Y": VALUES.T, "dates": SERIAL_DAYS}),
    "struct.mat": lambda path: savemat(
        path, {"s": {"Y": VALUES, "names": np.array(NAMES, object)}}
    ),
    "vectors.mat": lambda path: savemat(path, dict(zip("abcdef", VALUES.T, strict=True))),
    "months.npy": lambda path: np.save(path, np.c_[DAYS.year * 100 + DAYS.month, VALUES]),
    "4.mat": lambda path: savemat(path, {"X": VALUES}, format="4"),
    "vectors.nc": lambda path: FRAME.add_prefix("v").to_xarray().to_netcdf(path, engine="h5netcdf"),
    "level.nc": lambda path: (
        labelled(FRAME[::-1]).expand_dims("level").to_netcdf(path, engine="scipy")
    ),
    "nested.zip": zipped(
        {"p.csv.gz": gzip.compress(CSV.encode()), "__MACOSX/._p": b"\0", "a.pdf": b"%\0"}
    ),
    "misnamed.xls": CSV,
}


@pytest.mark.parametrize("name", FILES)
def test_what_each_format_can_hold(read, name):
    assert_array_equal(read(FILES[name], name).values, VALUES)


@pytest.mark.parametrize(
    ("name", "content", "hints"),
    [
        ("p.xlsx", workbook, {"table": "Levels"}),
        ("p.zip", zipped({"a.csv": (2 * FRAME).to_csv(), "b.csv": CSV}), {"table": "b.csv"}),
        ("p.mat", lambda path: savemat(path, {"X": VALUES, "Y": 2 * VALUES}), {"array": "X"}),
        ("p.npz", lambda path: np.savez(path, a=2 * VALUES, b=VALUES), {"table": "2"}),
    ],
)
def test_the_choice_among_tables_is_the_user_s(read, name, content, hints):
    with pytest.raises(PipelineError, match="holds 2 tables"):
        read(content, name)
    assert_array_equal(read(content, name, **hints).values, VALUES)


def test_array_is_ignored_without_named_arrays_and_matches_a_name_before_a_number(read):
    assert_array_equal(read(CSV, array="counts").values, VALUES)
    assert_array_equal(read(lambda path: np.save(path, VALUES), "p.npy", array="p").values, VALUES)
    numbered = {"2": VALUES, "1": 2 * VALUES}
    data = read(lambda path: np.savez(path, **numbered), "p.npz", array="2")
    assert_array_equal(data.values, VALUES)


def test_a_model_s_own_calendar(read):
    days = {"units": "days since 2000-01-01", "calendar": "360_day"}
    array = xr.DataArray(VALUES.T, {"time": ("time", 30 * np.arange(40), days)}, ("site", "time"))
    data = read(lambda path: array.to_netcdf(path, engine="h5netcdf"), "p.nc")
    assert_array_equal(data.values, VALUES)


def test_matrices_stacked_along_the_last_axis(read):
    def write(path):
        savemat(path, {"X": np.moveaxis(CUBE, 0, 2)})

    with pytest.raises(PipelineError, match="time=3"):
        read(write, "p.mat")
    assert_array_equal(read(write, "p.mat", time="3").values, CUBE)


def test_a_parquet_file_marked_synthetic_stays_so(read):
    table = pa.table(FRAME).replace_schema_metadata({SYNTHETIC_KEY: b"true"})
    assert read(lambda path: pq.write_table(table, path), "p.parquet").synthetic
    assert not read(FRAME.to_parquet, "p.parquet").synthetic


def test_a_tar_and_an_archive_of_too_many_files(read, tmp_path):
    (tmp_path / "inner.csv").write_text(CSV, encoding="utf-8")
    with tarfile.open(tmp_path / "p.tar.gz", "w:gz") as tar:
        tar.add(tmp_path / "inner.csv", "inner.csv")
    assert_array_equal(load(tmp_path / "p.tar.gz").values, VALUES)
    with pytest.raises(PipelineError, match="201 files; the limit is 200"):
        read(zipped({f"{i}.csv": CSV for i in range(201)}), "p.zip")


def test_a_grid_with_a_mask(read):
    grid = xr.DataArray(CUBE.copy(), dims=("time", "lat", "lon"), name="sst")
    grid[:, 0, 0] = np.nan
    grid.encoding["_FillValue"] = -1.0
    write = lambda path: grid.to_netcdf(path, engine="h5netcdf")  # noqa: E731
    with pytest.raises(PipelineError, match=r"shape=\(6,\)"):
        read(write, "p.nc")
    assert_array_equal(read(write, "p.nc", shape=(6,), missing="drop-series").values, VALUES[:, 1:])


BY_R = Path(__file__).parent / "saved_by_r"
R_VALUES = np.fromfunction(lambda t, j: ((t + 1) ** 2 + 3) * (j + 1) % 17 / 4, (12, 4))


@pytest.mark.parametrize(
    "name",
    [
        "frame.rds",
        "bare_matrix.rds",
        "across.rds",
        "ts.rds",
        "zoo.rds",
        "xts.rds",
        "list.rds",
        "tibble.rda",
        "array.rds",
        "write_csv.csv",
        "write_csv2.csv",
        "write_table.txt",
    ],
)
def test_files_that_r_wrote(name):
    assert_array_equal(load(BY_R / name).values.reshape(12, 4), R_VALUES)


def test_r_s_workspaces_and_missing_integers():
    assert load(BY_R / "two.RData", Hints(table="frame")).times[-1] == "1990-12-01"
    assert load(BY_R / "na.rds", Hints(missing="drop-series")).labels == {0: ["b", "c"]}


@pytest.mark.parametrize("suffix", [*list(TABLES)[2:], *ARRAYS])
def test_a_file_cut_short_is_refused_by_name(tmp_path, suffix):
    path = tmp_path / f"p.{suffix}"
    (TABLES | ARRAYS)[suffix](FRAME.set_axis([*"abcdef"], axis=1), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(PipelineError, match=f"^p.{suffix} .*again"):
        load(path)


@pytest.mark.parametrize(
    ("suffix", "library", "extra"),
    [("rds", "rdata", "r"), ("4.nc", "h5netcdf", "netcdf"), ("7.3.mat", "h5py", "hdf5")],
)
def test_a_missing_library_comes_with_its_command(tmp_path, monkeypatch, suffix, library, extra):
    (TABLES | ARRAYS)[suffix](FRAME, path := tmp_path / f"p.{suffix}")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(PipelineError, match=rf"needs {library}.*pip install '\.\[{extra}\]'"):
        load(path)


@pytest.mark.parametrize(
    "content", [gzip.compress(CSV.encode()), zipped({"p.csv": CSV})], ids=["gz", "zip"]
)
def test_the_limit_on_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(PipelineError, match="limit of 1,000 bytes"):
        read(content)
