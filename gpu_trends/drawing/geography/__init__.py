"""Draw colours at places on the Earth, and name those places in words. Any analysis may use it."""
