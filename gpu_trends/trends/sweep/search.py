"""Run the compiled sweep of sweep.py, and fetch the values that it needs from the back end.

A *job* is a set of series still to be followed through time. It is *born* when the trend that it
split from ends. The sweep gets the whole series of small jobs, and each thread takes some. Large
jobs go one by one: the sweep gets only what bands.py leaves, and each thread takes some steps.
"""

from functools import partial
from typing import Any

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array, Backend
from gpu_trends.backends.numba.jit import map_ranges
from gpu_trends.trends.sweep import bands, drafts, sweep
from gpu_trends.trends.sweep.bands import Feed
from gpu_trends.trends.sweep.workspace import (
    CUT,
    DONE,
    FULL,
    HUNGRY,
    JOB,
    NONE,
    PAUSED,
    STALE,
    Harvest,
    JobTable,
    Problem,
    make_room,
    new_workspace,
    room_for,
)

# Sets up to this size are too thin to have bands, and are swept whole, many to a call.
SMALL = 400

# Claims proven between looks at the progress bar and Ctrl-C: a fraction of a second.
_EFFORT = 2**18
_BATCH_VALUES = 2**22
_THREAD_VALUES = 2**11
_MOST_STEPS = 2**12
# Segments drafted at once. Those after a split into two large sets are wasted.
_DRAFTED = 2**16
# A proof may take this many bytes, or a quarter as many as the data, before its steps are sketched.
_UNSKETCHED = 2**25
# What a sketch keeps in each epsilon. That leaves a false gap in few steps.
_KEPT = 18


class _Sweeper:
    """One thread's sweep, with its own stack of jobs. It numbers its trends from `first`."""

    def __init__(self, problem: Problem, shared: Harvest, jobs: np.ndarray, first: int) -> None:
        sizes = jobs["hi"] - jobs["lo"]
        self.problem, self.first = problem, first
        self.space = new_workspace(int(sizes.max(initial=0)), len(problem.times))
        self.harvest = shared._replace(jobs=np.empty(sizes.sum(), JOB))
        self.state = self.space.state[0]
        self.state["trends"] = first
        self.stack(jobs)

    def stack(self, jobs: np.ndarray) -> None:
        self.harvest.jobs[: len(jobs)], self.state["jobs"] = jobs, len(jobs)

    def stacked(self) -> np.ndarray:
        return self.harvest.jobs[: self.state["jobs"]]

    def run(self, table: JobTable) -> int:
        """Sweep for a fraction of a second at most, and say why it stopped."""
        status = sweep.run(self.problem, self.space, table, self.harvest, _EFFORT)
        if status != FULL:
            return status
        make_room(self.space, **room_for(SMALL), gaps=SMALL)
        return PAUSED

    def remaining(self) -> tuple[np.ndarray, np.ndarray]:
        """The series still in the job in hand, and their numbers as members."""
        rows = self.space.members["row"][: self.state["size"]].copy()
        members = np.arange(len(rows), dtype=np.int32)
        if self.state["alive"] == len(rows):
            return rows, members
        stay = rows != NONE
        return rows[stay], members[stay]

    def steps_left(self) -> float:
        state, last = self.state, len(self.problem.times) - 1
        own = int(state["alive"]) * (last - int(max(state["step"], state["job"]["step"])))
        return _steps_left(self.problem, self.stacked()) + (own if state["busy"] else 0)


class Search:
    """Finds all trends. The root sets are the series in `order`, cut into pieces of `sizes`."""

    def __init__(
        self, engine: Backend, values: Array, problem: Problem, order: np.ndarray, sizes: np.ndarray
    ) -> None:
        self.engine, self.values, self.problem = engine, values, problem
        # Every trend but a leaf splits or loses a series, and a job may leave a number unused.
        most = 3 * len(order)
        roots = np.zeros(len(sizes), JOB)
        roots["hi"] = np.cumsum(sizes)
        roots["lo"] = roots["hi"] - sizes
        roots["parent"], roots["step"] = NONE, problem.first_step
        self.harvest = Harvest(
            order=order.astype(np.int32),
            jobs=roots,
            parent=np.empty(most, np.int32),
            end=np.empty(most),
            deepest=np.full(len(values), NONE, np.int32),
        )
        self.large: list[tuple[Any, ...]] = []
        self.small: list[np.ndarray] = []
        self.numbers: list[np.ndarray] = []  # those of the trends found
        self.numbered = 0  # and the first that no sweeper may use yet
        self.keep = _KEPT if problem.epsilon else 0
        self.total, self.waiting, self.reported = max(_steps_left(problem, roots), 1), 0.0, 0.0
        self._set_aside(roots)

    def run(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each trend's parent and end, and the last trend of each series. Parents come first."""
        with progress.task("Finding trends", 1.0) as self.advance:
            if self.large:
                self._large_jobs()
            self._small_jobs()  # last, so that their series are fetched together
        found = np.concatenate(self.numbers)
        new = np.full(self.numbered + 1, NONE, np.int32)
        new[found] = np.arange(len(found))
        return new[self.harvest.parent[found]], self.harvest.end[found], new[self.harvest.deepest]

    def _set_aside(self, jobs: np.ndarray) -> None:
        large = jobs["hi"] - jobs["lo"] > SMALL
        self.large += jobs[large].tolist()
        self.small.append(jobs[~large])
        self.waiting += _steps_left(self.problem, jobs)

    def _small_jobs(self) -> None:
        jobs = np.concatenate(self.small)
        before = np.cumsum(jobs["hi"] - jobs["lo"]) - (jobs["hi"] - jobs["lo"])
        batch = before // (_BATCH_VALUES // len(self.problem.times) + 1)
        where = np.empty(len(self.values), np.int32)
        for some in filter(len, np.split(jobs, 1 + np.flatnonzero(np.diff(batch)))):
            self._small_batch(some, where)

    def _small_batch(self, jobs: np.ndarray, where: np.ndarray) -> None:
        """Do some small jobs, and all that they split into."""
        sizes, samples = jobs["hi"] - jobs["lo"], len(self.problem.times)
        before = np.cumsum(sizes) - sizes
        rows = self.harvest.order[np.repeat(jobs["lo"] - before, sizes) + np.arange(sizes.sum())]
        where[rows] = np.arange(len(rows))
        table = JobTable(self.engine.trends.gather(self.values, rows, 0, samples), where)

        def share(lo: int, hi: int) -> _Sweeper:
            i, j = np.searchsorted(before, [lo, hi])
            first = self.numbered + 2 * int(sizes[:i].sum())
            return _Sweeper(self.problem, self.harvest, jobs[i:j], first)

        def run(sweepers: list[_Sweeper], lo: int, hi: int) -> list[_Sweeper]:
            return [each for each in sweepers[lo:hi] if each.run(table) != DONE]

        busy = sweepers = map_ranges(share, len(rows), _THREAD_VALUES // samples)
        self.waiting -= _steps_left(self.problem, jobs)
        while busy:
            busy = [each for some in map_ranges(partial(run, busy), len(busy)) for each in some]
            self._report(busy)
        self.numbers += [np.arange(each.first, each.state["trends"]) for each in sweepers]
        self.numbered += 2 * len(rows)

    def _large_jobs(self) -> None:
        largest = max(self.large, key=lambda job: job[1] - job[0])
        sweeper = _Sweeper(self.problem, self.harvest, np.array([largest], JOB), 0)
        while self.large:
            sweeper.stack(np.array([self.large.pop()], JOB))
            self.waiting -= sweeper.steps_left()
            if (status := self._follow(sweeper)) != DONE:
                self._start_over(sweeper, status)
            self._set_aside(sweeper.stacked())
        self.numbered = int(sweeper.state["trends"])
        self.numbers.append(np.arange(self.numbered))

    def _follow(self, sweeper: _Sweeper) -> int:
        """Sweep a large job until it is done or must start over."""
        (job,), space, state = sweeper.stacked().copy(), sweeper.space, sweeper.state
        rows = self.harvest.order[job["lo"] : job["hi"]]
        if (rows[1:] < rows[:-1]).any():  # passes go through series in order
            rows.sort()
        begun = self.problem.first_step if self.problem.restart else int(job["step"])
        # Few steps at first, since many sets fall apart at once.
        feed, count = None, int(job["step"]) - begun + 16
        while (status := sweeper.run(JobTable())) in (PAUSED, HUNGRY):
            self._report([sweeper])
            if status == PAUSED:
                continue
            step = int(state["step"])
            if feed is None or step == feed.stop:
                feed = None  # before the next one is made
                feed = self._feed(sweeper, count)
                count = 5 * (feed.stop - step)
            ends = feed.offsets[step - feed.first :]
            steps = min(int(np.searchsorted(ends, ends[0] + _DRAFTED)), (step - begun) // 2 + 1)
            stop = min(step + steps, feed.stop, int(state["ending"]))
            keep = self.keep if self._is_heavy(sweeper) else 0
            if not drafts.take_steps(self.problem, space, feed, stop, keep, _EFFORT):
                return STALE
        return status

    def _is_heavy(self, sweeper: _Sweeper) -> bool:
        used = sweeper.state
        taken = 70 * int(used["segments"]) + 4 * int(used["ties"])  # with claims and boxes
        return bool(taken >= max(_UNSKETCHED, self.values.nbytes // 4))

    def _feed(self, sweeper: _Sweeper, count: int) -> Feed:
        """Fetch the values of up to `count` more steps."""
        state = sweeper.state
        # Chunks are read whole, so there a few steps cost as much as many.
        count = _MOST_STEPS if self.engine.lazy else min(count, _MOST_STEPS)
        steps = range(state["step"], min(state["step"] + count, len(self.problem.times) - 1))
        rows, members = sweeper.remaining()
        caution, epsilon = int(state["job"]["caution"]), self.problem.epsilon
        return bands.summarise(self.engine, self.values, rows, members, steps, epsilon, caution)

    def _start_over(self, sweeper: _Sweeper, status: int) -> None:
        """Replace the job in hand by one of its remaining members, or by two at a cut."""
        state, rows = sweeper.state, sweeper.remaining()[0]
        if status == STALE and self._is_heavy(sweeper) and len(rows) > state["size"] * 3 / 4:
            # A sketch may be to blame. Fuller ones get a few more tries.
            self.keep = 2 * self.keep if self.keep < 8 * _KEPT else 0
        parts = self._cut(rows, *state["cut"].item()) if status == CUT else [rows]
        job, hi = state["job"], state["job"]["hi"]
        for part in filter(len, parts):
            stalled = len(part) > state["size"] * 31 / 32
            caution = min(job["caution"] + 1, 20) if stalled else 0
            self.harvest.order[hi - len(part) : hi] = part
            new = hi - len(part), hi, job["parent"], job["step"], job["born"], caution
            self._set_aside(np.array([new], JOB))
            hi -= len(part)
        state["busy"] = False

    def _cut(
        self, rows: np.ndarray, a: float, b: float, step: int, when: float
    ) -> list[np.ndarray]:
        """The series below and above the gap over the segment from a to b."""
        upper = np.empty(len(rows), np.bool_)
        gather = partial(self.engine.trends.gather, self.values)
        for lo in range(0, len(rows), _BATCH_VALUES // 2):
            some = slice(lo, lo + _BATCH_VALUES // 2)
            sweep.sides(a, b, when, gather(rows[some], step, step + 2), upper[some])
        return [rows.compress(~upper), rows.compress(upper)]

    def _report(self, busy: list[_Sweeper]) -> None:
        """Progress is the share of all series' steps that lie before their job's birth."""
        left = self.waiting + sum(each.steps_left() for each in busy)
        done = max(1 - left / self.total, self.reported)
        self.advance(done - self.reported)
        self.reported = done


def _steps_left(problem: Problem, jobs: np.ndarray) -> float:
    return float(np.sum((jobs["hi"] - jobs["lo"]) * (len(problem.times) - 1.0 - jobs["step"])))
