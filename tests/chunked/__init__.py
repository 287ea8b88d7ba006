"""This makes the folder a package, so that its cluster stops when its tests have run."""
