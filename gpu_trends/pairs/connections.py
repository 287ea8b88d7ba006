"""Which series are within epsilon of each other, directly or through others, at each sample."""

from functools import partial

import numpy as np
import xarray as xr

from gpu_trends import memory
from gpu_trends.backends import Array, Backend, costs, placing, tolerance
from gpu_trends.data import Source, load
from gpu_trends.pairs.ensemble import Ensemble
from gpu_trends.pairs.metrics import require_matrix
from gpu_trends.pairs.tensors import tensor


def connectivity(data: Source, epsilon: float, *, backend: str = "auto") -> xr.DataArray:
    """Number the connected components at each sample, shaped (series, time).

    Series are in one component if no gap between the sorted values from one to the other exceeds
    `epsilon`. Components count upward by value from 0, and a missing value is -1. A gap of
    epsilon is connected, also as people type it: 0.3 and 0.4 with an epsilon of 0.1.

    Each sample is taken on its own. `find_trends` follows what stays connected between them.

    Examples
    --------
    >>> connectivity([[0.3, 9.0], [0.4, 1.0], [2.0, float("nan")]], 0.1).values.tolist()
    [[0, 1], [0, 0], [1, -1]]
    """
    epsilon = tolerance.check_epsilon(epsilon)
    data = load(data)
    memory.require(
        0 if data.chunks else 4 * data.size,
        f"The connectivity of {len(data):,} series at {data.shape[1]:,} times",
        "Take a part of the period at a time.",
    )
    ensemble = Ensemble.of(data, backend, costs.connectivity)
    numbers = ensemble.result(_components(ensemble, epsilon))
    attrs = ensemble.attrs(long_name="connected component, or -1 if missing", epsilon=epsilon)
    return xr.DataArray(numbers, data.coords, data.dims, "component", attrs)


def adjacency(data: Source, epsilon: float, *, backend: str = "auto") -> xr.DataArray:
    """Whether each two series are within `epsilon` at each sample, shaped (row, column, time).

    It is False where either is missing. Like `differences`, it is lazy if it would not fit.

    Examples
    --------
    >>> adjacency([[0.3, 9.0], [0.4, 1.0]], 0.1).values[0, 1]
    array([ True, False])
    """
    epsilon = tolerance.check_epsilon(epsilon)
    return adjacency_tensor(Ensemble.of(data, backend, costs.adjacency), epsilon)


def adjacency_tensor(ensemble: Ensemble, epsilon: float, lazy: bool = False) -> xr.DataArray:
    """`adjacency`, which can be made lazy at any size, for writing."""
    compare = partial(_adjacent, epsilon, tolerance.rounding(ensemble.data.dtype))
    array = tensor(ensemble, compare, np.dtype(bool), lazy)
    return ensemble.by_pair(array, "adjacency", long_name="within epsilon", epsilon=epsilon)


def connected_share(
    data: Source, epsilon: float, *, direct: bool = False, backend: str = "auto"
) -> xr.DataArray:
    """The share of time that each pair is connected, from 0 to 1, shaped (row, column).

    Of the samples that both series have, it counts those at which `connectivity` puts them in one
    component, or with `direct` those at which they are themselves within `epsilon`. It is NaN
    if they have no sample in common.

    Examples
    --------
    >>> connected_share([[0.0, 0.0], [1.0, 5.0], [2.0, 9.0]], 1).values[0]
    array([1. , 0.5, 0.5])
    """
    epsilon = tolerance.check_epsilon(epsilon)
    ensemble = Ensemble.of(data, backend, costs.connected_share)
    require_matrix(ensemble)
    pairs = ensemble.engine.pairs
    if direct:
        rounding = tolerance.rounding(ensemble.data.dtype)
        share = pairs.adjacent_share(ensemble.take(), epsilon, rounding)
    else:
        numbers = ensemble.engine.take(_components(ensemble, epsilon))
        # Beside the copy, CuPy takes 5 bytes a value to assign through a mask.
        numbers = placing.workable(numbers, 13 * numbers.size)
        numbers = numbers.astype(ensemble.values.dtype, order="C")
        numbers[numbers < 0] = np.nan
        share = pairs.adjacent_share(numbers, 0.0, 0.0)
    long_name = f"share of time {'within epsilon' if direct else 'connected'}"
    return ensemble.by_pair(
        ensemble.result(share), "connected_share", long_name=long_name, units="1", epsilon=epsilon
    )


def _components(ensemble: Ensemble, epsilon: float) -> Array:
    rounding = tolerance.rounding(ensemble.data.dtype)
    return ensemble.engine.pairs.components(ensemble.values, epsilon, rounding)


def _adjacent(
    epsilon: float, rounding: float, engine: Backend, rows: Array, columns: Array
) -> Array:
    return engine.pairs.adjacency(rows, columns, epsilon, rounding)
