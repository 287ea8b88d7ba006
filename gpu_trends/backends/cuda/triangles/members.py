"""Reduce many series' intervals as they are computed. The kernel is `members` in intervals.cu.

This is `tally` or `contest` of `field` without storing the fields. Each member's value is the same
to the last bit as there, and so ties with an equal observed series.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory, transfers
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles.fields import climbing, climbing_bytes, constant
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Contest, Rule, Samples, Tally
from gpu_trends.backends.numpy.summaries import RECIPES
from gpu_trends.errors import TooLargeError

_VALUES = 2**28  # of the fields in one launch, which must not trip a watchdog or hold up Ctrl-C
_SAMPLES = 2**25  # that are prepared at once
# Series are dealt to as many parts as give this many blocks work. It is not the device's own
# number, so that every GPU with room for the parts rounds alike.
_BLOCKS = 2**10
_STATE = len(Tally._fields)


def suits(rule: Rule, count: int, n: int) -> bool:
    """Return whether `count` series fill a batch of the kernel. Their length does not matter."""
    return rule.statistic in RECIPES and count >= constant("ABREAST")


def series_at_once(intervals: int, n: int) -> int:
    """Return the size of a block that fills the kernel's batches."""
    batch = constant("ABREAST")
    return max(min(_VALUES // intervals, _SAMPLES // n) // batch, 1) * batch


def tally_series(
    blocks: Iterable[Samples],
    rule: Rule,
    first: np.ndarray,
    last: np.ndarray,
    scale: float,
    polls: list[tuple[Array, Array]],
) -> list[Tally] | None:
    """Return a tally of `scale` times the fields for each of `polls`, its `observed` and `weights`.

    The result is on the host. It is None if the device has no room for all the intervals at once.
    """
    states = _reduced(blocks, rule, first, last, scale, polls, 0)
    return [Tally(*state) for state in states] if states else None


def contest_series(
    blocks: Iterable[Samples],
    rule: Rule,
    first: np.ndarray,
    last: np.ndarray,
    scale: float,
    offset: int,
) -> Contest | None:
    """As `tally_series`, for a contest in which the first series has the position `offset`."""
    states = _reduced(blocks, rule, first, last, scale, None, offset)
    return Contest(*states[0]) if states else None


def _reduced(
    blocks: Iterable[Samples],
    rule: Rule,
    first: np.ndarray,
    last: np.ndarray,
    scale: float,
    polls: list[tuple[Array, Array]] | None,
    offset: int,
) -> list[np.ndarray] | None:
    try:
        sweep = None
        for samples in blocks:
            sweep = sweep or _Sweep(rule, first, last, polls, len(samples.values))
            sweep.add(samples, scale, offset)
        return sweep.merged() if sweep else None
    except (MemoryError, TooLargeError):  # stored fields can be cut into smaller pieces
        return None


class _Sweep:
    """Holds the states of all intervals on the device, in parts, while series are added to them."""

    def __init__(
        self,
        rule: Rule,
        first: np.ndarray,
        last: np.ndarray,
        polls: list[tuple[Array, Array]] | None,
        count: int,
    ) -> None:
        self.rule, self.first, self.last, self.polls, self.done = rule, first, last, polls, 0
        size, asked = first.size * last.size, len(polls) if polls else 1
        self.jobs = -(-first.size // constant("TILE_ROWS")) * -(-last.size // constant("BAND"))
        # Each poll also has its observed field, and the merged state.
        room = memory.available() // 2 // (8 * _STATE * size * asked) - 2
        if room < 1:
            raise MemoryError
        parts = min(-(-count // constant("ABREAST")), -(-_BLOCKS // self.jobs), room)
        self.states = cupy.zeros((asked, _STATE, parts, size), np.float64)
        self.observed = self.weighted = None
        if polls:
            self.observed = cupy.full((asked, size), np.nan, np.float64)
            self.weighted = memory.upload(np.array([votes is not None for _, votes in polls]))
            for own, (field, _) in zip(self.observed, polls, strict=True):
                if field is not None:
                    transfers.send(field, own)

    def add(self, samples: Samples, scale: float, offset: int) -> None:
        per_series, per_row, fixed = climbing_bytes(samples, self.rule, self.last)
        each = per_series + per_row * self.first.size + 8 * len(self.states)
        work, count = partial(self._add, samples, scale, offset), len(samples.values)
        for _ in memory.in_pieces(count, work, "Reducing over series", each=each, fixed=fixed):
            pass
        self.done += count

    def _add(self, samples: Samples, scale: float, offset: int, series: slice) -> None:
        scans, grid = climbing(samples, series, self.rule, self.first, self.last)
        own, votes = slice(self.done + series.start, self.done + series.stop), None
        if self.polls and any(weights is not None for _, weights in self.polls):
            table = [np.ones(scans.series) if w is None else w[own] for _, w in self.polls]
            votes = memory.upload(np.array(table, np.float64))
        asked, _, parts, _ = self.states.shape
        polls: Any = asked, self.observed, self.weighted, votes, offset + own.start
        blocks, family = blocks_for(parts * self.jobs, 1), RECIPES[self.rule.statistic][0].name
        arguments = *scans, *grid, scale, *polls, parts, self.states
        launch("intervals.members", blocks, *arguments, family=family)

    def merged(self) -> list[np.ndarray]:
        """Return each poll's state, on the host."""
        kind, name = (Tally, "tally") if self.polls else (Contest, "contest")
        _, _, parts, size = self.states.shape
        found, total = [], cupy.empty((_STATE, size), np.float64)
        for state in self.states:
            total[...] = memory.upload(np.array(kind.blank(1)))
            launch(f"ensembles.merge_{name}", blocks_for(size), state, parts, size, 1, True, *total)
            found.append(transfers.download(total))
        return found
