"""A question as pixels, a key, marks and tooltips."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import ticker

from gpu_trends.dashboard.triangles import criteria, lattices
from gpu_trends.dashboard.triangles.question import Question
from gpu_trends.dashboard.triangles.settings import SINGLE
from gpu_trends.drawing import theme
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles import colors, hover, marks, surfaces
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.errors import InputError
from gpu_trends.triangles import TriangleIndex, notable_intervals
from gpu_trends.triangles.allen import RELATIONS, reference_edges
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.ensembles import reaches
from gpu_trends.triangles.index import reached

_COARSE = np.s_[1::3, 1::3]  # enough of the pixels to fit a colour scale to


class Frame:
    """One picture. `codes` has a byte for each pixel: 0 for blank, and then the `palette`."""

    def __init__(self, question: Question, size: tuple[int, int]) -> None:
        self.question, choice = question, question.choice
        self._indexed = (
            choice.show in SINGLE
            and question.cells.lower.size > lattices.MOST_SAMPLES
            and "mann_kendall" not in (choice.statistic, question.test)
            and not (choice.partial or choice.exhaustive)
        )
        key = question.key, choice.across, self._indexed or question.lattice
        self.surface, self._describe = question.memo("surface", key, self._surface)
        self._test = self._p_values() if question.test else None
        self.units = hover.shown_units(str(self.surface.attrs.get("units", "")))
        cells = question.cells
        self.avoided = [reference_edges(cells, cells, *period) for period in question.avoided]
        self._masks: list[tuple[Range, Any]] = [(edges, criteria.FREE) for edges in self.avoided]
        if choice.zones and choice.keep and question.edges:
            self._masks.append((question.edges, choice.keep))

        box = question.box
        pixels = question.layout.pixels((box[0], box[1]), (box[2], box[3]), *size)
        self.legend: list[tuple[str, str]] = []
        self.hues: dict[int, str] = {}  # of the series that have their own
        self.widest = 0.0  # margin, as the threshold counts it
        if choice.show == "difference":  # the warm one is ahead where the colours are warm
            self.legend = list(
                zip(map(question.name, question.rows), theme.CATEGORICAL[1::-1], strict=True)
            )
        paint = self._winners if question.is_contest else self._field
        levels, self.palette = paint(pixels, self._values(*pixels))
        self.codes = np.nan_to_num(levels * (len(self.palette) - 1) + 1.5).astype(np.uint8)

    @property
    def title(self) -> str:
        question, show = self.question, self.question.choice.show
        what = "Mean score" if show == "criteria" else str(self.surface.attrs["long_name"])
        if question.is_contest:
            return f"Highest {what[:1].lower()}{what[1:]}"
        if show == "ensemble" and question.choice.across != "rank":
            return f"{what}: {len(question.subset):,} series"
        names = [question.name(row) for row in question.rows or [None]]
        return f"{what}: {' minus '.join(names)}"

    @property
    def margin_units(self) -> str:
        return "%" if self.question.choice.relative else self.units

    def key(self) -> dict[str, Any]:
        """The title, the remarks under it, the colour bar and the legend."""
        question, choice, remarks = self.question, self.question.choice, []
        if not self.codes.any():
            remarks.append(
                f"No interval in view has a {'winner' if question.is_contest else 'value'}."
            )
        elif choice.show == "criteria":
            tie = ", or no site wins" if question.is_contest else ""
            remarks.append(f"Blank: the criteria rule it out{tie}.")
        elif question.is_contest:
            remarks.append("Blank: a tie, or too narrow a margin.")
        if question.test:
            test = surfaces.TESTS[question.test]
            what = "the trend of the difference" if choice.show == "difference" else "the trend"
            remarks.append(
                f"Hatched: {what} is not significant at {100 * choice.alpha:g}% ({test})."
            )
        if not self._indexed:
            remarks.append(question.lattice.remark())
        if choice.show in SINGLE and None in question.rows:
            count = question.mean()[1]
            if (least := count[count > 0].min(initial=count.max())) < count.max():
                remarks.append(
                    f"From {least:,.0f} to {count.max():,.0f} series have a value at a time."
                )
        if choice.zones and question.window is None:
            remarks.append("Click a point to see its zones.")
        low, high = self._scale.limits
        if (ticks := self._scale.steps(5)) is None:
            ticks = np.array(ticker.MaxNLocator(5).tick_values(low, high))
        shares = (ticks - low) / (high - low)
        return {
            "title": self.title,
            "remarks": " ".join(filter(None, remarks)),
            "legend": self.legend,
            "colors": self._scale.colors,
            "label": f"margin {self.margin_units}" if question.is_contest else self.units,
            "ticks": [
                (float(share), f"{round(tick, 12) + 0:.6g}".replace("-", "−"))
                for share, tick in zip(shares, ticks, strict=True)
                if abs(share - 0.5) < 0.501
            ],
        }

    def marks(self) -> dict[str, Any]:
        """The outline and the chosen interval, with its zones if they are asked for."""
        question, layout = self.question, self.question.layout
        found: dict[str, Any] = {"outline": layout.region(question.span, question.span).tolist()}
        if (edges := question.edges) is not None:
            found["chosen"] = self._located(*edges)
            if question.choice.zones:
                whole = self.surface._replace(rows=question.cells, columns=question.cells)
                lines, words = marks.zone_geometry(whole, layout, *edges)
                found["borders"] = [line.tolist() for line in lines]
                found["words"] = [(float(x), float(y), name) for x, y, name in words]
        if question.choice.show == "criteria":
            found |= {"avoided": self.avoided, "notable": self._notable()}
        return found

    def samples(self, start: float, end: float) -> list[int]:
        """The first and last sample that an interval reaches into, if any."""
        cells = self.question.cells
        first, last, found = reached(cells, cells, np.array([start]), np.array([end]))
        return [int(first[0]), int(last[0])] if found[0] and first[0] <= last[0] else []

    def interval(self, x: float, y: float) -> Range | None:
        """The one whose value is shown at a point."""
        starts, ends = self.surface.snapped(*self.question.layout.interval(*np.array([[x], [y]])))
        return None if np.isnan(starts[0]) else (float(starts[0]), float(ends[0]))

    def tip(self, x: float, y: float) -> dict[str, Any]:
        """What to say and mark while the pointer is at a point."""
        if (edges := self.interval(x, y)) is None:
            return {}
        at = self.question.layout.interval(*np.array([[x], [y]]))
        lines, values = self._describe(*at), self._values(*at)
        if self.question.is_contest:
            winner, margin, best = values
            won = self._wins(values)[0]
            names = {"0": str(self._contestants[int(winner[0])])} if won else {}
            lines += [
                hover.Line("winner", np.zeros(1), {"kind": "name", "names": names}),
                hover.quantity("value", best, self.units),
                hover.quantity("margin", self._percent * margin, self.margin_units, 4),
            ]
        else:
            lines.append(hover.quantity("value", values, self.units))
        if self._test is not None:
            lines.append(hover.quantity("p", self._test.values(*at), digits=2))
        # As text, since JSON has no NaN or infinity.
        rows = [(a, str(float(b[0])).replace("inf", "Infinity"), form) for a, b, form in lines]
        return self._located(*edges) | {"lines": rows}

    @property
    def _percent(self) -> int:
        return 100 if self.question.choice.relative else 1

    def _notable(self) -> list[tuple[float, float, str]]:
        """Where the shortest, longest and best intervals are that meet the criteria."""
        result = self.question.result()
        rows, named = Cells.of_field(result, "start"), dict[Any, list[str]]()
        for plan in notable_intervals(result).to_dict("records"):
            start = rows.lower[result.indexes["start"].get_loc(plan["start"])]
            point = self.question.layout.point(float(start), float(start + plan["length"]))
            named.setdefault(point, []).append(plan["kind"])
        return [(x, y, ", ".join(kinds)) for (x, y), kinds in named.items()]

    def _located(self, start: float, end: float) -> dict[str, Any]:
        point = self.question.layout.point
        return {
            "span": (start, end),
            "legs": [point(start, start), point(start, end), point(end, end)],
        }

    def _surface(self) -> tuple[Surface, Callable[..., list[hover.Line]]]:
        question, choice = self.question, self.question.choice
        if self._indexed:
            shown, *second = (
                self._index(line, choice.statistic, question.measure) for line in question.lines()
            )
            if second:
                attrs = shown.attrs | {"statistic": "difference"}
                shown = surfaces.combined(np.subtract, shown, *second, **attrs)
        elif question.is_contest:
            shown = surfaces.winners(question.fields()).surface
        else:
            fields = question.fields()
            shown = surfaces.surface(fields[choice.across] if choice.show == "ensemble" else fields)
        return shown, hover.describer(shown)

    def _p_values(self) -> Surface:
        question = self.question
        if not self._indexed:
            return surfaces.p_values(question.p_values())
        rule = question.test, question.test_measure
        key = question.subset, question.rows, rule
        return question.memo("test", key, lambda: self._index(question.tested(), *rule))

    def _index(self, line: Any, statistic: str, options: dict[str, Any]) -> Surface:
        """Every pixel's own interval of whole samples, however long the record is."""
        backend = self.question.library.backend
        raw = surfaces.surface(TriangleIndex(line, statistic, backend=backend, **options))
        if not raw.smooth:
            return raw
        whole = raw._replace(smooth=False)
        return whole._replace(values=lambda *at: raw.values(*whole.snapped(*at)))

    def _values(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        values = self.surface.values(starts, ends)
        if not self._masks:
            return values
        starts, ends = self.surface.snapped(starts, ends)
        slack = self.question.cells.rounding
        for (low, high), names in self._masks:
            allowed = np.zeros((5, 5), bool)
            allowed[tuple(zip(*(RELATIONS[name] for name in names), strict=True))] = True
            borders = [low - slack, low + slack, high - slack, high + slack]
            places = (np.searchsorted(borders, x) for x in (starts, ends))
            values = np.where(allowed[tuple(places)], values, np.nan)
        return values

    def _field(self, pixels: Any, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
        choice, attrs, few = self.question.choice, self.surface.attrs, values[_COARSE]
        centre = colors.centre_of(few, attrs, scale_kind(self.question))
        usual = colors.scale_for(few, attrs, centre, None, None, False).limits
        self.limits = None
        if (choice.low, choice.high) != (None, None):
            given = zip((choice.low, choice.high), usual, strict=True)
            low, high = (float(fitted if own is None else own) for own, fitted in given)
            if not low < high:
                raise InputError(f"The colours would run from {low:g} down to {high:g}. Swap them.")
            self.limits = low, high
        colors.check_scale(choice.scale, self.limits, choice.step)
        stepped = choice.scale == "stepped" or choice.step is not None
        self._scale = colors.scale_for(few, attrs, centre, self.limits, choice.step, stepped)
        levels, palette = self._scale.levels(values), self._scale.colors
        if self._test is None:
            return levels, palette
        return colors.hatched(levels, palette, self._test.values(*pixels) < choice.alpha)

    def _wins(self, values: np.ndarray) -> np.ndarray:
        return (values[0] >= 0) & reaches(values[1], self.question.threshold)

    def _winners(self, pixels: Any, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
        question = self.question
        self._contestants = question.fields()["series"].values

        # Neither zooming nor the threshold may change what a colour means.
        hue_of, hues, labels = question.memo(
            "hues",
            question.key,
            lambda: colors.of_winners(self._contestants, question.fields()["winner"].values),
        )
        self.legend = list(zip(labels, hues, strict=True))
        own = np.flatnonzero(hue_of < len(hues) - (hues[-1] == colors.OTHERS))
        self.hues = {int(row): hues[hue_of[row]] for row in own}
        top = colors.darkest(values[1][_COARSE][values[0][_COARSE] >= 0])
        self.widest = self._percent * top
        self._scale = colors.greys(self.widest)
        wins = self._wins(values)
        which = np.where(wins, hue_of[np.where(wins, values[0], 0).astype(np.int64)], np.nan)
        return colors.hues(which, values[1] / top, hues)


def scale_kind(question: Question) -> str:
    """A difference diverges around zero even if it has one sign, unless the visitor objects."""
    choice = question.choice
    return "diverging" if (choice.show, choice.scale) == ("difference", "auto") else choice.scale
