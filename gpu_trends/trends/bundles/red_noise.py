"""Ask how wide a gap between two halves red noise could hold open for a given time.

Steps from sample to sample understate noise that wanders slowly. And since a cut is chosen to make
its halves differ, their gap has more of the slow noise than of the quick. So noise is fitted as
AR(1), both to the gap and to the series within the halves, and the two variances are added.
"""

from typing import NamedTuple

import numpy as np

from gpu_trends.data.smoothing import Smoothing

_COEFFICIENTS = np.linspace(0, 0.9, 19)[:, None]  # of AR(1), among which the fit interpolates
_OUTLYING = 6  # median absolute deviations, beyond which a step is a jump and no noise


class Steps(NamedTuple):
    """The steps of some series from sample to sample, less each one's straight line."""

    variance: float
    correlation: float  # of each with the next

    @classmethod
    def of(
        cls, values: np.ndarray, weights: np.ndarray, times: np.ndarray, *, jumps: bool = False
    ) -> "Steps":
        """Pool the rows of `values`, skipping NaN. With `jumps`, outlying steps are clipped."""
        steps = np.diff(values)
        known = ~np.isnan(steps)
        steps, spans = np.where(known, steps, 0), known * np.diff(times)
        steps = _less_line(steps, spans)
        if jumps:
            middle = np.median(steps[known])
            reach = _OUTLYING * np.median(np.abs(steps[known] - middle))
            steps = _less_line(known * np.clip(steps - middle, -reach, reach), spans)
        squares, products = (
            weights @ x.sum(axis=1) for x in (steps**2, steps[:, 1:] * steps[:, :-1])
        )
        freedom = weights @ np.maximum(known.sum(axis=1) - 1, 0)
        if not squares or not freedom:
            return cls(0.0, -1.0)
        # Without the second term, a short record would seem whiter than it is.
        return cls(squares / freedom, products / squares + 2 / steps.shape[1])

    def variance_of_mean(self, smoothing: Smoothing, length: int, base: float) -> float:
        """Return the variance of this noise's mean over `length` samples, less that over `base`.

        Each variance is the integral of the AR(1) spectrum times the gains of the means taken.
        """
        count = 256 + 2 * int(length + sum(smoothing) + base)
        angles = (np.arange(count) + 0.5) * np.pi / count

        def gain(window: float) -> np.ndarray:
            return np.asarray((np.sin(window * angles / 2) / (window * np.sin(angles / 2))) ** 2)

        spectra = 1 / (1 - 2 * _COEFFICIENTS * np.cos(angles) + _COEFFICIENTS**2)
        smoothed = gain(smoothing.window) * gain(smoothing.again)
        stepped = smoothed * (2 - 2 * np.cos(angles))
        of_steps = spectra @ stepped
        correlations = spectra @ (stepped * np.cos(angles)) / of_steps
        of_means = spectra @ (smoothed * gain(length) + gain(base)) / of_steps
        return float(self.variance * np.interp(self.correlation, correlations, of_means))


def _less_line(steps: np.ndarray, spans: np.ndarray) -> np.ndarray:
    squares = np.sum(spans**2, axis=1, keepdims=True)
    slopes = np.sum(steps * spans, axis=1, keepdims=True) / np.where(squares > 0, squares, 1)
    return np.asarray(steps - slopes * spans)
