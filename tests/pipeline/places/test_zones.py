import csv
import zipfile

import geopandas
import numpy as np
import pytest
import shapely

from pipeline import PipelineError
from pipeline.places import new_york
from pipeline.places.locate import Locator

shapes, table = new_york().shapes, new_york().zones


@pytest.fixture(scope="module")
def official(shared):
    return geopandas.read_file(shared / "tlc/misc/taxi_zones.zip")


def test_built_in_zones_are_tlc_s(shared, expected_nights, official):
    lookup = (shared / "tlc/misc/taxi_zone_lookup.csv").read_text().splitlines()
    for row in list(csv.DictReader(lookup))[:263]:
        assert table.builtin()[int(row["LocationID"])][:2] == (row["Zone"], row["Borough"])
    assert table.select("manhattan") == expected_nights["zone_ids"].tolist()
    assert table.select("all") == list(range(1, 266))
    centres = shapely.points([table.builtin()[i].centre for i in official["OBJECTID"]])
    assert shapely.distance(centres, official.to_crs(4326).geometry).max() < 1e-4


@pytest.mark.parametrize(
    "name", ["tlc/misc/taxi_zone_lookup.csv", "samples/taxi_zone_lookup_old.csv"]
)
def test_lookups(shared, tmp_path, name):
    names = table.read_lookup(shared / name)
    assert table.names([79, 264, 265], names) == ["East Village", "Unknown", "Outside of NYC"]
    resaved = "Zones\n\n" + (shared / name).read_text().replace(",", ";")
    (tmp_path / "lookup.csv").write_text(resaved, "utf-16")
    assert table.read_lookup(tmp_path / "lookup.csv") == names


def test_a_guessed_code_page_is_warned_of(tmp_path, capsys):
    for encoding in ("utf-8", "cp1252"):
        (tmp_path / "lookup.csv").write_text("LocationID,Zone\n4,Café\n", encoding)
        assert table.read_lookup(tmp_path / "lookup.csv") == {4: "Café"}
        assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


@pytest.mark.parametrize("form", ["zip", "nested zip", "shapefile", "geojson", "no objectid"])
def test_each_form_of_shapes_gives_all_263_ids(shared, official, tmp_path, form):
    path = shared / (
        "tlc/misc/taxi_zones.zip" if form == "zip" else "samples/taxi_zones_nested.zip"
    )
    if form == "shapefile":
        zipfile.ZipFile(path).extractall(tmp_path)
        path = tmp_path / "taxi_zones/taxi_zones.shp"
    elif "zip" not in form:  # as NYC Open Data exports it: lower case, with ids as text
        names = {"LocationID": "location_id"} | (
            {"OBJECTID": "objectid"} if form == "geojson" else {}
        )
        frame = official.astype(dict.fromkeys(names, str)).rename(columns=names)
        path = tmp_path / "NYC Taxi Zones.geojson"
        path.write_text(
            frame[[*names.values(), "geometry"]][::-1].to_crs(4326).to_json(), "utf-8-sig"
        )
    found = shapes.unpack(shapes.pack(path)).to_crs(official.crs)
    assert found.index.tolist() == list(range(1, 264))
    np.testing.assert_allclose(found.area, official.sort_values("OBJECTID").area, rtol=1e-6)


def test_bad_shapes(tmp_path):
    path = tmp_path / "zones.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("zones.shp", bytes(shapes.MAX_UNPACKED + 1))
    with pytest.raises(PipelineError, match="the limit for zone shapes"):
        shapes.pack(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(PipelineError, match="not a whole zip"):
        shapes.pack(path)
    with pytest.raises(PipelineError, match="no readable shapes"):
        shapes.unpack(b'{"type": "Point"}')


def test_the_join_equals_geopandas_even_beside_borders(shared, official):
    rng = np.random.default_rng(0)
    corners = rng.choice(shapely.get_coordinates(official.to_crs(4326).geometry), 60_000)
    near = corners + rng.standard_normal(corners.shape) * 10.0 ** rng.uniform(-8, -3, (60_000, 1))
    anywhere = rng.uniform([-74.3, 40.45], [-73.65, 40.95], (60_000, 2))
    lon, lat = np.vstack([near, anywhere]).T
    points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(lon, lat), crs=4326)
    joined = points.to_crs(official.crs).sjoin(official, how="left")["OBJECTID"]
    locator = Locator(shapes.unpack(shapes.pack(shared / "tlc/misc/taxi_zones.zip")))
    np.testing.assert_array_equal(locator.locate(lon, lat), joined.groupby(level=0).min().fillna(0))
    nowhere = np.array([0, np.nan, np.inf, -1e30, 40.7])
    assert not locator.locate(nowhere, nowhere[::-1]).any()
