"""What each job asks of a CPU, a GPU and the bus between them, from which `auto` chooses.

Work is counted in *sums*: one is what ``values.sum()`` spends on a float32 value. The CPU's figures
were measured with Numba on one core. The GPU's are counted from docs/kernels.md, at one sum for
four bytes of its memory or a hundred instructions. They need only be right to a factor of two.
"""

from typing import NamedTuple

from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.catalog import STATISTICS


class Cost(NamedTuple):
    """Work that stays on the host whichever is chosen is left out."""

    cpu: float  # sums
    gpu: float  # sums, beside which the GPU's float64 units work
    float64: float  # operations on the GPU
    download: float = 0  # bytes
    upload: float = 0

    def times(self, count: float) -> "Cost":
        return Cost(*(count * part for part in self))

    def plus(self, other: "Cost") -> "Cost":
        return Cost(*(a + b for a, b in zip(self, other, strict=True)))


# For each interval of a whole triangle, of which half are empty. Other statistics are like "mean".
_INTERVAL = {
    "mean": Cost(4, 3, 3),
    "std": Cost(8, 3, 15),
    "var": Cost(8, 3, 10),
    "slope": Cost(20, 3, 30),
    "slope_p": Cost(190, 5, 300),
    "slope_p_ar1": Cost(240, 5, 350),
    "mann_kendall": Cost(16, 8, 10),
}
_FRAMES, _FRAME = 4, 600**2  # what an index is expected to be asked for


def operations(values: Array, count: float) -> Cost:
    """A job with a small result, of which only the number of simple operations is known."""
    return _reading(values).plus(Cost(4, 1, 1).times(count))


def trends(values: Array) -> Cost:
    return _reading(values, lazy_passes=10).plus(Cost(50, 8, 1).times(values.size))


def bundles(values: Array) -> Cost:
    return _reading(values).plus(Cost(10, 5, 25).times(values.size))


def triangles(values: Array, statistic: str, intervals: float) -> Cost:
    fields = _fields(values, statistic, intervals)
    return _reading(values).plus(fields)._replace(download=8 * len(values) * intervals)


def ensemble(values: Array, statistic: str | None, intervals: float, contest: bool = False) -> Cost:
    """A tally or a contest over all series' triangles. With no `statistic`, `values` are those."""
    cost = reducing = _reading(values).plus(Cost(5, 2, 4).times(len(values) * intervals))
    if statistic is not None:
        cost = reducing.plus(_fields(values, statistic, intervals))
        if not (contest or STATISTICS[statistic].test) and STATISTICS[statistic].indexed:
            # Numba tallies these as it computes them, many series side by side.
            cost = cost._replace(cpu=reducing.cpu + 10 * values.size)
        if STATISTICS[statistic].indexed:
            # The GPU neither writes nor reads these fields, but adds to a state for each 16 series.
            cost = cost._replace(gpu=cost.gpu - 3.5 * len(values) * intervals)
    return cost._replace(download=40 * intervals)


def index(values: Array, statistic: str) -> Cost:
    """Building an index and looking at it."""
    if is_lazy(values):  # it is built in this process, whatever GPUs the workers have
        return Cost(0, 0, 0)
    count, samples = values.shape
    asked = _FRAMES * min(samples**2, _FRAME)
    cost = _reading(values).plus(Cost(0, 0, 0, 8 * count, 16).times(asked))
    if not STATISTICS[statistic].indexed:
        return cost.plus(_fields(values, statistic, samples**2))
    each = _INTERVAL.get(statistic, _INTERVAL["mean"])
    look_up = Cost(min(25 * each.cpu, 500), 40, min(20 * each.float64, 1000))
    return cost.plus(_scanning(values, statistic)).plus(look_up.times(count * asked))


def differences(values: Array) -> Cost:
    step = Cost(1.5, 1.2, 0, _itemsize(values))
    return _reading(values).plus(step.times(len(values) * values.size))


def adjacency(values: Array) -> Cost:
    return _reading(values).plus(Cost(1, 0.4, 0.5, 1).times(len(values) * values.size))


def connected_share(values: Array) -> Cost:
    return _pairs(values, len(values), Cost(1.2, 0.03, 0.06))


def distances(values: Array, partners: int | None = None, precision: str = "float64") -> Cost:
    """Each series against `partners` others, by default all of them."""
    step = Cost(0.07, 0.03, 0.03 if precision == "float32" else 1)
    return _pairs(values, partners or len(values), step)


def connectivity(values: Array) -> Cost:
    return _reading(values).plus(Cost(45, 20, 5, 4).times(values.size))


def slopes(values: Array, ranks: bool) -> Cost:
    """By least squares, or with `ranks` from the order of all pairs of samples."""
    # A pair's slope is written once and read in three or four passes, which outweighs its 150 to
    # 220 instructions. Of its float64 operations, the division counts as ten.
    pair = Cost(6, 9, 15)
    each = pair.times(values.shape[1] / 2) if ranks else Cost(6, 3, 30)
    return _reading(values).plus(each.times(values.size))._replace(download=48 * len(values))


def signals(values: Array, passes: int, numbers: int) -> Cost:
    """Changes or dates, from so many `passes` along each series, with so many `numbers` of each."""
    work = Cost(2, 2, 6).times(passes * values.size)
    return _reading(values).plus(work)._replace(download=8 * numbers * len(values))


def density(values: Array, width: int, height: int) -> Cost:
    count, samples = values.shape
    # With more series than this, lines between the same two pixels are drawn once.
    crossings = min(count * width, samples * height**2)
    drawing = Cost(14, 1, 0).times(crossings).plus(Cost(10, 4, 0).times(values.size))
    return _reading(values).plus(drawing)._replace(download=8 * width * height)


def _itemsize(values: Array) -> int:
    return 4 if values.dtype.kind == "f" and values.dtype.itemsize <= 4 else 8


def _reading(values: Array, lazy_passes: int = 1) -> Cost:
    """Dask's chunks are uploaded anew for each pass."""
    passes = lazy_passes if is_lazy(values) else 1
    return Cost(0, 0, 0, upload=float(passes * values.size * _itemsize(values)))


def _pairs(values: Array, partners: int, step: Cost) -> Cost:
    pair = step.times(values.shape[1]).plus(Cost(4, 2, 10, 8))
    checking = Cost(5, 2, 1).times(values.size)
    return _reading(values).plus(checking).plus(pair.times(len(values) * partners))


def _scanning(values: Array, statistic: str) -> Cost:
    each = _INTERVAL.get(statistic, _INTERVAL["mean"])
    return Cost(50, 15, min(4 * each.float64, 150)).times(values.size)


def _fields(values: Array, statistic: str, intervals: float) -> Cost:
    count, samples = values.shape
    if statistic == "sen":  # the GPU walks through the pairs for each interval, and Numba does not
        pairs = samples**2 / 2
        each = Cost(3 * samples, 0.02 * pairs, 1).times(intervals)
        return each.plus(Cost(50, 40, 15).times(pairs)).times(count)
    cost = _INTERVAL.get(statistic, _INTERVAL["mean"]).times(count * intervals)
    if statistic == "mann_kendall":  # however few intervals are wanted, the GPU compares all pairs
        return cost.plus(Cost(40, 0.03 * samples, 0).times(values.size))
    return cost.plus(_scanning(values, statistic)._replace(cpu=10 * values.size))
