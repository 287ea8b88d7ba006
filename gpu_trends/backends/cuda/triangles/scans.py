"""Build the prefix structure that kernels/scans.cuh describes."""

from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numpy.triangles.summaries import STATISTICS

_PLANES = 3


class Scans(NamedTuple):
    """The arguments with which the kernels that merge summaries begin."""

    singles: Array | None
    doubles: Array | None
    times: Array | None
    weights: Array | None
    samples: int
    nodes: Array
    series: int

    @classmethod
    def of(cls, samples: Samples, series: slice, rule: Rule) -> "Scans":
        values = memory.upload(samples.values[series])
        count, n = values.shape
        singles, doubles = (values, None) if values.dtype == np.float32 else (None, values)
        times, weights = memory.upload(samples.times), memory.upload(samples.weights)
        nodes = cupy.empty((count, _PLANES, _nodes(n), words(rule)), np.uint64)
        scans = cls(singles, doubles, times, weights, n, nodes, count)
        group, level = constant("GROUP"), 1
        while size := n // group**level:
            scans.launch("scan", rule, -(-size // group) * group, level)
            level += 1
        return scans

    def take(self, series: slice) -> "Scans":
        singles, doubles = (x if x is None else x[series] for x in (self.singles, self.doubles))
        nodes = self.nodes[series]
        return self._replace(singles=singles, doubles=doubles, nodes=nodes, series=len(nodes))

    def launch(self, kernel: str, rule: Rule, threads: int, *arguments: Any) -> None:
        """Run a kernel that has work for `threads` in each series."""
        blocks = blocks_for(self.series * threads, constant("MERGING_THREADS"))
        family = STATISTICS[rule.statistic][0].summary.__name__.lower()
        launch(f"intervals.{kernel}", blocks, *self, *arguments, family=family)


def constant(name: str) -> int:
    return sources.read("intervals").constants[name]


def words(rule: Rule) -> int:
    """The size of a summary, which has the same members here as in the reference."""
    return len(STATISTICS[rule.statistic][0].summary._fields)


def limits(rule: Rule, samples: int) -> tuple[int, float]:
    """The fields of a kernel's `Coverage`."""
    return min(rule.min_length, samples + 1), rule.min_coverage


def bytes_per_series(samples: Samples, rule: Rule) -> int:
    nodes = 8 * _PLANES * _nodes(samples.values.shape[1]) * words(rule)
    return nodes + memory.row_upload_bytes(samples.values)


def upload_bytes(*arrays: Array | None) -> int:
    return sum(x.nbytes for x in arrays if x is not None and not memory.on_device(x))


def _nodes(samples: int) -> int:
    return samples // (constant("GROUP") - 1)
