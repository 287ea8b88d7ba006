"""Make one ensemble of many files: their runs, the parents of those, and one time axis."""
