"""`gpu-trends slopes`: the slope of every series, as a table or a map."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.cli.inputs import print_notes, printable, reads_data
from gpu_trends.cli.options import (
    backend_option,
    choice_option,
    output_option,
    series_weights_option,
    title_option,
    values_option,
    write_all,
)
from gpu_trends.drawing.styles import PICTURES, PROJECTIONS, SCALES

if TYPE_CHECKING:
    import xarray as xr

MOST_LISTED = 10  # series in the printed table
_FIT = ("start", "end", "method", "alpha", "reference", "per_decade", "min_coverage")
_LOOK = ("projection", "zoom", "scale", "limits", "step", "agreement", "title")


def _box(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not WEST,EAST,SOUTH,NORTH in degrees.") from None
    return west, east, south, north


@click.command(short_help="Fit and test a slope for every series, and map them.")
@reads_data
@click.option("--start", metavar="TIME", help="The first year, month or day.")
@click.option("--end", metavar="TIME", help="The last one, all of which is included.")
@choice_option(
    "--method",
    SLOPE_METHODS,
    "Least squares or Sen's slope, each with or without allowing for autocorrelation.",
)
@click.option(
    "--alpha",
    type=float,
    default=0.05,
    show_default=True,
    help="The false discovery rate. The limits have level 1 - alpha.",
)
@click.option("--reference", type=float, default=0.0, help="Test against this slope, and not 0.")
@click.option("--per-decade", is_flag=True, help="Give slopes, and take --reference, per decade.")
@click.option(
    "--min-coverage",
    type=float,
    default=0.8,
    show_default=True,
    help="Leave out series with less than this share of the samples.",
)
@click.option(
    "--over",
    metavar="NAME",
    multiple=True,
    help="Summarize each cell's slopes across this, such as member or model. Repeatable.",
)
@series_weights_option("auto")
@click.option(
    "--agreement",
    type=float,
    help="Hatch where less than this share of the members has one sign.  [default: 0.8]",
)
@click.option("--projection", type=click.Choice(list(PROJECTIONS)), help="That of the map.")
@click.option("--zoom", metavar="W,E,S,N", callback=_box, help="The part to draw, in degrees.")
@click.option("--scale", type=click.Choice(list(SCALES)), help="The kind of colour scale.")
@values_option("--limits", "The ends of the colour scale. One may be left out.")
@click.option("--step", type=float, help="The width of each colour of a stepped scale.")
@title_option
@backend_option
@output_option(*PICTURES, ".csv", ".nc", ".zarr")
def slopes(data: "xr.DataArray", outputs: tuple[Path, ...], **options: Any) -> None:
    """Fit a slope to every series in FILES, with its limits and its significance.

    A picture is a map, hatched where the slope is not significant or where members disagree.
    Without -o, the mean slope, the share that is significant, and the highest and lowest slopes
    are printed.

    \b
    Examples:
      gpu-trends slopes tas.nc --start 1950 --end 1999 --per-decade -o map.png -o map.nc
      gpu-trends slopes run*.nc --over member -o agreement.png
      gpu-trends slopes stations.csv --method sen_hamed_rao -o slopes.csv
    """
    from gpu_trends.maps import writing
    from gpu_trends.requests.maps import MapsRequest
    from gpu_trends.requests.steps import known

    pictures = [path for path in outputs if path.suffix.lower() in PICTURES]
    drawn_over = _members(data, options["over"]) if pictures else options["over"]
    if not drawn_over and (options["series_weights"] != "auto" or options["agreement"] is not None):
        raise click.UsageError("--series-weights and --agreement are for --over. Add it.")
    request = MapsRequest(
        data=known(data),
        fit={name: options[name] for name in _FIT},
        look={name: options[name] for name in _LOOK if options[name] is not None},
        **{name: options[name] for name in ("over", "series_weights", "backend")},
    )
    drawn = replace(request, over=drawn_over)
    print_notes(drawn.result())
    if pictures:
        drawn.drawing()  # a mistake in what to draw is refused before any file is written
    write_all(request, [path for path in outputs if path not in pictures])
    write_all(drawn, pictures)
    if drawn_over != options["over"]:
        click.echo("Note: The map is the mean of the members. See --over and --select.", err=True)
    if not outputs:
        click.echo("\n".join(map(printable, writing.summary(request.result(), MOST_LISTED))))


def _members(data: "xr.DataArray", over: tuple[str, ...]) -> tuple[str, ...]:
    """What a map must be summarized over, to have one value in each place."""
    import numpy as np

    from gpu_trends.data.grid.grids import grid_of
    from gpu_trends.data.select import find_coordinate

    if (grid := grid_of(data)) is None:
        raise click.UsageError(
            "The series have no latitudes and longitudes, so there is no map to draw. "
            "Write .csv or .nc, or leave out -o for a table."
        )
    if over or np.bincount(grid.index).max() == 1:
        return over
    names = {find_coordinate(data, role) for role in ("model", "member", "run")} - {None}
    return tuple(sorted(str(name) for name in names if np.unique(data[name]).size > 1))
