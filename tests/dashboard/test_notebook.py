from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gpu_trends as gt
from tests.dashboard.forks import HIGH, LOW, MIDDLE, forks, tips

NOTEBOOK = Path(__file__).parents[2] / "docs" / "dashboard.ipynb"


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    place = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, timeout=300, shutdown_kernel="immediate", resources=place).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}) for output in outputs]
    (page,) = (data["text/html"] for data in shown if "gpuTrends" in data.get("text/html", ""))
    assert "ImportedStyleSheet" not in page
    assert any("<Forest:" in data.get("text/plain", "") for data in shown)


@pytest.mark.parametrize("saved", [False, True])
def test_a_dataset_offers_its_variables(tmp_path, saved):
    dataset = forks().to_dataset().assign(pr=-forks())
    dataset.to_netcdf(tmp_path / "both.nc")
    dashboard = gt.explore(tmp_path / "both.nc" if saved else dataset)
    dashboard._app.state.variable = "pr"
    exec(dashboard.code, names := {"dataset": dataset})
    for data in (dashboard.data, names["data"]):
        assert data.values.tolist() == dataset["pr"].values.tolist()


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
