"""Summarize groups of series at each time, and draw their lines and bands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpu_trends.data.write import saving
from gpu_trends.maps import writing
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, gt, named


@dataclass(frozen=True, eq=False, kw_only=True)
class SummaryRequest(Request):
    by: str | None
    quantiles: tuple[float, float]
    series_weights: str = "auto"
    look: Mapping[str, Any] = field(default_factory=dict)  # other keywords of `views.bands`

    @property
    def result_step(self) -> Step:
        shares = sorted({*self.quantiles, 0.5})
        return named("result", gt.summarize(self.data, quantiles=shares, **self._shared))

    @property
    def view_step(self) -> Step:
        return gt.views.bands(self.data, quantiles=self.quantiles, **self._shared, **self.look)

    def write_result(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            saving.write_csv(writing.table_in_time(self.result()), path)
        else:
            saving.write_dataset(self.result(), path, "summary")

    @property
    def _shared(self) -> dict[str, Any]:
        return {"by": self.by, "series_weights": self.series_weights, "backend": self.backend}
