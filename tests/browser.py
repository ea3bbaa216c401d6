"""Find a Chromium for the pages' tests. Run as a module, this installs one if none is found."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

HOW = (
    "no Chromium: install it (apt-get install chromium, or .venv/bin/playwright install chromium), "
    "or set CHROMIUM to its path"
)


def find_chromium(playwright):
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    own = playwright.chromium.executable_path
    return next(filter(None, map(shutil.which, names)), own if Path(own).exists() else None)


if __name__ == "__main__":
    with sync_playwright() as driver:
        found = find_chromium(driver)
    install = [sys.executable, "-m", "playwright", "install", "chromium"]
    if not found and subprocess.run(install, check=False).returncode:
        print(f"The explorer's tests will be skipped; {HOW}.", file=sys.stderr)
