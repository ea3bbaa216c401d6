"""Each format gives the tensor back, also after another program has saved it again."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pipeline import PipelineError, Tensor, build_tensor, is_tensor, load_tensor
from pipeline.cut.formats import FORMATS, csv, long_table
from pipeline.files.arrays import Limit, read_arrays
from tests.support import ROOT, assert_same, write_trips

RELEASED = ROOT / "tests/pipeline/store/released"
DAYS = np.array(["2019-06-01", "2019-06-02", "2019-06-15", "2019-08-03"], "M8[D]")
NAMES = ["<b>Café</b>", 'a, "b"', "=1+1"]


def tensor_of(counts, synthetic=False):
    options = {"service": "green", "days": "non-business", "by_hour": counts.ndim == 4}
    meta = {"format_version": 1, "options": options, "synthetic": synthetic}
    meta |= {"zone_names": NAMES, "hours_of_day": [23, 0, 1]}
    return Tensor(counts, DAYS, np.array([4, 79, 148]), meta)


def sparse(*hours, synthetic=False):
    """With days, a zone and hours that have no trip."""
    counts = np.zeros((4, 3, 3, *hours), np.int32)
    first = (0,) * len(hours)
    counts[1, 1, 2, *first], counts[2, 2, 2, *first] = 100_000, 1234
    return tensor_of(counts, synthetic)


def fares(*hours, groups=("01", "1", "2.0")):
    """Synthetic sums by group: fractions, a refund, a tiny one, and an empty day."""
    counts = np.zeros((4, 3, 3, *hours))
    counts[1, 1, 2], counts[2, 0, 0], counts[2, 2, 1], counts[3, 2, 2] = 1.234, -52, 1e-9, 0.1 + 0.2
    tensor = tensor_of(counts, synthetic=True)
    asked = {"weight": '-"fare, $" / 3', "where": "tip > 0\nAND tip < 9", "group": "districts.csv"}
    meta = tensor.meta | {
        "format_version": 3,
        "options": tensor.meta["options"] | asked | {"exclude": ["2019-07-01..2019-07-07"]},
        "zone_names": list(groups),
        "groups": dict(zip(groups, ([4], [79, 148], [7]), strict=True)),
    }
    return Tensor(counts, DAYS, np.array(groups), meta)


def saved(tensor, path):
    tensor.save(path)
    return path


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "tensor",
    [sparse(), sparse(3, synthetic=True), tensor_of(np.full((4, 3, 3), 2**40))],
    ids=["sparse", "by hour", "huge counts"],
)
def test_a_round_trip(tmp_path, monkeypatch, suffix, tensor):
    monkeypatch.setattr(long_table, "CELLS_AT_ONCE", 20)
    monkeypatch.setattr(csv, "BLOCK_CHARACTERS", 50)
    again = load_tensor(path := saved(tensor, tmp_path / f"t{suffix}"))
    assert_same(again, tensor)
    assert (again.meta, again.counts.dtype, again.dates.dtype) == (
        tensor.meta,
        tensor.counts.dtype,
        "M8[D]",
    )
    assert is_tensor(path)


@given(arrays(np.int32, (4, 3, 3, 3), elements=st.integers(0, 9), fill=st.just(0)))
def test_a_csv_alone_keeps_its_days_zones_hours_and_label(tmp_path_factory, counts):
    folder, tensor = tmp_path_factory.mktemp("csv"), tensor_of(counts, synthetic=True)
    again = load_tensor(shutil.copy(saved(tensor, folder / "t.csv"), folder / "alone.csv"))
    assert_same(again, tensor)
    assert (again.hours, again.synthetic) == ([23, 0, 1], True)


@pytest.mark.parametrize("suffix", FORMATS)
def test_version_1_of_each_format(suffix):
    expected = load_tensor(RELEASED / "v1/tensor.npz")
    tensor = load_tensor(RELEASED / f"v1-formats/tensor{suffix}")
    assert_same(tensor, expected)
    assert (tensor.synthetic, tensor.zone_names) == (True, expected.zone_names)
    assert tensor.meta["options"] == expected.meta["options"]
    assert "/synthetic" not in json.dumps(tensor.meta)


@pytest.mark.parametrize("suffix", FORMATS)
def test_newer_and_cut_off_files_are_refused(tmp_path, suffix):
    newer = replace(sparse(), meta={"format_version": 99})
    FORMATS[suffix].module.write(newer, tmp_path / f"n{suffix}")
    with pytest.raises(PipelineError, match="format version 99"):
        load_tensor(tmp_path / f"n{suffix}")
    path = saved(tensor_of(np.full((4, 3, 3), 77)), tmp_path / f"t{suffix}")
    whole = path.read_bytes()
    for length in (0, len(whole) // 2, len(whole) - 2):
        path.write_bytes(whole[:length])
        with pytest.raises(PipelineError, match=re.escape(path.name)):
            load_tensor(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda t, path: t.to_csv(path),
        lambda t, path: t.sample(frac=1, random_state=0).to_csv(path, sep="\t", encoding="utf-16"),
        lambda t, path: t.astype({"trips": float}).to_csv(path, sep=";", decimal=","),
        lambda t, path: t.rename(columns=str.upper).to_csv(path, date_format="%d/%m/%Y"),
        lambda t, path: t.to_csv(path, date_format="%m/%d/%y 0:00", lineterminator="\r\n"),
        lambda t, path: t.assign(trips=t.trips.map("{:,}".format)).to_csv(path, quoting=1),
        lambda t, path: path.write_text(f"Nights\n\n{t.to_csv().replace('100000', '1e+05')},,,,\n"),
    ],
)
def test_a_csv_that_was_saved_again(tmp_path, save):
    table = pd.read_csv(saved(sparse(), tmp_path / "t.csv"), parse_dates=["date"])
    assert list(table) == ["date", "pickup", "dropoff", "trips"]
    save(table, tmp_path / "again.csv")
    assert_same(load_tensor(tmp_path / "again.csv"), sparse())
    assert not is_tensor(tmp_path / "again.csv")


def test_parquet_that_was_saved_again(tmp_path):
    table = pd.read_parquet(saved(sparse(3, synthetic=True), tmp_path / "t.parquet"))
    types = {"date": "M8[ns]", "pickup": "category", "dropoff": str, "trips": float}
    table.astype(types).to_parquet(tmp_path / "again.parquet")
    assert_same(again := load_tensor(tmp_path / "again.parquet"), sparse(3))
    assert again.synthetic


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2019-06-01,4,4,1\n2019-06-01,4,4,2", "more than one row for date 2019-06-01, pickup 4"),
        ("2019-06-01,4,4,1.5", "'1.5' in the column trips"),
        ("2019-06-01,4,4,-1", "'-1' in the column trips"),
        ("2019-06-01,4,4", "'' in the column trips"),
        ("2019-06-01,4,4,1,234", "more fields than names"),
        ("2019-06-01,SoHo,4,1", "'SoHo' in the column pickup"),
        ("2019-06-01 22:00,4,4,1", "a column called hour"),
        ("01/06/2019,4,4,1", "ambiguous dates"),
        ("", "has no rows"),
        ("\n".join(f"2019-06-01,{i},{i},1" for i in range(32_000)), "the limit is"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_table_is_refused(tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"date,pickup,dropoff,trips\n{rows}\n")
    with pytest.raises(PipelineError, match=message):
        load_tensor(tmp_path / "t.csv")


def test_a_table_of_excel_s_length_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(csv, "EXCEL_ROWS", 37)
    path = saved(tensor_of(np.ones((4, 3, 3), int)), tmp_path / "t.csv")
    with pytest.raises(PipelineError, match="where Excel cuts"):
        load_tensor(shutil.copy(path, tmp_path / "excel.csv"))


def test_a_part_of_a_netcdf_file_keeps_true_labels(tmp_path):
    with xr.open_dataarray(saved(sparse(3, synthetic=True), tmp_path / "t.nc")) as array:
        part = array.sel(pickup=[148, 79], dropoff=[148, 79], hour=[23]).astype(float)
        part.T.drop_encoding().to_netcdf(tmp_path / "part.nc")
    tensor = load_tensor(tmp_path / "part.nc")
    np.testing.assert_array_equal(tensor.counts, sparse(3).counts[:, 1:, 1:, :1])
    assert (tensor.zone_names, tensor.hours, tensor.synthetic) == (NAMES[1:], [23], True)
    assert "options" not in tensor.meta


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "tensor", [fares(), fares(3, groups=("=A", "NA", "Zoo, é"))], ids=["numbers", "by hour"]
)
def test_a_round_trip_of_weights_and_groups(tmp_path, suffix, tensor):
    assert_same(again := load_tensor(path := saved(tensor, tmp_path / f"t{suffix}")), tensor)
    assert (again.meta, again.counts.dtype) == (tensor.meta, np.float64)
    assert is_tensor(path)


@pytest.mark.parametrize("suffix", FORMATS)
def test_version_3_of_each_format(suffix):
    assert_same(tensor := load_tensor(RELEASED / f"v3-tensors/tensor{suffix}"), fares())
    assert tensor.meta == fares().meta


def without_meta(path, again):
    """Save a tensor again as another program would, which drops the meta."""
    if path.suffix == ".csv":
        table = pd.read_csv(path, dtype={"pickup": str, "dropoff": str})
        table.to_csv(again, sep=";", decimal=",")
    elif path.suffix == ".parquet":
        pd.read_parquet(path).to_parquet(again)
    elif path.suffix == ".nc":
        with xr.open_dataarray(path) as array:
            array.drop_attrs().drop_encoding().to_netcdf(again)
    elif path.suffix == ".mat":
        held = scipy.io.loadmat(path)
        scipy.io.savemat(again, {k: v for k, v in held.items() if k != "meta" and k[0] != "_"})
    else:
        np.savez(again, **{k: v for k, v in read_arrays(path).items() if k != "meta"})
    return load_tensor(again)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("whole", [False, True])
def test_a_weight_and_groups_outlive_the_meta(tmp_path, suffix, whole):
    tensor = replace(fares(), counts=np.abs(fares().counts).round()) if whole else fares()
    again = without_meta(saved(tensor, tmp_path / f"t{suffix}"), tmp_path / f"again{suffix}")
    np.testing.assert_allclose(again.counts, tensor.counts, rtol=1e-15)
    assert (again.weight, again.zone_ids.tolist()) == (tensor.weight, ["01", "1", "2.0"])


def test_sums_with_no_name_are_not_trips(tmp_path):
    (tmp_path / "t.csv").write_text("date,pickup,dropoff,sum\n2019-06-01,4,4,2\n")
    np.savez(tmp_path / "t.npz", counts=fares().counts, dates=DAYS, zone_ids=[4, 79, 148])
    for name in ("t.csv", "t.npz"):
        assert load_tensor(tmp_path / name).weight == "an unknown weight"


def test_a_column_called_weight_beside_trips_is_ignored(tmp_path):
    (tmp_path / "t.csv").write_text("date,pickup,dropoff,trips,sum,weight\n2019-06-01,4,4,2,.5,x\n")
    tensor = load_tensor(tmp_path / "t.csv")
    assert (tensor.counts.sum(), tensor.weight) == (2, None)


@pytest.mark.parametrize(("cell", "message"), [("inf", "'inf' in"), ("1.234", "could be decimal")])
def test_a_doubtful_sum_is_refused(tmp_path, cell, message):
    (tmp_path / "t.csv").write_text(f"date;pickup;dropoff;sum\n2019-06-01;4;4;{cell}\n")
    with pytest.raises(PipelineError, match=message):
        load_tensor(tmp_path / "t.csv")


def test_a_csv_of_sums_that_lost_a_row_is_refused(tmp_path):
    path = saved(fares(), tmp_path / "t.csv")
    path.write_text(re.sub(r".*,-52,.*\n", "", path.read_text()))
    with pytest.raises(PipelineError, match="cut off or changed"):
        load_tensor(path)


def test_some_hours_of_a_weighted_tensor_are_still_weighted(tmp_path):
    with xr.open_dataarray(saved(fares(3), tmp_path / "t.nc")) as array:
        array.sel(hour=[23]).drop_encoding().to_netcdf(tmp_path / "part.nc")
    meta = load_tensor(tmp_path / "part.nc").meta
    assert meta["options"].keys() == {"weight", "where", "group"}
    assert meta["groups"] == fares().meta["groups"]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc", ".mat"])
def test_fractions_of_trips_are_refused(tmp_path, suffix):
    with pytest.raises(PipelineError, match="whole"):
        load_tensor(saved(tensor_of(np.full((4, 3, 3), 0.5)), tmp_path / f"t{suffix}"))


def test_a_mat_file_of_doubles(tmp_path):
    held = {"counts": sparse().counts * 1.0, "dates": DAYS.astype(str), "zone_ids": [4.0, 79, 148]}
    scipy.io.savemat(tmp_path / "t.mat", held)
    assert_same(load_tensor(tmp_path / "t.mat"), sparse())


def test_labels_in_xarray_text_and_html():
    tensor = sparse(3, synthetic=True)
    array = tensor.to_xarray()
    assert array.dims == ("date", "pickup", "dropoff", "hour")
    assert array.sel(date="2019-06-02", pickup=79, dropoff=148, hour=23) == 100_000
    assert array.dropoff_name.values.tolist() == NAMES
    assert repr(tensor).startswith("Tensor of 101,234 SYNTHETIC trips: 4 × 3 × 3 × 3")
    assert "23:00 to 2:00" in repr(tensor)
    assert "&lt;b&gt;Café" in tensor._repr_html_()


@pytest.fixture
def trips(tmp_path):
    times = [f"2019-06-{day:02}T22:30" for day in range(1, 31)]
    return write_trips(tmp_path / "in/yellow_tripdata_2019-06.parquet", times)


def test_what_cannot_be_written_is_refused_before_counting(trips, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    monkeypatch.setitem(FORMATS, ".mat", FORMATS[".mat"]._replace(limit=Limit(10)))
    before = trips.read_bytes()
    for out, message in (("t.nc", "pip install h5netcdf"), ("t.mat", "limit"), (trips, "reads")):
        with pytest.raises(PipelineError, match=message):
            build_tensor(trips, data_dir=tmp_path, out=tmp_path / out)
    assert not list(tmp_path.glob("store/*/*.parquet"))
    assert trips.read_bytes() == before


@pytest.mark.parametrize("name", ["zones.csv", "nights.parquet"])
def test_a_tensor_among_the_trips_is_not_counted_as_more(trips, tmp_path, capsys, name):
    options = {"data_dir": tmp_path, "out": trips.parent / name}
    first, second = (build_tensor(trips.parent, **options) for _ in range(2))
    assert second.meta == first.meta
    assert "a tensor that build wrote" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1], ids=["csv", "netcdf"])
def test_r_reads_the_same_counts_as_the_manual_says(tmp_path, number):
    snippet = re.findall(r"(?s)```r\n(.*?)```", (ROOT / "docs/tensors.md").read_text())[number]
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    counts = np.random.default_rng(0).poisson(1, (4, 3, 3))
    counts[1] = counts[:, 0] = counts[:, :, 0] = 0
    for name in ("nights.csv", "nights.nc"):
        tensor_of(counts, synthetic=True).save(tmp_path / name)
    script = f"{snippet}\ncat(dim(counts), sum(counts), counts)"
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True)
    assert [*map(int, printed.split())] == [*counts.shape, counts.sum(), *counts.ravel("F")]


@pytest.mark.filterwarnings("ignore:Data type alias")
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_flipped_bit_in_an_npz_never_changes_a_number(save, tmp_path):
    path, values = tmp_path / "x.npz", np.random.default_rng(0).integers(99, size=(900, 3))
    save(path, values=values)
    good, refused = path.read_bytes(), 0
    for at in [*range(200), *range(-90, -8)]:  # the headers, and the zip's list of members
        for bit in (1, 8, 64):
            path.write_bytes(good[:at] + bytes([good[at] ^ bit]) + good[at + 1 :])
            try:
                assert all(np.array_equal(read, values) for read in read_arrays(path).values())
            except PipelineError as error:
                refused += "save it again" in str(error)
    assert refused > 400
