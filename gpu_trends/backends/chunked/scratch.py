"""Chunks that wait in a scratch file, because memory has no room for them.

Dask's own spilling would read and write a whole chunk again at every pass. These files are written
once and then mapped, so a pass reads only what it touches, and often from the system's cache.
"""

import os
import shutil
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any

import dask
import numpy as np

from gpu_trends import memory, stopping
from gpu_trends.backends.interface import Array
from gpu_trends.errors import TooLargeError

_SPARE = 1e9  # bytes of the disk that are left to others


class Scratch:
    """A host array in a file that lasts as long as this object does."""

    def __init__(self, values: np.ndarray) -> None:
        # Chunks of maps are columns of series, and are written as they lie.
        self._order: Any = "F" if values.flags.f_contiguous else "C"
        self._shape, self._dtype, folder = values.shape, values.dtype, _folder()
        try:
            if shutil.disk_usage(folder).free < values.nbytes + _SPARE:
                raise OSError(f"under {memory.format_bytes(_SPARE)} would be left")
            number, self._path = tempfile.mkstemp(prefix="gpu-trends-", dir=folder)
            weakref.finalize(self, stopping.remove, stopping.adopt(Path(self._path)))
            with os.fdopen(number, "wb") as file:
                file.write(values.ravel(self._order).data)
        except OSError as error:
            raise TooLargeError(
                f"The data fits neither in memory nor in {folder} ({error.strerror or error}). "
                "Name a larger scratch folder in DASK_TEMPORARY_DIRECTORY."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine could not see the file, and writes its own."""
        return _received, (self.mapped(),)

    def mapped(self) -> np.ndarray:
        # Copy-on-write, since Numba would compile everything again for read-only arrays.
        return np.asarray(np.memmap(self._path, self._dtype, "c", 0, self._shape, self._order))


def opened(chunk: Array | Scratch) -> Array:
    """The values of any chunk."""
    return chunk.mapped() if isinstance(chunk, Scratch) else chunk


def _received(values: np.ndarray) -> Scratch | np.ndarray:
    try:
        return Scratch(values)
    except TooLargeError:
        return values


def _folder() -> str:
    # `get_worker` answers only inside a task, and chunks also arrive between tasks.
    distributed = sys.modules.get("distributed")
    for worker in list(distributed.Worker._instances) if distributed else ():
        if Path(worker.local_directory).is_dir():
            return str(worker.local_directory)
    return str(dask.config.get("temporary_directory", None) or tempfile.gettempdir())
