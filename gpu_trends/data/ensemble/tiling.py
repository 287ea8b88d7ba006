"""Cut the reading of runs into jobs, each of which makes one tile of the result.

A *band* is some rows of a run, in whole stored chunks. A *family* is the bands that continue one
another, such as a history and its scenarios, and a job reads a span of one family. So a shared
history is read and reduced once.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpu_trends import progress
from gpu_trends.data.ensemble.parents import Lineage
from gpu_trends.data.ensemble.reducing import Reduction
from gpu_trends.data.ensemble.segments import Censuses, Run
from gpu_trends.data.read import blocks, chunking, jobs

_BLOCKS_EACH = 16  # in a job, at most, unless a period is longer
_PATIENCE = 4  # stored chunks that a job takes in, before it ends inside one


class Assembly(NamedTuple):
    """How the result is made of the runs, whose rows are numbered one run after another."""

    runs: list[Run]
    length: int  # of the joint axis
    lineage: Lineage
    reductions: list[Reduction]  # one for each calendar
    calendars: np.ndarray  # which of them each series of the result takes

    @property
    def shape(self) -> tuple[int, int]:
        return self.calendars.size, self.reductions[0].width

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{run.dtype for run in self.runs})

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.shape[1] * self.dtype.itemsize


class RowBand(NamedTuple):
    run: Run
    rows: range  # in its run
    first: int  # among the rows of all runs
    series: range  # of the result, which are its own rows with their parents before them


@dataclass(frozen=True, eq=False)
class BandFamily:
    bands: list[RowBand]
    joined: Lineage | None  # None if its series are just its rows, which keeps Dask's graph small
    reduction: Reduction
    dtype: np.dtype

    @property
    def lineage(self) -> Lineage:
        """That of the series of its bands, in its rows, which are numbered band after band."""
        count = sum(len(band.rows) for band in self.bands)
        return self.joined or Lineage.of(np.arange(count, dtype=np.int32))


class Tile(NamedTuple):
    values: np.ndarray  # (the result's samples, the series of the family's bands)
    starts: dict[int, np.ndarray]  # by a band's first row: the first column with a value, or -1
    censuses: Censuses


@dataclass(frozen=True, eq=False)
class TileJob:
    family: BandFamily
    span: range  # of the result's samples
    edges: list[int]  # of its blocks on the joint axis

    @property
    def nbytes(self) -> int:
        lo, hi = self.edges[0], self.edges[-1]
        return sum(
            max(min(hi, run.stop) - max(lo, run.first), 0) * len(rows) * run.dtype.itemsize
            for run, rows, _, _ in self.family.bands
        )

    @property
    def block_bytes(self) -> int:
        return int(np.diff(self.edges).max()) * max(map(_each, self.family.bands))

    def __call__(self, advance: progress.Advance = jobs.ignore) -> Tile:
        family, lo, hi = self.family, self.edges[0], self.edges[-1]
        bands, lineage, reducer = family.bands, family.lineage, family.reduction.reducer
        # Most series have one source throughout a job, and take a copy of its reduced values.
        sources, changing = lineage.between(lo, hi)
        mixed = lineage.take(changing)
        live = [k for k, band in enumerate(bands) if band.run.first < hi and band.run.stop > lo]
        reducers = {k: reducer(self.span, len(bands[k].rows), family.dtype) for k in live}
        of_mixed = reducer(self.span, changing.size, family.dtype)
        starts, censuses = {k: np.full(len(bands[k].rows), -1) for k in live}, Censuses()
        for first, stop in pairwise(self.edges):
            read = {}
            for k in live:
                run, rows = bands[k][:2]
                begin, end = max(first, run.first), min(stop, run.stop)
                if changing.size and begin < end:
                    begin, end = first, stop
                if begin < end and (block := run.read(rows, begin, end, censuses)) is not None:
                    reducers[k].add(block, begin)
                    _mark_starts(starts[k], block, begin)
                    if changing.size:
                        read[k] = block
                advance(max(min(end, run.stop) - max(begin, run.first), 0) * _each(bands[k]))
            if read:
                own, *older = (self._picked(read, rows, stop - first) for rows in mixed.sources)
                for values, until in zip(older, mixed.until, strict=True):
                    own = np.where(np.arange(first, stop)[:, None] < until, values, own)
                of_mixed.add(own, first)
        reduced = {k: reducers.pop(k).result() for k in live}
        values = self._picked(reduced, sources, len(self.span))
        if changing.size:
            values = values.copy()  # it may still be the values of a piece
            values[:, changing] = of_mixed.result()
        return Tile(values, {bands[k].first: own for k, own in starts.items()}, censuses)

    def _picked(self, arrays: dict[int, np.ndarray], rows: np.ndarray, length: int) -> np.ndarray:
        """Take rows of the family from the arrays of its bands. Others, and -1, are missing."""
        edges = np.cumsum([0, *(len(band.rows) for band in self.family.bands)])
        places, count = np.full(edges[-1] + 1, -1), 0
        for k, array in arrays.items():
            places[edges[k] : edges[k + 1]] = np.arange(count, count := count + array.shape[1])
        places, parts = places[rows], list(arrays.values())
        if not parts or (places < 0).any():
            parts.append(np.full((length, 1), np.nan, self.family.dtype))
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if places.size == joined.shape[1] and np.array_equal(places, np.arange(places.size)):
            return joined
        return joined.take(places, axis=1)


def _each(band: RowBand) -> int:
    """Return the bytes of one column of a band."""
    return len(band.rows) * band.run.dtype.itemsize


def _mark_starts(starts: np.ndarray, block: np.ndarray, first: int) -> None:
    starts[(starts < 0) & ~np.isnan(block[0])] = first
    if (waiting := starts < 0).any():
        later = np.flatnonzero(waiting & ~np.isnan(np.fmax.reduce(block, axis=0)))
        starts[later] = first + np.isnan(block[:, later]).argmin(axis=0)


def for_threads(assembly: Assembly) -> list[TileJob]:
    """Plan jobs whose tiles are about a block in size."""
    work = []
    for family in _families(assembly, blocks.BLOCK_BYTES, as_chunks=False):
        spans = _spans([family], assembly.length, blocks.BLOCK_BYTES, as_chunks=False)
        work += _jobs(family, spans, assembly.length)
    return work


def for_dask(assembly: Assembly, nbytes: float) -> list[list[TileJob]]:
    """Plan the jobs of each family, over the same spans, with about `nbytes` for each band."""
    families = _families(assembly, nbytes, as_chunks=True)
    spans = _spans(families, assembly.length, nbytes, as_chunks=True)
    return [_jobs(family, spans, assembly.length) for family in families]


def _families(assembly: Assembly, nbytes: float, as_chunks: bool) -> list[BandFamily]:
    """Group the bands of all runs, also those of which the result has no series."""
    own, bands, count = assembly.lineage.sources[0], [], 0
    for run in assembly.runs:
        edges = [*run.band_starts(nbytes, as_chunks).tolist(), run.count]
        series = pairwise(np.searchsorted(own, np.add(edges, count)).tolist())
        for (lo, hi), taken in zip(pairwise(edges), series, strict=True):
            bands.append(RowBand(run, range(lo, hi), count + lo, range(*taken)))
        count += run.count
    firsts = np.array([band.first for band in bands])
    # A parent in another calendar than its child is a band of both their families.
    members: dict[tuple[int, int], set[int]] = defaultdict(set)
    heads, links = list(range(len(bands))), defaultdict(set)

    def head(k: int) -> int:
        while heads[k] != k:
            k = heads[k]
        return k

    for k, band in enumerate(bands):
        older = assembly.lineage.sources[1:, band.series.start : band.series.stop]
        if older.size:
            links[k] = set(np.unique(np.searchsorted(firsts, older[older >= 0], "right") - 1))
            for parent in links[k]:
                heads[head(k)] = head(parent)
    used = {parent for parents in links.values() for parent in parents}
    for k, band in enumerate(bands):
        if band.series or k not in used:
            calendar = int(assembly.calendars[band.series.start]) if band.series else 0
            members[head(k), calendar] |= {k, *links[k]}
    groups: list[tuple[int, set[int]]] = []
    room = 0.0
    for (_, calendar), numbers in members.items():
        size = sum(_each(bands[k]) for k in numbers) * assembly.length
        if not as_chunks and groups and size <= room and calendar == groups[-1][0]:
            groups[-1][1].update(numbers)  # a job for each of many small runs would cost more
            room -= size
        else:
            groups.append((calendar, numbers))
            room = nbytes - size
    return [
        _family(assembly, [bands[k] for k in sorted(own)], calendar) for calendar, own in groups
    ]


def _family(assembly: Assembly, bands: list[RowBand], calendar: int) -> BandFamily:
    for k, band in enumerate(bands):
        if band.series and assembly.calendars[band.series.start] != calendar:
            bands[k] = band._replace(series=range(0))
    series = [np.arange(band.series.start, band.series.stop) for band in bands]
    sources, until = assembly.lineage.take(np.concatenate(series))
    firsts = np.array([band.first for band in bands])
    shifts = firsts - np.cumsum([0, *(len(band.rows) for band in bands[:-1])])
    own = np.where(sources < 0, -1, sources - shifts[np.searchsorted(firsts, sources, "right") - 1])
    lineage = Lineage(own.astype(np.int32), until.astype(np.int32))
    is_plain = np.array_equal(own, np.arange(sum(len(band.rows) for band in bands))[None])
    return BandFamily(
        bands, None if is_plain else lineage, assembly.reductions[calendar], assembly.dtype
    )


def _seams(family: BandFamily, length: int) -> tuple[np.ndarray, int]:
    """Find the edges of columns that lie inside no stored chunk, and the longest such chunk."""
    spans = [run.stored_spans() for run in dict.fromkeys(band.run for band in family.bands)]
    firsts, lasts = map(np.concatenate, zip(*spans, strict=True))
    changes = np.bincount(firsts + 1, None, length + 1) - np.bincount(lasts + 1, None, length + 1)
    return changes.cumsum() == 0, int((lasts - firsts).max()) + 1


def _spans(families: list[BandFamily], length: int, nbytes: float, as_chunks: bool) -> list[range]:
    """Cut the result's samples, between stored chunks where that is possible."""
    width = families[0].reduction.width
    allowed, longest, each, read = np.ones(width + 1, bool), 1, 1, 1.0
    for family in families:
        seams, own = _seams(family, length)
        allowed &= seams[family.reduction.edges(length)]
        longest = max(longest, own)
        sizes = [len(band.rows) * family.dtype.itemsize for band in family.bands]
        each = max(each, max(sizes) if as_chunks else sum(sizes))
        read = max(read, *(_each(band) * band.run.waste for band in family.bands))
    # A larger chunk is worth it if it holds whole series, which spares rearranging them.
    step = width if as_chunks and each * width <= 3 * nbytes else nbytes / each
    step = min(step, _BLOCKS_EACH * nbytes / read * width / length)
    patience = _PATIENCE * (longest * width // length + 1)
    breaks = {0, width}
    if not as_chunks:  # where a run begins, so that few jobs have series of several sources
        edges = families[0].reduction.edges(length)
        is_joined = families[0].lineage.until.size > 0
        begins = [band.run.first for band in families[0].bands if is_joined]
        near = [np.searchsorted(edges, begins, "right") - 1, np.searchsorted(edges, begins)]
        breaks |= {k for k in np.concatenate(near).tolist() if allowed[k]}
    return [
        range(*ends)
        for lo, hi in pairwise(sorted(breaks))
        for ends in pairwise(chunking.cuts(np.flatnonzero(allowed), lo, hi, step, patience))
    ]


def _jobs(family: BandFamily, spans: list[range], length: int) -> list[TileJob]:
    seams, longest = _seams(family, length)
    allowed, edges = np.flatnonzero(seams), family.reduction.edges(length).tolist()
    step = blocks.BLOCK_BYTES / max(_each(band) * band.run.waste for band in family.bands)
    work = []
    for span in spans:
        lo, hi = edges[span.start], edges[span.stop]
        own = chunking.cuts(allowed, lo, hi, step, _PATIENCE * longest)
        work.append(TileJob(family, span, own))
    return work
