"""Refuse work that cannot fit before it starts to swap."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from gpu_trends.advice import WayOut
from gpu_trends.errors import TooLargeError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# A Linux node on which the package is checked without being installed may lack psutil.
_WITHOUT_PSUTIL = sys.platform == "linux" and find_spec("psutil") is None


def available() -> int:
    """Bytes that this process can still take: free memory, within every limit that it is under."""
    if _WITHOUT_PSUTIL:
        return max(0, min([_stated("MemAvailable"), *_room_in_cgroups(_stated("MemTotal"))]))
    import psutil

    machine = psutil.virtual_memory()
    shared = [*_room_in_cgroups(machine.total)] or [*_room_in_slurm_job()]
    return max(0, min([machine.available, *shared, *_room_in_process()]))


def fits(nbytes: float) -> bool:
    """Whether an allocation leaves a fifth of the available memory for everything else."""
    return nbytes < 2**24 or nbytes <= 0.8 * available()


def require(nbytes: float, what: str, way_out: str | WayOut) -> None:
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


def _stated(name: str) -> int:
    """Return one of the sizes that Linux gives for the machine's memory, in bytes."""
    lines = Path("/proc/meminfo").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def _room_in_process() -> Iterator[int]:
    """Under `ulimit -v` and `ulimit -d`, and in a Dask worker's share of its job."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    if sys.platform == "linux":
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, AttributeError):  # not in a task, or it is still being imported
            if limit := distributed.get_worker().memory_manager.memory_limit:
                yield limit - used.rss


def _room_in_cgroups(installed: int) -> Iterator[int]:
    """Each limit that SLURM, PBS or a container has set, less what all processes under it hold.

    Cached files do not count, since the kernel drops them to make room.
    """
    try:
        entries = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for entry in entries:
        _, controller, group = entry.split(":", 2)
        if controller not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controller else "memory.max"
        held = ("total_rss", "total_shmem") if controller else ("anon", "shmem")
        for level in (Path(group), *Path(group).parents):
            folder = _CGROUPS / controller / level.relative_to("/")
            with suppress(OSError, ValueError):  # no such group, or the word "max"
                if (limit := int((folder / name).read_text())) < installed:
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield limit - sum(int(counts.get(kind, 0)) for kind in held)


def _room_in_slurm_job() -> Iterator[int]:
    """What the job asked for, less what its processes hold. Without cgroups, SLURM polls that."""
    import psutil

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    megabytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE")
    if not megabytes or not (job := os.environ.get("SLURM_JOB_ID")):
        return
    held = 0
    for process in psutil.process_iter():
        with suppress(psutil.Error):  # it has ended, or is someone else's
            if process.pid == os.getpid() or process.environ().get("SLURM_JOB_ID") == job:
                used = process.memory_info()
                held += used.rss - getattr(used, "shared", 0)
    yield megabytes * 2**20 - held
