import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist

import gpu_trends as gt
from gpu_trends.data.synthetic import scenarios
from tests.pairs import twin


@pytest.fixture
def runs():
    values = [[9, 1, np.nan], [np.nan] * 3, [0, 0, 3], [2, 2, 2]]
    coords = {"series": ["run10", "Run2", "run1", "a"], "time": [0, 1, 2]}
    return xr.DataArray(values, coords).assign_coords(scenario=("series", list("yxyx")))


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("name", [3, 2, 1, 0]),
        ("mean", [2, 3, 0, 1]),
        ("last", [0, 3, 2, 1]),
        ("scenario", [1, 3, 0, 2]),
        (["a", "run1"], [3, 2, 0, 1]),
        (np.array([1, 0, 3], np.int32), [1, 0, 3, 2]),
        ([], [0, 1, 2, 3]),
    ],
)
def test_orders(backend, runs, by, expected):
    assert gt.order_series(runs, by, backend=backend).tolist() == expected


@pytest.mark.parametrize(
    ("by", "message"),
    [("size", "similarity, scenario"), ([0, 0], "run10 2 times"), ([4], "position 4"), (3, "int")],
)
def test_bad_orders(runs, by, message):
    with pytest.raises(gt.InputError, match=message):
        gt.order_series(runs, by)


def test_similarity_is_the_order_of_scipys_tree(backend):
    values = np.random.default_rng(0).normal(size=(41, 9))
    tree = hierarchy.linkage(pdist(values, "cityblock"), "average", optimal_ordering=True)
    leaves = hierarchy.leaves_list(tree).tolist()
    assert gt.order_series(values, metric="mae", backend=backend).tolist() in (leaves, leaves[::-1])


@pytest.mark.parametrize("metric", ["rmse", "bias", "correlation"])
def test_similarity_keeps_series_that_cannot_be_compared(backend, metric):
    order = gt.order_series(twin.ragged(12, 10), metric=metric, backend=backend)
    assert (sorted(order), order[-1]) == (list(range(12)), 5)
    assert gt.order_series([[np.nan], [1.0]], metric=metric, backend=backend).tolist() == [1, 0]


def test_similarity_past_the_size_of_a_tree():
    order = gt.order_series(scenarios(6_000, 12))
    assert_array_equal(np.sort(order), np.arange(6_000))
    assert np.count_nonzero(np.diff(order % 4)) == 3


def test_clusters_find_the_scenarios_past_the_training_sample(backend):
    values = scenarios(30_001, 12)
    clusters = gt.cluster(values, 4, backend=backend)
    assert_array_equal(clusters.labels, np.arange(30_001) % 4)
    assert clusters.means["support"].values.tolist() == [7501, 7500, 7500, 7500]
    assert_allclose(clusters.means, [values[c::4].mean(axis=0, dtype=float) for c in range(4)])


def test_each_series_is_nearest_to_its_own_mean(backend):
    values = np.random.default_rng(0).normal(size=(300, 5))
    clusters = gt.cluster(values, 7, backend=backend)
    assert_array_equal(cdist(values, clusters.means).argmin(axis=1), clusters.labels)
    assert (np.diff(clusters.means.mean("time")) > 0).all()


def test_clusters_of_ragged_series_lose_none(backend):
    values = twin.ragged(40, 16)
    clusters = gt.cluster(values, 6, backend=backend)
    assert np.flatnonzero(clusters.labels < 0).tolist() == [5]
    for c in range(len(clusters)):
        members = np.ma.masked_invalid(values[clusters.members(c)])
        assert_allclose(clusters.means[c], members.mean(axis=0).filled(np.nan))


def test_there_are_no_more_clusters_than_different_series(backend):
    clusters = gt.cluster([[1.0, 1], [0, 0], [1, 1], [0, 0]], 10, backend=backend)
    assert clusters.labels.tolist() == [1, 0, 1, 0]


def test_clusters_open_into_their_members():
    data = xr.DataArray([[9.0], [0], [8], [1], [50]], {"series": list("abcde"), "time": [0]})
    clusters = gt.cluster(data, 3)
    opened = clusters.open(1)
    assert opened["series"].values.tolist() == ["cluster 0 (2)", "a", "c", "e"]
    assert opened.values.ravel().tolist() == [0.5, 9, 8, 50]
    assert opened["cluster"].values.tolist() == [0, 1, 1, 2]
    assert opened["support"].values.tolist() == [2, 1, 1, 1]
    with pytest.raises(gt.InputError, match="no cluster 3"):
        clusters.open([3])


def test_nothing_to_cluster():
    with pytest.raises(gt.InputError, match="Every value is missing"):
        gt.cluster([[np.nan]])
    with pytest.raises(gt.InputError, match="number of clusters"):
        gt.cluster([[1.0]], 0)
