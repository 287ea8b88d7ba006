"""What the Matrix tab keeps in the URL. Rows are named by their keys: see `rows`."""

import param

from gpu_trends.catalog import METRICS
from gpu_trends.dashboard.pairs.board import SORTS
from gpu_trends.dashboard.pairs.rows import MOST_CELLS, Wish
from gpu_trends.dashboard.tab import Tab
from gpu_trends.pairs.clustering import MOST_SERIES

STYLES = ("area", "line", "heatmap", "horizon", "dual", "distance")


class MatrixSettings(Tab):
    style = param.Selector(objects={name.title(): name for name in STYLES}, label="Cells")
    order = param.String("similarity", allow_None=True, doc="None is the data's own.")
    square = param.Boolean(False, label="Full square")
    metric = param.Selector(
        objects={each.title: name for name, each in METRICS.items()}, label="Distance"
    )
    colors = param.Selector(
        objects={"Red and blue": "red-blue", "Green and red": "green-red"}, label="Colours"
    )
    limit = param.Number(None, bounds=(0, None), label="End of the scale")
    value_range = param.Range(None)
    saved = param.Selector(
        objects={"Distances": "distances", "Differences at every time": "differences"},
        label="Download",
    )

    gather = param.Boolean(False, label="Gather into clusters even if all fit")
    n_clusters = param.Integer(24, bounds=(2, MOST_CELLS), label="Clusters")
    inside = param.List(item_type=int, doc="Clusters that were gone into, one within the other.")
    opened = param.List(item_type=int, doc="Clusters whose members are beside the other rows.")

    arranged = param.List(item_type=int, doc="Keys, as dragged. They overrule `order`.")
    shelf = param.List(item_type=int, doc="Keys that are left out.")
    unfold_row = param.Integer(None)
    unfold_column = param.Integer(None)
    detail = param.List(None, item_type=int, doc="Keys, or None for the pair furthest apart.")
    cursor = param.Number(None, doc="A position on the time axis.")
    sort = param.Selector(objects=list(SORTS))

    def orders(self) -> dict[str, str | None]:
        """The automatic orders that suit the data, by their labels."""
        coords = self.state.data.coords
        along = [str(name) for name in coords if coords[name].dims == ("series",)]
        fixed = {"Similarity": "similarity", "Mean": "mean", "Last value": "last", "Name": "name"}
        own = {f"By {name}": name for name in along if name not in ("series", *fixed.values())}
        return {**fixed, **own, "As in the data": None}

    def wish(self) -> Wish:
        return Wish(
            most=MOST_SERIES if self.style == "distance" else MOST_CELLS,
            gather=self.gather,
            n_clusters=self.n_clusters,
            inside=tuple(self.inside),
            opened=tuple(self.opened),
            order=self.order if self.order in self.orders().values() else "similarity",
            metric=self.metric,
        )
