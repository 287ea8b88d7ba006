"""The closest pairs and the most distant series, among those that overlap enough to tell."""

from typing import NamedTuple

import numpy as np

LEAST_SHARE = 0.5  # of a record, under which a distance says little about it


class PairRanking(NamedTuple):
    """Series are given by their positions."""

    shared: np.ndarray  # for each pair, the samples that both have
    least: int  # the shared samples that a pair needs to be ranked
    closest: np.ndarray  # rows of two series, from the smallest distance up
    distant: np.ndarray  # series, from the largest `typical` down
    typical: np.ndarray  # the median of each one's distances to the others, or NaN
    skipped: int  # pairs that have a distance, but too few shared samples


def ranked(distances: np.ndarray, present: np.ndarray) -> PairRanking:
    """Rank a matrix of distances by size. `present` marks each series' samples with a value.

    A pair must share half as many samples as the median series has.

    >>> apart = np.array([[0, 2, 0.1], [2, 0, 5], [0.1, 5, 0]])
    >>> ranked(apart, np.array([[1, 1, 1], [1, 1, 1], [0, 0, 1]], bool)).closest.tolist()
    [[0, 1]]
    """
    shared = shared_samples(present)
    counts = shared.diagonal()
    least = int(np.ceil(LEAST_SHARE * np.median(counts[counts > 0]))) if counts.any() else 1
    sizes = np.where(shared >= least, np.abs(distances), np.nan)
    pairs = np.argwhere(np.triu(~np.isnan(sizes), 1))
    typical = typical_distances(sizes)
    return PairRanking(
        shared,
        least,
        pairs[np.argsort(sizes[tuple(pairs.T)], kind="stable")],
        np.argsort(-typical, kind="stable")[: np.count_nonzero(~np.isnan(typical))],
        typical,
        int(np.triu(~np.isnan(distances), 1).sum()) - len(pairs),
    )


def shared_samples(present: np.ndarray) -> np.ndarray:
    if present.all():
        return np.full((len(present),) * 2, present.shape[1])
    marks = present.astype(np.float64)
    return (marks @ marks.T).astype(np.int64)


def typical_distances(sizes: np.ndarray) -> np.ndarray:
    """Return the median of each row without its diagonal, or NaN if that has no number."""
    others = np.where(np.eye(len(sizes), dtype=bool), np.nan, sizes)
    known, typical = ~np.isnan(others).all(axis=1), np.full(len(sizes), np.nan)
    typical[known] = np.nanmedian(others[known], axis=1)
    return typical
