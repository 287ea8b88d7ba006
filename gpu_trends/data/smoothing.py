"""The running means that data has been through, which it carries in its attributes."""

import math
from typing import Any, NamedTuple

import xarray as xr

from gpu_trends.errors import InputError

ATTRIBUTES = ("running_mean", "running_mean_again")


class Smoothing(NamedTuple):
    """The widest running mean and the next widest, in samples. A window of 1 changes nothing."""

    window: int = 1
    again: int = 1

    @classmethod
    def of(cls, data: xr.DataArray) -> "Smoothing":
        return cls(*(parse_window(data.attrs.get(name, 1), name) for name in ATTRIBUTES))

    @property
    def damping(self) -> float:
        """By how many times the steps of independent noise, from sample to sample, have shrunk."""
        return self.window * math.sqrt(self.again)

    def then(self, window: int) -> "Smoothing":
        """Add a centred mean. With an even window, that is followed by a mean of two."""
        widths = sorted([*self, window, 1 if window % 2 else 2])
        return Smoothing(widths[-1], widths[-2])

    def coarsened(self, samples: float) -> "Smoothing":
        """Count the windows in periods of so many samples, whose means blur them a little more."""
        window, again = (round(each / samples) for each in self)
        return Smoothing(window, max(again, 2)) if window > 1 else Smoothing()

    def recorded_in(self, data: xr.DataArray) -> xr.DataArray:
        data = data.copy(deep=False)
        data.attrs = {name: value for name, value in data.attrs.items() if name not in ATTRIBUTES}
        data.attrs.update((name, n) for name, n in zip(ATTRIBUTES, self, strict=True) if n > 1)
        return data


def parse_window(value: Any, name: str = "running_mean") -> int:
    try:
        if (number := float(value)) >= 1 and number.is_integer():
            return int(number)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} is {value!r}, and must be the number of samples in the running mean that was "
        "taken of the data. Assume one, as in running_mean=21, or 1 if none was taken."
    )
