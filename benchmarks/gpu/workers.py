"""Share named tasks among processes, and outlast a task that crashes or hangs.

One bad access to a GPU's memory spoils every later call in that process. So a worker ends when that
has happened, and a new one goes on with the tasks that nobody has claimed. The workers talk to
their supervisor through a folder: a file for each claim, and a log of JSON lines for each worker.
"""

import faulthandler
import hashlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[2]
ORDERS = "GPU_TRENDS_WORKER"  # the environment variable that makes a process a worker
PASSED, FAILED, SKIPPED, NOT_RUN = "passed", "failed", "skipped", "not run"
_POLL = 0.1  # seconds
_TAIL = 40  # lines of a dead worker's output


class Done(NamedTuple):
    """This is how one task ended."""

    name: str
    state: str
    text: str = ""  # its result, or why it failed or was skipped
    seconds: float = 0


class Ledger:
    """A worker claims its tasks here, and says how they ended."""

    def __init__(self, names: Sequence[str]) -> None:
        # It is removed, since a task's own subprocesses are no workers.
        log, self._longest = json.loads(os.environ.pop(ORDERS))
        self._log, self._folder = Path(log), Path(log).parent
        self._write(planned=list(names))

    def claim(self, name: str) -> bool:
        """Take a task, unless another worker has."""
        try:
            (self._folder / hashlib.sha256(name.encode()).hexdigest()).touch(exist_ok=False)
        except FileExistsError:
            return False
        self._write(began=name)
        self._began = time.perf_counter()
        return True

    def record(self, name: str, state: str, text: str = "") -> None:
        """Say how a task ended. If it has spoilt the GPU, the process ends here."""
        self._write(done=Done(name, state, text, time.perf_counter() - self._began))
        if state == FAILED and not _gpu_answers():
            os._exit(1)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """End the process, with the stack of each thread, if a task hangs."""
        with self._log.with_suffix(".out").open("a") as output:
            faulthandler.enable(output)
            faulthandler.dump_traceback_later(self._longest, exit=True, file=output)
            try:
                yield
            finally:
                faulthandler.cancel_dump_traceback_later()
                faulthandler.disable()

    def _write(self, **event: Any) -> None:
        with self._log.open("a") as log:
            log.write(f"{json.dumps(event)}\n")


def work(tasks: Mapping[str, Callable[[], tuple[bool, str]]]) -> None:
    """Be a worker. Each task returns whether it passed, and its text."""
    ledger = Ledger(list(tasks))
    for name in filter(ledger.claim, tasks):
        try:
            with ledger.watched():
                passed, text = tasks[name]()
        except Exception:
            passed, text = False, traceback.format_exc(-6)
        ledger.record(name, PASSED if passed else FAILED, text)


def _gpu_answers() -> bool:
    if (device := sys.modules.get("gpu_trends.backends.cuda.device")) is None:
        return True
    try:
        device.wait()
    except Exception:  # CuPy's runtime and its driver have errors of their own
        return False
    return True


class _Worker:
    def __init__(self, arguments: Sequence[str], log: Path, longest: float) -> None:
        self._log = log
        self._log.touch()
        self._read = 0  # bytes
        self.task: str | None = None
        self.worked = False
        own = {ORDERS: json.dumps([str(log), longest])}
        # Plugins that a machine happens to have may warn, which our tests take for an error.
        own |= {"PYTHONUTF8": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        with self._log.with_suffix(".out").open("a") as output:
            self.process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=ROOT,
                env=os.environ | own,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def news(self, planned: dict[str, None]) -> Iterator[Done]:
        """Yield the tasks that have ended since the last call, and add to those `planned`."""
        with self._log.open("rb") as log:
            log.seek(self._read)
            *lines, _ = log.read().split(b"\n")  # the last may still be being written
        for line in lines:
            self._read += len(line) + 1
            event = json.loads(line)
            planned |= dict.fromkeys(event.get("planned", ()))
            self.task = event.get("began")
            self.worked |= self.task is not None
            if "done" in event:
                yield Done(*event["done"])

    def last_words(self) -> str:
        lines = self._log.with_suffix(".out").read_text("utf-8", "replace").splitlines()
        return "\n".join([f"The process ended with status {self.process.poll()}.", *lines[-_TAIL:]])


def supervise(
    arguments: Sequence[str], count: int, seconds: float, longest: float
) -> Iterator[Done]:
    """Run `count` workers, each `python` with these arguments, and yield their tasks as they end.

    A task fails after `longest` seconds. After `seconds` in all the workers are stopped, and the
    tasks that are left are yielded as not run.
    """
    deadline, planned, ended = time.monotonic() + seconds, {}, set()
    with tempfile.TemporaryDirectory(prefix="gpu-trends-", ignore_cleanup_errors=True) as name:
        fresh = (_Worker(arguments, Path(name, f"{k}.log"), longest) for k in itertools.count())
        running = list(itertools.islice(fresh, count))
        try:
            while running and time.monotonic() < deadline:
                time.sleep(_POLL)
                for worker in list(running):
                    status = worker.process.poll()  # first, so that its last news is not lost
                    news = list(worker.news(planned))
                    if status is not None:
                        running.remove(worker)
                        if worker.task or (status and not worker.worked):
                            news.append(
                                Done(worker.task or "starting", FAILED, worker.last_words())
                            )
                        if worker.worked and (status or worker.task):
                            running.append(next(fresh))
                    for done in news:
                        if done.name not in ended:
                            ended.add(done.name)
                            yield done
        finally:
            for worker in running:
                worker.process.kill()
                worker.process.wait()
        begun = {worker.task for worker in running}
    for task in planned or (["starting"] if running else []):
        if task not in ended:
            yield Done(task, NOT_RUN, "had begun" if task in begun else "")
