"""Data that is on a GPU stays there, and the dashboard shows what it would on the host."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.dashboard import means
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.state import State
from gpu_trends.data import synthetic


def globe(rows, columns, samples=6):
    """Some cells begin late, some end early, and some have too few values for a map."""
    values = synthetic.scenarios(rows * columns, samples) - 1
    values[::7, 0] = values[3::11, -1] = values[5::13, 1:4] = np.nan
    coords = {
        "lat": np.linspace(-85, 85, rows),
        "lon": np.arange(columns) * 360 / columns,
        "time": ("time", 2000 + np.arange(samples), {"units": "year"}),
    }
    return xr.DataArray(values.reshape(rows, columns, samples), coords, name="tas")


@pytest.mark.parametrize("weights", ["equal", "area"])
def test_only_the_sums_of_a_mean_come_down(machine, monkeypatch, weights):
    monkeypatch.setattr(means, "_GPU_BLOCK", 6000)
    source = globe(40, 50)
    source[:20] = source[:20].fillna(0)  # so that one block has no gaps
    data, wanted = gt.load(source, device="cuda"), means._mean(gt.load(source), weights, "numba")
    machine.downloaded = 0
    found = means._mean(data, weights, "cuda")
    assert machine.downloaded <= 2 * 10 * 6 * 8  # ten sums at six times, for two blocks
    assert_allclose(found.values, wanted.values, rtol=1e-12)
    assert found.shift > 0 and found[2:] == wanted[2:]


def test_work_on_another_thread_finds_the_gpu_that_holds_the_data(machine):
    source = globe(4, 5)
    state = State(Library.of(gt.load(source, device="cuda:1"), backend="cuda:1"))
    state.runner.schedule, found = lambda collect: None, []
    state.anomaly = "2000:2002"
    state.runner.wait()
    state.runner.submit("other", lambda: state.data[[1, 2]], found.append)
    state.runner.wait()
    assert state.runner.message == ""
    assert_allclose(found[0].data.get(), gt.anomalies(source, 2000, 2002)[1:3], atol=1e-6)
