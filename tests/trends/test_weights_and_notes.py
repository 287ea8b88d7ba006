"""A forest's weighted statistics against xarray and NumPy, and what it says of itself."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import synthetic

LATITUDES = np.arange(-75.0, 90, 30)


def grid():
    values = synthetic.scenarios(48, 12).astype(np.float64)
    values[::5, 10:] = np.nan
    coords = {"lat": LATITUDES, "lon": np.arange(8) * 45.0, "time": np.arange(2000, 2012)}
    return gt.load(xr.DataArray(values.reshape(6, 8, 12), coords))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", ["trends", "bundles"])
def test_means_quantiles_shares_and_make_up_are_weighted(backend, kind, lazy):
    data = grid()
    given, area = data.chunk(series=20) if lazy else data, np.cos(np.radians(data["lat"]))
    if kind == "trends":
        forest = gt.find_trends(given, 0.5, series_weights="area", backend=backend)
        assert forest.to_dataframe().equals(gt.find_trends(data, 0.5).to_dataframe())
    else:
        forest = gt.find_bundles(given, backend=backend)
    assert (forest.kind, forest.weighting, forest.notes) == (kind, "area", ())
    found, levels = forest.envelopes(), [0, 0.07, 0.61, 1]
    for id in range(3):
        own, w = data[forest.members(id)], area[forest.members(id)]
        np.testing.assert_allclose(found["mean"][id], own.weighted(w).mean("series"))
        np.testing.assert_array_equal(found["count"][id], own.count("series"))
        assert forest.shares()[id] == pytest.approx(float(w.sum() / area.sum()))
        shares = (w.groupby("lat").sum() / w.sum()).to_series().to_dict()
        assert forest.composition(id, "lat").to_dict() == pytest.approx(shares)
        each = w.broadcast_like(own).values
        wanted = np.nanquantile(own.values, levels, 0, weights=each, method="inverted_cdf")
        np.testing.assert_array_equal(forest.quantiles(id, levels), wanted)


def test_equal_weights_on_a_grid_stand_and_are_noted():
    forest = gt.find_trends(data := grid(), 0.5)
    assert forest.weights is None
    assert "unequal area" in forest.notes[0]
    np.testing.assert_allclose(forest.envelopes(0)["mean"], data.mean("series"))
    np.testing.assert_allclose(forest.quantiles(0, [0.3]), data.quantile([0.3], "series"))
    with pytest.raises(gt.InputError, match="between 0 and 1"):
        forest.quantiles(0, [95])


def test_a_trunk_that_holds_nearly_everything_points_to_bundles():
    values = np.linspace(0, 1, 200)[:, None] * np.arange(5)
    values[:3, -1] -= 5
    (note,) = gt.find_trends(values, 0.1).notes
    assert "197 of 200 series" in note and "find_bundles" in note
    assert gt.find_trends(synthetic.scenarios(200, 10), 0.3).notes == ()


def test_a_start_before_most_records_names_a_better_one():
    values = np.zeros((10, 8))
    values[2:, :3] = values[5:, :5] = np.nan
    (note,) = gt.find_trends(values, 1).notes
    assert "8 of 10 series" in note and "Start at 5, when 10 have one" in note
    assert gt.find_trends(values, 1, start=5).notes == ()
