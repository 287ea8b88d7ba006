"""`gpu-trends diff`: every series against every other."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends.catalog import CELL_STYLES, METRICS
from gpu_trends.cli.inputs import print_notes, reads_data
from gpu_trends.cli.options import (
    backend_option,
    choice_option,
    output_option,
    series_weights_option,
    time_ends,
    title_option,
    value_range_option,
    write_all,
)
from gpu_trends.drawing.styles import PICTURES, SIGN_COLORS
from gpu_trends.requests.choices import PAIR_RESULTS

if TYPE_CHECKING:
    import xarray as xr

    from gpu_trends.requests.pairs import PairsRequest

CONNECTIONS = [name for name, each in PAIR_RESULTS.items() if "epsilon" in each.takes]
MOST_LISTED = 5_000  # series whose pairs are searched for the printed table


def _time_range(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    return None if text is None else time_ends(text)


@click.command(short_help="Compare every series with every other.")
@reads_data
@choice_option("--metric", METRICS, "The distance between two series.")
@click.option(
    "--time-range", metavar="FROM:TO", callback=_time_range, help="Compare these times only."
)
@click.option(
    "--order",
    multiple=True,
    help="Of the picture: similarity (the default), name, mean, last, none, a coordinate, or the "
    "series to put first, with commas or by repeating.",
)
@choice_option("--style", CELL_STYLES, "How a cell shows its pair.")
@click.option("--square", is_flag=True, help="Draw both triangles.")
@click.option("--unfold-row", metavar="NAME", help="Set this series against all others in a row.")
@click.option("--unfold-column", metavar="NAME", help="The same, in a column.")
@click.option("--detail", metavar="NAME", multiple=True, help="Graph this series. Repeatable.")
@value_range_option
@click.option("--limit", type=float, help="The difference at the end of the scale.")
@choice_option("--colors", SIGN_COLORS, "For positive and negative.")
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
@series_weights_option("equal")
@click.option("--similar", metavar="NAME", help="Keep this series and those most similar to it.")
@click.option("--least", is_flag=True, help="With --similar, keep the least similar instead.")
@click.option(
    "-k",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="How many series --similar finds, or how many pairs are printed.",
)
@choice_option(
    "--result",
    PAIR_RESULTS,
    "What goes into .csv, .nc and .zarr files.",
)
@click.option(
    "-e", "--epsilon", type=float, help="The widest gap that connects, for those results."
)
@click.option("--dendrogram", is_flag=True, help="Draw the tree of families, and not the matrix.")
@click.option("--by", metavar="NAME", help="A coordinate by which to colour that tree.")
@backend_option
@output_option(*PICTURES, ".csv", ".nc", ".zarr")
def diff(
    data: "xr.DataArray",
    metric: str,
    time_range: Any,
    clusters: int | None,
    opened: tuple[int, ...],
    series_weights: str,
    similar: str | None,
    least: bool,
    k: int,
    result: str,
    epsilon: float | None,
    dendrogram: bool,
    by: str | None,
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
    from gpu_trends.data.grid.weights import equal_weights_note, resolve_weights
    from gpu_trends.data.naming import locate
    from gpu_trends.data.time.periods import during
    from gpu_trends.notes import with_notes
    from gpu_trends.pairs.clustering import MOST_SERIES
    from gpu_trends.requests.pairs import PairsRequest
    from gpu_trends.requests.steps import known

    files = [path for path in outputs if path.suffix.lower() not in PICTURES]
    for wrong, message in (
        (result in CONNECTIONS and epsilon is None, f"--result {result} needs --epsilon."),
        (epsilon is not None and result not in CONNECTIONS, "--epsilon is for --result "
         f"{', '.join(CONNECTIONS)}. Choose one."),
        (result != "distances" and not files, "--result needs -o with .csv, .nc or .zarr."),
        (clusters is None and (opened or result == "clusters"), "Say how many, with --clusters."),
        (by and not dendrogram, "--by needs --dendrogram."),
        (dendrogram and len(files) == len(outputs), "--dendrogram needs -o with a picture."),
        (least and similar is None, "--least needs --similar."),
        (clusters is not None and similar is not None, "Choose either --clusters or --similar."),
    ):  # fmt: skip
        if wrong:
            raise click.UsageError(message)

    data = during(data, time_range)
    resolve_weights(data, series_weights)  # refuses a wrong name, even if no mean is taken
    request = PairsRequest(
        data=known(data),
        kind=result,
        metric=metric,
        epsilon=epsilon,
        series_weights=series_weights,
        backend=backend,
    )
    if clusters is not None:
        request = _gathered(replace(request, n_clusters=clusters), opened)
    if similar is not None:
        found = gt.similar(data, similar, k, metric=metric, least=least, backend=backend)
        print_notes(found)
        request = replace(request, positions=[*locate(data, [similar]), *found["position"].values])
    data = request.cache.value(request.compared_step)
    if clusters is not None:
        print_notes(request.cache.value(request.clusters_step).means)
    elif (
        len(files) < len(outputs) and len(data) > MOST_SERIES and not dendrogram
    ):  # the picture takes means
        print_notes(with_notes(data, [equal_weights_note(data, series_weights)]))
    look |= {"order": _order(data, look["order"]), "detail": look["detail"] or None}
    look = {"by": by, "title": look["title"]} if dendrogram else look
    write_all(replace(request, tree=dendrogram, look=look), outputs)
    if outputs:
        return
    if similar is None:
        _print_pairs(data, metric, k, "equal" if request.gathered else series_weights, backend)
    else:
        heading = f"{'Least' if least else 'Most'} similar to {similar}"
        table = {"series": found["series"].values}
        if (found["shared"] < found.attrs["samples"]).any():
            table["shared samples"] = found["shared"].values
        _print(heading, found, table | {metric: found.values})


def _gathered(request: "PairsRequest", opened: tuple[int, ...]) -> "PairsRequest":
    """Members beside the other means, or alone if so many that they will be clustered again."""
    from gpu_trends.pairs.clustering import MOST_SERIES

    clusters = request.cache.value(request.clusters_step)
    members = sorted({int(row) for number in opened for row in clusters.members(number)})
    if not opened or len(clusters) - len(set(opened)) + len(members) <= MOST_SERIES:
        return replace(request, gathered=True, opened=opened)
    click.echo(f"Note: Only the {len(members):,} members that were opened are compared.", err=True)
    return replace(request, positions=members)


def _order(data: "xr.DataArray", texts: tuple[str, ...]) -> Any:
    """A way to order, or a list of series. "Korea, Rep." is one name if the data has it."""
    from gpu_trends.pairs.ordering import ORDERS

    if texts in ((), ("none",)):
        return None if texts else "similarity"
    if len(texts) == 1 and texts[0] in (*ORDERS, *data.coords):
        return texts[0]
    names = set(map(str, data["series"].values))
    parts = [part for text in texts for part in ([text] if text in names else text.split(","))]
    return texts[0] if len(parts) == 1 and texts[0] not in names else [p.strip() for p in parts]


def _print_pairs(data: "xr.DataArray", metric: str, k: int, weights: str, backend: str) -> None:
    import numpy as np

    from gpu_trends.pairs.ranking import ranked

    if len(data) > MOST_LISTED:
        means = gt.cluster(data, series_weights=weights, backend=backend).means
        print_notes(means)
        click.echo(f"Comparing the means of {len(means)} clusters of {len(data):,} series.\n")
        data = means
    matrix = gt.distances(data, metric, backend=backend)
    present = ~np.isnan(data.as_numpy().values)
    ranking = ranked(matrix.values, present)
    if ranking.skipped:
        click.echo(
            f"Note: Left out {ranking.skipped:,} pairs that share under {ranking.least:,} samples.",
            err=True,
        )
    if not len(pairs := ranking.closest):
        raise gt.InputError(
            f"No two series have a {metric} distance. Give at least two that vary at shared times."
        )
    names = data["series"].values
    parts = {"Closest pairs": pairs[:k], "\nFurthest pairs": pairs[::-1][:k]}
    for heading, some in ({"All pairs": pairs} if len(pairs) <= 2 * k else parts).items():
        rows, columns = some.T
        table = {"row": names[rows], "column": names[columns]}
        if not present.all():
            table["shared samples"] = ranking.shared[rows, columns]
        _print(heading, matrix, table | {metric: matrix.values[rows, columns]})


def _print(heading: str, result: "xr.DataArray", table: dict[str, Any]) -> None:
    import pandas as pd

    units = result.attrs.get("units", "1")
    in_units = "" if units == "1" else f" ({units})"
    click.echo(f"{heading}, by {result.attrs['long_name']}{in_units}:")
    click.echo(pd.DataFrame(table).to_string(index=False, float_format="{:.4g}".format))
