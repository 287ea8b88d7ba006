"""Choose a group of a NetCDF file, a Zarr store or a tree, and give it what its parents hold."""

from collections.abc import Callable, Iterable
from pathlib import PurePosixPath

import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data.grid import areas
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.errors import InputError


def open_chosen(
    opened: Callable[[str], xr.Dataset],
    listed: Callable[[], Iterable[str]],
    reading: Reading,
    start: str = "/",
) -> xr.Dataset:
    """Open the group that is stated, or else `start` or the only one below it that holds data.

    `opened` opens a group by its path, and `listed` gives the paths of those below `start`.
    """
    path = PurePosixPath("/", start, (reading.assumed("group") or "").strip("/"))
    dataset = opened(str(path))
    if "group" not in reading.assume and not _holds_data(dataset, reading.var):
        below = {PurePosixPath(each): opened(each) for each in listed()}
        holding = [own for own, each in below.items() if _holds_data(each, reading.var)]
        if not holding and not _holds_data(dataset, None):
            holding = [own for own, each in below.items() if _holds_data(each, None)]
        names = [f"/{own.relative_to(path)}" for own in holding]
        if len(holding) > 1:
            raise InputError(
                f"There are {len(holding)} groups ({listing(names)}). Choose one with "
                f"{assuming('group', 'NAME')}."
            )
        if holding:
            reading.guess("group", names[0])
            path, dataset = holding[0], below[holding[0]]
    return inheriting(dataset, *(opened(str(parent)) for parent in path.parents))


def _holds_data(dataset: xr.Dataset, var: str | None) -> bool:
    """Whether a group has the variable `var`, or any that is not there to describe others."""
    if var is not None:
        return var in dataset.variables
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    return any(
        each.ndim and name not in bounds and not areas.is_weight(name, each)
        for name, each in dataset.data_vars.variables.items()
    )


def inheriting(dataset: xr.Dataset, *parents: xr.Dataset) -> xr.Dataset:
    """Add the coordinates of a group's parents, and their variables that it names (CF 2.7)."""
    for parent in parents:
        for _ in range(2):  # an inherited coordinate names its bounds in turn
            named = {
                word.rpartition("/")[2]
                for each in dataset.variables.values()
                for key in ("coordinates", "bounds", "grid_mapping", "cell_measures")
                for word in str((each.encoding | each.attrs).get(key, "")).split()
            }
            found = {
                name: each
                for name, each in parent.variables.items()
                if name not in dataset.variables
                if name in named or (name in parent.coords and set(each.dims) <= set(dataset.dims))
                if all(dataset.sizes.get(dim, size) == size for dim, size in each.sizes.items())
            }
            dataset = dataset.assign_coords(xr.Coordinates(found, indexes={}))
        dataset.attrs = parent.attrs | dataset.attrs
    return dataset
