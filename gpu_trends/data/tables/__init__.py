"""Tables as arrays."""

import pandas as pd
import xarray as xr

from gpu_trends.data import timing
from gpu_trends.data.flattening import join_names
from gpu_trends.data.request import Request


def from_frame(frame: pd.DataFrame | pd.Series, request: Request) -> xr.DataArray:
    if isinstance(frame, pd.Series):
        data = xr.DataArray(frame.to_numpy(), {"time": frame.index.to_numpy()}, name=frame.name)
        return timing.with_time(data, request)
    usual = [c for c in frame if str(c).lower() in ("time", "year", "date")]
    time = request.time or (usual[0] if usual else None)
    ids = [c for c in frame if c != time and frame[c].dtype.kind not in "fiu"]
    name, coords = None, {}
    if time and ids:
        name = request.var or next(c for c in frame if c != time and c not in ids)
        frame = frame.pivot(index=time, columns=ids, values=name)
        coords = {c: ("series", frame.columns.get_level_values(c).to_numpy()) for c in ids}
        frame.columns = join_names([values for _, values in coords.values()])
    elif time:
        frame = frame.set_index(time)
    index = pd.to_datetime(frame.index) if frame.index.dtype.kind == "O" else frame.index
    labels = {"series": frame.columns.to_numpy(), "time": index.to_numpy(), **coords}
    data = xr.DataArray(frame.to_numpy().T, labels, ("series", "time"), name)
    return timing.with_time(data, Request())
