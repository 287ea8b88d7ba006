"""The look that all views share, for Bokeh on screen and Matplotlib in files."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import xarray as xr

# Okabe and Ito's colours, which stay distinct under the common colour-vision deficiencies.
CATEGORICAL = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95")
INK = "#222222"
MUTED = "#8a8f98"


def styled(
    element: Any,
    *,
    bokeh: dict[str, Any] | None = None,
    matplotlib: dict[str, Any] | None = None,
    **both: Any,
) -> Any:
    """`element` with options for both plotting libraries; `both` are those they spell alike."""
    for backend, options in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        element = element.opts(backend=backend, **both, **(options or {}))
    return element


def quantity(data: xr.DataArray) -> str:
    """The axis label for the values of `data`, with their units."""
    name = data.attrs.get("long_name") or data.name or "value"
    units = data.attrs.get("units")
    return f"{name} ({units})" if units else str(name)


if hv.Store.current_backend not in hv.Store.loaded_backends():
    hv.Store.set_current_backend("bokeh")
