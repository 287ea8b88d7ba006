"""`gpu-trends summary`: each scenario's mean and range, as a table or as the projection figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpu_trends.cli.inputs import prepared, print_notes, printable, reads_data
from gpu_trends.cli.options import (
    backend_option,
    choice_option,
    output_option,
    prepare_observed_option,
    refuse_overwriting,
    series_weights_option,
    time_ends,
    title_option,
    value_range_option,
    values_option,
    write_all,
)
from gpu_trends.drawing.styles import PICTURES

if TYPE_CHECKING:
    import xarray as xr


@click.command(short_help="Give each scenario's mean and range, as a table or a figure.")
@reads_data
@click.option(
    "--by",
    metavar="NAME",
    help="The coordinate that has the groups, or none.  [default: scenario, or else region]",
)
@click.option(
    "--period",
    "periods",
    metavar="FROM:TO",
    multiple=True,
    callback=lambda _, __, texts: [time_ends(text) for text in texts],
    help="A period for the table. Repeatable. The last one gets bars beside the figure.",
)
@choice_option("--line", ("mean", "median"), "What stands for a group.")
@values_option("--quantiles", "The shares between which the range lies.  [default: 0.05:0.95]")
@click.option("--shade", metavar="LABEL", multiple=True, help="Give only these groups a band.")
@series_weights_option("auto")
@click.option("--observed", metavar="FILE", help="Draw these observations in black.")
@prepare_observed_option(True)
@value_range_option
@title_option
@backend_option
@output_option(*PICTURES, ".csv", ".nc", ".zarr")
def summary(data: "xr.DataArray", outputs: tuple[Path, ...], **options: Any) -> None:
    """Summarize the series in FILES, for each scenario.

    Without -o, each group's mean, range and count are printed for some periods. A picture has
    their lines and bands through time, and a .csv or .nc file has the numbers of those.

    \b
    Examples:
      gpu-trends summary tas.csv --anomaly 1995:2014 --period 2081:2100 --series-weights model
      gpu-trends summary tas.csv --anomaly 1961:1990 --observed obs.csv --shade ssp126 -o tas.pdf
    """
    import gpu_trends as gt
    from gpu_trends.maps import projections, results
    from gpu_trends.requests.steps import known
    from gpu_trends.requests.summaries import SummaryRequest

    low, high = options["quantiles"] or (0.05, 0.95)
    quantiles, by = (low or 0.0, 1.0 if high is None else high), _groups(data, options["by"])
    how = by, options["line"], quantiles, options["series_weights"], options["backend"]
    projection, periods = projections.Projection.of(data, *how), options["periods"]
    look = {name: options[name] for name in ("line", "value_range", "title")}
    look |= {"shaded": list(options["shade"]) or None, "period": periods[-1] if periods else None}
    if (path := options["observed"]) is not None:
        refuse_overwriting([Path(path)], outputs)
        print_notes(observed := prepared(path) if options["prepare_observed"] else gt.load(path))
        look["observed"] = known(observed)
    print_notes(projection)
    if outputs:
        asked = {name: options[name] for name in ("series_weights", "backend")}
        write_all(
            SummaryRequest(data=known(data), by=by, quantiles=quantiles, look=look, **asked),
            outputs,
        )
        return
    table = projection.table(periods or projections.usual_periods(data["time"]))
    units = f", in {data.attrs['units']}" if "units" in data.attrs else ""
    click.echo(
        printable(f"Means of {results.name_of(data) or 'the series'} over each period{units}:")
    )
    lines = table.to_string(index=False, float_format="{:.5g}".format).splitlines()
    click.echo("\n".join(map(printable, lines)))


def _groups(data: "xr.DataArray", asked: str | None) -> str | None:
    from gpu_trends.data.select import find_coordinate

    if asked is not None:
        return None if asked == "none" else asked
    names = (find_coordinate(data, role) for role in ("scenario", "region"))
    return next((str(n) for n in names if n in data.coords and data[n].dims == ("series",)), None)
