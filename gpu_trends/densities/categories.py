"""Users' labels for series as the small integers that back ends take."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.data.naming import labels_of
from gpu_trends.errors import InputError


class Categories(NamedTuple):
    name: str
    labels: np.ndarray  # sorted
    codes: np.ndarray  # each series' position in `labels`, or -1


def per_series(given: Any) -> np.ndarray:
    """A label or a flag for each series, on the host even if it was worked out on a GPU."""
    return to_host(given.data if isinstance(given, xr.DataArray) else given)


def categorize(data: xr.DataArray, by: Any) -> Categories:
    """Read `by`: a coordinate's name, or a label for each series.

    Series with a missing label are left out. So are those with -1 in an array of integers that
    has no other negative number, which is how trends and components say "none".
    """
    if isinstance(by, Categories):
        return by
    if isinstance(by, str):
        names = [str(name) for name, coord in data.coords.items() if coord.dims == ("series",)]
        if by not in names:
            raise InputError(f"The series have no coordinate {by!r}. Choose {', '.join(names)}.")
        name, labels = by, per_series(data[by])
    else:
        name, labels = labels_of(data, by)
    codes, found = pd.factorize(labels, sort=True)
    if not isinstance(by, str) and found.dtype.kind == "i" and found[0] == -1:
        codes, found = codes - 1, found[1:]
    if not len(found):
        raise InputError("`by` leaves out every series. Give at least one a label.")
    return Categories(name, found, codes.astype(np.min_scalar_type(-len(found))))
