"""The arguments and options with which every command reads its data."""

import functools
from collections.abc import Callable
from typing import Any

import click

import gpu_trends as gt


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command FILES and the options for reading them, and call it with `data`."""

    @click.argument("files", nargs=-1, required=True)
    @click.option("--var", help="The variable or column with the values.")
    @click.option("--time", help="The dimension or column with the times.")
    @functools.wraps(command)
    def wrapper(files: tuple[str, ...], var: str | None, time: str | None, **others: Any) -> None:
        command(data=gt.load(list(files), var, time), **others)

    return wrapper
