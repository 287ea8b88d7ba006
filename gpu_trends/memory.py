"""Refuse work that cannot fit before it starts to swap."""

from pathlib import Path

import psutil

from gpu_trends.errors import TooLargeError


def available() -> int:
    """Bytes that this process can still take: free memory, within a batch job's limit."""
    free = int(psutil.virtual_memory().available)
    limit = _cgroup_limit()
    if limit is None:
        return free
    return max(0, min(free, limit - psutil.Process().memory_info().rss))


def fits(nbytes: float) -> bool:
    """Whether an allocation leaves a fifth of the available memory for everything else."""
    return nbytes < 2**24 or nbytes <= 0.8 * available()


def require(nbytes: float, what: str, way_out: str) -> None:
    """Raise, with the size and the way out, unless `nbytes` fit."""
    if not fits(nbytes):
        raise TooLargeError(
            f"{what} needs {format_bytes(nbytes)} of memory, and "
            f"{format_bytes(available())} is available. {way_out}"
        )


def format_bytes(nbytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:,.0f} PB"


def _cgroup_limit() -> int | None:
    """The tightest memory limit on this process, as SLURM, PBS and containers set them."""
    try:
        entries = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return None
    limits = []
    for entry in entries:
        _, controller, group = entry.split(":", 2)
        if controller not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            try:
                limits.append(int(Path(f"/sys/fs/cgroup/{controller}{folder}", name).read_text()))
            except (OSError, ValueError):  # no such group, or the word "max"
                continue
    return min(limits, default=None)
