"""A disk cache of compiled kernels that survives full disks and processes that write at once.

It extends private classes of Numba's, so `jit` goes without it if they have changed.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class _SealedFiles(IndexDataCacheFile):
    """Cache files that say which code they hold, with a checksum, since that code is run.

    Numba writes its index first. After a full disk, or two processes at once, the index can point
    to code for other types or from an older source.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        stamp, saved_key, data = pickle.loads(content)
        return data if (stamp, saved_key) == (self._source_stamp, key) else None


class ForgivingCache(FunctionCache):
    """Numba's disk cache, which only costs time if it is full, damaged or of another release."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
