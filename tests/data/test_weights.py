"""`series_weights`, and the densities and cluster means that take them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.backends.numba import densities
from gpu_trends.data.grid.weights import equal_weights_note, resolve_weights
from tests.densities import twin

COORDS = {"time": np.arange(9), "lat": [0.0, 30, 60], "lon": [0.0, 10, 20, 30]}
RAW = xr.DataArray(np.random.default_rng(0).integers(-16, 17, (9, 3, 4)) / 4, COORDS)
RAW[2:4, 1, 1] = np.nan
DATA = gt.load(RAW).assign_coords(source_id=("series", list("aaaaaaaabbbc")))
AREAS = np.repeat(np.cos(np.deg2rad(COORDS["lat"])), 4)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("area", AREAS),
        ("auto", AREAS),
        ("model", [1 / 8] * 8 + [1 / 3] * 3 + [1]),
        (range(12), range(12)),
        (np.cos(np.deg2rad(RAW["lat"])), AREAS),
        (pd.Series(AREAS, DATA["series"].values)[::-1], AREAS),
    ],
)
def test_weights(given, expected):
    found = resolve_weights(DATA, given)
    assert_allclose(found / found.sum(), np.divide(expected, sum(expected)))


@pytest.mark.parametrize("given", ["nothing", [1, 2], -AREAS, 0 * AREAS, np.nan * AREAS, {"a": 1}])
def test_bad_weights_are_refused(given):
    with pytest.raises(gt.InputError, match="weigh"):
        resolve_weights(DATA, given)


def test_only_unequal_cells_counted_equally_get_a_note():
    assert "counted equally" in gt.cluster(DATA, 2).means.attrs["notes"]
    assert "counted equally" in gt.density(DATA).attrs["notes"]
    for data, weights in ((DATA, "area"), (DATA[:4], "equal"), (gt.load(DATA.values), "equal")):
        assert equal_weights_note(data, weights) == ""
    assert resolve_weights(gt.load(DATA.values), "auto") is None
    with pytest.raises(gt.InputError, match="no areas"):
        resolve_weights(gt.load(DATA.values), "area")


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("width", [5, 37])
def test_density_adds_each_series_by_its_weight(backend, normalize, width, monkeypatch):
    monkeypatch.setattr(densities, "_TALLY_FROM", 1)
    window = np.arange(9), (0, 8), (-2, 2), width, 11, normalize
    each = [twin.density([row], *window) for row in DATA.values]
    labels = np.arange(12) % 2
    expected = [np.tensordot(AREAS / AREAS.mean() * (labels == k), each, 1) for k in (0, 1)]
    options = {"width": width, "height": 11, "value_range": (-2, 2), "normalize": normalize}
    for data in (DATA, DATA.chunk(series=5)):
        found = gt.density(data, by=labels, series_weights="area", backend=backend, **options)
        assert_allclose(found, expected, atol=1e-8)


def test_cluster_means_are_weighted(backend):
    for data in (DATA, DATA.chunk(series=5)):
        clusters = gt.cluster(data, 3, series_weights="area", backend=backend)
        for k, mean in enumerate(clusters.means.values):
            weights = xr.DataArray(AREAS * (clusters.labels == k), dims="series")
            assert_allclose(mean, DATA.weighted(weights).mean("series"), atol=1e-12)
    assert_array_equal(*(pd.factorize(c.labels)[0] for c in (clusters, gt.cluster(DATA, 3))))
