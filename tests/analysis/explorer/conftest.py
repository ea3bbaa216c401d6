"""One Chromium for all the pages' tests, with a tab for each size of screen."""

import re

import pytest
from playwright.sync_api import sync_playwright

import analysis
from pipeline import load_tensor
from tests.browser import HOW, find_chromium

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SIZES = {"desk": (1440, 900), "phone": (390, 844)}


class Tab:
    """A browser tab that records errors and requests. Any that a test does not clear fail it."""

    def __init__(self, browser, size):
        width, height = SIZES[size]
        context = browser.new_context(
            viewport={"width": width, "height": height}, has_touch=size == "phone"
        )
        context.set_default_timeout(10_000)
        self.problems, self.requests = [], []
        context.on("console", lambda said: said.type == "error" and self.problems.append(said.text))
        context.on("weberror", lambda error: self.problems.append(error.error))
        context.route(re.compile("^(?!file:|blob:|data:)"), self._intercept)
        self.page = context.new_page()

    def _intercept(self, route):  # No request leaves the browser.
        self.requests.append(route.request.url)
        blank = '<svg xmlns="http://www.w3.org/2000/svg"/>'
        route.fulfill(content_type="image/svg+xml", body=blank)


@pytest.fixture(scope="package")
def tabs():
    with sync_playwright() as playwright:
        chromium = find_chromium(playwright) or pytest.skip(HOW)
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield {size: Tab(browser, size) for size in SIZES}


@pytest.fixture(params=SIZES)
def size(request):
    return request.param


@pytest.fixture
def visit(tabs):
    def open_page(path, fragment="", size="desk", theme="light"):
        tab = tabs[size]
        tab.page.goto("about:blank")
        tab.page.emulate_media(color_scheme=theme)
        tab.page.goto(path.as_uri() + fragment)
        open_page.requests = tab.requests
        return tab.page

    yield open_page
    left = [item for tab in tabs.values() for item in tab.problems + tab.requests]
    for tab in tabs.values():
        tab.problems.clear()
        tab.requests.clear()
    assert left == []


@pytest.fixture(scope="package")
def nights(nights_dir):
    return load_tensor(nights_dir / "tensor.npz")


@pytest.fixture(scope="package")
def explorer(nights):
    return analysis.explore(nights)


@pytest.fixture(scope="package")
def nights_page(explorer, tmp_path_factory):
    return explorer.save(tmp_path_factory.mktemp("page") / "page.html")
