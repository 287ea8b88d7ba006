# For mypy alone: each back end's modules are what the interface says.

from abc import ABCMeta
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from gpu_trends.backends.chunked import arrays as chunked_arrays
from gpu_trends.backends.chunked import densities as chunked_densities
from gpu_trends.backends.chunked import maps as chunked_maps
from gpu_trends.backends.chunked import pairs as chunked_pairs
from gpu_trends.backends.chunked import trends as chunked_trends
from gpu_trends.backends.cuda import arrays as cuda_arrays
from gpu_trends.backends.cuda import densities as cuda_densities
from gpu_trends.backends.cuda import maps as cuda_maps
from gpu_trends.backends.cuda import pairs as cuda_pairs
from gpu_trends.backends.cuda import transforms as cuda_transforms
from gpu_trends.backends.cuda import trends as cuda_trends
from gpu_trends.backends.cuda import triangles as cuda_triangles
from gpu_trends.backends.interface.arrays import Arrays
from gpu_trends.backends.interface.densities import Densities
from gpu_trends.backends.interface.maps import Maps
from gpu_trends.backends.interface.pairs import Pairs
from gpu_trends.backends.interface.transforms import Transforms
from gpu_trends.backends.interface.trends import Trends
from gpu_trends.backends.interface.triangles import Triangles
from gpu_trends.backends.local import Backend
from gpu_trends.backends.numba import arrays as numba_arrays
from gpu_trends.backends.numba import densities as numba_densities
from gpu_trends.backends.numba import maps as numba_maps
from gpu_trends.backends.numba import pairs as numba_pairs
from gpu_trends.backends.numba import transforms as numba_transforms
from gpu_trends.backends.numba import trends as numba_trends
from gpu_trends.backends.numba import triangles as numba_triangles
from gpu_trends.backends.numpy import arrays as numpy_arrays
from gpu_trends.backends.numpy import densities as numpy_densities
from gpu_trends.backends.numpy import maps as numpy_maps
from gpu_trends.backends.numpy import pairs as numpy_pairs
from gpu_trends.backends.numpy import transforms as numpy_transforms
from gpu_trends.backends.numpy import trends as numpy_trends
from gpu_trends.backends.numpy import triangles as numpy_triangles

arrays: list[Arrays] = [numpy_arrays, numba_arrays, cuda_arrays, chunked_arrays]
trends: list[Trends] = [numpy_trends, numba_trends, cuda_trends]
densities: list[Densities] = [numpy_densities, numba_densities, cuda_densities]
maps: list[Maps] = [numpy_maps, numba_maps, cuda_maps]
pairs: list[Pairs] = [numpy_pairs, numba_pairs, cuda_pairs]
transforms: list[Transforms] = [numpy_transforms, numba_transforms, cuda_transforms]
triangles: list[Triangles] = [numpy_triangles, numba_triangles, cuda_triangles]

# Dask's wrappers take the back end first, and exist only where a Dask array can be an argument.
P = ParamSpec("P")
T = TypeVar("T")

def wrapper(function: Callable[Concatenate[Backend, P], T]) -> staticmethod[P, T]: ...

class ChunkedTrends(Trends):
    records = wrapper(chunked_trends.records)
    bridge = wrapper(chunked_trends.bridge)
    gather = wrapper(chunked_trends.gather)
    envelopes = wrapper(chunked_trends.envelopes)
    histogram = wrapper(chunked_trends.histogram)
    residents = wrapper(chunked_trends.residents)
    fringe = wrapper(chunked_trends.fringe)
    sift = wrapper(chunked_trends.sift)
    crosses = wrapper(chunked_trends.crosses)

class ChunkedPairs(Pairs, metaclass=ABCMeta):
    summarize = wrapper(chunked_pairs.summarize)
    distances = wrapper(chunked_pairs.distances)
    components = wrapper(chunked_pairs.components)

class ChunkedMaps(Maps, metaclass=ABCMeta):
    least_squares = wrapper(chunked_maps.least_squares)
    sen = wrapper(chunked_maps.sen)
    changes = wrapper(chunked_maps.changes)
    crossings = wrapper(chunked_maps.crossings)
    emergence = wrapper(chunked_maps.emergence)
    summarize = wrapper(chunked_maps.summarize)

class ChunkedDensities(Densities):
    extent = wrapper(chunked_densities.extent)
    density = wrapper(chunked_densities.density)
    nearest = wrapper(chunked_densities.nearest)
