import shutil

import pytest

from pipeline import PipelineError, build_tensor
from tests.pipeline.places.made_up import ZONES, built, districts, routes, write_place, write_rows
from tests.support import ledger_of

POINTS = "started_at,start_station_id,end_station_id,start_lng,start_lat,end_lng,end_lat"


@pytest.fixture
def trips(tmp_path):
    districts().to_file(tmp_path / "districts.geojson")
    return write_rows(
        tmp_path / "trips.csv", ["2022-03-05 22:00:00,N1,S2"], "time,origin,destination"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timezone = "UTC"', "`name` is missing"),
        ('name = "A"\ntimezone = "Chicago"', "`timezone` is 'Chicago'.*America/Chicago"),
        ('name = "A"\ntimezone = "EST"', "`timezone` is 'EST'.*tz database"),
        ('name = "A"\ntime_zone = "UTC"', "`time_zone` is no key. The keys are name, timezone"),
        ("name = A", r"not a place file \(.*line 1"),
        ('holidays = "America"', "`holidays` is 'America'.* one of AD, .*US"),
        ('holidays = "US-XX"', "`holidays` is 'US-XX'. The parts of US are AK"),
        ('holidays = ["US"]', "`holidays` is .*Give one text"),
        ('zones = "districts.geojson"', r"`zones` must be a table, \[zones\], of file, id"),
        ('[columns]\nstart = "a"', r"`start` under \[columns\] is no key. The keys are time"),
        ('[columns]\npickup = "from"', "from, .* for pickup. Its columns are time, origin"),
        ('[columns]\npickup_lon = "x"', r"\[columns\] needs all of pickup_lon"),
        (ZONES + 'holidays = "US"', "`holidays` under .* belongs above the first"),
        (ZONES.replace("code", "number"), "`id` under .* is 'number'.*fields are code, title"),
        (ZONES.replace('id = "code"', ""), "`id` under .* is missing. Its fields are code, title"),
        (ZONES.replace("districts", "areas"), "`file` under .*areas.geojson, which does not exist"),
        (ZONES.replace("districts.geojson", "trips.csv"), "`file` under .* has no polygons"),
        (ZONES.replace("districts.geojson", "place.toml"), "`file` under .* cannot be read"),
        (ZONES + 'crs = "feet"', "`crs` under .* is no system"),
    ],
)
def test_a_mistake_names_its_key_and_the_choices(tmp_path, trips, text, message):
    place = write_place(tmp_path, text)
    if text.startswith(("name", "timezone")):
        place.write_text(text)
    with pytest.raises(PipelineError, match=message):
        build_tensor(trips, place=place, data_dir=tmp_path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--place needs --source"),
        (["--source", "trips.csv", "--service", "green"], "is for New York"),
        (["--source", "http://127.0.0.1:9/trips"], "not the address of a Parquet or CSV file"),
        (["--source", "trips.csv", "--zones", "manhattan"], "Give all, top:N, or ids: N1, S2"),
        (["--source", "trips.csv", "--zones", "top:0"], "such as top:50"),
    ],
)
def test_flags_that_do_not_suit_a_place(command, tmp_path, trips, flags, message):
    outcome = command("pipeline", "build", "--place", write_place(tmp_path), *flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_as_windows_saves_it(tmp_path, trips, encoding):
    place = write_place(tmp_path, ZONES, name="Zürich")
    place.write_bytes(place.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    tensor = build_tensor(trips, place=place, data_dir=tmp_path)
    assert (tensor.meta["place"]["name"], routes(tensor)) == ("Zürich", {("N1", "S2"): 1})


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.zip", "a.parquet", "a.fgb"])
def test_coordinates_are_joined_to_polygons_of_any_format(tmp_path, name):
    """The stations' ids are those of other polygons, and must not be taken for them."""
    shapes = districts([2, 10, 1, 30]).to_crs(25832)
    if name == "a.zip":
        (tmp_path / "in/folder").mkdir(parents=True)
        shapes.to_file(tmp_path / "in/folder/a.shp")
        shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in")
    else:
        (shapes.to_parquet if name == "a.parquet" else shapes.to_file)(tmp_path / name)
    rows = [f"2022-03-05 22:00:00,1,2,10.015,50.005,{lon},50.005" for lon in (10.035, 10.005, 11)]
    source = write_rows(tmp_path / "trips.csv", rows, POINTS)
    tensor = built(tmp_path, source, ZONES.replace("districts.geojson", name))
    assert (routes(tensor), ledger_of(tensor)["unusable"]) == ({(10, 30): 1, (10, 2): 1}, 1)
    assert tensor.zone_names == ["District C", "District A", "District B", "District D"]


def test_several_layers_and_unknown_units_are_asked_about(tmp_path, trips):
    for layer in ("old", "new"):
        districts().to_file(tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(PipelineError, match=r"`layer` .* must be one of old, new"):
        built(tmp_path, trips, ZONES.replace("districts.geojson", "a.gpkg"))
    districts().to_crs(25832).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(PipelineError, match=r"`crs` .* must say"):
        built(tmp_path, trips, rest := ZONES.replace("districts.geojson", "a.shp"))
    centres = built(tmp_path, trips, rest + 'crs = "EPSG:25832"').meta["place"]["centres"]
    assert centres["N1"] == pytest.approx([10.005, 50.005], abs=1e-3)


def test_unknown_columns_point_to_the_place_file(tmp_path):
    source = write_rows(tmp_path / "t.csv", ["2022-03-05 22:00:00,1,2"], "wann,woher,wohin")
    with pytest.raises(PipelineError, match=r"under \[columns\] in the place file"):
        built(tmp_path, source)


def test_polygons_know_their_names_and_tell_of_other_ids(tmp_path, capsys):
    districts().to_file(tmp_path / "districts.geojson")
    rows = ["2022-03-05 22:00:00,district a,S1", "2022-03-05 22:00:00,N1,X9"]
    tensor = built(tmp_path, write_rows(tmp_path / "t.csv", rows, "time,from_zone,to_zone"), ZONES)
    assert routes(tensor) == {("N1", "S1"): 1}
    assert "ids that no polygon has, such as X9" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("holidays", "days_off"),
    [
        ("", [1, 2, 8, 9]),
        ("de-by", [1, 2, 6, 8, 9]),
        ("IL", [1, 7, 8]),
        ("days.txt", [1, 2, 4, 8, 9]),
    ],
)
def test_the_days_off_are_the_places(tmp_path, holidays, days_off):
    (tmp_path / "days.txt").write_text("2022-01-04\n")
    source = write_rows(tmp_path / "t.csv", [f"2022-01-0{d} 22:00:00,a,b" for d in range(1, 10)])
    tensor = built(tmp_path, source, f'holidays = "{holidays}"', days="non-business")
    assert [day.day for day in tensor.dates.tolist()] == days_off
