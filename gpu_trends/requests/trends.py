"""Brush, detect, filter and draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import gpu_trends
from gpu_trends.data.write.saving import write_csv
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.errors import InputError
from gpu_trends.requests.request import Request, is_picture
from gpu_trends.requests.steps import Step, gt, named
from gpu_trends.trends.forest import check_filter

if TYPE_CHECKING:
    from gpu_trends.drawing.trends.picture import Picture


class Detection(NamedTuple):
    """All that decides which trends there are. It is plain data, so that a URL can hold it."""

    epsilon: float | None = None
    samples: list[int] | None = None  # the first of the window, and the one after its last
    brushes: list[list[Any]] | None = None  # each a mode, two times and two values
    groups: Any = None
    start: Any = None
    restart: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class TrendsRequest(Request):
    detection: Detection = Detection()  # noqa: RUF009 (a tuple)
    bundling: Mapping[str, Any] | None = None  # to find bundles instead: keywords of `find_bundles`
    series_weights: str | None = None  # None is the function's own default
    saved: Step | None = None  # a forest that takes the place of detection
    limits: Mapping[str, Any] = field(default_factory=dict)  # keywords of `Forest.filter`
    style: Mapping[str, Any] = field(default_factory=dict)  # keywords of `TrendStyle`
    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of `views.trends`
    all_behind: bool = False  # whether to draw the series that the brushes leave out, too

    def __post_init__(self) -> None:
        # A mistake in these should not cost a detection.
        TrendStyle(**self.style)
        check_filter(self.limits.get("min_support", 1), self.limits.get("min_duration", 0))

    @property
    def noun(self) -> str:
        return "Trend" if self.bundling is None else "Bundle"

    @property
    def window_step(self) -> Step:
        """All series, within the samples that are searched."""
        samples = self.detection.samples
        return named("window", self.data.isel(time=slice(*samples))) if samples else self.data

    @property
    def rows_step(self) -> Step | None:
        """The positions of the series that pass the brushes, if there are any brushes."""
        if not self.detection.brushes:
            return None
        chosen = gt.brushed(self.data, self._brushes, backend=self.backend)
        return named("brushed", chosen.values.nonzero()[0])

    @property
    def forest_step(self) -> Step:
        """The forest before it is filtered."""
        if self.saved is not None:
            return self.saved
        data, rows = self.window_step, self.rows_step
        data = data if rows is None else data.isel(series=rows)
        epsilon, restart = self.detection.epsilon, self.detection.restart
        if self.bundling is not None:
            return named("forest", gt.find_bundles(data, **self.bundling, **self._options))
        return named("forest", gt.find_trends(data, epsilon, **self._options, restart=restart))

    @property
    def result_step(self) -> Step:
        forest = self.forest_step
        return named("result", forest.filter(**self.limits) if self.limits else forest)

    @property
    def view_step(self) -> Step:
        return gt.views.trends(self.result_step, **self._drawing)

    def members_step(self, trend: int) -> Step:
        """The positions in `data` of a trend's members."""
        own, rows = self.forest_step.members(trend), self.rows_step
        return own if rows is None else rows[own]

    def result(self) -> Any:
        self.check_brushes()
        return super().result()

    def check_brushes(self) -> None:
        if (rows := self.rows_step) is not None and not self.cache.value(rows).size:
            raise InputError("No series passes the brushes. Widen one, or leave it out.")

    def settled(self) -> "TrendsRequest":
        """With the epsilon that was chosen in the place of None, and no need to detect again."""
        if self.bundling is not None:
            return self
        epsilon, forest = self.result().epsilon, self.cache.value(self.forest_step)
        request = replace(self, detection=self.detection._replace(epsilon=epsilon))
        self.cache.get("forest", request.forest_step, lambda: forest)
        return request

    def picture(self, **more: Any) -> "Picture":
        """What `view` is made from, for drawing it at another size or zoom."""
        from gpu_trends.drawing.trends.picture import Picture

        return Picture(self.result(), **self.cache.value(self._drawing), **more)

    def profile(self) -> Any:
        """The profile from which epsilon was chosen, or else one with the forest's settings."""
        forest = self.result()
        if forest.profile is not None:
            return forest.profile
        groups = None if forest.groups is None else forest.groups.where(forest.groups != "")
        return gpu_trends.granularity_profile(
            forest.data,
            start=forest.start,
            groups=groups,
            restart=forest.restart,
            backend=self.backend,
        )

    def write_profile(self, path: Path, **paper: Any) -> None:
        forest, views = self.result(), gpu_trends.views if is_picture(path) else None
        if views is None:
            write_csv(self.profile().reset_index(), path)
        else:
            shown = self.profile() if forest.profile is None else forest
            views.save(views.granularity_profile(shown, epsilon=forest.epsilon), path, **paper)

    def write_result(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            write_csv(self.result().to_dataframe().reset_index(), path)
        else:
            self.result().save(path, overwrite=True)  # the command has checked the path

    @property
    def _brushes(self) -> Step:
        rows = self.detection.brushes or ()
        return named("brushes", [gt.Brush((a, b), (c, d), mode) for mode, a, b, c, d in rows])

    @property
    def _options(self) -> dict[str, Any]:
        own = {name: getattr(self.detection, name) for name in ("groups", "start")}
        if self.series_weights is not None:
            own["series_weights"] = self.series_weights
        return own | {"backend": self.backend}

    @property
    def _drawing(self) -> dict[str, Any]:
        options = {"style": gt.views.TrendStyle(**self.style), **self.look}
        if self.detection.brushes:
            options |= {"brushes": self._brushes}
            options |= {"behind": self.window_step} if self.all_behind else {}
        return options
