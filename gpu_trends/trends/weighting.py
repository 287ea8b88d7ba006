"""How much each series counts in a forest's means, quantiles and shares."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights


class Weighting(NamedTuple):
    name: str = "equal"  # or "area", "given", or the coordinate whose values have one vote each
    values: np.ndarray | None = None
    note: str = ""

    @classmethod
    def of(cls, data: xr.DataArray, series_weights: SeriesWeights) -> "Weighting":
        if (values := resolve_weights(data, series_weights)) is None:
            return cls(note=equal_weights_note(data, series_weights))
        name = series_weights if isinstance(series_weights, str) else "given"
        return cls("area" if name == "auto" else name, values)
