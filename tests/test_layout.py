"""The rules of the source's layout that import-linter does not hold, and the public docstrings."""

import ast
import inspect
import re
from collections import Counter
from graphlib import TopologicalSorter

import grimp
import pytest

import analysis
import factor_strength
import pipeline
from tests.support import ROOT

SOURCE = [file for top in ("src", "pipeline", "analysis") for file in (ROOT / top).rglob("*.py")]
PACKAGES = (factor_strength, pipeline, analysis)
PUBLIC = {f"{p.__name__}.{name}": getattr(p, name) for p in PACKAGES for name in p.__all__}


def test_no_two_classes_share_a_name():
    nodes = (node for file in SOURCE for node in ast.walk(ast.parse(file.read_bytes())))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert names["Tensor"]
    assert [name for name, count in names.items() if count > 1] == []


def test_no_modules_import_each_other_in_a_circle():
    """This counts imports inside functions and under TYPE_CHECKING too."""
    graph = grimp.build_graph(*(package.__name__ for package in PACKAGES), cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "pipeline.cut.origin" in imports["pipeline.cut.tensor"]
    TopologicalSorter(imports).prepare()  # It raises at a circle, and names it.


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_help_describes_every_argument_the_result_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    described = set(re.findall(r"^    \**(\w+):", text, re.MULTILINE))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= described
    assert "\nReturns:\n" in text
    assert ">>> " in text


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_every_public_method_and_field_is_described(name):
    kind = PUBLIC[name]
    ours = (base for base in kind.__mro__ if base.__module__.startswith(name.partition(".")[0]))
    members = {key: value for base in ours for key, value in vars(base).items() if key[0] != "_"}
    for key in {*members, *getattr(kind, "__dataclass_fields__", ())}:
        is_code = inspect.isfunction(code := members.get(key)) or isinstance(code, property)
        assert inspect.getdoc(getattr(kind, key)) if is_code else f"{key}:" in kind.__doc__, key


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text()
    paths = re.findall(r"`((?:pipeline|analysis|src|docs|tests)/[\w/.]*)`", text)
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []
