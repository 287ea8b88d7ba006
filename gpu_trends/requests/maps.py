"""Take a measure of every series, perhaps summarize across members, and draw the map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpu_trends.maps import writing
from gpu_trends.measures import Measure
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, gt, named


@dataclass(frozen=True, eq=False, kw_only=True)
class MapsRequest(Request):
    measure: Measure
    settings: Mapping[str, Any] = field(default_factory=dict)  # keywords of its function
    samples: slice = field(default_factory=lambda: slice(None))
    minus: tuple[Step, str] | None = None  # series whose statistic is subtracted, and the title
    over: Sequence[str] = ()
    series_weights: str = "auto"
    observed: Step | None = None  # series whose measure is ranked among the members'
    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of `views.map`
    screen: Callable[[], Any] | None = None  # makes the view, if a script cannot ask for it

    @property
    def result_step(self) -> Step:
        found = self._measured(self.data, self.measure.function)
        if not self.over:
            return named("result", found)
        options: dict[str, Any] = {"series_weights": self.series_weights, "backend": self.backend}
        if self.observed is not None:
            options["observed"] = self._measured(self.observed, "observed")
        return named("result", gt.summarize(found, over=list(self.over), **options))

    @property
    def view_step(self) -> Step:
        return gt.views.map(self.result_step, **self.look)

    def drawing(self) -> Any:
        return super().drawing() if self.screen is None else self.screen()

    def write_result(self, path: Path) -> None:
        writing.write(self.result(), path)

    def _within(self, data: Step) -> Step:
        return data if self.samples == slice(None) else data.isel(time=self.samples)

    def _measured(self, data: Step, name: str) -> Step:
        if self.measure.settings:
            function = getattr(gt, self.measure.function)
            return named(name, function(self._within(data), **self.settings, backend=self.backend))
        found = self._statistic(data, "values")
        if self.minus is not None:
            gap = found - self._statistic(self.minus[0], "others").data
            found = gap.assign_attrs(found.attrs, center=0, long_name=self.minus[1])
        return found.to_dataset(name=self.measure.statistic)

    def _statistic(self, data: Step, name: str) -> Step:
        """Take one interval of the triangle, of the series that cover most of it."""
        data = named(f"{name}_within", self._within(data))
        ends = {"start": [data.time.values[0]], "end": [data.time.values[-1]]}
        options = {"min_coverage": 0.8, "backend": self.backend}
        found = gt.triangle(data, self.measure.statistic, **ends, **options)
        return named(name, found.isel(start=0, end=0, drop=True).compute())
