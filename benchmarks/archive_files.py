"""Write a made-up archive in the layout of CMIP6.

Each member has a historical file and a file for each of two scenarios. Values are float32 on a
noleap calendar with bounds, deflated and shuffled one map to a chunk, with 1e20 over land.
"""

import shutil
from pathlib import Path

import netCDF4
import numpy as np

# The first and last year of each experiment, and its warming in K a year.
EXPERIMENTS = {
    "historical": (1985, 2014, 0.02),
    "ssp245": (2015, 2034, 0.025),
    "ssp585": (2015, 2034, 0.05),
}
_MONTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_FILL = np.float32(1e20)


def write(folder: Path, members: int, grid: tuple[int, int], daily: bool = False) -> None:
    folder.mkdir()
    for member in range(1, members + 1):
        for experiment in EXPERIMENTS:
            _write_run(_path(folder, experiment, member), experiment, member, grid, daily)


def repeat(source: Path, folder: Path, times: int) -> None:
    """Copy an archive's members as further members, which is far quicker than making more."""
    folder.mkdir()
    members = len(list(source.iterdir())) // len(EXPERIMENTS)
    for k in range(members * times):
        for experiment in EXPERIMENTS:
            path = _path(folder, experiment, k + 1)
            shutil.copy(_path(source, experiment, k % members + 1), path)
            with netCDF4.Dataset(path, "a") as file:
                file.variant_label = file.parent_variant_label = f"r{k + 1}i1p1f1"


def _path(folder: Path, experiment: str, member: int) -> Path:
    first, last, _ = EXPERIMENTS[experiment]
    return folder / f"tos_MADE-UP_{experiment}_r{member}i1p1f1_gn_{first}01-{last}12.nc"


def _write_run(
    path: Path, experiment: str, member: int, grid: tuple[int, int], daily: bool
) -> None:
    first, last, rate = EXPERIMENTS[experiment]
    lengths = np.ones(365) if daily else np.array(_MONTHS)
    edges = {
        "time": (first - 1850) * 365 + np.append(0, np.tile(lengths, last - first + 1).cumsum()),
        "lat": np.linspace(-90, 90, grid[0] + 1),
        "lon": np.linspace(0, 360, grid[1] + 1),
    }
    about = {
        "time": {"units": "days since 1850-01-01", "calendar": "noleap"},
        "lat": {"units": "degrees_north"},
        "lon": {"units": "degrees_east"},
    }
    centres = {name: (each[1:] + each[:-1]) / 2 for name, each in edges.items()}
    lat, lon = np.radians(centres["lat"])[:, None], np.radians(centres["lon"])
    relief = np.sin(3 * lon + 2 * lat) * np.cos(4 * lat) + np.sin(lon) / 2
    land, sine = relief > np.quantile(relief, 0.7), np.sin(lat)
    random = np.random.default_rng([member, list(EXPERIMENTS).index(experiment)])
    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as file:
        file.source_id, file.experiment_id = "MADE-UP", experiment
        file.variant_label = file.parent_variant_label = f"r{member}i1p1f1"
        file.parent_experiment_id = "piControl" if experiment == "historical" else "historical"
        file.createDimension("bnds", 2)
        for name, own in edges.items():
            file.createDimension(name, None if name == "time" else own.size - 1)
            axis = file.createVariable(name, "f8", (name,))
            axis.setncatts(about[name] | {"bounds": f"{name}_bnds"})
            axis[:] = centres[name]
            file.createVariable(axis.bounds, "f8", (name, "bnds"))[:] = np.c_[own[:-1], own[1:]]
        stored = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (1, *grid)}
        field = file.createVariable("tos", "f4", tuple(edges), fill_value=_FILL, **stored)
        field.setncatts({"units": "K", "cell_methods": "time: mean", "missing_value": _FILL})
        for start in range(0, centres["time"].size, lengths.size):
            year = 1850 + centres["time"][start : start + lengths.size, None, None] / 365
            climate = 300 - 35 * sine**2 - 8 * np.cos(2 * np.pi * year) * sine
            values = climate + rate * (year - 2015) * (0.7 + 1.5 * sine**4)
            values = values.astype("f4") + random.standard_normal((len(year), *grid), "f4")
            field[start : start + len(year)] = np.where(land, _FILL, values)
