"""The areas and corners of cells on a sphere, from their centres or their bounds.

Angles are in degrees, and areas in steradians. Corners go round a cell along the last axis.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

Pair = tuple[np.ndarray, np.ndarray]

# A step this many times the usual one crosses a hole. One absent column makes it 2.
_HOLE = 1.75
# On a curvilinear grid, a step this many times the cell's other one crosses a seam.
_SEAM = 3.0


def axis_edges(centres: np.ndarray, *, circular: bool = False) -> np.ndarray:
    """The lower and upper edge of each cell of an axis, in any order and with any holes.

    Edges lie halfway between neighbours. A repeated centre, as 360 after 0, gets no width.
    """
    centres = centres.astype(float)
    x = np.round(centres % 360, 9) % 360 if circular else centres
    x, first = np.unique(x, return_index=True)
    x, first = x[np.isfinite(x)], first[np.isfinite(x)]
    if circular and x.size > 1:  # begin after the widest gap
        start = x.size - np.argmax(np.diff(x, append=x[0] + 360)[::-1])
        x, first = np.r_[x[start:], x[:start] + 360], np.roll(first, -start)
    steps = np.diff(x) if x.size > 1 else np.ones(1)
    usual = steps
    if steps.size > 2:
        usual = np.median(sliding_window_view(np.pad(steps, 2, "reflect"), 5), axis=1)
    steps = np.where(steps > _HOLE * usual, usual, steps)
    edges = np.column_stack([centres, centres])
    edges[first, 0] -= np.r_[steps[0], steps][: x.size] / 2
    edges[first, 1] += np.r_[steps, steps[-1]][: x.size] / 2
    return edges


def unwrapped(bounds: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Bounds of longitude within half a turn of their cell's centre."""
    offsets = bounds - lon[..., None]
    whole = np.ptp(bounds, axis=-1, keepdims=True) == 360  # a zonal mean
    return np.where(whole, bounds, bounds - 360 * np.round(offsets / 360))


def widths(edges: np.ndarray) -> np.ndarray:
    """In radians."""
    return np.deg2rad(np.ptp(edges, axis=-1))


def bands(bounds: np.ndarray) -> np.ndarray:
    """The area between two latitudes, for each radian of longitude."""
    return np.ptp(np.sin(np.deg2rad(bounds.clip(-90, 90))), axis=-1)


def bands_around(lat: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """As `bands`, for edges that are guessed: cosine times width, and a cap at a pole."""
    width, cosine = widths(edges), np.cos(np.deg2rad(lat, dtype=float))
    return width * np.where(cosine < 1e-6, width / 8, cosine)


def box_corners(lat_edges: np.ndarray, lon_edges: np.ndarray) -> Pair:
    return lat_edges.clip(-90, 90)[..., [0, 0, 1, 1]], lon_edges[..., [0, 1, 1, 0]]


def row_edges(lat: np.ndarray, lon: np.ndarray) -> Pair | None:
    """The edges of points that lie in rows, or None if they are scattered.

    Such are a reduced Gaussian grid and a flattened regular one, even with cells left out.
    """
    if not np.isfinite(lat + lon).all():
        return None
    rows, row = np.unique(lat, return_inverse=True)
    columns, column = np.unique(lon, return_inverse=True)
    if rows.size == lat.size:
        return None
    order = np.lexsort((lon, row))
    within = np.diff(row[order]) == 0
    steps, owner = np.diff(lon[order])[within], row[order][1:][within]
    least = np.full(rows.size, np.inf)
    np.minimum.at(least, owner, steps)
    if not least.all():
        return None
    ratios, known = steps / least[owner], np.isfinite(least)
    even = 4 * rows.size <= lat.size and np.mean(abs(ratios - 1) < 0.02) > 0.8
    if even and np.diff(columns).min() < 0.9 * least.min():  # the rows share no columns
        half = np.interp(rows, rows[known], least[known])[row] / 2
        return axis_edges(rows)[row], np.column_stack([lon - half, lon + half])
    if even or (columns.size < lat.size and rows.size * columns.size <= 10 * lat.size):
        return axis_edges(rows)[row], axis_edges(columns, circular=True)[column]
    return None


def polygon_areas(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The areas within corners that great circles join (Van Oosterom and Strackee 1983)."""
    a, b, total = (
        unit_vectors(lat[..., 0], lon[..., 0]),
        unit_vectors(lat[..., 1], lon[..., 1]),
        0.0,
    )
    for k in range(2, lat.shape[-1]):
        c = unit_vectors(lat[..., k], lon[..., k])
        volume = np.vecdot(a, np.cross(b - a, c - a))
        angle = np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
        total, b = total + 2 * np.nan_to_num(angle), c
    return np.abs(total)


def face_axes(lat: np.ndarray, lon: np.ndarray) -> list[int]:
    """Order the axes of a grid of several faces so that the two within a face come last.

    Those are the two along which the steps between cells are shortest.
    """
    if lat.ndim == 2:
        return [0, 1]
    points, steps = unit_vectors(lat, lon), []
    for axis in range(lat.ndim):
        lengths = np.linalg.norm(np.diff(points, axis=axis), axis=-1)
        steps.append(np.median(lengths[lengths > 0]) if (lengths > 0).any() else np.inf)
    order = np.argsort(steps).tolist()
    return [*order[2:], *sorted(order[:2])]


def mesh_areas(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The areas that the steps to its neighbours span, for each cell of a curvilinear grid."""
    points = unit_vectors(lat, lon)
    areas = np.linalg.norm(np.cross(_steps(points, 0), _steps(points, 1)), axis=-1)
    if not np.isnan(areas).all():  # a cell between blank ones has nothing else to go by
        areas[np.isnan(areas) & ~np.isnan(lat)] = np.nanmedian(areas)
    return np.nan_to_num(areas)


def repeats(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The cells at the rim of a curvilinear grid that copy others, where it meets itself."""
    j, i = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in lat.shape)
    rim = np.flatnonzero(np.minimum.outer(j, i) < 4)
    rim = rim[np.argsort(-np.add.outer(j, i).ravel()[rim], kind="stable")]  # the inner copy stays
    y, x = lat.ravel()[rim], lon.ravel()[rim]
    found = np.zeros(lat.size, bool)
    found[rim] = pd.Index(y.round(4) + 1j * (x.round(4) % 360).round(4)).duplicated()
    return found.reshape(lat.shape)


def mesh_corners(lat: np.ndarray, lon: np.ndarray) -> Pair:
    """The corners of a curvilinear grid's cells, which neighbours share except across a seam."""
    points = unit_vectors(lat, lon)
    down, across = _steps(points, 0) / 2, _steps(points, 1) / 2
    ny, nx = lat.shape
    sides = ((0, 0), (0, 1), (1, 1), (1, 0))
    own = [points + (2 * j - 1) * down + (2 * i - 1) * across for j, i in sides]
    sums = np.zeros((ny + 1, nx + 1, 3))
    for (j, i), corner in zip(sides, own, strict=True):
        sums[j : j + ny, i : i + nx] += np.nan_to_num(corner)
    sums /= np.linalg.norm(sums, axis=-1, keepdims=True).clip(1e-300)
    reach = np.vecdot(down, down) + np.vecdot(across, across)
    for (j, i), corner in zip(sides, own, strict=True):
        shift = sums[j : j + ny, i : i + nx] - corner
        corner += np.where((np.vecdot(shift, shift) < reach)[..., None], shift, 0)
    return _angles(np.stack(own, axis=-2))


def rim(lat: np.ndarray, _: np.ndarray) -> np.ndarray:
    """Mark the cells at the edge of a curvilinear grid."""
    found = np.ones(lat.shape, bool)
    found[1:-1, 1:-1] = False
    return found


def welded(lat: np.ndarray, lon: np.ndarray) -> Pair:
    """Move corners that nearly meet to their mean, which closes the cracks between faces."""
    from scipy.spatial import KDTree

    points = unit_vectors(lat, lon)
    sides = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=-1)
    flat = points.reshape(-1, 3)
    apart, nearest = KDTree(flat).query(flat, k=4)
    meets = apart <= np.repeat(sides.min(axis=1), 4)[:, None] / 3
    return _angles((flat[nearest] * meets[..., None]).sum(axis=1).reshape(points.shape))


def _angles(points: np.ndarray) -> Pair:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.rad2deg(np.arctan2(z, np.hypot(x, y))), np.rad2deg(np.arctan2(y, x))


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Unit vectors, along a new last axis."""
    phi, lam = np.deg2rad(lat, dtype=float), np.deg2rad(lon, dtype=float)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)


def _steps(points: np.ndarray, axis: int) -> np.ndarray:
    """The mean of the steps to and from each cell, or the one that crosses no hole or seam."""
    steps = np.diff(points.swapaxes(0, axis), axis=0, prepend=np.nan, append=np.nan)
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    lengths[np.isnan(lengths) | (lengths == 0)] = np.inf
    before, after = steps[:-1], steps[1:]
    mean = np.where(lengths[:-1] > _SEAM * lengths[1:], after, (before + after) / 2)
    return np.where(lengths[1:] > _SEAM * lengths[:-1], before, mean).swapaxes(0, axis)
