"""Changes, crossings and emergence of one series, as their definitions read. Gaps are NaN."""

import math

import numpy as np

NAN = math.nan


def change(t, y, base, period, coverage=0.8):
    """Return the change, the noise and the test. `base` and `period` are masks of the samples."""
    a, b = (mask & ~np.isnan(y) for mask in (base, period))
    if a.sum() < coverage * base.sum():
        return NAN, NAN, False
    noise = np.std(y[a] - np.polyval(np.polyfit(t[a] - t[0], y[a], 1), t[a] - t[0]))
    if b.sum() < coverage * period.sum():
        return NAN, noise, False
    gap = y[b].mean() - y[a].mean()
    return gap, noise, abs(gap) > 1.645 * noise * math.sqrt(1 / a.sum() + 1 / b.sum())


def crossing(t, y, level, window, below=False, lasting=False):
    """Return the date, start and end."""
    means = {k: math.fsum(y[k : k + window]) / window for k in range(len(y) - window + 1)}
    past = {k: m < level if below else m > level for k, m in means.items() if not math.isnan(m)}
    for k in past:
        if past[k] and (not lasting or all(past[j] for j in past if j > k)):
            return t[k + window // 2], t[k], t[k + window - 1]
    return NAN, NAN, NAN


def emergence(t, y, base, window, ratio):
    """Return the date, early, late, noise and sign. `base` is a mask of the samples, or None."""
    half, weights = window // 2, np.ones(window // 2 * 2 + 1)
    weights[[0, -1]] = 1 if window % 2 else 0.5
    means = {k: y[k - half : k + half + 1] @ weights / window for k in range(half, len(y) - half)}
    means = {k: m for k, m in means.items() if not math.isnan(m)}
    if not means or (base is not None and np.isnan(y[base]).all()):
        return (NAN,) * 5
    noise = math.sqrt(np.mean([(y[k] - m) ** 2 for k, m in means.items()]))
    signal = np.array(list(means.values())) - (0 if base is None else np.nanmean(y[base]))

    def leaves(times):
        for j, k in enumerate(means):
            for sign in (1, -1):
                if len(signal) - j >= half and (sign * signal[j:] > times * noise).all():
                    return t[k], sign
        return NAN, NAN

    (date, sign), reach = leaves(ratio), 2 / math.sqrt(window)
    return date, leaves(ratio - reach)[0], leaves(ratio + reach)[0], noise, sign
