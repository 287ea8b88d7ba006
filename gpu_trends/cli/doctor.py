"""`gpu-trends doctor` and `gpu-trends bench`: does it work on this machine, and how fast?"""

from collections.abc import Iterable, Sequence

import click

from gpu_trends import backends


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
    from gpu_trends.diagnosis import checks, wording

    _print(wording.machine())
    names, failures = names or _working(("cuda", "numba")), 0
    for name in _gpus(names):
        _print(["", *wording.choices(name)])
    for name in names:
        outcomes = checks.run(name)
        _print(["", *wording.outcomes(name, outcomes)])
        failures += sum(bool(outcome.problem) for outcome in outcomes)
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
    from gpu_trends.diagnosis import choosing, timing, wording

    _print(wording.machine())
    for name in (_gpus(names) or ["cuda"]) if calibrate else []:
        click.echo(f"\nSaved the rates of {name} in {choosing.calibrate(name)}.")
        _print(["", *wording.choices(name)])
    rows = timing.run(names or _working(backends.NAMES[::-1]), scale)
    columns = list(dict.fromkeys(column for row in rows for column in row.seconds))
    click.echo("\nMilliseconds for float32 series × steps, the best of up to three warm calls:\n")
    cells = [[row.job, *(_milliseconds(row.seconds.get(c)) for c in columns)] for row in rows]
    _print(wording.table(["Job", *columns], cells))
    if problems := [problem for row in rows for problem in row.problems]:
        raise click.ClickException(f"Results differ from {columns[0]}'s. {'; '.join(problems)}.")
    if len(columns) > 1:
        click.echo("\nAll results agree.")


def _working(names: Sequence[str]) -> list[str]:
    return [name for name in names if backends.why_not(name) is None]


def _gpus(names: list[str]) -> list[str]:
    return [name for name in names if name.startswith("cuda")]


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


def _milliseconds(seconds: float | None) -> str:
    return "too large" if seconds is None else f"{seconds * 1000:,.1f}"
