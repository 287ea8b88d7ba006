"""Select series by the boxes of time and value that they pass through."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from gpu_trends.arguments import checked
from gpu_trends.data import Source, load
from gpu_trends.data.time import axis, periods
from gpu_trends.errors import InputError
from gpu_trends.trends.polylines import Polylines, prepare

MODES = ("all", "any", "deselect")


@checked
@dataclass(frozen=True)
class Brush:
    """A box of time and value, edges included, for `brushed`.

    Each pair may be in either order, and None is an open end. Times are numbers on the axis or
    dates, and an end such as 2014 or "2014-06" reaches to its last sample.
    """

    time: tuple[axis.TimeLike, axis.TimeLike]
    value: tuple[float | None, float | None]
    mode: Literal["all", "any", "deselect"] = "any"

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise InputError(f"There is no brush {self.mode!r}. Choose {', '.join(MODES)}.")
        try:
            usable = len(self.time) == 2 and not np.isnan(_values(self)).any()
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"A brush needs two times and two numbers, not {self.time!r} and {self.value!r}."
            )


def brushed(
    data: Source, brushes: Brush | Iterable[Brush], *, backend: str = "auto"
) -> xr.DataArray:
    """Whether each series is selected by the brushes (van Goethem et al. 2016, section 5.1).

    A selected series passes through every "all" brush, through at least one "any" brush if there
    are some, and through no "deselect" brush. Series are straight between samples and across
    missing values, so one that crosses a box between samples counts.

    Examples
    --------
    >>> data = load([[0, 4], [0, 1], [3, 3]])
    >>> brushed(data, Brush(time=(0.4, 0.6), value=(1.9, 2.1))).values
    array([ True, False, False])
    """
    data = load(data)
    brushes = list(brushes) if isinstance(brushes, Iterable) else [brushes]
    if not all(isinstance(brush, Brush) for brush in brushes):
        raise InputError("brushes must be a Brush, or a list of them.")
    lines = prepare(data, backend)
    hits: dict[str, list[np.ndarray]] = {mode: [] for mode in MODES}
    for brush in brushes:
        hits[brush.mode].append(_passes_through(lines, brush, data["time"]))
    selected = np.ones(len(data), np.bool_) & np.all(hits["all"], axis=0)
    selected &= ~np.any(hits["deselect"], axis=0)
    if hits["any"]:
        selected &= np.any(hits["any"], axis=0)
    attrs = {"backend": lines.engine.name}
    return xr.DataArray(selected, data["series"].coords, "series", "selected", attrs)


def box(brush: Brush, time: xr.DataArray) -> tuple[list[float], list[float]]:
    """A brush's two positions on the axis and its two values, both ascending."""
    ends = [
        (open_end, open_end)
        if when is None
        else (axis.position(when, time), periods.end_position(when, time))
        for when, open_end in zip(brush.time, (-np.inf, np.inf), strict=True)
    ]
    if np.isnan(ends).any():
        raise InputError(f"A brush needs two times, not {brush.time!r}.")
    return [float(np.min(ends)), float(np.max(ends))], _values(brush)


def _values(brush: Brush) -> list[float]:
    low, high = brush.value
    return sorted([-np.inf if low is None else float(low), np.inf if high is None else float(high)])


def _passes_through(lines: Polylines, brush: Brush, time: xr.DataArray) -> np.ndarray:
    (begin, end), (bottom, top) = box(brush, time)
    begin, end = max(begin, lines.times[0]), min(end, lines.times[-1])
    if begin > end:
        return np.zeros(len(lines.first), np.bool_)
    first, last = lines.moment(begin), lines.moment(end)
    enter, leave = np.zeros(last.step - first.step + 1), np.ones(last.step - first.step + 1)
    enter[0], leave[-1] = first.fraction, last.fraction
    # An edge at 0.1 touches a float32 0.1, though that is a little more than the float64 one.
    bottom -= lines.rounding * abs(bottom)
    top += lines.rounding * abs(top)
    hit: np.ndarray = lines.engine.trends.crosses(
        lines.values, first.step, enter, leave, bottom, top
    )
    return hit
