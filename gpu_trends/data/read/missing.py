"""Numbers that stand for missing values, beyond the fill values that xarray applies."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming, choosing
from gpu_trends.data.read.options import Reading, listing

_NINES = re.compile(r"-(99+(\.9+)?|9\.99+|8888|32768|32767)|9999+(\.9+)?|999\.9+|99\.99+")
_CATEGORIES = re.compile(r"flag|class|type|mask|categor|status", re.IGNORECASE)
_FEW_SERIES = 50
_HUGE = 1e20  # CMIP's fill value; netCDF's own is 9.97e36


class Validity(NamedTuple):
    """What a file declares of its values, unpacked: their range, and the codes that are none."""

    low: float
    high: float
    flags: tuple[float, ...] = ()


def valid_range(data: xr.DataArray) -> Validity:
    stated = np.ravel(data.attrs.get("valid_range", ()))
    ends: list[Any] = [data.attrs.get(f"valid_{end}") for end in ("min", "max")]
    ends = list(stated) if stated.size == 2 else ends
    kinds = [np.asarray(end).dtype.kind for end in ends]
    limits = []
    for end, kind, side in zip(ends, kinds, (-1, 1), strict=True):
        limit = float(np.ravel(end)[0]) if kind in "fiu" else side * np.inf
        # Whole numbers are in the packed units, and so is the open end beside one.
        if kind != "f" and {"i", "u"} & set(kinds):
            limit *= float(data.encoding.get("scale_factor", 1))
            limit += float(data.encoding.get("add_offset", 0))
        limits.append(limit)
    low, high = sorted(limits)
    return Validity(low - 1e-6 * abs(low), high + 1e-6 * abs(high), _flags(data))


def note_flags(data: xr.DataArray, reading: Reading) -> None:
    if _flags(data) and "missing" not in reading.assume:
        codes = str(data.attrs.get("flag_meanings", "")).split() or _flags(data)
        text = f"Read the file's flags ({listing(codes)}) as missing."
        reading.note("flags", f"{text} See {assuming('missing', 'none')}.")


def without_flags(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """Mask the declared flags of data in memory. xarray has applied only its fill values."""
    if not (flags := _flags(data)) or "missing" in reading.assume:
        return data
    note_flags(data, reading)
    values = data.data.astype(float_type(data.dtype))
    for flag in flags:
        values = np.where(values == flag, np.nan, values)
    return data.copy(deep=False, data=values)


def _flags(data: xr.DataArray) -> tuple[float, ...]:
    """Return the `flag_values` among a quantity's values. Those of categories are their values."""
    if "flag_values" not in data.attrs:
        return ()
    codes, encoding = np.ravel(data.attrs["flag_values"]), data.encoding
    if codes.dtype.kind not in "fiu":  # written out, as "251, 252"
        codes = np.array(re.findall(r"-?\d+\.?\d*", " ".join(map(str, codes))), float)
    packing = {key: encoding[key] for key in ("scale_factor", "add_offset") if key in encoding}
    has_units = str(data.attrs.get("units", "")).lower() not in ("", "1", "none", "-")
    named = _CATEGORIES.search(f"{data.name} {data.attrs.get('standard_name')}")
    if not (packing or has_units) and (named or np.isin(codes, (0, 1)).any()):
        return ()
    stored = np.dtype(encoding.get("dtype", data.dtype))
    if str(encoding.get("_Unsigned")).lower() == "true":
        stored = np.dtype(f"u{stored.itemsize}")
        codes = codes.astype(np.int64).astype(stored)
    if packing and not (codes % 1).any():
        codes = xr.decode_cf(xr.Dataset({"x": ("n", codes.astype(stored), packing)}))["x"].values
    return tuple(codes.astype(float_type(data.dtype)).tolist())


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


def masked(values: np.ndarray, valid: Validity, fill: float | None, reading: Reading) -> np.ndarray:
    """`values` as floats, with NaN outside the `valid` range, and for `fill` and sentinels."""
    values = values.astype(float_type(values.dtype), copy=False)
    if fill is not None and "missing" not in reading.assume:
        values = _without(values, fill, reading)
    if valid.flags and "missing" not in reading.assume:
        values = np.where(np.isin(values, valid.flags), np.nan, values)
    if np.isfinite(valid[:2]).any() and "missing" not in reading.assume:
        outside = (values < valid[0]) | (values > valid[1])
        if outside.any():
            note_outside(int(outside.sum()), reading)
            values = np.where(outside, np.nan, values)
    return without_sentinels(values, reading)


@dataclass(frozen=True)
class Masker:
    """`masked` for chunks. No chunk can tell what is far from the rest, so it guesses no codes."""

    valid: Validity
    fills: Sequence[float]
    assumed: str | None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        # Zarr states its byte order even if that is the machine's, which NetCDF's writer warns of.
        values = values.astype(kind := float_type(values.dtype), copy=False).view(kind)
        if self.assumed is not None:
            return without_sentinels(values, Reading(assume={"missing": self.assumed}))
        low, high = np.clip(self.valid[:2], -0.99 * _HUGE, 0.99 * _HUGE).tolist()
        fills = (*self.fills, *self.valid.flags)
        least = np.fmin.reduce(values, axis=None, initial=np.inf)
        most = np.fmax.reduce(values, axis=None, initial=-np.inf)
        if low <= least and most <= high and not any(least <= x <= most for x in fills):
            return values
        absent = (values < low) | (values > high)
        for fill in fills:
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
