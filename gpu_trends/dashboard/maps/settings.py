"""The measures' settings as parameters of the Map tab, and as keywords for the data at hand."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import param
import xarray as xr
from matplotlib.ticker import MaxNLocator

from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import parse_range
from gpu_trends.data.transforms import base_period
from gpu_trends.errors import InputError
from gpu_trends.maps.results import period_of
from gpu_trends.maps.thresholds import is_centred
from gpu_trends.measures import MEASURES, REQUIRED, Measure, Setting

OFFERED = {s.key: s for measure in MEASURES.values() for s in measure.settings if s.label}
_YEARS = 20  # or samples, in a period that the visitor has not chosen
_SAMPLED = 500  # series, whose values decide the range of a slider


def parameter(setting: Setting) -> param.Parameter:
    if setting.kind == "flag":
        return param.Boolean(setting.default, label=setting.label)
    if setting.kind == "base":
        return param.String(label=setting.label, doc="FROM:TO. By default one that suits the data.")
    if setting.kind == "level":
        return param.Number(None, label=setting.label, doc="By default one that suits the data.")
    if setting.kind == "count":
        return param.Integer(setting.default, bounds=setting.bounds, label=setting.label)
    ends = (setting.step is not None,) * 2  # a slider reaches its ends
    return param.Number(
        setting.default, bounds=setting.bounds, inclusive_bounds=ends, label=setting.label
    )


class Levels(NamedTuple):
    """The values that a slider for a level offers, and the one that it starts at."""

    start: float
    end: float
    step: float
    value: float

    @classmethod
    def of(cls, data: xr.DataArray) -> "Levels":
        some = to_host(data[:: -(-len(data) // _SAMPLED)].compute().data)
        some = some[np.isfinite(some)]
        low, usual, high = np.quantile(some if some.size else [0.0], [0.002, 0.8, 0.998])
        ticks = MaxNLocator(100, steps=[1, 2, 5, 10]).tick_values(low, high + (high == low))
        found = ticks[0], ticks[-1], ticks[1] - ticks[0], ticks[abs(ticks - usual).argmin()]
        return cls(*(float(f"{x:.10g}") for x in found))


def keywords(measure: Measure, chosen: Mapping[str, Any], data: xr.DataArray) -> dict[str, Any]:
    """Return the keywords of a measure's function. Those that are not `chosen` suit the data."""
    found = dict(chosen)
    for setting in measure.settings:
        if setting.kind == "base":
            found[setting.name] = _base(setting, chosen[setting.name].strip(), data)
        elif setting.kind == "level" and chosen[setting.name] is None:
            found[setting.name] = Levels.of(data).value
        elif setting.kind == "period":
            found[setting.name] = period_of(data["time"], slice(-_usual_length(data["time"]), None))
    return found


def _base(setting: Setting, text: str, data: xr.DataArray) -> tuple[Any, ...] | None:
    if text:
        if (ends := parse_range(text)) is None:
            raise InputError(f"The base period is FROM:TO, such as 1961:1990, and not {text}.")
        return ends.start, ends.stop
    if setting.default is not REQUIRED and is_centred(data):
        return None
    time = data["time"]
    if (edges := base_period(data)) is not None:
        first, stop = np.searchsorted(axis.positions(time), edges)
        if first < stop:
            return period_of(time, slice(first, stop))
    return period_of(time, slice(_usual_length(time)))


def _usual_length(time: xr.DataArray) -> int:
    per_year = {"month": 12, "day": 365}.get(axis.frequency(time) or "", 1)
    return max(min(_YEARS, time.size // per_year // 3) * per_year or time.size // 3, 1)
