"""The running means that data has been through, which it carries in its attributes."""

import math
from typing import Any, NamedTuple

import xarray as xr

from gpu_trends.errors import InputError

# The widest window, the next widest, and how many of their samples were since resampled into one.
ATTRIBUTES = ("running_mean", "running_mean_again", "running_mean_resampled")


class Smoothing(NamedTuple):
    """The widest running mean and the next widest, in samples. A window of 1 changes nothing."""

    window: int = 1
    again: int = 1

    @classmethod
    def of(cls, data: xr.DataArray) -> "Smoothing":
        """Read the attributes. One that is no number is another program's, and says nothing."""
        *windows, samples = (_number(data.attrs.get(name)) or 1 for name in ATTRIBUTES)
        window, again = (round(each / samples) for each in windows)
        if window <= 1:
            return cls()
        # The mean over a period blurs a running mean a little more.
        return cls(window, max(again, 2 if samples > 1.5 else 1))

    @property
    def damping(self) -> float:
        """By how many times the steps of independent noise, from sample to sample, have shrunk."""
        return self.window * math.sqrt(self.again)

    def then(self, window: int) -> "Smoothing":
        """Add a centred mean. With an even window, that is followed by a mean of two."""
        widths = sorted([*self, window, 1 if window % 2 else 2])
        return Smoothing(widths[-1], widths[-2])

    def recorded_in(self, data: xr.DataArray) -> xr.DataArray:
        data = data.copy(deep=False)
        data.attrs = {name: value for name, value in data.attrs.items() if name not in ATTRIBUTES}
        data.attrs.update((name, n) for name, n in zip(ATTRIBUTES, self, strict=False) if n > 1)
        return data


def after_resampling(attrs: dict[Any, Any], samples: float) -> dict[str, float]:
    """Return the attribute which records that so many samples have become one."""
    if "running_mean" not in attrs:
        return {}
    return {ATTRIBUTES[2]: round((_number(attrs.get(ATTRIBUTES[2])) or 1) * float(samples), 2)}


def parse_window(value: Any) -> int:
    if not (number := _number(value)) or not number.is_integer():
        raise InputError(
            f"running_mean is {value!r}. Give the number of samples in the running mean that was "
            "taken of the data, such as 21, or 1 if none was."
        )
    return int(number)


def _number(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError):
        return None
