"""Heavy work off the event loop. The newest request wins, and an error becomes a message."""

import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import param
from numba.core import event

from gpu_trends import advice, progress

# Runs a function on the event loop. It may be called from any thread.
Schedule = Callable[[Callable[[], None]], object]

_log = logging.getLogger(__name__)


class _SupersededError(BaseException):
    """Not an Exception, so that no handler on the way up takes it for a fault."""


@dataclass(eq=False)
class _Job:
    lane: str
    work: Callable[[], Any]
    show: Callable[[Any], object]
    label: str
    quiet: bool
    wanted: bool = True
    result: Any = None
    error: BaseException | None = None
    done: threading.Event = field(default_factory=threading.Event)


class _Compiler(event.Listener):
    """Tells all runners when Numba compiles, since it makes every thread that needs it wait."""

    def __init__(self) -> None:
        self.depth = 0  # a function's callees are compiled within it, under Numba's one lock
        self.runners: weakref.WeakSet[Runner] = weakref.WeakSet()
        self.lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self._tell()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self._tell()

    def _tell(self) -> None:
        with self.lock:
            runners = list(self.runners)
        for runner in runners:
            if runner.busy and (schedule := runner.schedule):
                schedule(runner._collect)


_compiler = _Compiler()
event.register("numba:compile", _compiler)


class Runner(param.Parameterized):
    """Runs one visitor's jobs, one at a time in each lane.

    A fault stays until its lane succeeds. One in a tab's lane, such as "map/main", is about that
    tab's settings. Any other is about one action, and also goes when the visitor takes the next.

    Until `schedule` is set there is no event loop to spare, and jobs run at once.
    """

    busy = param.String(doc="What is being worked on, or nothing.")
    faults = param.Dict({}, doc="What has gone wrong, by lane, with the latest last.")
    frame = param.Integer(doc="How many results have been shown.")

    def __init__(self) -> None:
        super().__init__()
        self.schedule: Schedule | None = None
        self.before_work: Callable[[], object] = lambda: None  # is called on each job's thread
        self._running: dict[str, _Job] = {}
        self._waiting: dict[str, _Job] = {}
        self.placed: set[str] = set()  # the lanes whose faults stand by a control
        self._depth = 0  # of `guarded` blocks, within which a change is not the visitor's own
        self._when_idle: list[tuple[str, Callable[[], object]]] = []
        # Bokeh runs callbacks on any thread of a pool, and Jupyter cells and widgets on two.
        self._lock = threading.RLock()
        with _compiler.lock:
            _compiler.runners.add(self)

    @property
    def message(self) -> str:
        """What last went wrong, or nothing."""
        return next(reversed(self.faults.values()), "")

    def complain(self, lane: str, text: str) -> None:
        others = {name: each for name, each in self.faults.items() if name != lane}
        self.faults = others | {lane: text}

    def forgive(self, which: Callable[[str], bool]) -> list[str]:
        """Drop the faults of some lanes, and return those lanes."""
        lanes = list(filter(which, self.faults))
        if lanes:
            self.faults = {lane: text for lane, text in self.faults.items() if lane not in lanes}
        return lanes

    def move_on(self) -> None:
        """Drop the faults of earlier actions, if it is the visitor who is taking another."""
        if not self._depth:
            self.forgive(lambda lane: "/" not in lane)

    def submit(
        self,
        lane: str,
        work: Callable[[], Any],
        show: Callable[[Any], object],
        label: str = "",
        quiet: bool = False,
    ) -> None:
        """Call `work` on a thread, then `show` with its result on the event loop.

        An earlier job in the lane is never shown, and stops when it next reports progress.
        The busy sign shows `label`, if there is one. A `quiet` result is no `frame`.
        """
        with self._lock:
            self.cancel(lane)
            self._waiting[lane] = _Job(lane, work, show, label, quiet)
            self._advance()

    def cancel(self, prefix: str = "") -> bool:
        """Give up on a lane and those under it, as "a/b" is under "a". True if any had work."""
        with self._lock:
            jobs = self._wanted(prefix)
            for job in jobs:
                job.wanted = False
        return bool(jobs)

    def pause(self, seconds: float) -> None:
        """For a job that can wait: leave the processor to others, or be superseded meanwhile."""
        with progress.task("Waiting", seconds) as advance:
            for _ in range(10 if self.schedule else 0):
                time.sleep(seconds / 10)
                advance(seconds / 10)

    def wait(self) -> None:
        """Block the event loop's thread until all work is shown, as a notebook's cell must."""
        while jobs := list(self._running.values()):
            jobs[0].done.wait()
            self._collect()

    def when_idle(self, callback: Callable[[], object], lane: str = "") -> None:
        """Call back once a lane has no work. By default, once none has."""
        with self._lock:
            self._when_idle.append((lane, callback))
            self._advance()

    @contextmanager
    def guarded(self, lane: str = "") -> Iterator[None]:
        """Turn an error into a fault of a lane, and success into the end of that fault."""
        self._depth += 1
        old = self.faults.get(lane)  # a newer one is of a job that the block ran at once
        try:
            with advice.addressing("page"):
                yield
        except Exception as error:
            text = " ".join(str(error).split())
            if not isinstance(error, ValueError | OSError | MemoryError):
                _log.exception("The dashboard met an unexpected error")
                text = f"Unexpected {type(error).__name__}: {text}. The server's log has more."
            self.complain(lane, text or type(error).__name__)
        else:
            self.forgive(lambda other: bool(lane) and other == lane and self.faults[lane] is old)
        finally:
            self._depth -= 1

    def _wanted(self, prefix: str = "") -> list[_Job]:
        jobs = (*self._waiting.values(), *self._running.values())
        under = f"{prefix}/" if prefix else ""
        return [job for job in jobs if job.wanted and f"{job.lane}/".startswith(under)]

    def _advance(self) -> None:
        for lane in list(self._waiting):
            if lane in self._running or lane not in self._waiting:
                continue
            if (job := self._waiting.pop(lane)).wanted:
                self._running[lane] = job
                if self.schedule is None:
                    self._work(job)
                else:
                    threading.Thread(target=self._work, args=(job,), daemon=True).start()
        label = next((job.label for job in self._wanted() if job.label), "")
        self.busy = f"{label}: compiling for this machine" if label and _compiler.depth else label
        # A callback may start work, for which the next ones then wait.
        while due := next((each for each in self._when_idle if self._is_idle(each[0])), None):
            self._when_idle.remove(due)
            due[1]()

    def _is_idle(self, lane: str) -> bool:
        return lane not in self._running if lane else not self._running

    def _work(self, job: _Job) -> None:
        def check(amount: float = 0) -> None:
            if not job.wanted:
                raise _SupersededError

        @contextmanager
        def reporter(description: str, total: float) -> Iterator[progress.Advance]:
            check()
            yield check

        try:
            with advice.addressing("page"), progress.reporting(reporter):
                self.before_work()
                job.result = job.work()
        except (Exception, _SupersededError) as error:
            job.error = error
        finally:
            job.done.set()
        if (schedule := self.schedule) is None:
            self._collect()
        else:
            schedule(self._collect)

    def _collect(self) -> None:
        with self._lock:
            self._show_finished()
            self._advance()

    def _show_finished(self) -> None:
        for job in list(self._running.values()):
            if not job.done.is_set() or self._running.get(job.lane) is not job:
                continue
            del self._running[job.lane]
            if job.wanted:
                with self.guarded(job.lane):
                    if job.error is not None:
                        raise job.error
                    job.show(job.result)
                self.frame += not job.quiet
