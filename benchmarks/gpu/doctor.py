"""Do the work of `gpu-trends doctor` as tasks, which need no command-line library."""

import subprocess
import sys
from contextlib import suppress
from functools import partial

from benchmarks.gpu import workers
from gpu_trends import backends, memory
from gpu_trends.diagnosis import checks, wording


def machine() -> tuple[bool, str]:
    lines = wording.machine()
    with suppress(OSError, subprocess.CalledProcessError):  # no git, or a copy without history
        command = ["git", "describe", "--always", "--dirty"]
        commit = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        lines[0] += f", commit {commit.strip()}"
    return backends.why_not("cuda") is None, "\n".join(lines)


def room() -> tuple[bool, str]:
    """Give the bytes that are free both on the GPU and on the host."""
    backends.resolve("cuda", None)
    from gpu_trends.backends.cuda import memory as gpu_memory

    return True, str(min(gpu_memory.available(), memory.available()))


def checked(name: str) -> tuple[bool, str]:
    outcomes = checks.run(name)
    return not any(each.problem for each in outcomes), "\n".join(wording.outcomes(name, outcomes))


TASKS = {
    "machine": {"machine": machine, "room": room},
    "checks": {
        "cuda": partial(checked, "cuda"),
        "choices": lambda: (True, "\n".join(wording.choices("cuda"))),
        "numba": partial(checked, "numba"),
    },
}

if __name__ == "__main__":
    workers.work(TASKS[sys.argv[1]])
