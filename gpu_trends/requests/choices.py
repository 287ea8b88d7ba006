"""What a request can be asked to give. The commands import this for their help, so it is light."""

from typing import NamedTuple

from gpu_trends.catalog import Catalog

ENSEMBLE_FIELDS = {
    "mean": "Mean",
    "spread": "Spread",
    "positive": "Share above zero",
    "rank": "Rank of one series",
}
RIVALS = {"others": "Others' mean", "runner_up": "Runner-up"}


class PairResult(NamedTuple):
    """The result of the public function of its name, or the clusters."""

    title: str
    takes: tuple[str, ...] = ()  # the request's fields that are the function's arguments


PAIR_RESULTS = Catalog(
    "result",
    {
        "distances": PairResult("Distances", ("metric",)),
        "differences": PairResult("Differences at every time"),
        "connectivity": PairResult("Connected components", ("epsilon",)),
        "adjacency": PairResult("Pairs within epsilon", ("epsilon",)),
        "connected_share": PairResult("Share of time connected", ("epsilon",)),
        "clusters": PairResult("Clusters"),
    },
)
