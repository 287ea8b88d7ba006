"""`gpu-trends demo`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click
from click.core import ParameterSource

from gpu_trends.cli.options import (
    backend_option,
    output_option,
    refuse_overwriting,
    series_weights_option,
)
from gpu_trends.cli.serve import run, server_options
from gpu_trends.cli.trends import SUFFIXES, present

if TYPE_CHECKING:
    import xarray as xr

    from gpu_trends.dashboard.library import Library
    from gpu_trends.data.demo import Example


@click.command(short_help="Try it on real model output, with no file of your own.")
@click.option(
    "--synthetic", metavar="N", type=click.IntRange(min=1), help="Use N made-up series instead."
)
@series_weights_option("equal")
@backend_option
@output_option(*SUFFIXES)
@server_options
def demo(
    synthetic: int | None,
    series_weights: str,
    backend: str,
    outputs: tuple[Path, ...],
    **serving: Any,
) -> None:
    """Open the dashboard on warming over North America in two Met Office climate runs.

    Each of 1,813 grid cells is a series, once without mitigation (A1B) and once with strong
    mitigation (E1). The runs come with the package iris-sample-data. With -o, the trends
    are written and there is no dashboard.
    """
    if not outputs:
        source = click.get_current_context().get_parameter_source("series_weights")
        if source is ParameterSource.COMMANDLINE:
            raise click.UsageError(
                "--series-weights is for -o. In the dashboard, choose the weights under Data."
            )
        run(demo_library(synthetic, backend), **serving)
        return
    from gpu_trends.requests.steps import known
    from gpu_trends.requests.trends import Detection, TrendsRequest

    refuse_overwriting([], outputs)
    data, title, groups, epsilon, *_ = _example(synthetic)
    click.echo(title)
    request = TrendsRequest(
        data=known(data),
        detection=Detection(epsilon, groups=groups),
        series_weights=series_weights,
        look={"title": title},
        backend=backend,
    )
    present(request, outputs)


def demo_library(synthetic: int | None, backend: str) -> "Library":
    """Return the demo's data as it was recorded, with its preparation as settings."""
    from gpu_trends.dashboard.library import Library, Variable
    from gpu_trends.data import demo as source
    from gpu_trends.requests.steps import imported

    written = imported(source.__name__, "demo")
    if synthetic is not None:
        data, title, *_ = source.made_up(synthetic)
        variable = Variable(lambda: data, written.made_up(synthetic).data)
        variables = {str(data.name or "value"): variable}
        return Library(variables, title, backend=backend, settings={"trends.groups": ""})
    # A link that names no variable is from when the demo began with data that was prepared.
    prepared, old = cache(source.met_office), written.met_office()
    annual = Variable(lambda: cast("xr.DataArray", prepared().unsmoothed), old.unsmoothed)
    variables = {
        "temperature": Variable(source.runs, written.runs(), "from the package iris-sample-data"),
        "air_temperature": Variable(
            lambda: prepared().data, old.data, unsmoothed=annual, retired="31-year mean warming"
        ),
    }
    return Library(
        variables,
        source.TITLE,
        anomaly="{}:{}".format(*source.BASE),
        smooth=source.WINDOW,
        backend=backend,
        settings={"trends.groups": "scenario", "trends.epsilon": source.EPSILON},
        unsaid={"variable": "air_temperature", "anomaly": "", "smooth": 1},
    )


def _example(synthetic: int | None) -> "Example":
    from gpu_trends.data import demo as source

    return source.met_office() if synthetic is None else source.made_up(synthetic)
