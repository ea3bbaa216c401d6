import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import factor_strength
from analysis.panels import read_panel
from pipeline import PipelineError

VALUES = (factor_strength.simulate((40, 6), (1, 0.9)).data * 1500).round(2)
FRAME = pd.DataFrame(
    VALUES, pd.date_range("2021-01-01", periods=40, name="date"), ["Zürich", "T", *"abcd"]
)
CSV = FRAME.to_csv()


def savetxt():
    buffer = io.StringIO()
    np.savetxt(buffer, VALUES, header="some series")
    return buffer.getvalue()


FORMS = {
    "plain": CSV,
    "no dates": FRAME.to_csv(index=False),
    "no header": FRAME.to_csv(header=False),
    "neither": FRAME.to_csv(header=False, index=False),
    "pandas defaults": pd.DataFrame(VALUES).to_csv(),
    "numbered columns": pd.DataFrame(VALUES).to_csv(index=False),
    "ids as names": FRAME.set_axis([4, 12, 13, 24, 41, 42], axis=1).to_csv(),
    "index and dates": FRAME.reset_index().to_csv(),
    "dates last": FRAME.assign(when=FRAME.index).to_csv(index=False),
    "remarks": FRAME.assign(remarks=["checked", ""] * 20).to_csv(),
    "years": FRAME.set_axis(range(1980, 2020)).to_csv(index_label="Jahr"),
    "quarters": FRAME.set_axis(pd.period_range("2000Q1", periods=40, freq="Q")).to_csv(),
    "compact dates": FRAME.to_csv(date_format="%Y%m%d"),
    "r row names": FRAME.to_csv(index_label=False),
    "newest first": FRAME[::-1].to_csv(),
    "shuffled": FRAME.sample(frac=1, random_state=0).to_csv(date_format="%d/%m/%Y"),
    "european": FRAME.to_csv(sep=";", decimal=",").encode("cp1252"),
    "european, bare": FRAME.to_csv(sep=";", decimal=",", header=False, index=False),
    "thousands": FRAME.map("{:,.2f}".format).to_csv(),
    "utf-16": FRAME.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "title and blanks": "Sales, 2021\n\n" + CSV.replace("\n", ",,\n,,,\n"),
    "savetxt": savetxt(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_panel_however_it_was_saved(tmp_path, form):
    content = FORMS[form]
    (tmp_path / "p.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_array_equal(read_panel(tmp_path / "p.csv")[1], VALUES)


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index()[::-1], FRAME.astype(str)])
def test_parquet_panels(tmp_path, frame):
    frame.to_parquet(tmp_path / "p.parquet")
    names, values = read_panel(tmp_path / "p.parquet")
    assert names == list(FRAME)
    assert_array_equal(values, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace(str(VALUES[0, 2]), ""), r"line 2: a is missing"),
        (CSV.replace(str(VALUES[5, 2]), "n.a."), r"line 7: a is 'n\.a\.'"),
        (FRAME.diff().to_csv(), "line 2: Zürich is missing"),
        ("a,b,c\nNA,NA,NA\n1.5,2,3\n2,3.5,4\n", "line 2: a is missing"),
        ("a,b,c\n1.5,2\n1.5,2,3\n2,3.5,4\n", "line 2: 2 fields"),
        (CSV + "Total,1,2,3,4,5,6\n", "line 42: 'Total' is not a date"),
        (CSV + "2021-03-01,1,2\n", "line 42: 3 fields"),
        (CSV + CSV.splitlines()[3], "2 rows for 2021-01-03"),
        (FRAME.assign(kind="5%").to_csv(), "kind is '5%'"),
        (FRAME.stack().to_csv(), "6 rows for 2021-01-01"),
        ("a;b\n1,234;2,345\n3,456;4,567\n5,678;1,000\n", "--decimal"),
        ("4,12,13\n0.5,1.5,2.5\n1.5,0.5,3.5\n", "--header"),
        ("date,a,b\n", "no rows"),
        ("\n\n", "is empty"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_panel_is_refused(tmp_path, content, message):
    (tmp_path / "p.csv").write_text(content)
    with pytest.raises(PipelineError, match=message):
        read_panel(tmp_path / "p.csv")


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
    assert "Estimated rank" in command("analysis", "fit", "x.npy").out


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
