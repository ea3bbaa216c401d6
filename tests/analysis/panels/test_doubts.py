"""Files that could be read two ways, or not at all; and the flags that settle them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pipeline import PipelineError
from tests.analysis.panels.panel import CSV, DAYS, FRAME, LONG, VALUES, csv, melted, with_times

COUNTED = FRAME.set_axis(pd.RangeIndex(1, 41, name="date"))
LATER = FRAME.set_axis(DAYS + pd.DateOffset(years=9))
BESIDE = pd.concat([FRAME.reset_index(), (2 * LATER).reset_index()], axis=1)
FOUR_YEARS = with_times(FRAME, year=np.repeat(range(2001, 2011), 4), kw=[1, 2, 3, 4] * 10)
MONATE = ["Jän", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]

# The file, what a command's refusal says, and the hints that then give the panel.
SETTLED = {
    "two tables": (f"Levels\n{CSV}\nLater\n{LATER.to_csv()}", r"1\. Levels \(40", {"table": "1"}),
    "a table by name": (f"Old\n{CSV}\nNew\n{CSV}", "--table, by number", {"table": "new"}),
    "untitled tables": (f"{(2 * FRAME).to_csv()}\n{CSV}", "2 tables", {"table": "2"}),
    "undated tables": (f"A\n{csv(FRAME)}B\n{csv(FRAME, header=False)}", "2 tables", {"table": "2"}),
    "tables that adjoin": (f"{CSV}{(2 * FRAME).to_csv()}", "2 tables", {"table": "1"}),
    "months in German": (
        csv(with_times(FRAME, year=DAYS.year, name_de=np.resize(MONATE, 40))),
        '--time "year,name_de"',
        {"time": "year,name_de"},
    ),
    "tables across": (f"{FRAME.T.to_csv()}\n{LATER.T.to_csv()}", "2 tables", {"table": "1"}),
    "side by side": (csv(BESIDE), "--time 1 --value 2:7", {"time": "1", "value": "2:7"}),
    "series in rows": (COUNTED.T.to_csv(), "--time across", {"time": "across"}),
    "bare series in rows": (FRAME.T.to_csv(header=False), "--time across", {"time": "across"}),
    "an unknown time": (
        csv(melted(COUNTED).rename(columns={"date": "ronde"})),
        "a row for each firm and ronde",
        {"time": "ronde"},
    ),
    "an unknown part": (csv(FOUR_YEARS), '--time "year,kw"', {"time": "year,kw"}),
    "two possible keys": (
        csv(LONG.assign(group=[f"g{(i // 40 + i) % 6}" for i in range(240)])),
        "for each firm, or for each group",
        {"by": "firm", "value": "y"},
    ),
    "a date twice": (CSV.replace("2001-02-01", "2001-01-01"), "2 rows for", {"time": "down"}),
    "numbers as names": (
        "4,12,13,14,20,21\n" + csv(FRAME, header=False),
        "--header",
        {"header": "yes"},
    ),
    "percentages": (FRAME.assign(kind="5%").to_csv(), "kind is '5%'", {"value": "Zürich:Oslo"}),
}


@pytest.mark.parametrize("form", SETTLED)
def test_a_doubt_names_the_flag_that_settles_it(read, form):
    content, message, hints = SETTLED[form]
    with pytest.raises(PipelineError) as refusal:
        read(content)
    assert re.search(message, refusal.value.message.shell)
    assert_array_equal(read(content, **hints).values, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace(str(VALUES[5, 2]), "withheld"), "line 7: ID is 'withheld'.*--missing-value"),
        (CSV.replace(str(VALUES[5, 2]), "1.2.3"), r"line 7: ID is '1\.2\.3'"),
        (CSV.replace("2001-03-01", "2001-13-41"), "line 4: '2001-13-41' is not a time"),
        (CSV + ",1,2,3,4,5,6\n", "line 42: '' is not a time"),
        (FRAME.to_csv(date_format="%Y%m") + "2001,1,2,3,4,5,6\n", "line 42: '2001' is not a time"),
        ("a,b,c\n1.5,2\n1.5,2,3\n2,3.5,4\n", "line 2: 2 fields"),
        (CSV + "2021-03-01,1,2\n", "line 42: 3 fields"),
        (CSV + CSV.splitlines()[3], r"2 rows for 2001-03-01 \(line 4, line 42\)"),
        (csv(pd.concat([LONG, LONG[3:4]])), "2 rows for 2001-04-01, Zürich"),
        (csv(LONG.drop(columns="firm")), "6 rows for 2001-01-01"),
        (csv(LONG.drop(columns="date").assign(z=LONG.y)), "several rows for each firm"),
        (csv(with_times(FRAME, year=DAYS.year, note="a")), "12 rows for 2001.*--time down"),
        (FRAME[["Oslo"]].to_csv(), "one series"),
        ("a;b\n1,234;2,345\n3,456;4,567\n5,678;1,000\n", "--decimal"),
        ("date,a,b\n", "no rows"),
        ("\n\n", "is empty"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_faulty_panel_is_refused(read, content, message):
    with pytest.raises(PipelineError) as refusal:
        read(content)
    assert re.search(message, refusal.value.message.shell)


def test_flags_overrule_the_plan(read):
    content = FRAME.assign(Total=VALUES.sum(1), n=range(40)).to_csv()
    assert read(content, value="oslo,Total,n,T").labels == {0: ["Oslo", "Total", "n", "T"]}
    assert read(content, value="Zürich:Total").values.shape == (40, 7)
    assert read(FRAME.T.to_csv(), value="2:11").times[-1] == "2001-10-01"
    assert read(csv(pd.DataFrame(VALUES)), header="no").values.shape == (41, 6)
    pairs = csv(LONG.assign(a=np.repeat([*"pq"], 120), b=np.repeat([*"xyzxyz"], 40)))
    assert_array_equal(read(pairs, by="b,a").values, VALUES.reshape(40, 2, 3).swapaxes(1, 2))
    with pytest.raises(PipelineError, match=r"no such column.*date, Zürich"):
        read(CSV, time="day")


RNG = np.random.default_rng(1)
HONEST = {
    "population": 200_000 + RNG.integers(1, 900, 40).cumsum(),
    "like years": RNG.integers(1990, 2010, 40),
    "rising through years": 1900 + RNG.integers(1, 9, 40).cumsum(),
    "like months": RNG.integers(1, 13, 40),
    "index": 100 + RNG.uniform(0, 2, 40).cumsum().round(1),
    "t": RNG.permutation(60)[:40],
    "year": RNG.normal(size=40).round(2),
    "store": RNG.permutation(900)[:40],
    "Total": RNG.normal(size=40).round(2),
    "Mean": (VALUES.mean(1) + RNG.normal(0, 30, 40)).round(2),
    "total_assets": RNG.uniform(1e5, 2e5, 40).round(),
    "a copy": VALUES[:, 0],
    "time": RNG.integers(10, 900, 40),
    "one event": np.r_[99, np.zeros(39)],
    "constant": np.full(40, 3),
    "a dummy": np.arange(40) // 20,
    "999 among its like": np.r_[999, 999, RNG.integers(700, 990, 38)],
    "-99 among its like": np.r_[-99, RNG.integers(-95, 95, 39)],
    "9999 among its like": np.r_[9999, RNG.integers(5000, 15000, 39)],
    "prices": RNG.choice([79.99, 89.99, 99.99], 40),
    "capped": np.minimum(np.linspace(90, 110, 40).round(1), 99.9),
}


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("name", HONEST)
def test_an_honest_series_stays(read, name, dated, first):
    frame = FRAME.copy()
    frame.insert(0 if first else 6, name, HONEST[name])
    assert_array_equal(read(frame.to_csv(index=dated)).values, frame)


@pytest.mark.parametrize("header", [True, False])
def test_small_counts_are_never_keys_totals_or_codes(read, header):
    rng = np.random.default_rng(2)
    for _ in range(150):
        shape = rng.integers(12, 60), rng.integers(2, 9)
        counts = rng.poisson(rng.choice([0.5, 2, 10, 95, 1000, 2000], shape[1]), shape)
        frame = pd.DataFrame(counts).add_prefix("s")
        assert_array_equal(read(csv(frame, header=header), header="no").values, counts)


def test_a_total_that_does_not_add_up_is_kept_with_a_warning(read, capsys):
    read(FRAME.assign(Total=HONEST["Total"]).to_csv())
    assert "warning: Total is not the sum or mean of the other series" in capsys.readouterr().err
