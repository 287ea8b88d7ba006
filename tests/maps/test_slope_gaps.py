"""The test of two intervals' slopes, against Welch's test and against noise."""

import numpy as np
import pytest
from scipy import stats

import gpu_trends as gt
from gpu_trends.maps.slope_gaps import slope_gap


def test_for_separate_intervals_it_is_welchs_test():
    x = np.arange(50.0)
    y = np.minimum(x, 30) / 20 + np.random.default_rng(0).normal(0, 0.3, 50)
    parts = slice(30, 50), slice(0, 30)
    fits = [(stats.linregress(x[at], y[at]), x[at].size - 1) for at in parts]
    # A mean of n values has n - 1 degrees of freedom.
    summaries = [each for fit, n in fits for each in (fit.slope, fit.stderr * n**0.5, n)]
    wanted = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue
    found = slope_gap(gt.load(y), *parts, "ols", 0.05, False)
    assert (found.first, found.second, found.p) == pytest.approx((*summaries[::3], wanted))
    assert slope_gap(gt.load(y), *parts, "ols", wanted, False).high == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("other", [slice(0, 25), slice(0, 40), slice(15, 38)])
def test_a_straight_line_in_noise_gives_even_p_values_also_if_intervals_overlap(other):
    noise = np.arange(40) / 10 + np.random.default_rng(1).normal(size=(120, 40))
    data = gt.load(noise)
    p = [slope_gap(data[k : k + 1], slice(18, 40), other, "ols", 0.05, False).p for k in range(120)]
    assert stats.kstest(p, "uniform").pvalue > 0.01
