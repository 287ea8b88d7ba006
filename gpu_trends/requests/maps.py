"""Fit a slope to every series, perhaps summarize across members, and draw the map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpu_trends.maps import writing
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, gt, named


@dataclass(frozen=True, eq=False, kw_only=True)
class MapsRequest(Request):
    fit: Mapping[str, Any] = field(default_factory=dict)  # keywords of `slopes`
    over: Sequence[str] = ()
    series_weights: str = "auto"
    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of `views.map`

    @property
    def result_step(self) -> Step:
        slopes = named("slopes", gt.slopes(self.data, **self.fit, backend=self.backend))
        if not self.over:
            return named("result", slopes)
        options = {"series_weights": self.series_weights, "backend": self.backend}
        return named("result", gt.summarize(slopes, over=list(self.over), **options))

    @property
    def view_step(self) -> Step:
        return gt.views.map(self.result_step, **self.look)

    def write_result(self, path: Path) -> None:
        writing.write(self.result(), path)
