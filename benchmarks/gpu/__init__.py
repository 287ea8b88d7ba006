"""Check and time a GPU, and write a report: `make gpu`, or `python -m benchmarks.gpu`."""

# All else is optional: tests and peers that need more are left out.
NEEDED = ("cupy", "numpy", "numba", "scipy", "pandas", "xarray", "cftime", "pytest")
