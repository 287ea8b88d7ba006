from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gpu_trends as gt
from tests.dashboard.forks import HIGH, LOW, MIDDLE, forks, tips

NOTEBOOK = Path(__file__).parents[2] / "docs" / "dashboard.ipynb"


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}) for output in outputs]
    (page,) = (data["text/html"] for data in shown if "gpuTrends" in data.get("text/html", ""))
    assert "ImportedStyleSheet" not in page
    assert any("<Forest:" in data.get("text/plain", "") for data in shown)


def test_the_selection_and_results_are_objects():
    dashboard = gt.explore(forks())
    assert tips(dashboard.result) == [HIGH, MIDDLE, LOW]
    dashboard.selection, dashboard.window = forks()["parity"] == "odd", ("2030-01", 2032)
    assert dashboard.selection.identical(dashboard.data[1::2, 30:33])
    assert dashboard.result.start == 2030 and "slice(30, 33)" in dashboard.code
    dashboard.selection = dashboard.window = None
    assert dashboard.selection.shape == (12, 41)
    for rows in ([], [12], [-1], ["run 1"], [True]):
        with pytest.raises(gt.InputError, match="ositions"):
            dashboard.selection = rows
    with pytest.raises(gt.InputError, match="No sample"):
        dashboard.window = (1900, 1910)
