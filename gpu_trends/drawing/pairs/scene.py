"""What a matrix shows: which series in which order, over which times, on which scale."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.catalog import CELL_STYLES, METRICS
from gpu_trends.data import Source, load
from gpu_trends.data.naming import locate
from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import during
from gpu_trends.drawing.names import readable_labels, shortened
from gpu_trends.drawing.pairs.layout import Layout, Side, Unfolded, arrange
from gpu_trends.drawing.styles import SIGN_COLORS
from gpu_trends.errors import InputError
from gpu_trends.pairs import Clusters, cluster, order_series
from gpu_trends.pairs.clustering import MOST_SERIES
from gpu_trends.pairs.ensemble import Ensemble
from gpu_trends.pairs.ranking import typical_distances

_FENCE = 4  # times the usual distance, past which a series would flatten the cells of all others


@dataclass(frozen=True)
class MatrixOptions:
    """The arguments of `views.matrix`, which describes them."""

    style: str = "area"
    order: Any = "similarity"
    metric: str = "rmse"
    square: bool = False
    unfold_row: Any = None
    unfold_column: Any = None
    detail: Any = None
    time_range: tuple[axis.TimeLike, axis.TimeLike] | None = None
    value_range: tuple[float | None, float | None] | None = None
    limit: float | None = None
    colors: str = "red-blue"
    size: tuple[int, int] = (1280, 900)
    series_weights: Any = "equal"


@dataclass(frozen=True)
class Scene:
    """Everything that is needed to draw. Series are numbered in the order shown."""

    ensemble: Ensemble  # in that order, and cut to the time range
    places: np.ndarray  # for each series of the data, where it or its cluster is shown, or -1
    names: list[str]  # shortened for labels
    layout: Layout
    style: str  # one of the cells' styles, or "distance"
    metric: str
    distances: np.ndarray
    selected: list[int]  # in the detail graph
    times: np.ndarray
    time_range: tuple[float, float]
    value_range: tuple[float, float]
    limit: float  # the difference, or the distance, at the end of the scale
    clipped: bool  # whether anything in the cells is off their scale
    outliers: list[int]  # the series that the scale was not stretched for
    colors: tuple[str, str]

    def pixels(self, width: float) -> np.ndarray:
        """Where the samples lie across something `width` pixels wide."""
        first, last = self.time_range
        # A hair inside the edges, so that rounding cannot put an end sample outside.
        return 1e-6 + (self.times - first) / (last - first) * (width - 2e-6)


def compose(
    source: Source,
    settings: MatrixOptions,
    backend: str = "auto",
    arrange: Callable[..., Layout] = arrange,
) -> Scene:
    _check(settings)
    if {"row", "column"} <= set(getattr(source, "dims", ())):
        raise InputError("The matrix compares the series itself. Give those, not their pairs.")
    data = during(load(source), settings.time_range)
    shown, places = _in_order(data, settings, backend)
    ensemble = Ensemble.of(shown, backend)
    if np.isnan(ensemble.mean).all():
        raise InputError("Every value is missing in this time range. Choose another.")

    def shown_at(which: Any) -> list[int]:
        several = isinstance(which, Iterable) and not isinstance(which, str)
        found = places[locate(data, which if several else [which])]
        if (found < 0).any():
            raise InputError("A series that was chosen has no values, so it is in no cluster.")
        return list(dict.fromkeys(found.tolist()))

    side: Side = "column" if settings.unfold_row is None else "row"
    wanted = settings.unfold_column if side == "column" else settings.unfold_row
    unfolded = None if wanted is None else Unfolded(side, shown_at([wanted])[0])
    names = shortened(readable_labels(shown))
    cells = settings.style != "distance"
    layout = arrange(names, settings.size, cells=cells, square=settings.square, unfolded=unfolded)
    style = settings.style if layout.sparklines.height else "distance"

    distances = ensemble.distances(ensemble.values, ensemble.values, settings.metric)
    extent = float(np.nanmin(ensemble.low)), float(np.nanmax(ensemble.high))
    low, high = _value_range(settings.value_range, extent)
    sizes = np.abs(distances)
    if style != "distance":
        sizes = ensemble.distances(ensemble.values, ensemble.values, "max")
    largest, outliers = float(np.fmax.reduce(sizes, axis=None, initial=0)), _outliers(sizes)
    ordinary = np.delete(np.delete(sizes, outliers, 0), outliers, 1)
    usual = float(np.fmax.reduce(ordinary, axis=None, initial=0)) or largest
    # Narrowing the range of values magnifies the cells as much as it does the line graph.
    share = (high - low) / max(extent[1] - extent[0], high - low)
    limit = float(settings.limit or _rounded_up(usual * share))
    times = axis.positions(ensemble.data["time"])
    return Scene(
        ensemble,
        places,
        names,
        layout,
        style,
        settings.metric,
        distances,
        _furthest(distances, unfolded) if settings.detail is None else shown_at(settings.detail),
        times,
        (times[0], times[-1]) if len(times) > 1 else (times[0] - 0.5, times[0] + 0.5),
        (low, high),
        limit,
        clipped=extent[0] < low or extent[1] > high if style == "dual" else largest > limit,
        outliers=[] if settings.limit or style == "dual" or largest <= limit else outliers.tolist(),
        colors=SIGN_COLORS[settings.colors],
    )


def order_clusters(
    clusters: Clusters, data: xr.DataArray, by: Any, metric: str, backend: str
) -> np.ndarray:
    """`order_series` for the clusters of `data`. None keeps their order."""
    if by is None or str(by) in ("similarity", "mean", "last"):
        return order_series(clusters.means, by or [], metric=metric, backend=backend)
    # Names and coordinates are those of members, so a cluster goes by its members' ranks.
    order = order_series(data, by, metric=metric, backend=backend)
    ranks = np.bincount(clusters.labels[order] + 1, np.arange(len(data)))[1:]
    return np.argsort(ranks / clusters.means["support"].values, kind="stable")


def _check(settings: MatrixOptions) -> None:
    METRICS.check(settings.metric)
    CELL_STYLES.check(settings.style)
    SIGN_COLORS.check(settings.colors)
    if settings.unfold_row is not None and settings.unfold_column is not None:
        raise InputError("An unfolded row and column would cross. Unfold one at a time.")
    if settings.limit is not None and not (_finite(settings.limit) and settings.limit > 0):
        raise InputError(f"limit must be a positive number, not {settings.limit!r}.")
    for name in ("time_range", "value_range", "size"):
        pair = getattr(settings, name)
        if pair is not None and np.shape(np.array(pair, object)) != (2,):
            raise InputError(f"{name} must be a pair, not {pair!r}.")
    if not all(
        isinstance(side, numbers.Integral) and 300 <= side <= 4000 for side in settings.size
    ):
        raise InputError(f"size must be whole pixels from 300 to 4000, not {settings.size!r}.")


def _in_order(
    data: xr.DataArray, settings: MatrixOptions, backend: str
) -> tuple[xr.DataArray, np.ndarray]:
    """The series or cluster means to show, and where each series of the data went."""
    if len(data) < 2:
        raise InputError("A matrix compares series, and the data has only one. Give two or more.")
    by = [] if settings.order is None else settings.order
    if len(data) <= MOST_SERIES:
        data = data.compute() if data.chunks else data  # so few are cheaper to read once
        order = order_series(data, by, metric=settings.metric, backend=backend)
        return data[order], np.argsort(order)
    clusters = cluster(data, series_weights=settings.series_weights, backend=backend)
    order = order_clusters(clusters, data, settings.order, settings.metric, backend)
    return clusters.means[order], np.append(np.argsort(order), -1)[clusters.labels]


def _value_range(wanted: Any, extent: tuple[float, float]) -> tuple[float, float]:
    if extent[0] == extent[1]:
        margin = abs(extent[0]) * 1e-3 or 0.5
        extent = extent[0] - margin, extent[1] + margin
    if wanted is None:
        return extent
    low, high = (end if given is None else given for given, end in zip(wanted, extent, strict=True))
    if not (_finite(low) and _finite(high) and low < high):
        raise InputError(f"value_range must rise between two numbers, not from {low} to {high}.")
    return float(low), float(high)


def _outliers(sizes: np.ndarray) -> np.ndarray:
    """Return the series that lie far from most others, the furthest first, and at most a fifth."""
    typical = np.nan_to_num(typical_distances(sizes))
    furthest = np.argsort(-typical, kind="stable")[: len(sizes) // 5]
    return furthest[typical[furthest] > _FENCE * np.median(typical)]


def _furthest(distances: np.ndarray, unfolded: Unfolded | None) -> list[int]:
    """The pair that is furthest apart, of those with the unfolded series if there is one."""
    apart = np.nan_to_num(np.abs(distances), nan=-1)
    np.fill_diagonal(apart, -2)
    first = unfolded.series if unfolded else int(apart.max(axis=1).argmax())
    return list(dict.fromkeys([first, int(apart[first].argmax())]))


def _rounded_up(value: float) -> float:
    """To two significant digits, so that the legend states the scale exactly."""
    nearest = float(f"{value:.1e}")
    if nearest >= value:
        return nearest or 1.0
    return float(f"{nearest + 10.0 ** (math.floor(math.log10(nearest)) - 1):.1e}")


def _finite(number: Any) -> bool:
    return isinstance(number, numbers.Real) and math.isfinite(number)
