"""Messages name keywords in Python and flags in a command, even from inside another message."""

import pytest

from pipeline import PipelineError, build_tensor
from pipeline.files.arrays import Limit
from tests.support import write_trips


@pytest.fixture
def trips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "days.txt").write_text("4/7/2019\n1/5/2019\n")
    (tmp_path / "bad.zip").write_text("PK")
    (tmp_path / "bad.geojson").write_text("{}")
    (tmp_path / "trips").mkdir()
    return write_trips(tmp_path / "trips/yellow_tripdata_2019-07.parquet", ["2019-07-06T23:00"])


@pytest.mark.parametrize(
    ("keyword", "value", "in_python", "in_shell"),
    [
        ("place", "/no.toml", 'place="/no.toml" is not a file', "--place /no.toml is not a file"),
        ("zone_file", "no.zip", 'zone_file="no.zip" is not', "--zone-file no.zip is not"),
        ("zone_file", "no.zip", "GeoJSON with zone_file=.", "GeoJSON with --zone-file."),
        ("zone_file", "bad.zip", "GeoJSON with zone_file=.", "GeoJSON with --zone-file."),
        ("zone_file", "bad.geojson", "GeoJSON with zone_file=.", "GeoJSON with --zone-file."),
        ("calendar", "lunar", 'calendar="lunar" is not', "--calendar lunar is not"),
        ("calendar", "days.txt", 'or date_order="day-first"', "or --date-order day-first"),
        ("zones", "atlantis", "zones= has 'atlantis'", "--zones has 'atlantis'"),
        ("zones", "top:0", "zones= has top:0", "--zones has top:0"),
    ],
)
def test_an_error_in_both_spellings(command, trips, keyword, value, in_python, in_shell):
    with pytest.raises(PipelineError) as caught:
        build_tensor(trips, **{keyword: value})
    assert in_python in str(caught.value)
    flag = "--" + keyword.replace("_", "-")
    assert in_shell in command("pipeline", "build", "--source", trips, flag, value).err


def test_a_warning_that_quotes_an_error_in_both_spellings(command, capsys, trips):
    trips.with_name("taxi_zones.zip").write_text("PK")
    build_tensor(trips.parent)
    assert "GeoJSON with zone_file=." in capsys.readouterr().err
    assert "GeoJSON with --zone-file." in command("pipeline", "build", "--source", trips.parent).err


def test_a_warning_about_the_date_order_in_both_spellings(command, capsys, tmp_path, trips):
    (tmp_path / "days.txt").write_text("12/25/2019\n")
    build_tensor(trips, calendar="days.txt", date_order="day-first")
    assert 'cannot be date_order="day-first";' in capsys.readouterr().err
    flags = "--source", trips, "--calendar", "days.txt", "--date-order", "day-first"
    assert "cannot be --date-order day-first;" in command("pipeline", "build", *flags).err


def test_the_limit_on_cells_in_both_spellings():
    with pytest.raises(PipelineError, match='with zones="top:100" keeps') as caught:
        Limit(10).check((3, 2, 2))
    assert "with --zones top:100 keeps" in caught.value.message.shell
