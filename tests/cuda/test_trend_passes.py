"""Each trend pass against NumPy, at sizes on both sides of a patch, a warp, a block and a grid."""

import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends.numpy import trends as reference
from gpu_trends.data import synthetic
from tests.cuda.fixtures import MACHINE

SHAPES = [(1, 2), (33, 3), (700, 5), (257, 17), (9, 32), (130, 33), (70, 66), (3, 1100)]


@pytest.fixture(params=["on the device", "short of memory", "on the host"])
def put(request, cupy, device_memory):
    """Place data, and leave the passes either all of the GPU or a few kilobytes."""

    def put(values, budget=8192):
        placed = values if request.param == "on the host" else cupy.asarray(values)
        if request.param != "on the device":
            device_memory(max(budget, 60 * values.shape[1]))
        return placed

    return put


@pytest.fixture
def trends(cupy):
    return backends.resolve("cuda", None).trends


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def ragged(shape, dtype):
    """Walks with ties, gaps both short and longer than a warp, late starts and early ends."""
    rng = np.random.default_rng(shape)
    values = (rng.normal(size=(shape[0], 1)) + rng.normal(0, 0.05, shape).cumsum(axis=1)).round(2)
    values[rng.random(shape) < 0.1] = np.nan
    for row in values[1::3]:
        row[slice(*np.sort(rng.integers(-3, shape[1] + 3, 2).clip(0)))] = np.nan
    values[5::50] = np.nan
    members = rng.permutation(shape[0])[: shape[0] * 9 // 10 + 1]
    return values.astype(dtype), members, rng


def assert_identical(found, expected):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_array_equal(a, b, strict=True)


def by_position(segments):
    return [column[np.lexsort((segments.step, segments.position))] for column in segments]


@pytest.mark.parametrize("shape", [(5, 1), *SHAPES], ids=str)
def test_passes_along_series(trends, put, dtype, shape):
    values, _, rng = ragged(shape, dtype)
    placed, times = put(values), np.cumsum(rng.uniform(0.1, 3, shape[1]))
    bridged = backends.Backend("numpy").arrays.to_host(trends.bridge(placed, times))
    assert_identical([bridged], [reference.bridge(values, times)])
    for lo, steps in [(0, shape[1]), (shape[1] // 2, 1), (shape[1] // 3, shape[1] // 2 + 1)]:
        enter, leave = np.zeros(steps), np.ones(steps)
        enter[0], leave[-1] = rng.choice([0, 0.25]), rng.choice([0.5, 1])
        brush = lo, enter, leave, 0.25, 0.5
        assert_identical([trends.crosses(placed, *brush)], [reference.crosses(values, *brush)])
    del placed
    values[rng.random(shape) < 0.02] = -np.inf
    assert_identical(trends.records(put(values)), reference.records(values))


@pytest.mark.parametrize("shape", [(5, 1), *SHAPES], ids=str)
def test_passes_across_sets(trends, put, dtype, shape):
    values, members, rng = ragged(shape, dtype)
    placed, span = put(values), (shape[1] // 5, shape[1])
    expected = reference.gather(values, members, *span)
    assert_identical([trends.gather(placed, members, *span)], [expected])
    for sets in (1, 4, len(members)):
        cuts = np.union1d([0, len(members)], rng.integers(len(members), size=sets - 1))
        found = trends.envelopes(placed, members, cuts, *span)
        expected = reference.envelopes(values, members, cuts, *span)
        np.testing.assert_allclose(found.total, expected.total, rtol=0, atol=1e-11)
        assert_identical(found._replace(total=0), expected._replace(total=0))
    # Values lie on these edges, which float32 cannot hold exactly.
    for edges in (np.array([-1e300, 0.3]), np.arange(-130, 131) / 100)[: 1 + (shape[1] < 100)]:
        expected = reference.histogram(values, members, edges)
        assert_identical([trends.histogram(placed, members, edges)], [expected])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_residents_and_fringe(trends, put, dtype, shape):
    values, members, rng = ragged(shape, dtype)
    placed, first = put(values), shape[1] // 40
    origin = (-1.5 + rng.choice([0, 0.01], shape[1] - first)).astype(dtype)
    bins = reference.Bins(first, origin, dtype(1 / 0.3), 11)
    expected = reference.residents(values, members, bins, 1000)
    for found in (
        trends.residents(placed, members, bins, 1000),
        backends.Backend("numba").trends.residents(values, members, bins, 1000),
    ):
        assert_identical([found], [expected])

    layout = np.array([0, 1, 1, 1, 1, 2, 2, 2, 0, 3, 3, 0], np.int32)
    bands = layout * (rng.random((len(origin) - 1, 12)) < 0.9)
    for found in (
        trends.fringe(placed, members, bins, bands),
        backends.Backend("numba").trends.fringe(values, members, bins, bands),
    ):
        assert_identical(by_position(found), reference.fringe(values, members, bins, bands))


@pytest.mark.parametrize("shape", [(1, 2), (300, 5), (40, 66)], ids=str)
def test_sift(trends, put, dtype, shape):
    values, _, rng = ragged(shape, dtype)
    first = shape[1] // 4
    origins = np.array([0, 0, -1, 1, 0.5, 1.5])[:, None] + rng.normal(0, 0.1, (6, shape[1] - first))
    centres = np.where(np.arange(shape[1] - first) == 1, np.nan, origins)
    child, limits = np.array([2, -1, -1, 4, -1, -1]), np.full(6, 0.4 * shape[1])
    roots = rng.choice([-1, 0, 0, 0, 1], shape[0]).astype(np.int32)
    rest = (
        roots,
        rng.integers(0, 4, shape[0]) / 3,
        reference.Sieve(first, child, centres, limits, origins),
    )
    expected = reference.sift(values, *rest)
    for found in (
        trends.sift(put(values, 30_000), *rest),
        backends.Backend("numba").trends.sift(values, *rest),
    ):
        assert_identical([found[0]], [expected[0]])
        np.testing.assert_allclose(found[1], expected[1], rtol=0, atol=1e-11)


def test_passes_give_the_same_bits_whatever_the_order_of_threads(trends, cupy):
    values, members, _ = ragged((3000, 7), np.float64)
    placed, cuts = cupy.asarray(values), np.array([0, len(members)])
    bins = reference.Bins(0, np.zeros(7), np.float64(1), 1)
    for run in (
        lambda: trends.envelopes(placed, members, cuts, 0, 7),
        lambda: trends.fringe(placed, members, bins, np.zeros((6, 2), np.int32)),
    ):
        assert_identical(run(), run())


def test_float32_denormals_survive_a_gpu_that_flushes_them(trends, cupy):
    values, members, _ = ragged((40, 40), np.float64)
    values, times = (values * 1e-39).astype(np.float32), np.arange(40.0)
    placed, cuts, edges = cupy.asarray(values), np.array([0, 37]), np.linspace(-1e-39, 1e-39, 9)
    brush = 3, np.array([0.5]), np.array([1.0]), 1e-40, 8e-40
    if MACHINE:
        MACHINE.flush_denormals = True
    assert_identical([trends.bridge(placed, times).get()], [reference.bridge(values, times)])
    assert_identical([trends.crosses(placed, *brush)], [reference.crosses(values, *brush)])
    found = trends.histogram(placed, members, edges)
    assert_identical([found], [reference.histogram(values, members, edges)])
    found = trends.envelopes(placed, members, cuts, 0, 40)
    assert_identical(found, reference.envelopes(values, members, cuts, 0, 40))


@pytest.mark.parametrize("workload", ["scenarios", "walks"])
def test_trends_are_identical(put, workload):
    values = getattr(synthetic, workload)(1500, 12)
    values[::7, 4] = values[::90, 9:] = np.nan
    expected = gt.find_trends(values, 0.08, backend="numpy")
    found = gt.find_trends(put(values, 60_000), 0.08, backend="cuda")
    assert len(expected) > 10
    assert found.to_dataframe().equals(expected.to_dataframe())
    np.testing.assert_array_equal(found.order, expected.order)


def test_rows_beyond_two_billion_values(trends, cupy, machine, tmp_path):
    values = np.memmap(tmp_path / "sparse", np.float32, "w+", shape=(2**19 + 40, 2**12))
    values[-40:, :6] = np.random.default_rng(0).random((40, 6))
    machine.capacity = 2**34
    placed, members = cupy.ndarray(np.asarray(values)), np.arange(len(values) - 40, len(values))
    bins = reference.Bins(1, np.zeros(5, np.float32), np.float32(2), 2)
    for name, *arguments in [
        ("gather", 1, 6),
        ("envelopes", np.array([0, 40]), 1, 6),
        ("residents", bins, 2**31 - 40),
        ("fringe", bins, np.tile(np.array([1, 2, 0], np.int32), (4, 1))),
    ]:
        found = getattr(trends, name)(placed, members, *arguments)
        assert_identical(found, getattr(reference, name)(np.asarray(values), members, *arguments))
