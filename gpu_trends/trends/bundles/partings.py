"""Date the parting of two halves: when their gap leaves its own noise, and stays out.

The replicates are the samples. Series are not, since neighbours share their noise.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data.smoothing import Smoothing
from gpu_trends.data.transforms import base_period
from gpu_trends.trends.bundles.halves import Contrast
from gpu_trends.trends.bundles.red_noise import Steps

_SHORTEST = 5  # samples in a run
_NOISES = 2.0  # that the gap must exceed
_ERRORS = 2.0  # standard errors, by which the gap is moved for `early` and `late`
_RED_ERRORS = 2.25  # at which under 5% of fields of AR(1) noise fork, up to a coefficient of 0.8
_USUAL_BASE = 30  # samples, for data that may be anomalies and does not say so


class Parting(NamedTuple):
    """The sample at which two halves fork, and the range in which noise leaves that."""

    sample: int
    early: int
    late: int  # the last sample, if the record ends too soon to tell


class Refusal(Enum):
    """Why a gap is no fork, in the words of a note."""

    NOISY = "is within the noise"
    PASSING = "does not last"


class Lasting(NamedTuple):
    """The rule for a fork that lasts, on a record with samples at `times`."""

    separation: float
    times: np.ndarray
    smoothing: Smoothing
    base: int  # samples in the base period of anomalies

    @classmethod
    def of(cls, data: xr.DataArray, times: np.ndarray, separation: float) -> "Lasting":
        base = _USUAL_BASE
        if (period := base_period(data)) is not None and len(times) > 1:
            base = max(round(np.ptp(period) / np.median(np.diff(times))), 1)
        return cls(separation, times, Smoothing.of(data), base)

    def parting(self, contrast: Contrast, start: int, within: Steps) -> Parting | Refusal:
        """Date the first run, from the sample `start` on, in which the halves stay apart.

        `within` is the noise of the series about the means of their halves.
        """
        samples = np.flatnonzero(~np.isnan(contrast.gap))
        judged, record = samples[samples >= start], len(samples)
        if record < _SHORTEST:
            return Refusal.PASSING
        gap, noise = contrast.gap[judged], self._noise(contrast.gap[samples], samples)
        needed = np.maximum(self.separation * contrast.spread[judged], _NOISES * noise)
        runs = [(*run, side) for side in (1, -1) for run in self._runs(side * gap > needed, record)]
        own = Steps.of(contrast.gap[None, samples], np.ones(1), self.times[samples], jumps=True)
        for first, stop, side in sorted(runs):
            means = self.smoothing, stop - first, self.base
            variance = own.variance_of_mean(*means) + within.variance_of_mean(*means)
            if side * gap[first:stop].mean() <= _RED_ERRORS * math.sqrt(variance):
                continue
            excess, error = side * gap - needed, _ERRORS * noise / math.sqrt(self.smoothing.window)
            early = np.flatnonzero(excess[:first] + error <= 0).max(initial=-1) + 1
            late = next((k for k, _ in self._runs(excess > error, record) if k >= first), -1)
            return Parting(*judged[[first, early, late]].tolist())
        return Refusal.PASSING if not runs and (np.abs(gap) > needed).any() else Refusal.NOISY

    def seems_smoothed(self, within: Steps) -> bool:
        """Whether no window is known, and yet the series are smoother than AR(1) noise of 0.9."""
        return self.smoothing.window == 1 and len(self.times) >= 30 and within.correlation > -0.02

    def _noise(self, gap: np.ndarray, samples: np.ndarray) -> float:
        """Estimate the gap's standard deviation from sample to sample, before any smoothing.

        A running mean of w samples has the steps (x[t + w] - x[t]) / w, so they tell it. A parabola
        through the steps stands for the change that is no noise.
        """
        times = self.times[samples]
        x = (times - times.mean()) / np.ptp(times)
        # On an even axis, the steps of these three span the parabolas. A short record spares fewer.
        powers = np.arange(1, min((len(x) - 1) // 4, 3) + 1)
        steps = np.diff(np.column_stack([gap, x[:, None] ** powers]), axis=0)
        # A step across missing samples is the sum of several.
        steps /= np.sqrt(np.minimum(np.diff(samples), self.smoothing.window))[:, None]
        rest = steps[:, 0] - steps[:, 1:] @ np.linalg.lstsq(steps[:, 1:], steps[:, 0])[0]
        return self.smoothing.damping * math.sqrt(rest @ rest / (len(rest) - len(powers)) / 2)

    def _runs(self, apart: np.ndarray, record: int) -> list[list[int]]:
        """List where each stretch of True begins and stops, if it is long or lasts to the end."""
        runs = np.flatnonzero(np.diff(apart, prepend=False, append=False)).reshape(-1, 2)
        (begins, stops), window = runs.T, self.smoothing.window
        enough = np.where(stops == len(apart), window / 2, max(record / 4, 2 * window))
        return runs[stops - begins >= np.maximum(enough, _SHORTEST)].tolist()
