"""Where on the Earth some series lie, in words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpu_trends.data.grid.grids import Grid
from gpu_trends.data.grid.land import is_land

_BOUNDS = (-60, -30, 30, 60)  # degrees north, between these zones
_ZONES = ("polar", "mid-latitude", "tropical", "mid-latitude", "polar")
# Rough boxes, as (land or None for both, south, north, west, east). The first that fits counts.
_REGIONS = {
    "the Arctic": (None, 66, 90, -180, 180),
    "Antarctica": (True, -90, -60, -180, 180),
    "the Southern Ocean": (False, -90, -45, -180, 180),
    "the North Pacific": (False, 23, 66, 120, 260),
    "the North Atlantic": (False, 23, 66, -80, 0),
    "the tropical Pacific": (False, -23, 23, 130, 275),
    "North America": (True, 12, 66, -170, -52),
    "South America": (True, -56, 12, -82, -34),
    "Australia": (True, -44, -10, 112, 154),
    "Eurasia": (True, 36, 66, -11, 180),
    "South Asia": (True, 5, 36, 60, 110),
    "Africa and Arabia": (True, -35, 36, -18, 60),
}
# What series can be selected by.
NAMED: dict[str, tuple[bool | None, float, float, float, float]] = {
    "land": (True, -90, 90, -180, 180),
    "the ocean": (False, -90, 90, -180, 180),
    "the northern hemisphere": (None, 0, 90, -180, 180),
    "the tropics": (None, -23.5, 23.5, -180, 180),
    "the southern hemisphere": (None, -90, 0, -180, 180),
    **_REGIONS,
}
_MOSTLY, _NEARLY_ALL = 2 / 3, 0.9
_KNOWN: WeakKeyDictionary[Grid, tuple[Any, ...]] = WeakKeyDictionary()


def describe(grid: Grid, rows: np.ndarray) -> str:
    """Say where some cells lie, by area, as in "Mostly tropical ocean" or "Land, 45–60°N"."""
    placed, on_land, region, zone, land_share = _geography(grid)
    rows = rows[placed[rows]]
    weights = np.ones(len(rows)) if grid.areas is None else grid.areas[rows]
    if not weights.sum() > 0:
        return ""
    weights = weights / weights.sum()
    surface, share = "", 1.0
    # Of a model of the ocean, that would say nothing.
    if grid.areas is not None and 0.1 < land_share < 0.9:
        land = float(weights[on_land[rows]].sum())
        if max(land, 1 - land) >= _MOSTLY:
            surface, share = ("land", land) if land > 0.5 else ("ocean", 1 - land)
    if np.nanmax(grid.lat) - np.nanmin(grid.lat) > 120:
        text, named = _commonest(region[rows], [*_REGIONS], weights)
        if named < _MOSTLY:
            text, named = _commonest(zone[rows], _ZONES, weights)
            text, named = f"{text} {surface or 'regions'}", min(named, share)
        text, share = (text, named) if named >= _MOSTLY else (surface or "scattered", share)
    else:
        lat, lon = grid.lat[rows], grid.lon[rows]
        spans = _span(lat, grid.lat, weights, "NS"), _span(*_eastward(lon, grid.lon), weights, "EW")
        if any(spans):
            share = min(share, _MOSTLY)
        text = ", ".join(filter(None, [surface, *spans]))
    text = f"mostly {text}" if text and share < _NEARLY_ALL else text
    return text[:1].upper() + text[1:]


def _geography(grid: Grid) -> tuple[Any, ...]:
    """Whether each series has a place and is on land, its region and zone, and the share of land.

    A region is a place in `_REGIONS`, or one past the last.
    """
    if grid not in _KNOWN:
        placed = np.isfinite(grid.lat + grid.lon)
        lat, lon = np.nan_to_num(grid.lat), np.nan_to_num(grid.lon)
        land = is_land(lat, lon)
        inside = [_in_box(box, lat, lon, land) for box in _REGIONS.values()]
        region = np.select(inside, range(len(inside)), len(inside))
        share = land[placed].sum() / max(placed.sum(), 1)
        _KNOWN[grid] = placed, land, region, np.digitize(lat, _BOUNDS), share
    return _KNOWN[grid]


def holds(name: str, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each point is in one of the regions that are `NAMED`."""
    return _in_box(NAMED[name], lat, lon, is_land(np.nan_to_num(lat), np.nan_to_num(lon)))


def definition(name: str) -> str:
    """Describe a region's box, as in "land, 12°N to 66°N, 170°W to 52°W"."""
    kind, south, north, west, east = NAMED[name]
    spans = ((south, north, "NS", 180), (west, east, "EW", 360))
    parts = [{True: "land", False: "ocean", None: ""}[kind]]
    parts += [
        " to ".join(_degrees(end, sides, int(end % 1 > 0)) for end in (low, high))
        for low, high, sides, whole in spans
        if high - low < whole
    ]
    return ", ".join(filter(None, parts))


def _in_box(box: Any, lat: np.ndarray, lon: np.ndarray, land: np.ndarray) -> np.ndarray:
    kind, south, north, west, east = box
    inside = (south <= lat) & (lat <= north) & (kind is None or land == kind)
    inside[inside] = (lon[inside] - west) % 360 <= east - west
    return inside


def _commonest(codes: np.ndarray, names: Sequence[str], weights: np.ndarray) -> tuple[str, float]:
    """The name that most have, or else the two commonest, and the share that those hold."""
    shares: Counter[str] = Counter()
    for name, share in zip(names, np.bincount(codes, weights), strict=False):
        shares[name] += share
    top = dict(shares.most_common(1 if max(shares.values()) >= _MOSTLY else 2))
    return " and ".join(top), sum(top.values())


def is_crowded(cells: np.ndarray) -> bool:
    """Whether some series share a cell, as the members of an ensemble do."""
    return bool(np.bincount(cells).max() > 1)


def _eastward(own: np.ndarray, every: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes that run through a region without a jump."""
    middle = np.angle(np.nansum(np.exp(1j * np.radians(every))), deg=True)
    return (own - middle + 180) % 360 + middle - 180, (every - middle + 180) % 360 + middle - 180


def _degrees(angle: float, sides: str, digits: int) -> str:
    angle = (angle + 180) % 360 - 180
    return f"{abs(angle):.{digits}f}°{sides[int(angle < 0)]}"


def _span(own: np.ndarray, every: np.ndarray, weights: np.ndarray, sides: str) -> str:
    """The degrees that hold the middle 80%, if that leaves out a third of the whole region."""
    ends = np.quantile(own, (0.1, 0.9), weights=weights, method="inverted_cdf")
    whole = np.nanmax(every) - np.nanmin(every)
    if not ends[1] - ends[0] < _MOSTLY * whole:
        return ""
    return between(ends, sides, int(whole < 10))


def between(ends: np.ndarray, sides: str, digits: int) -> str:
    """Name a range of latitudes, with the `sides` "NS", or of longitudes, with "EW"."""
    ends = ends[::-1] if ((ends + 180) % 360 < 180).all() else ends  # as in 5–10°S
    first, last = (_degrees(end, sides, digits) for end in ends)
    return last if first == last else f"{first[:-2] if first[-1] == last[-1] else first}–{last}"
