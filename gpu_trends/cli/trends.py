"""`gpu-trends trends`."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import gpu_trends as gt
from gpu_trends.cli import forests
from gpu_trends.cli.inputs import reads_data
from gpu_trends.cli.options import (
    PICTURES,
    backend_option,
    output_option,
    refuse_overwriting,
    time_ends,
    title_option,
    value_ends,
    value_range_option,
)
from gpu_trends.drawing.trends.style import CHOICES, TrendStyle

if TYPE_CHECKING:
    import xarray as xr

_STYLE = tuple(field.name for field in dataclasses.fields(TrendStyle))
_DRAWING = ("by", "highlight", "front", "back", "dim", "value_range", "title")
# All that can change without detecting again.
_AFTERWARDS = ("min_support", "min_duration", "outputs", "profile", *_STYLE, *_DRAWING)


def _values(text: str) -> tuple[float, float]:
    low, high = value_ends(text)
    return -math.inf if low is None else low, math.inf if high is None else high


def _times(text: str) -> tuple[Any, Any]:
    first, last = time_ends(text)
    return first or -math.inf, last or math.inf


def _intervals(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Any]:
    return [_values(text) for text in texts]


def _brushes(_: click.Context, __: click.Parameter, given: tuple[Any, ...]) -> list[Any]:
    return [gt.Brush(_times(time), _values(value), mode) for mode, time, value in given]


def _profile(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".csv", *PICTURES):
        raise click.BadParameter(f"{path} must end with one of .csv, .png, .svg, .html.")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"The folder {path.parent} does not exist.")
    return path


def _choice(name: str, help: str) -> Any:
    kind, default = click.Choice(CHOICES[name]), getattr(TrendStyle, name)
    return click.option(f"--{name}", type=kind, default=default, show_default=True, help=help)


def _off(name: str, help: str) -> Any:
    return click.option(f"--no-{name}", name, flag_value=False, default=True, help=help)


def _ids(name: str, help: str) -> Any:
    return click.option(f"--{name}", metavar="ID", type=int, multiple=True, help=help)


def _or_saved_forest(command: Callable[..., None]) -> Callable[..., None]:
    """Show a saved forest again, where `command` would read it as data."""

    @functools.wraps(command)
    def wrapper(files: tuple[str, ...], **options: Any) -> None:
        if profile := options["profile"]:
            from gpu_trends.data.files import expand

            refuse_overwriting(expand(files), [profile])
            if profile.resolve() in [path.resolve() for path in options["outputs"]]:
                raise click.UsageError(f"{profile} is named for both the trends and the profile.")
        if len(files) > 1 or not forests.is_saved(files[0]):
            command(files=files, **options)
            return
        refuse_overwriting([Path(files[0])], options["outputs"])
        context = click.get_current_context()
        for option in context.command.params:
            given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
            if given and option.name not in ("files", *_AFTERWARDS):
                raise click.UsageError(
                    f"{files[0]} is a saved forest, which {option.opts[-1]} cannot change. "
                    "Give the original data instead."
                )
        limits = {name: options[name] for name in ("min_support", "min_duration")}
        _present(gt.open_forest(files[0]).filter(**limits), [], options)

    return wrapper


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
@click.option("--min-support", metavar="N", type=int, help="Hide trends of fewer series.")
@click.option(
    "--min-duration",
    type=float,
    help="Hide trends that end sooner than this after the start, in years for dates.",
)
@click.option("--start", metavar="TIME", help="Begin here, which may be between samples.")
@click.option(
    "--group-by", metavar="NAME", help="Keep series apart that differ in this coordinate."
)
@click.option(
    "--group",
    "intervals",
    metavar="LOW:HIGH",
    multiple=True,
    callback=_intervals,
    help="Keep the series that start in this interval apart from others. Repeatable.",
)
@_off("restart", "A sub-trend need be connected only from its split on, not from the start.")
@click.option(
    "--brush",
    "brushes",
    metavar="MODE FROM:TO LOW:HIGH",
    multiple=True,
    callback=_brushes,
    type=(click.Choice(["all", "any", "deselect"]), str, str),
    help="Use only series that pass through every 'all' box, some 'any' box and no 'deselect' box. "
    "Repeatable.",
)
@backend_option
@output_option(*forests.SUFFIXES)
@click.option(
    "--profile",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_profile,
    help="Also write how the trends change with epsilon: .csv, .png, .svg or .html.",
)
@_choice("range", "The band around each centerline.")
@_choice("connectors", "How centerlines join at a fork.")
@click.option("--width", type=float, default=1.0, help="A factor on the width of centerlines.")
@click.option("--branches", metavar="N", type=int, help="Draw at most this many branch tips.")
@_off("opacity", "Do not make bands with less support fainter.")
@_off("wedges", "Do not fade the empty area before a fork.")
@_off("casing", "Leave out the white edges.")
@_off("background", "Leave out the series themselves.")
@_off("labels", "Do not say what branches hold.")
@click.option("--by", metavar="NAME", help="Colour and describe branches by this coordinate.")
@click.option("--highlight", metavar="ID", type=int, help="Mark this trend.")
@_choice("direction", "Which way the highlight runs from its trend.")
@_ids("front", "Draw this trend and its descendants over the others. Repeatable.")
@_ids("back", "Draw them under the others.")
@_ids("dim", "Draw them faintly.")
@value_range_option
@title_option
def trends(data: "xr.DataArray", brushes: list[Any], **options: Any) -> None:
    """Find the groups of series that move together, and when they part.

    FILES hold the series, or are one forest that `-o FILE.nc` saved, to filter and draw again.

    \b
    gpu-trends trends tas.csv --anomaly 1995:2014 --smooth 11 --group-by scenario -o trends.png
    gpu-trends trends tas.nc -e 0.2 --brush all 2090:2100 3: -o trends.csv -o forest.nc
    gpu-trends trends forest.nc --min-support 5 --range heatmap -o trends.html
    """
    _style(options)  # a mistake in it should not cost a detection
    if options["group_by"] and options["intervals"]:
        raise click.UsageError("Give either --group-by or --group, not both.")
    if brushes:
        selected = gt.brushed(data, brushes, backend=options["backend"]).values
        if not selected.any():
            raise click.UsageError("The brushes select no series. Widen them.")
        click.echo(f"The brushes select {selected.sum():,} of {len(data):,} series.", err=True)
        data = data[selected]
    settings = {name: options[name] for name in ("start", "restart", "backend")}
    settings["groups"] = options["group_by"] or options["intervals"] or None
    limits = {
        key: options[key] for key in ("min_support", "min_duration") if options[key] is not None
    }
    _present(gt.find_trends(data, options["epsilon"], **limits, **settings), brushes, options)


def _style(options: dict[str, Any]) -> TrendStyle:
    return TrendStyle(**{name: options[name] for name in _STYLE})


def _present(forest: "gt.Forest", brushes: list[Any], options: dict[str, Any]) -> None:
    outputs: tuple[Path, ...] = options["outputs"]
    drawing = {name: options[name] for name in _DRAWING}
    forests.present(forest, outputs, _style(options), brushes=brushes, **drawing)
    if options["profile"]:
        forests.write_profile(forest, options["profile"])
