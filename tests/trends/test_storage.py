import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import synthetic

AXES = {
    "years": np.arange(1990, 1998),
    "kilometres": xr.Variable("time", np.linspace(0, 3, 8), {"units": "km"}),
    "datetime": pd.date_range("2001-01-01", periods=8, freq="6h"),
    "360_day": xr.date_range("0001-02-30", periods=8, freq="30D", calendar="360_day"),
    "standard": xr.date_range("2001-01-01", periods=8, freq="YS", use_cftime=True),
}


def ensemble(time):
    values = synthetic.scenarios(24, 8)
    values[2, 0] = values[3, 3] = values[4, 6:] = np.nan
    coords = {
        "series": [f"=run <{i}> é" for i in range(24)],
        "start": ("series", list("abc") * 8),
        "lat": ("series", np.linspace(-60, 60, 24)),
        "time": time,
    }
    return xr.DataArray(values, coords, ("series", "time"), "tas/K", {"units": "K"})


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0.3},
        {"groups": "start", "restart": False, "min_support": 2, "min_duration": 1e-4},
    ],
)
def test_a_forest_reopens_whole(tmp_path, axis, options):
    forest = gt.find_trends(ensemble(AXES[axis]), **options)
    forest.save(tmp_path / "forest.nc")
    again = gt.open_forest(tmp_path / "forest.nc")
    xr.testing.assert_identical(again.data, forest.data)
    assert again.data.dtype == np.float32
    assert repr(again) == repr(forest)
    for name in ("epsilon", "start", "restart", "backend", "min_support", "min_duration", "absent"):
        assert getattr(again, name) == getattr(forest, name)
    assert again.to_dataframe().equals(forest.to_dataframe())
    loosened = [f.filter(min_support=1, min_duration=0) for f in (again, forest)]
    xr.testing.assert_identical(*(f.envelopes() for f in loosened))
    np.testing.assert_array_equal(again.order, forest.order)
    if forest.profile is None:
        assert (again.profile, again.groups) == (None, None)
    else:
        pd.testing.assert_frame_equal(again.profile, forest.profile)
        assert again.profile.attrs == forest.profile.attrs
        xr.testing.assert_identical(again.groups, forest.groups)


@pytest.mark.parametrize("dtype", [np.float16, ">f4", np.int16, np.longdouble, bool])
def test_any_kind_of_number_is_saved(tmp_path, dtype):
    values = np.array([[0, 1], [1, 1]], dtype)
    gt.find_trends(values, 0.5).save(tmp_path / "forest.nc")
    np.testing.assert_array_equal(gt.open_forest(tmp_path / "forest.nc").data, values)


def test_a_forest_of_chunks_pickles():
    forest = gt.find_trends(ensemble(AXES["years"]).chunk(series=7), 0.3)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(forest)).envelopes(), forest.envelopes())


def test_the_file_describes_itself(tmp_path):
    gt.find_trends(ensemble(AXES["years"]), 0.3).save(tmp_path / "forest.nc")
    saved = xr.load_dataset(tmp_path / "forest.nc")
    assert saved.attrs["epsilon"] == 0.3
    assert saved.attrs["gpu_trends_format"] == 1
    assert saved.attrs["gpu_trends_version"] == gt.__version__
    assert (saved["trend_data"].units, saved["trend_end"].units) == ("K", "year")


def test_format_1_opens():
    """The file was written once, by the first release. Never write it again."""
    forest = gt.open_forest(Path(__file__).with_name("forest-format-1.nc"))
    assert forest.to_dataframe().values.tolist() == [
        [-1, 2000, 2000.25, 4],
        *[[0, 2000.25, 2001, 2]] * 2,
    ]
    assert forest.members(2).tolist() == [2, 3]
    assert forest.data.values.tolist() == [[0, 2], [2, 0], [4, 6], [6, 4], [9, 9]]
    assert forest.data["time"].dt.calendar == "360_day"
    assert forest.groups.values.tolist() == [*"aaaab"]
    assert (forest.epsilon, len(forest.filter(min_support=1))) == (3, 4)


@pytest.mark.parametrize(
    ("find", "weights"),
    [(gt.find_bundles, "equal"), (gt.find_bundles, "start"), (gt.find_trends, np.arange(24.0))],
)
def test_bundles_and_weights_reopen_from_format_2(tmp_path, find, weights):
    data = ensemble(AXES["360_day"]).assign_attrs(notes="One.\nTwo.")
    forest = find(data[1:] if isinstance(weights, str) else data, series_weights=weights)
    forest.save(tmp_path / "forest.nc")
    again = gt.open_forest(tmp_path / "forest.nc")
    assert xr.load_dataset(tmp_path / "forest.nc").attrs["gpu_trends_format"] == 2
    assert again.notes[:2] == ("One.", "Two.")
    for name in (
        "kind",
        "epsilon",
        "separation",
        "lasting",
        "weighting",
        "weights",
        "notes",
        "order",
    ):
        np.testing.assert_equal(getattr(again, name), getattr(forest, name))
    assert again.to_dataframe().equals(forest.to_dataframe())
    xr.testing.assert_identical(again.envelopes(), forest.envelopes())


def test_format_2_opens():
    """The file was written once. Never write it again."""
    forest = gt.open_forest(Path(__file__).with_name("forest-format-2.nc"))
    assert (forest.kind, forest.epsilon, forest.separation) == ("bundles", None, 2.5)
    assert forest.to_dataframe().values.tolist() == [
        [-1, 2000, 2002, 11, 1],
        [0, 2002, 2011, 5, 5 / 16],
        [0, 2002, 2011, 5, 10 / 16],
    ]
    assert (forest.weighting, forest.weights.tolist()) == ("given", [1] * 5 + [2] * 5 + [1])
    assert forest.members(2).tolist() == [5, 6, 7, 8, 9]
    assert forest.envelopes(2)["mean"].values.tolist() == [0, *range(11)]
    assert "(wild)" in forest.notes[0]


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.nc").write_text("not NetCDF")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "plain.nc")
    attrs = {"gpu_trends_result": "forest", "gpu_trends_format": 99, "gpu_trends_version": "9"}
    xr.Dataset(attrs=attrs).to_netcdf(tmp_path / "newer.nc")
    causes = {
        "none": "Cannot open",
        "text": "Cannot open",
        "plain": "not a saved",
        "newer": "Upgrade",
    }
    for name, cause in causes.items():
        with pytest.raises(gt.InputError, match=cause):
            gt.open_forest(tmp_path / f"{name}.nc")
