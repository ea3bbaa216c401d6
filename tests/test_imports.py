"""What an import really loads, which import-linter cannot see past an `__init__`."""

import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

import pipeline.cut
from tests.support import ROOT


def loaded_by(*modules):
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())


def test_cutting_loads_nothing_that_fetches():
    stage = [module.name for module in pkgutil.iter_modules(pipeline.cut.__path__, "pipeline.cut.")]
    network = {"requests", "urllib3", "pipeline.fetch"}
    assert "pipeline.cut.cut" in stage
    assert not (network | {"distributed"}) & loaded_by(*stage)
    assert network <= loaded_by("pipeline.fetch.http")


def test_slow_imports_wait_until_they_are_needed():
    assert not {"requests", "polars", "pandas"} & loaded_by("pipeline.build")
    assert not {"duckdb", "pyarrow"} & loaded_by("pipeline.cut.tensor", "pipeline.cut.formats.npz")
    assert "numpy" not in loaded_by("pipeline.cli")


@pytest.mark.parametrize("name", ["pipeline", "pipeline.files"])
def test_names_imported_on_first_use_are_all_there(name):
    package = import_module(name)
    assert all(hasattr(package, offered) for offered in package.__all__)
    assert not hasattr(package, "Path")
