"""How a new file takes the place of an old one: whole, and never at the cost of other data."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gpu_trends import stopping
from gpu_trends.errors import InputError

PathLike = str | os.PathLike[str]

_LOCK = "lock"  # a file that is locked while its scratch folder is in use
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ZARR_METADATA = ("zarr.json", ".zattrs", ".zgroup", ".zmetadata")


def check_replaceable(path: PathLike, way_out: str) -> None:
    """Refuse a path that is write-protected, or has NetCDF or Zarr other than a result of ours.

    Tables and pictures do not say what made them, so any may be replaced.
    """
    target, suffix = Path(path).expanduser(), Path(path).suffix.lower()
    if not os.path.exists(target):  # noqa: PTH110, since Path.exists can raise
        return
    if not os.access(target, os.W_OK):
        raise InputError(f"{path} is write-protected. Choose another name, or {way_out}.")
    if suffix in (".nc", ".zarr") and not _holds_only_a_result(target):
        raise InputError(
            f"{path} holds something other than a result of gpu-trends, which would be lost. "
            f"Choose another name, or {way_out}."
        )


def _holds_only_a_result(target: Path) -> bool:
    """Or nothing at all, as a temporary file does. What cannot be read may be anything."""
    with suppress(Exception):
        if target.is_dir():
            return not any(target.iterdir()) or _is_result_store(target)
        return not target.stat().st_size or _is_result_file(target)
    return False


def _is_result_file(target: Path) -> bool:
    from xarray.backends import NetCDF4DataStore

    with NetCDF4DataStore.open(str(target)) as file:
        return "gpu_trends_result" in file.get_attrs() and not file.ds.groups


def _is_result_store(target: Path) -> bool:
    import zarr

    group = zarr.open_group(target, mode="r", use_consolidated=False)
    names = {entry.name for entry in target.iterdir()} - {*_ZARR_METADATA, ".DS_Store"}
    only_arrays = all(isinstance(group.get(name), zarr.Array) for name in names)
    return "gpu_trends_result" in group.attrs and only_arrays


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place and permissions of `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    try:
        _remove_abandoned(target.parent, Path(path).name)
        with stopping.scratch_folder(target.parent) as folder, (folder / _LOCK).open("w") as lock:
            _take(lock)
            yield (scratch := folder / Path(path).name)
            if target.exists():
                if not (target.is_dir() if scratch.is_dir() else target.is_file()):
                    kind = "folder" if scratch.is_dir() else "plain file"
                    raise InputError(f"{path} exists and is not a {kind}. Choose another name.")
                _copy_permissions(target, scratch)
            _move(scratch, target)
    except OSError as error:
        way_out = "Make room, or write elsewhere" if error.errno in _NO_ROOM else "Write elsewhere"
        cause = str(error.strerror or error).rstrip(".")
        raise InputError(f"Cannot write {path}: {cause}. {way_out}.") from error


def _remove_abandoned(parent: Path, name: str) -> None:
    """Delete what a killed process had written of this output. SLURM may give it no time to."""
    for folder in parent.glob(".gpu-trends-*"):
        with suppress(OSError), (folder / _LOCK).open("r+") as lock:
            if (folder / name).exists() and _take(lock):
                lock.close()
                stopping.remove(folder)


def _take(lock: IO[str]) -> bool:
    """Lock a file for as long as it is open, unless another has, or the disk has no locks."""
    with suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def _copy_permissions(old: Path, new: Path) -> None:
    """In a store, all folders become like its top, and all files like one of its files."""
    old_file = next(filter(Path.is_file, old.iterdir()), None) if old.is_dir() else old
    for each in (*new.rglob("*"), new):
        if like := (old if each.is_dir() else old_file):
            stat = like.stat()
            # Only root may give a file away, and some file systems have no permissions.
            for owner in (-1, stat.st_uid):
                with suppress(OSError, AttributeError):
                    os.chown(each, owner, stat.st_gid)
            with suppress(OSError):
                shutil.copystat(like, each)  # unlike copymode, with access control lists
                os.utime(each)


def _move(scratch: Path, target: Path) -> None:
    if not target.is_dir():
        scratch.replace(target)
        return
    aside = scratch.with_name("old")  # a folder cannot be renamed over another
    with stopping.UNBROKEN:
        try:
            target.rename(aside)
            scratch.rename(target)
        finally:
            if not target.exists():
                aside.rename(target)
