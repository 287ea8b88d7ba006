"""Do each job in a few lines of CuPy or PyTorch, as an able user would.

A peer takes a `Library` and the values on the GPU, and returns the calls to time: one for each way
that might be the quickest. Peers skip no missing values. Where our result is float64, so is theirs.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

Ways = list[Callable[[], Any]]

BASE = 30  # samples in the base period of anomalies
WINDOW = 11
BOX = (60, 70), (2.0, 2.25)  # of a brush: samples, and values
MEMBERS = 10
QUANTILES = np.array([0.05, 0.5, 0.95])
_PAIRS = 2**26  # slopes that are held at once


class Library(NamedTuple):
    """This holds a library, and the few calls that CuPy and PyTorch spell differently."""

    name: str
    xp: Any
    adopt: Callable[[Any], Any]  # a CuPy array, without a copy
    put: Callable[[np.ndarray], Any]
    get: Callable[[Any], np.ndarray]
    sort: Callable[[Any], Any]  # along the last axis
    release: Callable[[], object]  # the memory that it keeps for later

    def wide(self, x: Any) -> Any:
        return self.xp.asarray(x, dtype=self.xp.float64)


def libraries() -> tuple[list[Library], str]:
    """Return those that can use the GPU, and a sentence about PyTorch."""
    import cupy

    pool = cupy.get_default_memory_pool()
    own = cupy.asarray, cupy.asarray, cupy.asnumpy, cupy.sort, pool.free_all_blocks
    found = [Library("CuPy", cupy, *own)]
    if find_spec("torch") is None:
        return found, "PyTorch is not installed."
    try:
        import torch

        torch.ones(1, device="cuda")
    except Exception as error:  # a build for the CPU, or for another CUDA, raises many things
        return found, f"PyTorch cannot use the GPU: {' '.join(str(error).split())[:200]}"
    return [*found, of_torch(torch, "cuda")], f"PyTorch is {torch.__version__}."


def of_torch(torch: Any, device: str) -> Library:
    return Library(
        "PyTorch",
        torch,
        torch.from_dlpack,
        lambda array: torch.as_tensor(array, device=device),
        lambda tensor: tensor.cpu().numpy(),
        lambda tensor: tensor.sort().values,
        torch.cuda.empty_cache,
    )


def anomalies(library: Library, x: Any) -> Ways:
    return [lambda: x - x[:, :BASE].mean(1)[:, None]]


def running_mean(library: Library, x: Any) -> Ways:
    lag = np.subtract.outer(np.arange(x.shape[1]), np.arange(x.shape[1] - WINDOW + 1))
    ways = [_product(library, x, (lag >= 0) & (lag < WINDOW))]
    if library.name == "PyTorch":
        return [*ways, lambda: x.unfold(1, WINDOW, 1).mean(2)]
    return [*ways, lambda: sum(x[:, k : k + lag.shape[1]] for k in range(WINDOW)) / WINDOW]


def resample(library: Library, x: Any) -> Ways:
    years = np.arange(x.shape[1])[:, None] // 12 == np.arange(x.shape[1] // 12)
    return [_product(library, x, years), lambda: x.reshape(len(x), -1, 12).mean(2)]


def seasonal_cycle(library: Library, x: Any) -> Ways:
    months = np.arange(x.shape[1])[:, None] % 12 == np.arange(12)
    return [_product(library, x, months), lambda: x.reshape(len(x), -1, 12).mean(1)]


def _product(library: Library, x: Any, taken: np.ndarray) -> Callable[[], Any]:
    """Take means of samples by multiplying with a matrix."""
    shares = library.put((taken / taken.sum(axis=0)).astype(np.float32))
    return lambda: x @ shares


def latitude_edges(cells: int) -> np.ndarray:
    return np.linspace(-90, 90, np.gcd(cells, 1000) + 1)


def area_mean(library: Library, x: Any) -> Ways:
    bands = np.diff(np.sin(np.radians(latitude_edges(len(x)))))
    areas = np.repeat(bands, len(x) // bands.size)
    shares = library.put((areas / areas.sum()).astype(np.float32))
    return [lambda: shares[None] @ x, lambda: (x * shares[:, None]).sum(0)[None]]


def brushed(library: Library, x: Any) -> Ways:
    xp, ((first, last), (low, high)) = library.xp, BOX
    inside = x[:, first : last + 1]
    return [lambda: (xp.amax(inside, 1) >= low) & (xp.amin(inside, 1) <= high)]


def means(library: Library, x: Any) -> Ways:
    return [lambda: x.mean(1, dtype=library.xp.float64)[:, None, None]]


def triangle(library: Library, x: Any) -> Ways:
    lengths = 1.0 - np.subtract.outer(*[np.arange(x.shape[1])] * 2)
    shares = library.put(1 / np.where(lengths > 0, lengths, np.nan))

    def by_sums() -> Any:
        sums = library.wide(x).cumsum(1)
        return (sums[:, None, :] - (sums - x)[:, :, None]) * shares

    return [by_sums]


def ensemble_triangle(library: Library, x: Any) -> Ways:
    def reduce(fields: Any) -> list[Any]:
        mean, above = fields.mean(1), (fields > 0).sum(1, dtype=library.xp.float64)
        return [mean, ((fields * fields).mean(1) - mean**2) ** 0.5, above / len(x)]

    return [_by_start(library, x, reduce)]


def dominance(library: Library, x: Any) -> Ways:
    def reduce(fields: Any) -> list[Any]:
        best = library.xp.amax(fields, 1)
        return [fields.argmax(1), best - (fields.sum(1) - best) / (len(x) - 1), best]

    return [_by_start(library, x, reduce)]


def _by_start(library: Library, x: Any, reduce: Callable[[Any], list[Any]]) -> Callable[[], Any]:
    """Reduce the means (end, series) of the intervals from each start to three fields."""
    n = x.shape[1]
    lengths, out = library.put(np.arange(1.0, n + 1)), library.put(np.full((3, n, n), np.nan))
    sums = library.put(np.zeros((n + 1, len(x))))

    def run() -> Any:
        sums[1:] = library.wide(x).T.cumsum(0)
        for start in range(n):
            fields = (sums[start + 1 :] - sums[start]) / lengths[: n - start, None]
            for k, row in enumerate(reduce(fields)):
                out[k, start, start:] = row
        return out

    return run


def differences(library: Library, x: Any) -> Ways:
    return [lambda: x[:, None] - x]


def rmse(library: Library, x: Any) -> Ways:
    def by_products() -> Any:
        centred = library.wide(x) - x.mean(0)
        squares = (centred * centred).sum(1)
        return (abs(squares[:, None] + squares - 2 * centred @ centred.T) / x.shape[1]) ** 0.5

    return [by_products]


def mae(library: Library, x: Any) -> Ways:
    if library.name != "PyTorch":
        return []
    return [lambda: library.xp.cdist(*[library.wide(x)] * 2, p=1) / x.shape[1]]


def correlation(library: Library, x: Any) -> Ways:
    return [lambda: 1 - library.xp.corrcoef(library.wide(x))]


def similar(library: Library, x: Any) -> Ways:
    def nearest() -> Any:
        squares = ((x - library.wide(x[0])) ** 2).mean(1)
        return library.sort(squares)[1:11] ** 0.5

    return [nearest]


def least_squares(library: Library, x: Any) -> Ways:
    """Give the slope and its standard error, but no limits, test or false discovery rate."""
    n = x.shape[1]
    centred = np.arange(n) - (n - 1) / 2
    spread, times = float(centred @ centred), library.put(centred)

    def fit() -> Any:
        values = library.wide(x)
        slope = values @ times / spread
        residual = (values * values).sum(1) - values.sum(1) ** 2 / n - slope**2 * spread
        return slope, (residual / ((n - 2) * spread)) ** 0.5

    return [lambda: fit()[0]]


def changes(library: Library, x: Any) -> Ways:
    """Give the change, but no noise or test."""
    return [lambda: library.wide(x[:, 80:]).mean(1) - library.wide(x[:, :20]).mean(1)]


def crossings(library: Library, x: Any) -> Ways:
    """Give the last sample of the first window of 20 whose mean is above 2, or -1."""

    def find() -> Any:
        totals = (library.wide(x) - 2).cumsum(1)
        sums = totals[:, 19:] + 0
        sums[:, 1:] -= totals[:, :-20]
        above = (sums > 0) * 1
        return (above.argmax(1) + 20) * (above.sum(1) > 0) - 1

    return [find]


def sen(library: Library, x: Any) -> Ways:
    """Give the median slope, but no limits or test."""
    pairs = np.triu_indices(x.shape[1], 1)
    (early, late), steps = map(library.put, pairs), library.put(1.0 * pairs[1] - pairs[0])
    count, rows = len(steps), max(_PAIRS // len(steps), 1)
    middle = (count - 1) // 2, count // 2

    def median(values: Any) -> Any:
        slopes = (values[:, late] - values[:, early]) / steps
        if library.name == "PyTorch":  # which selects sooner than it sorts
            return sum(slopes.kthvalue(k + 1, 1).values for k in middle) / 2
        slopes = library.sort(slopes)
        return sum(slopes[:, k] for k in middle) / 2

    def run() -> Any:
        parts = [median(library.wide(x[k : k + rows])) for k in range(0, len(x), rows)]
        return library.xp.concatenate(parts)

    return [run]


def moments(library: Library, x: Any) -> Ways:
    return [lambda: _moments(library, x)]


def moments_of_members(library: Library, x: Any) -> Ways:
    return [lambda: _moments(library, x.reshape(MEMBERS, -1, x.shape[1]))]


def _moments(library: Library, x: Any) -> Any:
    values, xp = library.wide(x), library.xp
    mean, above = values.mean(0), (x > 0).sum(0, dtype=xp.float64)
    return xp.stack([mean, ((values - mean) ** 2).mean(0) ** 0.5, above / len(x)])


def quantiles(library: Library, x: Any) -> Ways:
    """Give the quantiles, but no moments."""
    at = QUANTILES * (len(x) - 1)
    below, share = library.put(at.astype(np.int64)), library.put(at % 1)

    def by_sorting() -> Any:
        rising = library.sort(x.T)
        return (rising[:, below] * (1 - share) + rising[:, below + 1] * share).T

    return [by_sorting]
