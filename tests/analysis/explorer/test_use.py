"""The explorer as a new reader drives it: Back, dates, cards, the street map and the downloads."""

import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import analysis
from pipeline import PipelineError
from tests.pipeline.places.test_cities import bikes

from .reading import downloaded_rows, evaluate, on_phone, open_chooser, overflows, zone


@pytest.fixture
def page(visit, nights_page, size):
    return visit(nights_page, size=size)


@pytest.fixture(scope="module")
def jersey_city(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("jersey")
    tensor = bikes(shared, folder, "01", "02", "03", days="non-business", hours="22-24")
    return tensor, analysis.explore(tensor, data_dir=folder).save(folder / "page.html")


def test_an_arrow_s_colour_is_that_of_the_counted_trips(visit, nights_page, nights):
    page = visit(nights_page, "#pickup=3&dropoff=2")
    series = np.array(evaluate(page, "currentPair().series", "maps/state.js"))
    drawn = "panes.flows.content.flows.map((flow) => [flow.from.index, flow.to.index, flow.kind])"
    flows = evaluate(page, drawn, "shared/maps.js")
    for start, end, kind in flows:
        rises = np.cov(series, nights.counts[:, start, end])[0, 1] > 0
        assert kind == ("more-trips" if rises else "fewer-trips")
    assert page.locator("#pane-flows .marks .flow").count() == len(flows) == 8


def test_grave_doubts_are_in_the_headline(page):
    expect(page.locator("h1")).to_contain_text("Take care: the level shifts partway.")
    expect(page.locator("h1")).not_to_contain_text("noise")


def test_a_few_rides_make_no_headline_and_renumbered_stations_both_show(visit, jersey_city):
    tensor, path = jersey_city
    page = visit(path)
    expect(page.locator("h1")).to_contain_text("Too few trips: this pair rests on about")
    expect(page.locator(".caution summary")).to_contain_text(
        ["The station ids change from 2021-01"]
    )
    twins = tensor.zone_ids[np.equal(tensor.zone_names, "Grove St PATH")]
    assert len(twins) == 2
    for twin in twins:
        centre = evaluate(
            page, f"ZONES.find((zone) => zone.id === '{twin}').centre", "shared/data.js"
        )
        page.goto(f"{path.as_uri()}#at={centre[0]},{centre[1]},17")
        expect(zone(page, "pickup", twin)).to_be_in_viewport()
        page.click("#pane-pickup .map")
        expect(page.locator("#zone-name")).to_have_text(f"Grove St PATH ({twin})")


def test_a_day_in_a_run_has_its_own_zones_and_the_usual_of_the_command(visit, nights_page, nights):
    found = analysis.unusual(nights, top=226).to_dict()
    run = next(e for e in found["episodes"] if e["kind"] == "volume" and e["from"] != e["to"])
    days = [day for day in found["volume"] if run["from"] <= day["date"] <= run["to"]]
    assert len({str(day["zones"]) for day in days}) > 1
    for day in days:
        page = visit(nights_page, f"#day={day['date']}")
        expect(page.locator("#day-total")).to_contain_text(f"the usual {day['usual']:,g}:")
        names = ", ".join(each["name"] for each in day["zones"])
        expect(page.locator("#day-unusual")).to_contain_text(f"volume, most of all in {names}.")


def test_back_undoes_the_last_choice_and_closes_the_sheet(page):
    page.click("#next")
    page.fill("#search", "east village")
    page.press("#search", "Enter")
    page.press("#pane-pickup .map", "ArrowUp")  # Moving a map is no choice.
    page.go_back()
    expect(page.locator("#zone")).to_be_hidden()
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 2")
    if on_phone(page):
        open_chooser(page)
        expect(page.locator("#chooser")).to_be_visible()
        page.go_back()
        expect(page.locator("#chooser")).to_be_hidden()
    page.go_back()
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 1")
    page.go_forward()
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 2")


def test_a_map_that_comes_to_rest_just_as_back_is_pressed_does_not_undo_it(visit, nights_page):
    page = visit(nights_page)
    page.click("#next")
    evaluate(page, 'addEventListener("popstate", () => writeUrl())', "shared/view.js")
    page.go_back()
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 1")
    assert "pickup=2" not in page.url


def test_a_date_is_typed_and_stepped_from(page):
    page.fill("#date", "2019-07-04")
    expect(page.locator("#day-name")).to_have_text("Thursday 4 July 2019, Independence Day")
    page.click('#day [aria-label="Next day"]')
    expect(page.locator("#date")).to_have_value("2019-07-06")
    for _ in range(2):
        page.click('#day [aria-label="Previous day"]')
    expect(page.locator("#day-name")).to_have_text("Sunday 30 June 2019")
    assert not overflows(page)
    page.click("#close-day")
    page.fill("#date", "2019-07-09")
    expect(page.locator("#date-missing")).to_contain_text("2019-07-09 is not in these data.")
    page.click("#date-missing button")
    expect(page.locator("#day-name")).to_have_text("Sunday 7 July 2019")
    expect(page.locator("#date-missing")).to_be_empty()


def test_a_linked_day_that_is_not_in_the_data_is_named(visit, nights_page, size):
    page = visit(nights_page, "#day=2018-03-05", size)
    expect(page.locator("#link-missing")).to_have_text(
        "2018-03-05 is not in these data. Show Tue 1 Jan 2019"
    )
    expect(page.locator("#link-missing")).to_be_in_viewport()
    page.click("#next")
    expect(page.locator("#link-missing")).to_be_empty()


def test_the_card_just_asked_for_comes_into_view(visit, nights_page, size):
    page = visit(nights_page, "#zone=79", size)
    page.fill("#date", "2019-03-17")
    for part in ("#day-name", "#day-total"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    page.click("#day-zones li:last-child button")
    expect(page.locator("#zone-name")).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize("width", [800, 1200, 1280])
def test_the_grid_stays_still_and_captions_whole(visit, nights_page, width):
    page = visit(nights_page)
    page.set_viewport_size({"width": width, "height": 720})
    try:
        tops = set()
        for method in page.locator("#methods button").all():
            method.click()
            for button in page.locator(".pairs button:visible").all():
                button.click()
                tops.add(page.evaluate("document.querySelector('#chooser').offsetTop"))
                cut = (
                    "captions => captions.some((each) => each.scrollHeight > each.clientHeight + 1)"
                )
                assert not page.locator(".caption").evaluate_all(cut)
        assert len(tops) == 1
    finally:
        page.set_viewport_size({"width": 1440, "height": 900})


def test_rotated_factors_are_districts_and_doubtful_loadings_are_faint(page, nights):
    open_chooser(page)
    page.click("#methods button >> text=Rotated")
    page.click('[data-pickup="2"][data-dropoff="1"]:visible')
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 2: the Clinton East district")
    expect(page.locator("h1")).to_contain_text("Within the Clinton East district, high on Sat")
    expect(page.locator("#chooser h2:visible", has_text="How strong")).to_contain_text(
        "another quantity"
    )
    found = analysis.table5(nights, method="subspace", rotate="varimax").significance
    faint = page.locator("#pane-pickup .zone.faint").evaluate_all(
        "all => all.map((e) => +e.dataset.zone)"
    )
    expected = ~found.significant[0][:, 1] & nights.counts.any(axis=(0, 2))
    assert faint == nights.zone_ids[expected].tolist() != []
    expect(page.locator(".strengths:visible td:last-child")).to_have_text(
        np.hstack(found.verdicts).tolist()
    )


def test_downloads_have_the_columns_of_save_and_name_their_directions(
    visit, nights_page, nights, tmp_path
):
    page = visit(nights_page, "#method=subspace")
    analysis.table5(nights, method="subspace").save_fit(tmp_path)
    for button, name in {
        "strengths": "strengths",
        "by-mode": "errors",
        "factors": "factors",
    }.items():
        path = tmp_path / f"{name}.csv"
        ours, theirs = pd.DataFrame(downloaded_rows(page, f"#download-{button}")), pd.read_csv(path)
        assert set(theirs) <= set(ours)
        assert set(ours["directions"]) == {"subspace"}
        numbers = theirs.select_dtypes("number")
        np.testing.assert_allclose(ours[numbers.columns].astype(float), numbers, atol=1e-4)


def test_a_street_map_of_one_s_own(tabs, nights, tmp_path):
    asked = []

    class Tiles(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            asked.append(path)
            return str(tmp_path / "tile.svg")

    (tmp_path / "tile.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home = f"127.0.0.1:{server.server_port}"
        explorer = analysis.explore(
            nights, rank=1, tiles=f"http://{home}/{{z}}/{{x}}/{{y}}.svg?a=<b>"
        )
        context = tabs["desk"].page.context.browser.new_context()
        # Only the local server may be reached.
        context.route(
            lambda url: url.startswith("http") and f"//{home}/" not in url, lambda r: r.abort()
        )
        page = context.new_page()
        page.goto(explorer.save(tmp_path / "page.html").as_uri())
        expect(page.locator("#pane-pickup .zone").first).to_be_attached()
        assert not asked
        page.check("#streets")
        expect(page.locator("#pane-pickup .leaflet-tile-loaded").first).to_be_attached()
        expect(page.locator("#pane-pickup .leaflet-control-attribution")).to_have_text(
            f"Tiles: {home}"
        )
        expect(page.locator("#streets-failed")).to_be_hidden()
        context.close()
        server.shutdown()
    # New York is 29.4% of the way east from the date line.
    zoom, x, _ = map(int, asked[0].partition(".")[0].split("/")[1:])
    assert x / 2**zoom == pytest.approx(0.294, abs=0.002)


@pytest.mark.parametrize(
    "tiles", ["tiles.png", "javascript:{z}{x}{y}", "http://h/{z}/{x}/{y}?{key}"]
)
def test_an_address_that_is_no_template_is_refused(nights, tiles):
    with pytest.raises(PipelineError, match="tiles= needs a web address"):
        analysis.explore(nights, tiles=tiles)
