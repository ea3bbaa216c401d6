"""The page of the real nights in a real Chromium, opened from disk."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

import factor_strength
from analysis.studies.unusual import unusual

from .reading import (
    darkest,
    downloaded,
    downloaded_rows,
    evaluate,
    fills,
    labels,
    on_phone,
    open_chooser,
    overflows,
    serious_findings,
    show_map,
    shown,
    tab_stops,
    wait_for_panes,
    zone,
)

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
MODES = ("pickup", "dropoff")


@pytest.fixture(scope="module")
def fit(nights):
    return factor_strength.fit(nights.counts, (3, 3))


@pytest.fixture
def page(visit, nights_page, size):
    return visit(nights_page, size=size)


def pair(page, pickup, dropoff):
    return page.locator(f'[data-pickup="{pickup}"][data-dropoff="{dropoff}"]:visible')


def places(page):
    script = "Object.values(panes).map(({map}) => [map.getCenter().lat, map.getZoom()])"
    return evaluate(page, script, "shared/maps.js")


def test_it_opens_on_the_story_with_the_figures_and_doubts_in_view(page, nights):
    expect(page.locator("h1")).to_contain_text("Plain volume explains 58%")
    expect(page.locator("#description")).to_contain_text(
        "yellow trips among 69 Manhattan zones, picked up from 22:00 to 24:00 on 226 non-business "
        "days from 2019-01-01 to 2020-12-27"
    )
    phone = ("#figures-pickup", "#handle .doubt", "#legend-pickup")
    desk = (".strengths", ".doubts .grave", ".pairs", "#legend-flows", "#factor-chart", "#lowest")
    for part in phone if on_phone(page) else desk:
        expect(page.locator(f"{part}:visible")).to_be_in_viewport(ratio=0.99)
    assert page.locator(".map:visible").count() == (1 if on_phone(page) else 3)
    assert not overflows(page)
    for mode, other_axis in zip(MODES, (2, 1), strict=True):
        assert list(fills(page, mode)) == nights.zone_ids.tolist()
        hatched = [i for i, fill in fills(page, mode).items() if "no-trips" in fill]
        assert hatched == nights.zone_ids[~nights.counts.any(axis=(0, other_axis))].tolist() != []
    page.click("#next")
    expect(page.locator("h1")).to_contain_text("On Sundays and holidays, pickups tilt toward Penn")
    assert {"PennStation/MadisonSqWest", "EastVillage"} <= set(labels(page, "pickup"))


def test_the_table_chooses_the_factor_and_all_shows_the_fit(page, fit, nights):
    expected_darkest = {"pickup": [79, 186, 230], "dropoff": [79, 48, 237]}
    intervals = factor_strength.confidence_intervals(nights.counts, fit)
    open_chooser(page)
    for k, mode in enumerate(MODES):
        for j in range(3):
            button = page.locator(f'[data-mode="{mode}"][data-factor="{j + 1}"]:visible')
            button.click()
            figures = [fit.strengths[k][j], *intervals[k][j]]
            strength, lower, upper = (shown(figure, 2) for figure in figures)
            row = [strength, f"{lower} to {upper}", "unclear" if j else "widespread"]
            expect(button.locator("xpath=../../td")).to_have_text(row)
            assert darkest(page, mode) == expected_darkest[mode][j]
            ranked = sorted(fit.loadings[k][:, j], key=abs, reverse=True)[:7]
            expect(page.locator(f"#ranking-{mode} .value")).to_have_text([*map(shown, ranked)])
    page.click("summary:visible >> text=The level shifts")
    expect(page.locator("details[open]")).to_contain_text("shifts at 2020-03")


def test_the_grid_chooses_a_pair_with_its_flows_and_days(page, fit, nights):
    open_chooser(page)
    pair(page, 1, 1).click()
    page.keyboard.press("ArrowDown")
    expect(pair(page, 2, 1)).to_be_focused()
    expect(pair(page, 2, 1)).to_have_attribute("aria-pressed", "true")
    expect(pair(page, 2, 1)).to_contain_text("2.2%")
    series = fit.factors[:, 1, 0]
    slopes = np.tensordot(series / series.std(), nights.counts, 1).ravel() / len(series)
    largest = np.array(sorted(slopes, key=abs, reverse=True)[:8])
    expect(page.locator("#caption-flows")).to_contain_text(f"{abs(largest[0]):.0f} trips")
    assert page.locator("#pane-flows .marks .more-trips").count() == (largest > 0).sum()
    assert page.locator("#pane-flows .marks .fewer-trips").count() == (largest < 0).sum()
    days = nights.dates[series.argsort()].tolist()
    for name, some in (("highest", days[:-5:-1]), ("lowest", days[:4])):
        names = [f"{day:%a} {day.day} {day:%b %Y}" for day in some]
        expect(page.locator(f"#{name} .name")).to_have_text(names)
    saturdays = series[[day.weekday() == 5 for day in nights.dates.tolist()]].mean() / series.std()
    expect(page.locator("#profile div").first).to_have_text(f"Saturday{shown(saturdays, 1)}")
    page.keyboard.press("Home")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#highest")).to_contain_text("Thu 4 Jul 2019, Independence Day")


def test_the_switch_changes_the_directions_and_the_downloads(page, nights):
    open_chooser(page)
    page.press('[data-set="method"][value="subspace"]', "Enter")
    fit = factor_strength.fit(nights.counts, (3, 3), method="subspace")
    expect(pair(page, 2, 2)).to_contain_text("11%")
    expect(page.locator(".strengths:visible b")).to_have_text(
        [f"{a:.2f}" for a in np.hstack(fit.strengths)]
    )
    expected = pytest.approx(fit.loadings[1][:, 2], abs=1e-9)
    rows = downloaded_rows(page, "#download-csv")
    factors = [f"{m}_{j}" for m in MODES for j in (1, 2, 3)]
    assert list(rows[0]) == ["zone_id", "zone", *factors, "directions"]
    assert [float(row["dropoff_3"]) for row in rows] == expected
    features = json.loads(downloaded(page, "#download-geojson"))["features"]
    assert [feature["properties"]["dropoff_3"] for feature in features] == expected
    assert all("Polygon" in feature["geometry"]["type"] for feature in features)
    strengths = [float(row["strength"]) for row in downloaded_rows(page, "#download-strengths")]
    assert strengths == pytest.approx(np.hstack(fit.strengths))
    rows = downloaded_rows(page, "#download-factors")
    assert [row["date"] for row in rows] == nights.dates.astype(str).tolist()
    series = [float(row["pickup_2_dropoff_3"]) for row in rows]
    assert series == pytest.approx(fit.factors[:, 1, 2], abs=1e-4)


def test_a_zone_s_card(page, fit, nights):
    counts, at = nights.counts, nights.zone_ids.tolist().index(79)
    show_map(page, "dropoff")
    page.locator("#pane-dropoff").evaluate("pane => pane.scrollIntoView()")
    zone(page, "dropoff", 79).hover()
    expect(page.locator("#tip")).to_have_text(
        f"East VillageLoading {shown(fit.loadings[1][at, 0])}"
    )
    expect(page.locator("#tip")).to_be_in_viewport(ratio=0.99)
    zone(page, "dropoff", 79).click()
    for part in (page.locator("#zone-loadings"), zone(page, "dropoff", 79)):
        expect(part).to_be_in_viewport(ratio=0.99)
    loadings = [shown(fit.loadings[k][at, j]) for j in range(3) for k in range(2)]
    expect(page.locator("#zone-loadings td")).to_have_text(loadings)
    for mode, flows in (("pickup", counts[:, at]), ("dropoff", counts[:, :, at])):
        busiest = sorted(flows.mean(axis=0), reverse=True)[:6]
        daily = page.locator(f"#flows-{mode} .value").all_inner_texts()
        assert [*map(float, daily)] == pytest.approx(busiest, abs=0.006)
        share = sum(busiest) * len(flows) / flows.sum()
        expect(page.locator(f"#flows-share-{mode}")).to_have_text(f"{share:.0%} of all")
        assert page.locator(f"#pane-{mode} .marks .flow").count() == 6
    page.locator("#zone-chart").press("End")
    trips = f"Sun 27 Dec 2020: {counts[-1, at].sum()} pickups, {counts[-1, :, at].sum()} drop-offs"
    expect(page.locator("#zone-chart .readout")).to_have_text(trips)
    page.click("#flows-pickup li:nth-child(2) button")
    expect(page.locator("#zone-name")).to_contain_text("Gramercy")
    page.click("#close-zone")
    expect(page.locator(".marks .flow:not(.more-trips)")).to_have_count(0)


def test_a_day_against_the_usual(page, nights):
    odd = unusual(nights).pattern.episodes[0]
    assert (
        page.locator("#factor-chart > svg .unusual").count() == page.locator("#unusual li").count()
    )
    page.locator("#unusual button", has_text=nights.zone_names[odd.zones[0]]).first.click()
    expect(page.locator("#day-unusual")).to_contain_text(nights.zone_names[odd.zones[0]])
    page.keyboard.press("Escape")
    expect(page.locator("#factor-chart")).to_be_focused()

    day = nights.dates.astype(str).tolist().index("2019-03-17")
    for key in ["Home", "PageUp", *["ArrowRight"] * (day - 20), "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#day-name")).to_have_text("Sunday 17 March 2019")
    expect(page.locator("#day-name")).to_be_in_viewport()
    sundays = np.isin(nights.dates, nights.dates[day] + 7 * np.r_[-4:0])
    pickups = nights.counts.sum(axis=2)
    expect(page.locator("#day-total")).to_contain_text(f"{pickups[day].sum():,} trips")
    usual = np.median(pickups[sundays].sum(axis=1))
    expect(page.locator("#day-total")).to_contain_text(
        f"usual {usual:,g}: the median of 4 earlier Sundays"
    )
    changes = np.abs(pickups[day] - np.median(pickups[sundays], axis=0))
    expect(page.locator("#caption-pickup")).to_contain_text(nights.zone_names[changes.argmax()])
    assert darkest(page, "pickup") == nights.zone_ids[changes.argmax()]
    page.click("#close-day")

    page.click("#factor-chart > svg")
    expect(page.locator("#title-pickup")).to_contain_text("Pickups on")
    page.click("#close-day")
    page.click("#highest button")
    expect(page.locator("#day-name")).to_have_text("Saturday 16 March 2019")


def test_search(page):
    for typed, name in {
        "times square": "Times Sq/Theatre District",
        "Union Square": "Union Sq",
        "governors": "Governor's Island",
        "zone 79": "East Village",
        "4": "Alphabet City",
        "washington hts": "Washington Heights",
    }.items():
        page.fill("#search", typed)
        expect(page.locator("#matches .name").first).to_contain_text(name)
    page.fill("#search", "nowhere")
    expect(page.locator("#more-matches")).to_have_text("No zone has that name.")
    page.fill("#search", "east")
    expect(page.locator("#more-matches")).to_contain_text("more: keep typing")
    for key in ["ArrowDown"] * 10 + ["ArrowUp"]:
        page.keyboard.press(key)
    chosen = page.locator('#matches [aria-selected="true"]')
    expect(chosen).to_have_id("match-9")
    name = chosen.locator(".name").inner_text()
    page.keyboard.press("Enter")
    expect(page.locator("#zone-name")).to_contain_text(name)
    page.keyboard.press("Escape")
    expect(page.locator("#zone")).to_be_hidden()
    page.fill("#search", "inwood hill")
    page.click("#matches li")
    expect(zone(page, "pickup", 128)).to_be_in_viewport()


def test_tab_reaches_every_control(page):
    if on_phone(page):
        page.press("#handle", "Enter")
        page.focus("#next")
    wanted = {
        "pairs",
        "method",
        "strengths",
        "summary",
        "search",
        "streets",
        "dark",
        "reset",
        "map",
    }
    wanted |= {"date"}
    wanted |= {"factor-chart", "highest", "lowest", "ranking-pickup", "unusual", "download-factors"}
    assert wanted <= set(tab_stops(page))
    before = places(page)[0][0]
    page.press("#pane-pickup .map", "ArrowUp")
    wait_for_panes(page, f"(panes) => panes.dropoff.map.getCenter().lat > {before + 0.005}")


def test_the_maps_move_together_and_the_view_lives_in_the_url(page, visit, nights_page, size):
    page.click("#next")
    home = places(page)[0]
    page.click("#pane-pickup .leaflet-control-zoom-in")
    box = page.locator("#pane-pickup .map").bounding_box()
    page.mouse.move(box["x"] + 90, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 90, box["y"] + 200, steps=4)
    page.mouse.up()
    first, *others = places(page)
    assert others == [pytest.approx(first, abs=1e-3)] * 2
    assert first[0] > home[0] + 0.003
    assert first[1] == pytest.approx(home[1] + 1)
    page.check("#dark")
    page.wait_for_url("**theme=dark**")

    again = visit(nights_page, "#" + page.url.partition("#")[2], size)
    assert places(again)[1] == pytest.approx(first, abs=1e-3)
    expect(again.locator("html")).to_have_attribute("data-theme", "dark")
    expect(again.locator("#title-pickup")).to_have_text("Pickup factor 2")
    again.click("#reset")
    assert places(again)[1] == pytest.approx(home, abs=1e-3)


def test_released_links_and_broken_ones_open(visit, nights_page):
    page = visit(nights_page, "#pickup=2&dropoff=3&zone=186&at=40.75,-73.99,13")
    expect(page.locator("#title-dropoff")).to_have_text("Drop-off factor 3")
    expect(page.locator("#zone-name")).to_contain_text("Penn Station")
    assert places(page)[0] == pytest.approx([40.75, 13], abs=1e-3)
    page.evaluate("location.hash = 'pickup=9&zone=x&at=1,y&day=never&method=constructor'")
    expect(page.locator("#title-pickup")).to_have_text("Pickup factor 1")


def test_the_url_is_written_less_often_than_safari_allows(visit, nights_page):
    page = visit(nights_page)
    writes, seconds = page.evaluate(
        """async () => {
          const { panes } = await import("shared/maps.js");
          const { changeView } = await import("maps/state.js");
          const write = history.replaceState.bind(history), began = performance.now();
          let writes = 0;
          history.replaceState = (...parts) => { writes++; write(...parts); };
          for (let i = 0; i < 60; i++) {
            panes.pickup.map.panBy([1, 0], { animate: false });
            await new Promise((next) => setTimeout(next, 10));
          }
          changeView({ pickup: 3 });
          return [writes, (performance.now() - began) / 1000];
        }"""
    )
    assert 1 <= writes <= 1 + seconds * 90 / 30
    page.wait_for_url("**pickup=3**")


def test_the_street_map_is_fetched_only_when_asked_for_and_keeps_its_credits(page, visit):
    assert not visit.requests
    page.check("#streets")
    wait_for_panes(page, "(panes) => Object.values(panes).every((p) => !p.streets.isLoading())")
    expect(page.locator("#pane-pickup .leaflet-control-attribution")).to_contain_text(
        "Source: Esri, "
    )
    page.wait_for_url("**streets=1**")
    page.uncheck("#streets")
    expect(page.locator(".leaflet-tile")).to_have_count(0)
    assert visit.requests
    visit.requests.clear()


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_serious(visit, nights_page, size, theme):
    page = visit(nights_page, "#pickup=2&zone=79&day=2019-07-04", size, theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    page.fill("#search", "east")
    assert serious_findings(page) == []
    if on_phone(page):  # where the cards hid the chooser
        page.press("#reset", "Enter")
        open_chooser(page)
        assert serious_findings(page) == []


def test_it_works_in_a_notebook_s_sandboxed_frame(visit, explorer, tmp_path):
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{explorer._repr_html_()}', "utf-8")
    frame = visit(tmp_path / "cell.html").frame_locator("iframe")
    frame.locator("#next").click()
    expect(frame.locator("h1")).to_contain_text("Penn Station")
    frame.locator("#highest button").first.click()
    expect(frame.locator("#day-name")).to_have_text("Sunday 7 July 2019")
