"""`gpu-trends triangle`: a statistic of every interval."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends.catalog import STATISTICS, TESTS
from gpu_trends.cli.inputs import prepared, print_notes, printable, reads_data
from gpu_trends.cli.options import (
    backend_option,
    output_option,
    prepare_observed_option,
    refuse_overwriting,
    series_weights_option,
    time_ends,
    title_option,
    values_option,
    write_all,
)
from gpu_trends.drawing.styles import LAYOUTS, PICTURES, SCALES
from gpu_trends.requests.choices import ENSEMBLE_FIELDS, RIVALS

if TYPE_CHECKING:
    import xarray as xr

    from gpu_trends.requests.triangles import TrianglesRequest

MOST_LISTED = 20  # intervals, or series, in the printed table
_WHOLE_SAMPLES = ("start", "end", "zones", "cyclic")  # options that an index cannot draw


def _times(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    """FROM:TO as a slice, or a list of times."""
    if text is None:
        return None
    from gpu_trends.data.time.periods import parse_range

    return parse_range(text) or text.split(",")


def _reference(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    ends = None if text is None else time_ends(text)
    if ends and None in ends:
        raise click.BadParameter(f"{text!r} lacks an end. Give FROM:TO.")
    return ends


def _places(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
    pairs = (text.rpartition("=") for text in texts)
    return {name or when: when for name, _, when in pairs} or None


@click.command(short_help="Compute a statistic of every interval.")
@reads_data
@click.option(
    "-s",
    "--statistic",
    type=click.Choice(list(STATISTICS)),
    default="mean",
    show_default=True,
    help="What to compute for each interval.",
)
@click.option("--start", metavar="TIMES", callback=_times, help="Only these: FROM:TO, or A,B,...")
@click.option("--end", metavar="TIMES", callback=_times, help="Only these, written as for --start.")
@click.option("--weights", type=click.Choice(["duration"]), help="Weigh samples by their length.")
@click.option("--min-length", type=int, default=1, help="Leave out intervals with fewer values.")
@click.option("--min-coverage", type=float, default=0.0, help="The same, as a share from 0 to 1.")
@click.option("--per-decade", is_flag=True, help="Give slopes per decade.")
@click.option(
    "--cyclic",
    is_flag=True,
    help="Let intervals run over the end of the axis, as from November to January of a "
    "--seasonal-cycle. The picture is a disc.",
)
@click.option(
    "--across",
    type=click.Choice([*ENSEMBLE_FIELDS, "dominance", "difference", "each"]),
    help="What to make of several series: the ensemble's mean (the default), spread, share above "
    "zero, or the rank of --observed; the winner; the first of two minus the second; or each.",
)
@series_weights_option("equal")
@click.option(
    "--observed",
    metavar="NAME|FILE",
    help="The series to rank, or a file of one series or of several realizations.",
)
@prepare_observed_option(False)
@click.option("--over", type=click.Choice(list(RIVALS)), help="The rival in a margin.")
@click.option(
    "--relative/--absolute",
    default=True,
    help="Give margins as ratios (the default), or as differences.",
)
@click.option(
    "--threshold",
    "thresholds",
    type=float,
    multiple=True,
    help="The least margin that wins. Repeat for a small picture of each.",
)
@click.option(
    "--reference", metavar="FROM:TO", callback=_reference, help="Draw Allen's zones of this."
)
@click.option(
    "--zone",
    "zones",
    metavar="RELATION",
    multiple=True,
    help="Keep only intervals so related to --reference: before, during, ... Repeatable.",
)
@click.option(
    "--layout",
    type=click.Choice(list(LAYOUTS)),
    help="The axes. By default midpoint against length.",
)
@click.option(
    "--scale",
    type=click.Choice(list(SCALES)),
    help="The kind of colour scale.",
)
@values_option("--limits", "The ends of the colour scale. One may be left out.")
@click.option("--step", type=float, help="The width of each colour of a stepped scale.")
@click.option("--significance", type=click.Choice(list(TESTS)), help="Hatch where this test fails.")
@click.option("--alpha", type=float, help="The level of that test.  [default: 0.05]")
@click.option(
    "--place",
    "places",
    metavar="[NAME=]TIME",
    multiple=True,
    callback=_places,
    help="Draw guide lines from here. Repeatable.",
)
@title_option
@backend_option
@output_option(*PICTURES, ".csv", ".nc", ".zarr")
def triangle(data: "xr.DataArray", outputs: tuple[Path, ...], **options: Any) -> None:
    """Compute a statistic of every interval of the series in FILES.

    Without -o, the range of values and the shortest, longest, highest and lowest intervals are
    printed.

    \b
    Examples:
      gpu-trends triangle obs.csv -s slope --start 1980 --end 2020
      gpu-trends triangle obs.csv -s slope --per-decade --min-length 10 \\
          --significance slope_p_ar1 -o trend.png
      gpu-trends triangle runs.nc -s slope --observed obs.csv -o rank.png
      gpu-trends triangle rain.csv --seasonal-cycle --cyclic --min-length 3 -o disc.png
      gpu-trends triangle runs.nc --across dominance --absolute -o winners.html
    """
    from gpu_trends.requests.request import is_picture
    from gpu_trends.triangles import writing

    drawn = any(map(is_picture, outputs))
    unasked, across = options["across"] is None, _across(data, options, drawn)
    observed = None
    if options["observed"] is not None:
        data, observed = _observed(data, options["observed"], options["prepare_observed"], outputs)
    request = _request(data, observed, across, options)
    write_all(request, outputs)
    if not outputs:
        shown = request.cache.value(request.shown_step)
        click.echo(writing.summary(shown, data["time"], MOST_LISTED))
        print_notes(shown)
    if drawn:
        print_notes(request.picture())
    if not all(map(is_picture, outputs)):
        print_notes(request.result())
    if unasked and across == "mean":
        note = f"Note: Took the mean over {len(data):,} series. See --across and --select."
        click.echo(note, err=True)


def _request(
    data: "xr.DataArray", observed: "xr.DataArray | None", across: str, options: dict[str, Any]
) -> "TrianglesRequest":
    from gpu_trends.requests import triangles as kinds
    from gpu_trends.requests.steps import known

    def given(*names: str) -> dict[str, Any]:
        return {name: options[name] for name in names if options[name] is not None}

    shared: dict[str, Any] = {
        "data": known(data),
        "measure": given("weights", "min_length", "min_coverage", "per_decade"),
        "intervals": given("start", "end"),
        "look": given("layout", "places", "title", "scale", "limits", "step", "alpha"),
        **given("statistic", "cyclic", "reference", "zones", "backend"),
    }
    if across == "each":
        name, test = options["significance"], None
        if name:
            test = kinds.TrendTest(name, given("weights") if shared["statistic"] == "slope" else {})
        smooth = not any(options[name] for name in _WHOLE_SAMPLES)
        return kinds.EachRequest(**shared, lines=[known(data)], test=test, smooth=smooth)
    if across == "difference":
        lines, names = [known(data[:1]), known(data[1:])], list(map(str, data["series"].values))
        return kinds.DifferenceRequest(**shared, lines=lines, names=names)
    if across == "dominance":
        return kinds.DominanceRequest(**shared, **given("over", "relative", "thresholds"))
    return kinds.EnsembleRequest(
        **shared,
        shows=across,
        observed=None if observed is None else known(observed),
        series_weights=options["series_weights"],
        crop=across == "rank" and not options["cyclic"],  # runs outlast observations
    )


def _across(data: "xr.DataArray", options: dict[str, Any], drawn: bool) -> str:
    """What to make of the series, once the options are known to go together."""
    contest = options["over"] or not options["relative"] or options["thresholds"]
    several = "rank" if options["observed"] else "dominance" if contest else "mean"
    across = options["across"] or ("each" if several == "mean" and len(data) == 1 else several)
    colors = any(options[name] is not None for name in ("scale", "limits", "step"))
    for wrong, message in (
        (across == "rank" and not options["observed"], "--across rank needs --observed."),
        (options["observed"] and across not in ENSEMBLE_FIELDS,
         f"--across {across} has no --observed."),
        (options["prepare_observed"] and not options["observed"],
         "--prepare-observed needs --observed."),
        (options["series_weights"] != "equal" and across not in ENSEMBLE_FIELDS,
         f"--series-weights is for an ensemble, and this is --across {across}."),
        (options["cyclic"] and options["reference"], "A cycle has no zones: omit --reference."),
        (contest and across != "dominance", "Margins and thresholds are for --across dominance."),
        (colors and across == "dominance", "Dominance has its own colours. Leave out the scale."),
        (across == "difference" and len(data) != 2, "A difference is of two series. Use --select."),
        (across == "each" and drawn and len(data) > 1, "A picture shows one series: --select it."),
        (options["significance"] and (across != "each" or not drawn),
         "--significance marks the picture of one series. Use --select and -o, or -s with a test."),
        (options["alpha"] and not options["significance"], "--alpha needs --significance."),
        (options["zones"] and not options["reference"], "--zone needs --reference."),
    ):  # fmt: skip
        if wrong:
            raise click.UsageError(message)
    return str(across)


def _observed(
    data: "xr.DataArray", name: str, prepare: bool, outputs: tuple[Path, ...]
) -> tuple[Any, Any]:
    from gpu_trends.notes import notes_of

    named = data["series"].values.astype(str) == name
    if named.any():
        return data[~named], data[named]
    if not Path(name).exists():
        raise click.UsageError(f"--observed {name} is neither a series nor a file.")
    refuse_overwriting([Path(name)], outputs)
    observed = prepared(name) if prepare else gt.load(name)
    for note in notes_of(observed):
        click.echo(f"Note: Of the observed: {printable(note)}", err=True)
    marks = ("resampled", "anomaly_base", "running_mean")
    if not prepare and any(data.attrs.get(mark) != observed.attrs.get(mark) for mark in marks):
        note = "Note: The observed file is taken as is. --prepare-observed treats it as the rest."
        click.echo(note, err=True)
    return data, observed
