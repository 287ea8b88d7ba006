"""The made-up data that the released links were opened on. Never change a formula."""

from pathlib import Path

import numpy as np
import xarray as xr

from gpu_trends.dashboard.files import of_source
from gpu_trends.dashboard.library import Library


def ripples(n_series, n_samples):
    """Numbers from -1 to 1 without ties or a pattern, which no random generator can change."""
    k, t = np.ogrid[1 : n_series + 1, 1 : n_samples + 1]
    return np.sin(1.7 * k + 0.9 * t + 0.37 * k * t + 0.11 * t**2)


def ensemble(values, time, **coords):
    coords = {name: ("series", labels) for name, labels in coords.items()}
    coords |= {"series": [f"run {k}" for k in range(len(values))], "time": time}
    return xr.DataArray(values, coords, ("series", "time"), "tas", {"units": "K"})


def runs():
    """Three scenarios that part, in 12 uneven steps over 45 years, with one value missing."""
    years = np.array([1980, 1984, 1988, 1991, 1995, 2000, 2004, 2008, 2013, 2017, 2020, 2025])
    rise = np.tile([1, 3, 5], 5)[:, None] * ((years - 1980) / 45) ** 2
    values = 10 + rise + 0.3 * ripples(15, 12)
    values[4, 6] = np.nan
    time = [np.datetime64(f"{year}-07-01", "s") for year in years]
    models = np.repeat(list("ecadb"), 3)
    return ensemble(values, time, scenario=["low", "middle", "high"] * 5, model=models)


def climate():
    tas = runs()
    pr = tas.copy(data=40 - 2 * tas.values + ripples(15, 12)[::-1]).assign_attrs(units="mm")
    return xr.Dataset({"tas": tas, "pr": pr})


def coasts():
    """Monthly conditions at four sites: two shares of days, and a temperature."""
    time = xr.date_range("2001", periods=12, freq="MS", calendar="noleap", use_cftime=True)

    def seasonal(*numbers):
        mean, swing, peak = np.array(numbers)[..., None]
        return ("series", "time"), mean + swing * np.cos(2 * np.pi * (time.month - peak) / 12)

    variables = {
        "ridable": seasonal([0.71, 0.76, 0.64, 0.69], [0.25, 0.1, 0.2, 0.2], [1.1, 4.2, 9.7, 7.3]),
        "swell": seasonal([0.41, 0.45, 0.39, 0.42], [0.35, 0.15, 0.3, 0.3], [1.2, 3.9, 10.1, 6.8]),
        "warmth": seasonal([23, 26, 22, 20], [2, 2, 3, 3], [8.1, 2.2, 1.7, 1.3]),
    }
    sites = ["North Point", "The Reef", "Long Bay", "South Cape"]
    return xr.Dataset(variables, {"series": sites, "time": time})


def long_record():
    """More samples than the Triangle tab computes whole."""
    t = np.arange(900)
    return ensemble(np.sin(t / np.array([[70], [110], [190]])) + 0.2 * ripples(3, 900), t)


def families():
    """Three families of three households of eight, so far apart that any seed finds them."""
    k = np.arange(72)[:, None]
    level = 1000 * (k % 3) ** 1.3 + 30 * (k // 3 % 3) ** 1.2
    return ensemble(level + 0.1 * ripples(72, 6), np.arange(2001, 2007))


def triplets():
    """As many tight groups as the Matrix tab makes clusters at first."""
    level = 100 * (np.arange(72)[:, None] % 24) ** 1.1
    return ensemble(level + 0.01 * ripples(72, 6), np.arange(2001, 2007))


def globe():
    """Two runs of two scenarios on a coarse grid, which warms most in the north-east."""
    years, lat, lon = np.arange(1981, 2021), np.array([-60.0, -20, 20, 60]), np.arange(6) * 60.0
    rates = np.array([0.02, 0.06])[:, None, None, None] * (lat[:, None] + 20) / 90 * (1 + lon / 150)
    values = rates[..., None] * (years - 1981) + 0.3 * ripples(96, 40).reshape(2, 2, 4, 6, 40)
    coords = {"scenario": ["low", "high"], "run": ["r1", "r2"], "lat": lat, "lon": lon}
    coords["time"] = ("time", years, {"units": "year"})
    return xr.DataArray(10 + values, coords, list(coords), "tas", {"units": "K"})


def opened(name):
    """A library, and the names that its scripts start from. Files go in the working directory."""
    if name == "climate.nc":
        climate().to_netcdf(Path(name))
        return of_source([name], "auto"), {}
    makers = runs, climate, coasts, long_record, families, triplets, globe
    source = {make.__name__: make for make in makers}[name]()
    if isinstance(source, xr.Dataset):
        return of_source(source, "auto"), {"dataset": source}
    return Library.of(source), {"data": source}
