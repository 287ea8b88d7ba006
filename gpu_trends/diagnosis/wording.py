"""Put what `doctor` finds into lines of text, for the terminal or for a report."""

from collections.abc import Iterator, Sequence

from gpu_trends.backends import rates
from gpu_trends.diagnosis import choosing
from gpu_trends.diagnosis.checks import Checked
from gpu_trends.diagnosis.machine import describe


def machine() -> list[str]:
    """List the hardware, the versions and the back ends."""
    return [f"{heading:<12}{fact}" for heading, fact in describe()]


def choices(name: str) -> Iterator[str]:
    """Give the rates of a back end's GPU, and what `auto` makes of them."""
    title, known, measured = choosing.card(name)
    source = "measured" if measured else "assumed until you run gpu-trends bench --calibrate"
    yield f"Rates for {title}, {source}."
    yield speeds(known)
    yield (
        f"\nFor host data, auto takes the GPU if it would save {1000 * rates.MARGIN:.0f} ms. "
        "These milliseconds are estimates:\n"
    )
    yield from table(
        ["Job", "CPU", "GPU's copies", "GPU's kernels", "auto"],
        [
            [job, *(f"{1000 * x:,.0f}" for x in seconds), "cuda" if seconds.gains else "numba"]
            for job, seconds in choosing.examples(known)
        ],
    )


def speeds(known: rates.Rates) -> str:
    return (
        f"Each second, a core sums {known.core:.2g} values, and {rates.cores()} are in use. "
        f"The GPU sums {known.gpu:.2g}\nor does {known.float64:.2g} float64 operations, takes "
        f"{known.upload / 1e9:.2g} GB and returns {known.download / 1e9:.2g} GB."
    )


def outcomes(name: str, found: Sequence[Checked]) -> Iterator[str]:
    """Count the checks that a back end passed, and name the others."""
    failed = [outcome for outcome in found if outcome.problem]
    yield f"{name}: {len(found) - len(failed)} of {len(found)} checks agree with NumPy."
    for outcome in failed:
        yield f"  FAILED {outcome.name} ({outcome.problem})"


def table(header: list[str], rows: list[list[str]]) -> Iterator[str]:
    """Lay out a Markdown table whose columns also line up as plain text."""
    first, *widths = (max(map(len, column)) for column in zip(header, *rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in widths)]
    for name, *cells in (header, rule, *rows):
        yield f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |"
