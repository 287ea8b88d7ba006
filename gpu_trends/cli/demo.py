"""`gpu-trends demo`."""

from pathlib import Path

import click

import gpu_trends as gt
from gpu_trends.cli import forests
from gpu_trends.cli.options import backend_option, output_option
from gpu_trends.views.branching.style import TrendStyle

PICTURE = "gpu-trends-demo.png"


@click.command(short_help="Try it on real model output, with no file of your own.")
@click.option(
    "--synthetic", metavar="N", type=click.IntRange(min=1), help="Use N made-up series instead."
)
@backend_option
@output_option(*forests.SUFFIXES)
def demo(synthetic: int | None, backend: str, outputs: tuple[Path, ...]) -> None:
    """Draw the trends of warming over North America in two Met Office climate runs.

    Each of 1,813 grid cells is a series, once without mitigation (A1B) and once with strong
    mitigation (E1). The runs come with the package iris-sample-data. Without -o, the
    picture is gpu-trends-demo.png.
    """
    from gpu_trends.data import demo as source

    example = source.met_office() if synthetic is None else source.made_up(synthetic)
    click.echo(example.title)
    forest = gt.find_trends(example.data, example.epsilon, groups=example.groups, backend=backend)
    forests.present(forest, outputs, TrendStyle(), title=example.title)
    if not outputs:
        gt.views.save(gt.views.trends(forest, title=example.title), PICTURE)
        click.echo(f"Wrote {PICTURE}", err=True)
