from pathlib import Path

import iris_sample_data
import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient
from scipy import stats

import gpu_trends as gt
from gpu_trends.cli.demo import demo_library
from gpu_trends.cli.serve import open_library, reading
from gpu_trends.dashboard.app import App
from tests.dashboard.forks import HIGH, LOW, MIDDLE, forks, tips
from tests.dashboard.unpacking import unpack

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


def test_observations_from_a_notebook_and_from_the_command_line(tmp_path):
    seen = forks()[:1] + 14
    seen.to_netcdf(tmp_path / "seen.nc")
    forks().to_netcdf(tmp_path / "runs.nc")
    arguments = [
        "--observed",
        str(tmp_path / "seen.nc"),
        "--anomaly",
        "2000:2005",
        "--drop",
        "run 0",
    ]
    with reading.make_context("serve", [str(tmp_path / "runs.nc"), *arguments]) as context:
        served = App(open_library(context.params)).start()
    for app, base in ((served, 14), (gt.explore(forks(), observed=seen)._app.start(), 0)):
        (line,) = unpack(app.tab.plot.main)["observed"]["y"]
        assert line[1:] == pytest.approx(seen.values[0] - base)
        exec(app.code(), names := {"data": forks(), "observations": seen})
        assert names["observed"].values == pytest.approx(seen.values - base)


def test_the_demo_is_tested_before_its_running_mean(headless):
    settings = {"triangle.show": "series", "triangle.significance": "slope_p"}
    tab = headless(demo_library(None, "auto"), {"tab": "triangle", **settings}).tab
    run = xr.load_dataset(f"{iris_sample_data.path}/A1B_north_america.nc")
    annual = run["air_temperature"].sel(time=slice("1960", "1979")).values[:, 0, 0]
    p = tab.cache.value(tab.request().test_step).sel(start="1960", end="1979").item()
    assert p == pytest.approx(stats.linregress(range(20), annual.astype(float)).pvalue, rel=1e-3)
    assert "before its running mean" in tab.remarks.text


def test_decimal_years_are_named_as_dates(headless):
    months = ("time", 2045 + np.arange(24) / 12, {"units": "year"})
    data = xr.DataArray(np.arange(48.0).reshape(2, 24), {"time": months}, ("series", "time"))
    app = headless(data, {"window": [2045.25, 2046.5]})
    app.tab.gesture("point", 2045.26, 3.1, 0.01, 0.1)
    assert app.header.window == "2045-04 to 2046-07" and app.tab.plot.tip[1] == "2045-04: 3"
