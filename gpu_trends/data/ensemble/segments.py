"""A run's values on the joint time axis, read from whichever of its files hold them."""

from dataclasses import dataclass

import numpy as np

from gpu_trends.data.read import chunking
from gpu_trends.data.read.blocks import Values
from gpu_trends.data.read.census import Census

Censuses = dict[int, Census]  # by the number of the piece


@dataclass(frozen=True, eq=False)
class Segment:
    """One piece of a run."""

    number: int  # among all pieces
    values: Values
    columns: np.ndarray  # of its samples on the joint axis
    rows: np.ndarray | None = None  # its own row for each of the run's, or -1, if these differ

    def read(self, rows: range, samples: slice) -> tuple[np.ndarray, Census]:
        if self.rows is None:
            return self.values.read(rows, samples)
        own = self.rows[rows.start : rows.stop]
        block, census = self.values.read(range(max(own.max(), 0) + 1), samples)
        return np.where(own < 0, np.nan, block[:, own]), census


class Run:
    """Some series, and the pieces that hold them. Where two have a value, the first counts."""

    def __init__(self, segments: list[Segment], count: int) -> None:
        self.segments, self.count = segments, count
        self._firsts, self._lasts = np.array([each.columns[[0, -1]] for each in segments]).T
        self.first, self.stop = int(self._firsts.min()), int(self._lasts.max()) + 1
        self.dtype = np.result_type(*{each.values.dtype for each in segments})
        self.waste = max(each.values.waste for each in segments)

    def read(self, rows: range, lo: int, hi: int, censuses: Censuses) -> np.ndarray | None:
        """Return the columns `lo` to `hi`, shaped (columns, rows), or None if no piece has any."""
        out, stop = None, lo
        for k in np.flatnonzero((self._firsts < hi) & (self._lasts >= lo)).tolist():
            segment = self.segments[k]
            samples = slice(*np.searchsorted(segment.columns, [lo, hi]).tolist())
            if not (columns := segment.columns[samples]).size:
                continue
            block, census = segment.read(rows, samples)
            censuses.setdefault(segment.number, Census()).add(census)
            if out is None and len(block) == hi - lo:
                out = block
            elif out is None or columns[0] >= stop:
                if out is None:
                    out = np.full((hi - lo, len(rows)), np.nan, self.dtype)
                out[columns - lo] = block
            else:
                out, earlier = out.astype(self.dtype), out[columns - lo]
                out[columns - lo] = np.where(np.isnan(earlier), block, earlier)
            stop = max(stop, columns[-1] + 1)
        return out

    def stored_spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and last columns of all stored chunks."""
        firsts, lasts = [], []
        for each in self.segments:
            starts = each.values.sample_starts()
            firsts.append(each.columns[starts])
            lasts.append(each.columns[np.append(starts[1:], 0) - 1])
        return np.concatenate(firsts), np.concatenate(lasts)

    def band_starts(self, nbytes: float, whole_pieces: bool) -> np.ndarray:
        """Return the first rows of bands that take about `nbytes` for a stored chunk's samples.

        With `whole_pieces`, that is for all the samples of a piece.
        """
        room = nbytes / (self.dtype.itemsize * self.waste)
        is_uneven = any(each.rows is not None for each in self.segments)
        if is_uneven or self.count * (self.stop - self.first) <= room:
            return np.zeros(1, np.int64)
        choices = []
        for each in self.segments:
            length = each.columns.size
            if not whole_pieces:
                length = chunking.longest(each.values.sample_starts(), length)
            choices.append(each.values.row_starts(room / length))
        return min(choices, key=len)
