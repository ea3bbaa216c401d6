import re

import numpy as np
import pytest

import analysis
from pipeline import build_tensor, cut_again, load_tensor
from tests.analysis.explorer.reading import darkest, evaluate, labels, serious_findings, zone
from tests.pipeline.places.made_up import ALL_DAY, write_place, write_rows
from tests.pipeline.places.test_cities import bikes

NEW_YORK = re.compile(r"(?i)taxi|manhattan|TLC|schematic, not")


def test_chicago_is_drawn_with_its_areas_and_holidays(chicago, visit, tmp_path):
    page = visit(analysis.explore(chicago).save(tmp_path / "maps.html"))
    assert page.locator("#pane-pickup path.zone").count() == 77
    assert darkest(page, "pickup") == 8
    assert "NEARNORTHSIDE" in labels(page, "pickup")
    assert "Columbus Day" in evaluate(page, "Object.values(DATA.holidays)", "maps/data.js")
    assert "Zone shapes: chicago_community_areas" in page.text_content("footer")
    assert not NEW_YORK.search(page.inner_text("body") + page.title())
    assert serious_findings(page) == []


def test_so_is_its_atlas(chicago, visit, tmp_path):
    page = visit(analysis.atlas(cut_again(chicago, last="2019-01")).save(tmp_path / "atlas.html"))
    assert page.locator("#pane-pickup path.zone").count() == 77
    assert "Zone shapes" in page.text_content("footer")
    assert not NEW_YORK.search(page.inner_text("body") + page.title())


def test_away_from_its_data_folder_a_tensor_has_its_centres(chicago, visit, tmp_path, capsys):
    chicago.save(tmp_path / "alone.npz")
    alone = analysis.explore(load_tensor(tmp_path / "alone.npz"), data_dir=tmp_path)
    page = visit(alone.save(tmp_path / "maps.html"))
    assert "give the data_dir=" in capsys.readouterr().err
    assert darkest(page, "pickup") == 8
    assert "drawn as a point" in page.text_content("footer")


def test_stations_are_points_that_can_be_found_by_their_ids(shared, visit, tmp_path, capsys):
    path, *figures = analysis.maps(bikes(shared, tmp_path, "03"), data_dir=tmp_path)
    assert (len(figures), "polygons" in capsys.readouterr().err) == (4, False)
    page = visit(path)
    east, west = (zone(page, "pickup", i).bounding_box()["x"] for i in ("JC008", "JC052"))
    assert west < east
    page.fill("#search", "jc005")
    page.press("#search", "Enter")
    assert page.text_content("#zone-name") == "Grove St PATH (JC005)"


@pytest.mark.parametrize("ids", [["<b>a", "b&c", "d'e", "f g"], [4, 12, 13, 24]])
def test_zones_without_coordinates_are_tiles_and_their_text_stays_text(visit, tmp_path, ids):
    rng, name = np.random.default_rng(0), "<img src=x>town"
    days = rng.integers(1, 29, 2000)
    rows = [f"2022-02-{day:02} 10:30:00,{rng.choice(ids)},{rng.choice(ids)}" for day in days]
    source, place = write_rows(tmp_path / "t.csv", rows), write_place(tmp_path, name=name)
    tensor = build_tensor(source, place=place, data_dir=tmp_path, **ALL_DAY)
    page = visit(analysis.maps(tensor, rank=1, data_dir=tmp_path)[0])
    assert name in page.title()
    assert evaluate(page, "ZONES.map(zone => zone.name)", "shared/data.js") == [*map(str, ids)]
    assert page.locator("#pane-pickup path.zone").count() == 4
    assert "a tile for each zone" in page.text_content("footer")
    assert not page.is_visible("#streets")
