"""Advice names flags on the command line, and keywords in Python."""

import inspect
import pickle
import shlex

import pytest

from pipeline import PipelineError, build_tensor
from pipeline.cli import parser
from pipeline.runtime import Option, UsageError
from tests.support import write_trips


@pytest.mark.parametrize(
    ("name", "value", "keyword", "flag"),
    [
        ("first", "2019", 'first="2019" is not a month', "--from 2019 is not a month"),
        ("hours", "9-9", 'hours="9-9" is not a window', "--hours 9-9 is not a window"),
        ("timeout", 0.0, "timeout=0.0 must be", "--timeout 0.0 must be"),
        ("hours", "3-4", "Widen hours= or days=", "Widen --hours or --days"),
    ],
)
def test_an_error_is_worded_for_its_caller(command, tmp_path, name, value, keyword, flag):
    source = write_trips(tmp_path / "trips.parquet", ["2019-06-01T22:00"])
    words = shlex.split(Option(name, value).shell)
    assert flag in command("pipeline", "build", "--source", source, *words).err
    with pytest.raises(PipelineError) as caught:
        build_tensor(source, **{name: value})
    assert keyword in str(caught.value)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("value", ["a b", "-5", "$HOME", 'say "x"', "é,--from", "a\\b"])
def test_both_spellings_give_back_the_value(value):
    option = Option("zones", value)
    assert parser().parse(["build", *shlex.split(option.shell)])["zones"] == value
    assert eval(f"dict({option.python})") == {"zones": value}


def test_options_survive_the_way_back_from_a_worker():
    error = pickle.loads(pickle.dumps(UsageError("Lower ", Option("last"), ".")))
    assert (str(error), error.message.shell) == ("Lower last=.", "Lower --to.")


def test_a_stored_note_is_worded_for_whoever_builds_next(command, tmp_path, capsys):
    rows = "".join(f"{day}/06/2019 22:00,79,148\n" for day in ("01", "15"))
    (source := tmp_path / "trips.csv").write_text(f"pickup_time,PULocationID,DOLocationID\n{rows}")
    assert "--date-order month-first" in command("pipeline", "build", "--source", source).err
    tensor = build_tensor(source)
    assert 'date_order="month-first"' in capsys.readouterr().err
    assert "--date-order month-first" in tensor.meta["inputs"][0]["notes"][0]


def test_the_flags_are_the_keywords_with_the_same_defaults():
    flags = parser().parse(["build"])
    keywords = {p.name: p.default for p in inspect.signature(build_tensor).parameters.values()}
    del flags["run"]
    assert flags | {"data_dir": str(flags["data_dir"])} == keywords
