"""Time axes. Views plot `data.axis.positions` as numbers, and the ticks are made here.

HoloViews would convert dates through the standard calendar, which has no 30 February or year 0.
"""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import xarray as xr
from bokeh.models import BasicTickFormatter, CustomJSTicker, CustomJSTickFormatter
from matplotlib import ticker

from gpu_trends.data import axis
from gpu_trends.drawing import dates

_SCRIPT = files(__package__).joinpath("dates.js").read_text(encoding="utf-8")


class TimeAxis(NamedTuple):
    """How an axis of times is labelled. Give it to `theme.framed` as `x` or `y`."""

    label: str
    calendar: str | None  # None: plain numbers


def time_axis(time: xr.DataArray, label: str | None = None) -> TimeAxis:
    """The axis for a time coordinate. A `label` replaces its name, not its units."""
    calendar = axis.calendar(time)
    units = None if calendar else time.attrs.get("units")
    if label is None:
        dated = calendar or units == "year"  # dates explain themselves
        label = "" if dated else str(time.attrs.get("long_name") or "time")
    return TimeAxis(f"{label} ({units})" if label and units else label, calendar)


def tick_bokeh(target: Any, calendar: str | None, count: float) -> None:
    """Give a Bokeh axis up to about `count` ticks, which follow zooming without a server."""
    if "gpu-trends" in target.tags:  # hooks run again on every frame
        return
    target.tags = [*target.tags, "gpu-trends"]
    if calendar is None:
        target.ticker.desired_num_ticks = round(count)
        target.formatter = BasicTickFormatter(power_limit_high=9)
        return
    target.ticker = CustomJSTicker(
        args={"calendar": calendar, "count": count, "steps": dates.STEPS},
        major_code=f"""{_SCRIPT}
            const ends = [cb_data.start, cb_data.end]
            return ticks(Math.min(...ends), Math.max(...ends), count, calendar, steps)""",
    )
    target.formatter = CustomJSTickFormatter(
        args={"calendar": calendar},
        # The block keeps the script's `ticks` from hiding Bokeh's argument of that name.
        code=f"const all = [...ticks]; {{ {_SCRIPT}\nreturn labels(all, calendar)[index] }}",
    )


def tick_matplotlib(target: Any, calendar: str | None, count: float) -> None:
    """Give a Matplotlib axis up to about `count` ticks."""
    if calendar is None:
        target.set_major_locator(
            ticker.MaxNLocator(int(count), steps=[1, 2, 2.5, 5, 10], integer=True)
        )
        formatter = ticker.ScalarFormatter(useOffset=False)
        formatter.set_powerlimits((-5, 9))
        target.set_major_formatter(formatter)
    else:
        target.set_major_locator(_DateLocator(calendar, count))
        target.set_major_formatter(_DateFormatter(calendar))


class _DateLocator(ticker.Locator):
    def __init__(self, calendar: str, count: float) -> None:
        self.calendar, self.count = calendar, count

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        return dates.ticks(low, high, self.count, self.calendar)


class _DateFormatter(ticker.Formatter):
    def __init__(self, calendar: str) -> None:
        self.calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return dates.labels([x], self.calendar)[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return dates.labels(values, self.calendar)
