"""The slope of each series, by least squares or as Sen's median."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import Serial
from gpu_trends.backends.numba.jit import THREADS, inlined, kernel
from gpu_trends.backends.numba.maps import lanes
from gpu_trends.backends.numba.maps.selection import select
from gpu_trends.backends.numba.tails import two_sided_ps
from gpu_trends.backends.numba.tiles import as_tile, in_tiles
from gpu_trends.backends.numpy.maps import limit_ranks, normal_p, read_fit, require_pairs
from gpu_trends.backends.placing import to_host

inlined(read_fit)
inlined(limit_ranks)

_SHORT = 512  # samples
# Sums may be taken in any order, so that they use vectors.
_summing = kernel(fastmath={"reassoc"}, _nrt=False)


def least_squares(values: Array, times: np.ndarray, reference: float, serial: bool) -> Array:
    out = np.empty((5, len(values)))  # since callers take it column by column
    is_short = 2 <= times.size <= _SHORT

    def work(tile: Array, rows: slice) -> None:
        sums = np.full((5, len(tile)), np.nan)
        if is_short:
            lanes.add_up(tile, times, sums)
        if (left := np.flatnonzero(~np.isfinite(sums[1]))).size:
            _one_by_one(as_tile(tile), left, times, sums)
        _read_fits(sums, reference, serial)
        two_sided_ps(sums[4], sums[3] - 2)
        out[:, rows] = sums

    least = 32 * lanes.LANES if is_short else 1  # with fewer, threads wait for Python's lock
    in_tiles("Fitting slopes", work, to_host(values), times.size, least, uncopied=True)
    return out.T


def sen(
    values: Array, times: np.ndarray, reference: float, critical: float, serial: Serial
) -> Array:
    require_pairs(times.size, 10 * min(THREADS, len(values)))
    out = np.empty((len(values), 6), order="F")
    out[:, 5] = 1
    if serial == "ar1":
        fits = least_squares(values, times, 0.0, True)
        out[:, 5] = fits[:, 0] / fits[:, 3]

    def work(tile: Array, rows: slice) -> None:
        options = reference, critical, serial == "hamed_rao"
        _sen(tile.astype(np.float64), times, np.empty_like(times), *options, out[rows])
        out[rows, 4] = normal_p(out[rows, 4])

    in_tiles("Fitting slopes", work, to_host(values), times.size**2)
    return out


@kernel(inline="always")
def _present(x: Array, times: Array, spare: Array, out: Array) -> tuple[Array, Array]:
    """The values that `x` has, moved to its front, and their times. `out` gets the count."""
    finite = 0
    for k in range(x.size):
        finite += abs(x[k]) < np.inf
    out[0] = finite
    for k in range(1, out.size):
        out[k] = np.nan
    if finite == x.size:
        return x, times
    n = 0
    for k in range(x.size):
        x[n], spare[n] = x[k], times[k]
        n += x[k] == x[k]
    if n > finite:
        out[0] = np.nan
    return x[:n], spare[:n]


@kernel
def _one_by_one(values: Array, rows: Array, times: Array, sums: Array) -> None:
    """For each row: its count, what `_fit` gives, and its residuals' successive products."""
    own, spare = np.empty(times.size), np.empty(times.size)
    for i in rows:
        for k in range(times.size):
            own[k] = values[i, k]
        x, t = _present(own, times, spare, sums[:, i])
        if sums[0, i] >= 2:
            sums[1, i], sums[2, i], sums[3, i] = _fit(x, t)
            sums[4, i] = _dot(x[1:], x[:-1])


@kernel(_nrt=False)
def _read_fits(s: Array, reference: float, serial: bool) -> None:
    for i in range(s.shape[1]):
        if s[0, i] >= 2:
            fit = read_fit(s[0, i], s[1, i], s[2, i], s[3, i], s[4, i] * serial, reference)
            s[1, i], s[2, i], s[3, i], s[4, i] = fit


@_summing
def _fit(x: Array, t: Array) -> tuple[float, float, float]:
    """The slope, and the sums of squares of the times and the residuals, which replace `x`."""
    origin, x_mean, t_mean = x[0], 0.0, 0.0
    for k in range(x.size):
        x[k] -= origin
        x_mean += x[k]
        t_mean += t[k]
    x_mean, t_mean = x_mean / x.size, t_mean / x.size
    t_squares = products = misfit = 0.0
    for k in range(x.size):
        x[k] -= x_mean
        t_squares += (t[k] - t_mean) ** 2
        products += (t[k] - t_mean) * x[k]
    slope = products / t_squares
    for k in range(x.size):
        x[k] -= slope * (t[k] - t_mean)
        misfit += x[k] ** 2
    return slope, t_squares, misfit


@_summing
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@kernel
def _sen(
    tile: Array,
    times: Array,
    spare: Array,
    reference: float,
    critical: float,
    by_ranks: bool,
    out: Array,
) -> None:
    """The last column of `out` comes with each series' factor, unless that is found `by_ranks`."""
    most = times.size * (times.size - 1) // 2
    room, bins = np.empty(most), np.empty(most, np.uint16)
    found = np.empty(4)
    for i in range(len(tile)):
        factor = out[i, 5]
        x, t = _present(tile[i], times, spare, out[i])
        if not out[i, 0] >= 2:
            continue
        score, variance = _kendall(x)
        _order_slopes(x, t, critical * np.sqrt(variance), room, bins, found)
        out[i, 1] = (found[0] + found[1]) / 2
        factor = _hamed_rao(_less_line(x, t, out[i, 1]), critical) if by_ranks else factor
        if not factor > 0:
            continue
        if factor != 1:
            _order_slopes(x, t, critical * np.sqrt(factor * variance), room, bins, found)
        if reference:
            score, variance = _kendall(_less_line(x, t, reference))
        out[i, 2], out[i, 3], out[i, 5] = found[2], found[3], factor
        out[i, 4] = (score - np.sign(score)) / np.sqrt(factor * variance) if score else 0.0


@kernel
def _less_line(x: Array, t: Array, slope: float) -> Array:
    rest = np.empty(x.size)
    for k in range(x.size):
        rest[k] = x[k] - slope * t[k]
    return rest


@kernel
def _order_slopes(x: Array, t: Array, reach: float, room: Array, bins: Array, found: Array) -> None:
    """Find the two middle slopes of all pairs, and the two limits."""
    pairs = _all_slopes(x, t, room)
    low, high = limit_ranks(pairs, reach)
    found[0], found[1], found[2], found[3] = (pairs + 1) // 2, pairs // 2 + 1, low + 1, high + 1
    select(room[:pairs], None, found, bins)


@kernel(_nrt=False)
def _all_slopes(x: Array, t: Array, room: Array) -> int:
    pairs = 0
    for j in range(1, x.size):
        row, x_end, t_end = room[pairs:], x[j], t[j]
        for i in range(j):
            row[i] = (x_end - x[i]) / (t_end - t[i])
        pairs += j
    return pairs


@kernel(_nrt=False)
def _kendall(x: Array) -> tuple[int, float]:
    """Kendall's S and its variance."""
    n, score, ties = x.size, 0, 0.0
    for j in range(1, n):
        below = equal = 0
        for i in range(j):
            below += x[i] < x[j]
            equal += x[i] == x[j]
        score += 2 * below + equal - j
        ties += 6.0 * equal * (equal + 2)  # what one more member adds to g(g - 1)(2g + 5)
    return score, (n * (n - 1.0) * (2 * n + 5) - ties) / 18


@kernel
def _hamed_rao(residuals: Array, critical: float) -> float:
    n = residuals.size
    ranks = np.empty(n)  # doubled, and about their mean
    for j in range(n):
        rank = 0
        for i in range(n):
            rank += int(residuals[i] < residuals[j]) - int(residuals[i] > residuals[j])
        ranks[j] = rank
    squares, total = _dot(ranks, ranks), 0.0
    for m in range(3, n):
        r = _dot(ranks[:m], ranks[n - m :]) / squares
        if abs(r) > critical / np.sqrt(n):
            total += m * (m - 1.0) * (m - 2) * r
    return 1 + 2 * total / (n * (n - 1.0) * (n - 2)) if total else 1.0
