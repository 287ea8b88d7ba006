"""Options that several commands share, other than those for reading data."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gpu_trends import backends

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

backend_option = click.option(
    "--backend",
    type=click.Choice(["auto", *backends.NAMES]),
    default="auto",
    show_default=True,
    help="What does the work. All give the same answers.",
)


def output_option(*suffixes: str) -> Decorator:
    """`-o`, passed on as the tuple `outputs` and checked before any work is done."""

    def check(context: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> Any:
        for path in paths:
            if path.suffix.lower() not in suffixes:
                raise click.BadParameter(f"{path} must end with one of {', '.join(suffixes)}.")
            if not path.parent.is_dir():
                raise click.BadParameter(f"The folder {path.parent} does not exist.")
        return paths

    return click.option(
        "-o",
        "--output",
        "outputs",
        multiple=True,
        type=click.Path(path_type=Path),
        callback=check,
        help=f"Write a file, of the kind that its extension says: {', '.join(suffixes)}. "
        "Repeat for several. Without it, a short table is printed.",
    )
