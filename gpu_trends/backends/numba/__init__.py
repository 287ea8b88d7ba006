"""The tuned CPU back end: compiled loops that release the GIL, on a pool of threads."""
