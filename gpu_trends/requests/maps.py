"""Measure one interval of every series, perhaps summarize across members, and draw the map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpu_trends.maps import writing
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, gt, named


@dataclass(frozen=True, eq=False, kw_only=True)
class MapsRequest(Request):
    samples: slice = field(default_factory=lambda: slice(None))
    statistic: str = "slope"  # or another of `triangle`'s
    minus: Step | None = None  # series whose statistic is subtracted, unless that is the slope
    fit: Mapping[str, Any] = field(default_factory=dict)  # keywords of `slopes`
    over: Sequence[str] = ()
    series_weights: str = "auto"
    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of `views.map`
    screen: Callable[[], Any] | None = None  # makes the view, if a script cannot ask for it

    @property
    def result_step(self) -> Step:
        if self.statistic == "slope":
            found = gt.slopes(self._within(self.data), **self.fit, backend=self.backend)
            found = named("slopes", found)
        else:
            found = self._measured(self.data, "values")
            if self.minus is not None:
                gap = found - self._measured(self.minus, "others").data
                found = gap.assign_attrs(found.attrs, center=0)
            found = found.to_dataset(name=self.statistic)
        if not self.over:
            return named("result", found)
        options = {"series_weights": self.series_weights, "backend": self.backend}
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
        """Of the series that cover as much of the interval as `slopes` asks for."""
        data = named(f"{name}_within", self._within(data))
        ends = {"start": [data.time.values[0]], "end": [data.time.values[-1]]}
        found = gt.triangle(data, self.statistic, **ends, min_coverage=0.8, backend=self.backend)
        return named(name, found.isel(start=0, end=0, drop=True).compute())
