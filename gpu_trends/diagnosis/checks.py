"""Small jobs that between them run every instance of every kernel, compared with NumPy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpu_trends as gt
from gpu_trends import backends, progress
from gpu_trends.backends import Array
from gpu_trends.backends.interface.pairs import Cell
from gpu_trends.backends.interface.transforms import Periods
from gpu_trends.catalog import CURVE_STYLES, METRICS, SLOPE_METHODS, STATISTICS
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement

# More than a warp, or a tile, and no multiple of one.
_USUAL = (70, 37)
_FEW = (3, 70)
_MANY = (700, 12)  # enough for trend detection to use bands


class Check(NamedTuple):
    name: str
    job: Callable[..., Any]  # of values, and `backend=`
    shape: tuple[int, int] = _USUAL
    tolerance: float = 1e-9


class Checked(NamedTuple):
    name: str
    problem: str | None


def run(backend: str) -> list[Checked]:
    """Every check, on float32 and float64 data, with and without missing values."""
    checks, outcomes = list(_checks()), []
    with progress.task(f"Checking {backend}", len(checks)) as advance:
        for check in checks:
            with progress.reporting(progress.relay(advance)):
                outcomes.append(Checked(check.name, next(_problems(check, backend), None)))
            advance(1)
    return outcomes


def _problems(check: Check, backend: str) -> Iterator[str]:
    for dtype in ("float32", "float64"):
        values = synthetic.scenarios(*check.shape).astype(dtype) + 1
        for kind in (dtype, f"{dtype} with gaps"):
            expected = check.job(values, backend="numpy")
            try:
                # Half of the cases start from the back end's own arrays, as CuPy users' do.
                given = values if kind == dtype else _placed(values, backend)
                problem = disagreement(check.job(given, backend=backend), expected, check.tolerance)
            except Exception as error:  # one broken kernel must not hide the state of the rest
                problem = f"{type(error).__name__}: {' '.join(str(error).split())}"
            if problem:
                yield f"{kind}: {problem}"
            values[1::3, 4] = values[2::11, -3:] = np.nan


def _placed(values: np.ndarray, backend: str) -> Array:
    return backends.resolve(backend, values).arrays.put(values)


def _checks() -> Iterator[Check]:
    yield Check("trends", _trends, _MANY, tolerance=0)
    yield Check("envelopes", _envelopes)
    brush = gt.Brush(time=(3.5, 35.25), value=(2.5, 2.6))
    yield Check("brushes", partial(gt.brushed, brushes=brush))
    yield Check("bundles", _bundles)

    for statistic in STATISTICS:
        yield Check(f"triangle, {statistic}", partial(_triangles, statistic), _FEW)
    yield Check("ensemble triangle", _ensemble_triangle, _MANY)
    yield Check("ensemble statistics", _ensemble_statistics, (19, 11))
    yield Check("dominance", _dominance, _MANY)

    yield Check("differences", gt.differences, tolerance=0)
    for metric in METRICS:
        yield Check(f"distances, {metric}", partial(_distances, metric))
    yield Check("distances in float32", _rough_distances, tolerance=1e-5)
    yield Check("adjacency", partial(gt.adjacency, epsilon=0.1))
    yield Check("connectivity", partial(gt.connectivity, epsilon=0.01), _MANY)
    yield Check("connected share", _connected_shares)
    yield Check("clusters", _cluster_means)
    for (
        style
    ) in CURVE_STYLES:  # inks may differ by one, and a relative tolerance must not add to that
        yield Check(f"matrix cells, {style}", partial(_cells, style), _FEW, tolerance=0.0015)

    for method in SLOPE_METHODS:
        yield Check(f"slopes, {method}", partial(_slopes, method), _FEW)
    for measure in (_changes, _crossings, _emergence):
        yield Check(measure.__name__[1:], measure, (40, 70))
    yield Check("summary", _summaries, (520, 5))

    yield Check("transforms", _transforms, (9, 70), tolerance=2e-7)  # float32 rounds the results

    yield Check("density", _densities, tolerance=0)
    yield Check("density of many series", _tallied_densities, _MANY, tolerance=0)
    yield Check("nearest series", partial(gt.nearest_series, time=9.3, value=1.2, within=(2, 1)))


def _trends(values: Array, backend: str) -> Any:
    forest = gt.find_trends(values, 0.1, backend=backend)
    return forest.to_dataframe(), forest.order


def _envelopes(values: Array, backend: str) -> Any:
    forest = gt.find_trends(values, 0.5, backend=backend)
    return forest.envelopes(), forest.distribution(0)


def _bundles(values: Array, backend: str) -> Any:
    forest = gt.find_bundles(values, series_weights=1 + np.arange(len(values)) % 3, backend=backend)
    return forest.to_dataframe(), forest.order, forest.envelopes()


def _triangles(statistic: str, values: Array, backend: str) -> Any:
    uneven = 1 + np.arange(values.shape[1]) % 3
    options: list[Any] = [None, uneven] if STATISTICS[statistic].weighted else [None]
    indexes = [gt.TriangleIndex(values, statistic, weights=w, backend=backend) for w in options]
    return [
        *(gt.triangle(values, statistic, weights=w, backend=backend) for w in options),
        gt.triangle(values, statistic, start=[2, 40], end=[45, 69], backend=backend),
        *(index.window(shape=(11, 13)) for index in indexes),
    ]


def _ensemble_triangle(values: Array, backend: str) -> Any:
    """Reduce series, whose fields are never stored, and fields that are."""
    fields = gt.triangle(values[:40, :6], backend=backend)
    return [
        gt.ensemble_triangle(x[1:], observed=x[0], series_weights=w, backend=backend)
        for x in (values, fields)
        for w in ("equal", np.arange(len(x) - 1) % 5 / 3)
    ]


def _ensemble_statistics(values: Array, backend: str) -> Any:
    kinds = "max", "std", "slope", "slope_p_ar1"
    return [gt.ensemble_triangle(values, statistic, backend=backend) for statistic in kinds]


def _dominance(values: Array, backend: str) -> Any:
    fields = gt.triangle(values[:40, :6], backend=backend)
    return [gt.dominance(x, backend=backend) for x in (values, fields)]


def _distances(metric: str, values: Array, backend: str) -> Any:
    one_against_all = gt.similar(values, 0, metric=metric, backend=backend)
    return gt.distances(values, metric, backend=backend), one_against_all


def _rough_distances(values: Array, backend: str) -> Any:
    return [gt.distances(values, m, precision="float32", backend=backend) for m in METRICS]


def _connected_shares(values: Array, backend: str) -> Any:
    return [gt.connected_share(values, 0.1, direct=d, backend=backend) for d in (False, True)]


def _cluster_means(values: Array, backend: str) -> Any:
    options = "equal", 1 + np.arange(len(values)) % 7
    return [gt.cluster(values, 4, series_weights=w, backend=backend).means for w in options]


def _cells(style: str, values: Array, backend: str) -> Any:
    engine, cell = backends.resolve(backend, values), Cell(style, 40, 9, -5.0, 5.0, 1.4)
    x, pairs = np.linspace(0, cell.width, values.shape[1]), np.array([[0, 1], [2, 1], [2, 0]])
    return engine.pairs.draw_cells(engine.arrays.put(values), x, pairs, cell) / 1000


def _slopes(method: str, values: Array, backend: str) -> Any:
    options: Any = {"method": method, "reference": 0.01, "backend": backend}
    return [gt.slopes(values, end=end, **options) for end in (9, 20, None)]


def _changes(values: Array, backend: str) -> Any:
    windows = gt.crossings(values, [1.5, 2.5], window=10, backend="numpy")
    return [gt.changes(values, (0, 19), later, backend=backend) for later in ((50, 69), windows)]


def _crossings(values: Array, backend: str) -> Any:
    return [
        gt.crossings(values, [1.2, 2.0], window=window, lasting=lasting, backend=backend)
        for window, lasting in ((1, True), (20, False))
    ]


def _emergence(values: Array, backend: str) -> Any:
    return [gt.emergence(values, (0, 9), window=window, backend=backend) for window in (6, 11)]


def _summaries(values: Array, backend: str) -> Any:
    """Summarize groups that a thread takes, that a warp takes, and that span blocks."""
    return [
        gt.summarize(some, quantiles=[0.3, 0.9], series_weights=w, backend=backend)
        for some in (values[:9], values[:130, 3:], values[:, 4:])
        for w in ("equal", 1 + np.arange(len(some)) % 4)
    ]


def _transforms(values: Array, backend: str) -> Any:
    passes, k = backends.resolve(backend, values).transforms, np.arange(values.shape[1])
    periods = Periods.of(k // 24)
    return [
        *(passes.anomalies(values, k % cycle, slice(2, 40), False) for cycle in (1, 12)),
        *(passes.running_mean(values, k + k // 30, slice(1, 69), w, 4) for w in (4, 7)),
        *(passes.aggregate(values, periods, how) for how in ("mean", "sum", "max", "min")),
        *(
            passes.area_sums(grid, 1.0 + np.arange(grid.shape[1]))
            for grid in (values[None], values[..., None])
        ),
    ]


def _tallied_densities(values: Array, backend: str) -> Any:
    draw = partial(gt.density, values, width=40, height=15, value_range=(0.9, 6), backend=backend)
    return draw(normalize=True), draw(series_weights=1 + np.arange(len(values)) % 7)


def _densities(values: Array, backend: str) -> Any:
    draw = partial(gt.density, values, height=33, backend=backend)
    return [
        draw(width=width, by=by, normalize=normalize, series_weights=weights)
        for width in (9, 90)
        for by in (None, np.arange(len(values)) % 3)
        for normalize in (False, True)
        for weights in ("equal", 1 + np.arange(len(values)) % 7)
    ]
