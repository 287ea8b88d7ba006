"""`gpu-trends diff`: every series against every other."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends.cli.inputs import reads_data
from gpu_trends.cli.options import (
    PICTURES,
    backend_option,
    output_option,
    time_ends,
    title_option,
    value_range_option,
    wrote,
)

if TYPE_CHECKING:
    import xarray as xr

STYLES = ("area", "line", "heatmap", "horizon", "dual", "distance")
METRICS = ("rmse", "mae", "max", "bias", "correlation")
CONNECTIONS = ("connectivity", "adjacency", "connected_share")
MOST_LISTED = 5_000  # series whose pairs are searched for the printed table


def _time_range(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    return None if text is None else time_ends(text)


def _choice(name: str, choices: tuple[str, ...], text: str) -> Any:
    kind = click.Choice(choices)
    return click.option(name, type=kind, default=choices[0], show_default=True, help=text)


@click.command(short_help="Compare every series with every other.")
@reads_data
@_choice("--metric", METRICS, "The distance between two series.")
@click.option(
    "--time-range", metavar="FROM:TO", callback=_time_range, help="Compare these times only."
)
@click.option(
    "--order",
    multiple=True,
    help="Of the picture: similarity (the default), name, mean, last, none, a coordinate, or the "
    "series to put first, with commas or by repeating.",
)
@_choice("--style", STYLES, "How a cell shows its pair.")
@click.option("--square", is_flag=True, help="Draw both triangles.")
@click.option("--unfold-row", metavar="NAME", help="Set this series against all others in a row.")
@click.option("--unfold-column", metavar="NAME", help="The same, in a column.")
@click.option("--detail", metavar="NAME", multiple=True, help="Graph this series. Repeatable.")
@value_range_option
@click.option("--limit", type=float, help="The difference at the end of the scale.")
@_choice("--colors", ("red-blue", "green-red"), "For positive and negative.")
@click.option("--size", type=(int, int), default=(1280, 900), metavar="W H", help="In pixels.")
@title_option
@click.option("--clusters", metavar="N", type=int, help="Compare the means of N clusters.")
@click.option(
    "--open",
    "opened",
    metavar="CLUSTER",
    type=int,
    multiple=True,
    help="Put this cluster's members in the place of its mean. Repeatable.",
)
@click.option("--similar", metavar="NAME", help="Keep this series and those most similar to it.")
@click.option("--least", is_flag=True, help="With --similar, keep the least similar instead.")
@click.option(
    "-k",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="How many series --similar finds, or how many pairs are printed.",
)
@_choice(
    "--result",
    ("distances", "differences", *CONNECTIONS, "clusters"),
    "What goes into .csv, .nc and .zarr files.",
)
@click.option(
    "-e", "--epsilon", type=float, help="The widest gap that connects, for those results."
)
@backend_option
@output_option(*PICTURES, ".csv", ".nc", ".zarr")
def diff(
    data: "xr.DataArray",
    metric: str,
    time_range: Any,
    clusters: int | None,
    opened: tuple[int, ...],
    similar: str | None,
    least: bool,
    k: int,
    result: str,
    epsilon: float | None,
    backend: str,
    outputs: tuple[Path, ...],
    **look: Any,
) -> None:
    """Compare every series in FILES with every other.

    A picture is a matrix whose cells show row minus column over time. Without -o, the closest and
    the furthest pairs are printed.

    \b
    Examples:
      gpu-trends diff runs.nc --anomaly 1995:2014 -o matrix.png
      gpu-trends diff runs.nc --similar "CESM2 ssp585" -k 5
      gpu-trends diff grid.nc --clusters 12 --open 3 -o matrix.html
      gpu-trends diff runs.nc --result differences -o differences.zarr
    """
    from gpu_trends.data.periods import during
    from gpu_trends.pairs import writing
    from gpu_trends.pairs.ensemble import locate

    files = [path for path in outputs if path.suffix.lower() not in PICTURES]
    pictures = [path for path in outputs if path not in files]
    for wrong, message in (
        (result in CONNECTIONS and epsilon is None, f"--result {result} needs --epsilon."),
        (epsilon is not None and result not in CONNECTIONS, "--epsilon is for --result "
         f"{', '.join(CONNECTIONS)}. Choose one."),
        (result != "distances" and not files, "--result needs -o with .csv, .nc or .zarr."),
        (clusters is None and (opened or result == "clusters"), "Say how many, with --clusters."),
        (least and similar is None, "--least needs --similar."),
        (clusters is not None and similar is not None, "Choose either --clusters or --similar."),
    ):  # fmt: skip
        if wrong:
            raise click.UsageError(message)

    data = whole = during(data, time_range)
    if clusters is not None:
        groups = gt.cluster(data, clusters, backend=backend)
        data = _opened(whole, groups, opened)
    if similar is not None:
        found = gt.similar(data, similar, k, metric=metric, least=least, backend=backend)
        data = data[[*locate(data, [similar]), *found["position"].values]]

    view = _view(data, metric, backend, look) if pictures else None  # refuses before any is written
    if files:
        if result == "clusters":
            dataset = _memberships(whole, groups)
        else:
            dataset = _result(data, result, metric, epsilon, backend).to_dataset()
        for path in files:
            writing.write(dataset, path, result)
            wrote(path)
    for path in pictures:
        gt.views.save(view, path)
        wrote(path)
    if outputs:
        return
    if similar is None:
        _print_pairs(data, metric, k, backend)
    else:
        heading = f"{'Least' if least else 'Most'} similar to {similar}"
        _print(heading, found, {"series": found["series"].values, metric: found.values})


def _opened(data: "xr.DataArray", groups: "gt.Clusters", opened: tuple[int, ...]) -> "xr.DataArray":
    """Members beside the other means, or alone if so many that they will be clustered again."""
    from gpu_trends.pairs.clustering import MOST_SERIES

    rows = groups.open(opened)
    if not opened or len(rows) <= MOST_SERIES:
        return rows
    members = sorted({position for cluster in opened for position in groups.members(cluster)})
    click.echo(f"Note: Only the {len(members):,} members that were opened are compared.", err=True)
    return data[members]


def _view(data: "xr.DataArray", metric: str, backend: str, look: dict[str, Any]) -> Any:
    chosen = {
        "order": _order(data, look["order"] or ("similarity",)),
        "detail": look["detail"] or None,
    }
    return gt.views.matrix(data, metric=metric, backend=backend, **(look | chosen))


def _order(data: "xr.DataArray", texts: tuple[str, ...]) -> Any:
    """A way to order, or a list of series. "Korea, Rep." is one name if the data has it."""
    from gpu_trends.pairs.ordering import ORDERS

    if texts == ("none",):
        return None
    if len(texts) == 1 and texts[0] in (*ORDERS, *data.coords):
        return texts[0]
    names = set(map(str, data["series"].values))
    parts = [part for text in texts for part in ([text] if text in names else text.split(","))]
    return texts[0] if len(parts) == 1 and texts[0] not in names else [p.strip() for p in parts]


def _result(
    data: "xr.DataArray", result: str, metric: str, epsilon: Any, backend: str
) -> "xr.DataArray":
    from gpu_trends.backends.tolerance import check_epsilon
    from gpu_trends.pairs import connections, tensors
    from gpu_trends.pairs.ensemble import Ensemble

    match result:
        case "distances":
            return gt.distances(data, metric, backend=backend)
        case "differences":
            return tensors.difference_tensor(Ensemble.of(data, backend), lazy=True)
        case "connectivity":
            return gt.connectivity(data, epsilon, backend=backend)
        case "adjacency":
            ensemble = Ensemble.of(data, backend)
            return connections.adjacency_tensor(ensemble, check_epsilon(epsilon), lazy=True)
    return gt.connected_share(data, epsilon, backend=backend)


def _memberships(data: "xr.DataArray", groups: "gt.Clusters") -> "xr.Dataset":
    labels = data["series"].copy(data=groups.labels).drop_attrs(deep=False)
    means = groups.means.swap_dims(series="cluster").drop_vars("series")
    return labels.to_dataset(name="label").assign(means=means)


def _print_pairs(data: "xr.DataArray", metric: str, k: int, backend: str) -> None:
    import numpy as np

    if len(data) > MOST_LISTED:
        means = gt.cluster(data, backend=backend).means
        click.echo(f"Comparing the means of {len(means)} clusters of {len(data):,} series.\n")
        data = means
    matrix = gt.distances(data, metric, backend=backend)
    rows, columns = np.nonzero(np.triu(~np.isnan(matrix.values), 1))
    if not rows.size:
        raise gt.InputError(
            f"No two series have a {metric} distance. Give at least two that vary at shared times."
        )
    values, names = matrix.values[rows, columns], data["series"].values
    ranked = np.argsort(np.abs(values), kind="stable")
    parts = {"Closest pairs": ranked[:k], "\nFurthest pairs": ranked[::-1][:k]}
    for heading, some in ({"All pairs": ranked} if len(ranked) <= 2 * k else parts).items():
        table = {"row": names[rows[some]], "column": names[columns[some]], metric: values[some]}
        _print(heading, matrix, table)


def _print(heading: str, result: "xr.DataArray", table: dict[str, Any]) -> None:
    import pandas as pd

    units = result.attrs.get("units", "1")
    click.echo(f"{heading}, by {result.attrs['long_name']}{f' ({units})' * (units != '1')}:")
    click.echo(pd.DataFrame(table).to_string(index=False, float_format="{:.4g}".format))
