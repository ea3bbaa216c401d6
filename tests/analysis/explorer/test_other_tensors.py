"""The page on tensors unlike the paper's, and the files that `maps` writes."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import analysis
from analysis.explorer.packing import packed
from pipeline import build_tensor, load_tensor
from tests.analysis.test_weights_and_groups import grouped, weighted

from .reading import downloaded_rows, evaluate, labels, open_chooser, overflows, zone

NAMES = {74: "</script><img src=x onerror=alert(1)>", 75: "=1+1", 7: """{{ 7*7 }} "a" 'b' <!--"""}
EVERY_VIEW = """DATA.fits.flatMap(({ method, pairs }) => pairs.flatMap((row, a) =>
  row.flatMap((_, b) => [null, 0].map((day) => {
    changeView({ method, pickup: a + 1, dropoff: b + 1, day, zone: ZONES[b] });
    return document.body.innerText + all('.marks, .chart').map((e) => e.innerHTML).join();
  })))).join().match(/.{0,30}\\b(NaN|nan|undefined|null|Infinity)\\b.{0,30}/g)"""
MODULES = ("maps/data.js", "maps/state.js", "shared/data.js", "shared/dom.js")


@pytest.fixture(scope="module")
def green(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("green")

    def cut(**options):
        return build_tensor(
            shared / "tlc", data_dir=folder, first="2022-01", last="2022-01", **options
        )

    return cut


def test_names_stay_text_on_a_schematic_of_other_zones_and_ranks(visit, shared, tmp_path):
    with (tmp_path / "lookup.csv").open("w") as file:
        csv.writer(file).writerows([("LocationID", "Zone"), *NAMES.items()])
    month = tmp_path / "green_tripdata_2022-01.parquet"
    month.symlink_to(shared / "tlc/trip-data" / month.name)
    options = {"days": "all", "hours": "0-24", "zones": "7,41,42,74,75,264"}
    tensor = build_tensor(month, data_dir=tmp_path, zone_file=tmp_path / "lookup.csv", **options)
    page = visit(analysis.explore(tensor, rank=(4, 1)).save(tmp_path / "page.html"))
    expect(page.locator("#pane-pickup .schematic")).to_be_visible()
    expect(page.locator("footer")).to_contain_text("no shape to draw: zone 264")
    expect(page.locator("#caption-dropoff")).to_contain_text(NAMES[74])
    assert "=1+1" in labels(page, "pickup")
    page.click('[data-factor="4"]:visible')
    for zone_id, name in NAMES.items():
        page.locator("#ranking-pickup button", has_text=name).click()
        expect(page.locator("#zone-name")).to_have_text(f"{name} ({zone_id})")
        zone(page, "dropoff", zone_id).hover()
        expect(page.locator("#tip b")).to_have_text(name)
    assert page.locator("img").count() == 0
    rows = {int(row["zone_id"]): row["zone"] for row in downloaded_rows(page, "#download-csv")}
    assert (rows[75], rows[7]) == ("'=1+1", NAMES[7])


def test_all_zones_open_on_those_that_carry_the_factor(visit, green, tmp_path):
    tensor = green(zones="all", days="all", hours="0-24")
    page = visit(analysis.explore(tensor, rank=1).save(tmp_path / "page.html"))
    frame, heaviest = page.locator("#pane-pickup .map").bounding_box(), zone(page, "pickup", 75)
    expect(heaviest).to_be_in_viewport(ratio=0.99)
    assert heaviest.bounding_box()["width"] > frame["width"] / 12


def test_empty_factors_and_negative_strengths_on_a_phone(visit, green, tmp_path):
    explorer = analysis.explore(green(zones="brooklyn"), noise="poisson")
    page = visit(explorer.save(tmp_path / "page.html"), size="phone")
    open_chooser(page)
    expect(page.locator(".strengths:visible")).to_contain_text("−")
    assert not overflows(page)
    page.locator(".strengths tr:visible", has_text="only noise").first.locator("button").click()
    expect(page.locator("h1")).to_contain_text("Too few trips")
    assert evaluate(page, EVERY_VIEW, *MODULES) is None


@pytest.mark.parametrize(
    ("days", "options"), [(4, {"center": False}), (14, {"rank": 10, "method": "pca"})]
)
def test_few_days_and_many_factors(visit, nights_dir, tmp_path, days, options):
    nights = load_tensor(nights_dir / "tensor.npz")
    tensor = replace(nights, counts=nights.counts[:days], dates=nights.dates[:days])
    page = visit(analysis.explore(tensor, **options).save(tmp_path / "page.html"))
    expect(page.locator(".doubts:visible")).to_be_in_viewport(ratio=0.99)
    assert not overflows(page)
    if days == 4:
        assert evaluate(page, EVERY_VIEW, *MODULES) is None
        expect(page.locator("#unusual-days")).to_be_hidden()
        numbers = np.array([[0, 63, 64], [-1, -8192, 2**40]])
        unpacked = evaluate(page, f"unpack({json.dumps(packed(numbers))})", "shared/data.js")
        assert unpacked == numbers.tolist()
    else:
        expect(page.locator("#methods button")).to_have_text(
            ["PCA", "The paper’s", "Subspace", "Rotated"]
        )


def test_the_paper_s_shape_fits_in_2_mb_with_figures_beside_it(
    command, nights_dir, paper_shaped, tmp_path, monkeypatch
):
    opened, path = [], tmp_path / "page.html"
    monkeypatch.setattr("webbrowser.open", lambda url: opened.append(url) or True)
    flags = "--data-dir", nights_dir, "--tensor", paper_shaped, "--out", path, "--open"
    assert command("analysis", "maps", *flags).status == 0
    assert path.stat().st_size < 2_000_000
    assert opened == [path.as_uri()]
    for number in (1, 2):
        assert (tmp_path / f"page-figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"page-figure{number}.pdf").read_bytes().startswith(b"%PDF")


def test_small_and_negative_weights_in_groups(visit, tmp_path):
    tensor = grouped(weighted("<b>tip</b>", 1e-5))
    tensor.counts[:, 0] *= -1
    page = visit(analysis.explore(tensor, data_dir=tmp_path).save(tmp_path / "tips.html"))
    assert evaluate(page, EVERY_VIEW, *MODULES) is None
    shown = evaluate(page, "DATA.trips.pickup", *MODULES)
    np.testing.assert_allclose(shown, tensor.counts.sum(axis=2).T, atol=1e-15)
    expect(page.locator("#day-total b")).to_have_text(
        f"{tensor.counts[0].sum():.3g} in (<b>tip</b>)".replace("-", "−")
    )
    text = page.locator("body").inner_text()
    assert not re.search(
        r"(?<!SYNTHETIC )(?<!taxi )(?<!these )\btrips\b|(?<!of )\bzones?\b(?! centres)", text
    )
