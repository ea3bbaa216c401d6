"""Kinds of ordinary files that are easy to misread: the shared case of each, and others like it."""

import json
import shlex
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pipeline import PipelineError
from tests.analysis.panels.panel import CSV, DAYS, FRAME, LONG, VALUES, YEARS, csv, melted

RNG = np.random.default_rng(5)


@pytest.mark.parametrize(
    ("arguments", "shape", "strength"),
    [
        ("sensors.csv --missing drop-times", [103, 6], 2.136),
        ("quotes_two_header_rows.csv --value Close", [50, 5], 2.6888),
        ("flagged_years.tsv --missing drop-series --missing-value '61.5 p'", [24, 7], 2.3801),
        ("trade_pairs.csv --missing zero", [25, 6, 6], 1.7731),
        ("hash_names.csv", [60, 6], 2.8016),
    ],
)
def test_the_shared_cases(command, shared, arguments, shape, strength):
    name, *flags = shlex.split(arguments)
    outcome = command(
        "analysis", "fit", shared / "faults/more" / name, *flags, "--rank=1", "--json"
    )
    found = json.loads(outcome.out)
    assert found["shape"] == shape
    assert found["strengths"][0][0] == pytest.approx(strength, abs=1e-3)


# A publisher's own code for a gap.


@pytest.mark.parametrize(
    ("code", "values"),
    [
        (-1, RNG.poisson(6, (40, 6))),
        (-500, RNG.normal(5, 9, (40, 6)).round(1)),
        (-7.5, RNG.uniform(1, 4, (40, 6)).round(2)),
        (65535, RNG.poisson(300, (40, 6))),
    ],
)
def test_a_code_that_no_list_holds(read, code, values):
    coded = values.astype(float)
    coded[[3, 8, 20], 1] = coded[30, 4] = code
    content = csv(melted(pd.DataFrame(coded, DAYS, [*"abcdef"])), sep=";")
    with pytest.raises(PipelineError, match=f"{code} was taken as a code"):
        read(content)
    kept = np.delete(values, [3, 8, 20, 30], axis=0)
    assert_array_equal(read(content, missing="drop-times").values, kept)
    assert_array_equal(read(content, missing_value=["none"]).values, coded)


@pytest.mark.parametrize(
    "values",
    [
        RNG.integers(-1, 2, (40, 6)),
        RNG.poisson(4, (40, 6)) - 3,
        RNG.normal(2, 1, (40, 300)).round(1),
        RNG.negative_binomial(0.2, 0.05, (40, 300)),
    ],
    ids=["signs", "changes", "growth", "bursts"],
)
def test_honest_extremes_are_no_codes(read, values):
    assert_array_equal(read(pd.DataFrame(values, DAYS).add_prefix("s").to_csv()).values, values)


# A name in an upper header.


def test_a_name_in_one_header_row_takes_all_its_columns(read):
    body = FRAME.assign(Total=VALUES[:, 3:].sum(1)).to_csv(header=False, sep=";")
    content = ";Nord;;;Süd;;;\nMonat;a;b;c;a;b;c;Total\n" + body
    assert_array_equal(read(content, value="süd").values, VALUES[:, 3:])
    assert_array_equal(read(content, value="b").values, VALUES[:, [1, 4]])
    assert_array_equal(read(content, value="Nord,Süd / a").values, VALUES[:, :4])


# A row with flags and no plain number.


@pytest.mark.parametrize("at", [0, 3, 6])
@pytest.mark.parametrize("flagged", ["-3.25e", "7 (b)", ": c", "12*"])
def test_a_flagged_row_stays_in_its_table(read, at, flagged):
    header, *rows = FRAME.set_axis(YEARS).T.to_csv().splitlines()
    rows.insert(at, ",".join(["Malta", *[""] * 30, flagged, *[".."] * 9]))
    content = "\n".join([header, *rows])
    with pytest.raises(PipelineError, match=f"line {at + 2}: 2010 is") as refusal:
        read(content, missing="drop-series")
    assert repr(flagged) in str(refusal.value)
    data = read(content, missing="drop-series", missing_value=[flagged])
    assert_array_equal(data.values, VALUES)


def test_a_row_of_withheld_values_does_not_split_its_table(read):
    header, *rows = csv(FRAME).splitlines()
    content = "\n".join([header, *rows[:9], "x,x,x,x,x,x", *rows[9:]])
    with pytest.raises(PipelineError, match="line 11: Zürich is 'x'"):
        read(content)
    assert_array_equal(read(content, missing="drop-times", missing_value=["x"]).values, VALUES)


# Rows that begin with #.


@pytest.mark.parametrize("names", [["#a", "#b", "#c", "#d", "#e", "#f"], [*"abcd", "# of e", "#6"]])
def test_names_may_begin_with_a_hash(read, capsys, names):
    across = FRAME.set_axis(names, axis=1).set_axis(YEARS).T.to_csv(sep="\t", index_label="tag")
    data = read(f"# Mentions, by year\n{across}# Counted in 2020\n")
    assert_array_equal(data.values, VALUES)
    assert data.labels == {0: names}
    assert "for data, not for comments" in capsys.readouterr().err


def test_a_record_that_was_commented_out_is_named(read, capsys):
    data = read(CSV.replace("2001-03-01", "#2001-03-01"))
    assert_array_equal(data.values, np.delete(VALUES, 2, axis=0))
    assert "Left out line 4 (begins with #)" in capsys.readouterr().err


def test_comments_above_the_header_may_look_like_records(read):
    notes = "#lat,40.7,40.9\n#lon,-73.9,-74.1\n"
    assert_array_equal(read(notes + csv(LONG[["firm", "date", "y"]])).values, VALUES)


# Flows, and rows that are absent.

PORTS = ["Kiel", "Riga", "Oslo", "Hull", "Cork"]
FLOWS = RNG.integers(1, 90, (12, 5, 5)) * (1 - np.eye(5, dtype=int))


def flows(cube=FLOWS):
    rows = pd.DataFrame(product(DAYS[:12], PORTS, PORTS), columns=["month", "from", "to"])
    return rows.assign(ships=cube.ravel())


@pytest.mark.parametrize(
    "content",
    [
        csv(flows().query("ships > 0")),
        csv(flows().replace(0, None)),
        flows()
        .query("ships > 0")
        .set_index(["from", "to", "month"])
        .ships.unstack(sort=False)
        .to_csv(),
    ],
    ids=["absent", "blank", "across"],
)
def test_flows_without_a_diagonal(read, content):
    for how in (None, "drop-series", "drop-times", "impute"):
        with pytest.raises(PipelineError, match=r'diagonal.*no other gaps.*missing="zero"'):
            read(content, missing=how)
    data = read(content, missing="zero")
    assert_array_equal(data.values, FLOWS)
    assert data.labels == {0: PORTS, 1: PORTS}
    assert "60 of 300 values (20.0%) for zeros: the diagonal" in data.notes[0]


def test_sparse_flows_stay_a_matrix(read):
    ring = FLOWS * (np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), 2, axis=1))
    assert_array_equal(read(csv(flows(ring).query("ships > 0")), missing="zero").values, ring)


def test_only_absent_rows_become_zeros(read):
    sparse = LONG.drop([45, 46, 85])
    with pytest.raises(PipelineError, match='missing="zero" takes them for zeros'):
        read(csv(sparse))
    expected = VALUES.copy()
    expected[[5, 6, 5], [1, 1, 2]] = 0
    data = read(csv(sparse[sparse.date != DAYS[9]]), missing="zero")
    assert_array_equal(data.values, np.delete(expected, 9, axis=0))
    assert "Most are at 2001-06-01 (33.3%). A time that has no row" in data.notes[0]

    blank = csv(sparse.assign(y=sparse.y.mask(sparse.index == 3)))
    with pytest.raises(PipelineError, match=r"2001-04-01: Zürich is missing.*only absent rows"):
        read(blank, missing="zero")
    with pytest.raises(PipelineError) as refusal:
        read(blank)
    assert "zero" not in str(refusal.value)


# Names.


@pytest.mark.parametrize(
    "ids", [["=A", "A", "B'", "B", "'B", "A="], ["=1", "1", "2'", "2", "'2", "3"]]
)
def test_ids_that_differ_by_a_mark_stay_apart(read, ids):
    frame = FRAME.set_axis(ids, axis=1)
    for content in (frame.to_csv(), csv(melted(frame))):
        data = read(content)
        assert data.labels == {0: ids}
        assert_array_equal(data.values, VALUES)
    assert read(frame.to_csv(), value=f"{ids[1]},{ids[2]}").labels == {0: ids[1:3]}


def test_an_encoding_gives_the_names(read):
    names = ["서울", "부산", "대구", "인천", "광주", "대전"]
    content = FRAME.set_axis(names, axis=1).to_csv().encode("cp949")
    assert read(content, encoding="cp949").labels == {0: names}
    with pytest.raises(PipelineError, match="not a known encoding"):
        read(content, encoding="korean-ish")


def test_many_files_joined_end_to_end(read):
    values = RNG.normal(size=(40, 300)).round(3)
    firms = melted(pd.DataFrame(values, DAYS).add_prefix("f")).groupby("firm", sort=False)
    parts = [csv(part) for _, part in firms]
    assert_array_equal(read("".join(parts)).values, values)
    with pytest.raises(PipelineError, match="holds 2 tables"):
        read("".join([*parts, parts[7]]))
