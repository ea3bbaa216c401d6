"""Advice names keywords to a Python caller, and flags on the command line."""

import pytest

from pipeline import PipelineError, build_tensor
from pipeline.runtime import Option
from tests.pipeline.fetch.months import FEBRUARY, RANGE
from tests.support import write_files, write_trips

FLAG_NAMES = {"first": "from", "last": "to"}


@pytest.fixture
def assert_advice(command, capsys):
    """Build both ways, and check that each says its own wording of the advice and not the other."""

    def check(python, shell, *sources, **options):
        error = ""
        try:
            build_tensor(sources, data_dir="by-function", **options)
        except PipelineError as raised:
            error = str(raised)
        from_function = capsys.readouterr().err + error
        flags = [f"--{FLAG_NAMES.get(name, name)}={value}" for name, value in options.items()]
        from_command = command("pipeline", "build", "--source", *sources, *flags).err
        assert python in from_function
        assert shell not in from_function
        assert shell in from_command
        assert python not in from_command

    return check


@pytest.fixture
def trips(tmp_path):
    """The folder `trips`, with a synthetic yellow trip in February, March and May of 2019."""
    for month in ("2019-02", "2019-03", "2019-05"):
        write_trips(tmp_path / f"trips/yellow_tripdata_{month}.parquet", [f"{month}-04T22:30"])
    return "trips"


@pytest.mark.parametrize(
    ("options", "python", "shell"),
    [
        (
            {"first": "2019-01", "last": "2019-04"},
            'with first="2019-02", last="2019-03", or with allow_missing=True.\nThe 2 files',
            "with --from 2019-02 --to 2019-03, or with --allow-missing.\nThe 2 files",
        ),
        ({"first": "2019-04"}, 'with first="2019-05", or', "with --from 2019-05, or"),
        ({"last": "2019-04"}, 'with last="2019-03", or', "with --to 2019-03, or"),
        ({}, "or give allow_missing=True to", "or give --allow-missing to"),
        ({"first": "2020-01"}, "Change first= and last=.", "Change --from and --to."),
        (
            {"service": "green"},
            'Give service="yellow", or another source=.',
            "Give --service yellow, or another --source.",
        ),
    ],
)
def test_months_and_services_of_a_folder(assert_advice, trips, options, python, shell):
    assert_advice(python, shell, trips, **options)


@pytest.mark.parametrize(
    ("options", "python", "shell"),
    [
        ({"first": "2023-01"}, "Give last=.", "Give --to."),
        ({"last": "2010-01"}, "Give first=.", "Give --from."),
        ({"first": "1900-01"}, "Check first= and last=.", "Check --from and --to."),
        (
            {"first": "2019-01", "last": "2019-01"},
            "Check source=, service=, first= and last=.",
            "Check --source, --service, --from and --to.",
        ),
    ],
)
def test_months_of_a_server(assert_advice, server, options, python, shell):
    assert_advice(python, shell, server.url, **options)


def test_sources_that_cannot_be_used(assert_advice, server, tmp_path):
    assert_advice('source="htp://127.0.0.1" is', "--source htp://127.0.0.1 is", "htp://127.0.0.1")
    assert_advice("source= names two", "--source names two", server.url, f"{server.url}/other")
    write_files(tmp_path / "table", {".hoodie/hoodie.properties": "", "part-0.csv": "a\n1\n"})
    assert_advice("give that as source=.", "give that as --source.", "table")


def test_a_skipped_file_keeps_its_own_name(assert_advice, trips, tmp_path):
    write_files(tmp_path / trips, {"--source=.csv": "a,b\nx,y\n"})
    said = "over --source=.csv: without the columns of trips (give one as {} to see why)."
    assert_advice(said.format("source="), said.format("--source"), trips, last="2019-03")


def test_a_failure_inside_the_error_of_a_whole_build(assert_advice, server):
    server.fault = lambda request: request.path == FEBRUARY and "500"
    said = "or wait longer with {}.\nThe 2 files already counted are kept."
    assert_advice(said.format("patience="), said.format("--patience"), server.url, **RANGE)


def test_a_blocked_address(assert_advice, server):
    server.fault = lambda request: "throttle"
    python, shell = "as source=, with first= and last=.", "as --source, with --from and --to."
    assert_advice(python, shell, server.url, patience=2)


def test_an_error_quoted_in_a_warning_keeps_the_options_of_its_first_line():
    error = PipelineError("Give ", Option("utc"), ".\nOr give ", Option("last"), ".")
    assert (error.message.first_line, error.message.first_line.shell) == (
        "Give utc=.",
        "Give --utc.",
    )
    assert PipelineError("Give ", Option("utc")).message.first_line.shell == "Give --utc"
