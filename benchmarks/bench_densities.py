"""A million lines into an image, against Datashader."""

from collections.abc import Iterator

import dask.dataframe as dd
import datashader as ds
import numpy as np
import pandas as pd

import gpu_trends as gt
from benchmarks.measure import Row, faster, timed
from gpu_trends.backends.numba.jit import THREADS
from gpu_trends.data import synthetic


def rows(series: int = 1_000_000) -> Iterator[Row]:
    values = synthetic.scenarios(series)
    # Datashader's quickest layout for lines with a shared axis is a row of a table for each. It
    # uses threads through Dask, and is spared a pass by being told the ranges.
    table = dd.from_pandas(pd.DataFrame(values).rename(columns=str), npartitions=THREADS).persist()
    x = np.arange(values.shape[1], dtype=np.float32)
    canvas = ds.Canvas(1200, 600, (0, x[-1]), (values.min(), values.max()))
    ours = timed(lambda: gt.density(values, width=1200, height=600), repeats=5)
    peer = timed(lambda: canvas.line(table, x, list(table.columns), agg=ds.count(), axis=1), 1)
    _check(ours.result.values, peer.result.values)
    work = f"`density`, {series:,} × 100 into 1200 × 600"
    yield faster(work, ours, "Datashader on Dask", peer, 10)


def _check(ours: np.ndarray, peer: np.ndarray) -> None:
    """The two step along a steep line half a column apart, so compare blocks of pixels."""
    ours, peer = (
        image.reshape(100, 6, 100, 12).sum(axis=(1, 3), dtype=int) for image in (ours, peer)
    )
    assert np.abs(ours - peer).sum() < 0.02 * peer.sum()
