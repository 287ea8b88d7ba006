"""Run the three stages in other processes, and word their results as they arrive.

This process imports no library and never touches the GPU, so no fault there can lose the report.
"""

import collections
import json
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchmarks.gpu.workers import FAILED, NOT_RUN, PASSED, SKIPPED, Done, supervise

STAGES = ("doctor", "tests", "benchmarks")
_MOST_PROCESSES = 16
_ROOM = 2**31  # bytes that a process of the tests may take, on the GPU and on the host
_MOST_EXPLAINED = 20  # failed tests; the others are only named
_LAST_LINES = 30  # of an explanation
_TICK = 60  # seconds between counts of the tests


@dataclass
class Run:
    seconds: float  # for each stage
    only: str
    scale: float
    processes: int | None
    passed: bool = True

    def lines(self, stages: Sequence[str]) -> Iterator[str]:
        """Yield the report: the machine first, and then each stage if there is a GPU."""
        yield f"# gpu-trends on a GPU, {time.strftime('%Y-%m-%d %H:%M UTC', time.gmtime())}\n"
        for done in self._tasks(["-m", "benchmarks.gpu.doctor", "machine"]):
            if done.name == "room" and done.state == PASSED:
                fitting = max(json.loads(done.text) // _ROOM, 1)
                self.processes = self.processes or min(_cores(), _MOST_PROCESSES, fitting)
            elif done.name != "room" or self.passed:
                yield _fenced(done.text) if done.state != NOT_RUN else _problem(done)
            self.passed &= done.state == PASSED
        if not self.passed:
            yield "**Nothing was run, since the CUDA back end does not work here.**\n"
            return
        for stage in dict.fromkeys(stages):
            began = time.monotonic()
            yield f"## {stage.capitalize()}\n"
            yield from getattr(self, f"_{stage}")()
            yield f"This stage took {time.monotonic() - began:.0f} s.\n"
        yield "All that was run passed.\n" if self.passed else "**Not all passed.**\n"

    def _tasks(
        self, arguments: Sequence[str], count: int = 1, share: float = 0.4
    ) -> Iterator[Done]:
        """Supervise tasks, of which one counts as hung after this `share` of the stage's time."""
        return supervise(arguments, count, self.seconds, share * self.seconds)

    def _doctor(self) -> Iterator[str]:
        for done in self._tasks(["-m", "benchmarks.gpu.doctor", "checks"], min(_cores(), 2), 1):
            self.passed &= done.state == PASSED
            yield _fenced(done.text) if done.state == PASSED else _problem(done)

    def _tests(self) -> Iterator[str]:
        arguments = ["-m", "pytest", "--gpu", "--tb=short", "-k", self.only]
        # The first keeps processes from sharing a cache, and the second from sharing our log.
        arguments += ["-p", "no:cacheprovider", "-p", "no:faulthandler"]
        ended: dict[str, list[Done]] = {state: [] for state in (PASSED, FAILED, SKIPPED, NOT_RUN)}

        def counts() -> str:
            return ", ".join(f"{len(each):,} {state}" for state, each in ended.items() if each)

        yield f"These use the GPU, and ran in {self.processes} processes.\n"
        said = time.monotonic()
        for done in self._tasks(arguments, self.processes or 1):
            ended[done.state].append(done)
            if done.state == FAILED:
                yield _problem(done, explained=len(ended[FAILED]) <= _MOST_EXPLAINED)
            if time.monotonic() - said > _TICK:
                said = time.monotonic()
                yield f"So far: {counts()}.\n"
        self.passed &= bool(ended[PASSED]) and not ended[FAILED] and not ended[NOT_RUN]
        yield f"**In all: {counts() or 'no test has that in its name'}.**\n"
        yield from _listed("Skipped", ended[SKIPPED], "[")
        yield from _listed("Not run, for lack of time", ended[NOT_RUN], "::")
        slowest = sorted(ended[PASSED], key=lambda done: -done.seconds)[:3]
        if slowest:
            yield f"Slowest: {', '.join(f'`{x.name}` ({x.seconds:.0f} s)' for x in slowest)}.\n"

    def _benchmarks(self) -> Iterator[str]:
        problems = []
        for done in self._tasks(["-m", "benchmarks.gpu.racing", str(self.scale), self.only]):
            self.passed &= done.state == PASSED
            if done.state == PASSED or done.text.startswith("|"):  # a row says what differed
                yield done.text
            else:
                yield f"| {done.name} | **{done.state}** |"
                problems += [_problem(done)] if done.state == FAILED else []
        yield ""
        yield from problems


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fenced(text: str) -> str:
    return f"````text\n{text.strip()}\n````\n"


def _problem(done: Done, explained: bool = True) -> str:
    heading = f"**{done.state.capitalize()}:** `{done.name}`\n"
    lines = done.text.splitlines()
    if len(lines) > 2 * _LAST_LINES:
        lines = [*lines[:_LAST_LINES], "...", *lines[-_LAST_LINES:]]
    return heading + ("\n" + _fenced("\n".join(lines)) if lines and explained else "")


def _listed(title: str, tests: list[Done], separator: str) -> Iterator[str]:
    """List tests by their reason, and count those whose names agree up to `separator`."""
    groups: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for done in tests:
        begun = done.state == NOT_RUN and done.text  # it may be why the time ran out
        groups[done.text][done.name if begun else done.name.partition(separator)[0]] += 1
    for reason, names in sorted(groups.items()):
        yield f"{title}{f' ({reason})' if reason else ''}:\n"
        yield from (f"- `{name}`{f' × {n}' if n > 1 else ''}" for name, n in sorted(names.items()))
        yield ""
