"""Slopes and quantiles on the *scenarios* workload, in both memory orders.

zeit-cdts and skyborn are timed if they can be imported, and are otherwise skipped by name.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from benchmarks.measure import Row, faster, peak_memory, timed, within
from gpu_trends.data.synthetic import scenarios
from gpu_trends.memory import format_bytes


def rows(many: int = 1_000_000, fewer: int = 50_000) -> Iterator[Row]:
    for order, name in (("C", "series-major"), ("F", "time-major")):
        for bench, count in ((_least_squares, many), (_sen, fewer), (_quantiles, many)):
            yield from bench(np.asarray(scenarios(count), order=order), f"{count:,} × 100, {name}")


def _least_squares(values: np.ndarray, size: str) -> Iterator[Row]:
    work, call = f"`slopes` ols, {size}", partial(gt.slopes, values)
    ours, fit = timed(call), stats.linregress(np.arange(100), values[-1].astype(float))
    assert_allclose([ours.result["slope"][-1], ours.result["p"][-1]], [fit.slope, fit.pvalue])
    yield within(work, ours, "`values.sum()`", timed(values.sum), 15)
    yield _memory(work, call, values)


def _sen(values: np.ndarray, size: str) -> Iterator[Row]:
    work, call = f"`slopes` sen, {size}", partial(gt.slopes, values, method="sen")
    ours = timed(call)
    for name, function, target in (
        ("all pairs and `np.median` in parallel Numba", _all_pairs, 3),
        ("zeit-cdts", _zeit, 1),
        ("skyborn", _skyborn, 1),
    ):
        try:
            peer = timed(partial(function, values), repeats=2)
        except ImportError as error:
            print(f"Skipped {name}: {error}.", file=sys.stderr)
            continue
        assert_allclose(ours.result["slope"], peer.result, atol=1e-7)
        yield faster(work, ours, name, peer, target)
    yield _memory(work, call, values)


def _quantiles(values: np.ndarray, size: str) -> Iterator[Row]:
    work, call = f"`summarize`, three quantiles, {size}", partial(gt.summarize, values)
    ours, peer = timed(call), timed(lambda: np.quantile(values, [0.05, 0.5, 0.95], axis=0), 2)
    assert_allclose(ours.result["quantiles"], peer.result, atol=1e-6)
    yield faster(work, ours, "`np.quantile`", peer, 5)
    yield _memory(work, call, values)


def _memory(work: str, call: Callable[[], object], values: np.ndarray) -> Row:
    extra, size = peak_memory(call), values.nbytes
    figures = format_bytes(extra), f"the input: {format_bytes(size)}", f"{extra / size:.2f}×"
    return Row(f"{work}: extra memory", *figures, "< 1×", extra < size)


@numba.njit(parallel=True)
def _all_pairs(values: np.ndarray) -> np.ndarray:
    n, out = values.shape[1], np.empty(len(values))
    for i in numba.prange(len(values)):
        x, slopes, k = values[i].astype(np.float64), np.empty(n * (n - 1) // 2), 0
        for a in range(n):
            for b in range(a + 1, n):
                slopes[k] = (x[b] - x[a]) / (b - a)
                k += 1
        out[i] = np.median(slopes)
    return out


def _zeit(values: np.ndarray) -> np.ndarray:
    """Its compiled core, without the Dask graph that its public function adds."""
    from zeit.trend import MK_METRIC_NAMES, MKMethod, fit_mann_kendall_batch

    options = {"alpha": 0.05, "lag": -1, "period": 1, "min_valid": 4, "n_jobs": -1}
    found = fit_mann_kendall_batch(np.ascontiguousarray(values), int(MKMethod.ORIGINAL), **options)
    return found[MK_METRIC_NAMES.index("slope")]


def _skyborn(values: np.ndarray) -> np.ndarray:
    from skyborn.calc.mann_kendall import mann_kendall_multidim

    return mann_kendall_multidim(values, axis=1)["trend"]
