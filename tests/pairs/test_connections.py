import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpu_trends as gt
from tests.pairs import twin


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("offset", "epsilon"), [(0, 0), (0, 0.1), (288, 0.1), (-7, 0.3), (0, 99)])
def test_typed_numbers_agree_with_exact_arithmetic_and_csgraph(backend, dtype, offset, epsilon):
    values = (twin.ragged(19, 21) + offset).round(1).astype(dtype)  # many gaps of exactly epsilon
    near = twin.typed_adjacency(values, epsilon)
    numbers = twin.components(values, near)
    assert_array_equal(gt.adjacency(values, epsilon, backend=backend), near)
    assert_array_equal(gt.connectivity(values, epsilon, backend=backend), numbers)

    both = ~np.isnan(values[:, None] - values)
    for direct, together in ((True, near), (False, both & (numbers[:, None] == numbers))):
        with np.errstate(invalid="ignore"):
            share = together.sum(axis=2) / both.sum(axis=2)
        found = gt.connected_share(values, epsilon, direct=direct, backend=backend)
        assert_array_equal(found, share)


def test_many_series_and_blocks_of_time(backend):
    random = np.random.default_rng(0)
    rungs = random.integers(0, 50, (40_001, 37))
    values = (rungs + random.uniform(0, 0.2, rungs.shape)).astype(np.float32)
    assert_array_equal(gt.connectivity(values, 0.5, backend=backend), rungs)
    same = (rungs[:131, None] == rungs[:131]).mean(axis=2)
    assert_array_equal(gt.connected_share(values[:131], 0.5, backend=backend), same)


def test_an_outlier_does_not_blur_the_rest(backend):
    values = np.array([[0], [0.1001], [1e20]], np.float32)
    assert gt.connectivity(values, 0.1, backend=backend).values.ravel().tolist() == [0, 1, 2]


def test_one_series_and_a_time_with_no_values(backend):
    found = gt.connectivity([1.0, np.nan], 1, backend=backend)
    assert (found.dims, found.values.tolist()) == (("series", "time"), [[0, -1]])


@pytest.mark.parametrize("function", ["connectivity", "adjacency", "connected_share"])
@pytest.mark.parametrize("epsilon", [-1, np.nan, np.inf, None])
def test_bad_epsilon(function, epsilon):
    with pytest.raises(gt.InputError, match="epsilon must be"):
        getattr(gt, function)([[1.0]], epsilon)
