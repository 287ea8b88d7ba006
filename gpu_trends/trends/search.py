"""Run the compiled sweep of sweep.py, and fetch the values that it needs from the back end.

A *job* is a set of series still to be followed through time, and jobs wait on a stack. The sweep
gets the whole series of a small job. Of a large one it gets only what bands.py leaves, a few steps
at a time. A job is *born* when the trend that it split from ends.
"""

from typing import Any

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array, Backend
from gpu_trends.backends.interface.trends import LANES
from gpu_trends.backends.tolerance import reach
from gpu_trends.trends import bands, sweep
from gpu_trends.trends.kdtree import Probe
from gpu_trends.trends.workspace import (
    CUT,
    DONE,
    FULL,
    HUNGRY,
    JOB,
    NONE,
    PAUSED,
    Feed,
    Harvest,
    Problem,
    emptied,
    new_workspace,
    with_room,
)

# Sets up to this size are too thin to have bands, and are swept whole, many to a call.
SMALL = 400

# Claims proven between looks at the progress bar and Ctrl-C: a fraction of a second.
_EFFORT = 2**18
_BATCH_VALUES = 2**22
_MOST_STEPS = 2**12


class Search:
    """Finds all trends. The root sets are the series in `order`, cut into pieces of `sizes`."""

    def __init__(
        self, engine: Backend, values: Array, problem: Problem, order: np.ndarray, sizes: np.ndarray
    ) -> None:
        self.engine, self.values, self.problem = engine, values, problem
        self.space = new_workspace(int(sizes.max()), len(problem.times))
        self.state = self.space.state[0]
        self.where = np.empty(len(values), np.int32)
        most = 2 * len(order)  # every trend but a leaf splits or loses a series
        self.harvest = Harvest(
            order=order.astype(np.int32),
            jobs=np.zeros(len(order), JOB),
            parent=np.empty(most, np.int32),
            end=np.empty(most),
            deepest=np.full(len(values), NONE, np.int32),
        )
        roots = self.harvest.jobs[: len(sizes)]
        roots["hi"] = np.cumsum(sizes)
        roots["lo"] = roots["hi"] - sizes
        roots["parent"], roots["step"] = NONE, problem.first_step
        self.state["jobs"] = len(sizes)
        self.large: list[tuple[Any, ...]] = []
        self.reported = 0.0

    def run(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each trend's parent and end, and the last trend of each series."""
        with progress.task("Finding trends", 1.0) as self.advance:
            self._set_large_aside(0)
            while self.large:
                waiting = int(self.state["jobs"])
                self._push(self.large.pop())
                self._large_job()
                self._set_large_aside(waiting)
            while self.state["jobs"]:  # last, so that their series are fetched together
                self._small_jobs()
        found = self.state["trends"]
        return self.harvest.parent[:found], self.harvest.end[:found], self.harvest.deepest

    def _push(self, job: tuple[Any, ...]) -> None:
        self.harvest.jobs[self.state["jobs"]] = job
        self.state["jobs"] += 1

    def _set_large_aside(self, first: int) -> None:
        """Move the large jobs from `first` on off the stack."""
        jobs = self.harvest.jobs[first : self.state["jobs"]]
        large = jobs["hi"] - jobs["lo"] > SMALL
        self.large += jobs[large].tolist()
        small = jobs[~large]
        jobs[: len(small)], self.state["jobs"] = small, first + len(small)

    def _small_jobs(self) -> None:
        """Do a batch of the jobs at the top of the stack, and all that they split into."""
        samples = len(self.problem.times)
        jobs = self.harvest.jobs[: self.state["jobs"]][::-1][: _BATCH_VALUES // samples + 1]
        sizes = jobs["hi"] - jobs["lo"]
        count = int(np.count_nonzero(np.cumsum(sizes) - sizes <= _BATCH_VALUES // samples))
        jobs, sizes = jobs[:count], sizes[:count]
        starts = np.repeat(jobs["lo"] - np.cumsum(sizes) + sizes, sizes)
        rows = self.harvest.order[starts + np.arange(len(starts))]
        self.where[rows] = np.arange(len(rows))
        table = self.engine.trends.gather(self.values, rows, 0, samples)
        self._sweep(Feed(table, self.where), floor=int(self.state["jobs"]) - count)

    def _large_job(self) -> None:
        """Do the job at the top of the stack, or replace it by jobs that must start over."""
        top = self.harvest.jobs[self.state["jobs"] - 1]
        self.harvest.order[top["lo"] : top["hi"]].sort()  # passes go through series in order
        sweep.take_job(self.problem, self.space, self.harvest)
        feed = Feed()
        while (status := self._sweep(feed)) == HUNGRY:
            del feed  # before the next one is made
            feed = self._next_feed()
        del feed
        self.space = emptied(self.space)
        if status == DONE:
            return
        rows = self.space.members["row"][: self.state["size"]]
        rows = rows[rows != NONE]
        parts = self._cut(rows) if status == CUT else [rows]
        job, hi = self.state["job"], self.state["job"]["hi"]
        for part in filter(len, parts):
            stalled = len(part) > self.state["size"] * 31 / 32
            caution = min(job["caution"] + 1, 20) if stalled else 0
            self.harvest.order[hi - len(part) : hi] = part
            self._push((hi - len(part), hi, job["parent"], job["step"], job["born"], caution))
            hi -= len(part)
        self.state["busy"] = False

    def _next_feed(self) -> Feed:
        """Fetch the values of the next steps: few at first, since many sets fall apart at once."""
        alive = np.flatnonzero(self.space.members["row"][: self.state["size"]] != NONE).astype(
            np.int32
        )
        rows = self.space.members["row"][alive]
        step, job = int(self.state["step"]), self.state["job"]
        wanted = max(4 * (step - self.problem.first_step + 1), job["step"] + 16 - step)
        # Chunks are read whole, so there a few steps cost as much as many.
        count = _MOST_STEPS if self.engine.lazy else min(wanted, _MOST_STEPS)
        steps = range(step, min(step + count, len(self.problem.times) - 1))
        feed = bands.summarise(
            self.engine, self.values, rows, steps, self.problem.epsilon, int(job["caution"])
        )
        members = np.append(alive, np.int32(NONE))
        return feed._replace(member=members[feed.member], residents=members[feed.residents])

    def _cut(self, rows: np.ndarray) -> list[np.ndarray]:
        """The series below and above the gap at which the sweep stopped."""
        problem, (a, b, step, when) = self.problem, self.state["cut"].item()
        a_reach, b_reach = (reach(x, problem.epsilon, problem.rounding) for x in (a, b))
        probe = Probe(NONE, a, b, a_reach, b_reach, problem.rounding, when)
        upper = np.empty(len(rows), np.bool_)
        for lo in range(0, len(rows), _BATCH_VALUES):
            some = slice(lo, lo + _BATCH_VALUES)
            ends = self.engine.trends.gather(self.values, rows[some], step, step + 2)
            sweep.sides(probe, ends, upper[some])
        return [rows[~upper], rows[upper]]

    def _sweep(self, feed: Feed, floor: int = 0) -> int:
        """Run the sweep, giving it more memory as needed, until it stops for another reason."""
        while True:
            status = sweep.run(self.problem, self.space, feed, self.harvest, floor, _EFFORT)
            self._report()
            if status == FULL:
                segments = max(int(np.diff(feed.offsets).max(initial=0)), SMALL)
                self.space = with_room(self.space, segments, len(feed.residents), LANES)
            elif status != PAUSED:
                return status

    def _report(self) -> None:
        """Progress is the share of all series' steps that lie before their job's birth."""
        last, state = len(self.problem.times) - 1, self.state
        left = sum(
            np.sum((jobs["hi"] - jobs["lo"]) * (last - jobs["step"]).astype(np.float64))
            for jobs in (self.harvest.jobs[: state["jobs"]], np.array(self.large, JOB))
        )
        left += state["busy"] * state["alive"] * (last - max(state["step"], state["job"]["step"]))
        total = len(self.harvest.order) * max(last - self.problem.first_step, 1)
        done = max(1 - left / total, self.reported)
        self.advance(done - self.reported)
        self.reported = done
