"""Single passes over all series, for ordering and clustering them."""

import cupy
import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory, trends
from gpu_trends.backends.cuda.arrays import to_host
from gpu_trends.backends.cuda.launching import launch
from gpu_trends.backends.cuda.pairs.teams import blocks_for_teams, lanes_for


def summarize(values: Array) -> Array:
    samples = values.shape[1]

    def work(rows: slice) -> np.ndarray:
        some = memory.upload(values[rows])
        out = cupy.empty((4, len(some)), np.float64)
        blocks = blocks_for_teams(len(some), samples)
        launch("series.summarize", blocks, some, *some.shape, lanes_for(samples), out)
        return out.get()

    each = memory.row_upload_bytes(values) + 32
    return np.hstack(list(memory.in_pieces(len(values), work, "Reading a series", each=each)))


def group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    """Through the envelopes' kernel: atomic sums would vary, and k-means would never settle."""
    members, sizes = by_label(to_host(labels), n_groups)
    sums = np.zeros((n_groups, values.shape[1]))
    counts = np.zeros(sums.shape, np.int64)
    if len(members):
        cuts = np.append(0, np.cumsum(sizes[sizes > 0]))
        _, _, sums[sizes > 0], counts[sizes > 0] = trends.envelopes(
            values, members, cuts, 0, values.shape[1]
        )
    return sums, counts


def by_label(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The series with a label that is not negative, label by label, and how many have each."""
    kept = np.flatnonzero(labels >= 0)
    small = labels[kept].astype(np.min_scalar_type(count))  # which NumPy sorts by radix
    return kept[np.argsort(small, kind="stable")], np.bincount(small, minlength=count)
