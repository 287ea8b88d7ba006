"""Series two at a time: their differences, distances and connections (Song et al., DiffMatrix)."""

from gpu_trends.pairs.clustering import Clusters, cluster
from gpu_trends.pairs.connections import adjacency, connected_share, connectivity
from gpu_trends.pairs.metrics import distances, similar
from gpu_trends.pairs.ordering import order_series
from gpu_trends.pairs.tensors import differences

__all__ = [
    "Clusters",
    "adjacency",
    "cluster",
    "connected_share",
    "connectivity",
    "differences",
    "distances",
    "order_series",
    "similar",
]
