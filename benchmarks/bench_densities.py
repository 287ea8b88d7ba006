"""A million lines into an image, against Datashader."""

from collections.abc import Iterator

import datashader as ds
import numpy as np
import pandas as pd

import gpu_trends as gt
from benchmarks.measure import Row, faster, timed
from gpu_trends.data import synthetic


def rows() -> Iterator[Row]:
    values = synthetic.scenarios(1_000_000)
    # Datashader's quickest layout for lines with a shared axis: a row of a table for each.
    table, x = pd.DataFrame(values), np.arange(values.shape[1], dtype=np.float32)
    canvas = ds.Canvas(1200, 600)
    ours = timed(lambda: gt.density(values, width=1200, height=600), repeats=5)
    peer = timed(lambda: canvas.line(table, x=x, y=list(table), agg=ds.count(), axis=1), repeats=1)
    _check(ours.result.values, peer.result.values)
    yield faster("`density`, 1,000,000 × 100 into 1200 × 600", ours, "`Canvas.line`", peer, 10)


def _check(ours: np.ndarray, peer: np.ndarray) -> None:
    """The two step along a steep line half a column apart, so compare blocks of pixels."""
    ours, peer = (
        image.reshape(100, 6, 100, 12).sum(axis=(1, 3), dtype=int) for image in (ours, peer)
    )
    assert np.abs(ours - peer).sum() < 0.02 * peer.sum()
