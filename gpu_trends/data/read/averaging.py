"""Reduce large files over space, block by block, before they are joined.

This is the one place where a file's cells become fewer series. A block is a box of the grid, and
`_AreaSums` turns it into sums that add up across the boxes.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from gpu_trends import progress
from gpu_trends.data.grid.sums import CellWeights
from gpu_trends.data.read import blocks, chunking, jobs
from gpu_trends.data.read.blocks import Box, StoredValues
from gpu_trends.data.read.census import Census

_BLOCKS_EACH = 16  # in a job


@dataclass(frozen=True, eq=False)
class _AreaSums:
    """A job that sums one box of a file over its cells, for some samples."""

    number: int  # of the file
    values: StoredValues
    rows: range
    box: Box
    weights: CellWeights  # of the box
    edges: list[int]  # of its blocks of samples
    size: int  # the values in all jobs, which decide whether compiled code is worth loading

    @property
    def nbytes(self) -> int:
        return len(self.rows) * (self.edges[-1] - self.edges[0]) * self.values.dtype.itemsize

    @property
    def block_bytes(self) -> int:
        return len(self.rows) * int(np.diff(self.edges).max()) * self.values.dtype.itemsize

    def __call__(self, advance: progress.Advance = jobs.ignore) -> tuple[np.ndarray, Census]:
        """Return the sums, shaped (2, region, time, the dimensions that are not the cells')."""
        sizes = {d: len(range(n)[self.box.get(d, slice(n))]) for d, n in self.values.sizes.items()}
        sums, census = [], Census()
        for lo, hi in pairwise(self.edges):
            block, own = self.values.read(self.rows, slice(lo, hi))
            grid = xr.Variable(("time", *sizes), block.reshape(hi - lo, *sizes.values()))
            grid = grid.transpose(*self.weights.dims, ...)
            sums.append(self.weights.sums(grid.data, self.size))
            census.add(own)
            advance(block.nbytes)
        return np.concatenate(sums, axis=2), census


def area_sums(
    files: list[tuple[xr.DataArray, StoredValues]], on_workers: bool
) -> list[tuple[np.ndarray, Census]]:
    """Take each file's `CellWeights.sums` over the grid that its array describes."""
    size = sum(data.size for data, _ in files)
    work, sums, censuses = [], [], [Census() for _ in files]
    for number, (data, values) in enumerate(files):
        weights, length = CellWeights.of(data), data.sizes["time"]
        others = {dim: n for dim, n in values.sizes.items() if dim not in weights.dims}
        zeros = np.zeros((2, weights.n_regions, length, *others.values()))
        sums.append(xr.Variable(("_sum", "_region", "time", *others), zeros))
        starts = values.sample_starts()
        room = blocks.BLOCK_BYTES / (values.dtype.itemsize * values.waste)
        bands = values.row_starts(room / chunking.longest(starts, length)).tolist()
        for first, stop in pairwise([*bands, math.prod(values.sizes.values())]):
            box, _ = values.box(first, stop - 1)
            own = weights.within(box)
            if not own.areas.values.any():  # it lies between regions, and is not read
                continue
            edges = chunking.cuts(starts, 0, length, room / (stop - first), length)
            for k in range(0, len(edges) - 1, _BLOCKS_EACH):
                some = edges[k : k + _BLOCKS_EACH + 1]
                work.append(_AreaSums(number, values, range(first, stop), box, own, some, size))

    found: dict[_AreaSums, tuple[np.ndarray, Census]] = {}
    jobs.run(work, found.__setitem__, on_workers)
    for job in work:  # in order, so that the rounding is the same each time
        part, census = found.pop(job)
        place = job.box | {"time": slice(job.edges[0], job.edges[-1])}
        sums[job.number].isel(place, missing_dims="ignore").data[...] += part
        censuses[job.number].add(census)
    ordered = [
        own.transpose("_sum", "_region", *data.dims, missing_dims="ignore").data
        for (data, _), own in zip(files, sums, strict=True)
    ]
    return list(zip(ordered, censuses, strict=True))
