"""What every back end offers: a module for each analysis, with its records and a Protocol.

The Protocols' docstrings are the contract. `conformance.pyi` has mypy check each back end's
modules against them.
"""

from typing import Any

# A NumPy array on the CPU back ends and a CuPy array on the GPU.
Array = Any


def on_gpu(values: Array) -> bool:
    return hasattr(values, "__cuda_array_interface__")


def is_lazy(values: Array) -> bool:
    return hasattr(type(values), "__dask_graph__")
