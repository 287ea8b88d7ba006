"""A forest as the command line gives it: a summary, a short table, and files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import gpu_trends as gt
from gpu_trends.cli.options import PICTURES, wrote
from gpu_trends.drawing.trends.style import TrendStyle

SUFFIXES = (".csv", ".nc", *PICTURES)


def is_saved(file: str) -> bool:
    """Whether a file is a saved forest, and not data."""
    if Path(file).suffix.lower() != ".nc" or not Path(file).is_file():
        return False
    import netCDF4

    from gpu_trends.trends.storage import KIND

    try:
        with netCDF4.Dataset(file) as dataset:
            return getattr(dataset, "gpu_trends_result", None) == KIND
    except OSError:  # reading it as data will say what is wrong
        return False


def present(
    forest: "gt.Forest", outputs: Sequence[Path], style: TrendStyle, **drawing: Any
) -> None:
    """Say what was found, then write each output, or print the branches if there is none."""
    from gpu_trends.data.saving import write_csv

    click.echo(_summary(forest))
    if not outputs:
        click.echo(_branches(forest, style, drawing.get("by")))
    view = None
    # Results first, so that a mistake in what to draw does not lose them.
    for path in sorted(outputs, key=lambda path: SUFFIXES.index(path.suffix.lower())):
        if path.suffix.lower() == ".csv":
            write_csv(forest.to_dataframe().reset_index(), path)
        elif path.suffix.lower() == ".nc":
            forest.save(path)
        else:
            view = gt.views.trends(forest, style, **drawing) if view is None else view
            gt.views.save(view, path)
        wrote(path)


def write_profile(forest: "gt.Forest", path: Path) -> None:
    """Write the profile from which epsilon was chosen, or else one with the forest's settings."""
    from gpu_trends.data.saving import write_csv

    table, groups = forest.profile, forest.groups
    if table is None:
        labels = None if groups is None else groups.where(groups != "")
        table = gt.granularity_profile(
            forest.data, start=forest.start, groups=labels, restart=forest.restart
        )
    if path.suffix.lower() == ".csv":
        write_csv(table.reset_index(), path)
    else:
        shown = table if forest.profile is None else forest
        gt.views.save(gt.views.granularity_profile(shown, epsilon=forest.epsilon), path)
    wrote(path)


def _summary(forest: "gt.Forest") -> str:
    epsilon = f"{forest.epsilon:g} {forest.data.attrs.get('units', '')}".strip()
    text = f"{len(forest):,} trend{'s' * (len(forest) != 1)} in {len(forest.data):,} series"
    text += f" at epsilon {epsilon}" + (
        "." if forest.profile is None else ", chosen automatically."
    )
    if forest.absent:
        from gpu_trends.drawing.trends.captions import absent

        text += f" In no trend: {absent(forest)} (see --start)."
    return text


def _branches(forest: "gt.Forest", style: TrendStyle, by: str | None) -> str:
    """The branches that the picture would show, a row each."""
    import pandas as pd

    from gpu_trends.data.axis import format_position
    from gpu_trends.drawing.trends import branches, captions

    found, time = branches.find_branches(forest, style.branches), forest.data["time"]
    texts = [text.replace("\n", " · ") for text in captions.caption(forest, found, by).texts]
    width = max(map(len, texts), default=0)
    rows = [
        {
            "id": branch.trends[0],
            "forks from": found.branches[branch.parent].trends[0] if branch.parent >= 0 else "",
            "start": format_position(branch.x[0], time),
            "end": format_position(branch.x[-1], time),
            "support": f"{branch.supports[0]:,}",
            "last mean": f"{branch.band.mean[-1]:.5g}",
            "ends with".ljust(width): text.ljust(max(width, len("ends with"))),
        }
        for branch, text in zip(found.branches, texts, strict=True)
    ]
    lines = pd.DataFrame(rows).to_string(index=False).splitlines() if rows else []
    note = "A row is a chain of trends without a fork. -o FILE.csv lists every trend."
    if found.undrawn.size:
        note += f"\nNot listed: {captions.left_out(found)}."
    return "\n".join(["", *map(str.rstrip, lines), "", note])
