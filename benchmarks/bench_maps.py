"""Slopes and quantiles on the *scenarios* workload, in both memory orders.

A row shows the quickest of its peers. zeit-cdts and skyborn are among them if they can be imported.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from benchmarks.measure import PASS, Row, faster, on_threads, peak_memory, quickest, timed, within
from gpu_trends.data.synthetic import scenarios

QUANTILES = np.array([0.05, 0.5, 0.95])


def rows(many: int = 1_000_000, fewer: int = 50_000) -> Iterator[Row]:
    shares = []
    for bench, count in ((_least_squares, many), (_sen, fewer), (_quantiles, many)):
        values = scenarios(count)
        both = [values, np.asfortranarray(values)]
        call, row = bench(both, f"{count:,} × 100, series-major / time-major")
        shares.append(max(peak_memory(partial(call, each)) for each in both) / values.nbytes)
        yield row
    ratio = " / ".join(f"{share:.2f}×" for share in shares)
    yield Row("extra memory of these three", "", "the input", ratio, "< 1×", max(shares) < 1)


def _least_squares(both: list[np.ndarray], size: str) -> tuple[Callable, Row]:
    ours = [timed(partial(gt.slopes, values)) for values in both]
    fit = stats.linregress(np.arange(100), both[0][-1].astype(float))
    for each in ours:
        assert_allclose([each.result["slope"][-1], each.result["p"][-1]], [fit.slope, fit.pvalue])
    passes = [timed(values.sum, 10) for values in both]
    return gt.slopes, within(f"`slopes` ols, {size}", ours, PASS, passes, 15)


def _sen(both: list[np.ndarray], size: str) -> tuple[Callable, Row]:
    call, peers = partial(gt.slopes, method="sen"), {}
    ours = [timed(partial(call, values)) for values in both]
    for name, function in (
        ("all pairs and `np.median` in parallel Numba", _all_pairs),
        ("zeit-cdts", _zeit),
        ("skyborn", _skyborn),
    ):
        try:
            peers[name] = [timed(partial(function, values), repeats=2) for values in both]
        except ImportError as error:
            print(f"Skipped {name}: {error}.", file=sys.stderr)
            continue
        for own, peer in zip(ours, peers[name], strict=True):
            assert_allclose(own.result["slope"], peer.result, atol=1e-7)
    return call, faster(f"`slopes` sen, {size}", ours, *quickest(peers), 3)


def _quantiles(both: list[np.ndarray], size: str) -> tuple[Callable, Row]:
    ours, peers = [timed(partial(gt.summarize, values)) for values in both], {}
    for name, function in (("`np.quantile`", np.quantile), ("`np.sort`", _by_sorting)):
        each_time = partial(on_threads, lambda x, f=function: f(x, QUANTILES))
        peers[f"{name} of each time"] = found = [timed(partial(each_time, v.T), 2) for v in both]
        for own, peer in zip(ours, found, strict=True):
            assert_allclose(own.result["quantiles"].T, peer.result, atol=1e-6)
    return gt.summarize, faster(f"`summarize`, three quantiles, {size}", ours, *quickest(peers), 1)


def _by_sorting(x: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """NumPy sorts with vectors on most processors, and selects several quantiles without."""
    x, at = np.sort(x), quantiles * (x.size - 1)
    return x[at.astype(int)] * (1 - at % 1) + x[at.astype(int) + 1] * (at % 1)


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
