import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt
from gpu_trends.triangles import ensembles
from tests.triangles import twin
from tests.triangles.series import awkward, months, on_axis


def relations(field, *reference):
    zones = gt.allen_zones(field, *reference).to_dataarray("relation")
    names = zones["relation"].values[zones.argmax("relation")]
    return np.where(zones.any("relation"), names, ""), zones.sum("relation").values


@pytest.mark.parametrize("axis", ["uneven", "years", "months"])
@pytest.mark.parametrize(("c", "d"), [(3, 7), (0, 11), (5, 5), (0, 2)])
def test_allen_zones_partition_the_intervals(axis, c, d):
    time = {"uneven": awkward(12)[0], "years": np.arange(1990, 2002), "months": months("noleap")}
    time = np.asarray(time[axis])
    field = gt.triangle(on_axis(np.ones(12), time))
    names, count = relations(field, time[c], time[d])
    assert_array_equal(count, np.triu(np.ones((12, 12))))
    for a, b in zip(*np.triu_indices(12), strict=True):
        assert names[a, b] == twin.allen(a, b + 1, c, d + 1)
    if axis != "uneven":  # a field that lacks the reference's own rows and columns
        rows, columns = [0, 1, 8], [2, 10, 11]
        some = relations(field[rows, columns], time[c], time[d])[0]
        assert_array_equal(some, names[np.ix_(rows, columns)])


def test_allen_zones_of_a_window_take_a_month_whole():
    window = gt.TriangleIndex(on_axis(np.ones(12), months("360_day"))).window(shape=(25, 25))
    names, count = relations(window, "2001-08", "2001-08")
    assert_array_equal(count, np.triu(np.ones((25, 25)), 1))
    for a, b in zip(*np.triu_indices(25, 1), strict=True):
        assert names[a, b] == twin.allen(a, b, 14, 16)
    with pytest.raises(gt.InputError, match="empty"):
        gt.allen_zones(window, "2001-08", "2001-03")


def test_notable_intervals_under_a_mask():
    t, x = awkward(20)
    field = gt.triangle(on_axis([x, -x], t), "sum")
    zones = gt.allen_zones(field, t[9], t[10])
    mask = ~zones.contains & (abs(field) > 4)
    table = gt.notable_intervals(field, mask, k=3)
    rows = field.where(mask).to_dataframe().dropna().reset_index()
    rows["length"] = rows["end_upper"] - rows["start_lower"]
    for (series, kind), found in table.groupby(["series", "kind"]):
        keys = ["sum", "length"] if kind == "best" else ["length", "sum"]
        rising = {"best": [False, True], "shortest": [True, False], "longest": [False, False]}
        right = rows[rows["series"] == series].sort_values(keys, ascending=rising[kind])[:3]
        assert_allclose(found.iloc[:, 2:], right[["start", "end", "length", "sum"]])
    assert len(table) == 18
    assert gt.notable_intervals(field, field > 1e9).empty
    assert gt.notable_intervals(field[0], lowest=True)["value"].iloc[-1] == field[0].min()


def test_lengths_that_differ_by_rounding_are_equal():
    field = gt.triangle(on_axis(np.arange(12.0) == 7, months("360_day")))
    assert gt.notable_intervals(field)["start"][0].month == 8


@pytest.fixture
def members(monkeypatch):
    for name in "_BLOCK", "_GPU_BLOCK":
        monkeypatch.setattr(ensembles, name, 3 * 26 * 26)
    values = np.random.default_rng(0).integers(-3, 4, (8, 26)).astype(float)
    values[:, 4], values[1:, 5], values[::2, 20:] = np.nan, np.nan, np.nan
    return values, np.array([twin.field("sum", np.arange(26), x) for x in values])


def test_ensemble_fields(backend, members):
    values, fields = members
    observed = np.random.default_rng(1).integers(-3, 4, 26).astype(float)
    seen = twin.field("sum", np.arange(26), observed)
    result = gt.ensemble_triangle(values, "sum", observed=observed, backend=backend)
    for a, b in np.ndindex(26, 26):
        here = fields[:, a, b][~np.isnan(fields[:, a, b])]
        right = [np.nan] * 4
        if here.size:
            rank = stats.rankdata(np.r_[seen[a, b], here])[0]
            right = [here.mean(), here.std(), np.mean(here > 0), rank]
        found = [
            result.variables[name].values[a, b] for name in ("mean", "spread", "positive", "rank")
        ]
        assert_allclose(found, right, atol=1e-12)
    assert_array_equal(result["members"], (~np.isnan(fields)).sum(0))
    ready = [gt.triangle(x, "sum", backend=backend) for x in (values, observed)]
    xr.testing.assert_equal(
        gt.ensemble_triangle(ready[0], observed=ready[1], backend=backend), result
    )


def test_observations_are_matched_by_cell_and_ranked_within_their_record():
    years = xr.date_range("2000", periods=10, freq="YS-JUL", calendar="360_day", use_cftime=True)
    ensemble = on_axis(np.outer([1, 2, 3], np.arange(10.0)), years)
    observed = on_axis(2.5 * np.arange(9.0), np.arange(2004, 2013))
    rank = gt.ensemble_triangle(ensemble, "slope", observed=observed)["rank"].values
    assert_array_equal(rank[4:, 4:][np.triu_indices(6, 1)], 3)
    assert np.isnan(rank[:4]).all()
    for bad, message in [
        (on_axis(np.ones(24), months("noleap", 2)), "different time steps"),
        (on_axis(np.ones(3), [1950, 1951, 1952]), "no value in"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            gt.ensemble_triangle(ensemble, observed=bad)


@pytest.mark.parametrize("over", ["others", "runner_up"])
@pytest.mark.parametrize("relative", [True, False])
def test_dominance(backend, members, over, relative):
    values, fields = members
    options = {"over": over, "relative": relative, "threshold": 1.5, "backend": backend}
    result = gt.dominance(values, "sum", **options)
    winner, margin = np.full((26, 26), -1), np.full((26, 26), np.nan)
    for a, b in np.ndindex(26, 26):
        *others, best = [np.nan, *np.sort(fields[:, a, b][~np.isnan(fields[:, a, b])])]
        if len(others) > 1:
            rival = np.mean(others[1:]) if over == "others" else others[-1]
            lead = best - rival
            margin[a, b] = (
                lead if not (relative and lead) else lead / abs(rival) if rival else np.inf
            )
            if best > others[-1] and margin[a, b] > 1.5 - 1e-12:
                winner[a, b] = np.nanargmax(fields[:, a, b])
    assert_array_equal(result["winner"], winner)
    assert_allclose(result["margin"], margin)
    xr.testing.assert_equal(gt.dominance(gt.triangle(values, "sum"), **options), result)


@pytest.mark.parametrize(
    ("values", "winner", "margin"),
    [([1, 1.2], 1, 0.2), ([-2, -4], 0, 0.5), ([0, 0], -1, 0), ([1, 1e20, 3], 1, 5e19)],
)
def test_margins(backend, values, winner, margin):
    result = gt.dominance(np.c_[values], threshold=0.2, backend=backend)
    assert result["winner"].item() == winner
    assert_allclose(result["margin"], margin)


def test_winners_are_named_in_the_table():
    fields = xr.concat([gt.triangle(x) for x in ([3.0, 1.0], [1.0, 2.0])], "site")
    table = gt.notable_intervals(gt.dominance(fields.assign_coords(site=["a", "b"])), k=2)
    assert table[table["kind"] == "shortest"][["winner", "margin"]].values.tolist() == [
        ["a", 2],
        ["b", 1],
    ]


@pytest.mark.parametrize("reduce", [gt.ensemble_triangle, gt.dominance])
def test_the_members_triangles_are_never_all_held(reduce):
    values = np.random.default_rng(0).normal(size=(2000, 100))  # 160 MB of triangles
    reduce(values[:2])
    tracemalloc.start()
    reduce(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_bad_algebra_is_named():
    fields = gt.triangle(np.eye(3))
    for request, message in [
        (lambda: gt.dominance([1.0, 2.0]), "only one"),
        (lambda: gt.dominance(np.eye(3), over="all"), "runner_up"),
        (lambda: gt.dominance(np.eye(3), threshold=-1), "threshold"),
        (lambda: gt.dominance(fields, "max"), "already fields"),
        (lambda: gt.dominance(fields[0]), "one dimension besides"),
        (lambda: gt.allen_zones(np.eye(3), 0, 1), "needs a field"),
        (lambda: gt.notable_intervals(fields, fields), "boolean"),
        (lambda: gt.notable_intervals(fields, fields[:, :2] > 0), "lacks some"),
        (lambda: gt.notable_intervals(gt.ensemble_triangle(fields)), "Choose one"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            request()


@pytest.mark.parametrize("lazy", [False, True])
def test_no_rank_where_observations_outlast_all_the_members(backend, lazy):
    runs = xr.DataArray(
        [[np.nan, 0, 1, 2, np.nan], [np.nan, 0, 3, np.nan, np.nan]], dims=["series", "time"]
    )
    runs = runs.chunk(series=1) if lazy else runs
    rank = gt.ensemble_triangle(runs, "slope", observed=[0, 0, 2, 4, 99], backend=backend)["rank"]
    assert np.argwhere(rank.notnull().values).tolist() == [[1, 2], [1, 3], [2, 3]]
    assert rank[1, 3] == 2
