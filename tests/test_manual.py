"""The manual names all that the project offers, and nothing that it lacks."""

import argparse
import dataclasses
import json
import re
import shutil
from importlib import import_module

import pytest

import analysis
import factor_strength
import pipeline
from analysis.studies import paper
from tests.made_up_tlc import made_up_month
from tests.manual import BLOCK, PAGES, ROOT, text_of

FLAG = r"(?<![\w-])--[a-z][a-z-]*"
# Commands are run with --json alone, and then with each of these.
MORE_JSON = {
    "table5": [["--sensitivity"]],
    "forecast": [["--test-from", "2041-03-20"]],
}
NEEDED = {
    "fit": ["data/tensor.npz", "--rank", "1"],
    "compare": ["--split", "2041-02-15"],
    "simulate": ["--table", "1", "--reps", "1"],
}


def prose(page):
    return BLOCK.sub("", text_of(page))


def in_backticks(pattern, pages=PAGES):
    spans = [span for page in pages for span in re.findall(r"`([^`]+)`", prose(page))]
    return set(re.findall(pattern, " ".join(spans)))


def flags_by_command():
    def flags(parser):
        return {flag for action in parser._actions for flag in action.option_strings} - {"-h"}

    found = {}
    for package in ("pipeline", "analysis"):
        root = import_module(f"{package}.cli").parser()
        commands = next(a for a in root._actions if isinstance(a, argparse._SubParsersAction))
        found |= {(package, name): flags(root) | flags(p) for name, p in commands.choices.items()}
    return found


COMMANDS = flags_by_command()


@pytest.mark.parametrize(("package", "name"), COMMANDS)
def test_a_command_and_its_flags_are_named(package, name):
    assert name in in_backticks(r"\w+", ["docs/commands.md"])
    pages = [page for page in PAGES if name in in_backticks(r"\w+", [page])]
    assert COMMANDS[package, name] - in_backticks(FLAG, pages) == set()


def test_no_flag_is_named_that_no_command_has():
    pages = set(PAGES) - {"docs/architecture.md", "docs/benchmarks.md"}  # these name other tools
    assert in_backticks(FLAG, pages).difference(*COMMANDS.values()) == set()


@pytest.mark.parametrize("package", [analysis, factor_strength, pipeline])
def test_public_names_and_their_attributes_are_named(package):
    assert set(package.__all__) - in_backticks(r"\w+", ["docs/python.md"]) == set()
    offered = (getattr(package, name) for name in package.__all__)
    for kind in filter(dataclasses.is_dataclass, offered):
        attributes = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
        assert {a for a in attributes if a[0] != "_"} - in_backticks(r"\w+") == set()


def keys_in(value):
    """Those that are names; others, such as months, are data."""
    if isinstance(value, dict):
        return set(filter(str.isidentifier, value)).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


@pytest.fixture(scope="module")
def small_data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    for month in ("2041-01", "2041-02", "2041-03"):
        (folder / f"yellow_tripdata_{month}.parquet").write_bytes(made_up_month("yellow", month))
    cut = {"days": "all", "hours": "8-10", "by_hour": True, "zones": "161-164,236,237,263"}
    pipeline.build_tensor(sorted(folder.glob("*.parquet")), data_dir=folder / "data", **cut)
    return folder / "data"


@pytest.mark.parametrize(("package", "name"), [c for c in COMMANDS if "--json" in COMMANDS[c]])
def test_json_keys_are_named(package, name, small_data, command, tmp_path, monkeypatch):
    shutil.copytree(small_data, tmp_path / "data")
    monkeypatch.setattr(paper, "differences", lambda tensor: [])  # the paper's tensor gives more
    for flags in [[], *MORE_JSON.get(name, [])]:
        outcome = command(package, name, "--json", *NEEDED.get(name, []), *flags)
        assert outcome.status == 0, outcome.err
        keys = keys_in(json.loads(outcome.out))
        assert keys
        assert keys - in_backticks(r"\w+") == set()


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, "data/README.md"])
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    index = text_of("README.md").partition("## Manual")[2]
    assert [page for page in PAGES[1:] if f"]({page})" not in index] == []


def test_the_readmes_first_result_is_that_of_the_real_trips(shared, tmp_path):
    tensor = pipeline.build_tensor(shared / "counts/yellow_hourly_2019.parquet", data_dir=tmp_path)
    found, readme = analysis.table5(tensor).to_dict(), text_of("README.md")
    assert "{} nights × {} × {}".format(*tensor.counts.shape) in readme
    rows = (found[key]["pickup"] for key in ("strengths", "intervals", "heaviest_zones"))
    for strength, (lower, upper), zones in zip(*rows, strict=True):
        assert f"| {strength:.2f} | {lower:.2f} to {upper:.2f} | {zones[0]['name']} |" in readme
    assert {"unstable", "poor-fit"} <= {doubt["kind"] for doubt in found["doubts"]}
