"""Line density and the nearest line, pixel by pixel in exact fractions."""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import floor, inf, isfinite

import numpy as np


def cell(value, limits, count):
    low, high = map(Fraction, limits)
    value = Fraction(float(value))
    return count - 1 if value == high else floor((value - low) * count / (high - low))


def density(values, x, times, limits, width, height, normalize=False):
    image = np.zeros((height, width))
    for series in values:
        points = [
            (cell(t, times, width), cell(v, limits, height)) if isfinite(v) else None
            for t, v in zip(x, series, strict=True)
        ]
        visited = defaultdict(list)
        for column, row in filter(None, points):
            visited[column].append(row)
        for t, (a, b) in zip(x, pairwise(points), strict=False):
            if a and b and t < times[1]:
                for column in range(max(a[0], 0), min(b[0], width)):
                    here, there = (
                        floor(
                            a[1]
                            + Fraction((b[1] - a[1]) * (c - a[0]), b[0] - a[0])
                            + Fraction(1, 2)
                        )
                        for c in (column, column + 1)
                    )
                    visited[column] += [here, *range(here, there, 1 if there > here else -1)]
        for column, rows in visited.items():
            run = range(min(rows), max(rows) + 1)
            for row in run:
                if 0 <= column < width and 0 <= row < height:
                    image[row, column] += 1 / len(run) if normalize else 1
    return image


def distances(values, x, time, value, within):
    """From the point to each line, found by walking along it in small steps."""
    found = []
    for series in values:
        points = [
            complex((t - time) / within[0], (v - value) / within[1])
            for t, v in zip(x, series, strict=True)
        ]
        near = [abs(p) for p in points] + [
            np.abs(np.linspace(p, q, 2001)).min() for p, q in pairwise(points)
        ]
        found.append(min(filter(isfinite, near), default=inf))
    return np.array(found)
