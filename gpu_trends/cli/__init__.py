"""The `gpu-trends` command. Commands import the engine only when they run, so help is instant."""

import atexit
import gc
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

import gpu_trends
from gpu_trends import advice, progress, stopping
from gpu_trends.cli.demo import demo
from gpu_trends.cli.doctor import bench, doctor
from gpu_trends.cli.info import info
from gpu_trends.cli.maps import MEASURING
from gpu_trends.cli.pairs import diff
from gpu_trends.cli.serve import serve
from gpu_trends.cli.summary import summary
from gpu_trends.cli.trends import bundles, trends
from gpu_trends.cli.triangles import triangle

COMMANDS: tuple[click.Command, ...] = (
    bench,
    bundles,
    demo,
    diff,
    doctor,
    info,
    serve,
    summary,
    trends,
    triangle,
    *MEASURING,
)


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(gpu_trends.__version__, prog_name="gpu-trends")
def cli() -> None:
    """See what is in a large ensemble of time series."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A user's mistake is one line, not a traceback."""
    if arguments is None:
        # The process is ours. Collecting garbage among the libraries' objects, as they load and
        # again at exit, took a quarter of a short command's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        stopping.end_on_signals()
    typed = sys.argv[1:] if arguments is None else list(arguments)
    try:
        with advice.addressing("command"), progress.reporting(_progress_bar), _notices():
            return (
                cli.main(arguments, prog_name="gpu-trends", standalone_mode=False, obj=typed) or 0
            )
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("Interrupted.", 130)
    except (ValueError, OSError, MemoryError) as error:
        return _fail(str(error) or type(error).__name__, 1)


def _fail(message: str, status: int) -> int:
    click.echo(f"gpu-trends: {' '.join(message.split())}", err=True)
    return status


@contextmanager
def _notices() -> Iterator[None]:
    """Show what the package logs, on standard error."""
    logger, handler = logging.getLogger("gpu_trends"), logging.StreamHandler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _progress_bar(description: str, total: float) -> Iterator[progress.Advance]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}"
    if isinstance(total, progress.Bytes):
        layout = "{desc} {percentage:3.0f}% |{bar:30}| {n_fmt}B of {total_fmt}B, {remaining} left"
    with tqdm(
        desc=description,
        total=total,
        bar_format=layout,
        unit_scale=True,
        delay=1,
        leave=False,
        miniters=0,
        disable=not sys.stderr.isatty(),
    ) as bar:
        yield bar.update
