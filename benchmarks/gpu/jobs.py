"""List the jobs that are timed on a GPU, with their sizes and their peers."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import gpu_trends as gt
from benchmarks.gpu import peers
from gpu_trends.backends import on_gpu

MILLION = 10**6


def _as_is(result: Any) -> Any:
    return result


class Job(NamedTuple):
    name: str
    run: Callable[..., Any]  # of the data, and `backend=`
    peer: Callable[[peers.Library, Any], peers.Ways] | None = None
    answer: Callable[[Any], Any] = _as_is  # the part of our result that the peer gives
    shape: tuple[int, int] = MILLION, 100
    growth: float = 1  # the work is this power of the number of series
    label: Callable[[Any], xr.DataArray] = gt.load  # makes the data of the values
    numbers: Callable[[Any], Any] = _as_is  # of our result, to compare
    reduces: bool = True  # whether the result is far smaller than the work
    reads: float = 1  # the share of the values that it must read
    tolerance: float = 1e-9

    def size(self, scale: float) -> tuple[int, int]:
        """Return the series and samples for `scale` times the work. One series gets longer."""
        series, samples = self.shape
        if series == 1:
            return 1, max(round(samples * scale), 100)
        return 20 * max(round(series * scale ** (1 / self.growth) / 20), 1), samples


def _monthly(values: Any) -> xr.DataArray:
    months = xr.date_range("2001", periods=values.shape[1], freq="MS", calendar="360_day")
    return gt.load(xr.DataArray(values, {"time": months}, ("series", "time")))


def _grid(values: Any) -> xr.DataArray:
    edges, samples = peers.latitude_edges(len(values)), values.shape[1]
    lat = (edges[1:] + edges[:-1]) / 2
    lon = np.linspace(0, 360, len(values) // lat.size, endpoint=False)
    place, time = {"lat": lat, "lon": lon}, {"time": np.arange(samples)}
    if values.flags.c_contiguous:
        return xr.DataArray(values.reshape(lat.size, -1, samples), place | time)
    return xr.DataArray(values.T.reshape(samples, lat.size, -1), time | place)


def _members(values: Any) -> xr.DataArray:
    member, site = np.divmod(np.arange(len(values)), len(values) // peers.MEMBERS)
    return gt.load(values).assign_coords(member=("series", member), site=("series", site))


def _transform(name: str, function: Callable[..., Any], peer: Any, **options: Any) -> Job:
    """A transform runs where its data is, so from the host it is loaded onto the GPU first."""

    def run(data: xr.DataArray, backend: str) -> xr.DataArray:
        if backend != "cuda" or on_gpu(data.data):
            return function(data)
        loaded = gt.load(data, device="cuda")
        return function(loaded if "series" in data.dims else gt.unflatten(loaded)).as_numpy()

    return Job(name, run, peer, tolerance=2e-7, **options)  # float32 rounds the results


def _stacked(*names: str) -> Callable[[xr.Dataset], np.ndarray]:
    return lambda result: np.stack([result[name].values for name in names])


def _winners(result: xr.Dataset) -> np.ndarray:
    marked = result.assign(winner=result["winner"].where(result["winner"] >= 0))
    return _stacked("winner", "margin", "best")(marked)


def _forest(forest: gt.Forest) -> Any:
    return forest.to_dataframe(), forest.order


def _envelopes(data: xr.DataArray, backend: str) -> Any:
    return gt.find_bundles(data, backend=backend).envelopes()


def _frame(data: xr.DataArray, backend: str) -> Any:
    side = min(1000, round(data.size**0.5))
    return gt.TriangleIndex(data, "slope", backend=backend).window(shape=(side, side))


def _best_site(data: xr.DataArray, backend: str) -> Any:
    needs = [("value", "min", ">=", 0.0)]
    return gt.multi_criteria({"value": data}, {"value": 1}, needs=needs, backend=backend)


def _nearest(data: xr.DataArray, backend: str) -> Any:
    return np.array(gt.nearest_series(data, 65.3, 2.1, within=(2, 1), backend=backend))


_MONTHLY: dict[str, Any] = {"shape": (MILLION, 120), "label": _monthly}
_FIELDS: dict[str, Any] = {"shape": (10_000, 100), "reduces": False}
_CUBES: dict[str, Any] = {"shape": (1_000, 100), "growth": 2, "reduces": False}
_MATRIX: dict[str, Any] = {"shape": (6_000, 1_000), "growth": 2}
_MOMENTS, _SLOPE = _stacked("mean", "spread", "positive"), itemgetter("slope")
_CHANGES, _END = partial(gt.changes, base=(0, 19), period=(80, 99)), lambda x: x["end"].fillna(-1)

# A job whose result grows faster than its data has as many series as give up to a gigabyte.
JOBS = (
    Job("`slopes`, ols", gt.slopes, peers.least_squares, _SLOPE),
    Job("`slopes`, ols_ar1", partial(gt.slopes, method="ols_ar1")),
    Job("`slopes`, sen", partial(gt.slopes, method="sen"), peers.sen, _SLOPE),
    Job("`changes`", _CHANGES, peers.changes, itemgetter("change"), reads=0.4),
    Job("`crossings`", partial(gt.crossings, level=2, window=20), peers.crossings, _END),
    Job("`emergence`", partial(gt.emergence, base=(0, 19))),
    Job("`summarize`, three quantiles", gt.summarize, peers.quantiles, itemgetter("quantiles")),
    Job("`summarize`, no quantiles", partial(gt.summarize, quantiles=()), peers.moments, _MOMENTS),
    Job(
        "`summarize` over ten members",
        partial(gt.summarize, over="member", quantiles=()),
        peers.moments_of_members,
        _MOMENTS,
        label=_members,
        reduces=False,
    ),
    _transform(
        "`anomalies`",
        partial(gt.anomalies, start=0, end=peers.BASE - 1),
        peers.anomalies,
        reduces=False,
    ),
    _transform(
        "`running_mean` of 11",
        partial(gt.running_mean, window=peers.WINDOW),
        peers.running_mean,
        reduces=False,
    ),
    _transform("`resample`, months to years", gt.resample, peers.resample, **_MONTHLY),
    _transform("`seasonal_cycle`", gt.seasonal_cycle, peers.seasonal_cycle, **_MONTHLY),
    _transform("area mean", partial(gt.load, area_mean=True), peers.area_mean, label=_grid),
    Job("`find_trends`, ε 0.05", partial(gt.find_trends, epsilon=0.05), numbers=_forest),
    Job("`granularity_profile`", partial(gt.granularity_profile, epsilons=[0.1, 0.3]), reads=0.001),
    Job("`find_bundles`", gt.find_bundles, numbers=_forest),
    Job("`find_bundles` and `envelopes`", _envelopes),
    Job("`brushed`", partial(gt.brushed, brushes=gt.Brush(*peers.BOX)), peers.brushed, reads=0.11),
    Job("`density` into 1200 × 600", gt.density),
    Job("`nearest_series`", _nearest, reads=0.06),
    Job("`triangle`, one mean of each", partial(gt.triangle, start=[0], end=[99]), peers.means),
    Job("`triangle` of means", gt.triangle, peers.triangle, **_FIELDS),
    Job("`triangle` of slopes", partial(gt.triangle, statistic="slope"), **_FIELDS),
    Job("`triangle` of slope_p", partial(gt.triangle, statistic="slope_p"), **_FIELDS),
    Job("`triangle` of mann_kendall", partial(gt.triangle, statistic="mann_kendall"), **_FIELDS),
    Job(
        "`triangle` of sen, from three starts",
        partial(gt.triangle, statistic="sen", start=[0, 50, 80]),
        shape=(2_000, 100),
    ),
    Job("`ensemble_triangle` of means", gt.ensemble_triangle, peers.ensemble_triangle, _MOMENTS),
    Job("`ensemble_triangle` of slopes", partial(gt.ensemble_triangle, statistic="slope")),
    Job("`dominance` of means", partial(gt.dominance, relative=False), peers.dominance, _winners),
    Job("`multi_criteria`", _best_site, shape=(2_000, 100), reduces=False),
    Job("`TriangleIndex` of slopes and a frame", _frame, shape=(1, 10 * MILLION)),
    Job("`differences`", gt.differences, peers.differences, **_CUBES),
    Job("`adjacency`, ε 0.1", partial(gt.adjacency, epsilon=0.1), **_CUBES),
    Job("`distances`, rmse", gt.distances, peers.rmse, **_MATRIX),
    Job(
        "`distances`, rmse in float32",
        partial(gt.distances, precision="float32"),
        peers.rmse,
        tolerance=1e-5,
        **_MATRIX,
    ),
    Job("`distances`, mae", partial(gt.distances, metric="mae"), peers.mae, **_MATRIX),
    Job(
        "`distances`, correlation",
        partial(gt.distances, metric="correlation"),
        peers.correlation,
        **_MATRIX,
    ),
    Job("`connected_share`, ε 0.01", partial(gt.connected_share, epsilon=0.01), **_MATRIX),
    Job("`order_series`", gt.order_series, shape=(2_000, 1_000), growth=2),
    Job("`similar`", partial(gt.similar, to=0), peers.similar),
    Job("`connectivity`, ε 0.001", partial(gt.connectivity, epsilon=0.001), reduces=False),
    Job("`cluster` into 24", gt.cluster, numbers=lambda found: (found.labels, found.means)),
    Job("`slopes`, sen_hamed_rao", partial(gt.slopes, method="sen_hamed_rao")),
)
