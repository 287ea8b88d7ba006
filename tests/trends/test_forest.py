"""What a forest can be asked, checked against its members' own values."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.data import synthetic


def ensemble():
    values = synthetic.scenarios(60, 12).astype(np.float64)
    values[3, 4:6] = values[5, 9:] = values[7, :2] = np.nan
    coords = {"time": np.arange(2000, 2024, 2), "ssp": ("series", list("abcd") * 15)}
    return xr.DataArray(values, coords, ("series", "time"), "tas", {"units": "K"})


@pytest.fixture
def forest(backend):
    return gt.find_trends(ensemble(), 0.25, backend=backend)


def bridged():
    values = ensemble().values
    values[3, 4:6] = np.linspace(values[3, 3], values[3, 6], 4)[1:3]
    return values


def test_relatives_are_the_supersets_and_subsets(forest):
    sets = {id: set(forest.members(id)) for id in forest.to_dataframe().index}
    assert len(sets) > 10
    for id, members in sets.items():
        supersets = sorted((k for k in sets if sets[k] > members), key=lambda k: len(sets[k]))
        assert forest.ancestors(id).tolist() == supersets
        assert forest.descendants(id).tolist() == [k for k in sets if sets[k] < members]
        places = np.flatnonzero(np.isin(forest.order, list(members)))
        assert np.ptp(places) == len(members) - 1


@pytest.mark.parametrize(("support", "duration"), [(3, 0), (1, 12), (10, 14.5), (100, 0)])
def test_filters_keep_ids_and_relink_parents(forest, support, duration):
    whole = forest.to_dataframe()
    expected = whole[(whole["support"] >= support) & (whole["end"] - 2000 >= duration)].copy()
    expected["parent"] = expected["parent"].where(expected["parent"].isin(expected.index), -1)
    filtered = forest.filter(min_support=support, min_duration=duration)
    assert len(filtered) == len(expected) < len(whole)
    pd.testing.assert_frame_equal(filtered.to_dataframe(), expected)
    direct = gt.find_trends(ensemble(), 0.25, min_support=support, min_duration=duration)
    pd.testing.assert_frame_equal(direct.to_dataframe(), expected)
    assert filtered.filter(min_support=1, min_duration=0).to_dataframe().equals(whole)


def test_a_duration_as_typed_is_long_enough():
    data = xr.DataArray([[0, 0], [0, 10]], {"time": [2000, 2001]}, ("series", "time"))
    assert gt.find_trends(data, 1, min_duration=0.1).to_dataframe()["support"].max() == 2


@pytest.mark.parametrize("support", [1, 5])
def test_trend_at(forest, support):
    forest = forest.filter(min_support=support)
    table = forest.to_dataframe()
    for time in [2000, 2003.3, 2016, 2017, 2022, *table["end"].iloc[:3]]:
        expected = np.full(60, -1)
        for id, row in table.iterrows():
            if row.start < time <= row.end or row.start == time == 2000:
                expected[forest.members(id)] = id
        np.testing.assert_array_equal(forest.trend_at(time), expected)


def test_envelopes(forest):
    ids = [*forest.to_dataframe().index[::-2], 0, 0]
    found = forest.envelopes(ids)
    for k, id in enumerate(ids):
        members = pd.DataFrame(bridged()[forest.members(id)])
        for name in ("min", "mean", "max"):
            np.testing.assert_allclose(found[name][k], members.agg(name), atol=1e-12)
    assert found["mean"].attrs == {"units": "K"}
    assert forest.envelopes(0)["max"].dims == ("time",)
    assert forest.envelopes([]).sizes["trend"] == 0


def test_distribution(forest):
    values, edges = bridged()[forest.members(0)], [-1, 0, 0.5, 4, 9]
    expected = [np.histogram(column[~np.isnan(column)], edges)[0] for column in values.T]
    np.testing.assert_array_equal(forest.distribution(0, edges).T, expected)
    counts = forest.distribution(0, 7)
    np.testing.assert_array_equal(counts.sum("value"), (~np.isnan(values)).sum(axis=0))


def test_composition():
    forest = gt.find_trends(ensemble(), 0.25)
    labels = ensemble()["ssp"].values[forest.members(0)]
    assert forest.composition(0, "ssp").to_dict() == {s: np.mean(labels == s) for s in "abcd"}
    last = int(forest.trend_at(2022)[11])
    assert forest.composition(last, "ssp").to_dict() == {"d": 1}


def test_late_series_are_counted():
    forest = gt.find_trends(ensemble(), 0.25)
    assert forest.absent == 1
    assert "1 series in no trend" in repr(forest)
    assert gt.find_trends(ensemble(), 0.25, start=2004).absent == 0
    assert gt.find_trends(ensemble(), 0.25, start=2016.5).absent == 1


def test_groups_by_name_and_by_label_agree():
    named = gt.find_trends(ensemble(), 5, groups="ssp")
    assert named.to_dataframe().equals(
        gt.find_trends(ensemble(), 5, groups=[*"abcd"] * 15).to_dataframe()
    )
    assert [named.composition(id).to_dict() for id in named.trend_at(2000).values[:2]] == [
        {"a": 1},
        {"b": 1},
    ]
    assert named.groups.values.tolist() == [*"abcd"] * 15


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_groups_by_interval_of_value_at_the_start(dtype):
    rows = np.array([[x, x] for x in (0.1, 0.2, 0.3, 0.6, 0.7)], dtype)
    forest = gt.find_trends(rows, 1, groups=[(0.3, 0.6), (0.1, 0.3)])
    assert [forest.members(id).tolist() for id in (0, 1)] == [[0, 1], [2, 3]]
    assert (forest.absent, forest.groups.values[-2:].tolist()) == (1, ["0.3 to 0.6", ""])


def test_dates_in_any_calendar():
    time = xr.date_range("2000-01-01", periods=3, freq="YS", calendar="360_day", use_cftime=True)
    data = xr.DataArray([[0, 0, 0], [0, 1, 3]], {"time": time}, ("series", "time"))
    table = gt.find_trends(data, 2, start="2000-02-30").to_dataframe()
    assert table.loc[0, ["start", "end"]].tolist() == [2000 + 59 / 360, 2001.5]


def test_input_is_left_alone(backend):
    data = ensemble()
    data.values.flags.writeable = False
    gt.find_trends(data, 0.25, backend=backend).envelopes()
    xr.testing.assert_identical(data, ensemble())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"epsilon": -1}, "epsilon must be"),
        ({"epsilon": np.nan}, "epsilon must be"),
        ({"epsilon": np.inf}, "epsilon must be"),
        ({"epsilon": "wide"}, "epsilon must be"),
        ({"data": [[0, 1], [2, -np.inf]]}, "Series 1 is infinite at time 1"),
        ({"data": np.empty((0, 3))}, "empty"),
        ({"data": np.empty((3, 0))}, "empty"),
        ({"data": [[np.nan, np.nan]]}, "every value is missing"),
        ({"data": [[np.nan, 1]]}, "No series has a value at the start, 0. .* such as 1"),
        ({"start": 1999}, "outside the data, which runs from 2000 to 2022"),
        ({"start": 2022.01}, "outside the data"),
        ({"start": np.nan}, "outside the data"),
        ({"min_support": -1}, "min_support"),
        ({"min_support": 2.5}, "min_support"),
        ({"min_duration": np.nan}, "min_duration"),
        ({"min_duration": np.timedelta64(5, "D")}, "in years"),
        ({"groups": "model"}, "no coordinate 'model'. Choose from .*ssp"),
        ({"groups": [1, 2, 3]}, "each of the 60 series"),
        ({"groups": [(0, 2), (1, 3)]}, "overlap"),
        ({"groups": [(2, 1)]}, "low at most high"),
        ({"groups": [(50, 60)]}, "No series is in any of the groups"),
        ({"backend": "abacus"}, "no back end 'abacus'"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(gt.InputError, match=cause):
        gt.find_trends(**{"data": ensemble(), "epsilon": 1} | options)


def test_bad_questions_name_their_cause():
    forest = gt.find_trends(ensemble(), 0.25, min_support=2)
    hidden = next(id for id in range(100) if id not in forest.to_dataframe().index)
    for ask, cause in [
        (lambda: forest.members(-1), "no trend -1"),
        (lambda: forest.members(hidden), "hidden"),
        (lambda: forest.composition(0), "no groups"),
        (lambda: forest.distribution(0, [2, 1]), "rising edges"),
        (lambda: forest.trend_at(1900), "outside the data"),
    ]:
        with pytest.raises(gt.InputError, match=cause):
            ask()


def test_later_passes_use_the_back_end_that_was_asked_for(backend, monkeypatch, tmp_path):
    forest = gt.find_trends(ensemble(), 0.5, backend=backend).filter(min_support=2)
    module, calls = backends.resolve(backend, None).trends, []
    envelopes = module.envelopes
    monkeypatch.setattr(module, "envelopes", lambda *a: calls.append(a) or envelopes(*a))
    forest.envelopes()
    assert (len(calls), forest._backend) == (1, backend)
    forest.save(tmp_path / "forest.nc")
    opened = gt.open_forest(tmp_path / "forest.nc")
    assert (opened.backend, opened._backend) == (backend, "auto")


def test_a_forest_draws_itself_with_nothing_else_imported():
    code = """if True:
        import sys
        from gpu_trends.trends import find_trends
        forest = find_trends([[0, 2], [2, 0], [4, 6], [6, 4]], 3, backend="numpy")
        assert "holoviews" not in sys.modules
        forest._repr_mimebundle_()
        assert "holoviews" in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)
