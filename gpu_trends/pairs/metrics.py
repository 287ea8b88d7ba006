"""How far apart series are, in one number for each pair."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.advice import WayOut
from gpu_trends.backends import costs, placing
from gpu_trends.catalog import METRICS
from gpu_trends.data import Source, load
from gpu_trends.data.naming import locate
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes
from gpu_trends.pairs.ensemble import Ensemble, check_count, subject
from gpu_trends.pairs.ranking import LEAST_SHARE


def distances(
    data: Source, metric: str = "rmse", *, precision: str = "float64", backend: str = "auto"
) -> xr.DataArray:
    """Measure every pair of series against each other, shaped (row, column).

    With d for row minus column, `metric` is "rmse" (the root of the mean of d squared), "mae"
    (the mean of abs(d)), "max" (the largest abs(d)), "bias" (the mean of d, which has a sign) or
    "correlation" (1 - r, from 0 to 2). All but the last are in the units of the data.

    Each pair is measured over the times that both have, which count equally. It is NaN if there
    are none, and for "correlation" if either series is constant over them. Differences are taken
    before anything is summed, in float64, so series that are nearly alike keep their digits.
    Dask input gives a lazy result.

    ``precision="float32"`` lets a GPU subtract and add in float32, which most cards do far faster.
    "rmse", "mae" and "max" are then within 1e-5 of their value, "bias" within 1e-5 of the pair's
    "mae", and "correlation" within 1e-5 of its value plus 3e-7. The first four may be off by a
    further 1e-33 of the data's largest magnitude, or for data that is not float32 by 1e-7 of its
    range. The result is still float64, and the CPU keeps to that throughout.

    Examples
    --------
    >>> distances([[0.0, 0.0], [1.0, 3.0]], "mae").values
    array([[0., 2.],
           [2., 0.]])
    """
    METRICS.check(metric)
    if not isinstance(precision, str) or precision not in ("float32", "float64"):
        raise InputError(f'precision is {precision!r}. Choose "float64" or "float32".')
    ensemble = Ensemble.of(data, backend, partial(costs.distances, precision=precision))
    if not ensemble.engine.lazy:
        require_matrix(ensemble)
    rough, attrs = None, _attrs(ensemble.data, metric)
    if precision == "float32" and ensemble.engine.name == "cuda":
        rough = float(np.fmin.reduce(ensemble.low)), float(np.fmax.reduce(ensemble.high))
        attrs["precision"] = precision
    matrix = ensemble.engine.pairs.distances(ensemble.values, ensemble.values, metric, rough)
    return ensemble.by_pair(ensemble.result(matrix), metric, **attrs)


def similar(
    data: Source,
    to: Any,
    k: int = 10,
    *,
    metric: str = "rmse",
    least: bool = False,
    backend: str = "auto",
) -> xr.DataArray:
    """Find the `k` series most similar to one, or with `least` the least similar.

    `to` is a series' name or position, or values on the same time axis, such as observations,
    which are rounded to the data's precision.
    The result holds the `distances` of the series found (each minus `to`), from the most extreme
    on, with their `position` in the data and the number of samples that they have `shared` with
    `to`. A note says if that is under half of its `samples`. "bias" is ranked by its size. The
    series itself, and those at a distance of NaN, are left out. It takes one pass over the data.

    Examples
    --------
    >>> similar([[0.0, 0.0], [5.0, 5.0], [1.0, 1.0]], to=0, k=1).position.values
    array([2])
    """
    METRICS.check(metric)
    k = check_count(k, "k")
    ensemble = Ensemble.of(data, backend, partial(costs.distances, partners=1))
    itself = None
    if np.ndim(to) == 0:
        itself = locate(ensemble.data, [np.asarray(placing.off_gpu(to)).item()])
    reference = _outsider(ensemble, to) if itself is None else ensemble.take(itself)
    found = ensemble.distances(reference, ensemble.values, metric)[0]
    if np.isnan(found).all():
        raise InputError(
            f"No {metric} can be measured from that series: it has no values at the data's times"
            f"{', or is constant' if metric == 'correlation' else ''}. Choose another."
        )
    if METRICS[metric].signed:  # each series minus `to`
        found = 0.0 - found
    rank = -np.abs(found) if least else np.abs(found)
    if itself is not None:
        rank[itself] = np.nan
    last = min(k, len(rank)) - 1
    # Everything tied with the k-th is kept until the stable sort, so ties go to the earlier series.
    close = np.flatnonzero(rank <= np.fmin(np.partition(rank, last)[last], np.inf))
    best = close[np.argsort(rank[close], kind="stable")][:k]
    samples, shared = _shared(ensemble, reference, best)
    along = {"position": ("series", best), "shared": ("series", shared)}
    coords = ensemble.data["series"][best].assign_coords(along).coords
    attrs = ensemble.attrs(**_attrs(ensemble.data, metric), samples=samples)
    result = xr.DataArray(ensemble.result(found[best]), coords, "series", metric, attrs)
    if brief := np.count_nonzero(shared < LEAST_SHARE * samples):
        note = (
            f"{brief:,} of those found share under half of the series' {samples:,} samples, so "
            "their distances say little."
        )
        return with_notes(result, [note])
    return result


def _shared(ensemble: Ensemble, reference: Any, rows: np.ndarray) -> tuple[int, np.ndarray]:
    """Count the samples of one series, and those of them that each of some others has."""
    ordered, back = np.unique(rows, return_inverse=True)
    present, others = reference == reference, ensemble.take(ordered)
    counts = placing.to_host(((others == others) & present).sum(axis=1))
    return int(present.sum()), counts[back]


def require_matrix(ensemble: Ensemble) -> None:
    placing.require(
        8 * len(ensemble) ** 2,
        ensemble.home,
        f"A matrix of all pairs of {len(ensemble):,} series",
        "Select fewer series, compare the means of "
        f"clusters{WayOut(' (gt.cluster)', ' (--clusters)')}, or compare one series with "
        f"all{WayOut(' (gt.similar)', ' (--similar)')}.",
    )


def _outsider(ensemble: Ensemble, source: Source) -> Any:
    """A series from elsewhere, as one row in the dtype and on the back end of the ensemble."""
    other, time = load(source), ensemble.data["time"]
    if other.shape != (1, len(time)):
        raise InputError(
            f"`to` must be one series of {len(time)} values, as the data has, not "
            f"{other.shape[0]} of {other.shape[1]}. Or give a series' name or position."
        )
    labelled = hasattr(source, "coords") or hasattr(source, "iloc")
    if labelled and not np.array_equal(axis.positions(other["time"]), axis.positions(time)):
        raise InputError("`to` has other times than the data. Align them, or give its bare values.")
    checked = Ensemble.of(other, "numba" if ensemble.engine.lazy else ensemble.engine.name)
    return checked.take().astype(ensemble.values.dtype)


def _attrs(data: xr.DataArray, metric: str) -> dict[str, Any]:
    if not METRICS[metric].has_units:
        return {"long_name": f"{METRICS[metric].title} of {subject(data)}", "units": "1"}
    return {
        "long_name": f"{METRICS[metric].title} in {subject(data)}",
        "units": data.attrs.get("units"),
    }
