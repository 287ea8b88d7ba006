"""Fields and indexes behind one face, which gives the value of any intervals."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import STATISTICS, TESTS
from gpu_trends.drawing.names import readable_labels
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.colors import HUES
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of
from gpu_trends.triangles import TriangleIndex
from gpu_trends.triangles.allen import RELATIONS
from gpu_trends.triangles.cells import Cells, cycle_length
from gpu_trends.triangles.index import reached


class Surface(NamedTuple):
    """Something to draw. `values` takes arrays of starts and ends, and gives NaN where blank."""

    values: Callable[[np.ndarray, np.ndarray], np.ndarray]
    rows: Cells
    columns: Cells
    smooth: bool  # whether an interval may take part of a sample
    attrs: dict[Any, Any]
    cycle: float = 0.0  # its length, if the field is cyclic. The columns then go round twice.

    @property
    def starts(self) -> Range:
        return float(self.rows.lower[0]), float(self.rows.upper[-1])

    @property
    def ends(self) -> Range:
        return float(self.columns.lower[0]), float(self.columns.upper[-1])

    def snapped(self, starts: Any, ends: Any) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the intervals whose values are shown for these; NaN outside the field."""
        first, last, found = reached(self.rows, self.columns, starts, ends)
        if not self.smooth:
            starts, ends = self.rows.lower[first], self.columns.upper[last]
        found = found & (starts < ends)
        return np.where(found, starts, np.nan), np.where(found, ends, np.nan)

    def middle(self, start: float, end: float) -> Range:
        """A start and an end well within the cell of an interval, whose edges are its corner."""
        if self.smooth:
            return start, end
        rows, columns = self.rows, self.columns
        (first,), (last,), _ = reached(rows, columns, np.array([start]), np.array([end]))
        widths = rows.upper[first] - start, end - columns.lower[last]
        share = 1 / 3 if rows.upper[first] > columns.lower[last] else 1 / 2  # of a single sample
        return float(start + share * widths[0]), float(end - share * widths[1])


class Winners(NamedTuple):
    """A surface whose values are stacked: the winner's position or -1, the margin, the best."""

    surface: Surface
    names: np.ndarray
    margin: dict[Any, Any]  # its attributes
    relative: bool
    threshold: float


def surface(source: Any) -> Surface:
    """One series' field or index as a surface."""
    if isinstance(source, Surface):
        return source
    if isinstance(source, TriangleIndex):
        _check_single(source._job.data.sizes["series"])
        whole = _of_index(source)
        return whole._replace(values=lambda starts, ends: whole.values(starts, ends)[0])
    if isinstance(source, xr.Dataset) and source.data_vars:
        raise InputError(f"Choose one field to draw: {', '.join(map(str, source.data_vars))}.")
    Cells.of_field(source, "start")
    _check_single(source.size // max(source.sizes["start"] * source.sizes["end"], 1))
    field = source.squeeze([dim for dim in source.dims if dim not in ("start", "end")])
    attrs = {"long_name": field.name or "Value", "mask": field.dtype == bool} | field.attrs
    attrs["field"] = str(field.name or "")
    whole = _of_fields([field], attrs)
    return whole._replace(values=lambda starts, ends: whole.values(starts, ends)[0])


def combined(function: Callable[..., np.ndarray], *sources: Any, **attrs: Any) -> Surface:
    """Map algebra on demand: ``combined(np.subtract, a, b, long_name="A minus B")``."""
    parts = [surface(source) for source in sources]
    return parts[0]._replace(
        values=lambda starts, ends: function(*(part.values(starts, ends) for part in parts)),
        attrs={"units": parts[0].attrs.get("units", "")} | attrs,
    )


def p_values(significance: Any) -> Surface:
    """A field or index of one of the `TESTS`, or of any p-values, as p-values."""
    test = surface(significance)
    statistic = test.attrs.get("statistic")
    if test.attrs.get("mask") or statistic not in (None, *TESTS):
        raise InputError(f"significance takes p-values, or a field of {', '.join(TESTS)}.")
    if statistic == "mann_kendall":
        return combined(lambda z: 2 * special.ndtr(-abs(z)), test, **test.attrs)
    return test


def winners(result: Any) -> Winners:
    """A result of `dominance` as a surface."""
    if not isinstance(result, xr.Dataset) or not {"winner", "margin", "best"} <= set(result):
        raise InputError("This draws a result of gt.dominance. Call that first.")
    fields = [result[name] for name in ("winner", "margin", "best")]
    stack, attrs = _of_fields(fields, result["best"].attrs), result.attrs
    relative, threshold = attrs.get("relative", 1), attrs.get("threshold", 0.0)
    return Winners(stack, names_in(result), result["margin"].attrs, relative, threshold)


def names_in(result: xr.Dataset) -> np.ndarray:
    """Return the labels of a contest's series, with those that win made readable."""
    names, winner = (
        result["series"].values.astype(object),
        np.unique(to_host(result["winner"].data)),
    )
    rows = np.arange(len(names)) if len(names) <= len(HUES) else winner[winner >= 0].astype(int)
    names[rows] = readable_labels(result, rows)
    return names


def in_whole_samples(shown: Surface) -> Surface:
    """An index's surface on which no interval takes part of a sample."""
    whole = shown._replace(smooth=False)
    return (
        whole._replace(values=lambda *at: shown.values(*whole.snapped(*at)))
        if shown.smooth
        else shown
    )


def within_zones(shown: Surface, edges: Range, names: Iterable[str]) -> Surface:
    """Blank but for the intervals that have one of Allen's relations to the one with `edges`."""
    allowed = np.zeros((5, 5), bool)
    allowed[tuple(zip(*(RELATIONS[name] for name in names), strict=True))] = True
    slack = shown.rows.rounding
    borders = [edges[0] - slack, edges[0] + slack, edges[1] - slack, edges[1] + slack]

    def values(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        places = tuple(np.searchsorted(borders, x) for x in shown.snapped(starts, ends))
        return np.where(allowed[places], shown.values(starts, ends), np.nan)

    return shown._replace(values=values)


def _check_single(count: int) -> None:
    if count != 1:
        raise InputError(
            f"A triangle shows one series, and there are {count:,}. Select one, or reduce "
            f"them{WayOut(' with gt.ensemble_triangle or gt.dominance', ' with --across')}."
        )


def _of_index(index: TriangleIndex) -> Surface:
    def values(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return to_host(index.at(starts.ravel(), ends.ravel()).data).reshape(-1, *starts.shape)

    job = index._job
    attrs = job.attrs | {"notes": "\n".join(notes_of(index))}
    return Surface(values, job.cells, job.cells, STATISTICS[job.rule.statistic].partial, attrs)


def _of_fields(fields: list[xr.DataArray], attrs: dict[Any, Any]) -> Surface:
    if not all(fields[0].indexes[dim].is_monotonic_increasing for dim in ("start", "end")):
        fields = [field.sortby(["start", "end"]) for field in fields]
    rows, columns = (Cells.of_field(fields[0], dim) for dim in ("start", "end"))
    arrays = [to_host(field.transpose("start", "end").data) for field in fields]
    if cycle := cycle_length(fields[0]):
        columns, arrays = _unrolled(rows, columns, cycle, arrays)
    if not fields[0].size or rows.lower[0] >= columns.upper[-1]:
        raise InputError("The field has no interval to draw: every start is after every end.")
    arrays = [array.ravel() for array in arrays]

    def values(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, last, found = reached(rows, columns, starts, ends)
        found &= rows.lower.take(first) < columns.upper.take(last)
        at, out = first * columns.lower.size + last, np.full((len(arrays), *found.shape), np.nan)
        for own, array in zip(out, arrays, strict=True):
            np.copyto(own, array.take(at), where=found)
        return out

    return Surface(values, rows, columns, False, attrs, cycle)


def _unrolled(
    rows: Cells, columns: Cells, cycle: float, arrays: list[np.ndarray]
) -> tuple[Cells, list[np.ndarray]]:
    """The columns of cyclic fields twice over, so that every interval ends after it starts."""
    n = rows.lower.size
    whole = n > 1 and np.isclose(rows.upper[-1] - rows.lower[0], cycle)
    if not whole or not np.array_equal(rows.lower, columns.lower):
        raise InputError("A disc shows a whole cycle of several samples. Leave out start and end.")
    ahead = np.arange(2 * n) - np.arange(n)[:, None]
    twice = [np.where((ahead >= 0) & (ahead < n), np.tile(array, 2), np.nan) for array in arrays]
    edges = (np.append(x, x + cycle) for x in (rows.lower, rows.upper))
    return Cells(rows.time[np.tile(np.arange(n), 2)], *edges), twice
