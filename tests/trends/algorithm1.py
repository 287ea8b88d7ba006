"""Algorithm 1 of van Goethem et al. (2016), compiled, for ensembles too big for fractions.

It restarts after every split, as the paper does. To find a split it does not visit every crossing:
the sorted chain of neighbours proves a set connected until its first link stretches to epsilon, so
it jumps to that time and sorts again. It assumes general position and no missing values.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def first_split(values, members, epsilon):
    """The time of the first split, the members in order of value then, and where they part."""
    order = members[np.argsort(values[0, members])]
    for step in range(len(values) - 1):
        a, b, s = values[step], values[step + 1], 0.0
        while True:
            s, link = next_stretch(a, b, order, epsilon, s)
            if link < 0:
                break
            if s == 0 and step == 0:
                return -1.0, order, link + 1  # apart from the start
            pair = order[link], order[link + 1]
            order = resorted(a[order] + s * (b[order] - a[order]), order)
            for i in range(len(order) - 1):
                if order[i] in pair and order[i + 1] in pair:
                    return step + s, order, i + 1
        order = resorted(b[order], order)
    return len(values) - 1.0, order, 0


@numba.njit(cache=True)
def next_stretch(a, b, order, epsilon, now):
    """When the first link of the chain reaches epsilon in this step, in either direction."""
    when, link = 1.0, -1
    for i in range(len(order) - 1):
        g0, g1 = a[order[i + 1]] - a[order[i]], b[order[i + 1]] - b[order[i]]
        if now == 0 and g0 > epsilon:
            return 0.0, i
        if abs(g1) > epsilon and g1 != g0:
            s = (np.sign(g1) * epsilon - g0) / (g1 - g0)
            if now < s < when:
                when, link = s, i
    return when, link


@numba.njit(cache=True)
def resorted(keys, order):
    return order[np.argsort(keys)]


def trends(series, epsilon):
    """{members: end}, for float series shaped (series, time) at times 0, 1, 2..."""
    values = np.ascontiguousarray(series.T, np.float64)
    found, pending = {}, [(np.arange(len(series)), -0.5)]
    while pending:
        members, born = pending.pop()
        end, order, cut = first_split(values, members, epsilon)
        if end > born:
            found[frozenset(members.tolist())] = end
        if cut:
            pending += [(order[:cut], max(born, end)), (order[cut:], max(born, end))]
    return found
