"""Functions that operate a page and read what it shows."""

import csv
import re
from pathlib import Path

import numpy as np
from axe_playwright_python.sync_playwright import Axe


def evaluate(page, expression, *modules):
    """Evaluate a JavaScript expression that can use whatever these modules export."""
    script = """async ([expression, modules]) => {
      const names = Object.assign({}, ...(await Promise.all(modules.map((name) => import(name)))));
      return new Function(...Object.keys(names), `return ${expression}`)(...Object.values(names));
    }"""
    return page.evaluate(script, [expression, modules])


def wait_for_panes(page, condition):
    """Wait until a JavaScript function of the maps' panes returns true."""
    panes = page.evaluate_handle("async () => (await import('shared/maps.js')).panes")
    page.wait_for_function(condition, arg=panes)


def on_phone(page):
    return page.viewport_size["width"] < 760


def open_chooser(page):
    if on_phone(page) and page.get_attribute("#handle", "aria-expanded") == "false":
        page.tap("#handle")


def show_map(page, pane):
    if on_phone(page):
        page.tap(f'#pane-switch [value="{pane}"]')


def zone(page, pane, zone_id):
    return page.locator(f'#pane-{pane} [data-zone="{zone_id}"]')


def fills(page, pane):
    script = "paths => paths.map(path => [Number(path.dataset.zone), path.getAttribute('fill')])"
    return dict(page.locator(f"#pane-{pane} path.zone").evaluate_all(script))


def darkest(page, pane):
    colours = {i: fill for i, fill in fills(page, pane).items() if "rgb" in fill}
    return min(
        colours, key=lambda i: np.dot([*map(int, re.findall(r"\d+", colours[i]))], [2, 7, 1])
    )


def labels(page, pane):
    """The names on a map. Spaces are removed, because a name may be broken into lines."""
    return [
        text.replace(" ", "") for text in page.locator(f"#pane-{pane} .label").all_text_contents()
    ]


def downloaded(page, button):
    with page.expect_download() as download:
        page.press(button, "Enter")
    return Path(download.value.path()).read_text("utf-8-sig")


def downloaded_rows(page, button):
    return list(csv.DictReader(downloaded(page, button).splitlines()))


def shown(value, decimals=3):
    return f"{value:z.{decimals}f}".replace("-", "−")


def tab_stops(page):
    """Name each control that Tab reaches: by its id, or else by its container or its tag."""
    name = """() => { const e = document.activeElement;
      if (e.matches('[type=date]:focus-within')) return e.id;  // It has a stop for each part.
      if (e.seen || e === document.body) return null;
      e.seen = true;
      return e.matches('.map') ? 'map' : e.id || e.dataset.set || e.closest('table')?.className
        || e.closest('ol')?.id || e.tagName.toLowerCase(); }"""
    stops = []
    while page.keyboard.press("Tab") or (stop := page.evaluate(name)):
        stops.append(stop)
    return stops


def serious_findings(page):
    # The zones' outlines are thousands of nodes with nothing to check.
    context = {"exclude": [".leaflet-overlay-pane"]}
    violations = Axe().run(page, context, {"resultTypes": ["violations"]}).response["violations"]
    return [
        (found["id"], [node["html"] for node in found["nodes"][:3]])
        for found in violations
        if found["impact"] in ("serious", "critical")
    ]


def overflows(page):
    """Whether the page scrolls sideways, or any button is too narrow for its words."""
    return page.evaluate(
        """() => document.documentElement.scrollWidth > innerWidth
        || [...document.querySelectorAll('.side, #chooser, button')]
          .some(e => e.scrollWidth > e.clientWidth + 1)"""
    )
