"""Input on which a statistic of intervals would mislead gets a note, or is refused."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt


@pytest.mark.parametrize("function", [gt.triangle, gt.ensemble_triangle])
def test_a_run_with_a_third_of_an_interval(function):
    values = np.ones((3, 121))
    values[0, 101:] = np.nan  # it has most of the longest interval
    data = xr.DataArray(values, {"time": np.arange(1950, 2071)}, ("series", "time"))
    picked = {"start": [1950, 2041], "end": [2070], "backend": "numpy"}
    note = function(data, **picked).attrs["notes"]
    assert note.startswith("1 of 3")
    assert "under 80% of 2041 to 2070" in note
    assert "under 80%" not in function(data, min_coverage=0.8, **picked).attrs.get("notes", "")


def test_observed_places_are_no_realizations():
    members = np.arange(12.0).reshape(3, 4)
    grid = xr.DataArray(np.ones((4, 2, 2)), {"time": range(4), "lat": [0, 30], "lon": [0, 9]})
    for observed in (grid, grid.isel(lon=0, drop=True), grid.isel(lat=0)):
        with pytest.raises(gt.InputError, match="different places"):
            gt.ensemble_triangle(members, observed=observed, backend="numpy")
    fields = [gt.triangle(each, backend="numpy") for each in (members, grid)]
    with pytest.raises(gt.InputError, match="different places"):
        gt.ensemble_triangle(fields[0], observed=fields[1], backend="numpy")
    one_place = grid.isel(lat=0, lon=0).expand_dims(realization=2)
    assert "rank_low" in gt.ensemble_triangle(members, observed=one_place, backend="numpy")


@pytest.mark.parametrize("infinity", [np.inf, -np.inf])
def test_a_scaled_criterion_with_an_infinite_value(infinity):
    with pytest.raises(gt.InputError, match="a has infinite values"):
        gt.multi_criteria({"a": [[1, 2], [0, infinity]]}, [("a", 1, True)], backend="numpy")
