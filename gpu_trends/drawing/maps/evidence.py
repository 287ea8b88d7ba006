"""Why a series has its date: its signal, what that had to pass, and when it did."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.elements import Area, Areas, Stroke, Strokes
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.strip import SeriesStrip

_SIGNAL, _THRESHOLD, _DATE = theme.INK, theme.CATEGORICAL[0], "#d55e00"


def frame(
    line: xr.DataArray, found: xr.Dataset, base: float, times: Range, size: Size, backend: str
) -> Frame:
    """Draw one series with its result, which has a `level`, or a `noise` about the mean `base`."""
    strip = SeriesStrip(line, {0: theme.MUTED}, [], backend).frame(times, size)
    x, shift = axis.positions(line["time"]), float(np.mean(axis.cell_edges(line)))
    shift -= x.mean()  # a strip draws each sample in the middle of its cell
    numbers = {name: each.values.item() for name, each in found.variables.items()}
    reach = found.attrs.get("ratio", 0) * np.nan_to_num(numbers.get("noise", 0))
    middle = base if "ratio" in found.attrs else numbers["level"]
    limits = middle - reach, middle + reach
    low, high = theme.padded(
        (np.nanmin([*strip.extent.y, *limits]), np.nanmax([*strip.extent.y, *limits]))
    )

    def box(across: Range, up: Range, color: str) -> Area:
        return Area(np.column_stack([np.repeat(across, 2), [*up, *up[::-1]]]), color, 0.16)

    signal = _signal(line, int(found.attrs["window"]), centred="ratio" in found.attrs)
    areas = [box(times, limits, _THRESHOLD)]
    lines = [Stroke(np.column_stack([times, [y, y]]), _THRESHOLD, 1) for y in set(limits)]
    lines.append(Stroke(np.column_stack([x + shift, signal]), _SIGNAL, 2))
    if not np.isnan(date := numbers["date"] + shift):
        first, last = (
            numbers.get(a, numbers.get(b)) for a, b in (("early", "start"), ("late", "end"))
        )
        areas.append(box((first + shift, np.fmin(last + shift, times[1])), (low, high), _DATE))
        lines.append(Stroke(np.array([[date, low], [date, high]]), _DATE, 2))
    threshold = f"{found.attrs['ratio']:g} × noise" if "ratio" in found.attrs else "level"
    names = ["date and its range", threshold, f"mean of {found.attrs['window']}"]
    layers = {"bands": Areas(areas), **strip.layers}
    layers["lines"] = Strokes([*strip.layers["lines"].data, *lines])
    return replace(
        strip,
        layers=layers,
        extent=Extent(*times, low, high),
        fittings=[keys.legend(names, [_DATE, _THRESHOLD, _SIGNAL], "top_left")],
    )


def _signal(line: xr.DataArray, window: int, centred: bool) -> np.ndarray:
    """Return each window's mean at its date. A `centred` one of even size has half-weight ends."""
    weights = np.convolve(np.ones(window), [0.5, 0.5] if centred and window % 2 == 0 else [1.0])
    slots = axis.slots(line["time"])
    values = np.full(slots[-1] + 1 + 2 * weights.size, np.nan)
    values[slots + weights.size] = to_host(line.data)[0]
    means = np.convolve(values, weights / window, "valid")  # by the first sample of each window
    return means[slots + weights.size - window // 2]
