"""One panel, as people lay it out. Each form gives the same array, with no flag."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.analysis.panels.panel import (
    CSV,
    DAYS,
    FRAME,
    LONG,
    NAMES,
    VALUES,
    YEARS,
    csv,
    melted,
    with_times,
)

HEADER, *ROWS = CSV.splitlines(keepends=True)
QUARTERS = pd.period_range("1990Q1", periods=40, freq="Q")
HOURS = pd.date_range("2021-03-01 10:00", periods=40, freq="h")
YEARLY = FRAME.set_axis(pd.Index(YEARS, name="date"))
ACROSS = YEARLY.T
IDS = [4, 12, 13, 24, 41, 42]


def savetxt(values=VALUES, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, values, **options)
    return buffer.getvalue()


def timed(**columns):
    return csv(with_times(FRAME, **columns))


def backwards(**columns):
    return csv(with_times(FRAME, **columns)[::-1])


def levels(*rows, names=None):
    return FRAME.set_axis(pd.MultiIndex.from_product([*map(list, rows)], names=names), axis=1)


def with_rows(frame, **rows):
    return pd.concat([frame, pd.DataFrame(rows).T])


def world_bank():
    labels = {"Country Name": NAMES, "Country Code": [*"ABCDEF"], "Indicator Name": "GDP, real"}
    table = pd.concat([pd.DataFrame(labels), ACROSS.reset_index(drop=True)], axis=1)
    head, *rows = csv(table.assign(**{"2020": ""}), quoting=1, lineterminator=",\n").splitlines()
    empty = '"{}","X","GDP, real",' + '"",' * 41
    top = ['\ufeff"Data Source","WDI",', "", '"Last Updated Date","2024-03-28",', "", head]
    return "\n".join([*top, empty.format("Aruba"), *rows[:3], empty.format("Nauru"), *rows[3:]])


TEXT = {
    "plain": CSV,
    "no dates": csv(FRAME),
    "no header": FRAME.to_csv(header=False),
    "neither": csv(FRAME, header=False),
    "pandas defaults": pd.DataFrame(VALUES).to_csv(),
    "numbered columns": csv(pd.DataFrame(VALUES)),
    "ids as names": FRAME.set_axis(IDS, axis=1).to_csv(),
    "tickers like years": FRAME.set_axis(range(2001, 2007), axis=1).to_csv(),
    "tickers like years, by year": YEARLY.set_axis(range(2001, 2007), axis=1).to_csv(),
    "maturities as names": FRAME.set_axis([0.25, 0.5, 1, 2, 5, 10], axis=1).to_csv(),
    "names like steps": csv(FRAME.set_axis([f"T{i}" for i in range(6)], axis=1)),
    "names like years": csv(FRAME.set_axis([f"st{2001 + i}" for i in range(6)], axis=1)),
    "ids in a row": pd.DataFrame(VALUES, columns=range(10001, 10007)).to_csv(),
    "dollars": FRAME.map("${:,.2f}".format).to_csv(),
    "minus last": FRAME.map(lambda x: f"{abs(x)}{'-' * (x < 0)}").to_csv(),
    "row of dashes": "".join([HEADER, ",-,-,-,-,-,-\n", *ROWS]),
    "remarks": FRAME.assign(remarks=["checked", ""] * 20).to_csv(),
    "r row names": FRAME.to_csv(index_label=False),
    "european": FRAME.to_csv(sep=";", decimal=",").encode("cp1252"),
    "european, bare": csv(FRAME, sep=";", decimal=",", header=False),
    "thousands": FRAME.map("{:,.2f}".format).to_csv(),
    "utf-16": FRAME.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "savetxt": savetxt(header="some series"),
    "savetxt with years": savetxt(np.c_[YEARS, VALUES], header="year,a,b,c,d,e,f", delimiter=","),
    "aligned by spaces": "Made from the 202401 database.\n\n"
    + YEARLY.rename_axis(None).to_string(),
    "title and blanks": "Sales, 2021\n\n" + CSV.replace("\n", ",,\n,,,\n"),
    "notes above": "Latitude,40.7\nLongitude,-73.9\nElevation,10\n\n" + CSV,
    "notes below": CSV + "\nSource: the bureau, 2021\nFigures are revised, and rounded.\n",
    "padded notes": "Table 3,,,,,,\n" + CSV + "Retrieved,2024-01-05,,,,,\n",
    "a note within": "".join([HEADER, *ROWS[:9], "Revised from here\n", *ROWS[9:]]),
    "header again": "".join([HEADER, *ROWS[:9], HEADER, *ROWS[9:39], "\n", HEADER, ROWS[39]]),
    "units row": "".join([HEADER, ",kg,kg,kg,t,t,t\n", *ROWS]),
    "code rows": "".join([HEADER, "factors,0,1,1,0,1,1\ntransform,5,5,2,1,5,6\n", *ROWS, ",,,,,,"]),
    "two header rows": levels("ab", "xyz").to_csv(),
    "named header rows": levels(["Open", "Close"], "xyz", names=["Price", "Ticker"]).to_csv(),
    "numbered header rows": levels([1, 2], [1, 2, 3]).to_csv(),
    "numbered, named header rows": levels([1, 2], [1, 2, 3], names=["size", "value"]).to_csv(),
    "numbered lower row": levels("ab", [1, 2, 3]).reset_index(drop=True).to_csv(),
    "numbered upper row": csv(levels([1, 2], "xyz")),
    "merged header cells": "".join([",North,,,South,,\ndate,a,b,c,a,b,c\n", *ROWS]),
    "each with its dates": pd.concat([FRAME[[n]].reset_index() for n in NAMES], axis=1).to_csv(),
}
TIMES = {
    "index and dates": FRAME.reset_index().to_csv(),
    "two saved indexes": timed(**{"": range(40), "Unnamed: 0": range(100, 220, 3)}),
    "filtered row names": timed(**{"": np.arange(40) ** 2 + 1}),
    "shuffled row names": timed(**{"": np.arange(40) * 7 % 41, "date": DAYS}),
    "dates last": csv(FRAME.assign(when=DAYS)),
    "years": timed(Jahr=YEARS),
    "years, oddly named": backwards(vuosi=YEARS),
    "years last": csv(FRAME.assign(vuosi=YEARS)),
    "years, no header": YEARLY.to_csv(header=False),
    "provisional year": timed(year=[*YEARS[:-1], "2019*"]),
    "fiscal years": backwards(period=[f"{y}/{(y + 1) % 100:02}" for y in YEARS]),
    "decimal years": timed(tt=(1990 + np.arange(40) / 12).round(3)),
    "year.month": timed(when=DAYS.strftime("%Y.%m")),
    "month.year": backwards(Monat=DAYS.strftime("%m.%Y")),
    "yyyymm": backwards(mdate=DAYS.strftime("%Y%m")),
    "yyyymm, no header": FRAME.to_csv(header=False, date_format="%Y%m"),
    "yyyyq": timed(x1=QUARTERS.strftime("%Y%q")),
    "business days": timed(**{"": pd.bdate_range("1926-07-01", periods=40).strftime("%Y%m%d")}),
    "1990Q1": backwards(q=QUARTERS),
    "Q1 1990": backwards(when=QUARTERS.strftime("Q%q %Y")),
    "1990:1": backwards(obs=QUARTERS.strftime("%Y:%q")),
    "1990M01": backwards(when=DAYS.strftime("%YM%m")),
    "1990m1": backwards(when=[f"{day.year}m{day.month}" for day in DAYS]),
    "Jan 1990": backwards(when=DAYS.strftime("%B %Y")),
    "Jan-90": timed(when=DAYS.strftime("%b-%y")),
    "01jan1990": backwards(when=DAYS.strftime("%d%b%Y").str.lower()),
    "weeks": backwards(when=pd.period_range("2020-01-06", periods=40, freq="W")),
    "years of two digits": timed(date=[f"12/31/{year % 100:02}" for year in range(1950, 1990)]),
    "year and quarter": backwards(year=QUARTERS.year, quarter=QUARTERS.quarter),
    "year and Q1": timed(Year=QUARTERS.year, Qtr=QUARTERS.strftime("Q%q")),
    "month and year": backwards(month=DAYS.month_name(), year=DAYS.year),
    "fiscal year and month": timed(year=DAYS.year + (DAYS.month > 9), month=DAYS.month),
    "merged years": timed(year=np.where(DAYS.month == 1, DAYS.year, None), month=DAYS.month),
    "initials": timed(Y=DAYS.year, M=DAYS.month),
    "reference months": timed(ref_year=DAYS.year, ref_month=DAYS.month),
    "yymm": timed(stamp=DAYS.strftime("%y%m")),
    "record numbers": timed(date=DAYS, record=range(1001, 1041)),
    "numbered row names": pd.DataFrame(VALUES, [f"r{i}" for i in range(40)]).to_csv(),
    "only the year": timed(year=DAYS.year),
    "only the month": timed(month=DAYS.strftime("%b")),
    "date and its parts": timed(
        date=DAYS, year=DAYS.year, month=DAYS.month, weekday=DAYS.day_of_week
    ),
    "date and hour": backwards(date=HOURS.date, hour=HOURS.hour),
    "date and clock": backwards(Date=HOURS.strftime("%d/%m/%Y"), Time=HOURS.strftime("%I:%M %p")),
    "four parts": timed(No=range(1, 41), year=2021, month=3, day=HOURS.day, hour=HOURS.hour),
    "clocks go back": timed(
        at=pd.date_range("2021-11-06 20:00", periods=40, freq="h", tz="EST5EDT")
    ),
    "excel serials": timed(serial=(DAYS - pd.Timestamp("1899-12-30")).days),
    "epoch seconds": timed(ts=HOURS.as_unit("s").astype(int)),
    "stata months": timed(ym=range(360, 400)),
    "seconds": timed(t=(np.arange(40) ** 1.1).round(3)),
    "an id beside dates": timed(date=DAYS, station_id=7),
    "named rows": timed(**{"": [f"day {i}" for i in range(40)]}),
    "newest first": FRAME[::-1].to_csv(),
    "shuffled": FRAME.sample(frac=1, random_state=0).to_csv(date_format="%d/%m/%Y"),
}
TOTALS = {
    "sum and mean": FRAME.assign(Sum=VALUES.sum(1), Mean=VALUES.mean(1).round(2)).to_csv(),
    "rounded total first": timed(date=DAYS, All=VALUES.sum(1).round()),
    "unnamed total": FRAME.assign(Europe=VALUES.sum(1)).to_csv(),
    "unnamed mean": FRAME.assign(EW=VALUES.mean(1).round(3)).to_csv(),
    "unnamed sum and mean": FRAME.assign(S=VALUES.sum(1), EW=VALUES.mean(1)).to_csv(),
    "bare total": savetxt(np.c_[VALUES, VALUES.sum(1)]),
    "total of more": FRAME.assign(Total=1.2 * VALUES.sum(1) + 5).to_csv(),
    "subtotals": FRAME.set_axis([*"abcdef"], axis=1)
    .eval("total_1 = a + b + c\ntotal_2 = d + e + f\nTotal = total_1 + total_2")[
        [*"abc", "total_1", *"def", "total_2", "Total"]
    ]
    .to_csv(),
    "total row": CSV + "Total,1,2,3,4,5,6\n",
    "total row first": "".join([HEADER, "All years,1,2,3,4,5,6\n", *ROWS]),
    "yearly totals": "".join([HEADER, *ROWS[:12], "2001 Total,1,2,3,4,5,6\n", *ROWS[12:]]),
    "summary rows": YEARLY.to_csv() + "\n" + FRAME.describe().to_csv(header=False),
    "unlabelled sum row": with_rows(YEARLY, **{"": FRAME.sum()}).to_csv(),
    "bare mean row": savetxt(np.r_[VALUES, [VALUES.mean(0)]]),
    "both margins": with_rows(YEARLY, All=FRAME.sum())
    .pipe(lambda f: f.assign(All=f.sum(axis=1)))
    .to_csv(),
    "long total": csv(melted(FRAME.assign(Total=VALUES.sum(1)))),
    "long total row": csv(LONG) + ",Total,5.5\n",
    "totals across": with_rows(ACROSS, World=ACROSS.sum()).assign(Total=1.5).to_csv(),
}
LONGS = {
    "long": csv(LONG),
    "by time": csv(LONG.sort_values("date", kind="stable")),
    "with row names": LONG.to_csv(),
    "no header": csv(LONG, header=False),
    "stacked": FRAME.stack().to_csv(),
    "numbered firms": csv(
        melted(YEARLY.set_axis(IDS, axis=1), "nummer").sample(frac=1, random_state=0)
    ),
    "numbers only": csv(melted(YEARLY.set_axis(IDS, axis=1))[["firm", "date", "y"]], header=False),
    "i and t": csv(
        melted(FRAME.set_axis(pd.RangeIndex(40, name="date")).set_axis(IDS, axis=1), "i").rename(
            columns={"date": "t"}
        )
    ),
    "described": csv(
        LONG.assign(code=LONG.firm.str.lower(), size=LONG.firm.str.len() * 1.5, unit="kg")
    ),
    "with the market": csv(
        LONG.assign(market=np.tile(VALUES[:, 0] / 3, 6), year=LONG.date.dt.year)
    ),
    "with a founding date": csv(
        LONG.assign(founded=np.repeat(DAYS[:6], 40))[["founded", "firm", "date", "y"]]
    ),
    "year and month": csv(
        LONG.assign(year=LONG.date.dt.year, month=LONG.date.dt.month).drop(columns="date")
    ),
    "maturities": csv(melted(FRAME.set_axis([0.25, 0.5, 1, 2, 5, 10], axis=1), "years_left")),
    "a key misspelled": csv(LONG.assign(firm=[*LONG.firm[:-1], "OSLO."])),
    "merged keys": csv(LONG.assign(firm=LONG.firm.mask(LONG.firm.duplicated()))),
    "nested keys": csv(
        LONG.assign(state=np.repeat([*"aabbcd"], 40), firm=np.repeat([*"pqprst"], 40))
    ),
    "files joined": "".join(csv(part) for _, part in LONG.groupby("firm", sort=False)),
}
ACROSSES = {
    "years": ACROSS.to_csv(),
    "years only": csv(ACROSS),
    "newest first": ACROSS.iloc[:, ::-1].to_csv(),
    "numbered rows": ACROSS.reset_index(drop=True).to_csv(),
    "ids": ACROSS.set_axis(IDS).to_csv(index_label="zone"),
    "dates": FRAME.T.to_csv(),
    "yyyymm": FRAME.set_axis(DAYS.strftime("%Y%m")).T.to_csv(),
    "quarters": FRAME.set_axis(QUARTERS).T.to_csv(),
    "year over quarter": FRAME.set_axis(
        pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.strftime("Q%q")])
    ).T.to_csv(),
    "counted": FRAME.set_axis([f"t{i}" for i in range(40)]).T.to_csv(),
    "r names": ACROSS.add_prefix("X").to_csv(),
    "r dates": FRAME.set_axis(DAYS.strftime("X%Y.%m.%d")).T.to_csv(),
    "with places": FRAME.set_axis(DAYS.strftime("%m/%d/%y"))
    .T.assign(Lat=1.5, Long=VALUES[0])
    .to_csv(),
    "a year as the stub": ACROSS.to_csv(index_label="Year"),
    "labels last": pd.read_csv(io.StringIO(world_bank()), skiprows=4, keep_default_na=False)
    .iloc[:, ::-1]
    .to_csv(index=False),
    "eurostat": ACROSS.rename("A,PC,{}".format).to_csv(sep="\t", index_label="freq,unit,geo"),
    "world bank": world_bank(),
    "databank": ACROSS.rename(columns=lambda y: f"{y} [YR{y}]").to_csv()
    + ",,\nLast Updated: 03/28/2024\n",
}
FORMS = {
    f"{group}: {name}": content
    for group, forms in {
        "text": TEXT,
        "times": TIMES,
        "totals": TOTALS,
        "long": LONGS,
        "across": ACROSSES,
    }.items()
    for name, content in forms.items()
}


@pytest.mark.parametrize("form", FORMS)
def test_a_panel_however_it_was_saved(read, form):
    assert_array_equal(read(FORMS[form]).values, VALUES)


CUBE = VALUES.reshape(40, 3, 2)
PAIRS = FRAME.set_axis(pd.MultiIndex.from_product([[*"pqr"], ["gdp", "cpi"]]), axis=1)
BY_YEAR = PAIRS.set_axis(pd.Index(YEARS, name="year"))
MATRICES = {
    "two keys": PAIRS.stack([0, 1]).to_csv(),
    "a key and two values": PAIRS.stack(0).to_csv(),
    "with a total value": PAIRS.stack(0).eval("total = gdp + cpi").to_csv(),
    "two keys across": BY_YEAR.T.to_csv(),
    "variables over years": BY_YEAR.T.unstack(sort=False).swaplevel(axis=1).to_csv(),
    "stata's wide form": BY_YEAR.T.unstack(sort=False)
    .pipe(lambda f: f.set_axis([f"{name}{year}" for year, name in f.columns], axis=1))
    .to_csv(index_label="id"),
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_panel_of_matrices(read, form):
    data = read(MATRICES[form])
    assert_array_equal(data.values, CUBE)
    assert data.labels == {0: [*"pqr"], 1: ["gdp", "cpi"]}


def test_the_plan_is_told(read, capsys):
    content = FRAME.assign(Total=VALUES.sum(1), note="ok")[::-1].reset_index().to_csv()
    data = read(content)
    assert (data.labels, data.times) == ({0: NAMES}, list(DAYS.strftime("%Y-%m-%d")))
    assert capsys.readouterr().err.splitlines() == [
        "Sorted p.csv by time.",
        "Read p.csv: wide, time in date; 40 times (2001-01-01 to 2004-04-01) × 6 (Zürich to Oslo) "
        "series.",
        "Left out column 1 (an index); note (text); Total (the sum of the others).",
    ]
    assert read(csv(FRAME)).times is None
