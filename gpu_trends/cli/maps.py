"""A command for each measure, such as `gpu-trends slopes`, which gives a table or a map."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends.cli import warming
from gpu_trends.cli.inputs import prepared, print_notes, printable, reads_data
from gpu_trends.cli.options import (
    Decorator,
    backend_option,
    output_option,
    refuse_overwriting,
    series_weights_option,
    time_ends,
    title_option,
    values_option,
    write_all,
)
from gpu_trends.drawing.styles import PICTURES, PROJECTIONS, SCALES
from gpu_trends.measures import COMMANDS, REQUIRED, Measure, Setting

if TYPE_CHECKING:
    import xarray as xr

MOST_LISTED = 10  # series in the printed table
_LOOK = ("projection", "zoom", "scale", "limits", "step", "agreement", "title")


def _box(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not WEST,EAST,SOUTH,NORTH in degrees.") from None
    return west, east, south, north


def _pair(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    return None if text is None else time_ends(text)


def _one_or_list(_: click.Context, __: click.Parameter, values: tuple[float, ...]) -> Any:
    return values[0] if len(values) == 1 else list(values)


_KINDS: dict[str, dict[str, Any]] = {
    "number": {"type": float, "show_default": True},
    "count": {"type": int, "metavar": "N", "show_default": True},
    "flag": {"is_flag": True},
    "choice": {"show_default": True},
    "time": {"metavar": "TIME"},
    "base": {"metavar": "FROM:TO", "callback": _pair},
    "period": {"metavar": "FROM:TO", "callback": _pair},
    "level": {"type": float, "multiple": True, "callback": _one_or_list},
}
_SUMMARY = (
    click.option(
        "--over",
        metavar="NAME",
        multiple=True,
        help="Summarize each cell across this, such as member or model. Repeatable.",
    ),
    series_weights_option("auto"),
    click.option(
        "--agreement",
        type=float,
        help="Hatch where less than this share of the members agrees.  [default: 0.8]",
    ),
)
_OBSERVED = click.option(
    "--observed",
    metavar="FILE",
    help="Rank these observations among the members, place by place. They get the same "
    "--resample and --anomaly, and must be on the same grid.",
)
_PICTURE = (
    click.option("--projection", type=click.Choice(list(PROJECTIONS)), help="That of the map."),
    click.option("--zoom", metavar="W,E,S,N", callback=_box, help="The part to draw, in degrees."),
    click.option("--scale", type=click.Choice(list(SCALES)), help="The kind of colour scale."),
    values_option("--limits", "The ends of the colour scale. One may be left out."),
    click.option("--step", type=float, help="The width of each colour of a stepped scale."),
    title_option,
    backend_option,
    output_option(*PICTURES, ".csv", ".nc", ".zarr"),
)


def _options(setting: Setting) -> list[Decorator]:
    own = {**_KINDS[setting.kind], "help": setting.help}
    if setting.choices:
        own["type"] = click.Choice(setting.choices)
    if setting.default is not REQUIRED:
        own["default"] = setting.default
    elif setting.kind != "period":  # for which a level of warming may stand
        own["required"] = True
    option = click.option(f"--{setting.name.replace('_', '-')}", **own)
    return [option, *warming.OPTIONS] if setting.kind == "period" else [option]


def _command(measure: Measure) -> click.Command:
    own = [option for setting in measure.settings for option in _options(setting)]
    observed = [] if measure.form.members == "dates" else [_OBSERVED]

    def run(data: "xr.DataArray", outputs: tuple[Path, ...], **options: Any) -> None:
        _run(measure, data, outputs, options)

    summary = measure.help.splitlines()[0]
    named = click.command(measure.function, help=measure.help, short_help=summary)
    command: Any = run
    for decorate in reversed([*own, *_SUMMARY, *observed, *_PICTURE]):
        command = decorate(command)
    return named(reads_data(command))


def _run(
    measure: Measure, data: "xr.DataArray", outputs: tuple[Path, ...], options: dict[str, Any]
) -> None:
    from gpu_trends.maps import writing
    from gpu_trends.requests.maps import MapsRequest
    from gpu_trends.requests.steps import known

    pictures, over = [p for p in outputs if p.suffix.lower() in PICTURES], options["over"]
    drawn_over = _members(data, over) if pictures else over
    if not drawn_over and (options["series_weights"] != "auto" or options["agreement"] is not None):
        raise click.UsageError("--series-weights and --agreement are for --over. Add it.")
    settings = {setting.name: options[setting.name] for setting in measure.settings}
    for name in (setting.name for setting in measure.settings if setting.kind == "period"):
        settings[name] = known(warming.period(data, settings[name], options, outputs))
    request = MapsRequest(
        data=known(data),
        measure=measure,
        settings=settings,
        look={name: options[name] for name in _LOOK if options[name] is not None},
        **{name: options[name] for name in ("over", "series_weights", "backend")},
    )
    if path := options.get("observed"):
        if not over:
            raise click.UsageError("--observed is ranked among members. Name them with --over.")
        refuse_overwriting([Path(path)], outputs)
        print_notes(observed := prepared(gt.load(path)))
        request = replace(request, observed=known(observed))
    drawn = replace(request, over=drawn_over)
    print_notes(drawn.result())
    if pictures:
        drawn.drawing()  # a mistake in what to draw is refused before any file is written
    write_all(request, [path for path in outputs if path not in pictures])
    write_all(drawn, pictures)
    if drawn_over != over:
        middle = "median" if measure.form.members == "dates" else "mean"
        click.echo(
            f"Note: The map is the {middle} of the members. See --over and --select.", err=True
        )
    if not outputs:
        click.echo("\n".join(map(printable, writing.summary(request.result(), MOST_LISTED))))


def _members(data: "xr.DataArray", over: tuple[str, ...]) -> tuple[str, ...]:
    """Return what a map must be summarized over, to have one value in each place."""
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


MEASURING = tuple(map(_command, COMMANDS.values()))
