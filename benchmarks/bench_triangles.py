"""Triangles against loops of moving windows, SciPy and pymannkendall."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import bottleneck
import numpy as np
import pymannkendall
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from benchmarks.measure import Row, faster, seconds, timed, within
from gpu_trends.data import synthetic
from gpu_trends.memory import format_bytes


def rows() -> Iterator[Row]:
    yield from moving_windows()
    yield from tests()
    yield from frames()
    yield from ensembles()


def moving_windows() -> Iterator[Row]:
    x = synthetic.walks(1, 4000)[0].astype(np.float64)
    for statistic, target in (("mean", 2), ("std", 3), ("max", 3)):
        move = getattr(bottleneck, f"move_{statistic}")
        ours = timed(partial(gt.triangle, x, statistic), 7)
        peer = timed(partial(_every_window, move, x), 7)
        for length in (1, 2, 100, 3999):
            found = ours.result.values.diagonal(length - 1)
            # The tolerance is Bottleneck's, whose running sums drift.
            assert_allclose(found, peer.result[length - 1, length - 1 :], atol=1e-6)
        yield faster(
            f"triangle, {statistic}, 4,000 samples", ours, f"move_{statistic}", peer, target
        )


def _every_window(move: Callable, x: np.ndarray) -> np.ndarray:
    out = np.empty((x.size, x.size))
    for length in range(1, x.size + 1):
        out[length - 1] = move(x, length)
    return out


def tests() -> Iterator[Row]:
    x = synthetic.scenarios(1, 175)[0].astype(np.float64)
    t = np.arange(175.0)
    for statistic, name, test, target in (
        ("slope_p", "linregress", lambda part: stats.linregress(t[part], x[part]).pvalue, 500),
        (
            "mann_kendall",
            "pymannkendall",
            lambda part: pymannkendall.original_test(x[part]).z,
            2000,
        ),
    ):
        ours = timed(partial(gt.triangle, x, statistic, min_length=10), 20)
        test(slice(20))
        peer = timed(partial(_every_interval, test, x.size), 0)
        assert_allclose(ours.result, peer.result, rtol=1e-8)
        yield faster(f"triangle, {statistic}, 175 samples", ours, name, peer, target)


def _every_interval(test: Callable, n: int) -> np.ndarray:
    out = np.full((n, n), np.nan)
    for a, b in zip(*np.triu_indices(n, 9), strict=True):
        out[a, b] = test(slice(a, b + 1))
    return out


def frames() -> Iterator[Row]:
    """The paper's layout, a little zoomed in so that no two pixels share a start or an end."""
    for statistic in ("mean", "slope"):
        timings = []
        for n in (10_000_000, 1000):
            x = synthetic.walks(1, n)[0]
            index = gt.TriangleIndex(x, statistic)
            middle, length = np.meshgrid(
                np.linspace(0.0131, 0.9713, 1200) * n, np.linspace(0.0057, 0.8893, 600) * n
            )
            starts, ends = (middle - length / 2).ravel(), (middle + length / 2).ravel()
            timings.append(timed(partial(index.at, starts, ends), 7))
            k = 200 * 1200 + 500
            cells = np.arange(n)
            part = np.clip(
                np.minimum(ends[k], cells + 0.5) - np.maximum(starts[k], cells - 0.5), 0, 1
            )
            right = (
                np.average(x, weights=part)
                if statistic == "mean"
                else stats.linregress(cells[part > 0], x[part > 0].astype(np.float64)).slope
            )
            assert_allclose(timings[-1].result[k], right, rtol=1e-8)
        work = f"1200 × 600 frame, {statistic}, 10,000,000 samples"
        yield within(work, timings[0], "1,000 samples", timings[1], 3)


def ensembles() -> Iterator[Row]:
    values = synthetic.scenarios(10_000, 250)
    means = values[:, 100:201].mean(axis=1, dtype=np.float64)
    budget = values.nbytes + 8 * 250**2
    for reduce, name, right in (
        (gt.ensemble_triangle, "spread", means.std()),
        (gt.dominance, "winner", means.argmax()),
    ):
        reduce(values[:40])
        # Resident memory would not show blocks that reuse what earlier rows have freed.
        tracemalloc.start()
        run = timed(partial(reduce, values), 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_allclose(run.result[name][100, 200], right)
        yield Row(
            f"{reduce.__name__}, 10,000 × 250",
            f"{format_bytes(peak)} in {seconds(run.best)}",
            f"input and one triangle: {format_bytes(budget)}",
            f"{peak / budget:.2g}× the memory",
            "≤ 3×",
            peak <= 3 * budget,
        )
