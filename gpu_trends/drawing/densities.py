"""Many series as one image, which is drawn again on zooming."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter

from gpu_trends import backends, densities
from gpu_trends.backends.placing import to_host
from gpu_trends.data import Source, load
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights
from gpu_trends.data.time import axis
from gpu_trends.densities import window
from gpu_trends.densities.categories import Categories, categorize
from gpu_trends.drawing import axes, keys, palettes, shading, theme
from gpu_trends.drawing.compositions import Composition, Part, Zooming, viewed
from gpu_trends.drawing.frames import Extent, Fitting, Frame, Pane
from gpu_trends.drawing.shading import Range
from gpu_trends.errors import InputError

# Up to this many series can be told apart, and are drawn as smooth lines.
FEW = 300
_RAMP = ("#d3ebc6", "#8fd1bd", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58")
_LEGEND_ENTRIES = 12


@viewed
def density(
    data: Source,
    *,
    by: Any = None,
    normalize: bool = False,
    series_weights: SeriesWeights = "equal",
    time_range: tuple[axis.TimeLike, axis.TimeLike] | None = None,
    value_range: tuple[float | None, float | None] | None = None,
    title: str | None = None,
    backend: str = "auto",
) -> Composition:
    """Draw every series, darker where more of them pass. In a notebook, zooming draws anew.

    The arguments are those of `gt.density`, and `by` gives each label a colour. A few hundred
    series or fewer are drawn as antialiased lines, unless they are normalised or weighted.
    """
    if {"value", "time"} <= set(getattr(data, "dims", ())) and "edges" in data["value"].attrs:
        raise InputError("The view counts the series itself. Give those, not their density.")
    data = load(data)
    categories = None if by is None else categorize(data, by)
    weights, note = resolve_weights(data, series_weights), equal_weights_note(data, series_weights)
    x = axis.positions(data.time)
    times = window.time_limits(data.time, x, time_range)
    engine = backends.resolve(backend, data.data)
    samples = window.samples_for(x, times)
    values = window.value_limits(engine, engine.arrays.put(data.data), samples, value_range)
    if value_range is None:
        values = theme.padded(values)
    shown = len(data) if categories is None else int((categories.codes >= 0).sum())
    heading = f"{shown:,} series" + ("" if shown == len(data) else f" of {len(data):,}")
    if categories is not None:
        heading += f" by {categories.name}"

    def frame(x_range: Range | None, y_range: Range | None) -> Frame:
        seen = Extent(*times, *values).seen(x_range, y_range)
        if len(data) <= FEW and not normalize and weights is None:
            image, key = _smooth_lines(data, categories, seen.x, seen.y), _legend(categories)
        else:
            image, key = _shaded(data, categories, seen.x, seen.y, normalize, weights, backend)
        sides = axes.time_axis(data.time), axes.Axis(theme.quantity(data))
        name = heading if title is None else title
        layers, notes = {"density": image}, [note] if note else []
        return Frame(layers, seen, *sides, title=name, fittings=[key], notes=notes)

    return Composition([Part(Zooming(frame))], lambda room: [Pane(frame(None, None), 0, 0, *room)])


def _colors(categories: Categories | None) -> list[str]:
    return palettes.colors_of([""] if categories is None else list(categories.labels))


def _smooth_lines(
    data: xr.DataArray, categories: Categories | None, times: Range, values: Range
) -> shading.Raster:
    import datashader

    width, height = (side * shading.SHARPNESS for side in theme.SIZE)
    canvas = datashader.Canvas(width, height, x_range=times, y_range=values)
    x = axis.positions(data.time)
    samples = window.samples_for(x, times)
    rows, x = to_host(data.data[:, samples]).astype(np.float64), x[samples]
    codes = np.zeros(len(rows), int) if categories is None else categories.codes
    colors = _colors(categories)
    cover = np.zeros((len(colors), height, width), np.float32)
    for code in range(len(colors) if len(x) > 1 else 0):
        table = xr.Dataset({"y": (("series", "x"), rows[codes == code])}, coords={"x": x})
        drawn = canvas.line(table, "x", "y", agg=datashader.count(), line_width=2)
        cover[code] = np.nan_to_num(drawn.values)
    # A line has no length at a sample between two missing ones, which would leave it out.
    known = np.pad(np.isfinite(rows), ((0, 0), (1, 1)))
    series, sample = np.nonzero(
        known[:, 1:-1] & ~known[:, :-2] & ~known[:, 2:] & (codes >= 0)[:, None]
    )
    if len(series):
        edges = (
            np.arange(len(colors) + 1),
            np.linspace(*values, height + 1),
            np.linspace(*times, width + 1),
        )
        dots, _ = np.histogramdd((codes[series], rows[series, sample], x[sample]), edges)
        cover += maximum_filter(dots, (1, 5, 5))
    single = float(np.clip(3 / np.sqrt(len(rows)), 0.3, 0.9))  # the opacity of one line
    return shading.mixture(cover, 1 - (1 - single) ** cover.sum(axis=0), colors, times, values)


def _shaded(
    data: xr.DataArray,
    categories: Categories | None,
    times: Range,
    values: Range,
    normalize: bool,
    weights: np.ndarray | None,
    backend: str,
) -> tuple[shading.Raster, Fitting]:
    width, height = theme.SIZE
    image = densities.density(
        data,
        width=width,
        height=height,
        time_range=times,
        value_range=values,
        by=categories,
        normalize=normalize,
        series_weights=weights,
        backend=backend,
    )
    counts = to_host(image.data)
    if categories is not None:
        opacity = 0.15 + 0.85 * np.nan_to_num(shading.log_levels(counts.sum(axis=0))[0])
        colors = _colors(categories)
        return shading.mixture(counts, opacity, colors, times, values), _legend(categories)
    levels, ends = shading.log_levels(counts)
    bar = keys.bar(palettes.blend(_RAMP, 256), ends, f"{image.long_name} in a pixel", log=True)
    return shading.ramp(levels, _RAMP, times, values), bar


def _legend(categories: Categories | None) -> Fitting:
    if categories is None:
        return Fitting()
    # Many labels share a continuous run of colours, for which a few of them are key enough.
    count = len(categories.labels)
    shown = np.linspace(0, count - 1, min(count, _LEGEND_ENTRIES)).round().astype(int)
    return keys.legend(categories.labels[shown], np.take(_colors(categories), shown).tolist())
