"""Triangles against cumulative sums in NumPy, parallel Numba and Bottleneck.

Cumulative sums are quick, and lose digits. One row measures how many.
"""

import tracemalloc
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import bottleneck
import numba
import numpy as np
import pymannkendall
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gpu_trends as gt
from benchmarks.measure import PASS, Row, faster, scaling, timed, within
from gpu_trends.data import synthetic
from gpu_trends.memory import format_bytes


def rows(samples: int = 4000, members: int = 50_000, series: int = 1_000_000) -> Iterator[Row]:
    yield from one_series(samples)
    yield significance()
    yield accuracy()
    yield one_interval(series)
    yield ensemble(members)
    yield ensemble_memory(members // 5)
    yield frames(10 * series)


def one_series(n: int) -> Iterator[Row]:
    x, names = synthetic.walks(1, n)[0].astype(np.float64), ("mean", "std", "max")
    ours = [timed(partial(gt.triangle, x, name), 15) for name in names]
    peers = [timed(partial(_by_rows, x, name), 15) for name in names]
    for own, peer in zip(ours, peers, strict=True):
        assert_allclose(own.result, peer.result, atol=1e-5)  # the peer's squares cancel
    work = f"`triangle` mean / std / max, {n:,} samples"
    yield faster(work, ours, "cumulative sums in parallel Numba", peers)

    windows = timed(partial(_moving_maxima, x), 7)
    for length in (1, 2, 100, n - 1):
        found = ours[-1].result.values.diagonal(length - 1)
        assert_array_equal(found, windows.result[length - 1, length - 1 :])
    yield faster("the same, max", ours[-1], "`bottleneck.move_max` of each length", windows, 4)


def _by_rows(x: np.ndarray, statistic: str) -> np.ndarray:
    out = np.empty((x.size, x.size))  # NumPy asks for large pages, and Numba does not
    _fill(x, np.append(0, x.cumsum()), np.append(0, (x * x).cumsum()), statistic, out)
    return out


@numba.njit(parallel=True, error_model="numpy")
def _fill(x: np.ndarray, sums: np.ndarray, squares: np.ndarray, name: str, out: np.ndarray) -> None:
    for turn in numba.prange(x.size):
        a = turn // 2 if turn % 2 else x.size - 1 - turn // 2  # so that threads have equal work
        out[a, :a], top = np.nan, x[a]
        row, s, q = out[a, a:], sums[a:], squares[a:]
        if name == "mean":
            for k in range(row.size):
                row[k] = (s[k + 1] - s[0]) / (k + 1)
        elif name == "std":
            for k in range(row.size):
                mean = (s[k + 1] - s[0]) / (k + 1)
                row[k] = np.sqrt(abs((q[k + 1] - q[0]) / (k + 1) - mean * mean))
        else:
            for k, value in enumerate(x[a:]):
                row[k] = top = max(top, value)


def _moving_maxima(x: np.ndarray) -> np.ndarray:
    out = np.empty((x.size, x.size))
    for length in range(1, x.size + 1):
        out[length - 1] = bottleneck.move_max(x, length)
    return out


def significance(n: int = 175) -> Row:
    x = synthetic.scenarios(1, n)[0].astype(np.float64)
    a, b = np.triu_indices(n, 9)

    def t_test() -> np.ndarray:
        count, slope, variance = _fits(np.arange(n), x, a, b)
        return 2 * special.stdtr(count - 2, -abs(slope) / np.sqrt(variance))

    def kendall() -> np.ndarray:
        score, m = np.triu(np.sign(x - x[:, None]))[::-1].cumsum(0)[::-1].cumsum(1)[a, b], b - a + 1
        return (score - np.sign(score)) / np.sqrt(m * (m - 1) * (2 * m + 5) / 18)

    ours = [
        timed(partial(gt.triangle, x, s, min_length=10), 20) for s in ("slope_p", "mann_kendall")
    ]
    peers = [timed(peer, 20) for peer in (t_test, kendall)]
    for own, peer in zip(ours, peers, strict=True):
        assert_allclose(own.result.values[a, b], peer.result, rtol=1e-6)
    work = f"`triangle` slope_p / mann_kendall, {n} samples"
    return faster(work, ours, "NumPy's cumulative sums", peers)


def _fits(t: np.ndarray, x: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """Count, slope and its variance from samples `a` to `b`, with care: centred, and in float64."""
    known = ~np.isnan(x)
    t, x = (t - t.mean()) * known, np.nan_to_num(x - np.nanmean(x, dtype=np.float64))
    sums = np.pad([known, t, x, t * t, t * x, x * x], [(0, 0), (1, 0)]).cumsum(axis=1)
    n, st, sx, tt, tx, xx = sums[:, b + 1] - sums[:, a]
    tt, tx, xx = tt - st * st / n, tx - st * sx / n, xx - sx * sx / n
    return n, tx / tt, (xx - tx * tx / tt) / (n - 2) / tt


def accuracy(days: int = 90_000) -> Row:
    """Slopes of a hundred ten-day intervals of a long record with gaps, against exact fractions."""
    t, x = 1850 + np.arange(days) / 365, 288 + synthetic.scenarios(1, days)[0]
    x[np.random.default_rng(0).random(days) < 0.1] = np.nan
    a = np.linspace(0, days - 10, 100).astype(int)
    exact = np.array([_exact_slope(t[k : k + 10], x[k : k + 10]) for k in a])
    data = xr.DataArray(x, {"time": t})
    found = gt.triangle(data, "slope", start=t[a], end=t[a + 9]).values.diagonal()
    ours, peer = (np.max(abs(each / exact - 1)) for each in (found, _fits(t, x, a, a + 9)[1]))
    work = f"worst relative error of ten-day slopes in {days:,} days, a tenth of them missing"
    beside = f"NumPy's cumulative sums, centred float64: {peer:.0e}"
    return Row(work, f"{ours:.0e}", beside, "", "< 1e-12", ours < 1e-12)


def _exact_slope(times: np.ndarray, values: np.ndarray) -> float:
    t, x = (
        np.array([Fraction(float(v)) for v in each[values == values]]) for each in (times, values)
    )
    t -= t.sum() / t.size
    return float(t @ x / (t @ t))


def one_interval(series: int) -> Row:
    values = synthetic.scenarios(series)
    both, call = [values, np.asfortranarray(values)], partial(gt.triangle, start=0, end=99)
    ours = [timed(partial(call, each, "mann_kendall"), 2) for each in both]
    right = [pymannkendall.original_test(x).z for x in values[-4:]]
    for each in ours:
        assert_allclose(each.result[-4:, 0, 0], right)
    work = f"mann_kendall, one interval of {series:,} × 100, series-major / time-major"
    return within(work, ours, PASS, [timed(each.sum, 10) for each in both], 40)


def ensemble(members: int) -> Row:
    values, (a, b) = synthetic.scenarios(members), np.triu_indices(100, 1)

    def product(x: np.ndarray) -> list[np.ndarray]:
        """A slope is a weighted sum, so only the share above zero needs every member's."""
        x, t = x.astype(np.float64), np.arange(100.0)[:, None]
        w = np.where((a <= t) & (t <= b), t - (a + b) / 2, 0)
        w /= (w * w).sum(axis=0)
        above = sum(
            (x[i : i + 250] @ w > 0).sum(0, np.uint8).astype(int) for i in range(0, len(x), 250)
        )
        return [x.mean(axis=0) @ w, np.sqrt((np.cov(x.T, ddof=0) @ w * w).sum(0)), above / len(x)]

    both = [values, np.asfortranarray(values)]
    ours = [timed(partial(gt.ensemble_triangle, each, "slope")) for each in both]
    peers = [timed(partial(product, each), 2) for each in both]
    for own, peer in zip(ours, peers, strict=True):
        for name, right in zip(("mean", "spread", "positive"), peer.result, strict=True):
            slack = 2 / members if name == "positive" else 1e-12  # a zero may round to either side
            assert_allclose(own.result[name].values[a, b], right, atol=slack)
    work = f"`ensemble_triangle` slope, {members:,} × 100, series-major / time-major"
    return faster(work, ours, "a matrix product in NumPy", peers, 2)


def frames(samples: int) -> Row:
    """The paper's layout, a little zoomed in so that no two pixels share a start or an end."""
    long, short = [], []
    for statistic in ("mean", "slope"):
        for n, timings in ((samples, long), (1000, short)):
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
    work = f"a 1200 × 600 frame of means / slopes, {samples:,} samples"
    return scaling(work, long, "1,000 samples", short, 3)


def ensemble_memory(members: int) -> Row:
    values = synthetic.scenarios(members, 250)
    means = values[:, 100:201].mean(axis=1, dtype=np.float64)
    budget, peaks = values.nbytes + 8 * 250**2, []
    for reduce, name, right in (
        (gt.ensemble_triangle, "spread", means.std()),
        (gt.dominance, "winner", means.argmax()),
    ):
        reduce(values[:200])
        # Resident memory would not show blocks that reuse what earlier rows have freed.
        tracemalloc.start()
        result = reduce(values)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_allclose(result[name][100, 200], right)
    return Row(
        f"memory of `ensemble_triangle` / `dominance`, {members:,} × 250",
        " / ".join(map(format_bytes, peaks)),
        f"the input and one triangle: {format_bytes(budget)}",
        " / ".join(f"{peak / budget:.2g}×" for peak in peaks),
        "≤ 3×",
        max(peaks) <= 3 * budget,
    )
