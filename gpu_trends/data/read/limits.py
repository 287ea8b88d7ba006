"""How much is read, and what is refused before it can fill the memory."""

import sys

from gpu_trends import memory
from gpu_trends.advice import assuming, option
from gpu_trends.errors import TooLargeError

# A result stays on disk, as a Dask array, if it would take more than this share of the free memory.
# Anomalies and a running mean each take as much again.
MEMORY_SHARE = 0.25
LAZY_BYTES = 5e10  # and so does a larger one, however much a shared machine has free
STREAM_BYTES = 2e8  # with a Dask client, its workers read any more than this, and keep any more
UNPACKED_BYTES = 1e9  # a compressed NetCDF file up to this size is unpacked whenever it is read
AT_ONCE_BYTES = 1e6  # a smaller choice is read as its file is opened, which spares opening it twice
ALL_AT_ONCE_BYTES = 2e8  # of all such files together
PLAIN_COPIES_BYTES = 2e9  # of the values of compressed files whose plain copies wait to be read
MAX_SERIES = 200_000_000
SMALL_BYTES = 5e8  # below this, nothing is refused for being out of proportion
MAX_EXPANSION = 500  # real data compresses less than this
MAX_SPARSENESS = 100  # cells of a pivoted table for each value in it


def lazy_bytes() -> float:
    """Return the size above which a result stays on disk."""
    most = min(LAZY_BYTES, MEMORY_SHARE * memory.available())
    return min(most, STREAM_BYTES) if on_cluster() else most


def on_cluster() -> bool:
    """Whether a Dask client is active. Finding out imports nothing."""
    dask = sys.modules.get("dask")
    return bool(dask and dask.config.get("scheduler", None) == "dask.distributed")


def check_declared(nbytes: float, stored: float, way_out: str = "") -> None:
    """Refuse a file that claims to hold far more than it can."""
    if nbytes > max(SMALL_BYTES, MAX_EXPANSION * stored):
        raise TooLargeError(
            f"The file takes {memory.format_bytes(stored)} but declares at least "
            f"{memory.format_bytes(nbytes)} of values, so it is mostly empty or damaged. "
            f"{way_out or _choose()}"
        )


def check_series(count: int) -> None:
    if count > MAX_SERIES:
        raise TooLargeError(f"{count:,} series are over the limit of {MAX_SERIES:,}. {_choose()}")


def _choose() -> str:
    return f"Choose a part with {option('select')}, or use {option('area_mean', True)}."


def check_unpacked(nbytes: float, stored: float) -> None:
    check_declared(nbytes, stored, "Unpack it first if it is sound.")


def check_table(nbytes: float, stored: float) -> None:
    """Refuse a table that would not fit: reading it takes about five times its unpacked size."""
    check_unpacked(nbytes, stored)
    memory.require(5 * nbytes, "Reading the table", "Split it, or convert it to NetCDF or Zarr.")


def check_pivot(series: int, times: int, values: int) -> None:
    what = f"A table of {series:,} series by {times:,} times"
    way_out = (
        f"Check which columns are the time and the ids, with {option('time')} and "
        f"{assuming('ids', 'NAME')}."
    )
    if 8 * series * times > SMALL_BYTES and series * times > MAX_SPARSENESS * values:
        raise TooLargeError(
            f"{what} would take {memory.format_bytes(8 * series * times)} for only "
            f"{values:,} values. {way_out}"
        )
    memory.require(9 * series * times, what, way_out)
