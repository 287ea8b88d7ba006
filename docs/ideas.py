"""One small figure for each idea, with made-up numbers. make_images.py writes them."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import gpu_trends as gt

BLUE, ORANGE, GREY, INK = "#0072b2", "#d55e00", "#b4b9c0", "#222222"
STYLE = {"font.size": 8.5, "axes.spines.top": False, "axes.spines.right": False}


def _axes(height, width=6.2, **options):
    with plt.rc_context(STYLE):
        return plt.subplots(figsize=(width, height), layout="constrained", **options)


def _say(ax, text, point, place, **options):
    arrow = {"arrowstyle": "->", "color": INK, "linewidth": 0.8}
    ax.annotate(text, point, place, arrowprops=arrow, size=8.5, va="center", **options)


def _span(ax, x, low, high, text):
    ax.annotate(
        "", (x, low), (x, high), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
    )
    ax.annotate(
        text, (x, (low + high) / 2), (6, 0), textcoords="offset points", va="center", size=8.5
    )


def epsilon():
    values = np.array(
        [[0, 0.2, -0.2, -1.1], [0.7, 0.9, 0.5, -0.4], [1.3, 1.5, 1.7, 2.3], [2, 2.1, 2.6, 3]]
    )
    forest = gt.find_trends(values, 1.0)
    split, (figure, ax) = forest.to_dataframe().loc[0, "end"], _axes(2.5)
    for row, color in zip(values, [BLUE, BLUE, ORANGE, ORANGE], strict=True):
        for times, ink in (([0, 1, split], INK), ([split, 2, 3], color)):
            ax.plot(times, np.interp(times, range(4), row), color=ink)
        ax.scatter(range(4), row, 12, [INK, INK, color, color])
    _span(
        ax,
        split,
        *(np.interp(split, range(4), row) for row in values[1:3]),
        "the gap reaches epsilon",
    )
    ax.text(0, -0.75, "One trend: no gap between\nneighbours is over epsilon", size=8.5)
    for y, color in ((2.65, ORANGE), (-0.75, BLUE)):
        ax.text(3.06, y, "a sub-trend", color=color, size=8.5, va="center")
    ax.set(xticks=[0, 1, split, 2, 3], xticklabels=[0, 1, "split", 2, 3], xlim=(-0.1, 3.55))
    ax.set(xlabel="time", ylabel="value")
    ax.set_title("Four series, with epsilon 1", size=10)
    return figure


def fork():
    rng, time = np.random.default_rng(0), np.arange(60)
    values = rng.uniform(0, 4, (300, 1)) * (time / 59) ** 2 + rng.normal(0, 0.3, (300, 60))
    forest = gt.find_bundles(values, n=2)
    when, (figure, ax) = int(forest.to_dataframe().loc[0, "end"]), _axes(2.5)
    ax.plot(time, values[:60].T, color=GREY, linewidth=0.3, zorder=0)
    halves = sorted((values[forest.members(k)] for k in (1, 2)), key=np.mean)
    for half, color in zip(halves, (BLUE, ORANGE), strict=True):
        mean, spread = half.mean(axis=0), half.std(axis=0)
        ax.fill_between(time, mean - spread, mean + spread, color=color, alpha=0.35, linewidth=0)
        ax.plot(time, mean, color=color)
    touch = np.mean([half[:, when].mean() for half in halves])
    ax.plot(when, touch, "o", mfc="white", mec=INK)
    text = "The fork: from here on, the halves' means\nstay two standard deviations apart"
    _say(ax, text, (when, touch + 0.1), (2, 3.3))
    ax.set(xlabel="time", ylabel="value")
    ax.set_title("A continuum with no gap, cut into two halves", size=10)
    return figure


def reading_a_triangle():
    years = np.arange(2000, 2012)
    rain = xr.DataArray([3, 4, 3, 7, 9, 8, 9, 4, 2, 3, 5, 4], {"time": years}, name="rain")
    field, (figure, ax) = gt.triangle(rain, "mean"), _axes(3.6)
    gt.views.draw(gt.views.triangle(field, series=rain, title="Mean of every interval"), ax=ax)
    above, beneath = ax.child_axes
    above.plot([2003, 2005, 2007], [0, 4, 0], color="white", linewidth=1.5)
    beneath.axvspan(2003, 2007, color=ORANGE, alpha=0.2, linewidth=0)
    mean = float(field.sel(start=2003, end=2006))
    _say(above, f"2003 to 2006: the mean\nof four years, {mean:g}", (2005, 3), (2000.1, 8.5))
    _say(above, "the whole record", (2006, 11), (2007.6, 11.3))
    _say(above, "intervals that end\nwith the record", (2009, 5), (2009.4, 8))
    _say(above, "single years", (2000.5, 0.3), (2000.05, 4.6))
    return figure


def reading_the_matrix():
    time = np.linspace(0, 1, 40)
    values = [2 * time, 2 * time + 0.15, 1 + 0.2 * time]
    data = xr.DataArray(values, {"series": list("ABC"), "time": np.arange(40)}, name="three series")
    figure, ax = _axes(4.4)
    view = gt.views.matrix(data, order=None, detail=["A", "C"], title="Reading the matrix")
    gt.views.draw(view, ax=ax)
    width, height = np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())
    at = lambda x, y: (x * width, -y * height)  # noqa: E731
    _say(ax, "A − B: flat, so they are alike", at(0.42, 0.375), at(0.0, 0.46))
    _say(ax, "A − C: A starts below C,\nand ends above it", at(0.62, 0.39), at(0.15, 0.56))
    return figure


def detection():
    rng, size = np.random.default_rng(3), 0.5
    start = np.r_[rng.uniform(0, 3, 90), 3.3, 3.9, 4.4, -0.5, -0.9]
    end = np.r_[start[:90] + rng.normal(0, 0.2, 90), 3.5, 4.9, 5.2, -0.3, -1.1]
    bins = np.floor(np.array([start, end]) / size)
    resident = bins[0] == bins[1]
    solid = [k for k in np.unique(bins) if (resident & (bins[0] == k)).sum() >= 3]
    inside = np.isin(bins, solid).all(axis=0)
    figure, (left, right) = _axes(3, ncols=2, sharey=True)
    for ax in (left, right):
        ax.axhspan(min(solid) * size, (max(solid) + 1) * size, color=BLUE, alpha=0.1, linewidth=0)
        ax.plot([0, 1], [start[~inside], end[~inside]], color=ORANGE, linewidth=1)
        ax.set(xticks=[0, 1], xticklabels=["one sample", "the next"], yticks=[], xlim=(0, 1))
    for rows, color in ((inside & ~resident, GREY), (inside & resident, BLUE)):
        left.plot([0, 1], [start[rows], end[rows]], color=color, linewidth=0.6)
    left.hlines(np.arange(-1, 5.6, size), 0, 1, GREY, ":", linewidth=0.5)
    left.set_title("Residents (blue) make a band", size=9)
    right.hlines([0.25, 1.25, 2.25, 2.75], 0, 1, BLUE, "--", linewidth=1)
    right.set_title("The sweep sees the fringe, and stand-ins", size=9)
    split = gt.find_trends(np.array([start, end]).T, 2.2 * size).to_dataframe().loc[0, "end"]
    low, high = (start[k] + split * (end[k] - start[k]) for k in (90, 91))
    _span(right, split, low, high, "no proof:\na split")
    return figure
