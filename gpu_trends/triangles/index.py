"""Any interval, whole samples or not, at a cost that does not depend on its length."""

from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends, memory
from gpu_trends.advice import WayOut
from gpu_trends.arguments import checked
from gpu_trends.backends import Array
from gpu_trends.backends.interface.triangles import SLIVER
from gpu_trends.backends.placing import off_gpu
from gpu_trends.catalog import STATISTICS
from gpu_trends.data import Source
from gpu_trends.data.time import axis
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.job import Job, Weights

_BYTES_PER_SAMPLE = 64  # a copy of the values and the scans of the largest summary


@checked
class TriangleIndex:
    """A statistic of any interval on demand, for series too long for a whole triangle.

    The arguments are `triangle`'s. Building takes one pass over the data.

    Here an interval runs between two *positions* on the axis, so the years 1980 to 2020 are
    ``at(1980, 2021)``, and it may begin or end inside a sample's cell. "mean", "sum", "std" and
    "var" then weigh that sample by the part that is covered, which makes the field smooth. The
    other statistics take every sample that the interval reaches into.

    "mann_kendall" and "sen" have no such shortcut, so their index is the whole triangle.

    `notes` says where a slope or its test would mislead, and results carry them too.

    Examples
    --------
    >>> index = TriangleIndex([10.0, 20.0, 40.0], "sum")  # cells: -0.5 to 0.5, 0.5 to 1.5, ...
    >>> index.at(0, 1.75).item()
    35.0
    """

    def __init__(
        self,
        data: Source,
        statistic: str = "mean",
        *,
        weights: Weights = None,
        min_length: int = 1,
        min_coverage: float = 0.0,
        per_decade: bool = False,
        backend: str = "auto",
    ) -> None:
        self._job = job = Job(data, statistic, weights, min_length, min_coverage, per_decade)
        cost = backends.costs.index(job.data.data, statistic)
        self._engine = engine = backends.resolve(backend, job.data.data, cost)
        self.notes = job.notes()
        n_series, n = job.data.shape
        if not STATISTICS[statistic].indexed:
            memory.require(
                8.0 * n_series * n * n,
                f"The index of {statistic}, which is a whole triangle of {n:,} samples,",
                "Take annual means first, or use least squares."
                f"{WayOut(' Or give gt.triangle a start and end.')}",
            )
            every = np.arange(n)
            self._index = job.measure.field(every, every, engine, engine.take(job.data.data))
            return
        memory.require(
            _BYTES_PER_SAMPLE * job.data.size,
            f"An index of {n_series:,} series of {n:,} samples",
            "Select fewer series or a shorter period.",
        )
        edges = engine.arrays.put(np.stack([job.cells.lower, job.cells.upper], axis=1))
        samples = job.measure.samples(engine, engine.take(job.data.data))
        self._index = engine.triangles.build_index(samples, edges, job.rule)

    def __repr__(self) -> str:
        n_series, n = self._job.data.shape
        what = f"{self._job.rule.statistic} of {n_series:,} series of {n:,} samples"
        return f"<TriangleIndex: {what}, {self._job.cells.span()}>"

    def at(self, start: Any, end: Any) -> xr.DataArray:
        """The statistic from each `start` to each `end`, shaped ([series,] [interval]).

        Both are a position or date, or a list of them. An interval that is empty, or that leaves
        the data, is NaN.
        """
        starts, ends = self._positions(start), self._positions(end)
        sizes = {x.size for x in (starts, ends) if x.ndim}
        if max(starts.ndim, ends.ndim) > 1 or len(sizes) > 1:
            raise InputError(
                f"The starts are shaped {starts.shape} and the ends {ends.shape}. "
                "Give two lists of one length, or use window() for a grid."
            )
        starts, ends = np.broadcast_arrays(starts, ends)
        dims = ("interval",)[: starts.ndim]
        values = self._evaluate(starts, ends)
        coords = {"start": (dims, starts), "end": (dims, ends)}
        return with_notes(self._job.labelled(self._engine, values, dims, coords), self.notes)

    def window(
        self,
        start: tuple[TimeLike, TimeLike] | None = None,
        end: tuple[TimeLike, TimeLike] | None = None,
        *,
        shape: tuple[int, int] = (600, 600),
    ) -> xr.DataArray:
        """The field on `shape` evenly spaced starts and ends, shaped ([series,] start, end).

        `start` and `end` are each a range (from, to), both included. None, for a range or
        for one end, is that of the whole axis.
        """
        sizes = np.atleast_1d(shape)
        if sizes.shape != (2,) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
            raise InputError(f"shape is the numbers of starts and of ends, not {shape!r}.")
        n_series = self._job.data.sizes["series"]
        memory.require(
            8.0 * (n_series + 2) * shape[0] * shape[1],
            f"A window of {shape[0]:,} by {shape[1]:,} for {n_series:,} series",
            "Ask for a smaller shape, or reduce over the series with gt.ensemble_triangle.",
        )
        rows, columns = self._points(start, shape[0], "start"), self._points(end, shape[1], "end")
        values = self._evaluate(*np.meshgrid(rows.lower, columns.lower, indexing="ij"))
        coords = rows.coords("start") | columns.coords("end")
        field = self._job.labelled(self._engine, values, ("start", "end"), coords)
        return with_notes(field, self.notes)

    def _positions(self, when: Any) -> np.ndarray:
        array = np.asarray(off_gpu(when))
        if array.dtype.kind in "iuf":
            return array.astype(np.float64, copy=False)
        each = [axis.position(item, self._job.cells.time) for item in array.ravel()]
        return np.reshape(each, array.shape)

    def _points(self, limits: Any, count: int, name: str) -> Cells:
        cells = self._job.cells
        whole = cells.lower[0], cells.upper[-1]
        if isinstance(limits, tuple | list) and len(limits) == 2:
            limits = [own if end is None else end for end, own in zip(limits, whole, strict=True)]
        x = self._positions(whole if limits is None else limits)
        if x.shape != (2,) or not -np.inf < x[0] < x[1] < np.inf:
            raise InputError(f"{name} is a range (from, to) that increases, not {limits!r}.")
        calendar = axis.calendar(cells.time)
        attrs = {"units": "year", "dates": calendar} if calendar else cells.time.attrs
        points = np.linspace(x[0], x[1], count)
        return Cells(xr.DataArray(points, dims="time", attrs=attrs), points, points)

    def _evaluate(self, starts: np.ndarray, ends: np.ndarray) -> Array:
        engine, job = self._engine, self._job
        put = engine.arrays.put  # asking for it also makes the index's GPU the current one
        if not STATISTICS[job.rule.statistic].indexed:
            rows, columns, found = reached(job.cells, job.cells, starts.ravel(), ends.ravel())
            values = self._index[:, rows, columns]
            values[:, np.flatnonzero(~found)] = np.nan
        else:
            flat = (put(x.ravel()) for x in (starts, ends))
            values = job.measure.scaled(engine.triangles.evaluate(self._index, *flat))
        return values.reshape((job.data.sizes["series"], *starts.shape))


def reached(
    rows: Cells, columns: Cells, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first of `rows` and last of `columns` that intervals reach into, and whether they do."""
    first = np.searchsorted(rows.upper - SLIVER * (rows.upper - rows.lower), starts)
    slivers = SLIVER * (columns.upper - columns.lower)
    last = np.searchsorted(columns.lower + slivers, ends, "right") - 1
    found = (rows.lower[0] <= starts) & (starts < ends) & (ends <= columns.upper[-1])
    found &= (first < rows.lower.size) & (last >= 0)
    return np.where(found, first, 0), np.where(found, last, 0), found
