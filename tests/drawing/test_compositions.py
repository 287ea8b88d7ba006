"""A file that is drawn without HoloViews or Datashader shows what they would have drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from datashader.transfer_functions import shade

import gpu_trends as gt
from gpu_trends.data import synthetic
from gpu_trends.drawing import shading
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.geography import meshes
from gpu_trends.drawing.geography.projections import Projection


def runs():
    return gt.load(10 + synthetic.scenarios(6, 20))


def field():
    lat, lon = np.arange(10.0, 60, 5), np.arange(0.0, 80, 5)
    values = np.arange(20.0)[:, None, None] * (lat[:, None] > 30) + np.sin(lon) / 10
    return gt.load(xr.DataArray(values, {"time": np.arange(2000, 2020), "lat": lat, "lon": lon}))


CASES = {
    "on a log axis": lambda: ("trends", gt.find_trends(runs(), 0.5), {"log": True}),
    "beside a map": lambda: ("trends", gt.find_bundles(field(), n=2), {"map": True}),
    "above series": lambda: ("triangle", gt.triangle(runs()[:1], "slope"), {"series": runs()}),
    "multiples": lambda: ("dominance", gt.dominance(runs()), {"thresholds": [0, 0.01, 0.02]}),
    "a map": lambda: ("map", gt.slopes(field()), {"title": "$1 and $2"}),
    "a tree": lambda: ("dendrogram", runs(), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_composition_is_saved_as_holoviews_saves_its_view(case, tmp_path):
    name, result, options = CASES[case]()
    composition = getattr(gt.views, name).compose(result, **options)
    gt.views.save(composition, tmp_path / "direct.png", dpi=48)
    gt.views.save(composition.view(), tmp_path / "view.png", dpi=48)
    direct, through = (plt.imread(tmp_path / f"{each}.png") for each in ("direct", "view"))
    assert (direct < 0.5).any()
    # The figures differ in height, so each of two translucent layers may round the other way.
    np.testing.assert_allclose(direct, through, atol=2.5 / 255)


def test_a_ramp_has_the_colours_that_datashader_gives():
    colors, levels = ["#d3ebc6", "#41b6c4", "#081d58"], np.append(np.linspace(0, 1, 1001), np.nan)
    theirs = shade(xr.DataArray(levels[None]), cmap=colors, how="linear", span=(0, 1)).values
    ours = shading.ramp(levels[None], colors, (0, 1), (0, 1)).pixels
    np.testing.assert_array_equal(ours[:, :-1], theirs[:, :-1])
    assert ours[0, -1] >> 24 == theirs[0, -1] >> 24 == 0


@pytest.mark.parametrize("name", ["rectangular", "equal_earth", "polar"])
def test_few_triangles_cover_the_pixels_that_datashader_gives_them(name, monkeypatch):
    """On the rectangular map, all corners lie on the centres of pixels."""
    west, south = (each.ravel() for each in np.meshgrid(np.arange(-60, 60, 8.0), [20, 28.0, 44]))
    lon, lat = np.add.outer(west, [0, 8, 8, 0]), np.add.outer(south, [0, 0, 8, 8])
    mesh = meshes.triangulate(lon, lat, Projection(name, 0, 90))
    seen, size = Extent(-50.125, 69.875, -60.125, 49.875), (480, 440)
    few = mesh.lookup(seen, size)
    monkeypatch.setattr(meshes, "_FEW", 0)
    assert np.unique(few).size > 25
    np.testing.assert_array_equal(few, mesh.lookup(seen, size))
