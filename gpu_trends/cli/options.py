"""Options that several commands share, other than those for reading data."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpu_trends import backends
from gpu_trends.drawing.styles import PICTURES

if TYPE_CHECKING:
    from gpu_trends.requests.request import Request

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _known_backend(_: click.Context, __: click.Parameter, name: str) -> str:
    backends.check_name(name)
    return name


backend_option = click.option(
    "--backend",
    metavar=f"[auto|{'|'.join(backends.NAMES)}|cuda:N]",
    callback=_known_backend,
    default="auto",
    show_default=True,
    help="What does the work. All give the same answers.",
)


def time_ends(text: str) -> tuple[str | None, str | None]:
    """FROM:TO as two times, with None for one that is left out."""
    from gpu_trends.data.time.periods import parse_range

    if (ends := parse_range(text)) is None:
        raise click.BadParameter(f"{text!r} is not of the form FROM:TO.")
    return ends.start, ends.stop


def value_ends(text: str) -> tuple[float | None, float | None]:
    """LOW:HIGH as two numbers, with None for one that is left out."""
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not LOW:HIGH in numbers.") from None
    return low, high


def values_option(name: str, help: str) -> Decorator:
    """An option LOW:HIGH, of which either end may be left out."""

    def parse(_: click.Context, __: click.Parameter, text: str | None) -> Any:
        return None if text is None else value_ends(text)

    return click.option(name, metavar="LOW:HIGH", callback=parse, help=help)


title_option = click.option("--title", help="The picture's title.")
value_range_option = values_option("--value-range", "The values to draw. An end may be left out.")


def paper() -> dict[str, Any]:
    """The running command's keywords for `views.save`."""
    meta = click.get_current_context().meta
    return {"size": meta.get("inches"), "dpi": meta.get("dpi")}


def wrote(path: Path) -> None:
    click.echo(f"Wrote {path}", err=True)


def write_all(request: "Request", outputs: Iterable[Path], *, view_first: bool = True) -> None:
    """Write the numbers, and then the pictures.

    With `view_first`, a mistake in what to draw is refused before any file is written. Without it,
    such a mistake does not lose the numbers.
    """
    pictures = [path for path in outputs if path.suffix.lower() in PICTURES]
    if pictures and view_first:
        request.drawing()
    for path in (*(path for path in outputs if path not in pictures), *pictures):
        request.write(path, **paper())
        wrote(path)


def choice_option(name: str, choices: Iterable[str], help: str, **more: Any) -> Decorator:
    """An option whose default is the first of its choices, unless `more` says otherwise."""
    names = list(choices)
    options = {"default": names[0], "show_default": True, **more}
    return click.option(name, type=click.Choice(names), help=help, **options)


def series_weights_option(default: str) -> Decorator:
    return click.option(
        "--series-weights",
        metavar="[auto|equal|area|NAME]",
        default=default,
        show_default=True,
        help="How much each series counts: equally, by its cell's area, or with one vote for each "
        "value of a coordinate such as model. auto is area on a grid, and otherwise equal.",
    )


def prepare_observed_option(default: bool) -> Decorator:
    return click.option(
        "--prepare-observed/--no-prepare-observed",
        default=default,
        show_default=True,
        help="Give the observed file the same --resample, --anomaly, --smooth and so on.",
    )


def output_option(*suffixes: str) -> Decorator:
    """`-o`, passed on as the tuple `outputs` and checked before any work is done."""

    def check(context: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> Any:
        for path in paths:
            if path.suffix.lower() not in suffixes:
                raise click.BadParameter(f"{path} must end with one of {', '.join(suffixes)}.")
            if path.is_dir() and path.suffix.lower() != ".zarr":
                raise click.BadParameter(f"{path} is a folder. Give the name of a file.")
            if not path.parent.is_dir():
                raise click.BadParameter(f"The folder {path.parent} does not exist.")
            if not os.access(path.resolve().parent, os.W_OK):
                raise click.BadParameter(f"The folder of {path} cannot be written to.")
        return paths

    def remember(context: click.Context, option: click.Parameter, given: Any) -> None:
        context.meta[str(option.name)] = given

    remembered = partial(click.option, expose_value=False, callback=remember)
    positive = click.FloatRange(0, min_open=True)
    inches = remembered(
        "--inches",
        type=positive,
        nargs=2,
        metavar="WIDTH HEIGHT",
        help="Lay pictures out for print at exactly this size, as in 3.4 2.8 for one column.",
    )
    dpi = remembered(
        "--dpi",
        type=positive,
        help="The dots to an inch of pictures.  [default: 160, or 300 with --inches]",
    )
    overwrite = remembered(
        "--overwrite",
        is_flag=True,
        help="Let -o replace NetCDF or Zarr that is no result of gpu-trends, or a protected file.",
    )
    output = click.option(
        "-o",
        "--output",
        "outputs",
        multiple=True,
        type=click.Path(path_type=Path),
        callback=check,
        help=f"Write a file, of the kind that its extension says: {', '.join(suffixes)}. "
        "Repeat for several. Without it, a short table is printed.",
    )
    return lambda command: output(inches(dpi(overwrite(command))))


def refuse_overwriting(inputs: Iterable[Path | str], outputs: Iterable[Path]) -> None:
    """Raise if an output is an input under any name, or lies in one, or holds one.

    Without --overwrite, also raise if it would replace other data.
    """
    from gpu_trends.data.write.replacing import check_replaceable

    targets = [(path, _lineage(path)) for path in outputs]
    for source in inputs if targets else ():
        own = _lineage(Path(source))
        for path, lineage in targets:
            if own[0] in lineage or lineage[0] in own:
                raise click.UsageError(
                    f"Writing {path} would overwrite the input {source}. Choose another output."
                )
    context = click.get_current_context(silent=True)
    if not (context and context.meta.get("overwrite")):
        for path, _ in targets:
            check_replaceable(path, "add --overwrite")


def _lineage(path: Path) -> list[object]:
    """What a path and the folders above it are on disk, whatever links or case they go by."""
    real = path.expanduser().resolve()
    stats = ((each, each.stat() if each.exists() else None) for each in (real, *real.parents))
    return [(stat.st_dev, stat.st_ino) if stat and stat.st_ino else each for each, stat in stats]
