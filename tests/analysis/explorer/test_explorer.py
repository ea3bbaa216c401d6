"""The page in a real Chromium, opened from disk."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import factor_strength
from pipeline import build_tensor
from tests.browser import HOW, find_chromium
from tests.support import run_in_process

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = find_chromium(playwright) or pytest.skip(HOW)
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


def write_page(folder, *flags):
    assert run_in_process("analysis", ["maps", "--out", folder / "page.html", *flags]) == 0
    return folder / "page.html"


@pytest.fixture(scope="module")
def nights_page(nights_dir, tmp_path_factory):
    return write_page(tmp_path_factory.mktemp("page"), "--tensor", nights_dir / "tensor.npz")


@pytest.fixture(scope="module")
def fit(expected_nights):
    return factor_strength.fit(expected_nights["counts"], (3, 3))


@pytest.fixture
def visit(browser):
    """Opens a page. Any console error, or any request that the test does not take, fails it."""
    context = browser.new_context()
    context.set_default_timeout(10_000)
    problems, requests = [], []
    context.on("console", lambda message: message.type == "error" and problems.append(message.text))
    context.on("weberror", lambda error: problems.append(error.error))

    def intercept(route):  # nothing leaves the browser
        requests.append(route.request.url)
        route.fulfill(
            content_type="image/svg+xml", body='<svg xmlns="http://www.w3.org/2000/svg"/>'
        )

    context.route(re.compile("^(?!file:|blob:|data:)"), intercept)

    def open_page(path, fragment="", width=1440, height=900):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.goto(path.as_uri() + fragment)
        return page

    open_page.requests = requests
    yield open_page
    context.close()
    assert problems == requests == []


@pytest.fixture
def page(visit, nights_page):
    return visit(nights_page)


def zone(page, mode, zone_id):
    return page.locator(f'#pane-{mode} [data-zone="{zone_id}"]')


def fills(page, mode):
    script = "paths => paths.map(path => [Number(path.dataset.zone), path.getAttribute('fill')])"
    return page.locator(f"#pane-{mode} path.zone").evaluate_all(script)


def darkest(page, mode):
    def lightness(item):
        return np.dot([*map(int, re.findall(r"\d+", item[1]))], [0.21, 0.72, 0.07])

    return min((item for item in fills(page, mode) if "rgb" in item[1]), key=lightness)[0]


def places(page):
    return page.evaluate("MODES.map(m => [panes[m].map.getCenter().lat, panes[m].map.getZoom()])")


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return Path(download.value.path()).read_text("utf-8-sig")


def shown(value):
    return f"{value:z.3f}".replace("-", "−")


def test_69_zones_and_what_data_they_show(page, expected_nights):
    counts, ids = expected_nights["counts"], expected_nights["zone_ids"]
    expect(page.locator("footer")).to_contain_text("Zone shapes: NYC")
    for mode, other_axis in (("pickup", 2), ("dropoff", 1)):
        assert [i for i, _ in fills(page, mode)] == ids.tolist()
        hatched = [i for i, fill in fills(page, mode) if "no-trips" in fill]
        assert hatched == ids[~counts.any(axis=(0, other_axis))].tolist() != []
    expect(page.locator("#description")).to_contain_text(
        "yellow trips among 69 Manhattan zones, picked up from 22:00 to 24:00 on 226 non-business "
        "days from 2019-01-01 to 2020-12-27"
    )


def test_the_table_chooses_the_factor_and_all_shows_the_fit(page, fit, expected_nights):
    expected_darkest = {"pickup": [79, 186, 230], "dropoff": [79, 48, 237]}
    intervals = factor_strength.confidence_intervals(expected_nights["counts"], fit)
    for k, mode in enumerate(expected_darkest):
        for j in range(3):
            button = page.locator(f'[data-mode="{mode}"][data-factor="{j + 1}"]')
            button.click()
            expect(button).to_have_attribute("aria-pressed", "true")
            figures = "{:.2f} {:.2f} to {:.2f}".format(fit.strengths[k][j], *intervals[k][j])
            expect(button).to_contain_text(figures)
            assert darkest(page, mode) == expected_darkest[mode][j]
            ranked = sorted(fit.loadings[k][:, j], key=abs, reverse=True)[:7]
            expect(page.locator(f"#ranking-{mode} .value")).to_have_text([*map(shown, ranked)])
            expect(page.locator(f"#legend-{mode}")).to_contain_text(f"+{ranked[0]:.2f}")


def test_hover_and_click(page, fit, expected_nights):
    counts, at = expected_nights["counts"], expected_nights["zone_ids"].tolist().index(79)
    zone(page, "dropoff", 79).hover()
    expect(page.locator(".leaflet-tooltip")).to_have_text(
        f"East Village{shown(fit.loadings[1][at, 0])}"
    )
    zone(page, "dropoff", 79).click()
    loadings = [shown(fit.loadings[k][at, j]) for j in range(3) for k in range(2)]
    expect(page.locator("#zone-loadings td")).to_have_text(loadings)
    for mode, flows in (("pickup", counts[:, at]), ("dropoff", counts[:, :, at])):
        busiest = sorted(flows.sum(axis=0), reverse=True)[:6]
        expect(page.locator(f"#flows-{mode} .value")).to_have_text([f"{n:,}" for n in busiest])
        assert page.locator(f"#pane-{mode} .flow").count() >= 5
    page.locator("#zone-chart").press("End")
    trips = f"Sun 2020-12-27: {counts[-1, at].sum()} pickups, {counts[-1, :, at].sum()} drop-offs"
    expect(page.locator("#zone-chart output")).to_have_text(trips)
    page.click("#close-zone")
    expect(page.locator(".flow")).to_have_count(0)


def test_the_factor_series_has_dates_on_hover(page, fit, expected_nights):
    page.click('[data-mode="dropoff"][data-factor="2"]')
    page.hover("#factor-chart svg")
    _, day, value = page.inner_text("#factor-chart output").replace(":", "").split()
    assert value == shown(fit.factors[expected_nights["dates"] == np.datetime64(day), 0, 1].item())


def test_the_maps_move_together_and_the_view_lives_in_the_url(page, visit, nights_page):
    home = places(page)
    page.click('th [data-factor="2"]')
    page.click("#ranking-pickup button")
    page.click("#pane-dropoff .leaflet-control-zoom-in")
    box = page.locator("#pane-pickup .map").bounding_box()
    page.mouse.move(box["x"] + 90, 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 90, 300, steps=4)
    page.mouse.up()
    left, right = places(page)
    assert left == pytest.approx(right, abs=1e-3)
    assert left[0] > home[0][0] + 0.003
    assert left[1] == pytest.approx(home[0][1] + 1)

    again = visit(nights_page, "#" + page.url.partition("#")[2])
    assert places(again)[1] == pytest.approx(left, abs=1e-3)
    expect(again.locator("#title-dropoff")).to_have_text("Drop-off factor 2")
    expect(again.locator("#zone-name")).to_contain_text("Penn Station")
    again.click("#reset")
    assert places(again)[1] == pytest.approx(home[0], abs=1e-3)
    assert darkest(visit(nights_page, "#pickup=9&zone=x&at=1,y"), "pickup") == 79


def test_by_keyboard_alone(page):
    for key in ["Tab"] * 5 + ["Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 2")
    for _ in range(5):
        page.keyboard.press("Tab")
    page.keyboard.type("nowhere")
    expect(page.locator("#matches")).to_have_text("No zone has that name.")
    page.fill("#search", "")
    page.keyboard.type("times sq")
    page.keyboard.press("Enter")
    expect(page.locator("#zone-name")).to_have_text("Times Sq/Theatre District (230)")
    page.keyboard.press("Escape")
    expect(page.locator("#zone")).to_be_hidden()
    expect(page.locator("#search")).to_be_focused()
    before = places(page)[1][0]
    page.locator("#pane-pickup .map").press("ArrowUp")
    page.wait_for_function(f"panes.dropoff.map.getCenter().lat > {before + 0.005}")


def test_downloads(page, fit):
    rows = list(csv.DictReader(downloaded(page, "#download-csv").splitlines()))
    features = json.loads(downloaded(page, "#download-geojson"))["features"]
    expected = pytest.approx(fit.loadings[1][:, 2], abs=1e-9)
    assert [float(row["dropoff_3"]) for row in rows] == expected
    assert [feature["properties"]["dropoff_3"] for feature in features] == expected
    assert all("Polygon" in feature["geometry"]["type"] for feature in features)


def test_the_street_map_is_fetched_only_when_asked_for(page, visit):
    assert not visit.requests
    page.check("#streets")
    page.wait_for_function("MODES.every(mode => !panes[mode].streets.isLoading())")
    assert "streets=1" in page.url
    page.uncheck("#streets")
    expect(page.locator(".leaflet-tile")).to_have_count(0)
    assert visit.requests
    visit.requests.clear()


@pytest.mark.parametrize(("width", "height"), [(390, 844), (1920, 1080)])
def test_manhattan_fills_the_frame_at_any_width(visit, nights_page, width, height):
    page = visit(nights_page, "#zone=79", width, height)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    frame = page.locator("#pane-dropoff .map").bounding_box()
    north, south = (zone(page, "dropoff", i).bounding_box() for i in (153, 105))
    bottom = south["y"] + south["height"]
    assert frame["y"] <= north["y"] < bottom <= frame["y"] + frame["height"]
    assert bottom - north["y"] > 0.8 * frame["height"]


def test_hostile_names_on_a_schematic_of_other_zones_and_ranks(visit, shared, tmp_path):
    names = {
        74: "</script><img src=x onerror=alert(1)>",
        75: "=1+1",
        7: """{{ 7*7 }} "a" 'b' <!--""",
    }
    with (tmp_path / "lookup.csv").open("w") as file:
        csv.writer(file).writerows([("LocationID", "Zone"), *names.items()])
    month = tmp_path / "green_tripdata_2022-01.parquet"
    month.symlink_to(shared / "tlc/trip-data" / month.name)
    options = {"days": "all", "hours": "0-24", "zones": "7,41,42,74,75,264"}
    build_tensor(month, data_dir=tmp_path, zone_file=tmp_path / "lookup.csv", **options)
    page = visit(write_page(tmp_path, "--data-dir", tmp_path, "--rank", "4,1"))
    expect(page.locator("#pane-pickup h2")).to_contain_text("schematic")
    expect(page.locator("footer")).to_contain_text("no shape to draw: zone 264")
    page.click('th [data-factor="4"]')
    for zone_id, name in names.items():
        zone(page, "pickup", zone_id).hover()
        expect(page.locator(".leaflet-tooltip b")).to_have_text(name)
        page.locator("#ranking-pickup button", has_text=name).click()
        expect(page.locator("#zone-name")).to_have_text(f"{name} ({zone_id})")
        page.click("#reset")
    rows = {
        int(r[0]): r[1]
        for r in list(csv.reader(downloaded(page, "#download-csv").splitlines()))[1:]
    }
    assert (rows[75], rows[7]) == ("'=1+1", names[7])


def test_the_paper_s_shape_fits_in_2_mb_with_figures_beside_it(
    nights_dir, paper_shaped, tmp_path, monkeypatch
):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda url: opened.append(url) or True)
    path = write_page(tmp_path, "--data-dir", nights_dir, "--tensor", paper_shaped, "--open")
    assert path.stat().st_size < 2_000_000
    assert opened == [path.as_uri()]
    for number in (1, 2):
        assert (tmp_path / f"page-figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"page-figure{number}.pdf").read_bytes().startswith(b"%PDF")
