"""Numbers that stand for missing values, beyond the fill values that xarray applies."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming, choosing
from gpu_trends.data.read.options import Reading

_NINES = re.compile(r"-(99+(\.9+)?|9\.99+|8888|32768|32767)|9999+(\.9+)?|999\.9+|99\.99+")
_FEW_SERIES = 50
_HUGE = 1e20  # CMIP's fill value; netCDF's own is 9.97e36


def valid_range(data: xr.DataArray) -> tuple[float, float]:
    """The lowest and highest value that the file allows, unpacked."""
    stated = np.ravel(data.attrs.get("valid_range", ()))
    ends: list[Any] = [data.attrs.get(f"valid_{end}") for end in ("min", "max")]
    limits = []
    for end, side in zip(stated if stated.size == 2 else ends, (-1, 1), strict=True):
        kind = np.asarray(end).dtype.kind
        limit = float(np.ravel(end)[0]) if kind in "fiu" else side * np.inf
        if kind in "iu":  # whole numbers are in the packed units
            limit = limit * data.encoding.get("scale_factor", 1) + data.encoding.get(
                "add_offset", 0
            )
        limits.append(limit)
    low, high = sorted(limits)
    return low - 1e-6 * abs(low), high + 1e-6 * abs(high)


def never_written(data: xr.DataArray) -> float | None:
    """What NetCDF's default fill value unpacks to, if the variable declares no other."""
    import netCDF4

    stored, encoding = np.dtype(data.encoding.get("dtype", data.dtype)), data.encoding
    packing = {key: encoding[key] for key in ("scale_factor", "add_offset") if key in encoding}
    # Every value of a byte is valid, and plain floats are filled with a sentinel like any other.
    exempt = stored.itemsize == 1 or (stored.kind == "f" and not packing)
    if exempt or "_FillValue" in encoding or "_Unsigned" in encoding:
        return None
    fill = np.array(netCDF4.default_fillvals[stored.str[1:]], stored)
    return float(xr.decode_cf(xr.Dataset({"fill": ((), fill, packing)}))["fill"])


def has_versions(data: xr.DataArray) -> bool:
    """Whether `merged_versions` has anything to do."""
    return "expver" in data.dims and sorted(_versions(data)) == ["1", "5"]


def _versions(data: xr.DataArray) -> list[str]:
    return [str(label).lstrip("0") for label in data["expver"].values]


def merged_versions(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """ERA5 has each time in one of two layers of `expver`: 1 if final, and 5 if preliminary."""
    if not has_versions(data):
        return data
    labels = _versions(data)
    final, early = (data.isel(expver=labels.index(label), drop=True) for label in "15")
    reading.note(
        "versions",
        "Filled the final values (expver 1) with preliminary ones. See "
        f"{choosing('select', 'expver', 1)}.",
    )
    return final.copy(deep=False, data=np.where(np.isnan(final.data), early.data, final.data))


def masked(
    values: np.ndarray, valid: tuple[float, float], fill: float | None, reading: Reading
) -> np.ndarray:
    """`values` as floats, with NaN outside the `valid` range, and for `fill` and sentinels."""
    values = values.astype(float_type(values.dtype), copy=False)
    if fill is not None and "missing" not in reading.assume:
        values = _without(values, fill, reading)
    if np.isfinite(valid).any() and "missing" not in reading.assume:
        outside = (values < valid[0]) | (values > valid[1])
        if outside.any():
            note_outside(int(outside.sum()), reading)
            values = np.where(outside, np.nan, values)
    return without_sentinels(values, reading)


@dataclass(frozen=True)
class Masker:
    """`masked` for chunks. No chunk can tell what is far from the rest, so it guesses no codes."""

    valid: tuple[float, float]
    fills: Sequence[float]
    assumed: str | None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        # Zarr states its byte order even if that is the machine's, which NetCDF's writer warns of.
        values = values.astype(kind := float_type(values.dtype), copy=False).view(kind)
        if self.assumed is not None:
            return without_sentinels(values, Reading(assume={"missing": self.assumed}))
        low, high = np.clip(self.valid, -0.99 * _HUGE, 0.99 * _HUGE).tolist()
        least = np.fmin.reduce(values, axis=None, initial=np.inf)
        most = np.fmax.reduce(values, axis=None, initial=-np.inf)
        if low <= least and most <= high and not any(least <= x <= most for x in self.fills):
            return values
        absent = (values < low) | (values > high)
        for fill in self.fills:
            absent |= values == fill
        return np.where(absent, np.nan, values) if absent.any() else values


def codes_in(sample: np.ndarray, reading: Reading) -> set[float]:
    """The numbers that `without_sentinels` takes for missing in a sample of lazy data."""
    if "missing" in reading.assume:
        return set()
    coded = np.isnan(without_sentinels(sample, Reading())) & ~np.isnan(sample)
    codes = set(np.unique(sample[coded]).tolist())
    for code in sorted(codes):
        reading.guess("missing", f"{code:g}")
        reading.note(
            "missing code", f"Read {code:g} as missing. See {assuming('missing', 'none')}."
        )
    return codes


def float_type(dtype: np.dtype) -> type:
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def without_sentinels(
    values: np.ndarray, reading: Reading, stated: str | None = None
) -> np.ndarray:
    """`values` with NaN for the numbers that the user or the file's header calls missing.

    Unless the user names some, so is a number such as -999 or 1e20 that lies far from the rest.
    """
    if values.dtype.kind not in "fi" or not values.size:
        return values
    for text in re.split(r"[,;\s]+", reading.assumed("missing") or stated or ""):
        with contextlib.suppress(ValueError):
            values = _without(values, float(text), reading)
    if "missing" in reading.assume:
        return values
    for side in (1, -1):
        extreme = np.fmax if side > 0 else np.fmin
        while is_sentinel(suspect := extreme.reduce(values, axis=None)):
            others = values[(values != suspect) & ~np.isnan(values)]
            nearest = extreme.reduce(others) if others.size else 0
            # Counts and amounts may come near 9999 by chance, but never near -999.
            apart = nearest / suspect < (0.1 if side > 0 else 0.5) or abs(suspect) > 0.99 * _HUGE
            if suspect * side < 0 or not (apart or is_sentinel(nearest)):
                if (suspect < 0 and side < 0) or (values == suspect).sum() > 2:
                    reading.note(
                        "suspect code",
                        f"{suspect:g} was kept as a value. See "
                        f"{assuming('missing', format(suspect, 'g'))}.",
                    )
                break
            values = _without(values, suspect, reading)
    return values


def without_own_sentinels(values: np.ndarray, reading: Reading) -> np.ndarray:
    """Mask missing-value codes series by series, since one's range may hide another's code."""
    if not 1 < len(values) <= _FEW_SERIES or "missing" in reading.assume:
        return values
    extremes = zip(np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1), strict=True)
    if not any(low != high and any(map(is_sentinel, (low, high))) for low, high in extremes):
        return values
    return np.stack([without_sentinels(row, reading) for row in values])


def is_sentinel(value: float) -> bool:
    fills = (_HUGE, 1e30, 1e35, 1e36, 9.96921e36, 9.99e33, 1e34, 1e38, 3.4028235e38, 2**31 - 1)
    near = (abs(abs(float(value)) - fill) <= 1e-6 * fill for fill in fills)
    return bool(_NINES.fullmatch(f"{value:.7g}")) or (abs(value) > 2e9 and any(near))


def _without(values: np.ndarray, sentinel: float, reading: Reading) -> np.ndarray:
    hits = values == sentinel
    if not hits.any():
        return values
    note_code(sentinel, int(hits.sum()), reading)
    return np.where(hits, np.nan, values)


def note_code(code: float, count: int, reading: Reading) -> None:
    reading.guess("missing", f"{code:g}")
    if "missing" not in reading.assume:
        reading.note(
            "missing code",
            f"Read {code:g} as missing ({{count}} values). See {assuming('missing', 'none')}.",
            count=count,
        )


def note_outside(count: int, reading: Reading) -> None:
    reading.note(
        "valid range",
        "Read {count} values outside the file's valid range as missing. See "
        f"{assuming('missing', 'none')}.",
        count=count,
    )
