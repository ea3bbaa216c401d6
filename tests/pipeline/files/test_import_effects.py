import json
import os
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
import csv, json, os, pkgutil, sys, warnings
from importlib import import_module
import matplotlib, numpy
import scipy.io  # It sets KMP_DUPLICATE_LIB_OK, and is loaded only for a .mat file.

OURS = ("factor_strength", "pipeline", "analysis")
filters = []

def watch(set_filter):
    # Libraries add warning filters of their own when imported, so only ours are noted.
    def watched(*arguments, **options):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.partition(".")[0] in OURS:
            filters.append(caller)
        return set_filter(*arguments, **options)
    return watched

for name in ("filterwarnings", "simplefilter", "resetwarnings"):
    setattr(warnings, name, watch(getattr(warnings, name)))

def settings():
    return {
        "csv limit": csv.field_size_limit(),
        "warning filters": list(filters),
        "numpy errors": numpy.geterr(),
        "backend": matplotlib.get_backend(auto_select=False),
        **{f"rc {key}": repr(matplotlib.rcParams[key]) for key in matplotlib.rcParams
           if key != "backend"},
        **{f"environment {key}": value for key, value in os.environ.items()},
    }

before, modules = settings(), []
for package in OURS:
    for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
        if not module.name.endswith(".__main__"):
            modules.append(import_module(module.name).__name__)
after = settings()
changed = [key for key in before | after if before.get(key) != after.get(key)]
print(json.dumps({"modules": modules, "changed": changed}))
"""


def test_importing_every_module_changes_no_process_wide_setting():
    # The environment is bare, so that a variable which an import sets is not there already.
    bare = {"PATH": "", "SYSTEMROOT": os.environ.get("SYSTEMROOT", "")}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, env=bare)
    result = json.loads(output)
    assert {"factor_strength._fit", "pipeline.files.text", "analysis.cli"} <= {*result["modules"]}
    assert result["changed"] == []


def test_importing_the_public_names_sets_no_environment_variable():
    imports = "".join(
        f"from {name} import *\n" for name in ("factor_strength", "pipeline", "analysis")
    )
    script = f"import os\nbefore = {{*os.environ}}\n{imports}print(*{{*os.environ}} - before)"
    bare = {"PATH": "", "SYSTEMROOT": os.environ.get("SYSTEMROOT", "")}
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=bare).split() == []
