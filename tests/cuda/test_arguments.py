"""Whatever may be given as an array may have been worked out on the GPU."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement

VALUES = synthetic.walks(12, 8)
NAMES = {"gt": gt, "np": np, "xr": xr, "v": VALUES, "n": np.arange(12) % 3, "t": np.arange(8)}


@pytest.mark.parametrize(
    "call",
    [
        "gt.load(list(put(v)))",
        "gt.load((put(v[0]), v[1], list(v[2])))",
        "gt.load(list(put(v[0])))",
        "gt.load(x, select={'series': put(np.array([1, 4]))})",
        "gt.load(x, drop={'time': put(np.array([1, 4]))})",
        "gt.load(labelled, select={'run': 1})",
        "gt.load(xr.DataArray(put(v.T.reshape(8, 3, 4)), grid), area_mean=True)",
        "gt.find_trends(x, 0.2, groups=put(n))",
        "gt.find_trends(x, 0.2, groups=list(put(n)))",
        "gt.find_trends(x, 0.2, groups=xr.DataArray(put(n), dims='series'))",
        "gt.find_trends(x, 0.2, groups=put(np.array([[-9, 0], [0, 9]])))",
        "gt.find_trends(labelled, 0.2, groups='run')",
        "gt.find_trends(x, put(v).std(), start=put(t)[2])",
        "gt.find_trends(x, 0.2, series_weights=list(put(n + 1)))",
        "gt.find_bundles(labelled, groups=put(n), series_weights='run')",
        "gt.granularity_profile(x, put(np.array([0.1, 0.3])), groups=put(n))",
        "gt.brushed(x, gt.Brush(put(t)[1:3], put(np.array([0.0, 1]))))",
        "gt.triangle(x, start=put(t[:2]), end=put(t)[5], weights=put(t + 1))",
        "gt.triangle(x, weights=xr.DataArray(put(t + 1), dims='time'))",
        "gt.TriangleIndex(x).at(list(put(t[:2])), put(t)[5])",
        "gt.ensemble_triangle(x, observed=put(v[0]), series_weights=put(n + 1))",
        "gt.similar(x, list(put(v[0])))",
        "gt.connectivity(x, put(v).std())",
        "gt.order_series(labelled, 'run')",
        "gt.cluster(x, 2, series_weights=xr.DataArray(put(n + 1), dims='series')).means",
        "gt.slopes(x, put(t)[1], put(t)[6])",
        "gt.summarize(labelled, by='run', quantiles=put(np.array([0.2, 0.7])))",
        "gt.summarize(labelled, over='run')",
        "gt.density(x, by=list(put(n)), width=9, height=9, value_range=(x.min(), x.max()))",
    ],
)
def test_gives_what_host_arrays_do(cupy, call):
    def result(put):
        x = put(VALUES)
        labelled = gt.load(x).assign_coords(run=("series", put(NAMES["n"])))
        grid = {"time": np.arange(8), "lat": [0.0, 30, 60], "lon": [0.0, 90, 180, 270]}
        found = eval(call, NAMES | {"put": put, "x": x, "labelled": labelled, "grid": grid})
        return found.order if isinstance(found, gt.Forest) else found

    assert disagreement(result(cupy.asarray), result(np.asarray), 1e-6) is None


def test_rows_of_different_lengths(cupy):
    with pytest.raises(gt.InputError, match="differ in length"):
        gt.load([cupy.ones(3), cupy.ones(4)])
