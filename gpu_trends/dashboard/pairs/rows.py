"""What the rows and columns are: series, or clusters of them, in which order.

In the settings, a row is named by its *key*: a series' position in the data, or `~cluster`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.dashboard.pairs.makeup import Makeup
from gpu_trends.drawing.names import readable_labels
from gpu_trends.drawing.pairs.scene import order_clusters
from gpu_trends.errors import InputError
from gpu_trends.pairs import Clusters, order_series
from gpu_trends.pairs.clustering import MOST_SERIES
from gpu_trends.requests.pairs import PairsRequest

MOST_CELLS = 60  # rows whose cells fit on a laptop's screen


class Wish(NamedTuple):
    """The settings that decide the rows, before any are dragged."""

    most: int  # rows, beyond which series are gathered into clusters
    gather: bool  # even if they are fewer
    n_clusters: int
    inside: tuple[int, ...]
    opened: tuple[int, ...]
    order: str | None
    metric: str


@dataclass(frozen=True, eq=False)
class Pool:
    """The series from which rows are made."""

    request: PairsRequest
    keys: np.ndarray  # ascending

    @cached_property
    def data(self) -> xr.DataArray:
        return self.request.cache.value(self.request.pool_step)

    @cached_property
    def clusters(self) -> Clusters:
        return self.request.cache.value(self.request.clusters_step)

    @cached_property
    def makeup(self) -> Makeup:
        cache, inputs = self.request.cache, self.request.clusters_step
        return cache.get("makeup", inputs, lambda: Makeup(self.data, self.clusters))

    def within(self, number: int) -> "Pool":
        """The members of one of its clusters."""
        request = replace(self.request, inside=(*self.request.inside, number))
        return Pool(request, self.keys[self.clusters.members(number)])


@dataclass(frozen=True, eq=False)
class Rows:
    pool: Pool
    wish: Wish  # as far as it could be granted
    data: xr.DataArray  # the pool's series, or its clusters' means and opened members
    all_keys: list[int]  # for each series of `data`
    labels: list[str]  # the same
    numbers: list[int] | None  # the cluster of each, if the pool is gathered
    order: list[int]  # positions in `data`, with those on the shelf
    shelved: frozenset[int] = frozenset()  # keys

    @cached_property
    def positions(self) -> list[int]:
        """Keep the entries of `order` that are in the matrix."""
        return [i for i in self.order if self.all_keys[i] not in self.shelved]

    @cached_property
    def keys(self) -> list[int]:
        return [self.all_keys[i] for i in self.positions]

    def cluster_of(self, row: int) -> int | None:
        return None if self.numbers is None else self.numbers[self.positions[row]]

    def is_opened(self, row: int) -> bool:
        return self.cluster_of(row) in self.wish.opened

    def members(self, row: int) -> np.ndarray:
        """The positions in the whole data of the series that a row stands for."""
        key = self.keys[row]
        return np.array([key]) if key >= 0 else self.pool.keys[self.pool.clusters.members(~key)]

    def find(self, keys: Iterable[int | None]) -> list[int]:
        """The rows with these keys. An opened cluster's key finds its members."""
        known: dict[int | None, list[int]] = {key: [row] for row, key in enumerate(self.keys)}
        for row in range(len(self.keys)):
            if (number := self.cluster_of(row)) in self.wish.opened:
                known.setdefault(~number, []).append(row)
        return list(dict.fromkeys(row for key in keys for row in known.get(key, ())))

    def shelf(self) -> list[tuple[int, str]]:
        pairs = ((self.all_keys[i], self.labels[i]) for i in self.order)
        return [pair for pair in pairs if pair[0] in self.shelved]

    def dragged(self, arranged: Iterable[int], shelf: Iterable[int]) -> "Rows":
        """In the order of `arranged`, where members take their cluster's place, less `shelf`."""
        ranks: dict[int, int] = {}
        for place, key in enumerate(arranged):
            ranks[key] = place
            if (number := self.holder(key)) is not None:  # closed since its members were dragged
                ranks.setdefault(~number, place)

        def rank(i: int) -> int:
            otherwise = ranks.get(~self.numbers[i], len(ranks)) if self.numbers else len(ranks)
            return ranks.get(self.all_keys[i], otherwise)

        shelved = frozenset(shelf).intersection(self.all_keys)
        if len(self.order) - len(shelved) < 2:
            shelved = frozenset()
        return replace(self, order=sorted(self.order, key=rank), shelved=shelved)

    def request(self) -> PairsRequest:
        """The request that compares these rows, in their order."""
        gathered, unmoved = self.numbers is not None, list(range(len(self.data)))
        return replace(
            self.pool.request,
            gathered=gathered,
            opened=self.wish.opened,
            positions=None if self.positions == unmoved else self.positions,
            labels=[self.labels[i] for i in self.positions] if gathered else None,
        )

    def holder(self, key: int) -> int | None:
        """Return the cluster that a series is in."""
        keys = self.pool.keys
        if self.numbers is None or not keys[0] <= key <= keys[-1]:
            return None
        at = np.searchsorted(keys, key)
        return int(self.pool.clusters.labels[at]) if keys[at] == key else None


def find_rows(request: PairsRequest, keys: np.ndarray, wish: Wish) -> Rows:
    """The rows for the request's data, whose positions among all series are `keys`."""
    pool = Pool(replace(request, n_clusters=wish.n_clusters), keys)
    for number in wish.inside:  # for as long as there is such a cluster
        if _support(pool.clusters, number) < 2:
            break
        pool = pool.within(number)
    return _rows(pool, wish._replace(inside=tuple(pool.request.inside)))


def has_room(n_rows: int, clusters: Clusters, number: int, most: int) -> bool:
    """Whether a cluster's members fit beside the other rows."""
    return n_rows + _support(clusters, number) - 1 <= most


def _support(clusters: Clusters, number: int) -> int:
    return int(clusters.means["support"].values[number]) if 0 <= number < len(clusters) else 0


def _ordered(data: xr.DataArray, wish: Wish, backend: str) -> np.ndarray:
    return order_series(data, wish.order or [], metric=wish.metric, backend=backend)


def _rows(pool: Pool, wish: Wish) -> Rows:
    n = len(pool.data)
    if not ((n > wish.most or (wish.gather and n > wish.n_clusters)) and len(pool.clusters) > 1):
        if n > MOST_SERIES:
            raise InputError(f"These {n:,} series are all alike, so they have no differences.")
        order = _ordered(pool.data, wish, pool.request.backend).tolist()
        keys, names = pool.keys.tolist(), [*map(str, readable_labels(pool.data))]
        return Rows(pool, wish._replace(opened=()), pool.data, keys, names, None, order)
    return _gathered(pool, wish)


def _gathered(pool: Pool, wish: Wish) -> Rows:
    clusters, n_rows = pool.clusters, len(pool.clusters)
    opened: list[int] = []
    for number in dict.fromkeys(wish.opened):
        if _support(clusters, number) > 1 and has_room(n_rows, clusters, number, wish.most):
            opened.append(number)
            n_rows += _support(clusters, number) - 1
    keys: list[int] = []
    orders = []  # within each cluster
    for number in range(len(clusters)):
        within = np.zeros(1, int)
        if number in opened:
            within = _ordered(pool.data[clusters.members(number)], wish, pool.request.backend)
        orders.append(len(keys) + within)
        alone = number in opened or _support(clusters, number) == 1
        keys += pool.keys[clusters.members(number)].tolist() if alone else [~number]
    outer = order_clusters(clusters, pool.data, wish.order, wish.metric, pool.request.backend)
    order = np.concatenate([orders[number] for number in outer]).tolist()
    data = pool.request.cache.value(replace(pool.request, gathered=True, opened=opened).rows_step)
    numbers = data["cluster"].values.tolist()
    alone_at = np.searchsorted(pool.keys, [key for key in keys if key >= 0])
    own = iter(readable_labels(pool.data, alone_at))
    labels = [pool.makeup.label(~key) if key < 0 else str(next(own)) for key in keys]
    return Rows(pool, wish._replace(opened=tuple(opened)), data, keys, labels, numbers, order)
