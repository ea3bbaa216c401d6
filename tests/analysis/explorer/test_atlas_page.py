"""The atlas of two real months in a real Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import analysis
from pipeline import build_tensor

from .reading import (
    darkest,
    downloaded_rows,
    evaluate,
    fills,
    on_phone,
    open_chooser,
    overflows,
    serious_findings,
    shown,
    tab_stops,
    zone,
)


@pytest.fixture(scope="module")
def atlas_page(winter_atlas, tmp_path_factory):
    return winter_atlas.save(tmp_path_factory.mktemp("atlas") / "atlas.html")


@pytest.fixture
def page(visit, atlas_page, size):
    return visit(atlas_page, size=size)


def cell(page, name):
    return page.locator(f'[data-cell="{name}"]')


def test_the_heat_map_chooses_the_maps(page, winter, winter_atlas):
    row = winter_atlas._found.rows[3]
    fit = row.cells[1].fit
    open_chooser(page)
    assert not overflows(page)
    expect(page.locator("#heat")).to_be_in_viewport(ratio=0.99)
    page.click('[data-set="factor"][value="2"]')
    legend = page.inner_text("#legend-pickup .ramp")
    cell(page, "2019 non-business 0").click()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowRight")
    expect(cell(page, "2020 non-business 1")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#deck")).to_contain_text(f"saw {row.cells[1].trips:,} trips")
    expect(page.locator("#figures-pickup")).to_contain_text(f"Strength {fit.strengths[0][1]:.2f}")
    assert page.inner_text("#legend-pickup .ramp") == legend

    page.click('[data-set="factor"][value="1"]')
    page.click('[data-set="map"][value="dropoff"]:visible')
    strongest = np.argmax([each.fit.strengths[1][0] for each in row.cells])
    expect(page.locator("h1")).to_contain_text(
        f"2020, drop-off factor 1 is strongest at {strongest:02}:00"
    )
    assert darkest(page, "dropoff") == winter.zone_ids[fit.loadings[1][:, 0].argmax()]
    page.press('[data-set="measure"][value="scale_free"]', "Enter")
    label = re.compile(f"Scale-free strength {fit.scale_free[1][0]:.2f}")
    expect(cell(page, "2020 non-business 1")).to_have_attribute("aria-label", label)
    page.click('[data-set="factor"][value="3"]')
    expect(cell(page, "2020 business 4")).to_have_class("thin")
    expect(cell(page, "2019 business 19")).not_to_have_class("thin")


def test_play_runs_through_the_day_and_the_frame_holds_still(visit, atlas_page, size):
    page = visit(atlas_page, "#year=2019&days=business&hour=22", size)
    page.press("#play", "Enter")
    before, frame = fills(page, "pickup"), zone(page, "pickup", 79).bounding_box()
    expect(page.locator("#title-pickup")).to_have_text(re.compile(r"at 0\d:00"))
    page.get_by_role("button", name="Pause").click()
    assert evaluate(page, "isPlaying()", "atlas/state.js") is False
    assert fills(page, "pickup") != before
    assert zone(page, "pickup", 79).bounding_box() == pytest.approx(frame, abs=1)
    page.press("#hour", "End")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#clock")).to_have_text("22:00")
    assert fills(page, "pickup") == before
    page.click("#trips-chart svg", position={"x": 34, "y": 50})
    page.wait_for_url("**hour=0&**")


def test_a_zone_the_download_and_the_keyboard(page, winter, winter_atlas):
    if on_phone(page):
        page.press("#handle", "Enter")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Shift+Tab")
    wanted = {"hour", "factor", "measure", "heat", "search", "map", "dark", "download-strengths"}
    assert wanted <= set(tab_stops(page))
    cell(page, "2019 business 8").click()
    page.fill("#search", "penn station")
    page.keyboard.press("Enter")
    loadings = winter_atlas._found.rows[0].cells[8].fit.loadings
    at = winter.zone_ids.tolist().index(186)
    expect(page.locator("#zone-loadings")).to_be_in_viewport()
    table = [
        float(text.replace("−", "-"))
        for text in page.locator("#zone-loadings td").all_inner_texts()
    ]
    assert table == pytest.approx([a[at, j] for j in range(3) for a in loadings], abs=0.01)
    rows, frame = downloaded_rows(page, "#download-strengths"), winter_atlas.to_frame()
    assert list(rows[0]) == list(frame)
    strengths = [float(row["strength"] or "nan") for row in rows]
    np.testing.assert_allclose(strengths, frame.strength, atol=1e-6)
    expect(page.locator("#figures-pickup")).to_contain_text(shown(strengths[8 * 6], 2))


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_serious(visit, atlas_page, size, theme):
    page = visit(atlas_page, "#factor=3&hour=4" + "&zone=79" * (size == "desk"), size, theme)
    open_chooser(page)
    assert serious_findings(page) == []


def test_a_sparse_borough_with_unequal_ranks(visit, shared, tmp_path):
    options = {"first": "2022-01", "last": "2022-01", "zones": "bronx"}
    tensor = build_tensor(shared / "tlc", data_dir=tmp_path, **options)
    page = visit(analysis.atlas(tensor, rank=(3, 2)).save(tmp_path / "atlas.html"))
    every_view = """FACTORS.flatMap((factor) => MODES.flatMap((map) =>
    [3, 4, 15].map((hour) => {
      changeView({ factor, map, hour, days: "non-business", zone: ZONES[0] });
      return document.body.innerText + all('.marks, .lines, .heat').map((e) => e.innerHTML).join();
    }))).join()"""
    seen = evaluate(
        page, every_view, "atlas/data.js", "atlas/state.js", "shared/data.js", "shared/dom.js"
    )
    assert "too few to fit" in seen
    assert "The fit has no drop-off factor 3" in seen
    assert not re.findall(r"\b(NaN|nan|undefined|null|Infinity)\b", seen)
