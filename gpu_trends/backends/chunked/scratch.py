"""Chunks that wait in a scratch file, because memory has no room for them.

Dask's own spilling would read and write a whole chunk again at every pass. These files are written
once and then mapped, so a pass reads only what it touches, and often from the system's cache.
"""

import os
import shutil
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
        self.shape, self.dtype = values.shape, values.dtype
        self._content: np.ndarray | str = values

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine could not see the file. It writes its own at the first use."""
        return Scratch, (self._mapped(),)

    def stored(self) -> "Scratch":
        if isinstance(values := self._content, np.ndarray):
            self._content = self._written(values)
        return self

    def _mapped(self) -> np.ndarray:
        if isinstance(content := self._content, np.ndarray):
            return content
        # Copy-on-write, since Numba would compile everything again for read-only arrays.
        return np.asarray(np.memmap(content, self.dtype, "c", shape=self.shape))

    def _written(self, values: np.ndarray) -> str:
        folder = _folder()
        try:
            if shutil.disk_usage(folder).free < values.nbytes + _SPARE:
                raise OSError(f"under {memory.format_bytes(_SPARE)} would be left")
            number, name = tempfile.mkstemp(prefix="gpu-trends-", dir=folder)
            weakref.finalize(self, stopping.remove, stopping.adopt(Path(name)))
            with os.fdopen(number, "wb") as file:
                file.write(np.ascontiguousarray(values).data)
        except OSError as error:
            raise TooLargeError(
                f"The data fits neither in memory nor in {folder} ({error.strerror or error}). "
                "Name a larger scratch folder in DASK_TEMPORARY_DIRECTORY."
            ) from None
        return name


def stored(values: np.ndarray) -> Scratch:
    return Scratch(values).stored()


def opened(chunk: Array | Scratch) -> Array:
    """The values of any chunk."""
    return chunk.stored()._mapped() if isinstance(chunk, Scratch) else chunk


def _folder() -> str:
    import distributed

    try:
        return str(distributed.get_worker().local_directory)
    except ValueError:
        return str(dask.config.get("temporary_directory", None) or tempfile.gettempdir())
