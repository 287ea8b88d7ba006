"""Write monthly temperatures of one made-up run as NetCDF files, one for each two decades."""

import numpy as np
import xarray as xr

# Enough values for the transforms to take Numba's path, as they do on real model output.
lat, lon = np.arange(-89.0, 90, 2), np.arange(0.0, 360, 1.5)
random = np.random.default_rng(0)
for first in (1961, 1981):
    time = xr.date_range(str(first), periods=240, freq="MS", calendar="noleap", use_cftime=True)
    warming = 0.02 * (time.year - 1961)[:, None, None]
    noise = random.normal(0, 0.5, (len(time), len(lat), len(lon)))
    coords = {
        "time": time,
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    tas = xr.DataArray(288 + warming + noise, coords, list(coords), "tas", {"units": "K"})
    tas.astype("float32").to_netcdf(f"tas_{first}-{first + 19}.nc")
