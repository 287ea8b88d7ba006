"""`gpu-trends info`: how files were understood."""

from typing import TYPE_CHECKING

import click

from gpu_trends.cli.inputs import printable, reads_data

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@reads_data
def info(data: "xr.DataArray") -> None:
    """Show how FILES are understood, and each guess that was made.

    Override a guess with --var, --time or --assume GUESS=VALUE. The same options work on every
    command.
    """
    for label, text in _summary(data):
        click.echo(f"{label:<10} {printable(text)}")
    if guesses := data.attrs.get("guesses", "").splitlines():
        click.echo("\nGuesses (override with --var, --time or --assume GUESS=VALUE)")
        for guess in guesses:
            click.echo(f"  {printable(guess)}")


def _summary(data: "xr.DataArray") -> list[tuple[str, str]]:
    import numpy as np
    import pandas as pd

    from gpu_trends.data.read.options import listing
    from gpu_trends.data.time import axis, time_dimension

    time = data["time"]
    ends = " to ".join(time_dimension.label(each) for each in time.values[[0, -1]])
    step = axis.frequency(time)
    about = [f"{time.size:,} samples", ends, f"one a {step}" if step else ""]
    about.append(f"{axis.calendar(time)} calendar" if axis.calendar(time) else "")
    if not step and not axis.calendar(time):
        about.append(f"unit: {axis.unit(time)}")
    rows = [
        ("Variable", str(data.attrs.get("long_name") or data.name or "unnamed")),
        ("Units", str(data.attrs.get("units") or "not stated (give them with --units)")),
        ("Series", f"{data.sizes['series']:,}: {listing(data['series'].values, 4)}"),
    ]
    for name, coordinate in data.coords.items():
        if coordinate.dims == ("series",) and name != "series":
            values = pd.unique(coordinate.values)
            shown = (
                listing(map(time_dimension.label, values[:6]), 5)
                if values.size <= 6
                else listing(values, 5)
            )
            if values.dtype.kind in "fiu" and values.size > 5:
                shown = (
                    f"{values.size:,} values from {np.nanmin(values):g} to {np.nanmax(values):g}"
                )
            rows.append(("", f"{name}: {shown}"))
    rows.append(("Time", ", ".join(filter(None, about))))
    if data.chunks is not None:
        return [*rows, ("Values", f"{data.dtype}, left on disk until they are needed")]
    values = data.values
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    absent = np.count_nonzero(np.isnan(values))
    first = ", ".join(f"{value:.7g}" for value in values[0, :5])
    return [
        *rows,
        ("Values", f"{low:.7g} to {high:.7g}, {data.dtype}, {absent:,} of {data.size:,} missing"),
        ("First", f"{first} (of {data['series'].values[0]})"),
    ]
