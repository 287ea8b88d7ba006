"""Public calls take what users have at hand, and refuse all else with an InputError."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.arguments import checked

DATA = xr.DataArray(
    np.random.default_rng(0).normal(size=(6, 24)).cumsum(1),
    {
        "series": list("abcdef"),
        "time": pd.date_range("2000", periods=24, freq="MS"),
        "model": ("series", list("xxyyzz")),
    },
    ("series", "time"),
)
BRUSH = gt.Brush((2000.5, 2001), (0, 1))


def forest():
    return gt.find_trends(DATA, 1.5)


def field():
    return gt.triangle(DATA[0], backend="numpy")


# Each call, with good values for the arguments that it needs and for some that it does not.
CALLS = {
    "load": lambda: (gt.load, DATA, {"select": {"model": "x", "time": slice(2000, 2000)}}),
    "anomalies": lambda: (gt.anomalies, DATA, {"start": 2000, "end": 2000, "percent": True}),
    "running_mean": lambda: (gt.running_mean, DATA, {"window": 3, "min_samples": 2}),
    "resample": lambda: (gt.resample, DATA, {"period": "season", "max_missing": 0.5}),
    "find_trends": lambda: (gt.find_trends, DATA, {"epsilon": 1.5, "min_support": 2}),
    "find_bundles": lambda: (gt.find_bundles, DATA, {"n": 2, "groups": "model"}),
    "profile": lambda: (gt.granularity_profile, DATA, {"epsilons": [1.0, 2.0], "sample": 5}),
    "brushed": lambda: (gt.brushed, DATA, {"brushes": BRUSH}),
    "triangle": lambda: (gt.triangle, DATA, {"statistic": "max", "min_length": 2}),
    "dominance": lambda: (gt.dominance, DATA, {"threshold": 0.5, "relative": False}),
    "ensemble": lambda: (gt.ensemble_triangle, DATA, {"min_coverage": 0.5}),
    "criteria": lambda: (gt.multi_criteria, {"t": DATA}, {"score": {"t": 1.0}}),
    "zones": lambda: (gt.allen_zones, field(), {"start": 2000.5, "end": 2001}),
    "notable": lambda: (gt.notable_intervals, field(), {"k": 2, "lowest": True}),
    "at": lambda: (gt.TriangleIndex.at, gt.TriangleIndex(DATA), {"start": 2000.5, "end": 2001}),
    "window": lambda: (gt.TriangleIndex.window, gt.TriangleIndex(DATA), {"shape": (3, 3)}),
    "similar": lambda: (gt.similar, DATA, {"to": "b", "k": 2}),
    "share": lambda: (gt.connected_share, DATA, {"epsilon": 1.0, "direct": True}),
    "order": lambda: (gt.order_series, DATA, {"by": ["c", 0]}),
    "open": lambda: (gt.Clusters.open, gt.cluster(DATA, 2), {"clusters": 1}),
    "slopes": lambda: (gt.slopes, DATA, {"alpha": 0.1, "reference": 1.0}),
    "summarize": lambda: (gt.summarize, DATA, {"by": "model", "quantiles": [0.5]}),
    "density": lambda: (gt.density, DATA, {"width": 4, "height": 4, "value_range": (0, 1)}),
    "nearest": lambda: (gt.nearest_series, DATA, {"time": 2001, "value": 0, "within": (1, 1)}),
    "envelopes": lambda: (gt.Forest.envelopes, forest(), {"ids": 1}),
    "quantiles": lambda: (gt.Forest.quantiles, forest(), {"id": 0, "q": 0.5}),
    "distribution": lambda: (gt.Forest.distribution, forest(), {"id": 0, "bins": 3}),
    "composition": lambda: (gt.Forest.composition, forest(), {"id": 0, "by": "model"}),
}
JUNK = [object(), "zz", 2.5, [[1], [1, 2]], {"a": 1}, np.ones((2, 2)), np.timedelta64(1, "D")]


def as_arrays(value, wrap):
    if isinstance(value, dict):
        return {key: as_arrays(item, wrap) for key, item in value.items()}
    if isinstance(value, slice):
        return slice(wrap(value.start), wrap(value.stop))
    if isinstance(value, list | tuple):
        return type(value)(map(wrap, value))
    return value if value is BRUSH else wrap(value)


def assert_same(found, expected):
    if isinstance(expected, gt.Forest):
        found, expected = found.to_dataframe(), expected.to_dataframe()
    same = getattr(expected, "identical", getattr(expected, "equals", None))
    assert same(found) if same else np.array_equal(found, expected)


@pytest.mark.parametrize("name", CALLS)
def test_scalars_of_numpy_and_xarray_are_as_good_as_pythons(name):
    function, first, good = CALLS[name]()
    expected = function(first, **good)
    for wrap in (xr.DataArray, np.array, lambda value: np.array(value)[()]):
        assert_same(function(first, **as_arrays(good, wrap)), expected)


@pytest.mark.parametrize("name", CALLS)
def test_no_argument_raises_anything_but_an_input_error(name):
    function, first, good = CALLS[name]()
    refused = 0
    for parameter in list(inspect.signature(function).parameters)[1:]:
        for junk in JUNK:
            try:
                function(first, **good | {parameter: junk})
            except gt.InputError:
                refused += 1
    assert refused >= 3


def test_pairs_may_be_arrays_or_slices_and_whole_numbers_floats():
    expected = gt.density(DATA, width=4, time_range=("2000-03", "2001"), value_range=(0, 1))
    ends = xr.DataArray([0, 1])
    found = gt.density(DATA, width=4.0, time_range=slice("2000-03", "2001"), value_range=ends)
    assert_same(found, expected)
    assert gt.Brush(slice(2000.5, 2001), ends) == BRUSH


def test_one_item_stands_for_a_list():
    need = ("t", "mean", ">=", 0)
    one, listed = (gt.multi_criteria({"t": DATA}, {"t": 1}, needs=n) for n in (need, [need]))
    assert_same(one, listed)


def test_labels_go_where_a_coordinate_does_and_names_where_positions_do():
    labels = DATA["model"].values.tolist()
    by_name = gt.summarize(DATA, by="model")
    assert gt.summarize(DATA, by=labels).rename(category="model").equals(by_name)
    found = gt.summarize(DATA, by=DATA["model"] > "x")["mean"].sel(model_category=True)
    np.testing.assert_allclose(found, DATA[2:].mean("series"))
    assert forest().composition(0, labels).equals(forest().composition(0, "model"))
    for among in ("c", 2, ["c"], DATA["series"] == "c"):
        assert gt.nearest_series(DATA, 2001, 0, within=(1, 99), among=among) == 2


def test_views_take_the_same(tmp_path):
    trends, values = forest(), field()
    id, ends = trends.trend_at(2001)[0], (values.min(), values.max())
    for view in (
        gt.views.trends(trends, front=id, highlight=id, brushes=BRUSH, title=DATA.time.dt.year[0]),
        gt.views.triangle(values, limits=ends, places=DATA.time[3], title=DATA["model"][0]),
    ):
        gt.views.save(view, tmp_path / "view.html")
    assert gt.views.TrendStyle(width=xr.DataArray(2.0)) == gt.views.TrendStyle(width=2.0)
    with pytest.raises(gt.InputError, match=r"title must be text or None, not \['a'\]"):
        gt.views.density(DATA, title=["a"])
    with pytest.raises(gt.InputError, match="path must be text or a path, not 5"):
        gt.views.save(view, 5)


def test_text_does_not_pass_for_true():
    with pytest.raises(gt.InputError, match="restart must be True or False, not 'no'"):
        gt.find_trends(DATA, 1.5, restart="no")


def test_a_fault_of_ours_is_not_blamed_on_good_arguments():
    def faulty(count: int):
        return [][count]

    with pytest.raises(IndexError):
        checked(faulty)(1)


def test_public_functions_can_be_sent_to_other_processes():
    for function in (gt.triangle, gt.views.save, gt.Forest.members):
        assert pickle.loads(pickle.dumps(function)) is function
