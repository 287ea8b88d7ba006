"""Dask input gives the results of the same data in memory, whatever its chunks."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import synthetic


def both(series, samples=12):
    """An ensemble with gaps, and the same in uneven chunks, one of them empty."""
    values = synthetic.scenarios(series, samples)
    values[3, 4:6] = values[5, 9:] = values[7, :2] = values[-1, 3] = np.nan
    coords = {"time": 2000 + np.arange(samples), "ssp": ("series", np.arange(series) % 4)}
    data = gt.load(xr.DataArray(values, coords, ("series", "time"), "tas", {"units": "K"}))
    sizes = (1, series // 2, 0, series // 5, series - 1 - series // 2 - series // 5)
    return data, data.copy(data=da.from_array(values, (sizes, (5, samples - 5))))


@pytest.mark.parametrize("options", [{"epsilon": 0.08}, {"start": 2001.5, "groups": "ssp"}])
def test_trends(scheduler, options):
    expected, found = (gt.find_trends(data, **options) for data in both(3000))
    assert len(found) > 4
    assert found.to_dataframe().equals(expected.to_dataframe())
    np.testing.assert_array_equal(found.order, expected.order)
    xr.testing.assert_allclose(found.envelopes(), expected.envelopes(), rtol=1e-12)
    xr.testing.assert_identical(found.distribution(0, 9), expected.distribution(0, 9))
    assert found.backend == "numba"


BRUSHES = [gt.Brush((2008.5, 2009.5), (1, 3)), gt.Brush((2000, 2001), (0.2, 1), "deselect")]

REDUCTIONS = {
    "brushed": lambda data: gt.brushed(data, BRUSHES),
    "density": lambda data: gt.density(data, width=50, height=30),
    "density by": lambda data: gt.density(data, width=50, height=30, by="ssp", normalize=True),
    "nearest": lambda data: xr.DataArray(gt.nearest_series(data, 2009, 2, within=(1, 1))),
    "ensemble": lambda data: gt.ensemble_triangle(data, "slope", observed=np.arange(12) / 4),
    "slopes": lambda data: gt.slopes(data, 2001, method="sen"),
    "summary": lambda data: gt.summarize(data, by="ssp"),
    "dominance": lambda data: gt.dominance(data, "max"),
    "tied dominance": lambda data: gt.dominance(data.round(), "max", over="runner_up"),
    "dominance of fields": lambda data: gt.dominance(gt.triangle(data) * 2),
    "index": lambda data: gt.TriangleIndex(data[:9], "std").window(shape=(5, 4)),
    "kendall index": lambda data: gt.TriangleIndex(data[:9], "mann_kendall").window(shape=(5, 4)),
    "similar": lambda data: gt.similar(data, 40),
    "similar to other": lambda data: gt.similar(data, np.arange(12), least=True),
    "order": lambda data: xr.DataArray(gt.order_series(data)),
    "clusters": lambda data: gt.cluster(data, 4).open(1).compute(),
    "share": lambda data: gt.connected_share(data, 0.1),
    "direct share": lambda data: gt.connected_share(data, 0.1, direct=True),
}

TILES = {
    "triangle": lambda data: gt.triangle(data, "slope", start=[2003, 2001], per_decade=True),
    "one triangle": lambda data: gt.triangle(data[3], "std"),
    "differences": gt.differences,
    "a row of differences": lambda data: gt.differences(data)[40, ::2],
    "distances": gt.distances,
    "correlation": lambda data: gt.distances(data, "correlation"),
    "connectivity": lambda data: gt.connectivity(data, 0.05),
    "adjacency": lambda data: gt.adjacency(data, 0.05),
    "transforms": lambda data: gt.running_mean(gt.anomalies(data, 2000, 2003), 3),
}


@pytest.mark.parametrize("name", REDUCTIONS | TILES)
def test_the_other_analyses(scheduler, name):
    expected, found = map((REDUCTIONS | TILES)[name], both(60))
    assert bool(found.chunks) == (name in TILES)
    xr.testing.assert_allclose(found.compute(), expected, rtol=1e-11, atol=1e-13)
    assert found.attrs.get("backend") == expected.attrs.get("backend")


def test_each_back_end_serves_chunks(backend):
    data, lazy = both(500)
    with da.core.config.set(scheduler="synchronous"):  # the CUDA harness has one caller at a time
        forest = gt.find_trends(lazy, 0.3, backend=backend)
        distances = gt.distances(lazy[:20], backend=backend).compute()
    assert (forest.backend, distances.attrs["backend"]) == (backend, backend)
    assert forest.to_dataframe().equals(gt.find_trends(data, 0.3).to_dataframe())
    xr.testing.assert_allclose(distances, gt.distances(data[:20]), rtol=1e-11)


def test_views_draw_chunked_data(tmp_path):
    data, lazy = both(700)
    views = {
        "trends": lambda data: gt.views.trends(gt.find_trends(data, 0.3)),
        "matrix": lambda data: gt.views.matrix(data[:6]),
        "clusters": gt.views.matrix,
    }
    for name, view in views.items():
        for kind, source in (("memory", data), ("chunks", lazy)):
            gt.views.save(view(source), tmp_path / f"{kind}.png")
        assert (tmp_path / "chunks.png").read_bytes() == (tmp_path / "memory.png").read_bytes(), (
            name
        )


def test_a_worker_s_error_keeps_its_type(scheduler):
    values = da.from_array(np.array([[0, 1], [2, np.inf]]), 1)
    with pytest.raises(gt.InputError, match="infinite"):
        gt.ensemble_triangle(values)


def test_huge_results_stay_lazy_and_refuse_to_load():
    values = da.ones((400_000, 4), chunks=(100_000, 4))
    for result in (gt.distances(values), gt.differences(values)):
        assert not result[7, 300_000:300_005].values.any()
        with pytest.raises(gt.InputError, match="Take a slice"):
            result.compute()
