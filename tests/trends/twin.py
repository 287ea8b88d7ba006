"""Trends by brute force, in exact fractions, straight from their definition.

Between two neighbouring times at which some pair of series crosses or is exactly epsilon apart,
nothing changes. So it is enough to look once inside each such stretch.
"""

import math
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np


def exact(number):
    """A number as it was typed; None for a missing one."""
    return None if number is None or number != number else Fraction(str(number))


def value_at(row, times, t):
    known = [(time, x) for time, x in zip(times, row, strict=True) if x is not None]
    for time, x in known:
        if time == t:
            return x
    for (t0, x0), (t1, x1) in pairwise(known):
        if t0 < t < t1:
            return x0 + (x1 - x0) * (t - t0) / (t1 - t0)
    return None


def components(members, values, epsilon):
    parts = []
    for i in sorted((i for i in members if values[i] is not None), key=values.__getitem__):
        if parts and values[i] - values[parts[-1][-1]] <= epsilon:
            parts[-1].append(i)
        else:
            parts.append([i])
    return [frozenset(part) for part in parts]


def trends(rows, epsilon, times=None, start=None, labels=None, restart=True):
    """{members: (the parent's members or None, start, end)}."""
    rows, epsilon = [[exact(x) for x in row] for row in rows], exact(epsilon)
    times = [exact(t) for t in (range(len(rows[0])) if times is None else times)]
    start = times[0] if start is None else exact(start)

    def column(t):
        return [value_at(row, times, t) for row in rows]

    events = {start, *times}
    for t0, t1 in pairwise(times):
        pieces = [(a, b) for a, b in zip(column(t0), column(t1), strict=True) if None not in (a, b)]
        for (a, b), (c, d) in combinations(pieces, 2):
            for gap in (-epsilon, 0, epsilon):
                if a - c != b - d and 0 < (s := (gap - (a - c)) / ((b - d) - (a - c))) < 1:
                    events.add(t0 + s * (t1 - t0))
    stretches = list(pairwise(sorted(t for t in events if t >= start)))
    looks = [column(start)] + [column((t0 + t1) / 2) for t0, t1 in stretches]

    def largest_connected(members, looks):
        for values in looks:
            parts = components(members, values, epsilon)
            if parts != [members]:
                return [found for part in parts for found in largest_connected(part, looks)]
        return [members]

    labels = [0] * len(rows) if labels is None else labels
    groups = [{i for i, own in enumerate(labels) if own == label} for label in set(labels)]
    alive = {m: (None, start) for g in groups for m in components(g, looks[0], epsilon)}
    found = {}
    for k, (t0, _) in enumerate(stretches, 1):
        for members in list(alive):
            if components(members, looks[k], epsilon) != [members]:
                found[members] = (*alive.pop(members), t0)
                for child in largest_connected(members, looks[0 if restart else k : k + 1]):
                    alive[child] = (members, t0)
    return found | {members: (*origin, times[-1]) for members, origin in alive.items()}


def compared(values, weights, halves, k):
    """The gap between two halves' means at a sample and their pooled deviation, or None."""
    pairs = [[(values[i][k], weights[i]) for i in half] for half in halves]
    pairs = [[(x, w) for x, w in half if not math.isnan(x)] for half in pairs]
    if min(map(len, pairs)) < 3:
        return None
    means = [sum(x * w for x, w in half) / sum(w for _, w in half) for half in pairs]
    squares = sum(w * (x - m) ** 2 for half, m in zip(pairs, means, strict=True) for x, w in half)
    return means[0] - means[1], math.sqrt(squares / sum(w for half in pairs for _, w in half))


def fork(values, weights, halves, start, separation):
    """The first sample from `start` on at which two halves of a bundle are apart, or None."""
    for k in range(math.ceil(start), len(values[0])):
        found = compared(values, weights, halves, k)
        if found and abs(found[0]) > separation * found[1]:
            return k
    return None


def lasting_fork(values, weights, halves, start, separation, window=1):
    """(early, fork, late) of two halves that have values at every sample of an even axis."""
    n = len(values[0])
    gaps, spreads = zip(*(compared(values, weights, halves, k) for k in range(n)), strict=True)
    steps, t = np.diff(gaps), np.arange(n - 1)
    noise = window * np.std(steps - np.polyval(np.polyfit(t, steps, 2), t), ddof=3) / math.sqrt(2)

    def apart(k, side, errors):
        gap = side * gaps[k] + errors * noise / math.sqrt(window)
        return gap > separation * spreads[k] and gap > 2 * noise

    def lasts(k, side, errors):
        stop = k
        while stop < n and apart(stop, side, errors):
            stop += 1
        return stop - k >= max(5, window / 2 if stop == n else max(n / 4, 2 * window))

    when, side = min((k, s) for k in range(start, n) for s in (1, -1) if lasts(k, s, 0))
    early = when
    while early > start and apart(early - 1, side, 2):
        early -= 1
    return early, when, next((k for k in range(when, n) if lasts(k, side, -2)), n - 1)
