"""The atlas of two real months in a real Chromium."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import analysis
from pipeline import build_tensor, cut_again
from tests.pipeline.places.made_up import ALL_DAY, write_place, write_rows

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
    sound = [each for each in row.cells if not (each.grave_doubts or each.is_noisy(1, 0))]
    strongest = max(sound, key=lambda each: each.fit.strengths[1][0]).hour
    expect(page.locator("h1")).to_contain_text(
        re.compile(f"in January 2020, drop-off factor 1 is .*strongest at {strongest:02}:00")
    )
    assert darkest(page, "dropoff") == winter.zone_ids[fit.loadings[1][:, 0].argmax()]
    page.press('[data-set="measure"][value="scale_free"]', "Enter")
    label = re.compile(f"Scale-free strength {fit.scale_free[1][0]:.2f}")
    expect(cell(page, "2020 non-business 1")).to_have_attribute("aria-label", label)
    page.click('[data-set="factor"][value="3"]')
    expect(cell(page, "2020 business 4")).to_have_class(re.compile("noisy"))
    expect(cell(page, "2019 business 19")).not_to_have_class(re.compile("noisy|thin"))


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


def test_back_undoes_a_whole_play_or_slide(visit, atlas_page, size):
    page = visit(atlas_page, "#year=2019&days=business&hour=3", size)
    for _ in range(3):
        page.press("#hour", "ArrowRight")
    page.press("#play", "Enter")
    expect(page.locator("#clock")).to_have_text(re.compile("08|09|10"))
    for clock in ("06:00", "03:00"):
        page.go_back()
        expect(page.locator("#clock")).to_have_text(clock)
        expect(page.locator("#play")).to_have_text("Play")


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
    page = visit(
        atlas_page,
        "#factor=3&hour=4&pin=2020-business-9" + "&zone=79" * (size == "desk"),
        size,
        theme,
    )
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
    # The last view is of a factor beyond the rank, of which nothing else is true.
    assert "too few" not in page.inner_html("#heat") + page.inner_text("h1")
    assert page.locator("#heat :is(.thin, .noisy, .grave)").count() == 0


def is_uncovered(page, selector):
    """Whether an element is on the screen, with nothing over its middle."""
    return page.locator(selector).evaluate(
        """(e) => { const box = e.getBoundingClientRect();
          const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
          return e.contains(top); }"""
    )


def test_play_on_a_phone_keeps_the_year_and_pause_in_sight(visit, atlas_page):
    page = visit(atlas_page, "#year=2020&days=non-business&hour=8", "phone")
    page.tap("#play")
    expect(page.locator("#when-pickup")).to_have_text("non-business days, Jan 2020")
    assert is_uncovered(page, "#when-pickup")
    zone(page, "pickup", 237).dispatch_event("click")
    expect(page.locator("#zone-name")).to_be_in_viewport()
    assert is_uncovered(page, "#when-pickup")
    assert is_uncovered(page, "#play")
    page.get_by_role("button", name="Pause").tap()
    assert evaluate(page, "isPlaying()", "atlas/state.js") is False


@pytest.mark.parametrize("pin", ["", "&pin=2020-business-3"])
def test_at_1200_px_no_caption_is_cut_and_nothing_jumps(visit, atlas_page, pin):
    page = visit(atlas_page, f"#year=2019&days=business&factor=2{pin}")
    before = page.viewport_size
    page.set_viewport_size({"width": 1200, "height": 800})
    every_hour = """HOURS.map((hour) => {
      changeView({ hour });
      const tops = all('.map, #heat').map((e) => Math.round(e.getBoundingClientRect().top));
      return [all('.caption').some((e) => e.scrollHeight > e.clientHeight + 1), tops.join()];
    })"""
    try:
        seen = evaluate(page, every_hour, "atlas/data.js", "atlas/state.js", "shared/dom.js")
    finally:
        page.set_viewport_size(before)
    cut, tops = zip(*seen, strict=True)
    assert (any(cut), len(set(tops))) == (False, 1)


def test_a_pinned_cell_stays_beside_the_chosen_one(visit, atlas_page, size):
    page = visit(atlas_page, "#year=2019&days=business&hour=8&factor=2&map=dropoff", size)
    expect(page.locator("#pane-pinned")).to_be_hidden()
    morning = fills(page, "dropoff")
    page.click("#pin-dropoff")
    open_chooser(page)
    cell(page, "2020 non-business 23").click()
    page.wait_for_url("**hour=23*pin=2019-business-8*")
    page = visit(atlas_page, "#" + page.url.partition("#")[2], size)
    assert fills(page, "pinned") == morning != fills(page, "dropoff")
    expect(page.locator("#title-pinned")).to_have_text("Drop-off factor 2 at 08:00")
    expect(page.locator("#when-pinned")).to_have_text("business days, Dec 2019")
    expect(cell(page, "2019 business 8")).to_have_class(re.compile("pinned"))
    left, right = (box.bounding_box() for box in page.locator(".map:visible").all()[::-1])
    assert left["x"] + left["width"] < right["x"]
    assert (left["y"], left["width"]) == pytest.approx((right["y"], right["width"]), abs=1)
    assert not overflows(page)
    page.get_by_role("button", name="Unpin").click()
    expect(page.locator("#pane-pinned")).to_be_hidden()
    page.wait_for_url(lambda url: "pin=" not in url)
    assert visit(atlas_page, "#pin=1999-business-8", size).is_hidden("#pane-pinned")


def test_a_cells_loadings_are_those_that_save_writes(visit, atlas_page, winter, tmp_path):
    page = visit(atlas_page, "#year=2020&days=business&hour=8")
    ours = pd.DataFrame(downloaded_rows(page, "#download-loadings"))
    hour = cut_again(winter, first="2020-01", days="business", hours="8-9")
    analysis.table5(hour, method="subspace", noise="poisson").save_fit(tmp_path)
    saved = pd.read_csv(tmp_path / "loadings.csv", dtype=str)
    assert list(ours)[:7] == list(saved)[:7]
    labels, factors = ["mode", "series", "mode_name", "zone_id"], list(saved)[2:5]
    assert ours[labels].values.tolist() == saved[labels].values.tolist()
    found, wanted = (each[factors].to_numpy(float).reshape(2, -1, 3) for each in (ours, saved))
    signs = np.sign((found * wanted).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(found * signs, wanted, atol=0.00051)
    assert ours.iloc[:, 7:].drop_duplicates().to_dict("records") == [
        {"directions": "subspace", "year": "2020", "days": "business", "hour": "8"}
        | {"first": "2020-01-02", "last": "2020-01-31"}
    ]


def test_users_text_stays_text_in_the_loadings(visit, tmp_path):
    rng, ids = np.random.default_rng(0), ["=1+1", '"a,""b"', "@c", "é"]
    days = rng.integers(1, 29, 2000)
    rows = [f"2022-02-{day:02} 10:30:00,{rng.choice(ids)},{rng.choice(ids)}" for day in days]
    source, place = write_rows(tmp_path / "t.csv", rows), write_place(tmp_path)
    tensor = build_tensor(source, place=place, data_dir=tmp_path, **ALL_DAY)
    path = analysis.atlas(tensor, rank=(2, 1), rotate="varimax").save(tmp_path / "atlas.html")
    rows = downloaded_rows(visit(path, "#hour=10"), "#download-loadings")
    for column in ("series", "zone_id"):
        assert {row[column] for row in rows} == {"'=1+1", 'a,"b', "'@c", "é"}
    assert (rows[-1]["factor_2"], rows[-1]["directions"]) == ("", "subspace rotated by varimax")
    assert visit(path, "#hour=3").is_disabled("#download-loadings")
