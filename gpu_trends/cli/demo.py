"""`gpu-trends demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpu_trends.cli.options import backend_option, output_option, refuse_overwriting
from gpu_trends.cli.serve import run, server_options
from gpu_trends.cli.trends import SUFFIXES, present

if TYPE_CHECKING:
    from gpu_trends.dashboard.library import Library
    from gpu_trends.data.demo import Example


@click.command(short_help="Try it on real model output, with no file of your own.")
@click.option(
    "--synthetic", metavar="N", type=click.IntRange(min=1), help="Use N made-up series instead."
)
@backend_option
@output_option(*SUFFIXES)
@server_options
def demo(synthetic: int | None, backend: str, outputs: tuple[Path, ...], **serving: Any) -> None:
    """Open the dashboard on warming over North America in two Met Office climate runs.

    Each of 1,813 grid cells is a series, once without mitigation (A1B) and once with strong
    mitigation (E1). The runs come with the package iris-sample-data. With -o, the trends
    are written and there is no dashboard.
    """
    if not outputs:
        run(demo_library(synthetic, backend), **serving)
        return
    from gpu_trends.requests.steps import known
    from gpu_trends.requests.trends import Detection, TrendsRequest

    refuse_overwriting([], outputs)
    data, title, groups, epsilon, *_ = _example(synthetic)
    click.echo(title)
    detection, look = Detection(epsilon, groups=groups), {"title": title}
    present(
        TrendsRequest(data=known(data), detection=detection, look=look, backend=backend), outputs
    )


def demo_library(synthetic: int | None, backend: str) -> "Library":
    from gpu_trends.dashboard.library import Library, Variable

    data, title, groups, epsilon, annual, files = _example(synthetic)
    # The lines that make the data are not public, but a forest's file holds it.
    command = "gpu-trends demo" + (f" --synthetic {synthetic}" if synthetic else "")
    code, remark = 'gt.open_forest("demo.nc").data', f"from: {command} -o demo.nc"
    variable = Variable(lambda: data, code, remark)
    if annual is not None:
        runs = f'gt.anomalies(gt.load({list(files)!r}), 1961, 1990).drop_vars(["run", "name"])'
        code = f"{runs}.assign_coords({code}.isel(time=0, drop=True).coords)"
        variable = variable._replace(unsmoothed=Variable(lambda: annual, code, remark))
    variables = {str(data.name or "value"): variable}
    settings = {"trends.groups": groups or "", "trends.epsilon": epsilon}
    return Library(variables, title, backend=backend, settings=settings)


def _example(synthetic: int | None) -> "Example":
    from gpu_trends.data import demo as source

    return source.met_office() if synthetic is None else source.made_up(synthetic)
