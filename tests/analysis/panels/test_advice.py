"""Advice reads as keywords in Python and as flags in a command, and works as typed in both."""

import json
import shlex

import numpy as np
import pytest
from scipy.io import savemat

import analysis
from pipeline import PipelineError
from pipeline.runtime import Message
from tests.analysis.panels.panel import CSV, FRAME, LONG, VALUES, csv, with_times
from tests.analysis.panels.test_doubts import BESIDE, COUNTED
from tests.analysis.panels.test_gaps import holed

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def quarters_called(name):
    parts = {"year": np.repeat(range(2001, 2011), 4), name: [1, 2, 3, 4] * 10}
    return csv(with_times(FRAME, **parts))


def stacked(path):
    savemat(path, {"X": np.moveaxis(VALUES.reshape(40, 3, 2), 0, 2)}, appendmat=False)


# The file, the advice as keywords and as flags, and the shape that following it gives.
ADVICE = {
    "a date twice": (CSV.replace("2001-02", "2001-01"), 'time="down"', "--time down", [40, 6]),
    "series in rows": (COUNTED.T.to_csv(), 'time="across"', "--time across", [40, 6]),
    "filling": (holed("", [3]).to_csv(), 'missing="impute"', "--missing impute", [40, 6]),
    "dropping": (holed("", [3]).to_csv(), 'missing="drop-times"', "--missing drop-times", [39, 6]),
    "a code": (holed(-999, [3]).to_csv(), 'missing_value="none"', "--missing-value none", [40, 6]),
    "side by side": (csv(BESIDE), 'time=1, value="2:7"', "--time 1 --value 2:7", [40, 6]),
    "side by side, under numbers": (
        csv(BESIDE.set_axis(["date", *"123456"] * 2, axis=1)),
        'time="column 1", value="column 2:7"',
        '--time "column 1" --value "column 2:7"',
        [40, 6],
    ),
    "absent rows": (csv(LONG.drop(50)), 'missing="zero"', "--missing zero", [40, 6]),
    "a header": (
        "4,12,13,14,20,21\n" + csv(FRAME, header=False),
        'header="yes"',
        "--header yes",
        [40, 6],
    ),
    "an axis": (stacked, "time=3", "--time 3", [40, 3, 2]),
    "a key like a flag": (quarters_called("--by"), 'by="--by"', "--by=--by", [10, 4, 6]),
    "a key like a keyword": (
        quarters_called("max_iter="),
        'by="max_iter="',
        "--by max_iter=",
        [10, 4, 6],
    ),
    "a part like a flag": (
        quarters_called("--by"),
        'time="year,--by"',
        '--time "year,--by"',
        [40, 6],
    ),
    "a name with a comma": (
        quarters_called("kw, 1-4"),
        'time="year,2"',
        '--time "year,2"',
        [40, 6],
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_advice_works_as_typed_in_both_spellings(command, tmp_path, case):
    content, keywords, flags, shape = ADVICE[case]
    path = tmp_path / "panel"
    content(path) if callable(content) else path.write_text(content, encoding="utf-8")

    with pytest.raises(PipelineError) as refusal:
        analysis.fit(path)
    assert keywords in str(refusal.value)
    assert flags not in str(refusal.value)
    from_python = analysis.fit(path, rank=1, **eval(f"dict({keywords})")).to_dict()

    refused = command("analysis", "fit", path).err
    assert flags in refused
    assert keywords not in refused
    outcome = command("analysis", "fit", path, *shlex.split(flags), "--rank", 1, "--json")
    from_shell = json.loads(outcome.out)
    assert from_python["shape"] == from_shell["shape"] == shape
    assert from_python["strengths"] == from_shell["strengths"]


@pytest.mark.parametrize("name", ["--missing-value", "missing_value="])
def test_a_column_named_like_an_option_keeps_its_name(read, name):
    with pytest.raises(PipelineError) as refusal:
        read(holed("withheld", [5]).rename(columns={"ID": name}).to_csv())
    start = f"p.csv, line 7: {name} is 'withheld', where a number is needed. If it marks a gap, "
    assert str(refusal.value) == start + 'give missing_value="withheld".'
    assert refusal.value.message.shell == start + "give --missing-value withheld."


def test_a_warning_names_its_option_in_the_caller_s_spelling(command, tmp_path, capsys):
    path = tmp_path / "p.csv"
    FRAME.assign(Total=np.random.default_rng(3).normal(size=40)).to_csv(path)
    analysis.fit(path, rank=1)
    assert "choose columns with value=, or" in capsys.readouterr().err
    assert "choose columns with --value, or" in command("analysis", "fit", path, "--rank", 1).err


def test_notes_are_messages(read):
    notes = read(holed("", [3]).to_csv(), missing="impute").notes
    assert [type(note) for note in notes] == [Message, Message]
