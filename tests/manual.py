"""The manual's pages and their examples. Run as a module, it runs the examples of one page."""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.server import free_port

ROOT = Path(__file__).resolve().parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]

FULL_SIZE = "<!-- full-size -->"
BLOCK = re.compile(rf"(?:^({FULL_SIZE})\s*)?^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
# The only lines left out of an example that is run: they install the project or run its checks.
# .ci/run does both for real.
SETUP = re.compile(r"^(make |pip install |\. \.venv/bin/activate).*", re.MULTILINE)
DASK_PORT = "8786"


class Example(NamedTuple):
    line: int
    language: str
    code: str
    full_size: bool


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    text = text_of(page)
    return [
        Example(text.count("\n", 0, found.start(3)) + 1, found[2], found[3], bool(found[1]))
        for found in BLOCK.finditer(text)
    ]


def examples(page):
    return [block for block in blocks(page) if block.language in ("sh", "python")]


def runnable(page):
    kept = (e._replace(code=SETUP.sub("", e.code)) for e in examples(page) if not e.full_size)
    return [example for example in kept if example.code.strip()]


def run(page):
    """Top to bottom, in the working folder. Python blocks share their names, as at a prompt."""
    port = free_port()
    names = {"__name__": "__main__"}
    for example in runnable(page):
        print(f"--- {page}:{example.line}", flush=True)
        code = example.code.replace(f"127.0.0.1:{DASK_PORT}", f"127.0.0.1:{port}")
        if example.language == "python":
            exec(compile("\n" * (example.line - 1) + code, page, "exec"), names)
        else:
            code = code.replace(f"--port {DASK_PORT}", f"--port {port}")
            subprocess.run(["bash", "-exo", "pipefail", "-c", code], check=True)


if __name__ == "__main__":
    run(sys.argv[1])
