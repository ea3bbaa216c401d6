"""Every example of the manual, run as by someone who has only a clone, and no network."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.made_up_tlc import MadeUpTLC
from tests.manual import PAGES, SETUP, blocks, examples, runnable
from tests.support import ROOT

LOOPBACK = "127.0.0.1,localhost,::1"
# The programs that examples may call by name.
SCRIPTS = {"python": "", "pipeline": "-m pipeline", "analysis": "-m analysis", "dask": "-m dask"}


def run_offline(script, folder, server, allowed=LOOPBACK):
    """The exit status, what was printed, and the requests for other hosts, all of them refused."""
    refused, printed = folder.parent / "refused", folder.parent / "printed"
    refused.write_text("")
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()} | {
        "PATH": f"{folder.parent / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("tests/offline", "", "src")),
        "ALLOWED_HOSTS": allowed,
        "REFUSED_LOG": str(refused),
        "TLC_URL": server.url,
        # Libraries in C or Rust pass by Python's sockets, but follow these to our server.
        "http_proxy": server.url,
        "https_proxy": server.url,
        "no_proxy": LOOPBACK,
        "PYTHONDONTWRITEBYTECODE": "",
        "BROWSER": "true",
        "MPLBACKEND": "agg",
    }
    with printed.open("w") as out:
        how = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": out, "start_new_session": True}
        process = subprocess.Popen(["bash", "-c", script], cwd=folder, env=env, **how)
    try:
        process.wait(600)
    finally:
        with contextlib.suppress(ProcessLookupError):  # what it left running, such as a cluster
            os.killpg(process.pid, signal.SIGKILL)
    by_proxy = [request.path for request in server.requests if not is_for_tlc(request)]
    return process.returncode, printed.read_text(), refused.read_text().splitlines() + by_proxy


def is_for_tlc(request):
    return request.path.startswith(("/trip-data/", "/misc/"))


@pytest.fixture
def tlc():
    with MadeUpTLC() as server:
        yield server


@pytest.fixture(scope="session")
def after_demo(tmp_path_factory):
    """A folder with `bin` and a `clone`: the files that git does not ignore, and the demo's."""
    home, empty = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("git")
    subprocess.run(["git", "init", "--quiet", empty], check=True)
    listing = ["git", "-C", empty, "--work-tree", ROOT, "ls-files", "-zo", "--exclude-standard"]
    for name in filter(None, subprocess.check_output(listing, text=True).split("\0")):
        (home / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, home / "clone" / name)
    (home / "bin").mkdir()
    for name, module in SCRIPTS.items():
        script = home / "bin" / name
        script.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {module} "$@"\n')
        script.chmod(0o755)
    with MadeUpTLC() as server:
        status, printed, refused = run_offline("python -m analysis demo", home / "clone", server)
    assert (status, refused, server.requests) == (0, [], []), printed
    return home


@pytest.fixture
def clone(after_demo, tmp_path):
    yield shutil.copytree(after_demo, tmp_path / "home") / "clone"
    shutil.rmtree(tmp_path / "home")


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)])
def test_a_pages_examples_run_and_no_request_leaves_the_machine(page, clone, tlc):
    status, printed, refused = run_offline(f"python -m tests.manual {page}", clone, tlc)
    assert status == 0, printed[-5000:]
    assert refused == []


def test_the_guard_stops_a_child_process_before_it_connects(clone, tlc):
    build = "python -m pipeline build --from 2019-01 --to 2019-01 --patience 0.1"
    status, _, refused = run_offline(build, clone, tlc, allowed="")
    assert (status, tlc.requests) == (1, [])
    assert set(refused) == {"socket.getaddrinfo 127.0.0.1"}
    status, printed, refused = run_offline(build, clone, tlc)
    assert (status, refused) == (0, [])
    assert "SYNTHETIC" in printed


def test_a_faulty_example_fails(clone, tlc):
    (clone / "faulty.md").write_text("```sh\npython -m analysis table5 --nonsense\ntrue\n```\n")
    status, printed, _ = run_offline("python -m tests.manual faulty.md", clone, tlc)
    assert status == 1
    assert "error: " in printed


@pytest.mark.parametrize("page", PAGES)
def test_what_is_not_run_is_still_checked(page):
    languages = {"sh", "python", "text", "json", "toml", "r", "sql", "powershell", "js"}
    assert {block.language for block in blocks(page)} <= languages
    for example in examples(page):
        assert "../shared" not in example.code
        if example.language == "python":
            compile(example.code, page, "exec")
            continue
        for line in example.code.replace("\\\n", " ").splitlines():
            if example.full_size or SETUP.match(line):
                check_command(shlex.split(line, comments=True))


def check_command(words):
    match words:
        case [] | [".", ".venv/bin/activate"]:
            pass
        case ["make", *targets]:
            subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True)
        case ["pip", "install", ours] if found := re.fullmatch(r"\.(?:\[(.+)\])?", ours):
            project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
            assert set(re.findall(r"\w+", found[1] or "")) <= set(project["optional-dependencies"])
        case ["python", "-m", "pipeline" | "analysis" as package, *flags] | [
            "pipeline" | "analysis" as package,
            *flags,
        ]:
            import_module(f"{package}.cli").parser().parse_args(flags)
        case ["python", "-m", module, *_]:
            assert Path(find_spec(module).origin).is_relative_to(ROOT)
        case _:
            pytest.fail(f"nothing checks this line: {shlex.join(words)}")
