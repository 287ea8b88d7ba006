from decimal import Decimal

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

import gpu_trends as gt
from gpu_trends.catalog import METRICS
from tests.pairs import twin


@pytest.mark.parametrize("shape", [(1, 5), (2, 2), (17, 3), (193, 129), (401, 37)])
def test_complete_series_agree_with_scipy(backend, shape):
    values = np.random.default_rng(1).normal(size=shape)
    means = values.mean(axis=1)
    expected = {
        "rmse": squareform(pdist(values)) / np.sqrt(shape[1]),
        "mae": squareform(pdist(values, "cityblock")) / shape[1],
        "max": squareform(pdist(values, "chebyshev")),
        "bias": means[:, None] - means,
        "correlation": squareform(pdist(values, "correlation")),
    }
    for metric, matrix in expected.items():
        found = gt.distances(values, metric, backend=backend)
        assert found.dtype == np.float64
        assert_allclose(found, matrix, rtol=1e-12, atol=1e-14, err_msg=metric)


@pytest.mark.parametrize("metric", METRICS)
def test_gaps_leave_the_times_that_both_have(backend, metric):
    values = twin.ragged(203, 261, dtype=np.float32)
    found = gt.distances(values, metric, backend=backend).values
    rows = [0, 1, 2, 4, 5, 7, 202]
    assert_allclose(found[rows], twin.distances(values[rows], values, metric), atol=1e-13)
    assert np.isnan(found[1, 2])
    assert_array_equal(found, -found.T if metric == "bias" else found.T)


@pytest.mark.parametrize("metric", METRICS)
def test_one_gap_in_one_stretch_of_one_tile(backend, metric):
    values = np.random.default_rng(2).normal(size=(390, 140))
    values[200, 135] = np.nan
    found = gt.distances(values, metric, backend=backend).values
    rows = [0, 200, 389]
    assert_allclose(found[rows], twin.distances(values[rows], values, metric), atol=1e-13)


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_nearly_identical_series_at_288_kelvin_keep_their_digits(backend, metric, gap):
    random = np.random.default_rng(3)
    climate = 288 + random.normal(0, 5, 250)
    values = (climate + random.normal(0, 0.001, (6, 250))).astype(np.float32)
    values[0, 7] = np.nan if gap else values[0, 7]
    found = gt.distances(values, metric, backend=backend).values
    apart = ~np.eye(6, dtype=bool)
    assert_allclose(found[apart], twin.distances(values, values, metric)[apart], rtol=1e-6)
    assert not np.diag(found).any()


def test_correlation_keeps_digits_that_one_minus_r_would_lose(backend):
    a = np.arange(8.0)
    b = a + 2.0**-30 * np.array([1, -1, -1, 1, 1, -1, -1, 1])  # orthogonal to a and to a constant
    exact = 1 - (42 / (42 + 8 * Decimal(2) ** -60)).sqrt()
    found = gt.distances([a, b], "correlation", backend=backend)
    assert found.values[0, 1] == pytest.approx(float(exact), rel=1e-5, abs=0)


def test_a_series_constant_only_where_the_other_exists_has_no_correlation(backend):
    values = [[0.1, 0.1, 0.1, 50], [1, 2, 4, np.nan]]
    assert np.isnan(gt.distances(values, "correlation", backend=backend)[0, 1])


def test_labels_and_units(backend):
    coords = {"model": ["a", "b"], "time": [2000, 2001]}
    data = xr.DataArray([[1, 2], [4, 6]], coords, name="tas", attrs={"units": "K"})
    found = gt.distances(data, "bias", backend=backend)
    assert found.dims == ("row", "column")
    assert found.sel(row="b", column="a") == 3.5
    assert found["column_model"].values.tolist() == ["a", "b"]
    assert (found.attrs["units"], found.attrs["backend"]) == ("K", backend)
    assert gt.distances(data, "correlation", backend=backend).attrs["units"] == "1"


def test_refusals():
    with pytest.raises(gt.InputError, match=r"no metric 'l2'.*rmse"):
        gt.distances([[1.0]], "l2")
    with pytest.raises(gt.InputError, match="Series 1 has an infinite value"):
        gt.distances([[1.0, 2], [np.inf, -np.inf]])
    for function in (gt.distances, lambda data: gt.connected_share(data, 1)):
        with pytest.raises(gt.InputError, match=r"2,000,000 series needs 32 TB.*gt\.cluster"):
            function(np.zeros((2_000_000, 1), np.float32))


@pytest.mark.parametrize("least", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_similar_ranks_one_row_of_the_matrix(backend, metric, least):
    values = twin.ragged(211, 30)
    row = twin.distances(values, values[[1]], metric)[:, 0]
    others = [i for i in range(211) if i != 1 and not np.isnan(row[i])]
    expected = sorted(others, key=lambda i: abs(row[i]), reverse=least)
    for k in (7, 1000):
        found = gt.similar(values, 1, k, metric=metric, least=least, backend=backend)
        assert found["position"].values.tolist() == expected[:k]
        assert_allclose(found, row[expected[:k]], atol=1e-13)


def test_similar_among_a_million_series(backend):
    values = np.arange(1_000_000, dtype=np.float32)[:, None].repeat(3, axis=1)
    found = gt.similar(values, 500_000, 3, backend=backend)
    assert found["position"].values.tolist() == [499_999, 500_001, 499_998]


def test_similar_by_name_or_to_observations():
    data = xr.DataArray([[0.0, 0], [5, 5], [1, 1]], {"series": list("abc"), "time": [1, 2]})
    assert gt.similar(data, "b")["series"].values.tolist() == ["c", "a"]
    assert gt.similar(data, [4, 4], metric="bias").values.tolist() == [1, -3, -4]
    assert gt.similar(data, data[1] - 1, 1).values.tolist() == [1]
    for to, message in [
        ("d", "no series named 'd'"),
        (3, "position 3"),
        ([1, 2, 3], "one series of 2 values"),
        ([np.nan, np.nan], "no values"),
        (data[0].assign_coords(time=[5, 6]), "other times"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            gt.similar(data, to)
    with pytest.raises(gt.InputError, match="k must be"):
        gt.similar(data, "a", 0)
