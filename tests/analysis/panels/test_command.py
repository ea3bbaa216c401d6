import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import factor_strength
from tests.analysis.panels.panel import VALUES

FRENCH = "panels/25_Portfolios_5x5_CSV.zip"


@pytest.mark.parametrize(
    ("arguments", "shape", "strengths", "said"),
    [
        ("faults/panels/yyyymm.csv", [24, 5], [2.2428], "time in yyyymm"),
        ("faults/panels/years_across.csv", [40, 10], [0.9923], "time across the top"),
        ("faults/panels/total_column.csv", [40, 10], [0.9923], "Left out Total"),
        ("faults/panels/minus_99.csv --missing drop-times", [16, 5], [2.1667], "-99.99"),
        ("faults/panels/minus_99.csv --missing drop-series", [24, 4], [2.2118], "1 series (D)"),
        ("faults/panels/long_firm_year.csv", [8, 3, 3], [1.2799, 1.7715], "a series per firm"),
        ("faults/panels/long_symbol_date.csv", [8, 3], [3.5265], "a series per symbol"),
        ("faults/panels/two_tables.csv --table 1", [18, 5], [2.5188], "Monthly table"),
        ("faults/panels/header_rows.csv", [20, 4], [2.4428], "an index"),
        ("faults/panels/panel.mat", [20, 4], [1.8501], "(X)"),
        ("faults/panels/panel.dta", [60, 12], [5.7607], "time in date"),
        (f"{FRENCH} --table 1", [1192, 25], [2.2072], "table 1 of 10"),
        (f"{FRENCH} --table 1 --shape 5,5", [1192, 5, 5], [2.2213, 2.2251], "192607 to 202510"),
        ("panels/ind49_m_vw_rets.csv --missing drop-times", [656, 49], [1.8392], "516 times"),
    ],
)
def test_files_with_known_answers(command, shared, arguments, shape, strengths, said):
    name, *flags = arguments.split()
    outcome = command("analysis", "fit", shared / name, *flags, "--rank", "1", "--json")
    found = json.loads(outcome.out)
    assert found["shape"] == shape
    assert_allclose(np.hstack(found["strengths"]), strengths, atol=5e-5)
    assert said in outcome.err


def test_fred_md(command, shared):
    flags = "--missing", "drop-series", "--standardize", "--rank", "1", "--json"
    outcome = command("analysis", "fit", shared / "panels/fredmd.csv", *flags)
    found = json.loads(outcome.out)
    assert found["shape"] == [780, 106]
    assert_allclose(found["strengths"], [[0.900]], atol=5e-4)
    assert "transform codes were not applied" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("minus_99.csv", "--missing drop-series leaves 24 × 4"),
        ("minus_99.csv --missing-value -99.99", "--missing drop-times leaves 16 × 5"),
        ("two_tables.csv", "2. Annual table"),
        ("two_tables.csv --table 3", "1. Monthly table"),
    ],
)
def test_files_that_need_a_flag(command, shared, arguments, message):
    name, *flags = arguments.split()
    outcome = command("analysis", "fit", shared / "faults/panels" / name, *flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


@pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
def test_the_command_on_each_kind_of_file(command, tmp_path):
    data = factor_strength.simulate((80, 8, 6), (1, 0.9)).data
    np.save(tmp_path / "x.npy", data)
    np.savez(tmp_path / "x.npz", series=data, dates=np.arange(80))
    pd.DataFrame(data.reshape(80, -1)).to_csv(tmp_path / "x.csv")
    expected = factor_strength.fit(data, (2, 1)).strengths
    for arguments in (["x.npy"], ["x.npz"], ["x.csv", "--shape", "8,6"]):
        found = json.loads(command("analysis", "fit", *arguments, "--rank", "2,1", "--json").out)
        assert (found["shape"], found["rank"], found["converged"]) == ([80, 8, 6], [2, 1], True)
        assert_allclose(np.hstack(found["strengths"]), np.hstack(expected))
    assert "the estimated rank" in command("analysis", "fit", "x.npy").out


def test_the_command_s_faults(command, tmp_path):
    np.savez(tmp_path / "two.npz", a=VALUES, b=VALUES)
    np.save(tmp_path / "nan.npy", VALUES * np.nan)
    np.save(tmp_path / "objects.npy", VALUES.astype(object))
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    for name, message in {
        "two.npz": "--array",
        "nan.npy": "NaN",
        "objects.npy": "plain arrays",
        "huge.npy": "the limit is",
        "absent.csv": "is not a file",
    }.items():
        outcome = command("analysis", "fit", name)
        assert (outcome.status, outcome.out) == (1, "")
        assert message in outcome.err
