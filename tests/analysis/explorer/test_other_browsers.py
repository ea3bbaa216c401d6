"""Both pages load and draw in Debian's Firefox and WebKitGTK."""

import pytest

import analysis

from .drivers import firefox, webkit

pytestmark = pytest.mark.slow

# Neither driver hands on the console, so a copy of the page starts with a script that listens.
LISTENER = """<script>
  const errors = [];
  const note = (error) => {
    errors.push(String(error));
    document.documentElement.dataset.errors = JSON.stringify(errors);
  };
  console.error = note;
  addEventListener("error", (event) => note(event.message ?? event.target.outerHTML), true);
  addEventListener("unhandledrejection", (event) => note(event.reason));
</script>"""

# WebKit's driver answers before the modules have run, so this waits for the map or for an error.
# It clicks a zone, so that its card is drawn too, and then reports what the page shows.
LOOK = """const done = arguments[arguments.length - 1];
(async () => {
  const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
  while (!document.querySelector("path.zone, [data-errors]")) await pause(50);
  const zones = [...document.querySelectorAll("#pane-pickup path.zone")];
  const village = zones.find((zone) => zone.dataset.zone === "79");
  village?.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  await pause(500);
  done({
    errors: JSON.parse(document.documentElement.dataset.errors ?? "[]"),
    requests: performance.getEntriesByType("resource").map((entry) => entry.name)
      .filter((name) => !name.startsWith("data:")),
    headline: document.querySelector("h1").innerText,
    zones: zones.length,
    colours: new Set(zones.map((zone) => zone.getAttribute("fill"))).size,
    width: village?.getBoundingClientRect().width,
    labels: document.querySelectorAll("#pane-pickup .label").length,
    card: document.querySelector("#zone:not([hidden]) h2")?.innerText,
    chart: document.querySelector("#zone svg")?.getBoundingClientRect().height,
  });
})();"""


@pytest.fixture(scope="module", params=[firefox, webkit])
def look(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("browser")) as run:

        def look_at(html, fragment=""):
            path = tmp_path_factory.mktemp("page") / "page.html"
            path.write_text(html.replace("<head>", f"<head>{LISTENER}", 1), "utf-8")
            return run(path.as_uri() + fragment, LOOK)

        yield look_at


@pytest.fixture(scope="module")
def pages(winter, winter_atlas, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    made = {"explorer": analysis.explore(winter), "atlas": winter_atlas}
    return {k: page.save(folder / f"{k}.html").read_text("utf-8") for k, page in made.items()}


@pytest.mark.parametrize(
    ("name", "fragment"), [("explorer", ""), ("atlas", ""), ("atlas", "#pin=2020-business-8")]
)
def test_a_page_draws_with_no_error(look, pages, name, fragment):
    seen = look(pages[name], fragment)
    assert (seen["errors"], seen["requests"]) == ([], [])
    assert seen["headline"].strip()
    assert (seen["zones"], seen["card"]) == (69, "East Village (79)")
    assert seen["colours"] > 20
    assert min(seen["width"], seen["chart"]) > 5
    assert seen["labels"]


def test_an_error_in_a_module_is_seen(look, pages):
    broken = pages["atlas"].replace('id="play"', 'id="gone"')
    assert look(broken)["errors"]
