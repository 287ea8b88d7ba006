"""Axes and their ticks. Views plot `data.axis.positions` as numbers, and dates are made here.

HoloViews would convert dates through the standard calendar, which has no 30 February or year 0.
"""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import xarray as xr
from matplotlib import ticker

from gpu_trends.data.time import axis
from gpu_trends.drawing import dates

_STEPS = [1, 2, 2.5, 5, 10]


def script(*names: str) -> str:
    """Scripts of this package, joined. Bokeh's tickers and formatters cannot import modules."""
    return "\n".join(files(__package__).joinpath(n).read_text(encoding="utf-8") for n in names)


class Axis(NamedTuple):
    """How an axis is labelled: with plain numbers, with dates, or with lengths of time."""

    label: str
    calendar: str | None = None  # if its numbers are decimal years, to be shown as dates
    days: float | None = None  # in a year, if its numbers are lengths in years
    whole: bool = False  # whether ticks keep to whole numbers where they can
    log: bool = False


def time_axis(time: xr.DataArray, label: str | None = None) -> Axis:
    """The axis for a time coordinate. A `label` replaces its name, not its units."""
    calendar = axis.calendar(time)
    units = None if calendar else time.attrs.get("units")
    if label is None:
        dated = calendar or units == "year"  # dates explain themselves
        label = "" if dated else str(time.attrs.get("long_name") or "time")
    return Axis(f"{label} ({units})" if label and units else label, calendar, whole=True)


def tick_matplotlib(target: Any, side: Axis, count: float) -> None:
    """Give a Matplotlib axis up to about `count` ticks."""
    target.set_major_locator(_Locator(side, count))
    target.set_minor_locator(ticker.NullLocator())
    target.set_major_formatter(_Formatter(side))


def length_unit(step: float, days: float | None) -> tuple[float, str]:
    """The size in years, and the suffix, of the unit that suits ticks about `step` apart."""
    units = [(1 / days, " d"), (1 / days / 24, " h"), (1 / days / 1440, " min")] if days else []
    return next((u for u in [(1.0, ""), *units] if step > u[0] / 2), units[-1] if days else (1, ""))


class _Locator(ticker.Locator):
    def __init__(self, side: Axis, count: float) -> None:
        self.side, self.count = side, count

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if self.side.log and high > 4 * low:
            steps = (1, 2, 5) if high < 1000 * low else (1,)
            return list(ticker.LogLocator(subs=steps, numticks=12).tick_values(low, high))
        if self.side.calendar:
            return dates.ticks(low, high, self.count, self.side.calendar)
        size, _ = length_unit((high - low) / self.count, self.side.days)
        whole = self.side.whole or self.side.days is not None
        locator = ticker.MaxNLocator(int(self.count), steps=_STEPS, integer=whole)
        return [size * x for x in locator.tick_values(low / size, high / size)]


class _Formatter(ticker.Formatter):
    """Each tick says its whole value. A shared factor would lie under the subtitle."""

    def __init__(self, side: Axis) -> None:
        self.side = side

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if self.side.calendar:
            return dates.labels(values, self.side.calendar)
        step = abs(values[1] - values[0]) if len(values) > 1 else 0
        size, suffix = length_unit(0.51 * step or 1, self.side.days)
        numbers = (x / size if abs(x) > 1e-9 * step else 0 for x in values)
        return [self.fix_minus(f"{x:.12g}") + suffix for x in numbers]
