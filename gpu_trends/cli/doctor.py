"""`gpu-trends doctor` and `gpu-trends bench`: does it work on this machine, and how fast?"""

from collections.abc import Sequence

import click

from gpu_trends import backends
from gpu_trends.backends import rates


def _named(context: click.Context, _: click.Parameter, names: tuple[str, ...]) -> list[str]:
    for name in names:
        if name == "auto":
            raise click.BadParameter(f"Name one of {', '.join(backends.NAMES)}.")
        backends.resolve(name, None)
    return list(dict.fromkeys(names))


_backends_option = click.option(
    "--backend",
    "names",
    multiple=True,
    metavar="NAME",
    callback=_named,
    help="Only this back end, which must work: cuda, cuda:1 for one GPU of several, numba or "
    "numpy. Repeat for several. By default, all that work here.",
)


@click.command()
@_backends_option
def doctor(names: list[str]) -> None:
    """Check every kernel on this machine against NumPy.

    Also lists the versions, the GPUs, why a back end cannot run, and which jobs auto would send to
    a GPU. The first run compiles every kernel, which can take a few minutes. The exit status is 1
    if a check fails.
    """
    from gpu_trends.diagnosis import checks

    _print_machine()
    names, failures = names or _working(("cuda", "numba")), 0
    for name in _gpus(names):
        _print_choices(name)
    for name in names:
        outcomes = checks.run(name)
        failed = [outcome for outcome in outcomes if outcome.problem]
        passed = len(outcomes) - len(failed)
        click.echo(f"\n{name}: {passed} of {len(outcomes)} checks agree with NumPy.")
        for outcome in failed:
            click.echo(f"  FAILED {outcome.name} ({outcome.problem})")
        failures += len(failed)
    if failures:
        raise click.ClickException("Some checks failed. Please report this with the output above.")


@click.command()
@_backends_option
@click.option(
    "--scale",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=1.0,
    show_default=True,
    help="Multiply the work of every job. A GPU may need 10 or more; leave numpy out then.",
)
@click.option(
    "--calibrate",
    is_flag=True,
    help="Also measure a core, the GPU and the copies between them, and save these rates for auto "
    "to choose by.",
)
def bench(names: list[str], scale: float, calibrate: bool) -> None:
    """Time the back ends side by side, on made-up data.

    Prints a Markdown table to paste into a report. The exit status is 1 if results differ.
    """
    from gpu_trends.diagnosis import choosing, timing

    _print_machine()
    for name in (_gpus(names) or ["cuda"]) if calibrate else []:
        click.echo(f"\nSaved the rates of {name} in {choosing.calibrate(name)}.")
        _print_choices(name)
    rows = timing.run(names or _working(backends.NAMES[::-1]), scale)
    columns = list(dict.fromkeys(column for row in rows for column in row.seconds))
    click.echo("\nMilliseconds for float32 series × steps, the best of up to three warm calls:\n")
    _print_table(
        ["Job", *columns],
        [[row.job, *(_milliseconds(row.seconds.get(c)) for c in columns)] for row in rows],
    )
    if problems := [problem for row in rows for problem in row.problems]:
        raise click.ClickException(f"Results differ from {columns[0]}'s. {'; '.join(problems)}.")
    if len(columns) > 1:
        click.echo("\nAll results agree.")


def _working(names: Sequence[str]) -> list[str]:
    return [name for name in names if backends.why_not(name) is None]


def _gpus(names: list[str]) -> list[str]:
    return [name for name in names if name.startswith("cuda")]


def _print_choices(name: str) -> None:
    from gpu_trends.diagnosis import choosing

    title, known, measured = choosing.card(name)
    source = "measured" if measured else "assumed until you run gpu-trends bench --calibrate"
    click.echo(
        f"\nRates for {title}, {source}.\n"
        f"Each second, a core sums {known.core:.2g} values, and {rates.cores()} are in use. "
        f"The GPU sums {known.gpu:.2g}\nor does {known.float64:.2g} float64 operations, takes "
        f"{known.upload / 1e9:.2g} GB and returns {known.download / 1e9:.2g} GB.\n\n"
        f"For host data, auto takes the GPU if it would save {1000 * rates.MARGIN:.0f} ms. "
        "These milliseconds are estimates:\n"
    )
    _print_table(
        ["Job", "CPU", "GPU's copies", "GPU's kernels", "auto"],
        [
            [job, *(f"{1000 * x:,.0f}" for x in seconds), "cuda" if seconds.gains else "numba"]
            for job, seconds in choosing.examples(known)
        ],
    )


def _print_machine() -> None:
    from gpu_trends.diagnosis import machine

    for heading, fact in machine.describe():
        click.echo(f"{heading:<12}{fact}")


def _milliseconds(seconds: float | None) -> str:
    return "too large" if seconds is None else f"{seconds * 1000:,.1f}"


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    first, *widths = (max(map(len, column)) for column in zip(header, *rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in widths)]
    for name, *cells in (header, rule, *rows):
        click.echo(f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |")
