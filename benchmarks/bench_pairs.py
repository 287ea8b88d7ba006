"""Differences, distances and the matrix, on the *scenarios* workload.

scikit-learn's time is that of its BLAS, so nothing in the environment may hold BLAS back, as
OPENBLAS_CORETYPE can. The row names the BLAS kernel that ran.
"""

from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.metrics import pairwise_distances
from threadpoolctl import threadpool_info

import gpu_trends as gt
from benchmarks.measure import Row, faster, seconds, timed
from gpu_trends.data.synthetic import scenarios


def rows() -> Iterator[Row]:
    yield _differences()
    yield from _distances()
    yield from _a_million()
    yield _redraw()


def _differences() -> Row:
    values = scenarios(1_000, 250)
    ours, peer = timed(lambda: gt.differences(values)), timed(lambda: values[:, None] - values)
    assert np.array_equal(ours.result, peer.result)
    return faster("`differences`, 1,000 × 250", ours, "NumPy broadcasting", peer, 1.5)


def _distances() -> Iterator[Row]:
    values = scenarios(5_000, 250)
    for metric, name, divisor in (("mae", "cityblock", 250), ("max", "chebyshev", 1)):
        ours = timed(lambda metric=metric: gt.distances(values, metric))
        peer = timed(lambda name=name: pdist(values, name), repeats=2)
        assert_allclose(squareform(ours.result), peer.result / divisor, rtol=1e-12)
        yield faster(f"`distances` {metric}, 5,000 × 250", ours, "SciPy `pdist`", peer, 6)

    ours = timed(lambda: gt.distances(values, "rmse"))
    peer = timed(lambda: pairwise_distances(values))
    assert_allclose(ours.result, peer.result / np.sqrt(250), rtol=1e-5)
    blas = {pool.get("architecture") for pool in threadpool_info()} - {None}
    name = f"scikit-learn `pairwise_distances` ({', '.join(sorted(blas)) or 'system'} BLAS)"
    yield faster("`distances` rmse, 5,000 × 250", ours, name, peer, 1)


def _a_million() -> Iterator[Row]:
    values = scenarios(1_000_000)
    ours = timed(lambda: gt.similar(values, 0, 10))
    peer = timed(lambda: np.argpartition(cdist(values[:1], values)[0], range(11))[1:11])
    assert_array_equal(ours.result["position"], peer.result)
    row = faster("`similar`, 1,000,000 × 100", ours, "SciPy `cdist`", peer, 1)
    yield row._replace(target="", met=True)  # for scale: it has no target

    ours = timed(lambda: gt.cluster(values, 24), repeats=1)
    scenario = np.arange(len(values)) % 4
    assert len(np.unique(4 * ours.result.labels + scenario)) == 24  # no cluster mixes scenarios
    work = "`cluster` into 24, 1,000,000 × 100"
    yield Row(work, seconds(ours.best), "", "", "", True, seconds(ours.first))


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
