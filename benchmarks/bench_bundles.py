"""Bundles against one pass over the data, and against scikit-learn's divisive clustering."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.cluster import BisectingKMeans

import gpu_trends as gt
from benchmarks.measure import PASS, Row, faster, timed, within
from gpu_trends.data import synthetic


def rows(series: int = 1_000_000) -> Iterator[Row]:
    values, planted = synthetic.scenarios(series), len(synthetic.WARMING)
    ours = timed(partial(gt.find_bundles, values))
    # The peer is told how many groups there are, and dates no forks.
    peer = timed(partial(BisectingKMeans(planted, random_state=0).fit, values), repeats=1)
    for labels in (ours.result.trend_at(values.shape[1] - 1).values, peer.result.labels_):
        assert len(set(labels[:planted])) == planted
        assert (labels == np.resize(labels[:planted], series)).all()
    work = f"bundles, *scenarios* {series:,} × 100"
    yield within(work, ours, PASS, timed(values.sum, 10), 12)
    yield faster("the same", ours, "`BisectingKMeans`", peer, 1)
