"""Differences, distances and the matrix, on the *scenarios* workload.

scikit-learn's time is that of its BLAS, so the row names the kernel that ran. The peers in Numba
skip no missing value and add in float32, where we add in float64.
"""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import pairwise_distances
from threadpoolctl import threadpool_info

import gpu_trends as gt
from benchmarks.measure import Row, faster, on_threads, seconds, timed
from gpu_trends.data.synthetic import scenarios


def rows(few: int = 1_000, some: int = 5_000, many: int = 1_000_000) -> Iterator[Row]:
    yield _differences(scenarios(few, 250))
    yield from _distances(scenarios(some, 250))
    yield from _a_million(scenarios(many))
    yield _redraw()


def _differences(values: np.ndarray) -> Row:
    def broadcast() -> np.ndarray:
        out = np.empty((len(values), *values.shape), values.dtype)
        on_threads(lambda i: np.subtract(values[i], values, out=out[i]), range(len(values)))
        return out

    ours, peer = timed(lambda: gt.differences(values)), timed(broadcast)
    assert np.array_equal(ours.result, peer.result)
    return faster(f"`differences`, {len(values):,} × 250", ours, "NumPy broadcasting", peer, 1)


def _distances(values: np.ndarray) -> Iterator[Row]:
    size = f"{len(values):,} × 250"
    ours = [timed(partial(gt.distances, values, metric)) for metric in ("mae", "max")]
    peers = [timed(partial(peer, values)) for peer in (_mean_absolute, _greatest)]
    for own, peer in zip(ours, peers, strict=True):
        assert_allclose(np.tril(own.result), peer.result, rtol=1e-5)
    name = "a triangle in float32, in parallel Numba"
    yield faster(f"`distances` mae / max, {size}", ours, name, peers, 1)

    own, peer = timed(lambda: gt.distances(values)), timed(lambda: pairwise_distances(values))
    assert_allclose(own.result, peer.result / np.sqrt(250), rtol=1e-5)
    blas = {pool.get("architecture") for pool in threadpool_info()} - {None}
    name = f"scikit-learn ({', '.join(sorted(blas)) or 'system'} BLAS)"
    yield faster(f"`distances` rmse, {size}", own, name, peer, 1)


def _a_million(values: np.ndarray) -> Iterator[Row]:
    size = f"{len(values):,} × 100"
    ours = timed(lambda: gt.similar(values, 0, 10))
    peer = timed(lambda: np.argpartition(_squares_to_first(values), range(11))[1:11])
    assert_array_equal(ours.result["position"], peer.result)
    yield faster(f"`similar`, {size}", ours, "parallel Numba in float32", peer)

    ours = timed(lambda: gt.cluster(values, 24), repeats=1)
    peer = timed(lambda: MiniBatchKMeans(24, random_state=0).fit(values), repeats=1)
    for labels in (ours.result.labels, peer.result.labels_):  # no cluster mixes scenarios
        assert len(np.unique(4 * labels + np.arange(len(values)) % 4)) == 24
    yield faster(f"`cluster` into 24, {size}", ours, "`MiniBatchKMeans`", peer)


@numba.njit(parallel=True, fastmath=True)
def _mean_absolute(values: np.ndarray) -> np.ndarray:
    n, out = len(values), np.zeros((len(values), len(values)), np.float32)
    for turn in numba.prange(n):
        i = turn // 2 if turn % 2 else n - 1 - turn // 2  # so that threads have equal work
        for j in range(i):
            total = np.float32(0)
            for k in range(values.shape[1]):
                total += abs(values[i, k] - values[j, k])
            out[i, j] = total / values.shape[1]
    return out


@numba.njit(parallel=True, fastmath=True)
def _greatest(values: np.ndarray) -> np.ndarray:
    """Numba vectorises the maximum of integers only, and positive floats rank as their bits do."""
    n, out = len(values), np.zeros((len(values), len(values)), np.int32)
    for turn in numba.prange(n):
        i = turn // 2 if turn % 2 else n - 1 - turn // 2
        for j in range(i):
            most = np.int32(0)
            for k in range(values.shape[1]):
                most = max(most, np.float32(abs(values[i, k] - values[j, k])).view(np.int32))
            out[i, j] = most
    return out.view(np.float32)


@numba.njit(parallel=True, fastmath=True)
def _squares_to_first(values: np.ndarray) -> np.ndarray:
    out = np.empty(len(values), np.float32)
    for i in numba.prange(len(values)):
        total = np.float32(0)
        for k in range(values.shape[1]):
            total += (values[i, k] - values[0, k]) ** 2
        out[i] = total
    return out


def _redraw() -> Row:
    """What a gesture costs on the server: from the data to pixels, text and lines."""
    from gpu_trends.drawing.pairs import detail, marks, raster, scene

    data = gt.load(scenarios(50, 250))

    def redraw() -> np.ndarray:
        shown = scene.compose(data, scene.MatrixOptions(time_range=(10, 240)))
        assert shown.style == "area"
        (
            raster.sparklines(shown),
            raster.key(shown, 150, 34),
            marks.names(shown),
            detail.graph(shown),
        )
        return raster.body(shown)

    ours = timed(redraw)
    assert 0.4 < ours.result[..., 3].astype(bool).mean() < 0.5  # the upper triangle is painted
    work, met = "matrix raster and labels, 50 × 250", ours.best < 0.2
    return Row(work, seconds(ours.best), "", "", "< 200 ms", met, seconds(ours.first))
