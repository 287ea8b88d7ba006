"""`gpu-trends trends` and `gpu-trends bundles`."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import gpu_trends as gt
from gpu_trends.cli.inputs import prepared, print_notes, reads_data
from gpu_trends.cli.options import (
    backend_option,
    choice_option,
    output_option,
    paper,
    prepare_observed_option,
    refuse_overwriting,
    series_weights_option,
    time_ends,
    title_option,
    value_ends,
    value_range_option,
    write_all,
    wrote,
)
from gpu_trends.drawing.styles import CHOICES, PICTURES, TrendStyle

if TYPE_CHECKING:
    import xarray as xr

    from gpu_trends.requests.trends import TrendsRequest

SUFFIXES = (".csv", ".nc", *PICTURES)
_STYLE = tuple(field.name for field in dataclasses.fields(TrendStyle))
_DRAWING = ("by", "highlight", "front", "back", "dim", "value_range", "log", "map", "title")
_BUNDLING = ("n", "separation", "lasting")
_OBSERVED = ("observed", "prepare_observed")
# All that can change without detecting again.
_AFTERWARDS = ("min_support", "min_duration", "outputs", "profile", *_OBSERVED, *_STYLE, *_DRAWING)


def _values(text: str) -> tuple[float, float]:
    low, high = value_ends(text)
    return -math.inf if low is None else low, math.inf if high is None else high


def _times(text: str) -> tuple[Any, Any]:
    first, last = time_ends(text)
    return first or -math.inf, last or math.inf


def _intervals(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Any]:
    return [_values(text) for text in texts]


def _brushes(_: click.Context, __: click.Parameter, given: tuple[Any, ...]) -> list[Any]:
    return [[mode, *_times(time), *_values(value)] for mode, time, value in given]


def _profile(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".csv", *PICTURES):
        raise click.BadParameter(f"{path} must end with one of .csv, {', '.join(PICTURES)}.")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"The folder {path.parent} does not exist.")
    return path


def _off(name: str, help: str) -> Any:
    return click.option(f"--no-{name}", name, flag_value=False, default=True, help=help)


def _ids(name: str, help: str) -> Any:
    return click.option(f"--{name}", metavar="ID", type=int, multiple=True, help=help)


def _is_saved(file: str) -> bool:
    """Whether a file is a saved forest, and not data."""
    if Path(file).suffix.lower() != ".nc" or not Path(file).is_file():
        return False
    import netCDF4

    from gpu_trends.trends.storage import KIND

    try:
        with netCDF4.Dataset(file) as dataset:
            return getattr(dataset, "gpu_trends_result", None) == KIND
    except OSError:  # reading it as data will say what is wrong
        return False


def _or_saved_forest(command: Callable[..., None]) -> Callable[..., None]:
    """Show a saved forest again, where `command` would read it as data."""

    @functools.wraps(command)
    def wrapper(files: tuple[str, ...], **options: Any) -> None:
        if profile := options.get("profile"):
            from gpu_trends.data.read.files import expand

            refuse_overwriting(expand(files), [profile])
            if profile.resolve() in [path.resolve() for path in options["outputs"]]:
                raise click.UsageError(f"{profile} is named for both the trends and the profile.")
        if len(files) > 1 or not _is_saved(files[0]):
            command(files=files, **options)
            return
        refuse_overwriting([Path(files[0])], options["outputs"])
        context = click.get_current_context()
        for option in context.command.params:
            given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
            if given and option.name not in ("files", "overwrite", *_AFTERWARDS):
                raise click.UsageError(
                    f"{files[0]} is a saved forest, which {option.opts[-1]} cannot change. "
                    "Give the original data instead."
                )
        forest = gt.open_forest(files[0])
        if profile and forest.kind == "bundles":
            raise click.UsageError(f"{files[0]} holds bundles, which have no epsilon to profile.")
        _answer(forest.data, options, saved=forest)

    return wrapper


_SHARED = (
    click.option("--min-support", metavar="N", type=int, help="Hide trends of fewer series."),
    click.option(
        "--min-duration",
        type=float,
        help="Hide trends that end sooner than this after the start, in years for dates.",
    ),
    click.option("--start", metavar="TIME", help="Begin here, which may be between samples."),
    click.option(
        "--group-by", metavar="NAME", help="Keep series apart that differ in this coordinate."
    ),
    click.option(
        "--group",
        "intervals",
        metavar="LOW:HIGH",
        multiple=True,
        callback=_intervals,
        help="Keep the series that start in this interval apart from others. Repeatable.",
    ),
    click.option(
        "--brush",
        "brushes",
        metavar="MODE FROM:TO LOW:HIGH",
        multiple=True,
        callback=_brushes,
        type=(click.Choice(["all", "any", "deselect"]), str, str),
        help="Use only series that pass through every 'all' box, some 'any' box and no "
        "'deselect' box. Repeatable.",
    ),
    backend_option,
    output_option(*SUFFIXES),
    choice_option("--range", CHOICES["range"], "The band around each centerline."),
    choice_option("--connectors", CHOICES["connectors"], "How centerlines join at a fork."),
    click.option("--width", type=float, default=1.0, help="A factor on the width of centerlines."),
    click.option("--branches", metavar="N", type=int, help="Draw at most this many branch tips."),
    _off("opacity", "Do not make bands with less support fainter."),
    _off("wedges", "Do not fade the empty area before a fork."),
    _off("casing", "Leave out the white edges."),
    _off("background", "Leave out the series themselves."),
    _off("labels", "Do not say what branches hold."),
    click.option("--by", metavar="NAME", help="Colour and describe branches by this coordinate."),
    click.option("--highlight", metavar="ID", type=int, help="Mark this trend."),
    choice_option(
        "--direction", CHOICES["direction"], "Which way the highlight runs from its trend."
    ),
    _ids("front", "Draw this trend and its descendants over the others. Repeatable."),
    _ids("back", "Draw them under the others."),
    _ids("dim", "Draw them faintly."),
    click.option(
        "--observed",
        metavar="FILE",
        type=click.Path(exists=True, path_type=Path),
        help="Draw this record on top.",
    ),
    prepare_observed_option(True),
    value_range_option,
    click.option("--log", is_flag=True, help="Draw values on a logarithmic axis."),
    click.option(
        "--map/--no-map",
        default=None,
        help="Draw a map of the branches beside them. By default, for bundles that have places.",
    ),
    title_option,
)


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SHARED):
        command = option(command)
    return command


@click.command(short_help="Find the groups of series that move together, and when they part.")
@_or_saved_forest
@reads_data
@click.option(
    "-e",
    "--epsilon",
    type=float,
    help="The granularity: the widest gap within a trend, in the data's units. By default one is "
    "chosen that shows structure.",
)
@_off("restart", "A sub-trend need be connected only from its split on, not from the start.")
@click.option(
    "--profile",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_profile,
    help="Also write how the trends change with epsilon: .csv, or a picture.",
)
@series_weights_option("equal")
@_shared_options
def trends(data: "xr.DataArray", **options: Any) -> None:
    """Find the groups of series that move together, and when they part.

    FILES hold the series, or are one forest that `-o FILE.nc` saved, to filter and draw again.

    \b
    gpu-trends trends tas.csv --anomaly 1995:2014 --smooth 11 --group-by scenario -o trends.png
    gpu-trends trends tas.nc -e 0.2 --brush all 2090:2100 3: -o trends.csv -o forest.nc
    gpu-trends trends forest.nc --min-support 5 --range heatmap -o trends.html
    """
    _answer(data, options)


@click.command(short_help="Find how a continuum of series, such as a grid, fans out.")
@_or_saved_forest
@reads_data
@click.option(
    "-n",
    "--tips",
    "n",
    metavar="N",
    default=6,
    show_default=True,
    help="The most bundles at the end.",
)
@click.option(
    "--separation",
    default=2.0,
    show_default=True,
    help="A bundle forks when its halves' means are this many of their standard deviations apart.",
)
@click.option(
    "--lasting/--no-lasting",
    default=True,
    help="Whether a fork must leave the noise and last. Without that, passing events show, and so "
    "does noise.",
)
@click.option(
    "--over",
    metavar="NAME",
    multiple=True,
    help="Take each cell's mean across this first, such as member. Repeatable.",
)
@series_weights_option("auto")
@_shared_options
def bundles(data: "xr.DataArray", **options: Any) -> None:
    """Find how a continuum of series, such as the cells of a grid, fans out into bundles.

    Unlike a trend, a bundle needs no empty gap to fork: its two halves need only draw apart by
    more than their own spread and noise, and stay so. FILES are as for `gpu-trends trends`.

    \b
    gpu-trends bundles tas.nc --anomaly 1890:1919 --smooth 21 -o bundles.png
    gpu-trends bundles run*.nc --over member --anomaly 1890:1919 --smooth 21 -o forced.png
    gpu-trends bundles tas.nc -n 4 --select lat=30:90 -o bundles.csv -o forest.nc
    """
    if over := options["over"]:
        summary = gt.summarize(data, over=over, quantiles=(), backend=options["backend"])
        data = summary["mean"].rename(data.name)
        print_notes(data)
    _answer(data, options)


def _answer(data: "xr.DataArray", options: dict[str, Any], saved: Any = None) -> None:
    from gpu_trends.requests.steps import known
    from gpu_trends.requests.trends import Detection, TrendsRequest

    if options["group_by"] and options["intervals"]:
        raise click.UsageError("Give either --group-by or --group, not both.")
    limits = {name: options[name] for name in ("min_support", "min_duration")}
    look = {name: options[name] for name in _DRAWING}
    if file := options["observed"]:
        refuse_overwriting([file], filter(None, [*options["outputs"], options.get("profile")]))
        observed = gt.load(file)
        if options["prepare_observed"] and saved is None:
            observed = prepared(observed)
        print_notes(observed)
        look["observed"] = known(observed)
    elif not options["prepare_observed"]:
        raise click.UsageError("--no-prepare-observed needs --observed.")
    request = TrendsRequest(
        data=known(data),
        saved=None if saved is None else known(saved),
        detection=Detection(
            options.get("epsilon"),
            brushes=options["brushes"],
            groups=options["group_by"] or options["intervals"] or None,
            start=options["start"],
            restart=options.get("restart", True),
        ),
        bundling={name: options[name] for name in _BUNDLING} if "n" in options else None,
        series_weights=options["series_weights"],
        limits={name: limit for name, limit in limits.items() if limit is not None},
        style={name: options[name] for name in _STYLE},
        look=look,
        all_behind=True,
        backend=options["backend"],
    )
    if (step := request.rows_step) is not None:
        if not (count := request.cache.value(step).size):
            raise click.UsageError("The brushes select no series. Widen them.")
        click.echo(f"The brushes select {count:,} of {len(data):,} series.", err=True)
    present(request, options["outputs"])
    if path := options.get("profile"):
        request.write_profile(path, **paper())
        wrote(path)


def present(request: "TrendsRequest", outputs: tuple[Path, ...]) -> None:
    """Say what was found, then write each output, or print the branches if there is none."""
    forest = request.result()
    click.echo(_summary(forest))
    print_notes(forest)
    if not outputs:
        click.echo(_branches(forest, TrendStyle(**request.style), request.look.get("by")))
    write_all(request, outputs, view_first=False)


def _summary(forest: "gt.Forest") -> str:
    noun = forest.kind.removesuffix("s")
    found = f"1 {noun}" if len(forest) == 1 else f"{len(forest):,} {forest.kind}"
    text = f"{found} in {len(forest.data):,} series"
    if forest.epsilon is None:
        text += f" at separation {forest.separation:g}"
    else:
        text += f" at epsilon {forest.epsilon:g} {forest.data.attrs.get('units', '')}".rstrip()
    text += "" if forest.profile is None else ", chosen automatically"
    text += "." if forest.weights is None else f", with {forest.weighting} weights."
    if forest.absent:
        from gpu_trends.drawing.trends.captions import absent

        text += f" In no {noun}: {absent(forest)} (see --start)."
    return text


def _branches(forest: "gt.Forest", style: TrendStyle, by: str | None) -> str:
    """The branches that the picture would show, a row each."""
    import pandas as pd

    from gpu_trends.drawing.trends import branches, captions
    from gpu_trends.drawing.trends.dating import Dating

    found, dating = branches.find_branches(forest, style.branches), Dating(forest)
    texts = [text.replace("\n", " · ") for text in captions.caption(forest, found, by).texts]
    width = max(map(len, texts), default=0)
    rows = [
        {
            "id": branch.trends[0],
            "forks from": found.branches[branch.parent].trends[0] if branch.parent >= 0 else "",
            "start": dating.date(branch.x[0]),
            "end": dating.end(branch),
            "support": f"{branch.supports[0]:,}",
            "last mean": f"{branch.last.points[-1, 1]:.5g}",
            "ends with".ljust(width): text.ljust(max(width, len("ends with"))),
        }
        for branch, text in zip(found.branches, texts, strict=True)
    ]
    lines = pd.DataFrame(rows).to_string(index=False).splitlines() if rows else []
    note = "A row is a chain of trends without a fork. -o FILE.csv lists every trend."
    if forest.kind == "bundles":
        note = "-o FILE.csv lists every bundle, and -o FILE.nc also has their members."
    if found.undrawn.size:
        note += f"\nNot listed: {captions.left_out(found)}."
    if short := captions.not_in_lines(forest, found):
        note += f"\n{short}"
    return "\n".join(["", *map(str.rstrip, lines), "", note])
