"""Cells as triangles in the plane of a map, and which series lies under each pixel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpu_trends.data.grid.grids import Grid
from gpu_trends.data.grid.surfaces import RADIUS
from gpu_trends.drawing.frames import Extent, Size
from gpu_trends.drawing.geography.projections import Projection, wrapped

# An edge counts as straight on a map if it spans this many degrees of latitude and of longitude at
# most. Longitudes change too fast for that around a pole, where it need only be short.
_STRAIGHT, _SHORT = 2.0, 0.05
# Datashader draws more triangles than these. It takes 3 s to load and compile in each process.
_FEW = 300_000


class Mesh(NamedTuple):
    x: np.ndarray  # (3, triangles)
    y: np.ndarray
    series: np.ndarray  # of each triangle

    def lookup(self, seen: Extent, size: Size) -> np.ndarray:
        """The series at the centre of each pixel, or -1, with the bottom row first."""
        # Whole 256ths of a pixel multiply exactly, so no pixel falls between two triangles.
        x, y = (
            np.rint((at - low) * (256 * count / (high - low))) / 256
            for at, (low, high), count in zip(self[:2], (seen.x, seen.y), size, strict=True)
        )
        # Datashader would draw a small triangle even if it lay between the pixels' centres.
        hit = np.ones(self.series.size, bool)
        for at, count in zip((x, y), size, strict=True):
            first, last = np.ceil(at.min(axis=0) - 0.5), np.floor(at.max(axis=0) - 0.5)
            hit &= (first <= last) & (last >= 0) & (first < count)
        fill = _fill_many if np.count_nonzero(hit) > _FEW else _fill_few
        return fill(x[:, hit], y[:, hit], self.series[hit], size)


def _fill_many(x: np.ndarray, y: np.ndarray, series: np.ndarray, size: Size) -> np.ndarray:
    """Return the highest series at each pixel's centre, given triangles' corners in pixels."""
    from datashader import Canvas
    from datashader import max as highest

    rows = np.empty((x.shape[1], 3, 3))
    rows[..., 0], rows[..., 1], rows[..., 2] = x.T, y.T, series[:, None]
    anticlockwise = (x[1] - x[0]) * (y[2] - y[0]) > (y[1] - y[0]) * (x[2] - x[0])
    rows[anticlockwise] = rows[anticlockwise, ::-1]
    table = pd.DataFrame(rows.reshape(-1, 3), columns=["x", "y", "series"], copy=False)
    canvas = Canvas(*size, x_range=(0, size[0]), y_range=(0, size[1]))
    found = canvas.trimesh(table, table, mesh=table, agg=highest("series"), interpolate="nearest")
    return np.nan_to_num(found.values, nan=-1).astype(np.int32)


def _fill_few(x: np.ndarray, y: np.ndarray, series: np.ndarray, size: Size) -> np.ndarray:
    """Return what `_fill_many` would, row by row, with nothing to import or compile.

    As there, a centre on an edge belongs to the triangle on its left, or else to that above it.
    They differ only for a triangle within one pixel, to which Datashader gives the whole pixel.
    """
    upwards = y.argsort(axis=0)
    x, y = (np.take_along_axis(each, upwards, 0) - 0.5 for each in (x, y))
    own, row = _runs(*np.clip(np.ceil(y[::2]), 0, size[1]).astype(np.intp))

    def crossing(low: np.ndarray | int, high: np.ndarray | int) -> np.ndarray:
        left, bottom = x[low, own], y[low, own]
        return left + (row - bottom) * (x[high, own] - left) / (y[high, own] - bottom)

    upper = (row >= y[1, own]).astype(np.intp)
    ends = np.floor([crossing(0, 2), crossing(upper, upper + 1)]) + 1
    ends = np.clip(ends, 0, size[0]).astype(np.intp) + row * size[0]
    run, pixel = _runs(ends.min(axis=0), ends.max(axis=0))
    found = np.full(size[::-1], -1, np.int32)
    np.maximum.at(found.ravel(), pixel, series.astype(np.int32)[own][run])
    return found


def _runs(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each run ``range(first, stop)`` beside each of its numbers."""
    counts = stop - first
    run = np.repeat(np.arange(counts.size), counts)
    return run, np.arange(run.size) + (stop - counts.cumsum())[run]


def triangulate(lon: np.ndarray, lat: np.ndarray, projection: Projection) -> Mesh:
    """Convex cells, given by their corners in order, shaped (series, corner).

    Edges follow parallels and meridians if all cells are such boxes, and otherwise great circles.
    """
    east, lat = np.ascontiguousarray(projection.east(lon).T), np.ascontiguousarray(lat.T)
    east = east[0] + wrapped(east - east[0])
    boxes = len(lat) == 4 and bool(
        ((abs(east - np.roll(east, 1, 0)) < 1e-4) | (abs(lat - np.roll(lat, 1, 0)) < 1e-4)).all()
    )
    if boxes:  # edges that were guessed for a Gaussian grid stop just short of the poles
        lat = np.where(90 - abs(lat) < 0.4 * np.ptp(lat, axis=0), 90 * np.sign(lat), lat)
    fan = np.array([(0, k, k + 1) for k in range(1, len(lat) - 1)]).T
    plain = (np.maximum(np.ptp(east, axis=0), np.ptp(lat, axis=0)) <= _STRAIGHT) & (
        abs(east).max(axis=0) <= 180
    )

    def fanned(corners: np.ndarray) -> np.ndarray:
        return corners[fan].reshape(3, -1)

    points = projection.project(east[:, plain], lat[:, plain])
    series = [np.tile(np.flatnonzero(which), fan.shape[1]) for which in (plain, ~plain)]
    east, lat, series[1] = _refined(
        fanned(east[:, ~plain]), fanned(lat[:, ~plain]), series[1], boxes
    )
    if not projection.azimuthal:
        east, lat, series[1] = _cut_open(east, lat, series[1])
    others = projection.project(east, lat)
    x, y = (np.hstack([fanned(points[..., k]), others[..., k]]) for k in (0, 1))
    mesh = Mesh(x, y, np.concatenate(series))
    # An azimuthal map smears the point opposite its centre around a circle of radius 114.6.
    kept = (x * x + y * y).max(axis=0) < (110**2 if projection.azimuthal else np.inf)
    return mesh if kept.all() else Mesh(*(each[..., kept] for each in mesh))


def _refined(
    east: np.ndarray, lat: np.ndarray, series: np.ndarray, boxes: bool
) -> tuple[np.ndarray, ...]:
    """Halve edges until they are straight. Neighbours halve the edge that they share alike."""
    done = [(east[:, :0], lat[:, :0], series[:0])]
    while series.size:
        across, up = (abs(wrapped(each - np.roll(each, -1, 0))) for each in (east, lat))
        length = np.hypot(across, up)
        if not boxes:
            vectors = _vectors(east, lat)
            length = np.degrees(np.linalg.norm(vectors - np.roll(vectors, -1, 1), axis=0))
        bent = (np.maximum(across, up) > _STRAIGHT) & (length > _SHORT)
        split = bent.any(axis=0)
        done.append((east[:, ~split], lat[:, ~split], series[~split]))
        # Turn each triangle so that the edge to halve runs from its corner 0 to its corner 1.
        order = (np.where(bent, length, 0)[:, split].argmax(axis=0) + np.arange(3)[:, None]) % 3
        east, lat = (np.take_along_axis(each[:, split], order, 0) for each in (east, lat))
        middle = east[:2].mean(axis=0), lat[:2].mean(axis=0)
        if not boxes:
            x, y, z = _vectors(east[:2], lat[:2]).sum(axis=1)
            middle = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
        east, lat = (
            np.hstack([[a, new, c], [new, b, c]])
            for (a, b, c), new in zip((east, lat), middle, strict=True)
        )
        series = np.tile(series[split], 2)
    return tuple(np.concatenate(parts, axis=-1) for parts in zip(*done, strict=True))


def _cut_open(east: np.ndarray, lat: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, ...]:
    """Put the triangles that cross the cut at both sides of the map."""
    east = wrapped(east[0]) + wrapped(east - east[0])
    whole = np.ptp(east, axis=0) < 90  # the others are specks around a pole
    sides = {
        0: whole,
        360: whole & (east.min(axis=0) < -180),
        -360: whole & (east.max(axis=0) > 180),
    }
    parts = [(east[:, at] + turn, lat[:, at], series[at]) for turn, at in sides.items()]
    return tuple(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))


def _vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def without_cracks(lookup: np.ndarray) -> np.ndarray:
    """Fill gaps of one pixel, which open where a corner lies on a neighbour's curved edge."""
    for view in (lookup, lookup.T):
        before, here, after = view[:-2], view[1:-1], view[2:]
        np.copyto(here, before, where=(here < 0) & (before >= 0) & (after >= 0))
    return lookup


def nearest_cell(grid: Grid, projection: Projection, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """As `Mesh.lookup` on a lattice, for cells of which only the centres and areas are known."""
    from scipy.spatial import KDTree

    assert grid.areas is not None
    known, on_map = np.flatnonzero(np.isfinite(grid.lon + grid.lat)), projection.covers(x, y)
    tree = KDTree(_vectors(projection.east(grid.lon[known]), grid.lat[known]).T)
    # No corner of an even triangle or square is farther from its centre than this.
    reach = np.append(0.9 * np.sqrt(grid.areas[known]) / RADIUS, 0)
    pixels = _vectors(*projection.degrees(*(each[on_map] for each in np.meshgrid(x, y)))).T
    distance, at = tree.query(pixels, distance_upper_bound=reach.max())
    found = np.full(on_map.shape, -1, np.int32)
    found[on_map] = np.where(distance <= reach[at], np.append(known, -1)[at], -1)
    return found


def nearest_point(points: np.ndarray, seen: Extent, size: Size, reach: float) -> np.ndarray:
    """As `Mesh.lookup`, for the nearest of some points within `reach` pixels."""
    from scipy.ndimage import distance_transform_edt

    at = np.floor((points - (seen.left, seen.bottom)) / (np.ptp(seen.x), np.ptp(seen.y)) * size)
    inside = np.flatnonzero(((at >= 0) & (at < size)).all(axis=1))
    found = np.full(size[::-1], -1, np.int32)
    found[tuple(at[inside].astype(np.intp).T[::-1])] = inside
    distance, source = distance_transform_edt(found < 0, return_indices=True)
    return np.where(distance <= reach, found[tuple(source)], -1)
