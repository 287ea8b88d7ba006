"""Files that are compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from gpu_trends import stopping
from gpu_trends.data.read import limits
from gpu_trends.errors import InputError

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_packed(path: Path | str) -> bool:
    return isinstance(path, Path) and path.is_file() and _opener(path) is not open


def head(path: Path, size: int) -> bytes:
    """The first bytes of what a file holds, unpacked."""
    with _opened(path) as file:
        return file.read(size)


def blocks(path: Path, check: Callable[[float, float], None]) -> Iterator[bytes]:
    """All that a file holds. `check` is given the bytes so far and the bytes on disk."""
    size, stored = 0, path.stat().st_size
    with _opened(path) as file:
        while block := file.read(2**24):
            size += len(block)
            check(size, stored)
            yield block


def unpacked(path: Path, stack: ExitStack) -> Path:
    """The file itself, or else a plain copy that lasts as long as `stack`."""
    if not is_packed(path):
        return path
    copy = stack.enter_context(stopping.scratch_folder()) / "unpacked"
    try:
        with copy.open("wb") as file:
            file.writelines(blocks(path, limits.check_unpacked))
    except OSError as error:
        raise InputError(
            f"Cannot unpack it into {copy.parent.parent}: {error.strerror}. "
            "Set TMPDIR to a folder with room."
        ) from None
    return copy


def _opener(path: Path) -> Any:
    with path.open("rb") as file:
        first = file.read(10)
    return next((opener for magic, opener in _OPENERS.items() if re.match(magic, first)), open)


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    opener = _opener(path)
    try:
        with opener(path, "rb") as file:
            yield file
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        if opener is open:
            raise
        raise InputError("The compressed file is cut short or damaged. Copy it again.") from None
