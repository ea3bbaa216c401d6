import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("notebooks/*.ipynb")))
def test_a_notebook_runs_in_an_empty_folder(name, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)
    assert "**Data: synthetic" in notebook.cells[0].source
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    # A shell command that fails only prints.
    assert "strength" in printed
    assert "error:" not in printed
    assert "Traceback" not in printed
