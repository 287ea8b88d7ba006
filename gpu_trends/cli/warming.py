"""The options with which a level of global warming stands for a period, run by run."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends.cli.inputs import pairs, print_notes
from gpu_trends.cli.options import refuse_overwriting, time_ends

if TYPE_CHECKING:
    import xarray as xr

_YEARS = 20  # in a window, as in IPCC AR6
_GLOBAL = 0.97  # the share of the Earth that a grid must cover
_TEMPERATURES = r"k|kelvins?|(°|deg(rees?)?[ _]?)?[ck]|(degrees?[ _])?celsius"

OPTIONS = (
    click.option(
        "--warming-level",
        metavar="KELVIN",
        type=float,
        multiple=True,
        help=f"In place of --period, each run's first {_YEARS} years that are so much warmer "
        "globally than --preindustrial. Repeatable.",
    ),
    click.option(
        "--preindustrial",
        metavar="FROM:TO",
        default="1850:1900",
        show_default=True,
        help="The years from which --warming-level counts.",
    ),
    click.option(
        "--global",
        "global_files",
        metavar="FILE",
        multiple=True,
        help="The runs' global temperature, as series or grids. A quoted pattern will do. By "
        "default it is the area mean of the data itself. Repeatable.",
    ),
    click.option(
        "--global-select",
        metavar="[NAME=]CHOICE",
        multiple=True,
        callback=pairs,
        help="As --select, for --global: for example, the column world.",
    ),
)


def period(
    data: "xr.DataArray", typed: Any, options: Mapping[str, Any], outputs: Iterable[Path]
) -> Any:
    """Return the `period` for `gt.changes`: the one that was `typed`, or the runs' crossings."""
    from gpu_trends.data.read.files import expand

    levels, files = options["warming_level"], list(options["global_files"])
    if (typed is None) != bool(levels):
        raise click.UsageError("Give either --period or --warming-level.")
    if (files and not levels) or (options["global_select"] and not files):
        raise click.UsageError("--global-select is for --global, and that for --warming-level.")
    if not levels:
        return typed
    if files:
        refuse_overwriting(expand(files), outputs)
        data = gt.load(files, select=options["global_select"])
    annual = gt.resample(_global_mean(data, bool(files)))
    warming = gt.anomalies(annual, *time_ends(options["preindustrial"]))
    print_notes(warming)
    level = levels[0] if len(levels) == 1 else list(levels)
    crossed = gt.crossings(warming, level, window=_YEARS, backend=options["backend"])
    print_notes(crossed)
    return crossed


def _global_mean(data: "xr.DataArray", is_given: bool) -> "xr.DataArray":
    """Return each run's global temperature, or say why the data does not hold it."""
    import re

    import numpy as np

    from gpu_trends.data.grid.grids import cells_of
    from gpu_trends.data.grid.surfaces import RADIUS

    way_out = "Give the runs' global temperature with --global."
    units = str(data.attrs.get("units", "K"))
    if not re.fullmatch(_TEMPERATURES, units.strip().lower()):
        raise click.UsageError(
            f"A level of warming is in kelvin, and the data in {units}. {way_out}"
        )
    if not is_given and ("center" in data.attrs or "running_mean" in data.attrs):
        raise click.UsageError(f"A contrast or a running mean has no level of warming. {way_out}")
    grid = cells_of(data)
    if grid is None or grid.areas is None:
        if not is_given:
            click.echo("Note: The series are taken for global means. See --global.", err=True)
        return data
    share = grid.areas[np.unique(grid.index, return_index=True)[1]].sum() / (4 * np.pi * RADIUS**2)
    if share < _GLOBAL:
        raise click.UsageError(f"The grid covers only {share:.0%} of the Earth. {way_out}")
    mean = gt.summarize(data, over=[str(dim) for dim in grid.dims], quantiles=())["mean"]
    return mean.drop_attrs(deep=False).assign_attrs(units=units)
