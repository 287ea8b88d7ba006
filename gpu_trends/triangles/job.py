"""Check the arguments that the functions of intervals share, and label their results."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends, memory
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array
from gpu_trends.backends.interface.triangles import MOST_SEN_SAMPLES, Rule, Samples
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.catalog import STATISTICS
from gpu_trends.data import Source, cautions, is_single, load
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.notes import Note, issued
from gpu_trends.triangles.cells import Cells, durations, is_field

# None, "duration", or one number for each sample.
Weights = Any


class Measure(NamedTuple):
    """Computes a statistic's fields from series. It holds no series, so Dask can send it out."""

    rule: Rule
    times: np.ndarray | None
    weights: np.ndarray | None
    scale: float

    def samples(
        self, engine: backends.Backend, values: Array, span: slice = slice(None)
    ) -> Samples:
        values = engine.arrays.put(values[:, span])
        if engine.triangles.any_infinite(values):
            raise InputError("The data has infinite values. Replace them with NaN.")
        along = (self.times, self.weights)
        return Samples(values, *(a if a is None else engine.arrays.put(a[span]) for a in along))

    def field(
        self, first: np.ndarray, last: np.ndarray, engine: backends.Backend, values: Array
    ) -> Array:
        """The field from samples `first` to samples `last`. Those in no interval are not read."""
        begin = min(first[0], last[-1])
        if self.rule.statistic == "sen" and (span := last[-1] + 1 - begin) > MOST_SEN_SAMPLES:
            raise InputError(
                f"Sen's slope holds every pair of samples, so it takes up to {MOST_SEN_SAMPLES:,}, "
                f"and the intervals span {span:,}. Take annual means first, or a shorter period."
            )
        samples = self.samples(engine, values, slice(begin, last[-1] + 1))
        return self.scaled(engine.triangles.field(samples, self.rule, first - begin, last - begin))

    def cyclic_field(
        self,
        cycle: float,
        first: np.ndarray,
        last: np.ndarray,
        engine: backends.Backend,
        values: Array,
    ) -> Array:
        """As `field`, but an interval that ends before it starts runs on into a second cycle."""
        n = values.shape[1]
        twice = self._replace(
            times=None if self.times is None else np.append(self.times, self.times + cycle),
            weights=None if self.weights is None else np.tile(self.weights, 2),
        )
        ends = np.where(last < first[:, None], last + n, last)
        distinct, columns = np.unique(ends, return_inverse=True)
        field = twice.field(first, distinct, engine, np.concatenate([values, values], axis=1))
        rows = np.arange(first.size)[:, None]
        return field[:, beside(rows, field), beside(columns.reshape(ends.shape), field)]

    def scaled(self, values: Array) -> Array:
        if self.scale != 1:
            values *= self.scale
        return values


class Job:
    """The arguments that every function of intervals shares; `triangle` describes them."""

    def __init__(
        self,
        data: Source,
        statistic: str,
        weights: Weights,
        min_length: int,
        min_coverage: float,
        per_decade: bool,
    ) -> None:
        self.rule = _rule(statistic, min_length, min_coverage)
        record = STATISTICS[statistic]
        if is_field(data):
            raise InputError("This is already a field of intervals. Give the series instead.")
        self.data = load(data)
        self.cells = Cells.of_data(self.data)
        by_sample = _weights(weights, self.cells, statistic)
        times = axis.fine_positions(self.cells.time) if record.needs_times else None
        unit = axis.unit(self.cells.time)
        if per_decade and record.units != "rate":
            raise InputError(f"Only a slope can be given per decade, not {statistic}.")
        if per_decade and unit != "year":
            raise InputError(f"Slopes per decade need dates or years. This axis counts by {unit}.")
        self.measure = Measure(self.rule, times, by_sample, 10.0 if per_decade else 1.0)
        name = self.data.attrs.get("long_name") or self.data.name
        if not name and len(self.data) == 1 and isinstance(self.data["series"].item(), str):
            name = self.data["series"].item()
        name = name and str(name).replace("_", " ")
        kind = "none" if weights is None else weights if isinstance(weights, str) else "given"
        self.attrs = {
            "long_name": f"{record.title} of {name}" if name else record.title,
            "units": _units(statistic, self.data, "decade" if per_decade else unit, kind),
            "statistic": statistic,
            "weights": kind,
            "min_length": self.rule.min_length,
            "min_coverage": self.rule.min_coverage,
        }

    def notes(self, samples: slice = slice(None)) -> list[str]:
        """Where the statistic misleads, given the `samples` of the longest interval."""
        statistic, data = self.rule.statistic, self.data
        record = STATISTICS[statistic]
        found: list[Note | str] = [*cautions.of_quantity(data)]
        if statistic in ("mean", "sum"):
            found.append(cautions.percentages(data))
        if not (record.test or record.units == "rate") or not range(data.shape[1])[samples]:
            return issued(found)
        found += [cautions.smoothed(data) if record.test else "", cautions.seasonal(data, samples)]
        if statistic == "slope_p_ar1":
            found.append(cautions.autocorrelated(data, samples))
        return issued(found)

    def series_coords(self) -> dict[Any, Any]:
        """What describes the series, which results keep."""
        return {name: c.variable for name, c in self.data.coords.items() if "time" not in c.dims}

    def labelled(
        self, engine: backends.Backend, values: Array, dims: tuple[str, ...], coords: dict[str, Any]
    ) -> xr.DataArray:
        """Values shaped (series, *dims) as a result, without `series` if the source had none."""
        own = {k: v for k, v in self.series_coords().items() if k not in dims}
        values = engine.arrays.result(values, like=self.data.data)
        if is_single(self.data):
            values, own = (
                values.reshape(values.shape[1:]),
                {k: v for k, v in own.items() if not v.dims},
            )
        else:
            dims = ("series", *dims)
        attrs = self.attrs | {"backend": engine.name}
        return xr.DataArray(values, own | coords, dims, self.rule.statistic, attrs)


class Intervals:
    """The rows and columns that `start=` and `end=` pick.

    `first` and `last` hold them sorted and distinct, as back ends need them. `as_asked` puts a
    result back in the caller's order.
    """

    def __init__(self, cells: Cells, start: Any, end: Any) -> None:
        self.cells = cells
        self._picked = {"start": cells.pick(start, "start"), "end": cells.pick(end, "end")}
        self._in_order = {dim: (np.diff(at) > 0).all() for dim, at in self._picked.items()}
        self.first, self.last = (
            at if self._in_order[dim] else np.unique(at) for dim, at in self._picked.items()
        )
        self.shape = self.first.size, self.last.size
        self.size = self.first.size * self.last.size
        self.longest = slice(int(self.first[0]), int(self.last[-1]) + 1)

    def require(self, triangles: int, way_out: str = "") -> None:
        """Refuse the work unless that many float64 triangles fit."""
        memory.require(
            8.0 * triangles * self.size,
            f"A triangle of {self.shape[0]:,} starts by {self.shape[1]:,} ends"
            + (f", {triangles:,} times over," if triangles > 1 else ""),
            WayOut(
                f"Pick some with start= and end=, take annual means first, {way_out}"
                "or look at any window through gt.TriangleIndex.",
                "Pick some with --start and --end, or take annual means with --resample year.",
                "Take annual means first, under Data.",
            ),
        )

    def coords(self) -> dict[str, Any]:
        return self.cells.coords("start", self.first) | self.cells.coords("end", self.last)

    def as_asked(self, result: Any) -> Any:
        for (dim, at), done in zip(self._picked.items(), (self.first, self.last), strict=True):
            if not self._in_order[dim]:
                result = result.isel({dim: np.searchsorted(done, at)})
        return result


def _rule(statistic: str, min_length: int, min_coverage: float) -> Rule:
    STATISTICS.check(statistic)
    if not isinstance(min_length, numbers.Real) or not (min_length >= 1 and min_length % 1 == 0):
        raise InputError(f"min_length is a number of samples, 1 or more, not {min_length!r}.")
    if not isinstance(min_coverage, numbers.Real) or not 0 <= float(min_coverage) <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    return Rule(statistic, int(min_length), float(min_coverage))


def _weights(weights: Weights, cells: Cells, statistic: str) -> np.ndarray | None:
    if weights is None:
        return None
    if not STATISTICS[statistic].weighted:
        raise InputError(f"{statistic} is defined for equal weights only. Leave out the weights.")
    choices = f'Give "duration", or one number for each of the {cells.lower.size:,} samples.'
    if isinstance(weights, str):
        if weights != "duration":
            raise InputError(f"There are no weights {weights!r}. {choices}")
        return durations(cells)
    if isinstance(weights, xr.DataArray):
        weights = _in_time_order(weights, cells)
    if np.ma.isMaskedArray(weights):
        weights = weights.filled(0)
    try:
        array = np.array(to_host(weights), dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The weights are not numbers. {choices}") from None
    if array.shape != cells.lower.shape:
        raise InputError(f"The weights are shaped {array.shape}. {choices}")
    if not (np.isfinite(array) & (array >= 0)).all() or not array.any():
        raise InputError("Weights must be finite, not negative, and not all zero.")
    return array


def _in_time_order(weights: xr.DataArray, cells: Cells) -> Array:
    """Labelled weights follow their labels, since loading may have sorted the data's."""
    if weights.ndim == 1 and (index := weights.indexes.get(weights.dims[0])) is not None:
        at = index.get_indexer(cells.time.values) if index.is_unique else np.array([-1])
        if (at >= 0).all():
            return weights.data[at]
        if not index.is_monotonic_increasing or (at >= 0).any():
            raise InputError("The weights' times are not the data's. Give one for each sample.")
    return weights.data


def _units(statistic: str, data: xr.DataArray, per: str, weights: str) -> str:
    units, kind = str(data.attrs.get("units", "")), STATISTICS[statistic].units
    if kind == "none":
        return "1"
    grouped = f"({units})" if "/" in units else units
    if kind == "rate":
        return f"{grouped or 1}/{per}"
    if kind == "total" and weights == "duration":
        return f"{grouped} {per}".strip()
    if kind == "square" and units:
        return f"{units}^2" if units.isalpha() else f"({units})^2"
    return units
