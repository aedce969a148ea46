"""The example notebook runs in a real kernel."""

import nbformat
from nbclient import NotebookClient
from support import ROOT


def test_the_notebook_is_stored_clean_and_runs(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples" / "first_analysis.ipynb", as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)

    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws in the notebook
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.outputs for cell in cells)
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
