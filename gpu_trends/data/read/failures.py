"""Turn whatever goes wrong in reading a file into an error that names it."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpu_trends.advice import option
from gpu_trends.errors import InputError, TooLargeError

# The modules that take a file apart. An error that passed through none of them is not the file's.
_PARSERS = re.compile(
    r"(xarray\.(backends|coding|conventions)|netCDF4|zarr|numcodecs|cfgrib|eccodes|gribapi|json"
    r"|pyarrow\.(parquet|_parquet|_csv)|openpyxl|zipfile|numpy\.lib\._?(format|npyio)(_impl)?)\b"
)


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Name the file in any error. Libraries raise errors of every type on a damaged one."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except PermissionError:
        raise InputError(f"{path}: Permission denied. Ask its owner for access.") from None
    except MemoryError:
        raise TooLargeError(f"{path}: It does not fit in memory. Use {option('select')}.") from None
    except Exception as error:
        modules = (
            f.f_globals.get("__name__", "") for f, _ in traceback.walk_tb(error.__traceback__)
        )
        if not isinstance(error, OSError | EOFError) and not any(map(_PARSERS.match, modules)):
            error.add_note(f"This is a fault of gpu-trends, met while reading {path}.")
            raise
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:120]
        raise InputError(
            f"{path}: The file cannot be read, and may be cut short or damaged "
            f"({cause or type(error).__name__}). Copy or write it again."
        ) from error
